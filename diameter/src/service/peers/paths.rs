//! The agents through which hosts that are not peers have been heard.
//!
//! A server's request for a client must go back through an agent that reaches that client, which
//! the capabilities exchange does not tell. The Origin-Host of the traffic does.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use foldhash::fast::RandomState;
use parking_lot::RwLock;

use super::dialled::DialledPeers;
use super::table::List;
use super::{Peer, PeerKind};
use crate::dicts::base::avp;
use crate::{Avp, AvpDefinition, AvpIter, DiameterIdentity, Message, WatchdogState};

/// The hosts that are remembered for one connection. A further one displaces the oldest, so a peer
/// that makes up names only loses its own.
const MAX_HOSTS: usize = 4096;
/// The connections that are remembered for one host. Networks have two agents, or a few pairs.
const MAX_AGENTS: usize = 8;
const ORIGIN_HOST: u32 = avp::OriginHost::INFO.code();

#[derive(Default)]
pub(crate) struct ReturnPaths {
    hasher: RandomState,
    table: RwLock<Table>,
}

/// Hosts are known by a keyed hash of their name, since peers choose how long a name is.
#[derive(Default)]
struct Table {
    hosts: HashMap<u64, Host, RandomState>,
    /// The hosts of each connection, oldest first.
    connections: HashMap<u64, VecDeque<u64>>,
}

#[derive(Default)]
struct Host {
    agents: List,
    /// Further accepted connections that it was heard on. The first takes over if `agents` is left empty.
    standby: Vec<Peer>,
    /// Whether the host has sent a request. Requests for one that only answers follow the routes.
    has_asked: bool,
}

impl ReturnPaths {
    /// Learns from the Origin-Host of a message that came from `peer`.
    ///
    /// Anyone who connects to us can claim any Origin-Host. So a host that was heard on a connection
    /// that we made is never placed behind one that we accepted. Among accepted ones, the first that
    /// it was heard on keeps it until that one closes or fails to deliver. A peer that we dial is
    /// never placed behind an accepted connection, unless that is declared an agent.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn observe(&self, peer: &Peer, message: &Message, dialled: &DialledPeers) {
        let rest = Avp::skip_others(message.avps.as_bytes(), ORIGIN_HOST..=ORIGIN_HOST);
        let Some(origin) = AvpIter(rest).find(Avp::is::<avp::OriginHost>) else { return };
        if peer.remote().origin_host.is(origin.data()) {
            return;
        }
        let host = self.hash(origin.data());
        let observation = host ^ u64::from(message.header.request);
        if peer.0.last_observation.load(Ordering::Relaxed) != observation {
            peer.0.last_observation.store(observation, Ordering::Relaxed);
            self.learn(peer, origin.data(), message.header.request, dialled);
        }
    }

    /// The connections through which `host` has been heard, if it has sent us a request.
    pub(super) fn toward(&self, host: &DiameterIdentity) -> Option<List> {
        let table = self.table.read();
        if table.hosts.is_empty() {
            return None;
        }
        let host = table.hosts.get(&self.hash(host.as_str().as_bytes()))?;
        host.has_asked.then(|| host.agents.clone())
    }

    /// Forgets that `host` is behind `peer`, which could not deliver a request to it.
    pub(crate) fn forget(&self, peer: &Peer, host: &DiameterIdentity) {
        let host = self.hash(host.as_str().as_bytes());
        peer.0.last_observation.store(0, Ordering::Relaxed);
        if !self.table.read().lists(host, peer) {
            return;
        }
        let mut table = self.table.write();
        table.unlist(host, peer);
        if let Some(hosts) = table.connections.get_mut(&peer.0.id) {
            hosts.retain(|other| *other != host);
        }
    }

    /// Forgets every host behind a connection that has closed.
    pub(crate) fn remove(&self, peer: &Peer) {
        let mut table = self.table.write();
        for host in table.connections.remove(&peer.0.id).unwrap_or_default() {
            table.unlist(host, peer);
        }
    }

    /// Makes the paths through a connection lead to `peer`, which is that connection after an update.
    pub(crate) fn replace(&self, peer: &Peer) {
        let Table { hosts, connections } = &mut *self.table.write();
        for host in connections.get(&peer.0.id).into_iter().flatten() {
            let Some(Host { agents, standby, .. }) = hosts.get_mut(host) else { continue };
            let all = Arc::make_mut(agents).iter_mut().chain(standby);
            all.filter(|old| *old == peer).for_each(|old| *old = peer.clone());
        }
    }

    #[inline(never)]
    fn learn(&self, peer: &Peer, name: &[u8], is_request: bool, dialled: &DialledPeers) {
        let is_trusted = peer.is_dialled() || peer.declared_kind() == Some(PeerKind::Agent);
        if is_trusted || !is_configured(name, dialled) {
            self.record(peer, self.hash(name), is_request);
        }
    }

    fn record(&self, peer: &Peer, host: u64, is_request: bool) {
        if peer.declared_kind() == Some(PeerKind::EndNode) {
            return;
        }
        peer.0.has_foreign_traffic.store(true, Ordering::Relaxed);
        let is_dialled = |peer: &Peer| peer.is_dialled() && peer.0.only_realm.is_none();
        if let Some(known) = self.table.read().hosts.get(&host) {
            let is_listed = known.agents.contains(peer);
            let is_outranked = !is_dialled(peer) && known.agents.iter().any(is_dialled);
            if is_outranked
                || known.standby.contains(peer)
                || is_listed && (known.has_asked || !is_request)
            {
                return;
            }
        }
        let mut table = self.table.write();
        // A caller can see its answer after the connection has closed and has been removed.
        if peer.watchdog_state() == WatchdogState::Down {
            return;
        }
        let known = table.hosts.entry(host).or_default();
        known.has_asked |= is_request;
        if known.agents.contains(peer) {
            return;
        }
        let agents = Arc::make_mut(&mut known.agents);
        if is_dialled(peer) {
            agents.retain(is_dialled);
        }
        let list = if is_dialled(peer) || agents.is_empty() { agents } else { &mut known.standby };
        if list.len() >= MAX_AGENTS {
            return;
        }
        list.push(peer.clone());
        let hosts = table.connections.entry(peer.0.id).or_default();
        hosts.push_back(host);
        if hosts.len() > MAX_HOSTS
            && let Some(oldest) = hosts.pop_front()
        {
            table.unlist(oldest, peer);
        }
    }

    /// Setting the bit that tells the cases of ASCII letters apart makes equal names hash alike.
    #[inline]
    fn hash(&self, name: &[u8]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        let mut write = |word| hasher.write_u64(u64::from_ne_bytes(word) | 0x2020_2020_2020_2020);
        name.as_chunks().0.iter().copied().for_each(&mut write);
        // The last eight bytes may overlap the last word, so the length tells such names apart.
        match name.last_chunk() {
            Some(last) => write(*last),
            None => name.iter().for_each(|byte| write([*byte; 8])),
        }
        hasher.write_usize(name.len());
        hasher.finish()
    }
}

impl Table {
    fn lists(&self, host: u64, peer: &Peer) -> bool {
        self.hosts.get(&host).is_some_and(|host| host.agents.contains(peer))
    }

    fn unlist(&mut self, host: u64, peer: &Peer) {
        let Some(known) = self.hosts.get_mut(&host) else { return };
        Arc::make_mut(&mut known.agents).retain(|agent| agent != peer);
        known.standby.retain(|agent| agent != peer);
        if known.agents.is_empty() && known.standby.is_empty() {
            self.hosts.remove(&host);
        } else if known.agents.is_empty() {
            Arc::make_mut(&mut known.agents).push(known.standby.remove(0));
        }
    }
}

fn is_configured(name: &[u8], dialled: &DialledPeers) -> bool {
    let name = str::from_utf8(name).ok().and_then(|name| DiameterIdentity::new(name).ok());
    name.is_some_and(|name| dialled.is_configured(&name))
}
