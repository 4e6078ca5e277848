//! Why a connection ended.

use std::io;
use std::sync::Arc;

use super::Capabilities;
use crate::dicts::base::DisconnectCause;
use crate::{DecodeError, Message, ResultCode};

/// Why a connection ended, or never came up. It prints as one line.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub enum CloseReason {
    /// The transport could not connect, or failed.
    #[error("{0}")]
    Transport(#[source] Arc<io::Error>),
    /// The peer closed the connection without a DPR.
    #[error("the peer closed the connection")]
    ClosedByPeer,
    /// The CER or CEA did not come in time.
    #[error("the capabilities exchange timed out")]
    HandshakeTimeout,
    /// Another message came in place of the CER or CEA.
    #[error("command {command_code} came before the capabilities exchange")]
    #[non_exhaustive]
    UnexpectedMessage {
        /// Its Command Code.
        command_code: u32,
    },
    /// The CER or CEA was faulty, or a Message Length made it impossible to read on.
    #[error("invalid message: {0}")]
    InvalidMessage(#[source] DecodeError),
    /// We refused the peer's capabilities.
    #[error("refused {}{}", remote.origin_host, result_code.map(|code| format!(" with {code}")).unwrap_or_default())]
    #[non_exhaustive]
    Refused {
        /// The Result-Code of the refusal, or `None` if a callback discarded the message.
        result_code: Option<ResultCode>,
        /// What the peer advertised.
        remote: Arc<Capabilities>,
    },
    /// The peer refused our capabilities.
    #[error("the peer refused the capabilities exchange with {result_code}")]
    #[non_exhaustive]
    RefusedByPeer {
        /// The Result-Code of its CEA.
        result_code: ResultCode,
        /// The whole CEA.
        answer: Message,
    },
    /// Both ends connected at once, and the other connection won (RFC 6733 section 5.6.4).
    #[error("another connection to the same peer won the election")]
    ElectionLost,
    /// The connection gave the name of a peer that we connect to, and came from another address,
    /// with another certificate or without TLS. Or a peer with a certificate has claimed its name.
    #[error(
        "the connection is not as trustworthy as another with the same Origin-Host; if it is that peer's, see `Transport::allow_inbound_from`"
    )]
    Impostor,
    /// The peer connected again with a higher Origin-State-Id, and this connection did not answer a
    /// watchdog.
    #[error("the peer has restarted")]
    PeerRestarted,
    /// The peer stopped answering watchdogs.
    #[error("the peer stopped answering watchdogs")]
    WatchdogExpired,
    /// The peer sent a DPR.
    #[error("the peer disconnected with {0}")]
    Disconnected(DisconnectCause),
    /// The service stopped, the transport was removed, or the program disconnected the peer.
    #[error("the transport was stopped")]
    Stopped,
    /// A limit was reached. The text is the name of its method in [`Limits`](crate::Limits).
    #[error("the limit `{0}` was reached")]
    Limit(&'static str),
}

impl From<io::Error> for CloseReason {
    fn from(error: io::Error) -> Self {
        Self::Transport(Arc::new(error))
    }
}

debug_as_display!(CloseReason);
