//! One connection for each peer, also when both ends connect at once (RFC 6733 section 5.6.4).
//!
//! The RFC has one machine for both connections, since it assumes that we know whom we call. We
//! learn that only from the CEA, so each connection has its own machine, and asks here once it
//! knows its peer. The outcome is the RFC's: the connection made by the lower name survives.

use std::collections::HashMap;

use super::Role;
use crate::DiameterIdentity;

/// Our Origin-Host and the peer's.
pub(crate) type Pair = (DiameterIdentity, DiameterIdentity);

/// The open connections, and those waiting for a CEA. `T` is the caller's handle for one.
#[derive(Debug)]
pub(crate) struct Elections<T> {
    open: HashMap<Pair, Vec<Open<T>>>,
    calls: HashMap<u64, Call<T>>,
}

#[derive(Debug)]
struct Open<T> {
    id: u64,
    role: Role,
    handle: T,
}

#[derive(Debug)]
struct Call<T> {
    local: DiameterIdentity,
    /// Who answered at this address before.
    expected: Option<DiameterIdentity>,
    handle: T,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict<T> {
    /// The connection is now the open one, and these others must close.
    Accept(Vec<T>),
    /// Ask again when something has changed, or when the CER may wait no longer.
    Hold,
    Reject,
}

impl<T: Clone> Elections<T> {
    pub(crate) fn is_open(&self, pair: &Pair) -> bool {
        self.open.contains_key(pair)
    }

    /// I-Snd-CER.
    pub(crate) fn sent_request(
        &mut self,
        id: u64,
        local: DiameterIdentity,
        expected: Option<DiameterIdentity>,
        handle: T,
    ) {
        self.calls.insert(id, Call { local, expected, handle });
    }

    /// R-Conn-CER. While it `may_wait`, a CER whose outcome is unclear is held rather than decided.
    pub(crate) fn received_request(
        &mut self,
        id: u64,
        pair: &Pair,
        handle: T,
        may_wait: bool,
    ) -> Verdict<T> {
        let (local, remote) = pair;
        // R-Open and I-Open: R-Reject. But a peer that closed and called again at once may have
        // overtaken the news of its closing.
        if self.is_open(pair) {
            return if may_wait { Verdict::Hold } else { Verdict::Reject };
        }
        let ours = || self.calls.values().filter(|call| call.local == *local);
        let rivals: Vec<T> = ours()
            .filter(|call| call.expected.as_ref() == Some(remote))
            .map(|call| call.handle.clone())
            .collect();
        // Wait-Returns: we lose the election, so the outcome of our own CER decides. A call whose
        // peer is unknown may be to someone else, and is awaited only briefly.
        if local < remote
            && (!rivals.is_empty() || may_wait && ours().any(|call| call.expected.is_none()))
        {
            return Verdict::Hold;
        }
        // Closed: R-Accept. Or Win-Election: I-Disc, R-Snd-CEA.
        self.open.insert(pair.clone(), vec![Open { id, role: Role::Responder, handle }]);
        Verdict::Accept(rivals)
    }

    /// A CER that was answered before the election, because in-band TLS had to prove its name first.
    /// Each end may have accepted the other's by now, so the one made by the lower name is kept.
    pub(crate) fn secured_request(&mut self, id: u64, pair: &Pair, handle: T) -> Verdict<T> {
        let (local, remote) = pair;
        match self.open.get_mut(pair) {
            None => self.received_request(id, pair, handle, false),
            Some(open)
                if remote < local && open.iter().all(|other| other.role == Role::Initiator) =>
            {
                let losers =
                    std::mem::replace(open, vec![Open { id, role: Role::Responder, handle }]);
                Verdict::Accept(losers.into_iter().map(|loser| loser.handle).collect())
            }
            Some(_) => Verdict::Reject,
        }
    }

    /// I-Rcv-CEA.
    pub(crate) fn received_answer(&mut self, id: u64, pair: &Pair, handle: T) -> Verdict<T> {
        self.calls.remove(&id);
        let open = self.open.entry(pair.clone()).or_default();
        let losers = match open.first().map(|other| other.role) {
            // Each end accepted the other's CER. Both now keep the one made by the lower name.
            Some(Role::Responder) if pair.0 < pair.1 => {
                open.drain(..).map(|loser| loser.handle).collect()
            }
            Some(Role::Responder) => return Verdict::Reject,
            // One node would have rejected our second CER. So this is another instance of the peer,
            // and each may have a connection (RFC 6733 section 2.1).
            Some(Role::Initiator) | None => Vec::new(),
        };
        open.push(Open { id, role: Role::Initiator, handle });
        Verdict::Accept(losers)
    }

    /// I-Disc or R-Disc, in any state.
    pub(crate) fn closed(&mut self, id: u64, pair: Option<&Pair>) {
        self.calls.remove(&id);
        if let Some((pair, open)) = pair.and_then(|pair| Some((pair, self.open.get_mut(pair)?))) {
            open.retain(|connection| connection.id != id);
            if open.is_empty() {
                self.open.remove(pair);
            }
        }
    }
}

impl<T> Default for Elections<T> {
    fn default() -> Self {
        Self { open: HashMap::new(), calls: HashMap::new() }
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::{Accept, Hold, Reject};
    use super::*;

    const OURS: u64 = 1;
    const THEIRS: u64 = 2;

    /// A node that has sent a CER. The names differ in case, which must not count.
    fn calling(we_are_higher: bool, knows_peer: bool) -> (Elections<u64>, Pair) {
        let [low, high] = ["a.example", "B.example"].map(DiameterIdentity::from_static);
        let pair = if we_are_higher { (high, low) } else { (low, high) };
        let mut elections = Elections::default();
        elections.sent_request(OURS, pair.0.clone(), knows_peer.then(|| pair.1.clone()), OURS);
        (elections, pair)
    }

    #[test]
    fn the_winner_closes_the_connection_it_made() {
        let (mut elections, pair) = calling(true, true);
        assert_eq!(elections.received_request(THEIRS, &pair, THEIRS, true), Accept(vec![OURS]));
    }

    #[test]
    fn the_loser_waits_for_its_answer_and_then_rejects() {
        let (mut elections, pair) = calling(false, true);
        assert_eq!(elections.received_request(THEIRS, &pair, THEIRS, false), Hold);
        assert_eq!(elections.received_answer(OURS, &pair, OURS), Accept(vec![]));
        assert_eq!(elections.received_request(THEIRS, &pair, THEIRS, false), Reject);
    }

    #[test]
    fn the_loser_accepts_if_its_own_connection_fails() {
        let (mut elections, pair) = calling(false, true);
        elections.closed(OURS, None);
        assert_eq!(elections.received_request(THEIRS, &pair, THEIRS, true), Accept(vec![]));
    }

    #[test]
    fn when_both_accepted_both_keep_the_connection_of_the_lower_name() {
        let (mut lower, pair) = calling(false, false);
        assert_eq!(lower.received_request(THEIRS, &pair, THEIRS, true), Hold);
        assert_eq!(lower.received_request(THEIRS, &pair, THEIRS, false), Accept(vec![]));
        assert_eq!(lower.received_answer(OURS, &pair, OURS), Accept(vec![THEIRS]));
        lower.closed(THEIRS, Some(&pair));
        assert!(lower.is_open(&pair));

        let (mut higher, pair) = calling(true, false);
        assert_eq!(higher.received_request(THEIRS, &pair, THEIRS, true), Accept(vec![]));
        assert_eq!(higher.received_answer(OURS, &pair, OURS), Reject);
    }

    #[test]
    fn a_second_connection_is_rejected_until_the_first_closes() {
        let (mut elections, pair) = calling(true, false);
        assert_eq!(elections.received_answer(OURS, &pair, OURS), Accept(vec![]));
        assert_eq!(elections.received_answer(3, &pair, 3), Accept(vec![]), "another instance");
        elections.closed(3, Some(&pair));
        assert_eq!(elections.received_request(THEIRS, &pair, THEIRS, true), Hold);
        assert_eq!(elections.received_request(THEIRS, &pair, THEIRS, false), Reject);
        elections.closed(OURS, Some(&pair));
        assert_eq!(elections.received_request(THEIRS, &pair, THEIRS, true), Accept(vec![]));
    }
}
