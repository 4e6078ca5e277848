//! How a call can fail.

use std::error::Error;
use std::fmt;
use std::sync::Arc;

use crate::dicts::base::{ExperimentalResult, avp};
use crate::service::peers::Peer;
use crate::{EncodeError, Message, ResultCode};

/// A call that did not end in its answer. It prints as one line.
#[derive(Clone)]
pub struct CallError(pub(super) Box<Details>);

#[derive(Clone)]
pub(super) struct Details {
    kind: CallErrorKind,
    pub(super) is_sent: bool,
    pub(super) peer: Option<Peer>,
    answer: Option<Message>,
    cause: Option<Arc<dyn Error + Send + Sync>>,
}

/// The kinds of [`CallError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum CallErrorKind {
    /// The request breaks its grammar, or is too long.
    #[error("the request cannot be encoded")]
    Encode,
    /// The service has no application with the request's id.
    #[error(
        "the service has no application for the request; add one with `client` or `application`"
    )]
    UnknownApplication,
    /// No peer is up that shares the application and passes the filters, or `pick_peer` took none.
    #[error("no peer is available")]
    NoPeer,
    /// The peer has all the calls that the limits allow, and none ended in time.
    #[error("the peer has too many calls in flight")]
    Busy,
    /// `prepare_request` or `prepare_retransmit` stopped the request.
    #[error("the request was discarded")]
    Discarded,
    /// No answer came in time.
    #[error("no answer came in time")]
    Timeout,
    /// The connection failed before the answer came, and no other peer could take the request.
    #[error("the connection failed, and no other peer could take the request")]
    Failover,
    /// The service stopped.
    #[error("the service has stopped")]
    Stopped,
    /// The answer has the E bit, or reports a failure and breaks its grammar.
    #[error("the request was rejected")]
    Rejected,
    /// The answer breaks its grammar and reports no failure, has another Session-Id, or is too long.
    #[error("the answer is invalid")]
    InvalidAnswer,
    /// The request to relay has passed through this node before.
    #[error("the request has been here before")]
    Loop,
    /// The request to relay lacks the P bit.
    #[error("the request is not proxiable")]
    NotProxiable,
    /// The routing table has no servers for the request's realm and application.
    #[error("there is no route for the request")]
    NoRoute,
    /// The request was held back, because its destination reports overload.
    #[error("the destination is overloaded")]
    Throttled,
}

impl CallError {
    /// The kind of failure.
    pub fn kind(&self) -> CallErrorKind {
        self.0.kind
    }

    /// Whether a peer may have seen the request. If not, it is safe to make the call again.
    pub fn may_have_been_sent(&self) -> bool {
        self.0.is_sent
    }

    /// The last peer that was chosen for the request, if any was.
    pub fn peer(&self) -> Option<&Peer> {
        self.0.peer.as_ref()
    }

    /// The answer that rejected the request or was invalid, if one came.
    pub fn answer(&self) -> Option<&Message> {
        self.0.answer.as_ref()
    }

    /// The Result-Code of the answer, if one came.
    pub fn result_code(&self) -> Option<ResultCode> {
        self.answer()?.result_code()
    }

    /// The Experimental-Result of the answer, if one came.
    pub fn experimental_result(&self) -> Option<ExperimentalResult> {
        self.answer()?.experimental_result()
    }

    /// The error behind the failure, if it is of this type: an [`EncodeError`], a
    /// [`DecodeError`](crate::DecodeError) or a [`Discard`](crate::Discard).
    pub fn cause<E: Error + 'static>(&self) -> Option<&E> {
        self.0.cause.as_ref()?.downcast_ref()
    }

    pub(super) fn because(mut self, cause: impl Error + Send + Sync + 'static) -> Self {
        self.0.cause = Some(Arc::new(cause));
        self
    }

    pub(super) fn with_answer(mut self, answer: Message) -> Self {
        self.0.answer = Some(answer);
        self
    }
}

impl From<CallErrorKind> for CallError {
    fn from(kind: CallErrorKind) -> Self {
        Self(Box::new(Details { kind, is_sent: false, peer: None, answer: None, cause: None }))
    }
}

impl From<EncodeError> for CallError {
    fn from(error: EncodeError) -> Self {
        Self::from(CallErrorKind::Encode).because(error)
    }
}

impl fmt::Display for CallError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.kind())?;
        if let Some(answer) = self.answer().filter(|_| self.kind() == CallErrorKind::Rejected) {
            match (answer.result_code(), answer.experimental_result()) {
                (Some(code), _) => write!(formatter, " with {code}")?,
                (_, Some(result)) => write!(
                    formatter,
                    " with {} of vendor {}",
                    result.experimental_result_code, result.vendor_id
                )?,
                _ => {}
            }
            if let Ok(Some(text)) = answer.avps.get::<avp::ErrorMessage>() {
                write!(formatter, ": {text:?}")?;
            }
        } else if let Some(cause) = &self.0.cause {
            write!(formatter, ": {cause}")?;
        }
        self.peer().map_or(Ok(()), |peer| write!(formatter, " (peer {peer})"))
    }
}

impl Error for CallError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&**self.0.cause.as_ref()?)
    }
}

debug_as_display!(CallError);
