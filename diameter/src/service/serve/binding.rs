//! Where a request came from, and what serves it.

use std::sync::Arc;

use super::Registered;
use crate::codec::typed::Grammar;
use crate::service::node::Node;
use crate::service::peers::SharedApplication;
use crate::{DecodeOptions, Peer, Service};

/// One application on one connection. All its requests share it, so each counts one reference.
pub(in crate::service) struct Binding {
    pub(in crate::service) peer: Peer,
    pub(in crate::service) service: Service,
    /// The index of the application in the service.
    pub(in crate::service) application: usize,
    pub(super) decode: DecodeOptions,
}

impl Binding {
    /// One for each application that the peer shares, in the peer's order.
    pub(in crate::service) fn all(node: &Arc<Node>, peer: &Peer) -> Vec<Arc<Self>> {
        let bind = |shared: &SharedApplication| {
            let service = Service::for_callbacks(node.clone());
            Arc::new(Self {
                peer: peer.clone(),
                service,
                application: shared.index,
                decode: shared.decode,
            })
        };
        peer.0.applications.iter().map(bind).collect()
    }

    #[inline]
    pub(in crate::service) fn registered(&self) -> &Registered {
        &self.service.node.applications[self.application]
    }

    pub(super) fn answer_grammar(&self, command_code: u32) -> Option<&'static Grammar> {
        Some(self.registered().info.exchange(command_code)?.1.grammar)
    }
}
