//! What the callbacks of a call are given.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

use crate::{DecodeError, Message};

/// A request on its way out.
#[non_exhaustive]
pub struct Outgoing {
    /// The encoded request. Its AVPs can be read and changed with their types.
    pub message: Message,
    /// A value for the transport, such as an SCTP stream.
    pub transport_data: Option<u64>,
    pub(super) extras: Vec<Box<dyn Any + Send + Sync>>,
    pub(super) default_timeout: Duration,
}

impl Outgoing {
    /// The value of this type that was given to [`Call::extra`](crate::Call::extra).
    pub fn extra<T: Any>(&self) -> Option<&T> {
        self.extras.iter().rev().find_map(|extra| extra.downcast_ref())
    }

    /// Sets how long the whole call may take, unless it was given a [timeout](crate::Call::timeout) of
    /// its own. A [`Steering`](crate::Steering) uses this to give each route its timeout.
    pub fn set_default_timeout(&mut self, timeout: Duration) {
        self.default_timeout = timeout;
    }

    /// Attaches a value for later callbacks of this call, in place of any other of its type.
    pub fn set_extra<T: Any + Send + Sync>(&mut self, value: T) {
        self.extras.retain(|extra| !extra.is::<T>());
        self.extras.push(Box::new(value));
    }
}

impl fmt::Debug for Outgoing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Outgoing").field("message", &self.message).finish_non_exhaustive()
    }
}

/// An answer as it was received.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Answer<'a> {
    /// The answer, untyped.
    pub message: &'a Message,
    /// How the answer breaks its grammar. Empty for an untyped call, and for an answer with the E bit.
    pub errors: &'a [DecodeError],
    /// The departures from its grammar that were tolerated. Empty for an untyped call.
    pub tolerated: &'a [DecodeError],
    /// The transport's value for the answer, such as an SCTP stream.
    pub transport_data: Option<u64>,
}

/// A callback's decision not to send a request. The call fails with
/// [`Discarded`](crate::CallErrorKind::Discarded).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Discard(Cow<'static, str>);

impl Discard {
    /// Makes the decision, with a reason that the caller's error shows.
    pub fn new(reason: impl Into<Cow<'static, str>>) -> Self {
        Self(reason.into())
    }
}
