//! Which connections may exist: the limits on their number, and one for each peer.
//!
//! `claims` has the steps by which a connection comes to hold its peer's name.

mod claims;

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

pub(crate) use claims::Claim;

use super::Peer;
use super::dialled::{DialledPeers, Standing};
use super::registry::{AnyRegistry, Lease};
use crate::protocol::election::{Elections, Pair};
use crate::service::common::Limits;
use crate::service::connection::{CloseHandle, LeftoverRequests};
use crate::{CloseReason, DiameterIdentity, Role};

/// The fewest handshakes that are allowed after the process has run out of descriptors.
const MIN_HANDSHAKES: usize = 16;

/// Among which connections each peer may have only one.
pub(crate) enum Restriction {
    None,
    Service,
    Registry(Box<dyn AnyRegistry>),
}

/// Every connection of a service, from when it is accepted or made.
pub(crate) struct ConnectionTable {
    restriction: Restriction,
    limits: Limits,
    table: Mutex<Table>,
    /// Notified when a connection has won an election or has closed.
    changed: Notify,
}

#[derive(Default)]
struct Table {
    elections: Elections<Arc<Entry>>,
    accepted: usize,
    /// The accepted connections that are not open, oldest first.
    handshakes: BTreeMap<u64, Arc<Entry>>,
    /// A lower limit on those, from when descriptors ran out until no handshake is left.
    reduced_handshakes: Option<usize>,
    names: HashMap<DiameterIdentity, Name>,
    /// The size of `names` at which the unused ones are next removed.
    names_to_prune: usize,
}

/// What the table holds of one connection.
struct Entry {
    id: u64,
    close: Arc<CloseHandle>,
    /// The peer, from when the connection claims its name.
    peer: OnceLock<Peer>,
    /// The winner of an election takes over the lease of the loser.
    lease: Mutex<Option<Lease>>,
}

/// The connections that have given one Origin-Host.
#[derive(Default)]
struct Name {
    connections: Vec<Arc<Entry>>,
    leftover: Weak<LeftoverRequests>,
    /// The latest one that has closed, and may still be writing answers.
    lingering: Weak<CloseHandle>,
}

/// One connection's place in the table. Dropping it frees the place.
pub(crate) struct ConnectionPermit {
    table: Arc<ConnectionTable>,
    role: Role,
    entry: Arc<Entry>,
    is_released: bool,
}

impl ConnectionTable {
    pub(crate) fn new(restriction: Restriction, limits: Limits) -> Self {
        Self { restriction, limits, table: Mutex::default(), changed: Notify::new() }
    }

    /// Gives a new connection its place, or `None` if it was accepted past the limit. `removal` is
    /// that of its transport.
    pub(crate) fn permit(
        self: &Arc<Self>,
        role: Role,
        removal: &CancellationToken,
    ) -> Option<ConnectionPermit> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let close = Arc::new(CloseHandle::new(removal));
        let entry = Arc::new(Entry { id, close, peer: OnceLock::new(), lease: Mutex::new(None) });
        if role == Role::Responder {
            let mut table = self.table.lock();
            if table.accepted >= self.limits.connections {
                return None;
            }
            table.accepted += 1;
            table.handshakes.insert(id, entry.clone());
            let limit = table.reduced_handshakes.unwrap_or(self.limits.handshakes);
            table.evict_handshakes_beyond(limit);
        }
        Some(ConnectionPermit { table: self.clone(), role, entry, is_released: false })
    }

    /// Closes the older half of the handshakes, because the process has no descriptor left, and allows
    /// no more than the rest for now. Tells whether that frees any.
    pub(crate) fn shed_handshakes(&self) -> bool {
        let mut table = self.table.lock();
        let count = table.handshakes.len();
        table.reduced_handshakes =
            Some((count / 2).max(MIN_HANDSHAKES).min(self.limits.handshakes));
        table.evict_handshakes_beyond(count / 2);
        count > 0
    }

    /// Whether the peer that we dial has connected to us, so that there is no need to connect to it.
    pub(crate) fn is_responder(&self, (local, remote): &Pair) -> bool {
        let is_it = |peer: &Peer| {
            peer.role() == Role::Responder
                && peer.local().origin_host == *local
                && peer.is_dialled()
        };
        !matches!(self.restriction, Restriction::None)
            && self.table.lock().peers(remote).iter().any(is_it)
    }

    /// Judges the accepted connections with this name again, now that more is known of the peer that
    /// we dial under it. An impostor is closed, and loses its place in the election at once.
    pub(crate) fn review(&self, name: &DiameterIdentity, dialled: &DialledPeers) {
        let mut table = self.table.lock();
        let entries = table.names.get(name).map(|name| name.connections.clone());
        for entry in entries.into_iter().flatten() {
            let Some(peer) = entry.peer.get().filter(|peer| peer.role() == Role::Responder) else {
                continue;
            };
            // It stays verified if the peer is later reached at another of its addresses.
            if !peer.is_dialled() && dialled.standing(name, peer.connection()) == Standing::Impostor
            {
                table.evict(&entry, CloseReason::Impostor);
            } else if dialled.has_reached(name, peer.connection()) {
                peer.0.is_verified.store(true, Ordering::Relaxed);
            }
        }
    }

    /// Waits until the registry has let go of the leases that were dropped.
    pub(crate) async fn released(&self) {
        if let Restriction::Registry(registry) = &self.restriction {
            registry.released().await;
        }
    }
}

impl Table {
    fn peers(&self, name: &DiameterIdentity) -> Vec<Peer> {
        let entries = self.names.get(name).into_iter().flat_map(|name| &name.connections);
        entries.filter_map(|entry| entry.peer.get().cloned()).collect()
    }

    fn evict_handshakes_beyond(&mut self, limit: usize) {
        while self.handshakes.len() > limit
            && let Some((_, oldest)) = self.handshakes.pop_first()
        {
            oldest.close.evict(CloseReason::Limit("handshakes"));
        }
    }

    /// Closes a connection, and frees its name without waiting for its task.
    fn evict(&mut self, entry: &Entry, reason: CloseReason) {
        entry.close.evict(reason);
        self.forget(entry);
    }

    fn forget(&mut self, entry: &Entry) {
        let peer = entry.peer.get();
        self.elections.closed(entry.id, peer.map(pair).as_ref());
        if let Some(name) = peer.and_then(|peer| self.names.get_mut(&peer.remote().origin_host)) {
            name.connections.retain(|other| other.id != entry.id);
        }
    }

    /// Lists a connection under its peer's name, and makes it share the limits of that name.
    fn enter(&mut self, entry: &Arc<Entry>, peer: &Peer) {
        if self.names.len() >= self.names_to_prune {
            self.names
                .retain(|_, name| !name.connections.is_empty() || name.leftover.strong_count() > 0);
            self.names_to_prune = 2 * self.names.len() + 1;
        }
        let name = self.names.entry(peer.remote().origin_host.clone()).or_default();
        name.connections.push(entry.clone());
        let leftover = name.leftover.upgrade().unwrap_or_default();
        name.leftover = Arc::downgrade(&leftover);
        peer.shared().share_limits_with(leftover);
    }
}

impl ConnectionPermit {
    pub(crate) fn id(&self) -> u64 {
        self.entry.id
    }

    pub(crate) fn close_handle(&self) -> &Arc<CloseHandle> {
        &self.entry.close
    }

    /// Takes the connection out of the count of handshakes.
    pub(crate) fn opened(&self) {
        let mut table = self.table.table.lock();
        table.handshakes.remove(&self.id());
        if table.handshakes.is_empty() {
            table.reduced_handshakes = None;
        }
    }

    /// Lets the peer connect again, while this connection may still be writing its last answers. An
    /// earlier connection of the peer stops doing so, or each reconnection would add one.
    pub(crate) fn release_peer(&mut self) {
        if std::mem::replace(&mut self.is_released, true) {
            return;
        }
        drop(self.entry.lease.lock().take());
        let mut table = self.table.table.lock();
        let name =
            self.entry.peer.get().and_then(|peer| table.names.get_mut(&peer.remote().origin_host));
        if let Some(name) =
            name.filter(|name| name.connections.iter().any(|entry| entry.id == self.entry.id))
        {
            let earlier = std::mem::replace(&mut name.lingering, Arc::downgrade(&self.entry.close));
            earlier.upgrade().inspect(|earlier| earlier.stop_lingering());
        }
        table.forget(&self.entry);
        drop(table);
        self.table.changed.notify_waiters();
    }
}

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        self.release_peer();
        self.opened();
        self.table.table.lock().accepted -= usize::from(self.role == Role::Responder);
    }
}

fn pair(peer: &Peer) -> Pair {
    (peer.local().origin_host.clone(), peer.remote().origin_host.clone())
}
