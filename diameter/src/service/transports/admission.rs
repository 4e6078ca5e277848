//! Deciding on the peer of a new connection: its name, the program's callbacks, and the election.

use std::sync::atomic::Ordering;

use super::Admission;
use super::profile::Profile;
use crate::codec::typed::encode_message;
use crate::dicts::base::Dwr;
use crate::protocol::answers::auto_fill;
use crate::service::common::now;
use crate::service::connection::{Decision, Stage};
use crate::service::peers::{Claim, ConnectionPermit, DialledPeer, Peer, Standing};
use crate::service::serve::Node;
use crate::transport::ConnectionInfo;
use crate::{Address, DiameterIdentity, Message, ResultCode, Role, WatchdogState};

/// A peer whose CER or CEA is sound.
pub(super) struct Admitting<'a> {
    pub(super) node: &'a Node,
    pub(super) profile: &'a Profile,
    pub(super) permit: &'a mut ConnectionPermit,
    pub(super) peer: Peer,
    /// For a connection that we made, the state from which its watchdog starts.
    pub(super) first_state: Option<WatchdogState>,
}

impl Admitting<'_> {
    pub(super) async fn decide(mut self, stage: Stage) -> Decision {
        let is_accepted = self.peer.role() == Role::Responder;
        // Before in-band TLS, an accepted connection has proved nothing and so claims nothing.
        let is_provisional = is_accepted && stage == Stage::BeforeTls;
        if !is_provisional && !self.may_use_its_name() {
            return Decision::Impostor;
        }
        let result_code = match self.ask_callbacks(stage).await {
            Admission::Accept => ResultCode::SUCCESS,
            Admission::Answer(code) if code.is_success() => code,
            Admission::Answer(code) => return Decision::Refuse(Some(code)),
            Admission::Discard => return Decision::Refuse(None),
        };
        let Self { node, profile, permit, peer, first_state } = self;
        let peer = &peer;
        let remote = peer.remote();
        if !is_accepted {
            learn_dialled(
                node,
                profile,
                &remote.origin_host,
                peer.connection(),
                &remote.host_ip_address,
            );
        }
        let has_restarted = is_accepted
            && !is_provisional
            && permit.replace_restarted(peer, || watchdog(node, peer)).await;
        let is_admitted = match stage {
            _ if is_provisional => permit.is_free(peer).await,
            Stage::AfterTls if !is_accepted => true,
            Stage::AfterTls => permit.claim(peer, Claim::AfterTls).await,
            Stage::Only | Stage::BeforeTls => permit.claim(peer, Claim::AtOnce).await,
        };
        if !is_admitted {
            return Decision::Refuse(Some(ResultCode::ELECTION_LOST));
        }
        // We may have reached the real peer of this name while the connection was waiting.
        if is_accepted && !is_provisional {
            node.connections.review(&remote.origin_host, &node.calls.peers.dialled);
        }
        let recalled = || profile.failures.lock().recall(&remote.origin_host, now());
        let from = first_state.unwrap_or_else(recalled);
        Decision::Admit {
            result_code,
            from: if has_restarted { WatchdogState::Initial } else { from },
        }
    }

    fn may_use_its_name(&self) -> bool {
        let name = &self.peer.remote().origin_host;
        if self.peer.role() == Role::Initiator {
            return self.profile.peer_name.as_ref().is_none_or(|expected| expected == name);
        }
        let dialled = &self.node.calls.peers.dialled;
        let is_verified = dialled.has_reached(name, self.peer.connection());
        self.peer.0.is_verified.store(is_verified, Ordering::Relaxed);
        dialled.standing(name, self.peer.connection()) != Standing::Impostor
    }

    /// The callbacks run once, for the CER or CEA, since their Result-Code goes in the CEA.
    async fn ask_callbacks(&mut self, stage: Stage) -> Admission {
        match stage {
            Stage::AfterTls => Admission::Accept,
            Stage::Only | Stage::BeforeTls => {
                self.profile.admit(&self.peer, &self.node.common.log).await
            }
        }
    }
}

/// Records who a connecting transport has reached, and closes any impostor that has its name.
/// `advertised` is the Host-IP-Address of its CEA.
pub(super) fn learn_dialled(
    node: &Node,
    profile: &Profile,
    name: &DiameterIdentity,
    connection: &ConnectionInfo,
    advertised: &[Address],
) {
    let reached = connection.remote_addresses.iter().map(|address| address.ip());
    // A loopback address in a CEA is that of every host, and says nothing about this one.
    let advertised = advertised.iter().filter_map(Address::ip).filter(|ip| !ip.is_loopback());
    let peer = DialledPeer {
        addresses: reached
            .chain(advertised)
            .map(|ip| ip.to_canonical())
            .chain(profile.dialled.addresses.iter().copied())
            .collect(),
        reached: connection.remote_addresses.clone(),
        is_reached: true,
        needs_tls: profile.dialled.needs_tls || connection.is_secure,
        certificate: connection.peer_certificates.first().cloned(),
        ..profile.dialled.clone()
    };
    let dialled = &node.calls.peers.dialled;
    dialled.insert(profile.handle.id(), name, peer);
    node.connections.review(name, dialled);
    node.calls.peers.list_verified(name);
}

/// A DWR with which to find out whether an older connection to `peer` is alive.
fn watchdog(node: &Node, peer: &Peer) -> Option<Message> {
    let request = Dwr::builder().origin_state_id(peer.local().origin_state_id).build();
    let mut message = encode_message(&request, &auto_fill(peer.local(), 0)).ok()?;
    message.header.hop_by_hop_id = node.common.sequence.hop_by_hop_id();
    message.header.end_to_end_id = node.common.sequence.end_to_end_id();
    Some(message)
}
