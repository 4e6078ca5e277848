//! The peers that a call may go to, best first.

use std::collections::VecDeque;
use std::fmt;

use super::table::{List, Sources};
use super::{Destination, Filter, Peer, Search};
use crate::DiameterIdentity;

type Filters<'a> = smallvec::SmallVec<[&'a Filter; 4]>;

/// The peers that are up, share the application and pass the call's filters. They are found as
/// they are asked for, so taking the first costs the same with any number of peers.
///
/// The Destination-Host comes first, then the agents through which it has sent us requests, then the
/// peers in the Destination-Realm, then the others. Within each of those, calls take turns, and
/// peers that are [busy](Peer::is_busy) come last.
///
/// A request that names a Destination-Host goes only to that host or to a peer that may be an agent:
/// one that [has shown it](Peer::is_agent), or that we [dial](Peer::is_dialled) and that is not
/// declared an end node. A [`Filter::Peer`] or [`Filter::Host`] lifts that rule. A relayed request
/// goes only to a peer that has its application and is not in its Route-Record.
pub struct Candidates<'a> {
    search: &'a Search<'a>,
    filters: Filters<'a>,
    /// Made when the first candidate is asked for.
    cursor: Option<Cursor>,
}

/// How far the iterator has come.
struct Cursor {
    sources: Sources,
    stage: Stage,
    /// The place in the stage's list at which it started.
    turn: usize,
    /// How many peers of that list it has looked at.
    position: usize,
    /// The peers of this stage that were passed over because they are busy.
    busy: VecDeque<Peer>,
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
    pub(crate) fn candidates(&'a self, filters: &'a [Filter]) -> Candidates<'a> {
        self.narrow(Filters::new(), filters)
    }

    /// The candidates that pass both lists. Each `All` in `more` is opened, and each `First` is
    /// replaced with its choice, given all the other filters.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn narrow(&'a self, mut filters: Filters<'a>, more: &'a [Filter]) -> Candidates<'a> {
        let is_plain = |filter: &Filter| !matches!(filter, Filter::All(_) | Filter::First(_));
        if more.iter().all(is_plain) {
            more.iter().for_each(|filter| filters.push(filter));
        } else {
            filters = self.resolve(filters, more);
        }
        Candidates { search: self, filters, cursor: None }
    }

    #[inline(never)]
    fn resolve(&'a self, mut filters: Filters<'a>, more: &'a [Filter]) -> Filters<'a> {
        let mut choices = Vec::new();
        open(more, &mut filters, &mut choices);
        for choice in choices {
            filters = self.choose(filters, choice);
        }
        filters
    }

    fn choose(&'a self, mut filters: Filters<'a>, choice: &'a Filter) -> Filters<'a> {
        let options = if let Filter::First(options) = choice { &options[..] } else { &[] };
        for option in options {
            let trial = self.narrow(filters.clone(), std::slice::from_ref(option));
            // A trial takes no turn, or some peers would always be skipped.
            if Cursor::new(self.sources(&trial.filters), 0).next(self, &trial.filters).is_some() {
                return trial.filters;
            }
        }
        filters.push(choice);
        filters
    }

    #[inline]
    fn sources(&self, filters: &[&Filter]) -> Sources {
        self.table.sources(self.application, filters, self.destination)
    }
}

fn open<'a>(filters: &'a [Filter], plain: &mut Filters<'a>, choices: &mut Vec<&'a Filter>) {
    for filter in filters {
        match filter {
            Filter::All(filters) => open(filters, plain, choices),
            Filter::First(_) => choices.push(filter),
            _ => plain.push(filter),
        }
    }
}

impl Candidates<'_> {
    /// Finds a candidate with this Origin-Host, even if the iterator has passed it. That costs the
    /// same with any number of peers.
    pub fn host(&self, host: &DiameterIdentity) -> Option<Peer> {
        let connections = self.search.table.host(self.search.application, host)?;
        self.one_of(&connections, |_| true)
    }

    /// Finds a candidate that has passed on a request of `host` to us, and so is an agent that reaches
    /// it. That costs the same with any number of peers.
    pub fn toward(&self, host: &DiameterIdentity) -> Option<Peer> {
        let agents = self.search.table.paths.toward(host)?;
        self.one_of(&agents, |peer| self.search.can_return_through(peer))
    }

    /// Gives the candidates that also pass `filter`, from the start. Unlike [`Iterator::filter`],
    /// this does not look at each peer if `filter` names a host, a realm, a role or a transport.
    #[inline]
    pub fn passing<'b>(&'b self, filter: &'b Filter) -> Candidates<'b> {
        self.search.narrow(Filters::from_slice(&self.filters), std::slice::from_ref(filter))
    }

    /// The request's Destination-Host, if it has one that can be read.
    pub fn destination_host(&self) -> Option<&DiameterIdentity> {
        self.search.destination.host.as_ref()
    }

    /// The peer that the request came from, if it is being relayed.
    pub fn origin(&self) -> Option<&Peer> {
        self.search.origin
    }

    fn one_of(&self, peers: &[Peer], is_usable: impl Fn(&Peer) -> bool) -> Option<Peer> {
        let Search { table, application, .. } = self.search;
        let turn = if peers.len() > 1 { table.next_turn(*application) % peers.len() } else { 0 };
        let (before, after) = peers.split_at(turn);
        let mut peers = after.iter().chain(before);
        peers.find(|peer| is_usable(peer) && self.search.allows(&self.filters, peer)).cloned()
    }
}

impl Iterator for Candidates<'_> {
    type Item = Peer;

    fn next(&mut self) -> Option<Peer> {
        let search = self.search;
        let cursor = self.cursor.get_or_insert_with(|| {
            let sources = search.sources(&self.filters);
            let turn =
                if sources.has_choice() { search.table.next_turn(search.application) } else { 0 };
            Cursor::new(sources, turn)
        });
        cursor.next(search, &self.filters)
    }
}

impl Cursor {
    #[inline]
    fn new(sources: Sources, turn: usize) -> Self {
        let has_preferred =
            sources.host.is_some() || sources.paths.is_some() || sources.realm.is_some();
        let stage = if has_preferred { Stage::Host } else { Stage::Others };
        Self { sources, stage, turn, position: 0, busy: VecDeque::new() }
    }

    fn next(&mut self, search: &Search<'_>, filters: &[&Filter]) -> Option<Peer> {
        loop {
            if let Some(list) = self.list().filter(|list| self.position < list.len()) {
                let accepts = |peer: &Peer| {
                    self.stage_of(search, peer) == Some(self.stage) && search.allows(filters, peer)
                };
                let is_start = self.position == 0 && list.len() > 1;
                let turn = if is_start { start(list, self.turn, accepts) } else { self.turn };
                let peer = &list[turn.wrapping_add(self.position) % list.len()];
                let peer = accepts(peer).then(|| peer.clone());
                self.turn = turn;
                self.position += 1;
                match peer {
                    Some(peer) if peer.is_busy() => self.busy.push_back(peer),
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

    fn list(&self) -> Option<&List> {
        match self.stage {
            Stage::Host => self.sources.host.as_ref(),
            Stage::ReturnPath => self.sources.paths.as_ref(),
            Stage::Realm => self.sources.realm.as_ref(),
            Stage::Others | Stage::Unadvertised => self.sources.all.as_ref(),
        }
    }

    /// The one stage in which `peer` is given, although it may be in the lists of several.
    fn stage_of(&self, search: &Search<'_>, peer: &Peer) -> Option<Stage> {
        let remote = peer.remote();
        let Destination { host, realm, .. } = search.destination;
        let is_return_path =
            |agents: &List| agents.contains(peer) && search.can_return_through(peer);
        let is_in_realm = || realm.as_ref().is_none_or(|realm| *realm == remote.origin_realm);
        Some(if self.sources.host.is_some() && host.as_ref() == Some(&remote.origin_host) {
            Stage::Host
        } else if self.sources.paths.as_ref().is_some_and(is_return_path) {
            Stage::ReturnPath
        } else if !peer.supports(search.application_id) {
            Stage::Unadvertised
        } else if self.sources.realm.is_some() && realm.as_ref() == Some(&remote.origin_realm) {
            Stage::Realm
        } else if search.tried.is_empty() || is_in_realm() || peer.is_agent() {
            Stage::Others
        } else {
            // A server of another realm is no alternative to one that is busy or slow.
            return None;
        })
    }
}

/// Where in `list` a stage starts. Plain turns are the most even, but if some peers are passed over,
/// the next after them would get their share too. So a miss is followed by a few random tries.
fn start(list: &[Peer], turn: usize, accepts: impl Fn(&Peer) -> bool) -> usize {
    const TRIES: usize = 8;
    let random = std::iter::repeat_with(|| fastrand::usize(..list.len()));
    let tries = std::iter::once(turn % list.len()).chain(random);
    tries.take(TRIES).find(|index| accepts(&list[*index])).unwrap_or(turn)
}

impl fmt::Debug for Candidates<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Candidates").field("filters", &self.filters).finish_non_exhaustive()
    }
}
