//! Choosing the peer of one request, from routes, redirects and overload reports.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::RwLock;

use super::overload::Reactor;
use super::redirects::Follower;
use super::table::{Entry, Forward, Routes};
use super::{Abatement, Redirects, read};
use crate::dicts::base::avp;
use crate::dicts::relay;
use crate::{
    CallErrorKind, Candidates, DiameterIdentity, Dictionary, Filter, Message, Outgoing, Peer,
    PeerKind, Steering,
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
    /// The timeout of a relayed request whose route has none.
    timeout: Duration,
}

/// The route of a request that a proxy has edited, and may have given another realm.
pub(super) struct Chosen(pub(super) Arc<Entry>);

/// Marks a request that names a host and has passed no proxy route.
pub(super) struct Unrouted;

/// Where a request would go if nothing were overloaded.
struct Choice {
    peer: Peer,
    alternatives: Alternatives,
}

/// Where else a request may go, if its peer reports overload.
enum Alternatives {
    /// Nowhere. It is tied to that peer by its Destination-Host, its session or a redirect.
    None,
    Route,
    Candidates,
}

impl RouterState {
    pub(super) fn new(
        servers: Option<Filter>,
        redirects: Option<Redirects>,
        abatement: Option<Abatement>,
        timeout: Duration,
    ) -> Self {
        Self {
            routes: RwLock::default(),
            has_routes: AtomicBool::new(false),
            servers,
            follower: redirects.map(Follower::new),
            reactor: abatement.map(Reactor::new),
            timeout,
        }
    }

    /// What `change` returns is dropped outside the lock.
    pub(super) fn change_routes<T>(&self, change: impl FnOnce(&mut Routes) -> T) {
        let _old = change(&mut self.routes.write());
        self.has_routes.store(true, Ordering::Release);
    }

    #[inline]
    fn route(&self, request: &Outgoing) -> Option<Arc<Entry>> {
        if !self.has_routes.load(Ordering::Acquire) {
            return None;
        }
        request.extra::<Chosen>().map(|chosen| chosen.0.clone()).or_else(|| {
            let realm = read::<avp::DestinationRealm>(&request.message);
            self.routes.read().find(realm, request.message.header.application_id)
        })
    }

    /// Chooses by the redirects that apply, or else by the routes.
    fn choose(
        &self,
        candidates: &mut Candidates<'_>,
        request: &Outgoing,
        route: Option<&Entry>,
    ) -> Result<Option<Choice>, CallErrorKind> {
        let Some(follower) = self.follower.as_ref().filter(|follower| follower.may_apply(request))
        else {
            return self.by_routes(candidates, request, route);
        };
        let usual = match Follower::other_than_issuers(request) {
            None => self.by_routes(candidates, request, route),
            Some(_) if Follower::is_just_redirected(request) => Ok(None),
            // The target has failed, and its issuer would probably only name it again.
            Some(others) => {
                let choice = self.by_routes(&mut candidates.passing(&others), request, route);
                match choice {
                    Ok(None) => self.by_routes(candidates, request, route),
                    choice => choice,
                }
            }
        };
        let find = |host: &DiameterIdentity| {
            // A redirect names its target, which may then take a request for another host.
            next_hop(&candidates.passing(&Filter::Host(host.clone())), &request.message, host)
                .filter(|peer| self.is_configured(peer) || follower.allows(peer))
        };
        let usual_peer = usual.as_ref().ok().and_then(Option::as_ref).map(|choice| &choice.peer);
        match follower.pick(request, route_id(route), usual_peer, find) {
            Some(peer) => Ok(Some(Choice::tied(peer))),
            None => usual,
        }
    }

    /// Chooses by the Destination-Host, and then by the realm (RFC 6733 sections 6.1.5 and 6.1.6).
    fn by_routes(
        &self,
        candidates: &mut Candidates<'_>,
        request: &Outgoing,
        route: Option<&Entry>,
    ) -> Result<Option<Choice>, CallErrorKind> {
        let has_routes = self.has_routes.load(Ordering::Acquire);
        if !has_routes && self.servers.is_none() {
            return Ok(candidates.next().map(Choice::among_candidates));
        }
        let has_table = has_routes && self.routes.read().configured.is_some();
        let forward = route.and_then(Entry::forward);
        if let Some(host) = candidates.destination_host().cloned() {
            if let Some(peer) = candidates.host(&host) {
                self.check_policy(request, route, &peer)?;
                return Ok(Some(Choice::tied(peer)));
            }
            if let Some(server) = candidates.origin().filter(|origin| self.is_server(origin)) {
                // The other servers of a route do not know the client that one of them asks for.
                let is_for_client = forward.map_or(!has_table, |Forward { pool, .. }| {
                    pool.hosts.contains(&server.remote().origin_host) && !pool.hosts.contains(&host)
                });
                let agent = candidates.toward(&host);
                if agent.is_some() || is_for_client {
                    return Ok(agent
                        .or_else(|| candidates.find(is_certain_agent))
                        .map(Choice::tied));
                }
            }
        }
        match (forward, route) {
            (Some(forward), _) => Ok(self.by_pool(candidates, &request.message, forward)),
            // The realm is served, but its Destination-Host is not connected.
            (None, Some(_)) if candidates.destination_host().is_some() => Ok(None),
            (None, None) if !has_table => {
                Ok(self.without_route(candidates).map(Choice::among_candidates))
            }
            (None, _) => Err(CallErrorKind::NoRoute),
        }
    }

    fn by_pool(
        &self,
        candidates: &Candidates<'_>,
        request: &Message,
        forward: &Forward,
    ) -> Option<Choice> {
        let pool = &forward.pool;
        // No other server can stand in for the Destination-Host, though an agent may reach it.
        let needs_agent =
            candidates.destination_host().is_some_and(|host| pool.hosts.contains(host));
        // Anyone can connect to us under a name that DNS gives, so such a peer must be the one we dial.
        let is_genuine = |peer: &Peer| {
            let realm = || read::<avp::DestinationRealm>(request);
            peer.is_dialled()
                || !self.routes.read().is_discovered(
                    realm(),
                    request.header.application_id,
                    forward.id,
                )
        };
        let find = |host: &DiameterIdentity| {
            next_hop(candidates, request, host)
                .filter(|peer| is_genuine(peer) && (!needs_agent || is_certain_agent(peer)))
        };
        let is_tied = pool.session(request).is_some();
        let alternatives = if is_tied { Alternatives::None } else { Alternatives::Route };
        Some(Choice { peer: pool.pick(request, &find)?, alternatives })
    }

    fn without_route(&self, candidates: &mut Candidates<'_>) -> Option<Peer> {
        let Some(servers) = &self.servers else { return candidates.next() };
        // A server's own request may be for a realm that only clients are in.
        if candidates.origin().is_some_and(|origin| servers.passes_peer(origin)) {
            let mut in_realm = candidates.passing(&Filter::DestinationRealm);
            let server = in_realm.passing(servers).next();
            if let Some(peer) = server.or_else(|| in_realm.next()) {
                return Some(peer);
            }
        }
        candidates.passing(servers).next()
    }

    /// Refuses a request that names a peer whose realm has a proxy route, and that gave a realm which
    /// leads nowhere in order to avoid that route's edits.
    fn check_policy(
        &self,
        request: &Outgoing,
        route: Option<&Entry>,
        peer: &Peer,
    ) -> Result<(), CallErrorKind> {
        let is_listed = route
            .and_then(Entry::pool)
            .is_some_and(|pool| pool.hosts.contains(&peer.remote().origin_host));
        if is_listed || !peer.is_dialled() || request.extra::<Unrouted>().is_none() {
            return Ok(());
        }
        let realm = Some(peer.remote().origin_realm.clone());
        let own = self.routes.read().find(realm, request.message.header.application_id);
        if own.is_some_and(|own| own.edits().is_some()) {
            Err(CallErrorKind::NoRoute)
        } else {
            Ok(())
        }
    }

    fn is_server(&self, peer: &Peer) -> bool {
        match &self.servers {
            Some(servers) => servers.passes_peer(peer),
            None => self.is_configured(peer),
        }
    }

    /// Whether we connect to the peer, or the routing table names it.
    fn is_configured(&self, peer: &Peer) -> bool {
        peer.is_dialled() || self.routes.read().has_server(&peer.remote().origin_host)
    }
}

impl Steering for RouterState {
    fn pick_peer(
        &self,
        mut candidates: Candidates<'_>,
        request: &mut Outgoing,
    ) -> Result<Option<Peer>, CallErrorKind> {
        let route = self.route(request);
        let forward = route.as_deref().and_then(Entry::forward);
        let for_relay = candidates.origin().map(|_| self.timeout);
        if let Some(timeout) = forward.and_then(|forward| forward.timeout).or(for_relay) {
            request.set_default_timeout(timeout);
        }
        let Some(Choice { peer, alternatives }) =
            self.choose(&mut candidates, request, route.as_deref())?
        else {
            return Ok(None);
        };
        let Some(reactor) = &self.reactor else { return Ok(Some(peer)) };
        reactor.announce(request, candidates.origin());
        let divert = |has_no_report: &dyn Fn(&Peer) -> bool| match alternatives {
            Alternatives::None => None,
            Alternatives::Route => forward?.pool.pick(&request.message, &|host| {
                next_hop(&candidates, &request.message, host).filter(has_no_report)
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
                .find(has_no_report),
        };
        reactor.admit(request, &peer, divert).map(Some).ok_or(CallErrorKind::Throttled)
    }

    fn sends_again(&self, answer: &mut Message, request: &mut Outgoing, peer: &Peer) -> bool {
        if let Some(reactor) = &self.reactor {
            reactor.observe(answer, request, peer);
        }
        let Some(follower) = self.follower.as_ref().filter(|_| answer.header.error) else {
            return false;
        };
        let route = route_id(self.route(request).as_deref());
        (self.is_configured(peer) || follower.trusts(peer))
            && follower.start(answer, request, peer, route)
    }
}

impl Choice {
    fn tied(peer: Peer) -> Self {
        Self { peer, alternatives: Alternatives::None }
    }

    fn among_candidates(peer: Peer) -> Self {
        Self { peer, alternatives: Alternatives::Candidates }
    }
}

fn route_id(route: Option<&Entry>) -> u64 {
    route.and_then(Entry::forward).map_or(0, |forward| forward.id)
}

/// The connection to `host`, if it may take the request and has its application.
fn next_hop(
    candidates: &Candidates<'_>,
    request: &Message,
    host: &DiameterIdentity,
) -> Option<Peer> {
    candidates.host(host).filter(|peer| peer.supports(request.header.application_id))
}

/// Whether a peer may be given a request for a host of which nothing is known. A client's traffic from
/// another host is not enough, since a gateway may simply have several names.
fn is_certain_agent(peer: &Peer) -> bool {
    peer.is_agent()
        && (peer.is_dialled()
            || peer.declared_kind() == Some(PeerKind::Agent)
            || peer.supports(relay::Dictionary::APPLICATION_ID))
}
