//! What a handler decides.

use std::fmt;

use crate::protocol::answers::Failure;
use crate::service::call::{Call, CallError, CallErrorKind, CallState};
use crate::{Message, ResultCode};

/// What to do about a request: [reply](crate::Request::reply), [report an error](Self::error),
/// pass on the outcome of [relaying](crate::Request::relay), or [discard](Self::discard) it.
///
/// ```
/// use diameter::dicts::accounting::Acr;
/// use diameter::{Action, Request, ResultCode};
///
/// fn refuse(request: &Request<Acr>, is_overloaded: bool) -> Action {
///     match is_overloaded {
///         true => Action::error(ResultCode::TOO_BUSY),
///         false => request.fail(ResultCode::OUT_OF_SPACE),
///     }
/// }
/// ```
#[must_use = "a handler must return its action"]
pub struct Action {
    pub(super) kind: Kind,
    pub(super) extras: Option<Box<Extras>>,
}

pub(super) enum Kind {
    Respond(Response),
    /// The request has no answer yet. It is answered when this call ends.
    Relay(Box<CallState>),
}

/// What is sent back for a request.
pub(super) enum Response {
    /// An answer of ours.
    Reply(Message),
    /// A relayed answer, of which only the identifiers may change.
    Forward(Message),
    Error(Box<Failure>),
    Discard,
}

type Hook = Box<dyn FnOnce(&mut Message) + Send>;

#[derive(Default)]
pub(super) struct Extras {
    pub(super) before_send: Vec<Hook>,
    pub(super) after_send: Vec<Box<dyn FnOnce() + Send>>,
    pub(super) transport_data: Option<u64>,
}

impl Action {
    /// Answers with a protocol error (3xxx), which has the E bit and needs no grammar.
    ///
    /// For another Result-Code, [`Request::fail`](crate::Request::fail) is better: it can copy the
    /// AVPs that the answer's grammar requires from the request.
    pub fn error(result_code: ResultCode) -> Self {
        Self::new(Response::error(result_code, None))
    }

    /// Sends no answer.
    pub fn discard() -> Self {
        Self::new(Response::Discard)
    }

    /// Runs `hook` on the finished answer just before it is sent. It may read it, add AVPs, or
    /// override what the stack has set.
    pub fn before_send(mut self, hook: impl FnOnce(&mut Message) + Send + 'static) -> Self {
        self.extras.get_or_insert_default().before_send.push(Box::new(hook));
        self
    }

    /// Runs `hook` once the answer is queued or discarded, so that a request which it sends to the
    /// same peer follows the answer.
    pub fn after_send(mut self, hook: impl FnOnce() + Send + 'static) -> Self {
        self.extras.get_or_insert_default().after_send.push(Box::new(hook));
        self
    }

    /// Passes this value to the transport, in place of the one that came with the request.
    pub fn transport_data(mut self, data: u64) -> Self {
        self.extras.get_or_insert_default().transport_data = Some(data);
        self
    }

    #[inline]
    pub(super) fn new(response: Response) -> Self {
        Self { kind: Kind::Respond(response), extras: None }
    }
}

impl Response {
    fn error(result_code: ResultCode, text: Option<String>) -> Self {
        Self::Error(Box::new(Failure::new(result_code, text)))
    }
}

/// Answers the request with the outcome of the call, as awaiting it and converting that would. The
/// stack then needs no task for it, which makes this the faster way to relay.
impl From<Call<Message>> for Action {
    #[inline]
    fn from(call: Call<Message>) -> Self {
        match call.into_state() {
            Ok(state) => Self { kind: Kind::Relay(state), extras: None },
            Err(error) => Err(error).into(),
        }
    }
}

/// Answers with the outcome of [`Request::relay`](crate::Request::relay). An answer goes back with the
/// identifiers of the request. A loop is answered with 3005, no route with 3003, throttling with
/// 5012 (RFC 7683 section 8), and any other failure with 3002.
impl From<Result<Message, CallError>> for Action {
    #[inline]
    fn from(outcome: Result<Message, CallError>) -> Self {
        Self::new(outcome.into())
    }
}

impl From<Result<Message, CallError>> for Response {
    #[inline]
    fn from(outcome: Result<Message, CallError>) -> Self {
        let kind = match outcome {
            Ok(answer) => return Self::Forward(answer),
            Err(error) => error.kind(),
        };
        let result_code = match kind {
            CallErrorKind::Loop => ResultCode::LOOP_DETECTED,
            CallErrorKind::NoRoute => ResultCode::REALM_NOT_SERVED,
            CallErrorKind::Throttled => ResultCode::UNABLE_TO_COMPLY,
            _ => ResultCode::UNABLE_TO_DELIVER,
        };
        // The text gives only the kind, since the names of other peers are not this one's business.
        Self::error(result_code, Some(kind.to_string()))
    }
}

impl fmt::Debug for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Respond(Response::Reply(answer) | Response::Forward(answer)) => {
                answer.fmt(formatter)
            }
            Kind::Relay(call) => call.request.fmt(formatter),
            Kind::Respond(Response::Error(failure)) => failure.fmt(formatter),
            Kind::Respond(Response::Discard) => formatter.write_str("Discard"),
        }
    }
}
