//! What the connections of one transport have in common, its callbacks included.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;

use crate::dicts::base::{DisconnectCause, InbandSecurityId};
use crate::protocol::peer;
use crate::protocol::reconnect::Failures;
use crate::service::common::log::LogBudget;
use crate::service::common::remedy;
use crate::service::peers::{DialledPeer, Disconnect, Event, Peer, PeerKind, TransportHandle};
use crate::service::serve::Node;
use crate::transport::{ConnectionInfo, InbandSecurity};
use crate::{Capabilities, CloseReason, DiameterIdentity, ResultCode, Role};

pub(super) type AdmissionCallback =
    Box<dyn Fn(Peer) -> BoxFuture<'static, Admission> + Send + Sync>;
pub(super) type DisconnectCallback =
    Box<dyn Fn(DisconnectReason, &Peer) -> Option<Disconnect> + Send + Sync>;

pub(super) struct Profile {
    pub(super) handle: TransportHandle,
    /// The indexes of the applications that the transport offers.
    pub(super) applications: Vec<usize>,
    pub(super) machine: peer::Settings,
    pub(super) reconnect_timer: Duration,
    pub(super) failures: Mutex<Failures>,
    pub(super) peer_kind: Option<PeerKind>,
    pub(super) peer_name: Option<DiameterIdentity>,
    pub(super) only_realm: Option<DiameterIdentity>,
    /// What a connecting transport knows of its peer before it has reached it.
    pub(super) dialled: DialledPeer,
    /// The capabilities, short of what each connection adds.
    pub(super) base: Capabilities,
    pub(super) on_capabilities: Vec<AdmissionCallback>,
    pub(super) on_disconnect: Vec<DisconnectCallback>,
}

/// The decision of [`Transport::on_capabilities`](crate::Transport::on_capabilities).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Admission {
    /// Admit the peer, unless a later callback refuses it.
    Accept,
    /// Answer a CER with this Result-Code. Unless it is 2xxx, the connection is closed.
    Answer(ResultCode),
    /// Close the connection without an answer.
    Discard,
}

impl Admission {
    /// Refuses the peer with 3010 (DIAMETER_UNKNOWN_PEER).
    pub const UNKNOWN_PEER: Self = Self::Answer(ResultCode::UNKNOWN_PEER);
}

/// Why we leave a peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DisconnectReason {
    /// The service is stopping. By default, the cause is REBOOTING.
    ServiceStopped,
    /// The transport is being removed. By default, the cause is REBOOTING for a listener, and
    /// DO_NOT_WANT_TO_TALK_TO_YOU for a transport that connects.
    TransportRemoved,
}

impl Profile {
    pub(super) fn capabilities(
        &self,
        security: InbandSecurity,
        connection: &ConnectionInfo,
    ) -> Arc<Capabilities> {
        let mut local = self.base.clone();
        if local.host_ip_address.is_empty() {
            local
                .host_ip_address
                .extend(connection.host_ip_addresses().into_iter().map(crate::Address::from));
        }
        if security != InbandSecurity::None {
            local.inband_security_id = security.ids().to_vec();
        }
        Arc::new(local)
    }

    /// Tells the log, the transport's handle and the subscribers that a connection has closed, or
    /// could not be made.
    pub(super) fn report(&self, node: &Node, peer: Option<Peer>, reason: &CloseReason) {
        let transport = &self.handle;
        let name = peer.as_ref().map(tracing::field::display);
        match reason {
            CloseReason::Stopped | CloseReason::ElectionLost => {
                tracing::debug!(%transport, peer = name, "closed: {reason}");
            }
            // Health checks and port scans connect and close without a word.
            CloseReason::ClosedByPeer if peer.is_none() && transport.role() == Role::Responder => {
                tracing::debug!(%transport, "closed: {reason}");
            }
            _ if !node.common.log.allows() => {}
            CloseReason::Disconnected(_) => {
                tracing::info!(%transport, peer = name, "closed: {reason}")
            }
            CloseReason::InvalidMessage(error) if error.departure().is_some() => {
                let explanation = remedy::explain(error, 0);
                tracing::warn!(%transport, peer = name, "closed: invalid message: {explanation}");
            }
            _ => tracing::warn!(%transport, peer = name, "closed: {reason}"),
        }
        if transport.role() == Role::Initiator {
            transport.attempt_failed(reason);
        }
        node.events.emit(Event::Closed {
            transport: transport.clone(),
            peer,
            reason: reason.clone(),
        });
    }

    /// A callback that panics has not accepted.
    pub(super) async fn admit(&self, peer: &Peer, log: &LogBudget) -> Admission {
        for callback in &self.on_capabilities {
            let decision = AssertUnwindSafe(async { callback(peer.clone()).await }).catch_unwind();
            match decision.await {
                Ok(Admission::Accept) => {}
                Ok(admission) => return admission,
                Err(_) => {
                    log.report_panic("on_capabilities");
                    return Admission::Answer(ResultCode::UNABLE_TO_COMPLY);
                }
            }
        }
        Admission::Accept
    }

    pub(super) fn disconnect(
        &self,
        reason: DisconnectReason,
        peer: &Peer,
        log: &LogBudget,
    ) -> Disconnect {
        let chosen = self
            .on_disconnect
            .iter()
            .find_map(|callback| log.guard("on_disconnect", || callback(reason, peer))?);
        chosen.unwrap_or(Disconnect::request(match reason {
            DisconnectReason::ServiceStopped => DisconnectCause::REBOOTING,
            // A listener is mostly removed to be replaced, and the other cause would keep its clients
            // away for many times Tc.
            DisconnectReason::TransportRemoved if self.handle.role() == Role::Responder => {
                DisconnectCause::REBOOTING
            }
            DisconnectReason::TransportRemoved => DisconnectCause::DO_NOT_WANT_TO_TALK_TO_YOU,
        }))
    }
}

impl InbandSecurity {
    pub(super) fn ids(self) -> &'static [InbandSecurityId] {
        match self {
            Self::None => &[],
            Self::Optional => &[InbandSecurityId::NO_INBAND_SECURITY, InbandSecurityId::TLS],
            Self::Required => &[InbandSecurityId::TLS],
        }
    }
}
