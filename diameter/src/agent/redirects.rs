//! Following redirects (RFC 6733 sections 6.1.8 and 6.12 to 6.14).

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::expiring::Expiring;
use super::{data, read};
use crate::dicts::base::{RedirectHostUsage as Usage, avp};
use crate::{DiameterIdentity, Filter, Message, Outgoing, Peer, ResultCode};

/// The hosts of one answer that are considered. Real answers name two or three.
const MAX_HOSTS: usize = 16;
/// A longer Session-Id, User-Name or realm is redirected each time.
const MAX_KEY_LENGTH: usize = 512;
const MAX_CACHE_TIME: Duration = Duration::from_secs(24 * 60 * 60);

/// The order in which cached redirects apply (RFC 6733 section 6.13).
const PRECEDENCE: [Usage; 6] = [
    Usage::ALL_SESSION,
    Usage::ALL_USER,
    Usage::REALM_AND_APPLICATION,
    Usage::ALL_REALM,
    Usage::ALL_APPLICATION,
    Usage::ALL_HOST,
];

/// How a [`Router`](super::Router) follows 3006 answers.
///
/// A request goes to the first Redirect-Host that is up and configured: one that we connected to,
/// or that the routing table names. No connection is made for it. If there is none, or the hops run
/// out, the 3006 is the call's answer.
///
/// Only the redirects of configured peers are followed, and a cached one applies only to the requests
/// of the route that it came from. So neither a client nor one route's server can move other traffic.
#[derive(Clone, Debug)]
#[must_use]
pub struct Redirects {
    allowed: Vec<Filter>,
    issuers: Vec<Filter>,
    hops: usize,
    cache_entries: usize,
}

impl Redirects {
    /// Follows the redirects of configured peers to configured peers.
    pub fn new() -> Self {
        Self { allowed: Vec::new(), issuers: Vec::new(), hops: 3, cache_entries: 16_384 }
    }

    /// Also follows redirects to the peers that connected to us and pass `filter`.
    pub fn allow(mut self, filter: Filter) -> Self {
        self.allowed.push(filter);
        self
    }

    /// Also follows the redirects of the peers that connected to us and pass `filter`.
    pub fn trust(mut self, filter: Filter) -> Self {
        self.issuers.push(filter);
        self
    }

    /// Sets how many redirects one request may follow. Default: 3.
    pub fn max_hops(self, hops: usize) -> Self {
        Self { hops, ..self }
    }

    /// Sets how many redirects are cached, each for at most a day. Past that, those nearest to expiry
    /// go. Default: 16,384.
    pub fn max_cache_entries(self, cache_entries: usize) -> Self {
        Self { cache_entries, ..self }
    }
}

impl Default for Redirects {
    fn default() -> Self {
        Self::new()
    }
}

pub(super) struct Follower {
    options: Redirects,
    cache: Expiring<Key, Cached>,
}

/// The requests that a cached redirect applies to.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    /// The id of their route, or 0 without one.
    route: u64,
    usage: Usage,
    application_id: u32,
    name: Vec<u8>,
}

struct Cached {
    issuer: DiameterIdentity,
    target: DiameterIdentity,
}

/// What a call remembers once it has been redirected.
struct Following {
    /// The peers that redirected it, in order.
    issuers: Vec<DiameterIdentity>,
    hosts: Vec<DiameterIdentity>,
    cache: Option<(Key, Duration)>,
    /// Whether it has been sent to one of those hosts.
    is_sent: AtomicBool,
}

impl Follower {
    pub(super) fn new(options: Redirects) -> Self {
        Self { cache: Expiring::new(options.cache_entries), options }
    }

    /// False on the usual path, which then takes no lock and allocates nothing.
    #[inline]
    pub(super) fn may_apply(&self, request: &Outgoing) -> bool {
        !self.cache.is_empty() || Self::is_following(request)
    }

    /// Whether the request has just been redirected, and may go only to the hosts of that redirect.
    /// Once it has been sent to one, it can fail over like any other.
    pub(super) fn is_just_redirected(request: &Outgoing) -> bool {
        request
            .extra::<Following>()
            .is_some_and(|following| !following.is_sent.load(Ordering::Relaxed))
    }

    /// Passes the peers that have not redirected the request, if any peer has.
    pub(super) fn other_than_issuers(request: &Outgoing) -> Option<Filter> {
        let issuers = request.extra::<Following>()?.issuers.clone();
        Some(Filter::custom(move |peer| !issuers.contains(&peer.remote().origin_host)))
    }

    pub(super) fn trusts(&self, peer: &Peer) -> bool {
        self.options.issuers.iter().any(|filter| filter.passes_peer(peer))
    }

    #[inline]
    fn is_following(request: &Outgoing) -> bool {
        request.extra::<Following>().is_some()
    }

    pub(super) fn allows(&self, peer: &Peer) -> bool {
        self.options.allowed.iter().any(|filter| filter.passes_peer(peer))
    }

    /// Whether `answer` is a redirect that the request may still follow.
    pub(super) fn start(
        &self,
        answer: &Message,
        request: &mut Outgoing,
        peer: &Peer,
        route: u64,
    ) -> bool {
        let earlier = request.extra::<Following>().map_or(&[][..], |state| &state.issuers);
        if answer.result_code() != Some(ResultCode::REDIRECT_INDICATION)
            || earlier.len() >= self.options.hops
        {
            return false;
        }
        let issuers = [earlier, std::slice::from_ref(&peer.remote().origin_host)].concat();
        let hosts = (answer.avps.get_all::<avp::RedirectHost>().take(MAX_HOSTS).flatten())
            .filter(|uri| uri.protocol() == "diameter")
            .filter_map(|uri| DiameterIdentity::new(uri.host().trim_end_matches('.')).ok())
            .filter(|host| !issuers.contains(host))
            .collect();
        // An agent may have passed on the redirect of a host behind it.
        let generator = read::<avp::OriginHost>(answer);
        // A request that names a host can be aimed at any client behind that agent, and a client can
        // give any Origin-Host. So such a host may redirect only its own requests and this session.
        let distant = read::<avp::DestinationHost>(&request.message)
            .filter(|host| *host != peer.remote().origin_host);
        let is_within_scope = |usage: &Usage| match *usage {
            _ if distant.is_none() => true,
            Usage::ALL_HOST => generator == distant,
            usage => usage == Usage::ALL_SESSION,
        };
        let key = read::<avp::RedirectHostUsage>(answer)
            .filter(is_within_scope)
            .and_then(|usage| Key::new(route, usage, &request.message, generator.as_ref()));
        let time = read::<avp::RedirectMaxCacheTime>(answer)
            .filter(|seconds| *seconds > 0)
            .map(|seconds| Duration::from_secs(seconds.into()).min(MAX_CACHE_TIME));
        request.set_extra(Following {
            issuers,
            hosts,
            cache: key.zip(time),
            is_sent: false.into(),
        });
        true
    }

    /// Where a redirect sends a request that would otherwise go to `usual`.
    pub(super) fn pick(
        &self,
        request: &Outgoing,
        route: u64,
        usual: Option<&Peer>,
        find: impl Fn(&DiameterIdentity) -> Option<Peer>,
    ) -> Option<Peer> {
        let Some(following) = request.extra::<Following>() else {
            return self.cached(&request.message, route, usual, find);
        };
        let peer = following.hosts.iter().find_map(find)?;
        following.is_sent.store(true, Ordering::Relaxed);
        if let Some(((key, time), issuer)) = following.cache.clone().zip(following.issuers.last()) {
            let cached =
                Cached { issuer: issuer.clone(), target: peer.remote().origin_host.clone() };
            self.cache.with(|entries, now| entries.insert(key, cached, now + time));
        }
        Some(peer)
    }

    fn cached(
        &self,
        request: &Message,
        route: u64,
        usual: Option<&Peer>,
        find: impl Fn(&DiameterIdentity) -> Option<Peer>,
    ) -> Option<Peer> {
        let usual = usual.map(|peer| &peer.remote().origin_host);
        let destination = read::<avp::DestinationHost>(request);
        // A request that can go straight to its Destination-Host does, unless that host redirected.
        let is_direct = destination.is_some() && destination.as_ref() == usual;
        PRECEDENCE.into_iter().find_map(|usage| {
            let key = Key::new(route, usage, request, destination.as_ref().or(usual))?;
            let target = self.cache.with(|entries, _| {
                let cached = entries.get(&key)?;
                (!is_direct || Some(&cached.issuer) == usual).then(|| cached.target.clone())
            })?;
            let peer = find(&target);
            if peer.is_none() {
                // Section 6.14: a host that cannot be reached is forgotten.
                self.cache.with(|entries, _| entries.remove(&key));
            }
            peer
        })
    }
}

impl Key {
    /// `host` is where the request would go. `None` if it lacks what `usage` goes by.
    fn new(
        route: u64,
        usage: Usage,
        request: &Message,
        host: Option<&DiameterIdentity>,
    ) -> Option<Self> {
        let realm = || data::<avp::DestinationRealm>(request);
        let id = request.header.application_id;
        let (application_id, name, is_domain) = match usage {
            Usage::ALL_SESSION => (0, data::<avp::SessionId>(request)?, false),
            Usage::ALL_USER => (0, data::<avp::UserName>(request)?, false),
            Usage::REALM_AND_APPLICATION => (id, realm()?, true),
            Usage::ALL_REALM => (0, realm()?, true),
            Usage::ALL_APPLICATION => (id, &[][..], false),
            Usage::ALL_HOST => (0, host?.as_str().as_bytes(), true),
            _ => return None,
        };
        (name.len() <= MAX_KEY_LENGTH).then(|| {
            let name = if is_domain { name.to_ascii_lowercase() } else { name.to_vec() };
            Self { route, usage, application_id, name }
        })
    }
}
