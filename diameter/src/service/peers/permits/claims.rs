//! How a connection comes to hold its peer's name: by election, or in place of another connection.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};

use super::{ConnectionPermit, Entry, Restriction, pair};
use crate::protocol::election::{Pair, Verdict};
use crate::service::peers::Peer;
use crate::{CloseReason, DiameterIdentity, Message, Role};

/// How long a CER is held while it is unclear whether a connection that we are making is to the same
/// peer, or whether the peer's last connection is just closing. Either shows within a round trip,
/// and peers wait several seconds for the CEA.
const ELECTION_WAIT: Duration = Duration::from_millis(500);

/// How long the old connection of a peer that says it has restarted gets to answer a watchdog. It
/// allows for one retransmission by TCP, and is well within the time that peers wait for a CEA.
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
const PROBE_INTERVAL: Duration = Duration::from_millis(50);

/// How an accepted connection comes to claim its peer's name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Claim {
    /// With its CER or CEA.
    AtOnce,
    /// After its CEA and in-band TLS, since a name is worth nothing before the certificate is seen.
    AfterTls,
}

impl ConnectionPermit {
    /// Records that we are sending a CER, probably to `expected`.
    pub(crate) fn announce(&self, local: &DiameterIdentity, expected: Option<DiameterIdentity>) {
        let elections = &mut self.table.table.lock().elections;
        elections.sent_request(self.id(), local.clone(), expected, self.entry.clone());
    }

    /// Closes the connection that `peer` has left behind, if it says that it has restarted and that
    /// connection does not answer `watchdog`. Tells whether the peer has indeed restarted.
    pub(crate) async fn replace_restarted(
        &self,
        peer: &Peer,
        watchdog: impl FnOnce() -> Option<Message>,
    ) -> bool {
        let is_older = |old: &Peer| {
            let states = old.remote().origin_state_id.zip(peer.remote().origin_state_id);
            old.local().origin_host == peer.local().origin_host
                && states.is_some_and(|(old, new)| old != 0 && old < new)
                && has_certificate(old) <= has_certificate(peer)
        };
        if matches!(self.table.restriction, Restriction::None) {
            return false;
        }
        let Some(old) = self.holders(peer).into_iter().find(is_older) else { return false };
        let received = old.statistics().bytes_received;
        let Some(watchdog) = watchdog() else { return false };
        old.shared().send_control(watchdog);
        let deadline = Instant::now() + PROBE_TIMEOUT;
        while Instant::now() < deadline && self.holders(peer).contains(&old) {
            if old.statistics().bytes_received != received {
                return false;
            }
            sleep(PROBE_INTERVAL).await;
        }
        self.evict_holders(peer, |holder| *holder == old, CloseReason::PeerRestarted);
        true
    }

    /// Whether no other connection has the name of `peer`, which does not claim it yet.
    pub(crate) async fn is_free(&self, peer: &Peer) -> bool {
        let is_taken = || self.table.table.lock().elections.is_open(&pair(peer));
        if is_taken() {
            sleep(ELECTION_WAIT).await;
        }
        // A clear-text holder of the name gives way if this peer turns out to have a certificate.
        !is_taken()
            || !self
                .holders(peer)
                .iter()
                .any(|holder| holder.is_dialled() || has_certificate(holder))
    }

    /// Makes this the connection to `peer`, and tells whether it could.
    pub(crate) async fn claim(&mut self, peer: &Peer, claim: Claim) -> bool {
        // The name of a peer that is only for one realm is nobody else's concern.
        let is_exclusive =
            !matches!(self.table.restriction, Restriction::None) && peer.0.only_realm.is_none();
        if is_exclusive && self.role == Role::Responder && has_certificate(peer) {
            let is_weaker = |holder: &Peer| !holder.is_dialled() && !has_certificate(holder);
            self.evict_holders(peer, is_weaker, CloseReason::Impostor);
        }
        let peer = self.entry.peer.get_or_init(|| peer.clone());
        if is_exclusive && !self.win_election(&pair(peer), claim).await {
            return false;
        }
        let mut table = self.table.table.lock();
        if !is_exclusive {
            table.elections.closed(self.entry.id, None);
        }
        table.enter(&self.entry, peer);
        true
    }

    /// The connections that hold the name of `peer`.
    fn holders(&self, peer: &Peer) -> Vec<Peer> {
        let mut holders = self.table.table.lock().peers(&peer.remote().origin_host);
        holders.retain(|holder| {
            holder.local().origin_host == peer.local().origin_host && holder.0.only_realm.is_none()
        });
        holders
    }

    fn evict_holders(&self, peer: &Peer, is_chosen: impl Fn(&Peer) -> bool, reason: CloseReason) {
        let chosen: Vec<_> =
            self.holders(peer).into_iter().filter(is_chosen).map(|peer| peer.0.id).collect();
        let mut table = self.table.table.lock();
        let entries =
            table.names.get(&peer.remote().origin_host).map(|name| name.connections.clone());
        for entry in entries.into_iter().flatten().filter(|entry| chosen.contains(&entry.id)) {
            self.take_lease(&entry);
            table.evict(&entry, reason.clone());
        }
    }

    fn take_lease(&self, loser: &Entry) {
        let lease = loser.lease.lock().take();
        if lease.is_some() {
            *self.entry.lease.lock() = lease;
        }
    }

    async fn win_election(&self, pair: &Pair, claim: Claim) -> bool {
        let Some(losers) = self.elect(pair, claim).await else { return false };
        self.table.changed.notify_waiters();
        for loser in losers {
            self.take_lease(&loser);
            loser.close.evict(CloseReason::ElectionLost);
        }
        let Restriction::Registry(registry) = &self.table.restriction else { return true };
        if self.entry.lease.lock().is_none() {
            let lease = registry.claim(pair).await;
            *self.entry.lease.lock() = lease;
        }
        self.entry.lease.lock().is_some()
    }

    /// The connections that lose to this one, or `None` if this one loses.
    async fn elect(&self, pair: &Pair, claim: Claim) -> Option<Vec<Arc<Entry>>> {
        let wait_end = Instant::now() + ELECTION_WAIT;
        loop {
            let changed = self.table.changed.notified();
            let may_wait = Instant::now() < wait_end;
            match self.verdict(pair, claim, may_wait) {
                Verdict::Accept(losers) => return Some(losers),
                Verdict::Reject => return None,
                Verdict::Hold if may_wait => _ = timeout_at(wait_end, changed).await,
                Verdict::Hold => changed.await,
            }
        }
    }

    fn verdict(&self, pair: &Pair, claim: Claim, may_wait: bool) -> Verdict<Arc<Entry>> {
        let elections = &mut self.table.table.lock().elections;
        let entry = self.entry.clone();
        match (self.role, claim) {
            (Role::Initiator, _) => elections.received_answer(entry.id, pair, entry),
            (Role::Responder, Claim::AtOnce) => {
                elections.received_request(entry.id, pair, entry, may_wait)
            }
            (Role::Responder, Claim::AfterTls) => elections.secured_request(entry.id, pair, entry),
        }
    }
}

fn has_certificate(peer: &Peer) -> bool {
    !peer.connection().peer_certificates.is_empty()
}
