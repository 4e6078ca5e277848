//! What the rest of the service knows of an open connection.

use std::sync::Arc;

use crate::WatchdogState;
use crate::service::peers::{Event, Peer};
use crate::service::serve::{Node, Service};

/// Keeps the peer table, the callbacks and the events in step with a connection's watchdog.
///
/// Dropping it takes the peer down, so that this also happens if the connection's task is cut short.
pub(super) struct PeerRegistration {
    service: Service,
    pub(super) peer: Peer,
    state: WatchdogState,
    /// Whether the peer is in the peer table.
    is_listed: bool,
    /// Whether the peer gets no more calls, whatever its watchdog says.
    is_withdrawn: bool,
}

impl PeerRegistration {
    pub(super) fn new(node: Arc<Node>, peer: Peer) -> Self {
        peer.transport().connection_opened(&peer);
        let service = Service::for_callbacks(node);
        Self { service, peer, state: WatchdogState::Initial, is_listed: false, is_withdrawn: false }
    }

    pub(super) fn change(&mut self, from: WatchdogState, to: WatchdogState) {
        self.state = to;
        self.publish();
        let node = &self.service.node;
        let peer = &self.peer;
        node.events.emit(Event::Watchdog { peer: peer.clone(), from, to });
        let is_up = to == WatchdogState::Okay;
        if !is_up && from != WatchdogState::Okay {
            return;
        }
        let log = &node.common.log;
        if log.allows() {
            tracing::info!(%peer, "peer {}", if is_up { "up" } else { "down" });
        }
        for shared in &peer.0.applications {
            let callbacks = &node.applications[shared.index].callbacks;
            match is_up {
                true => log.guard("peer_up", || callbacks.peer_up(&self.service, peer)),
                false => log.guard("peer_down", || callbacks.peer_down(&self.service, peer)),
            };
        }
        node.events.emit(if is_up { Event::Up(peer.clone()) } else { Event::Down(peer.clone()) });
        peer.transport().notify();
    }

    pub(super) fn withdraw(&mut self) {
        self.is_withdrawn = true;
        self.publish();
    }

    fn publish(&mut self) {
        let table = &self.service.node.calls.peers;
        let takes_calls = self.state == WatchdogState::Okay && !self.is_withdrawn;
        let was_listed = std::mem::replace(&mut self.is_listed, takes_calls);
        let set_state = || self.peer.shared().set_state(self.state, takes_calls);
        if takes_calls && !was_listed {
            return table.insert(&self.peer, set_state);
        }
        // The peer leaves the table first, so that the calls which fail over do not find it again.
        if was_listed && !takes_calls {
            table.remove(&self.peer);
        }
        set_state();
    }
}

impl Drop for PeerRegistration {
    fn drop(&mut self) {
        if self.state != WatchdogState::Down {
            self.change(self.state, WatchdogState::Down);
        }
        self.service.node.calls.peers.paths.remove(&self.peer);
    }
}
