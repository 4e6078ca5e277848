//! One connection, as programs see it.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crate::protocol::capabilities::Advertised;
use crate::service::connection::Traffic;
use crate::transport::ConnectionInfo;
use crate::{Capabilities, DecodeOptions, Role, Statistics, TransportHandle, WatchdogState};

/// A connection to a peer, and what was agreed on it. It displays as the peer's Origin-Host.
///
/// Clones are equal and cheap, and stay readable after the connection has closed. A new connection
/// to the same host is a new `Peer`.
#[derive(Clone)]
pub struct Peer(pub(in crate::service) Arc<Link>);

pub(in crate::service) struct Link {
    pub(in crate::service) id: u64,
    pub(in crate::service) transport: TransportHandle,
    pub(in crate::service) local: Arc<Capabilities>,
    pub(in crate::service) remote: Arc<Capabilities>,
    pub(in crate::service) advertised: Advertised,
    pub(in crate::service) applications: Vec<SharedApplication>,
    /// Whether a message has come from it with another Origin-Host than its own.
    pub(in crate::service) has_foreign_traffic: AtomicBool,
    /// What the return paths last learnt from it, which spares them a lookup for the next message.
    pub(in crate::service) last_observation: AtomicU64,
    pub(in crate::service) connection: ConnectionInfo,
    pub(in crate::service) traffic: Arc<Traffic>,
}

/// An application that both ends of a connection have.
pub(in crate::service) struct SharedApplication {
    pub(in crate::service) id: u32,
    /// Its index in the service.
    pub(in crate::service) index: usize,
    /// The application's options, with what the transport and the peer add to them.
    pub(in crate::service) decode: DecodeOptions,
}

impl Peer {
    /// What the peer sent in its CER or CEA.
    #[inline]
    pub fn remote(&self) -> &Capabilities {
        &self.0.remote
    }

    /// What we offered on this connection.
    #[inline]
    pub fn local(&self) -> &Capabilities {
        &self.0.local
    }

    /// The ids of our applications that the peer shares.
    pub fn applications(&self) -> impl Iterator<Item = u32> {
        self.0.applications.iter().map(|application| application.id)
    }

    /// Whether the peer advertised this application, or is a relay.
    pub fn supports(&self, application_id: u32) -> bool {
        self.0.advertised.covers(application_id)
    }

    /// Whether the peer has shown that it is an agent: it advertised the relay application, or has
    /// passed on a message of another host.
    pub fn is_agent(&self) -> bool {
        self.0.advertised.is_relay() || self.0.has_foreign_traffic.load(Ordering::Relaxed)
    }

    /// The transport that made the connection.
    pub fn transport(&self) -> &TransportHandle {
        &self.0.transport
    }

    /// Which end we are.
    pub fn role(&self) -> Role {
        self.0.transport.role()
    }

    /// Its addresses and certificates.
    pub fn connection(&self) -> &ConnectionInfo {
        &self.0.connection
    }

    /// The state of its watchdog.
    pub fn watchdog_state(&self) -> WatchdogState {
        self.0.traffic.watchdog_state()
    }

    /// Whether calls can go to it: its watchdog is OKAY, and neither end is disconnecting.
    pub fn is_up(&self) -> bool {
        self.0.traffic.takes_calls()
    }

    /// Our requests that it has not answered yet.
    pub fn calls_in_flight(&self) -> usize {
        self.0.traffic.in_flight().0
    }

    /// Its requests that we have not answered yet.
    pub fn requests_in_flight(&self) -> usize {
        self.0.traffic.in_flight().1
    }

    /// What has passed over the connection.
    pub fn statistics(&self) -> Statistics {
        self.0.traffic.statistics()
    }
}

impl PartialEq for Peer {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0.id == other.0.id
    }
}

impl Eq for Peer {}

impl Hash for Peer {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.id.hash(state);
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0.remote.origin_host, formatter)
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Peer").field(&self.0.id).field(&self.0.remote.origin_host).finish()
    }
}
