//! The peers that a call may go to, best first.

use std::collections::VecDeque;
use std::fmt;

use super::table::{List, PeerTable, Sources};
use super::{Destination, Filter, Peer};
use crate::DiameterIdentity;

type Filters<'a> = smallvec::SmallVec<[&'a Filter; 4]>;

/// The peers that are up, share the application and pass the call's filters. They are found as
/// they are asked for, so taking the first costs the same with any number of peers.
///
/// The Destination-Host comes first, then the agents through which it has sent us requests, then the
/// peers in the Destination-Realm, then the others.
/// Within each of those, calls take turns, and peers that are busy come last. For a relayed
/// request, the peers that did not advertise its application come after all others.
pub struct Candidates<'a> {
    search: &'a Search<'a>,
    filters: Filters<'a>,
    sources: Sources,
    turn: usize,
    stage: Stage,
    position: usize,
    busy: VecDeque<Peer>,
}

/// What a call looks for.
pub(in crate::service) struct Search<'a> {
    pub(in crate::service) table: &'a PeerTable,
    /// The index of the local application.
    pub(in crate::service) application: usize,
    /// The id in the request.
    pub(in crate::service) application_id: u32,
    pub(in crate::service) destination: &'a Destination,
    /// Where a relayed request came from, and must not go back to.
    pub(in crate::service) origin: Option<&'a Peer>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Host,
    ReturnPath,
    Realm,
    Others,
    Unadvertised,
}

impl<'a> Search<'a> {
    #[inline]
    pub(in crate::service) fn candidates(&'a self, filters: &'a [Filter]) -> Candidates<'a> {
        let mut plain = Filters::new();
        match filters.iter().any(|filter| matches!(filter, Filter::All(_) | Filter::First(_))) {
            true => self.flatten(filters, &mut plain),
            false => filters.iter().for_each(|filter| plain.push(filter)),
        }
        let mut candidates = self.with(plain);
        if candidates.sources.has_choice() {
            candidates.turn = self.table.next_turn(self.application);
        }
        candidates
    }

    /// Opens each `All`, and replaces each `First` with its choice, given all the other filters.
    fn flatten(&'a self, filters: &'a [Filter], plain: &mut Filters<'a>) {
        fn open<'a>(filters: &'a [Filter], plain: &mut Filters<'a>, choices: &mut Filters<'a>) {
            for filter in filters {
                match filter {
                    Filter::All(filters) => open(filters, plain, choices),
                    Filter::First(_) => choices.push(filter),
                    _ => plain.push(filter),
                }
            }
        }
        let mut choices = Filters::new();
        open(filters, plain, &mut choices);
        for choice in choices {
            let options = if let Filter::First(options) = choice { &options[..] } else { &[] };
            let with_option = |option| {
                let mut filters = plain.clone();
                self.flatten(std::slice::from_ref(option), &mut filters);
                self.with(filters.clone()).next().map(|_| filters)
            };
            match options.iter().find_map(with_option) {
                Some(filters) => *plain = filters,
                None => plain.push(choice),
            }
        }
    }

    #[inline]
    fn with(&'a self, filters: Filters<'a>) -> Candidates<'a> {
        let sources = self.table.sources(self.application, &filters, self.destination);
        Candidates {
            search: self,
            filters,
            sources,
            turn: 0,
            stage: Stage::Host,
            position: 0,
            busy: VecDeque::new(),
        }
    }
}

impl Candidates<'_> {
    /// A candidate with this Origin-Host, even if the iterator has passed it. It costs the same
    /// with any number of peers.
    pub fn host(&self, host: &DiameterIdentity) -> Option<Peer> {
        let list = self.search.table.host(self.search.application, host)?;
        let (before, after) = list.split_at(self.turn % list.len());
        after.iter().chain(before).find(|peer| self.allows(peer)).cloned()
    }

    /// A candidate that has passed on a request of `host` to us, and so is an agent that reaches it.
    /// It costs the same with any number of peers.
    pub fn toward(&self, host: &DiameterIdentity) -> Option<Peer> {
        let agents = self.search.table.paths.toward(host)?;
        let (before, after) = agents.split_at(self.turn % agents.len());
        let is_usable = |peer: &&Peer| self.is_return_path(&agents, peer) && self.allows(peer);
        after.iter().chain(before).find(is_usable).cloned()
    }

    /// The candidates that also pass `filter`, from the start. Unlike [`Iterator::filter`], this does
    /// not look at each peer if `filter` names a host, a realm, a role or a transport.
    pub fn passing<'b>(&'b self, filter: &'b Filter) -> Candidates<'b> {
        let mut filters: Filters<'b> = self.filters.iter().copied().collect();
        self.search.flatten(std::slice::from_ref(filter), &mut filters);
        Candidates { turn: self.turn, ..self.search.with(filters) }
    }

    /// The request's Destination-Host, if it has one that can be read.
    pub fn destination_host(&self) -> Option<&DiameterIdentity> {
        self.search.destination.host.as_ref()
    }

    /// Where the request came from, if it is being relayed.
    pub fn origin(&self) -> Option<&Peer> {
        self.search.origin
    }

    fn list(&self) -> Option<&List> {
        match self.stage {
            Stage::Host => self.sources.host.as_ref(),
            Stage::ReturnPath => self.sources.paths.as_ref(),
            Stage::Realm => self.sources.realm.as_ref(),
            Stage::Others | Stage::Unadvertised => self.sources.all.as_ref(),
        }
    }

    fn stage_of(&self, peer: &Peer) -> Stage {
        let (remote, Destination { host, realm }) = (peer.remote(), self.search.destination);
        if self.sources.host.is_some() && host.as_ref() == Some(&remote.origin_host) {
            Stage::Host
        } else if self
            .sources
            .paths
            .as_ref()
            .is_some_and(|agents| self.is_return_path(agents, peer))
        {
            Stage::ReturnPath
        } else if !peer.supports(self.search.application_id) {
            Stage::Unadvertised
        } else if self.sources.realm.is_some() && realm.as_ref() == Some(&remote.origin_realm) {
            Stage::Realm
        } else {
            Stage::Others
        }
    }

    /// The return paths hold connections in any state and of any application.
    fn is_return_path(&self, agents: &[Peer], peer: &Peer) -> bool {
        agents.contains(peer)
            && peer.is_up()
            && peer.supports(self.search.application_id)
            && peer.0.applications.iter().any(|shared| shared.index == self.search.application)
    }

    fn accepts(&self, peer: &Peer) -> bool {
        self.stage_of(peer) == self.stage && self.allows(peer)
    }

    fn allows(&self, peer: &Peer) -> bool {
        self.search.origin != Some(peer)
            && self.filters.iter().all(|filter| filter.passes(peer, self.search.destination))
    }

    /// Where a stage starts. Plain turns are the most even, but if some peers of a list are passed
    /// over, the next after them would get their share too. So a miss is followed by random tries.
    fn start(&self, list: &[Peer]) -> usize {
        let tries = std::iter::once(self.turn % list.len())
            .chain(std::iter::repeat_with(|| fastrand::usize(..list.len())));
        tries
            .take(list.len().min(2) * 4)
            .find(|index| self.accepts(&list[*index]))
            .unwrap_or(self.turn)
    }
}

impl Iterator for Candidates<'_> {
    type Item = Peer;

    fn next(&mut self) -> Option<Peer> {
        loop {
            if let Some(list) = self.list().filter(|list| self.position < list.len()) {
                let turn =
                    if self.position == 0 && list.len() > 1 { self.start(list) } else { self.turn };
                let peer = &list[turn.wrapping_add(self.position) % list.len()];
                let peer = self.accepts(peer).then(|| peer.clone());
                (self.turn, self.position) = (turn, self.position + 1);
                match peer {
                    Some(peer) if peer.0.traffic.is_busy() => self.busy.push_back(peer),
                    Some(peer) => return Some(peer),
                    None => {}
                }
            } else if let Some(peer) = self.busy.pop_front() {
                return Some(peer);
            } else {
                self.stage = match self.stage {
                    Stage::Host => Stage::ReturnPath,
                    Stage::ReturnPath => Stage::Realm,
                    Stage::Realm => Stage::Others,
                    Stage::Others => Stage::Unadvertised,
                    Stage::Unadvertised => return None,
                };
                self.position = 0;
            }
        }
    }
}

impl fmt::Debug for Candidates<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Candidates").field("filters", &self.filters).finish_non_exhaustive()
    }
}
