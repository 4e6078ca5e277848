//! What the rest of the service knows of an open connection.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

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
            self.tell(shared.index, peer, is_up);
        }
        node.events.emit(if is_up { Event::Up(peer.clone()) } else { Event::Down(peer.clone()) });
        peer.transport().notify();
        if is_up {
            super::update::announce(&self.service, peer);
        }
    }

    /// Puts the peer as it is after a capabilities update in place of the old one.
    pub(super) fn replace(&mut self, peer: Peer) {
        let old = std::mem::replace(&mut self.peer, peer);
        let new = &self.peer;
        let node = &self.service.node;
        new.0.has_foreign_traffic.store(old.0.has_foreign_traffic.load(Relaxed), Relaxed);
        new.transport().connection_opened(new);
        node.calls.peers.paths.replace(new);
        if self.is_listed {
            node.calls.peers.replace(&old, new);
        }
        if self.state == WatchdogState::Okay {
            for index in 0..node.applications.len() {
                match (old.shared_application(index), new.shared_application(index)) {
                    (Some(_), None) => self.tell(index, &old, false),
                    (None, Some(_)) => self.tell(index, new, true),
                    _ => {}
                }
            }
        }
        node.events.emit(Event::Updated(new.clone()));
    }

    pub(super) fn withdraw(&mut self) {
        self.is_withdrawn = true;
        self.publish();
    }

    /// Runs `peer_up` or `peer_down` of the application with this index.
    fn tell(&self, application: usize, peer: &Peer, is_up: bool) {
        let log = &self.service.node.common.log;
        let callbacks = &self.service.node.applications[application].callbacks;
        match is_up {
            true => log.guard("peer_up", || callbacks.peer_up(&self.service, peer)),
            false => log.guard("peer_down", || callbacks.peer_down(&self.service, peer)),
        };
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
