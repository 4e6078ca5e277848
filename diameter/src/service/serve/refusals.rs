//! Refusing requests, and logging that once for each peer and cause.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use foldhash::fast::RandomState;
use parking_lot::Mutex;

use super::Node;
use crate::protocol::answers::{Echo, Failure};
use crate::service::call::LEAVING;
use crate::service::common::Common;
use crate::service::common::log::LogBudget;
use crate::service::common::remedy;
use crate::service::connection::Received;
use crate::service::peers::Peer;
use crate::{Avps, DecodeError, Header, ResultCode};

/// A peer that breaks its grammars in more ways than this is not helped by a longer list, and must
/// leave most of the budget to the others.
const MAX_CAUSES: usize = 32;
/// When this many peers have been refused, all are forgotten and may be logged again.
const MAX_PEERS: usize = 4096;

/// The causes that have been logged, by the name of the peer, so that reconnecting repeats nothing.
/// Peers choose both, so only their hashes are kept.
pub(crate) struct RefusalLog {
    hasher: RandomState,
    logged: Mutex<HashMap<u64, HashSet<u64>>>,
    common: Arc<Common>,
    /// The refusals after each peer's first get only a part of the service's budget, so that a few
    /// noisy peers cannot keep the others out of the log.
    further_causes: LogBudget,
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
    ForeignHost,
    ForeignRealm,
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
        Cause::ForeignHost => ResultCode::UNABLE_TO_DELIVER,
        Cause::ForeignRealm => ResultCode::REALM_NOT_SERVED,
    };
    let refusal = Refusal { peer, header, result_code, detail: cause };
    node.refusals.report(refusal, || match cause {
        Cause::Application => remedy::unshared_application(header.application_id),
        Cause::Limit => {
            "the peer has too many requests in flight; to admit more, raise the limits \
                         `requests_in_flight`, `queued_bytes` and `total_request_bytes`"
                .to_owned()
        }
        Cause::Leaving => "the service is stopping, or the transport is being removed".to_owned(),
        Cause::ForeignHost | Cause::ForeignRealm => {
            "it is for another destination; to admit it, turn off `refuse_foreign_destinations`"
                .to_owned()
        }
    });
    let failure = Failure::new(result_code, (cause == Cause::Leaving).then(|| LEAVING.to_owned()));
    let mut answer = Echo::of(&request.message).error(peer.local(), &failure, None, &Avps::new());
    peer.shared().send_refusal(&mut answer, request.transport_data);
}

impl RefusalLog {
    pub(crate) fn new(common: Arc<Common>) -> Self {
        Self {
            hasher: Default::default(),
            logged: Mutex::default(),
            common,
            further_causes: LogBudget::default(),
        }
    }

    /// Logs a request that the connection itself has refused.
    pub(crate) fn report_fault(&self, peer: &Peer, header: &Header, error: &DecodeError) {
        let refusal =
            Refusal { peer, header, result_code: error.result_code(), detail: error.path() };
        self.report(refusal, || remedy::explain(error, header.application_id));
    }

    /// Logs the refusal with the text that `explain` gives, unless it has been logged before.
    #[cold]
    pub(super) fn report(&self, refusal: Refusal<'_, impl Hash>, explain: impl FnOnce() -> String) {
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
        let is_allowed =
            || (causes.is_empty() || self.further_causes.allows_half()) && self.common.log.allows();
        // A cause that the budget holds back is not recorded, so it is logged when it comes again.
        if causes.len() >= MAX_CAUSES || causes.contains(&cause) || !is_allowed() {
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
