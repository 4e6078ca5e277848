//! Which peers a call may go to.

use std::fmt;
use std::sync::Arc;

use super::{Peer, TransportHandle};
use crate::dicts::base::avp;
use crate::protocol::Routing;
use crate::{DiameterIdentity, Message, Role};

/// A condition on the peer of a call.
///
/// ```
/// use diameter::{DiameterIdentity, Filter};
///
/// // In the request's realm, preferably this host, and never a peer with a backlog.
/// let favourite = Filter::Host(DiameterIdentity::from_static("ocs1.example.com"));
/// let filter = Filter::All(vec![
///     Filter::DestinationRealm,
///     !Filter::custom(|peer| peer.calls_in_flight() > 1000),
///     Filter::First(vec![favourite, Filter::ANY_PEER]),
/// ]);
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub enum Filter {
    /// The peer is the request's Destination-Host, if it has one. This leaves out agents.
    DestinationHost,
    /// The peer is in the request's Destination-Realm, if it has one.
    DestinationRealm,
    /// The peer has this Origin-Host.
    Host(DiameterIdentity),
    /// The peer has this Origin-Realm.
    Realm(DiameterIdentity),
    /// The peer is this very connection.
    Peer(Peer),
    /// The peer is a connection of this transport.
    Transport(TransportHandle),
    /// We have this role on the connection.
    Role(Role),
    /// The function accepts the peer. Made by [`Filter::custom`].
    #[non_exhaustive]
    Custom(Arc<dyn Fn(&Peer) -> bool + Send + Sync>),
    /// The filter does not pass the peer.
    Not(Box<Filter>),
    /// Each filter passes the peer. With none, any peer passes.
    All(Vec<Filter>),
    /// Some filter passes the peer. With none, no peer passes.
    Any(Vec<Filter>),
    /// The first filter that passes any peer at all. Inside `Not` or `Any`, it is as `Any`.
    First(Vec<Filter>),
    /// The peer is [one that we dial](Peer::is_dialled). Unlike `Role`, this still passes it when an
    /// election has left us with the connection that it made.
    Dialled,
}

/// Where a request says it is going.
#[derive(Debug, Default)]
pub(crate) struct Destination {
    pub(super) host: Option<DiameterIdentity>,
    pub(super) realm: Option<DiameterIdentity>,
    /// The hosts that a relayed request has been through.
    pub(super) visited: Vec<DiameterIdentity>,
}

impl Filter {
    /// The filter that passes any peer.
    pub const ANY_PEER: Self = Self::All(Vec::new());

    /// Makes a filter that passes the peers for which `accepts` is true.
    pub fn custom(accepts: impl Fn(&Peer) -> bool + Send + Sync + 'static) -> Self {
        Self::Custom(Arc::new(accepts))
    }

    /// Whether `peer` passes. Without a request, the destination filters pass any peer.
    pub fn passes_peer(&self, peer: &Peer) -> bool {
        self.passes(peer, &Destination::default())
    }

    pub(super) fn passes(&self, peer: &Peer, destination: &Destination) -> bool {
        let passes = |filter: &Self| filter.passes(peer, destination);
        match self {
            Self::DestinationHost => {
                destination.host.as_ref().is_none_or(|host| peer.remote().origin_host == *host)
            }
            Self::DestinationRealm => {
                destination.realm.as_ref().is_none_or(|realm| peer.remote().origin_realm == *realm)
            }
            Self::Host(host) => peer.remote().origin_host == *host,
            Self::Realm(realm) => peer.remote().origin_realm == *realm,
            Self::Peer(wanted) => peer == wanted,
            Self::Transport(transport) => peer.transport() == transport,
            Self::Role(role) => peer.role() == *role,
            Self::Dialled => peer.is_dialled(),
            Self::Custom(accepts) => accepts(peer),
            Self::Not(filter) => !passes(filter),
            Self::All(filters) => filters.iter().all(passes),
            Self::Any(filters) | Self::First(filters) => filters.iter().any(passes),
        }
    }
}

impl std::ops::Not for Filter {
    type Output = Self;

    fn not(self) -> Self {
        Self::Not(Box::new(self))
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DestinationHost => formatter.write_str("DestinationHost"),
            Self::DestinationRealm => formatter.write_str("DestinationRealm"),
            Self::Host(host) => write!(formatter, "Host({host:?})"),
            Self::Realm(realm) => write!(formatter, "Realm({realm:?})"),
            Self::Peer(peer) => peer.fmt(formatter),
            Self::Transport(transport) => transport.fmt(formatter),
            Self::Role(role) => write!(formatter, "Role({role:?})"),
            Self::Dialled => formatter.write_str("Dialled"),
            Self::Custom(_) => formatter.write_str("Custom"),
            Self::Not(filter) => write!(formatter, "Not({filter:?})"),
            Self::All(filters) => write!(formatter, "All({filters:?})"),
            Self::Any(filters) => write!(formatter, "Any({filters:?})"),
            Self::First(filters) => write!(formatter, "First({filters:?})"),
        }
    }
}

impl Destination {
    /// Reads the destination of `request` in place, since moving the names is slow. An identity that
    /// cannot be read counts as absent. `known` spares a pass over the request.
    #[inline]
    pub(crate) fn read(&mut self, request: &Message, known: Option<Routing>) {
        let routing = known.unwrap_or_else(|| Routing::of(request));
        if routing.has_route_record {
            self.visited = request.avps.get_all::<avp::RouteRecord>().flatten().collect();
        }
        let [host, realm] = routing.destination(request);
        DiameterIdentity::read_into(&mut self.host, host);
        DiameterIdentity::read_into(&mut self.realm, realm);
    }
}
