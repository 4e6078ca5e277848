//! Where a request came from, and what serves it.

use std::hash::Hash;
use std::sync::Arc;

use super::refusals::Refusal;
use super::{Node, Registered, Service};
use crate::codec::typed::Grammar;
use crate::service::call::RelayOrigin;
use crate::service::common::log::LogBudget;
use crate::service::peers::{Peer, SharedApplication};
use crate::{DecodeOptions, Header, ResultCode};

/// One application on one connection. All its requests share it, so each counts one reference.
pub(crate) struct Binding {
    pub(super) peer: Peer,
    pub(super) service: Service,
    /// The index of the application in the service.
    pub(super) application: usize,
    pub(super) decode: DecodeOptions,
    /// The same facts, as the calls that relay its requests need them.
    pub(super) relay_origin: Arc<RelayOrigin>,
}

impl Binding {
    /// Makes one for each application that the peer shares, in the peer's order.
    pub(super) fn all(node: &Arc<Node>, peer: &Peer) -> Vec<Arc<Self>> {
        let bind = |shared: &SharedApplication| {
            let application = shared.index;
            let context = node.calls.clone();
            Arc::new(Self {
                peer: peer.clone(),
                service: Service::for_callbacks(node.clone()),
                application,
                decode: shared.decode,
                relay_origin: Arc::new(RelayOrigin { context, peer: peer.clone(), application }),
            })
        };
        peer.0.applications.iter().map(bind).collect()
    }

    #[inline]
    pub(super) fn registered(&self) -> &Registered {
        &self.service.node.applications[self.application]
    }

    pub(super) fn log(&self) -> &LogBudget {
        &self.service.node.common.log
    }

    /// Logs that a request is refused, unless that has been logged for this `detail` before.
    pub(super) fn report_refusal(
        &self,
        header: &Header,
        result_code: ResultCode,
        detail: impl Hash,
        explain: impl FnOnce() -> String,
    ) {
        self.service
            .node
            .refusals
            .report(Refusal { peer: &self.peer, header, result_code, detail }, explain);
    }

    pub(super) fn answer_grammar(&self, command_code: u32) -> Option<&'static Grammar> {
        let (_, answer) = self.registered().info.exchange(command_code)?;
        Some(answer.grammar)
    }
}
