//! Which connections may exist: the limits on their number, and one for each peer.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::protocol::election::{Elections, Pair, Verdict};
use crate::service::node::Node;
use crate::service::registry::{AnyRegistry, Lease};
use crate::{CloseReason, DiameterIdentity, Role};

/// How long a CER waits on a doubt: whether a connection that we are making is to the same peer,
/// or whether the peer's last connection is just closing.
const PATIENCE: Duration = Duration::from_millis(500);

pub(in crate::service) enum Restriction {
    None,
    Service,
    Registry(Box<dyn AnyRegistry>),
}

pub(in crate::service) struct Seats {
    restriction: Restriction,
    table: Mutex<Table>,
    changed: Notify,
}

#[derive(Default)]
struct Table {
    elections: Elections<Arc<Occupant>>,
    accepted: usize,
    /// Accepted connections that are not open, oldest first.
    handshakes: BTreeMap<u64, Arc<Occupant>>,
}

/// The means to close a connection from outside.
struct Occupant {
    signal: CancellationToken,
    eviction: OnceLock<CloseReason>,
    lease: Mutex<Option<Lease>>,
}

/// One connection's place. Dropping it frees the place.
pub(in crate::service) struct Seat {
    node: Arc<Node>,
    pub(super) id: u64,
    role: Role,
    occupant: Arc<Occupant>,
    pair: Option<Pair>,
}

impl Seats {
    pub(in crate::service) fn new(restriction: Restriction) -> Self {
        Self { restriction, table: Mutex::default(), changed: Notify::new() }
    }

    /// Whether the peer has connected to us, so that there is no need to connect to it.
    pub(in crate::service) fn is_responder(&self, pair: &Pair) -> bool {
        self.table.lock().elections.is_responder(pair)
    }
}

impl Seat {
    /// `None` for an accepted connection past the limit. `removal` also closes the connection.
    pub(in crate::service) fn take(
        node: &Arc<Node>,
        role: Role,
        removal: &CancellationToken,
    ) -> Option<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let occupant = Arc::new(Occupant {
            signal: removal.child_token(),
            eviction: OnceLock::new(),
            lease: Mutex::new(None),
        });
        if role == Role::Responder {
            let mut table = node.seats.table.lock();
            if table.accepted >= node.limits.connections {
                return None;
            }
            table.accepted += 1;
            table.handshakes.insert(id, occupant.clone());
            if table.handshakes.len() > node.limits.handshakes
                && let Some((_, oldest)) = table.handshakes.pop_first()
            {
                oldest.evict(CloseReason::Limit("handshakes"));
            }
        }
        Some(Self { node: node.clone(), id, role, occupant, pair: None })
    }

    /// Fires when the connection must close.
    pub(super) fn signal(&self) -> CancellationToken {
        self.occupant.signal.clone()
    }

    /// Why it must, unless its transport is stopping.
    pub(super) fn eviction(&self) -> Option<CloseReason> {
        self.occupant.eviction.get().cloned()
    }

    /// Completes, with the reason, when the connection must close.
    pub(super) fn interruption(&self) -> impl Future<Output = CloseReason> + use<> {
        let occupant = self.occupant.clone();
        async move {
            occupant.signal.cancelled().await;
            occupant.eviction.get().cloned().unwrap_or(CloseReason::Stopped)
        }
    }

    /// We are sending a CER, probably to `expected`.
    pub(super) fn announce(&self, local: &DiameterIdentity, expected: Option<DiameterIdentity>) {
        self.node.seats.table.lock().elections.sent_request(
            self.id,
            local.clone(),
            expected,
            self.occupant.clone(),
        );
    }

    /// Becomes the connection between these two, unless another is.
    pub(super) async fn claim(&mut self, pair: Pair) -> bool {
        let seats = &self.node.seats;
        if matches!(seats.restriction, Restriction::None) {
            return true;
        }
        let (pair, patience) = (&*self.pair.insert(pair), tokio::time::Instant::now() + PATIENCE);
        let losers = loop {
            let (changed, patient) =
                (seats.changed.notified(), tokio::time::Instant::now() < patience);
            let verdict = match self.role {
                Role::Initiator => seats.table.lock().elections.received_answer(
                    self.id,
                    pair,
                    self.occupant.clone(),
                ),
                Role::Responder => seats.table.lock().elections.received_request(
                    self.id,
                    pair,
                    self.occupant.clone(),
                    patient,
                ),
            };
            match verdict {
                Verdict::Accept(losers) => break losers,
                Verdict::Reject => return false,
                Verdict::Hold if patient => _ = tokio::time::timeout_at(patience, changed).await,
                Verdict::Hold => changed.await,
            }
        };
        seats.changed.notify_waiters();
        let mut lease = losers.iter().find_map(|loser| loser.lease.lock().take());
        losers.iter().for_each(|loser| loser.evict(CloseReason::ElectionLost));
        let Restriction::Registry(registry) = &seats.restriction else { return true };
        if lease.is_none() {
            lease = registry.claim(pair).await;
        }
        let is_claimed = lease.is_some();
        *self.occupant.lease.lock() = lease;
        is_claimed
    }

    pub(super) fn opened(&self) {
        self.node.seats.table.lock().handshakes.remove(&self.id);
    }

    /// Lets the peer connect again, while this connection is still closing.
    pub(super) fn release_peer(&mut self) {
        drop(self.occupant.lease.lock().take());
        self.node.seats.table.lock().elections.closed(self.id, self.pair.take().as_ref());
        self.node.seats.changed.notify_waiters();
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.release_peer();
        self.opened();
        self.node.seats.table.lock().accepted -= usize::from(self.role == Role::Responder);
    }
}

impl Occupant {
    fn evict(&self, reason: CloseReason) {
        let _ = self.eviction.set(reason);
        self.signal.cancel();
    }
}
