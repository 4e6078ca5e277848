//! A running transport, as programs see it.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::service::counters::Counters;
use crate::service::node::Node;
use crate::{CloseReason, Event, Peer, Role, Statistics, WatchdogState};

/// A transport of a service. It displays as its address.
///
/// Clones are equal and cheap. Dropping one leaves the transport running.
#[derive(Clone)]
pub struct TransportHandle(Arc<Shared>);

struct Shared {
    id: u64,
    role: Role,
    address: String,
    label: Option<String>,
    local_address: Option<SocketAddr>,
    /// Fires when it must close, and when it has.
    removal: CancellationToken,
    removed: CancellationToken,
    state: Mutex<State>,
    changed: Notify,
}

struct State {
    peers: BTreeMap<u64, Peer>,
    /// Of the connections that have ended.
    counters: Counters,
    /// How the last attempt to connect ended, until the next starts.
    failure: Option<CloseReason>,
}

impl TransportHandle {
    /// Whether it connects or listens.
    pub fn role(&self) -> Role {
        self.0.role
    }

    /// The name given to [`Transport::label`](crate::Transport::label).
    pub fn label(&self) -> Option<&str> {
        self.0.label.as_deref()
    }

    /// The address that a listener is bound to.
    pub fn local_address(&self) -> Option<SocketAddr> {
        self.0.local_address
    }

    /// Its open connections, in any watchdog state, oldest first.
    pub fn peers(&self) -> Vec<Peer> {
        // One that is down has closed, and is kept only while its last bytes are sent.
        let is_open = |peer: &&Peer| peer.watchdog_state() != WatchdogState::Down;
        self.0.state.lock().peers.values().filter(is_open).cloned().collect()
    }

    /// What has passed over all its connections, past and present.
    pub fn statistics(&self) -> Statistics {
        let state = self.0.state.lock();
        let mut sum = state.counters.clone();
        state.peers.values().for_each(|peer| sum.absorb(&peer.statistics()));
        sum.snapshot()
    }

    /// Waits until one of its connections is up.
    ///
    /// Fails with the reason if the latest attempt to connect did. The transport keeps trying all
    /// the same; [`Service::wait_for_peer`](crate::Service::wait_for_peer) waits for that.
    pub async fn wait_until_up(&self) -> Result<Peer, CloseReason> {
        loop {
            let changed = self.0.changed.notified();
            if let Some(outcome) = self.outcome() {
                return outcome;
            }
            self.0.removal.run_until_cancelled(changed).await.ok_or(CloseReason::Stopped)?;
        }
    }

    /// Stops listening or connecting, lets requests in flight finish, disconnects each peer, and
    /// returns when all its connections are closed.
    pub async fn remove(&self) {
        self.start_removal();
        self.0.removed.cancelled().await;
    }

    pub(super) fn new(
        node: &Node,
        role: Role,
        address: String,
        label: Option<String>,
        local_address: Option<SocketAddr>,
    ) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let state = State {
            peers: BTreeMap::new(),
            counters: Counters::new(node.known_commands.clone()),
            failure: None,
        };
        Self(Arc::new(Shared {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            role,
            address,
            label,
            local_address,
            removal: node.lifecycle.closing.child_token(),
            removed: CancellationToken::new(),
            state: Mutex::new(state),
            changed: Notify::new(),
        }))
    }

    pub(in crate::service) fn id(&self) -> u64 {
        self.0.id
    }

    pub(super) fn removal(&self) -> &CancellationToken {
        &self.0.removal
    }

    pub(in crate::service) fn start_removal(&self) {
        self.0.removal.cancel();
    }

    pub(super) fn finish_removal(&self, node: &Node) {
        node.transports.lock().retain(|transport| transport != self);
        self.0.removed.cancel();
    }

    pub(in crate::service) fn is_idle(&self) -> bool {
        self.0.state.lock().peers.values().all(|peer| peer.0.traffic.in_flight() == (0, 0))
    }

    pub(super) fn start_attempt(&self) {
        self.0.state.lock().failure = None;
    }

    pub(in crate::service) fn connection_opened(&self, peer: &Peer) {
        self.0.state.lock().peers.insert(peer.0.id, peer.clone());
    }

    pub(in crate::service) fn connection_ended(
        &self,
        peer: Option<&Peer>,
        statistics: &Statistics,
    ) {
        let mut state = self.0.state.lock();
        state.counters.absorb(statistics);
        if let Some(peer) = peer {
            state.peers.remove(&peer.0.id);
        }
    }

    /// Tells everyone that a connection has closed, or could not be made.
    pub(in crate::service) fn report(&self, node: &Node, peer: Option<Peer>, reason: &CloseReason) {
        let name = peer.as_ref().map(tracing::field::display);
        match reason {
            CloseReason::Stopped | CloseReason::ElectionLost => {
                tracing::debug!(transport = %self, peer = name, "closed: {reason}")
            }
            _ if !node.log.allows() => {}
            CloseReason::Disconnected(_) => {
                tracing::info!(transport = %self, peer = name, "closed: {reason}")
            }
            CloseReason::InvalidMessage(error) if error.departure().is_some() => {
                let explanation = crate::service::remedy::explain(error, 0);
                tracing::warn!(transport = %self, peer = name, "closed: invalid message: {explanation}")
            }
            _ => tracing::warn!(transport = %self, peer = name, "closed: {reason}"),
        }
        if self.role() == Role::Initiator {
            self.0.state.lock().failure = Some(reason.clone());
            self.notify();
        }
        node.emit(Event::Closed { transport: self.clone(), peer, reason: reason.clone() });
    }

    pub(in crate::service) fn notify(&self) {
        self.0.changed.notify_waiters();
    }

    fn outcome(&self) -> Option<Result<Peer, CloseReason>> {
        let state = self.0.state.lock();
        state
            .peers
            .values()
            .find(|peer| peer.is_up())
            .cloned()
            .map(Ok)
            .or_else(|| state.failure.clone().map(Err))
    }
}

impl PartialEq for TransportHandle {
    fn eq(&self, other: &Self) -> bool {
        self.0.id == other.0.id
    }
}

impl Eq for TransportHandle {}

impl Hash for TransportHandle {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.id.hash(state);
    }
}

impl fmt::Display for TransportHandle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0.address)
    }
}

impl fmt::Debug for TransportHandle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("TransportHandle").field(&self.0.role).field(&self.0.address).finish()
    }
}
