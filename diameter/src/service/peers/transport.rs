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

use super::Peer;
use crate::service::common::counters::Counters;
use crate::service::common::{Common, Statistics};
use crate::{CloseReason, Role, WatchdogState};

/// A transport of a service. It displays as its address.
///
/// Clones are equal and cheap. Dropping one leaves the transport running.
#[derive(Clone)]
pub struct TransportHandle(Arc<Shared>);

struct Shared {
    id: u64,
    info: TransportInfo,
    /// Fires when the transport must close.
    removal: CancellationToken,
    /// Fires when it has closed.
    removed: CancellationToken,
    state: Mutex<State>,
    changed: Notify,
}

/// What does not change while a transport runs.
pub(crate) struct TransportInfo {
    pub(crate) role: Role,
    pub(crate) address: String,
    pub(crate) label: Option<String>,
    pub(crate) local_address: Option<SocketAddr>,
}

struct State {
    peers: BTreeMap<u64, Peer>,
    /// The counters of the connections that have ended.
    counters: Counters,
    /// How the last attempt to connect ended, until the next starts.
    failure: Option<CloseReason>,
}

impl TransportHandle {
    /// Whether the transport connects or listens.
    pub fn role(&self) -> Role {
        self.0.info.role
    }

    /// The name given to [`Transport::label`](crate::Transport::label).
    pub fn label(&self) -> Option<&str> {
        self.0.info.label.as_deref()
    }

    /// The address that a listener is bound to.
    pub fn local_address(&self) -> Option<SocketAddr> {
        self.0.info.local_address
    }

    /// The transport's open connections, in any watchdog state, oldest first.
    pub fn peers(&self) -> Vec<Peer> {
        // One that is down has closed, and is kept only while its last bytes are sent.
        let is_open = |peer: &&Peer| peer.watchdog_state() != WatchdogState::Down;
        self.0.state.lock().peers.values().filter(is_open).cloned().collect()
    }

    /// The counts of what has passed over all the transport's connections, past and present.
    pub fn statistics(&self) -> Statistics {
        let state = self.0.state.lock();
        let mut sum = state.counters.clone();
        state.peers.values().for_each(|peer| sum.absorb(&peer.statistics()));
        sum.snapshot()
    }

    /// Waits until one of the transport's connections is up.
    ///
    /// # Errors
    ///
    /// Fails with the reason if the latest attempt to connect did. The transport keeps trying all
    /// the same; [`Service::wait_for_peer`](crate::Service::wait_for_peer) waits for that.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect on the transport.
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
    ///
    /// # Cancel safety
    ///
    /// Once this has been polled, the removal goes on even if the future is dropped.
    pub async fn remove(&self) {
        self.start_removal();
        self.0.removed.cancelled().await;
    }

    pub(crate) fn new(common: &Common, info: TransportInfo) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let state = State {
            peers: BTreeMap::new(),
            counters: Counters::new(common.known_commands.clone()),
            failure: None,
        };
        Self(Arc::new(Shared {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            info,
            removal: common.lifecycle.closing.child_token(),
            removed: CancellationToken::new(),
            state: Mutex::new(state),
            changed: Notify::new(),
        }))
    }

    pub(crate) fn id(&self) -> u64 {
        self.0.id
    }

    pub(crate) fn removal(&self) -> &CancellationToken {
        &self.0.removal
    }

    pub(crate) fn start_removal(&self) {
        self.0.removal.cancel();
    }

    pub(crate) fn finish_removal(&self) {
        self.0.removed.cancel();
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.0.state.lock().peers.values().all(|peer| peer.shared().is_idle())
    }

    pub(crate) fn start_attempt(&self) {
        self.0.state.lock().failure = None;
    }

    pub(crate) fn connection_opened(&self, peer: &Peer) {
        self.0.state.lock().peers.insert(peer.0.id, peer.clone());
    }

    pub(crate) fn connection_ended(&self, peer: Option<&Peer>, statistics: &Statistics) {
        let mut state = self.0.state.lock();
        state.counters.absorb(statistics);
        if let Some(peer) = peer {
            state.peers.remove(&peer.0.id);
        }
    }

    /// Records why the latest connection of a connecting transport ended, or could not be made.
    pub(crate) fn attempt_failed(&self, reason: &CloseReason) {
        self.0.state.lock().failure = Some(reason.clone());
        self.notify();
    }

    /// Wakes those who wait until the transport is up.
    pub(crate) fn notify(&self) {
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
        formatter.pad(&self.0.info.address)
    }
}

impl fmt::Debug for TransportHandle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("TransportHandle")
            .field(&self.0.info.role)
            .field(&self.0.info.address)
            .finish()
    }
}
