//! What the connections of one transport have in common, its callbacks included.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::dicts::base::{DisconnectCause, InbandSecurityId};
use crate::protocol::peer;
use crate::protocol::reconnect::Failures;
use crate::service::common::log::LogBudget;
use crate::service::common::remedy;
use crate::service::peers::{Event, Peer, TransportHandle};
use crate::service::serve::Node;
use crate::transport::{ConnectionInfo, InbandSecurity};
use crate::{Capabilities, CloseReason, ResultCode, Role};

pub(super) type AdmissionCallback = Box<dyn Fn(&Peer) -> Admission + Send + Sync>;
pub(super) type DisconnectCallback =
    Box<dyn Fn(DisconnectReason, &Peer) -> Option<Disconnect> + Send + Sync>;

pub(super) struct Profile {
    pub(super) handle: TransportHandle,
    /// The indexes of the applications that the transport offers.
    pub(super) applications: Vec<usize>,
    pub(super) machine: peer::Settings,
    pub(super) reconnect_timer: Duration,
    pub(super) failures: Mutex<Failures>,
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
    /// The transport is being removed. By default, the cause is DO_NOT_WANT_TO_TALK_TO_YOU.
    TransportRemoved,
}

/// The decision of [`Transport::on_disconnect`](crate::Transport::on_disconnect).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Disconnect {
    pub(super) request: Option<(DisconnectCause, Duration)>,
}

impl Disconnect {
    /// Leaves with a DPR of this cause, and closes at the DPA.
    pub fn request(cause: DisconnectCause) -> Self {
        Self { request: Some((cause, Duration::from_secs(1))) }
    }

    /// Closes the connection without a DPR.
    pub fn close() -> Self {
        Self { request: None }
    }

    /// Sets how long to wait for the DPA. Default: 1 s.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { request: self.request.map(|(cause, _)| (cause, timeout)) }
    }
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
    pub(super) fn admit(&self, peer: &Peer, log: &LogBudget) -> Admission {
        let ask = |callback: &AdmissionCallback| {
            log.guard("on_capabilities", || callback(peer))
                .unwrap_or(Admission::Answer(ResultCode::UNABLE_TO_COMPLY))
        };
        self.on_capabilities
            .iter()
            .map(ask)
            .find(|admission| *admission != Admission::Accept)
            .unwrap_or(Admission::Accept)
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
