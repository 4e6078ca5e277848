//! Choosing the peer of one request, from routes, redirects and overload reports.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::RwLock;

use super::overload::Reactor;
use super::redirects::Follower;
use super::table::{Entry, Routes};
use super::{Abatement, Redirects, read};
use crate::dicts::base::avp;
use crate::dicts::relay;
use crate::{
    CallErrorKind, Candidates, DiameterIdentity, Dictionary, Filter, Message, Outgoing, Peer, Role,
    Steering,
};

/// All that a router goes by, shared by its clones.
pub(super) struct RouterState {
    pub(super) routes: RwLock<Routes>,
    /// Lets a router that never had routes skip the lock.
    has_routes: AtomicBool,
    /// The servers of the requests that have no route.
    servers: Option<Filter>,
    follower: Option<Follower>,
    reactor: Option<Reactor>,
}

/// The route of a request that a proxy has edited, and may have given another realm.
pub(super) struct Chosen(pub(super) Arc<Entry>);

/// Where a request would go if nothing were overloaded.
struct Choice {
    peer: Peer,
    alternatives: Alternatives,
}

enum Alternatives {
    /// It is tied to that peer: by its Destination-Host, its session or a redirect.
    None,
    Route(Arc<Entry>),
    Candidates,
}

impl RouterState {
    pub(super) fn new(
        servers: Option<Filter>,
        redirects: Option<Redirects>,
        abatement: Option<Abatement>,
    ) -> Self {
        Self {
            routes: RwLock::default(),
            has_routes: AtomicBool::new(false),
            servers,
            follower: redirects.map(Follower::new),
            reactor: abatement.map(Reactor::new),
        }
    }

    /// What `change` returns is dropped outside the lock.
    pub(super) fn change_routes<T>(&self, change: impl FnOnce(&mut Routes) -> T) {
        let _old = change(&mut self.routes.write());
        self.has_routes.store(true, Ordering::Release);
    }

    /// RFC 6733 sections 6.1.5 and 6.1.6.
    fn by_routes(
        &self,
        candidates: &mut Candidates<'_>,
        request: &Outgoing,
    ) -> Result<Option<Choice>, CallErrorKind> {
        let has_routes = self.has_routes.load(Ordering::Acquire);
        let first = |candidates: &mut Candidates<'_>| {
            let peer = match &self.servers {
                Some(servers) => candidates.passing(servers).next(),
                None => candidates.next(),
            };
            Ok(peer.map(|peer| Choice { peer, alternatives: Alternatives::Candidates }))
        };
        if !has_routes && self.servers.is_none() {
            return first(candidates);
        }
        let tied = |peer| Choice { peer, alternatives: Alternatives::None };
        let message = &request.message;
        let host = candidates.destination_host().cloned();
        if let Some(peer) = host.as_ref().and_then(|host| candidates.host(host)) {
            return Ok(Some(tied(peer)));
        }
        let server = candidates.origin().filter(|origin| host.is_some() && self.is_server(origin));
        let server = server.cloned();
        if let Some(peer) =
            server.as_ref().and(host.as_ref()).and_then(|host| candidates.toward(host))
        {
            return Ok(Some(tied(peer)));
        }
        if !has_routes {
            return match server {
                Some(_) => Ok(any_agent(candidates, message).map(tied)),
                None => first(candidates),
            };
        }
        let entry = request.extra::<Chosen>().map(|chosen| chosen.0.clone()).or_else(|| {
            let realm = read::<avp::DestinationRealm>(message);
            self.routes.read().find(realm, message.header.application_id)
        });
        let Some(entry) = entry else {
            let has_table = self.routes.read().configured.is_some();
            return if has_table { Err(CallErrorKind::NoRoute) } else { first(candidates) };
        };
        let Some(pool) = entry.pool() else {
            // The realm is served, but its Destination-Host is not connected.
            return if host.is_some() { Ok(None) } else { Err(CallErrorKind::NoRoute) };
        };
        // The other servers of a route do not know the client that one of them asks for.
        if server.is_some_and(|server| pool.hosts.contains(&server.remote().origin_host))
            && host.as_ref().is_some_and(|host| !pool.hosts.contains(host))
        {
            return Ok(any_agent(candidates, message).map(tied));
        }
        // No other server can stand in for the Destination-Host, though a relay may reach it.
        let needs_relay = host.is_some_and(|host| pool.hosts.contains(&host));
        let find = |host: &DiameterIdentity| {
            next_hop(candidates, message, host)
                .filter(|peer| !needs_relay || peer.supports(relay::Dictionary::APPLICATION_ID))
        };
        let (peer, is_tied) = (pool.pick(message, &find), pool.session(message).is_some());
        let alternatives = if is_tied { Alternatives::None } else { Alternatives::Route(entry) };
        Ok(peer.map(|peer| Choice { peer, alternatives }))
    }

    fn is_server(&self, peer: &Peer) -> bool {
        match &self.servers {
            Some(servers) => servers.passes_peer(peer),
            None => self.is_configured(peer),
        }
    }

    /// Whether we connected to the peer, or the routing table names it.
    fn is_configured(&self, peer: &Peer) -> bool {
        peer.role() == Role::Initiator || self.routes.read().has_server(&peer.remote().origin_host)
    }

    fn choose(
        &self,
        candidates: &mut Candidates<'_>,
        request: &mut Outgoing,
    ) -> Result<Option<Choice>, CallErrorKind> {
        let Some(follower) = self.follower.as_ref().filter(|follower| follower.may_apply(request))
        else {
            return self.by_routes(candidates, request);
        };
        let usual = match Follower::is_following(request) {
            true => Ok(None),
            false => self.by_routes(candidates, request),
        };
        let find = |host: &DiameterIdentity| {
            next_hop(candidates, &request.message, host)
                .filter(|peer| self.is_configured(peer) || follower.allows(peer))
        };
        let usual_peer = usual.as_ref().ok().and_then(Option::as_ref).map(|choice| &choice.peer);
        match follower.pick(request, usual_peer, find) {
            Some(peer) => Ok(Some(Choice { peer, alternatives: Alternatives::None })),
            None => usual,
        }
    }
}

impl Steering for RouterState {
    fn pick_peer(
        &self,
        mut candidates: Candidates<'_>,
        request: &mut Outgoing,
    ) -> Result<Option<Peer>, CallErrorKind> {
        let Some(Choice { peer, alternatives }) = self.choose(&mut candidates, request)? else {
            return Ok(None);
        };
        let Some(reactor) = &self.reactor else { return Ok(Some(peer)) };
        reactor.announce(request, candidates.origin());
        let divert = |is_calm: &dyn Fn(&Peer) -> bool| match alternatives {
            Alternatives::None => None,
            Alternatives::Route(entry) => entry.pool()?.pick(&request.message, &|host| {
                next_hop(&candidates, &request.message, host).filter(is_calm)
            }),
            // Later candidates are of other realms, or lack the application.
            Alternatives::Candidates => candidates
                .filter(|other| {
                    self.servers.as_ref().is_none_or(|servers| servers.passes_peer(other))
                })
                .take_while(|other| {
                    other.remote().origin_realm == peer.remote().origin_realm
                        && other.supports(request.message.header.application_id)
                })
                .find(is_calm),
        };
        reactor.admit(request, &peer, divert).map(Some).ok_or(CallErrorKind::Throttled)
    }

    fn sends_again(&self, answer: &mut Message, request: &mut Outgoing, peer: &Peer) -> bool {
        if let Some(reactor) = &self.reactor {
            reactor.observe(answer, request, peer);
        }
        answer.header.error
            && self.follower.as_ref().is_some_and(|follower| follower.start(answer, request, peer))
    }
}

/// The connection to `host`, if it has the application and the request has not been there
/// (RFC 6733 section 6.1.7).
fn next_hop(
    candidates: &Candidates<'_>,
    request: &Message,
    host: &DiameterIdentity,
) -> Option<Peer> {
    candidates.host(host).filter(|peer| may_take(peer, request))
}

/// An agent that may reach a host of which nothing is known.
fn any_agent(candidates: &mut Candidates<'_>, request: &Message) -> Option<Peer> {
    candidates.find(|peer| peer.is_agent() && may_take(peer, request))
}

fn may_take(peer: &Peer, request: &Message) -> bool {
    let name = peer.remote().origin_host.as_str().as_bytes();
    let is_record =
        |avp: crate::Avp<'_>| avp.is::<avp::RouteRecord>() && avp.data().eq_ignore_ascii_case(name);
    peer.supports(request.header.application_id) && !request.avps.iter().any(is_record)
}
