//! The transports of discovered peers, and the route to them.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Connect, Target};
use crate::agent::table::Entry;
use crate::agent::{Route, Router, Server, Servers};
use crate::{Admission, DiameterIdentity, Service, TransportHandle};

pub(super) struct DiscoveredPeers {
    service: Service,
    /// Each with the target as it was when the transport was made.
    transports: Vec<(Target, TransportHandle)>,
    listing: Arc<Mutex<Listing>>,
}

/// A route goes by Origin-Host, which a target tells only in its CEA.
struct Listing {
    router: Router,
    key: (DiameterIdentity, u32),
    balance: fn(Vec<Server>) -> Servers,
    targets: Vec<(Target, Option<DiameterIdentity>)>,
    /// What the route was made from.
    published: Vec<(DiameterIdentity, u32, u16)>,
}

impl DiscoveredPeers {
    pub(super) fn new(
        service: Service,
        router: Router,
        key: (DiameterIdentity, u32),
        balance: fn(Vec<Server>) -> Servers,
    ) -> Self {
        let listing = Listing { router, key, balance, targets: Vec::new(), published: Vec::new() };
        Self { service, transports: Vec::new(), listing: Arc::new(Mutex::new(listing)) }
    }

    pub(super) async fn update(&mut self, targets: Vec<Target>, connect: &Connect) {
        self.listing.lock().replace(&targets);
        let is_stale = |(old, transport): &mut (Target, TransportHandle)| {
            !targets.iter().any(|new| is_same(old, new) && can_stay(old, transport, new))
        };
        let stale: Vec<_> = self.transports.extract_if(.., is_stale).collect();
        // A peer that has moved must lose its old connection before it can have a new one.
        let moved: Vec<_> = stale.iter().map(|(_, transport)| remove(transport.clone())).collect();
        for ((old, _), removal) in stale.iter().zip(moved) {
            if targets.iter().any(|new| new.host == old.host) {
                let _ = removal.await;
            }
        }
        for target in targets {
            if self.transports.iter().any(|(known, _)| is_same(known, &target)) {
                continue;
            }
            let Some(transport) = connect(&target) else { continue };
            let (listing, named) = (self.listing.clone(), target.clone());
            // Here, the route has the peer before any call can see that it is up.
            let transport = transport.on_capabilities(move |peer| {
                listing.lock().name(&named, &peer.remote().origin_host);
                Admission::Accept
            });
            match self.service.add_transport(transport).await {
                Ok(transport) => self.transports.push((target, transport)),
                Err(error) => tracing::warn!(host = target.host, "{error}"),
            }
        }
    }
}

impl Drop for DiscoveredPeers {
    fn drop(&mut self) {
        self.listing.lock().replace(&[]);
        if tokio::runtime::Handle::try_current().is_ok() {
            self.transports.drain(..).for_each(|(_, transport)| drop(remove(transport)));
        }
    }
}

/// In the background, since requests in flight get time to finish.
fn remove(transport: TransportHandle) -> tokio::task::JoinHandle<()> {
    tokio::spawn(async move { transport.remove().await })
}

fn is_same(one: &Target, other: &Target) -> bool {
    (&one.host, one.port, one.protocol) == (&other.host, other.port, other.protocol)
}

/// A connection outlives a change of addresses that leaves its own in place.
fn can_stay(old: &Target, transport: &TransportHandle, new: &Target) -> bool {
    old.addresses == new.addresses
        || transport.peers().iter().any(|peer| {
            peer.connection().remote_addresses.iter().any(|address| new.addresses.contains(address))
        })
}

impl Listing {
    fn replace(&mut self, targets: &[Target]) {
        let name = |new| self.targets.iter().find(|(old, _)| is_same(old, new))?.1.clone();
        self.targets = targets.iter().map(|target| (target.clone(), name(target))).collect();
        self.publish();
    }

    fn name(&mut self, target: &Target, host: &DiameterIdentity) {
        if let Some(known) = self.targets.iter_mut().find(|(known, _)| is_same(known, target)) {
            known.1 = DiameterIdentity::new(host).ok();
        }
        self.publish();
    }

    fn publish(&mut self) {
        let mut seen = HashSet::new();
        // Until a target has answered, its name in DNS is the best guess. That also finds a peer
        // that is already connected by other means.
        let servers: Vec<_> = (self.targets.iter())
            .filter_map(|(target, host)| {
                let host = host.clone().or_else(|| DiameterIdentity::new(&target.host).ok())?;
                seen.insert(host.clone()).then_some((host, target.priority, target.weight))
            })
            .collect();
        if servers == self.published {
            return;
        }
        let server = |(host, priority, weight): &(DiameterIdentity, u32, u16)| {
            Server::new(host).priority(*priority).weight(*weight)
        };
        // It fails only without servers.
        let entry = Entry::new(Route::relay((self.balance)(servers.iter().map(server).collect())));
        self.router.0.change_routes(|routes| match entry {
            Ok(entry) => routes.discovered.insert(self.key.clone(), Arc::new(entry)),
            Err(_) => routes.discovered.remove(&self.key),
        });
        self.published = servers;
    }
}
