//! One connection, as programs see it.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::protocol::capabilities::Advertised;
use crate::service::connection::Traffic;
use crate::transport::ConnectionInfo;
use crate::{Capabilities, Role, Statistics, TransportHandle, WatchdogState};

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
    /// The id and the index of each application that both ends have.
    pub(in crate::service) applications: Vec<(u32, usize)>,
    pub(in crate::service) connection: ConnectionInfo,
    pub(in crate::service) traffic: Arc<Traffic>,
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
        self.0.applications.iter().map(|application| application.0)
    }

    /// Whether the peer advertised this application, or is a relay.
    pub fn supports(&self, application_id: u32) -> bool {
        self.0.advertised.covers(application_id)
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
