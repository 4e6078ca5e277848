//! Refusing requests, and logging that once for each peer and cause.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use parking_lot::Mutex;

use super::Node;
use crate::protocol::answers::{Echo, Failure};
use crate::service::common::log::LogBudget;
use crate::service::common::remedy;
use crate::service::connection::Received;
use crate::service::peers::Peer;
use crate::{Avps, Header, ResultCode};

/// A peer that breaks its grammars in more ways than this is not helped by a longer list, and must
/// leave most of the service's log budget to the others.
const MAX_CAUSES: usize = 32;
/// When this many peers have been refused, all are forgotten and may be logged again.
const MAX_PEERS: usize = 4096;

/// The causes that have been logged, by the name of the peer, so that reconnecting repeats nothing.
/// Peers choose both, so only their hashes are kept.
#[derive(Default)]
pub(crate) struct RefusalLog {
    hasher: RandomState,
    logged: Mutex<HashMap<u64, HashSet<u64>>>,
}

/// A request that is being refused.
pub(super) struct Refusal<'a, D> {
    pub(super) peer: &'a Peer,
    pub(super) header: &'a Header,
    pub(super) result_code: ResultCode,
    /// What tells this cause from others with the same command and Result-Code.
    pub(super) detail: D,
}

/// Why a request does not reach a handler.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Cause {
    Application,
    Limit,
    Leaving,
}

/// Answers a request with a protocol error, without involving an application.
#[cold]
pub(super) fn refuse(node: &Node, peer: &Peer, request: &Received, cause: Cause) {
    let header = &request.message.header;
    let result_code = match cause {
        // Every node has the base protocol, so there it is the command that is unknown.
        Cause::Application if header.application_id == 0 => ResultCode::COMMAND_UNSUPPORTED,
        Cause::Application => ResultCode::APPLICATION_UNSUPPORTED,
        Cause::Limit | Cause::Leaving => ResultCode::TOO_BUSY,
    };
    let refusal = Refusal { peer, header, result_code, detail: cause };
    node.refusals.report(&node.common.log, refusal, || match cause {
        Cause::Application => remedy::unshared_application(header.application_id),
        Cause::Limit => {
            "the peer has too many requests in flight; to admit more, raise the limits \
                         `requests_in_flight` and `queued_bytes`"
                .to_owned()
        }
        Cause::Leaving => "the service is stopping, or the transport is being removed".to_owned(),
    });
    let failure = Failure::new(result_code, None);
    let mut answer = Echo::of(&request.message).error(peer.local(), &failure, None, &Avps::new());
    peer.shared().send_refusal(&mut answer, request.transport_data);
}

impl RefusalLog {
    /// Logs the refusal with the text that `explain` gives, unless it has been logged before.
    #[cold]
    pub(super) fn report(
        &self,
        budget: &LogBudget,
        refusal: Refusal<'_, impl Hash>,
        explain: impl FnOnce() -> String,
    ) {
        let Refusal { peer, header, result_code, detail } = refusal;
        let application = header.application_id;
        let command = header.command_code;
        tracing::debug!(%peer, application, command, "request refused with {result_code}");
        if !tracing::enabled!(tracing::Level::WARN) {
            return;
        }
        let cause = self.hasher.hash_one((application, command, result_code.0, detail));
        let name = self.hasher.hash_one(&peer.remote().origin_host);
        let mut logged = self.logged.lock();
        if logged.len() >= MAX_PEERS && !logged.contains_key(&name) {
            logged.clear();
        }
        let causes = logged.entry(name).or_default();
        // A cause that the budget holds back is not recorded, so it is logged when it comes again.
        if causes.len() >= MAX_CAUSES || causes.contains(&cause) || !budget.allows() {
            return;
        }
        causes.insert(cause);
        let repeats = match causes.len() {
            MAX_CAUSES => "no further refusal of this peer is logged",
            _ => "logged once for this peer",
        };
        drop(logged);
        let explanation = explain();
        tracing::warn!(%peer, application, command, "request refused with {result_code}: {explanation} ({repeats})");
    }
}
