//! The servers of a route, and sharing requests among them.

use std::collections::{BTreeMap, HashSet};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use super::{affinity, data};
use crate::dicts::base::avp;
use crate::{ConfigError, DiameterIdentity, Message, Peer};

/// The most servers whose load is compared for one request. Beyond a few, more add little balance.
const MAX_COMPARED: usize = 8;

/// A next hop, by its Origin-Host. A name converts to one with the defaults.
#[derive(Clone, Debug)]
#[must_use]
pub struct Server {
    host: String,
    priority: u32,
    weight: u16,
}

impl Server {
    /// Names the peer with this Origin-Host, whichever end made the connection.
    pub fn new(host: impl AsRef<str>) -> Self {
        Self { host: host.as_ref().to_owned(), priority: 0, weight: 1 }
    }

    /// Sets the priority. The server is used only while none with a lower number is up. Default: 0.
    pub fn priority(self, priority: u32) -> Self {
        Self { priority, ..self }
    }

    /// Sets the server's share among the servers of its priority, at least 1. Default: 1.
    pub fn weight(self, weight: u16) -> Self {
        Self { weight, ..self }
    }
}

impl<T: AsRef<str>> From<T> for Server {
    fn from(host: T) -> Self {
        Self::new(host)
    }
}

/// The servers of a [`Route`](super::Route), and how requests are shared among them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Servers {
    balance: Balance,
    servers: Vec<Server>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Balance {
    Weight,
    LeastOutstanding,
    Session,
}

impl Servers {
    /// The servers take turns, in proportion to their weights.
    pub fn by_weight(servers: impl IntoIterator<Item = impl Into<Server>>) -> Self {
        Self::new(Balance::Weight, servers)
    }

    /// A request goes to the server with the fewest unanswered requests for its weight. Of many
    /// servers, eight are compared.
    pub fn least_outstanding(servers: impl IntoIterator<Item = impl Into<Server>>) -> Self {
        Self::new(Balance::LeastOutstanding, servers)
    }

    /// A Session-Id always goes to the same server, and sessions spread by weight.
    ///
    /// The choice depends only on the names and weights of the servers that are up, so separate
    /// agents agree, on any platform and release. When a server leaves, only its sessions move.
    pub fn by_session(servers: impl IntoIterator<Item = impl Into<Server>>) -> Self {
        Self::new(Balance::Session, servers)
    }

    fn new(balance: Balance, servers: impl IntoIterator<Item = impl Into<Server>>) -> Self {
        Self { balance, servers: servers.into_iter().map(Into::into).collect() }
    }
}

/// [`Servers`] that have been checked, and arranged so that a choice looks at few of them.
pub(super) struct Pool {
    balance: Balance,
    tiers: Vec<Tier>,
    pub(super) hosts: HashSet<DiameterIdentity>,
}

/// The servers of one priority, sorted by name.
#[derive(Default)]
struct Tier {
    members: Vec<Member>,
    turn: AtomicU64,
    /// For each slot of sessions, one more than the index of its first choice, once that is known.
    first_choices: OnceLock<Box<[AtomicU32]>>,
}

struct Member {
    host: DiameterIdentity,
    weight: u16,
    /// The sum of the weights up to and including this one.
    end: u64,
    seed: u64,
}

/// Gives the connection to a host, if the request may go there.
type Find<'a> = &'a dyn Fn(&DiameterIdentity) -> Option<Peer>;

impl Pool {
    pub(super) fn new(Servers { balance, mut servers }: Servers) -> Result<Self, ConfigError> {
        let invalid = |problem: String| ConfigError::invalid("servers", problem);
        if servers.is_empty() {
            return Err(invalid("a route needs at least one".to_owned()));
        }
        servers.sort_by_cached_key(|server| server.host.to_ascii_lowercase());
        let mut tiers = BTreeMap::<_, Tier>::new();
        let mut hosts = HashSet::new();
        for Server { host, priority, weight } in servers {
            let host = DiameterIdentity::new(host).map_err(|error| invalid(error.to_string()))?;
            if weight == 0 {
                return Err(invalid(format!("the weight of {host} is 0; leave it out instead")));
            }
            if !hosts.insert(host.clone()) {
                return Err(invalid(format!("{host} is listed twice")));
            }
            let tier = tiers.entry(priority).or_default();
            let end = tier.total() + u64::from(weight);
            let seed = affinity::seed(host.as_str());
            tier.members.push(Member { host, weight, end, seed });
        }
        Ok(Self { balance, tiers: tiers.into_values().collect(), hosts })
    }

    /// The Session-Id that ties `request` to one server, if there is one.
    pub(super) fn session<'a>(&self, request: &'a Message) -> Option<&'a [u8]> {
        (self.balance == Balance::Session).then(|| data::<avp::SessionId>(request)).flatten()
    }

    pub(super) fn pick(&self, request: &Message, find: Find<'_>) -> Option<Peer> {
        let slot = self.session(request).map(affinity::slot);
        self.tiers.iter().find_map(|tier| match slot {
            Some(slot) => tier.by_session(slot, find),
            // A request waits for a server that is busy only if all of its priority are.
            None => self
                .balanced(tier, &|host| find(host).filter(|peer| !peer.is_busy()))
                .or_else(|| self.balanced(tier, find)),
        })
    }

    fn balanced(&self, tier: &Tier, find: Find<'_>) -> Option<Peer> {
        match self.balance {
            Balance::LeastOutstanding => tier.least_outstanding(find),
            Balance::Weight | Balance::Session => tier.by_weight(find),
        }
    }
}

impl Tier {
    fn total(&self) -> u64 {
        self.members.last().map_or(0, |member| member.end)
    }

    fn by_weight(&self, find: Find<'_>) -> Option<Peer> {
        // Steps of the golden ratio interleave the servers evenly, whatever their weights.
        let point = self.turn.fetch_add(0x9E37_79B9_7F4A_7C15, Ordering::Relaxed);
        let point = ((u128::from(point) * u128::from(self.total())) >> 64) as u64;
        let at = |point| &self.members[self.members.partition_point(|member| member.end <= point)];
        // The share of a server that is down is spread by weight too.
        let draws = std::iter::repeat_with(|| fastrand::u64(..self.total()));
        let mut tries = std::iter::once(point).chain(draws).take(self.members.len().min(4));
        tries
            .find_map(|point| find(&at(point).host))
            .or_else(|| self.nearest(fastrand::usize(..), find))
    }

    fn least_outstanding(&self, find: Find<'_>) -> Option<Peer> {
        let turn = self.turn.fetch_add(1, Ordering::Relaxed) % self.members.len() as u64;
        let (before, after) = self.members.split_at(turn as usize);
        let up = after.iter().chain(before).filter_map(|member| {
            let peer = find(&member.host)?;
            Some((((peer.calls_in_flight() as u64) << 16) / u64::from(member.weight), peer))
        });
        up.take(MAX_COMPARED).min_by_key(|(load, _)| *load).map(|(_, peer)| peer)
    }

    fn by_session(&self, slot: usize, find: Find<'_>) -> Option<Peer> {
        let empty = || (0..affinity::SLOTS).map(|_| AtomicU32::new(0)).collect();
        let known = &self.first_choices.get_or_init(empty)[slot];
        let mut choice = known.load(Ordering::Relaxed) as usize;
        if choice == 0 {
            let numbered = (1..).zip(&self.members);
            choice = numbered.min_by_key(|(_, member)| member.distance(slot))?.0;
            known.store(choice as u32, Ordering::Relaxed);
        }
        find(&self.members[choice - 1].host).or_else(|| self.nearest(slot, find))
    }

    /// Looks at every server, and so is only for when the first choice is down.
    fn nearest(&self, slot: usize, find: Find<'_>) -> Option<Peer> {
        let up = self.members.iter().filter_map(|member| Some((member, find(&member.host)?)));
        up.min_by_key(|(member, _)| member.distance(slot)).map(|(_, peer)| peer)
    }
}

impl Member {
    fn distance(&self, slot: usize) -> u64 {
        affinity::distance(slot, self.seed, self.weight)
    }
}
