//! What a handler decides.

use std::fmt;

use crate::protocol::answers::Failure;
use crate::service::call::Exchange;
use crate::{CallError, CallErrorKind, Message, ResultCode};

/// What to do about a request: [reply](crate::Request::reply), [report an error](Self::error),
/// pass on the outcome of [relaying](crate::Request::relay), or [discard](Self::discard) it.
#[must_use = "a handler must return its action"]
pub struct Action {
    pub(in crate::service) kind: Kind,
    pub(super) extras: Option<Box<Extras>>,
}

pub(in crate::service) enum Kind {
    /// An answer of ours.
    Reply(Message),
    /// A relayed answer, of which only the identifiers may change.
    Forward(Message),
    /// A call whose outcome is the answer.
    Relay(Box<Exchange>),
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
        Self::failure(Failure::new(result_code, None))
    }

    /// Sends no answer.
    pub fn discard() -> Self {
        Self::new(Kind::Discard)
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
    pub(in crate::service) fn new(kind: Kind) -> Self {
        Self { kind, extras: None }
    }

    pub(super) fn failure(failure: Failure) -> Self {
        Self::new(Kind::Error(Box::new(failure)))
    }
}

/// The outcome of [`Request::relay`](crate::Request::relay). An answer goes back with the
/// identifiers of the request. A loop is answered with 3005, no route with 3003, throttling with
/// 5012 (RFC 7683 section 8), and any other failure with 3002.
impl From<Result<Message, CallError>> for Action {
    #[inline]
    fn from(outcome: Result<Message, CallError>) -> Self {
        match outcome {
            Ok(answer) => Self::new(Kind::Forward(answer)),
            Err(error) if error.kind() == CallErrorKind::Loop => {
                Self::error(ResultCode::LOOP_DETECTED)
            }
            // Only the kind: the names of other peers are not this one's business.
            Err(error) => {
                let result_code = match error.kind() {
                    CallErrorKind::NoRoute => ResultCode::REALM_NOT_SERVED,
                    CallErrorKind::Throttled => ResultCode::UNABLE_TO_COMPLY,
                    _ => ResultCode::UNABLE_TO_DELIVER,
                };
                Self::failure(Failure::new(result_code, error.kind().to_string()))
            }
        }
    }
}

impl fmt::Debug for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Reply(answer) | Kind::Forward(answer) => answer.fmt(formatter),
            Kind::Relay(call) => call.request.fmt(formatter),
            Kind::Error(failure) => failure.fmt(formatter),
            Kind::Discard => formatter.write_str("Discard"),
        }
    }
}
