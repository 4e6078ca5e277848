//! Which peers may take a request, whatever the call's filters prefer.

use super::{Destination, Filter, Peer, PeerKind, PeerTable};
use crate::DiameterIdentity;

/// What a call looks for.
pub(crate) struct Search<'a> {
    pub(crate) table: &'a PeerTable,
    /// The index of the local application.
    pub(crate) application: usize,
    /// The id in the request.
    pub(crate) application_id: u32,
    pub(crate) destination: &'a Destination,
    /// Where a relayed request came from.
    pub(crate) origin: Option<&'a Peer>,
    /// The peers that have refused the request or have not answered it.
    pub(crate) tried: &'a [Peer],
}

impl Search<'_> {
    #[inline]
    pub(super) fn allows(&self, filters: &[&Filter], peer: &Peer) -> bool {
        self.origin.is_none_or(|origin| self.may_relay(origin, peer))
            && !self.tried.contains(peer)
            && peer.0.only_realm.as_ref().is_none_or(|realm| self.is_for_realm(realm, peer))
            && self.destination.host.as_ref().is_none_or(|host| self.may_reach(host, filters, peer))
            && filters.iter().all(|filter| filter.passes(peer, self.destination))
    }

    /// The return paths hold connections in any state and of any application, unlike the other lists.
    pub(super) fn can_return_through(&self, peer: &Peer) -> bool {
        peer.is_up()
            && peer.supports(self.application_id)
            && peer.shared_application(self.application).is_some()
    }

    /// RFC 6733 section 6.1.7: a relayed request goes neither back nor where it has been. Section 6.1.6
    /// wants a peer that has its application.
    #[inline]
    fn may_relay(&self, origin: &Peer, peer: &Peer) -> bool {
        let name = &peer.remote().origin_host;
        peer != origin
            && peer.supports(self.application_id)
            && !self.destination.visited.contains(name)
    }

    /// A request without a destination, such as a DWR, is for whichever peer gets it.
    #[cold]
    fn is_for_realm(&self, realm: &DiameterIdentity, peer: &Peer) -> bool {
        let name = &peer.remote().origin_host;
        match &self.destination.realm {
            Some(wanted) => {
                wanted == realm
                    || self.table.dialled.is_peer_of_realm(name, peer.connection(), wanted)
            }
            None => self.destination.host.is_none() && self.origin.is_none(),
        }
    }

    /// Whether a request for `host` may go to `peer`, which must be that host or may be an agent.
    #[inline(never)]
    fn may_reach(&self, host: &DiameterIdentity, filters: &[&Filter], peer: &Peer) -> bool {
        let is_named = |filter: &&Filter| matches!(filter, Filter::Peer(_) | Filter::Host(_));
        if peer.remote().origin_host == *host || peer.is_agent() || filters.iter().any(is_named) {
            return true;
        }
        // A peer that we dial may be an agent that advertises ordinary applications. But an agent
        // does not take one of its servers for a way to another (RFC 6733 section 5.5.4).
        peer.is_dialled()
            && peer.declared_kind() != Some(PeerKind::EndNode)
            && (self.origin.is_none() || !self.table.dialled.is_configured(host))
    }
}
