//! The peers that are up, indexed so that a call finds one without looking at them all.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use foldhash::fast::RandomState;
use parking_lot::RwLock;
use tokio::sync::Notify;
use tokio::sync::futures::Notified;

use super::dialled::DialledPeers;
use super::paths::ReturnPaths;
use super::{Destination, Filter, Peer};
use crate::{DiameterIdentity, Message, Role};

/// A call keeps the list it was given, and so needs no lock while filters and callbacks run. A
/// change copies a list only if some call holds it at that moment.
pub(super) type List = Arc<Vec<Peer>>;

pub(crate) struct PeerTable {
    /// Each application has an index and a count of turns.
    indexes: RwLock<Vec<Index>>,
    turns: Vec<AtomicUsize>,
    changed: Notify,
    pub(crate) paths: ReturnPaths,
    pub(crate) dialled: DialledPeers,
    /// Notified when a call finds no peer, which is a reason to connect to one that asked us not to.
    pub(crate) wanted: Notify,
}

#[derive(Default)]
struct Index {
    all: List,
    dialled: List,
    hosts: Lists<DiameterIdentity>,
    realms: Lists<DiameterIdentity>,
    roles: Lists<Role>,
    transports: Lists<u64>,
}

struct Lists<K>(HashMap<K, List, RandomState>);

/// The lists that hold every candidate of a call. `None` is an empty one.
pub(super) struct Sources {
    /// Holds those that are the Destination-Host.
    pub(super) host: Option<List>,
    /// Holds the agents through which the Destination-Host has been heard.
    pub(super) paths: Option<List>,
    /// Holds those in the Destination-Realm.
    pub(super) realm: Option<List>,
    pub(super) all: Option<List>,
}

impl Sources {
    /// Whether there is any order to find.
    #[inline]
    pub(super) fn has_choice(&self) -> bool {
        has_several(self.all.as_ref())
    }
}

impl PeerTable {
    pub(crate) fn new(applications: usize) -> Self {
        Self {
            indexes: RwLock::new((0..applications).map(|_| Index::default()).collect()),
            turns: (0..applications).map(|_| AtomicUsize::new(0)).collect(),
            changed: Notify::new(),
            paths: ReturnPaths::default(),
            dialled: DialledPeers::default(),
            wanted: Notify::new(),
        }
    }

    /// Completes at the next change after this call.
    pub(crate) fn changed(&self) -> Notified<'_> {
        self.changed.notified()
    }

    /// Lists `peer` in one step with `bring_up`, which makes it take calls. So whoever sees that it
    /// is up finds it here, and whoever finds it here can call it.
    pub(crate) fn insert(&self, peer: &Peer, bring_up: impl FnOnce()) {
        let mut indexes = self.indexes.write();
        bring_up();
        update(&mut indexes, peer, |list| list.push(peer.clone()));
        drop(indexes);
        self.changed.notify_waiters();
    }

    pub(crate) fn remove(&self, peer: &Peer) {
        update(&mut self.indexes.write(), peer, |list| list.retain(|other| other != peer));
    }

    /// Lists a connection as `new` in place of `old`, in one step.
    pub(crate) fn replace(&self, old: &Peer, new: &Peer) {
        let mut indexes = self.indexes.write();
        update(&mut indexes, old, |list| list.retain(|other| other != old));
        update(&mut indexes, new, |list| list.push(new.clone()));
        drop(indexes);
        self.changed.notify_waiters();
    }

    /// Lists as dialled the connections with this name that have been verified since they came up.
    pub(crate) fn list_verified(&self, name: &DiameterIdentity) {
        for Index { hosts, dialled, .. } in self.indexes.write().iter_mut() {
            for peer in hosts.0.get(name).into_iter().flat_map(|list| list.iter()) {
                if peer.is_dialled() && !dialled.contains(peer) {
                    Arc::make_mut(dialled).push(peer.clone());
                }
            }
        }
    }

    /// Learns from the Origin-Host of a message that came from `peer`.
    #[inline]
    pub(crate) fn observe(&self, peer: &Peer, message: &Message) {
        self.paths.observe(peer, message, &self.dialled);
    }

    /// A number that grows with each call of the application, to share the load.
    #[inline]
    pub(super) fn next_turn(&self, application: usize) -> usize {
        self.turns[application].fetch_add(1, Ordering::Relaxed)
    }

    /// The connections to one host. The list is never empty.
    pub(super) fn host(&self, application: usize, host: &DiameterIdentity) -> Option<List> {
        self.indexes.read()[application].hosts.0.get(host).cloned()
    }

    #[inline]
    pub(super) fn sources(
        &self,
        application: usize,
        filters: &[&Filter],
        destination: &Destination,
    ) -> Sources {
        let indexes = self.indexes.read();
        let index = &indexes[application];
        let host = || destination.host.as_ref().map(|host| index.hosts.0.get(host));
        let realm = || destination.realm.as_ref().map(|realm| index.realms.0.get(realm));
        let mut all = Some(&index.all);
        for filter in filters {
            let list = match filter {
                _ if !has_several(all) => break,
                Filter::DestinationHost => host(),
                Filter::DestinationRealm => realm(),
                Filter::Host(host) => Some(index.hosts.0.get(host)),
                Filter::Realm(realm) => Some(index.realms.0.get(realm)),
                Filter::Peer(peer) => Some(index.hosts.0.get(&peer.remote().origin_host)),
                Filter::Transport(transport) => Some(index.transports.0.get(&transport.id())),
                Filter::Role(role) => Some(index.roles.0.get(role)),
                Filter::Dialled => Some(Some(&index.dialled)),
                _ => None,
            };
            all = list.map_or(all, |list| shorter(all, list));
        }
        let narrow = |list: Option<Option<&List>>| shorter(list.flatten(), all).cloned();
        let host = has_several(all).then(|| narrow(host())).flatten();
        let realm = has_several(all).then(|| narrow(realm())).flatten();
        let distant_host = destination.host.as_ref().filter(|_| host.is_none() && has_several(all));
        let all = all.cloned();
        drop(indexes);
        Sources { paths: distant_host.and_then(|host| self.paths.toward(host)), host, realm, all }
    }
}

#[inline]
fn has_several(list: Option<&List>) -> bool {
    list.is_some_and(|list| list.len() > 1)
}

#[inline]
fn shorter<'a>(left: Option<&'a List>, right: Option<&'a List>) -> Option<&'a List> {
    left.zip(right).map(|(left, right)| if right.len() < left.len() { right } else { left })
}

fn update(indexes: &mut [Index], peer: &Peer, change: impl Fn(&mut Vec<Peer>)) {
    for shared in &peer.0.applications {
        let index = &mut indexes[shared.index];
        change(Arc::make_mut(&mut index.all));
        if peer.is_dialled() {
            change(Arc::make_mut(&mut index.dialled));
        }
        index.hosts.update(&peer.remote().origin_host, &change);
        index.realms.update(&peer.remote().origin_realm, &change);
        index.roles.update(&peer.role(), &change);
        index.transports.update(&peer.transport().id(), &change);
    }
}

impl<K: Clone + Eq + Hash> Lists<K> {
    fn update(&mut self, key: &K, change: impl Fn(&mut Vec<Peer>)) {
        let list = Arc::make_mut(self.0.entry(key.clone()).or_default());
        change(list);
        if list.is_empty() {
            self.0.remove(key);
        }
    }
}

impl<K> Default for Lists<K> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}
