//! The transports of discovered peers, and the route to them.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::task::JoinHandle;

use super::{Connect, Discovery, Target};
use crate::agent::table::Entry;
use crate::agent::{Route, Router, Server, Servers};
use crate::{Admission, DiameterIdentity, Peer, Service, TransportHandle};

/// Keeps a service's transports and a router's route in step with the targets that DNS names.
/// Dropping it removes both.
pub(super) struct DiscoveredPeers {
    service: Service,
    transports: Vec<TargetTransport>,
    route: Arc<Mutex<DiscoveredRoute>>,
}

struct TargetTransport {
    /// The target as it was when the transport was made.
    target: Target,
    handle: TransportHandle,
}

/// The route of the realm and application. Each transport's `on_capabilities` shares it.
struct DiscoveredRoute {
    router: Router,
    realm: DiameterIdentity,
    application_id: u32,
    balance: fn(Vec<Server>) -> Servers,
    members: Vec<Member>,
    /// The servers of the route that the router has now.
    published: Vec<RouteServer>,
}

struct Member {
    target: Target,
    /// A route goes by Origin-Host, which a target tells only in its CEA.
    origin_host: Option<DiameterIdentity>,
}

#[derive(PartialEq)]
struct RouteServer {
    host: DiameterIdentity,
    priority: u32,
    weight: u16,
}

impl DiscoveredPeers {
    pub(super) fn new(service: Service, router: Router, discovery: &Discovery) -> Self {
        let route = DiscoveredRoute {
            router,
            realm: discovery.realm.clone(),
            application_id: discovery.application_id,
            balance: discovery.balance,
            members: Vec::new(),
            published: Vec::new(),
        };
        Self { service, transports: Vec::new(), route: Arc::new(Mutex::new(route)) }
    }

    pub(super) async fn update(&mut self, targets: Vec<Target>, connect: &Connect) {
        self.route.lock().replace(&targets);
        let is_stale = |old: &mut TargetTransport| !targets.iter().any(|new| old.serves(new));
        let mut moved = Vec::new();
        for old in self.transports.extract_if(.., is_stale) {
            let removal = remove(old.handle);
            if targets.iter().any(|new| new.host == old.target.host) {
                moved.push(removal);
            }
        }
        // A peer that has moved must lose its old connection before it can have a new one.
        for removal in moved {
            let _ = removal.await;
        }
        for target in targets {
            if !self.transports.iter().any(|known| is_same(&known.target, &target)) {
                self.add(target, connect).await;
            }
        }
    }

    async fn add(&mut self, target: Target, connect: &Connect) {
        let Some(transport) = connect(&target) else { return };
        // DNS vouches for the peer in this realm only, whatever name its CEA gives.
        let transport = transport.only_for_realm(self.route.lock().realm.as_str());
        let route = self.route.clone();
        let dialled = target.clone();
        // This callback runs before the peer is up, so the route has the peer before any call needs it.
        let transport = transport.on_capabilities(move |peer| route.lock().admit(&dialled, peer));
        match self.service.add_transport(transport).await {
            Ok(handle) => self.transports.push(TargetTransport { target, handle }),
            Err(error) => tracing::warn!(host = target.host, "{error}"),
        }
    }
}

impl Drop for DiscoveredPeers {
    fn drop(&mut self) {
        self.route.lock().replace(&[]);
        if tokio::runtime::Handle::try_current().is_ok() {
            self.transports.drain(..).for_each(|transport| drop(remove(transport.handle)));
        }
    }
}

impl TargetTransport {
    /// Whether this transport can stay for `new`. A connection outlives a change of addresses that
    /// leaves its own address in place.
    fn serves(&self, new: &Target) -> bool {
        let is_at_new_address = |peer: &Peer| {
            peer.connection().remote_addresses.iter().any(|address| new.addresses.contains(address))
        };
        is_same(&self.target, new)
            && (self.target.addresses == new.addresses
                || self.handle.peers().iter().any(is_at_new_address))
    }
}

impl DiscoveredRoute {
    fn replace(&mut self, targets: &[Target]) {
        let member = |target: &Target| {
            let known = self.members.iter().find(|known| is_same(&known.target, target));
            let origin_host = known.and_then(|known| known.origin_host.clone());
            Member { target: target.clone(), origin_host }
        };
        self.members = targets.iter().map(member).collect();
        self.publish();
    }

    /// Checks the certificate of the peer that answered at `target`, and puts its name in the route.
    fn admit(&mut self, target: &Target, peer: &Peer) -> Admission {
        let Some(member) = self.members.iter_mut().find(|known| is_same(&known.target, target))
        else {
            // DNS no longer names the target, and its transport is being removed.
            return Admission::UNKNOWN_PEER;
        };
        #[cfg(feature = "tls")]
        if let Some(certificate) = peer.connection().peer_certificates.first()
            && let Some(name) = (member.target.certificate_names.iter())
                .find(|name| !crate::transport::certificate_covers(certificate, name))
        {
            tracing::warn!(
                realm = %self.realm,
                host = target.host,
                "refused a discovered peer, because its certificate does not cover {name:?} \
                 (RFC 6733 section 5.2)"
            );
            return Admission::UNKNOWN_PEER;
        }
        member.origin_host = DiameterIdentity::new(&peer.remote().origin_host).ok();
        self.publish();
        Admission::Accept
    }

    fn publish(&mut self) {
        let mut seen = HashSet::new();
        let servers: Vec<_> = (self.members.iter().filter_map(Member::server))
            .filter(|server| seen.insert(server.host.clone()))
            .collect();
        if servers == self.published {
            return;
        }
        let server =
            |it: &RouteServer| Server::new(&it.host).priority(it.priority).weight(it.weight);
        // This fails only if there are no servers, and then the route is removed.
        let entry = Entry::new(Route::relay((self.balance)(servers.iter().map(server).collect())));
        let key = (self.realm.clone(), self.application_id);
        self.router.0.change_routes(|routes| match entry {
            Ok(entry) => routes.discovered.insert(key, Arc::new(entry)),
            Err(_) => routes.discovered.remove(&key),
        });
        self.published = servers;
    }
}

impl Member {
    fn server(&self) -> Option<RouteServer> {
        // Until a target has answered, its name in DNS is the best guess. That also finds a peer
        // that is already connected by other means.
        let guess = || DiameterIdentity::new(&self.target.host).ok();
        let host = self.origin_host.clone().or_else(guess)?;
        Some(RouteServer { host, priority: self.target.priority, weight: self.target.weight })
    }
}

/// Removes a transport in the background, since its requests in flight get time to finish.
fn remove(transport: TransportHandle) -> JoinHandle<()> {
    tokio::spawn(async move { transport.remove().await })
}

fn is_same(one: &Target, other: &Target) -> bool {
    one.host == other.host && one.port == other.port && one.protocol == other.protocol
}
