//! What the calls of one service share.

use std::sync::Arc;

use super::retry::RetryBudget;
use super::{Answer, CallError, Discard, Outgoing};
use crate::Capabilities;
use crate::service::common::Common;
use crate::service::peers::{Candidates, Peer, PeerTable};

pub(crate) struct CallContext {
    pub(crate) common: Arc<Common>,
    /// The capabilities of a transport that changes nothing.
    pub(crate) capabilities: Capabilities,
    /// Everything else refers to an application by its index here.
    pub(crate) applications: Vec<CallingApplication>,
    pub(crate) peers: PeerTable,
    pub(crate) retry_budget: RetryBudget,
    /// When the service started.
    pub(crate) created: std::time::Instant,
}

/// What a call needs of an application.
pub(crate) struct CallingApplication {
    pub(crate) id: u32,
    /// The id in its dictionary, which its options may have replaced.
    pub(crate) dictionary_id: u32,
    pub(crate) answer_errors: AnswerErrors,
    pub(crate) callbacks: Arc<dyn CallCallbacks>,
}

/// The callbacks of an `Application` that concern calls, without the application's type.
pub(crate) trait CallCallbacks: Send + Sync {
    fn pick_peer(&self, candidates: Candidates<'_>, request: &Outgoing) -> Option<Peer>;
    fn prepare_request(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard>;
    fn prepare_retransmit(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard>;
    fn handle_answer(&self, answer: &Answer<'_>, request: &Outgoing, peer: &Peer);
    fn handle_error(&self, error: &CallError, request: &Outgoing);
}

/// Where relayed requests come from: one application on one connection.
pub(crate) struct RelayOrigin {
    pub(crate) context: Arc<CallContext>,
    pub(crate) peer: Peer,
    /// The index of the application in the service.
    pub(crate) application: usize,
}

/// What becomes of an answer that reports success but breaks its grammar.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AnswerErrors {
    /// The call fails with [`InvalidAnswer`](crate::CallErrorKind::InvalidAnswer), and a warning
    /// is logged.
    #[default]
    Report,
    /// The call fails with [`InvalidAnswer`](crate::CallErrorKind::InvalidAnswer), and nothing is
    /// logged.
    Discard,
    /// [`handle_answer`](crate::Application::handle_answer) sees the errors, and the caller gets what
    /// could be decoded.
    Callback,
}
