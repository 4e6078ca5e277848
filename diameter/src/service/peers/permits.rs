//! Which connections may exist: the limits on their number, and one for each peer.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::registry::{AnyRegistry, Lease};
use crate::protocol::election::{Elections, Pair, Verdict};
use crate::service::common::Limits;
use crate::service::connection::CloseHandle;
use crate::{CloseReason, DiameterIdentity, Role};

/// How long a CER is held while it is unclear whether a connection that we are making is to the same
/// peer, or whether the peer's last connection is just closing. Either shows within a round trip,
/// and peers wait several seconds for the CEA.
const ELECTION_WAIT: Duration = Duration::from_millis(500);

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
}

/// What the table holds of one connection.
struct Entry {
    close: Arc<CloseHandle>,
    /// The winner of an election takes over the lease of the loser.
    lease: Mutex<Option<Lease>>,
}

/// One connection's place in the table. Dropping it frees the place.
pub(crate) struct ConnectionPermit {
    table: Arc<ConnectionTable>,
    pub(crate) id: u64,
    role: Role,
    entry: Arc<Entry>,
    pair: Option<Pair>,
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
        let entry = Arc::new(Entry { close, lease: Mutex::new(None) });
        if role == Role::Responder {
            let mut table = self.table.lock();
            if table.accepted >= self.limits.connections {
                return None;
            }
            table.accepted += 1;
            table.handshakes.insert(id, entry.clone());
            if table.handshakes.len() > self.limits.handshakes
                && let Some((_, oldest)) = table.handshakes.pop_first()
            {
                oldest.close.evict(CloseReason::Limit("handshakes"));
            }
        }
        Some(ConnectionPermit { table: self.clone(), id, role, entry, pair: None })
    }

    /// Whether the peer has connected to us, so that there is no need to connect to it.
    pub(crate) fn is_responder(&self, pair: &Pair) -> bool {
        self.table.lock().elections.is_responder(pair)
    }

    /// Waits until the registry has let go of the leases that were dropped.
    pub(crate) async fn released(&self) {
        if let Restriction::Registry(registry) = &self.restriction {
            registry.released().await;
        }
    }
}

impl ConnectionPermit {
    pub(crate) fn close_handle(&self) -> &Arc<CloseHandle> {
        &self.entry.close
    }

    /// Records that we are sending a CER, probably to `expected`.
    pub(crate) fn announce(&self, local: &DiameterIdentity, expected: Option<DiameterIdentity>) {
        let elections = &mut self.table.table.lock().elections;
        elections.sent_request(self.id, local.clone(), expected, self.entry.clone());
    }

    /// Makes this the connection between the two hosts, and tells whether it could.
    pub(crate) async fn claim(&mut self, pair: Pair) -> bool {
        if matches!(self.table.restriction, Restriction::None) {
            return true;
        }
        self.pair = Some(pair.clone());
        let Some(losers) = self.elect(&pair).await else { return false };
        self.table.changed.notify_waiters();
        let mut lease = losers.iter().find_map(|loser| loser.lease.lock().take());
        losers.iter().for_each(|loser| loser.close.evict(CloseReason::ElectionLost));
        let Restriction::Registry(registry) = &self.table.restriction else { return true };
        if lease.is_none() {
            lease = registry.claim(&pair).await;
        }
        let is_claimed = lease.is_some();
        *self.entry.lease.lock() = lease;
        is_claimed
    }

    /// Takes the connection out of the count of handshakes.
    pub(crate) fn opened(&self) {
        self.table.table.lock().handshakes.remove(&self.id);
    }

    /// Lets the peer connect again, while this connection is still closing.
    pub(crate) fn release_peer(&mut self) {
        drop(self.entry.lease.lock().take());
        self.table.table.lock().elections.closed(self.id, self.pair.take().as_ref());
        self.table.changed.notify_waiters();
    }

    /// The connections that lose to this one, or `None` if this one loses.
    async fn elect(&self, pair: &Pair) -> Option<Vec<Arc<Entry>>> {
        let wait_end = Instant::now() + ELECTION_WAIT;
        loop {
            let changed = self.table.changed.notified();
            let may_wait = Instant::now() < wait_end;
            match self.verdict(pair, may_wait) {
                Verdict::Accept(losers) => return Some(losers),
                Verdict::Reject => return None,
                Verdict::Hold if may_wait => _ = timeout_at(wait_end, changed).await,
                Verdict::Hold => changed.await,
            }
        }
    }

    fn verdict(&self, pair: &Pair, may_wait: bool) -> Verdict<Arc<Entry>> {
        let elections = &mut self.table.table.lock().elections;
        match self.role {
            Role::Initiator => elections.received_answer(self.id, pair, self.entry.clone()),
            Role::Responder => {
                elections.received_request(self.id, pair, self.entry.clone(), may_wait)
            }
        }
    }
}

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        self.release_peer();
        self.opened();
        self.table.table.lock().accepted -= usize::from(self.role == Role::Responder);
    }
}
