//! The peers that we connect to, and which accepted connections may stand for them.
//!
//! An Origin-Host is only a claim. A connection that we accept under the name of a peer that we
//! dial would get that peer's requests, so it must be as trustworthy as our own would be.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use parking_lot::RwLock;

use crate::DiameterIdentity;
use crate::transport::ConnectionInfo;

/// What a connecting transport knows of its peer.
#[derive(Clone, Default)]
pub(crate) struct DialledPeer {
    /// The addresses that are configured for it, at which it was last reached, and in its last CEA.
    pub(crate) addresses: Vec<IpAddr>,
    /// The further networks from which the program lets it connect.
    pub(crate) allowed: Vec<IpNet>,
    /// Whether the transport has ever connected.
    pub(crate) is_reached: bool,
    pub(crate) needs_tls: bool,
    /// The certificate that it last presented.
    pub(crate) certificate: Option<Vec<u8>>,
    /// The only realm that the transport is for. Its peer may then be anyone's, and the name that it
    /// gives must keep no other peer out.
    pub(crate) realm: Option<DiameterIdentity>,
    /// The addresses and ports of the transport's last connection.
    pub(crate) reached: Vec<SocketAddr>,
}

/// What an accepted connection's name has to do with the peers that we dial.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    /// No peer that we dial has exclusive use of the name.
    Unrelated,
    /// It is a peer that we dial.
    Verified,
    /// It has the name of a peer that we dial, and neither its address nor its certificate.
    Impostor,
}

/// The dialled peers by name. Each is listed with the id of its transport.
#[derive(Default)]
pub(crate) struct DialledPeers(RwLock<HashMap<DiameterIdentity, Vec<(u64, DialledPeer)>>>);

impl DialledPeer {
    fn vouches_for(&self, connection: &ConnectionInfo) -> bool {
        let is_its_address = |ip: IpAddr| {
            self.addresses.contains(&ip) || self.allowed.iter().any(|network| network.contains(&ip))
        };
        let has_its_addresses = match &connection.remote_addresses[..] {
            // A transport without addresses, such as a Unix socket, is as trustworthy both ways.
            [] => self.is_reached && self.addresses.is_empty(),
            addresses => {
                addresses.iter().all(|address| is_its_address(address.ip().to_canonical()))
            }
        };
        let has_its_certificate = self.certificate.is_some()
            && self.certificate.as_ref() == connection.peer_certificates.first();
        (connection.is_secure || !self.needs_tls) && (has_its_addresses || has_its_certificate)
    }
}

impl DialledPeers {
    /// Records the peer of a transport, in place of any earlier one.
    pub(crate) fn insert(&self, transport: u64, name: &DiameterIdentity, peer: DialledPeer) {
        let mut names = self.0.write();
        remove(&mut names, transport);
        names.entry(name.clone()).or_default().push((transport, peer));
    }

    pub(crate) fn remove(&self, transport: u64) {
        remove(&mut self.0.write(), transport);
    }

    /// Whether `name` is that of a peer which the program told us to dial.
    pub(crate) fn is_configured(&self, name: &DiameterIdentity) -> bool {
        self.0
            .read()
            .get(name)
            .is_some_and(|peers| peers.iter().any(|(_, peer)| peer.realm.is_none()))
    }

    pub(crate) fn standing(
        &self,
        name: &DiameterIdentity,
        connection: &ConnectionInfo,
    ) -> Standing {
        let names = self.0.read();
        let peers = || names.get(name).into_iter().flatten().map(|(_, peer)| peer);
        let configured = || peers().filter(|peer| peer.realm.is_none());
        if configured().any(|peer| peer.vouches_for(connection)) {
            Standing::Verified
        } else if configured().next().is_some() {
            Standing::Impostor
        } else {
            Standing::Unrelated
        }
    }

    /// Whether a transport for `realm` has reached the very node that `connection` leads to. That node
    /// refuses a second connection, so the first must serve both realms.
    pub(crate) fn is_peer_of_realm(
        &self,
        name: &DiameterIdentity,
        connection: &ConnectionInfo,
        realm: &DiameterIdentity,
    ) -> bool {
        let is_same = |peer: &DialledPeer| {
            peer.realm.as_ref() == Some(realm)
                && peer.reached.iter().any(|address| connection.remote_addresses.contains(address))
                && peer.needs_tls == connection.is_secure
        };
        self.0.read().get(name).is_some_and(|peers| peers.iter().any(|(_, peer)| is_same(peer)))
            && connection.peer_certificates.first().is_none_or(|own| covers(own, realm))
    }

    /// Whether an accepted connection is the peer of any of our transports, a restricted one included.
    pub(crate) fn has_reached(&self, name: &DiameterIdentity, connection: &ConnectionInfo) -> bool {
        self.0
            .read()
            .get(name)
            .is_some_and(|peers| peers.iter().any(|(_, peer)| peer.vouches_for(connection)))
    }
}

fn remove(names: &mut HashMap<DiameterIdentity, Vec<(u64, DialledPeer)>>, transport: u64) {
    names.retain(|_, peers| {
        peers.retain(|(id, _)| *id != transport);
        !peers.is_empty()
    });
}

/// The refusal of the second connection comes before the callbacks that would check its certificate.
#[cfg(feature = "tls")]
fn covers(certificate: &[u8], realm: &DiameterIdentity) -> bool {
    crate::transport::certificate_covers(certificate, realm.as_str())
}

#[cfg(not(feature = "tls"))]
fn covers(_: &[u8], _: &DiameterIdentity) -> bool {
    false
}
