//! What the rest of the service knows of a connection, from its opening to its end.

use std::sync::Arc;

use super::Traffic;
use crate::service::node::Node;
use crate::{CloseReason, Event, Peer, Service, TransportHandle, WatchdogState};

/// Keeps the peer table, the callbacks and the events in step with a connection's watchdog. It
/// also does so if the connection's task is cut short.
pub(super) struct Presence {
    service: Service,
    transport: TransportHandle,
    traffic: Arc<Traffic>,
    /// Once the connection is open.
    pub(super) peer: Option<Peer>,
    pub(super) state: WatchdogState,
    is_listed: bool,
    is_withdrawn: bool,
}

impl Presence {
    pub(super) fn new(node: Arc<Node>, transport: TransportHandle, traffic: Arc<Traffic>) -> Self {
        let service = Service::for_callbacks(node);
        Self {
            service,
            transport,
            traffic,
            peer: None,
            state: WatchdogState::Initial,
            is_listed: false,
            is_withdrawn: false,
        }
    }

    pub(super) fn open(&mut self, peer: Peer) {
        self.traffic.meter.open(&peer.remote().origin_host);
        self.transport.connection_opened(&peer);
        self.peer = Some(peer);
    }

    pub(super) fn change(&mut self, from: WatchdogState, to: WatchdogState) {
        self.state = to;
        self.publish();
        let (node, Some(peer)) = (&self.service.node, &self.peer) else { return };
        node.emit(Event::Watchdog { peer: peer.clone(), from, to });
        let is_up = to == WatchdogState::Okay;
        if !is_up && from != WatchdogState::Okay {
            return;
        }
        if node.log.allows() {
            tracing::info!(%peer, "peer {}", if is_up { "up" } else { "down" });
        }
        for shared in &peer.0.applications {
            let callback = || {
                node.applications[shared.index].callbacks.peer_changed(&self.service, peer, is_up)
            };
            node.log.guard(if is_up { "peer_up" } else { "peer_down" }, callback);
        }
        node.emit(if is_up { Event::Up(peer.clone()) } else { Event::Down(peer.clone()) });
        self.transport.notify();
    }

    /// No new calls, for good.
    pub(super) fn withdraw(&mut self) {
        self.is_withdrawn = true;
        self.publish();
    }

    pub(super) fn closed(&self, reason: &CloseReason) {
        self.transport.report(&self.service.node, self.peer.clone(), reason);
    }

    fn publish(&mut self) {
        let (table, Some(peer)) = (&self.service.node.peers, &self.peer) else { return };
        let takes_calls = self.state == WatchdogState::Okay && !self.is_withdrawn;
        let was_listed = std::mem::replace(&mut self.is_listed, takes_calls);
        let set_state = || self.traffic.set_state(self.state, takes_calls);
        if takes_calls && !was_listed {
            return table.insert(peer, set_state);
        }
        // In this order, the calls that fail over do not find it again.
        if was_listed && !takes_calls {
            table.remove(peer);
        }
        set_state();
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        if self.peer.is_some() && self.state != WatchdogState::Down {
            self.change(self.state, WatchdogState::Down);
        }
        self.peer.iter().for_each(|peer| self.service.node.peers.paths.remove(peer));
        self.traffic.close();
        self.transport.connection_ended(self.peer.as_ref(), &self.traffic.statistics());
    }
}
