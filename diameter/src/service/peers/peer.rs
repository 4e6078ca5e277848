//! One connection, as programs see it.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::busy::BusyTracker;
use super::{Disconnect, TransportHandle};
use crate::protocol::capabilities::Advertised;
use crate::service::common::Statistics;
use crate::service::connection::{CloseHandle, SharedConnection};
use crate::transport::ConnectionInfo;
use crate::{Capabilities, DecodeOptions, DiameterIdentity, Role, WatchdogState};

/// A connection to a peer, and what was agreed on it. It displays as the peer's Origin-Host.
///
/// Clones are equal and cheap, and stay readable after the connection has closed. A new connection
/// to the same host is a new `Peer`.
///
/// ```
/// fn describe(peer: &diameter::Peer) -> String {
///     format!("{peer} runs {:?} and owes {} answers", peer.remote().product_name, peer.calls_in_flight())
/// }
/// ```
#[derive(Clone)]
pub struct Peer(pub(crate) Arc<PeerInfo>);

pub(crate) struct PeerInfo {
    pub(crate) id: u64,
    pub(crate) transport: TransportHandle,
    pub(crate) local: Arc<Capabilities>,
    pub(crate) offer: Arc<Offer>,
    pub(crate) remote: Arc<Capabilities>,
    pub(crate) advertised: Advertised,
    pub(crate) applications: Vec<SharedApplication>,
    /// Whether a message has come from it with another Origin-Host than its own.
    pub(crate) has_foreign_traffic: AtomicBool,
    /// What the return paths last learnt from it, which spares them a lookup for the next message.
    pub(crate) last_observation: AtomicU64,
    pub(crate) declared_kind: Option<PeerKind>,
    /// The only realm whose requests the peer may take, if its transport has one.
    pub(crate) only_realm: Option<DiameterIdentity>,
    /// Whether the connection was accepted from a peer that we dial. The `Peer` that callbacks see
    /// during the capabilities exchange shares it with the one that is registered.
    pub(crate) is_verified: Arc<AtomicBool>,
    pub(crate) busy: BusyTracker,
    pub(crate) close: Arc<CloseHandle>,
    pub(crate) connection: ConnectionInfo,
    pub(crate) shared: Arc<SharedConnection>,
}

/// What a capabilities update needs to know of our end of a connection.
pub(crate) struct Offer {
    /// Our capabilities before any update.
    pub(crate) configured: Arc<Capabilities>,
    /// The number of the latest update that the peer has been sent.
    pub(crate) announced: AtomicU64,
}

/// What the program declares a peer to be, where the peer's own messages would not tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PeerKind {
    /// The peer passes requests on, so it may take those that name another host.
    Agent,
    /// The peer is a client or a server, and never takes a request that names another host.
    EndNode,
}

/// An application that both ends of a connection have.
pub(crate) struct SharedApplication {
    pub(crate) id: u32,
    /// Its index in the service.
    pub(crate) index: usize,
    /// The application's options, with what the transport and the peer add to them.
    pub(crate) decode: DecodeOptions,
}

impl Peer {
    /// The capabilities that the peer sent in its CER or CEA, or in a later
    /// [update](crate::Event::Updated).
    #[inline]
    pub fn remote(&self) -> &Capabilities {
        &self.0.remote
    }

    /// The capabilities that we offered on this connection.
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

    /// Whether the peer is known to be an agent: it was [declared](PeerKind) one, or else it
    /// advertised the relay application or has passed on a message of another host.
    pub fn is_agent(&self) -> bool {
        match self.0.declared_kind {
            Some(kind) => kind == PeerKind::Agent,
            None => {
                self.0.advertised.is_relay() || self.0.has_foreign_traffic.load(Ordering::Relaxed)
            }
        }
    }

    /// What the program has declared the peer to be, if anything.
    pub fn declared_kind(&self) -> Option<PeerKind> {
        self.0.declared_kind
    }

    /// Whether this is a peer that one of our transports connects to. Either we made the connection,
    /// or it came from that peer's address or with its certificate.
    pub fn is_dialled(&self) -> bool {
        self.role() == Role::Initiator || self.0.is_verified.load(Ordering::Relaxed)
    }

    /// Whether another peer should be preferred for now. Either the connection has all the calls that
    /// the limits allow, or the peer is refusing every request with 3002 or 3004.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.0.shared.is_full() || self.0.busy.is_avoided()
    }

    /// Starts to disconnect this connection, and leaves its transport running.
    ///
    /// The peer gets no new calls, and what is in flight gets the
    /// [`drain_timeout`](crate::Limits::drain_timeout) to finish. The peer may connect again, and a
    /// connecting transport does so after Tc.
    pub fn disconnect(&self, how: Disconnect) {
        self.0.close.disconnect(how.request);
    }

    /// The transport that made the connection.
    pub fn transport(&self) -> &TransportHandle {
        &self.0.transport
    }

    /// Our role on the connection: whether we made it or accepted it.
    pub fn role(&self) -> Role {
        self.0.transport.role()
    }

    /// The addresses and certificates of the connection.
    pub fn connection(&self) -> &ConnectionInfo {
        &self.0.connection
    }

    /// The state of the connection's watchdog.
    pub fn watchdog_state(&self) -> WatchdogState {
        self.0.shared.watchdog_state()
    }

    /// Whether calls can go to the peer: its watchdog is OKAY, and neither end is disconnecting.
    pub fn is_up(&self) -> bool {
        self.0.shared.takes_calls()
    }

    /// How many of our requests the peer has not answered yet.
    pub fn calls_in_flight(&self) -> usize {
        self.0.shared.calls_in_flight()
    }

    /// How many of the peer's requests we have not answered yet.
    pub fn requests_in_flight(&self) -> usize {
        self.0.shared.requests_in_flight()
    }

    /// The counts of what has passed over the connection.
    pub fn statistics(&self) -> Statistics {
        self.0.shared.statistics()
    }

    #[inline]
    pub(crate) fn shared(&self) -> &Arc<SharedConnection> {
        &self.0.shared
    }

    /// The service's application with this index, if the peer shares it.
    #[inline]
    pub(crate) fn shared_application(&self, index: usize) -> Option<&SharedApplication> {
        self.0.applications.iter().find(|shared| shared.index == index)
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
