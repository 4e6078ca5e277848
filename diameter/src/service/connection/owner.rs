//! The one way in which a connection reaches the layers above it.

use std::sync::Arc;

use super::{Leave, Received};
use crate::codec::typed::Grammar;
use crate::transport::ConnectionInfo;
use crate::{
    Capabilities, CloseReason, DecodeError, DecodeOptions, Header, ResultCode, WatchdogState,
};

/// Decides for one connection, and serves its requests. The connection's task calls every method.
pub(crate) trait Owner: Send {
    /// Decides on a peer whose CER or CEA is sound, and again if in-band TLS follows.
    fn admit(&mut self, peer: Description, stage: Stage) -> impl Future<Output = Decision> + Send;

    /// Learns of a change in the connection.
    fn update(&mut self, change: Change<'_>);

    /// Serves or refuses a request, or gives it back if [`Intake::Wait`](super::Intake) says so.
    fn offer(&mut self, request: Received) -> Result<(), Received>;

    /// How many requests wait for a thread.
    fn unstarted(&self) -> usize;

    /// Starts tasks for the requests that wait for a thread, and tells whether there were any.
    fn dispatch(&self, scope: Dispatch) -> bool;

    /// How to leave a peer when the service stops or the transport is removed.
    fn disconnect(&self) -> Leave;

    /// The grammar of the answer to a request that cannot be read, if it is known.
    fn answer_grammar(&self, request: &Header) -> Option<&'static Grammar>;
}

/// What a connection knows about its peer.
pub(crate) struct Description {
    pub(crate) remote: Arc<Capabilities>,
    pub(crate) info: ConnectionInfo,
    /// What the transport and the peer's name have tolerated.
    pub(crate) decode: DecodeOptions,
}

/// When [`Owner::admit`] is asked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    /// The connection is as protected as it will be.
    Only,
    BeforeTls,
    AfterTls,
}

/// The outcome of [`Owner::admit`].
pub(crate) enum Decision {
    /// The connection opens. A CEA has `result_code`, and the watchdog starts `from` that state.
    Admit { result_code: ResultCode, from: WatchdogState },
    /// The connection closes, after a CEA if there is a Result-Code.
    Refuse(Option<ResultCode>),
    /// The connection closes with 3010, because it may not use the name that it gave.
    Impostor,
}

/// The changes of a connection, in the order in which they can first happen.
pub(crate) enum Change<'a> {
    /// The capabilities exchange, and any in-band TLS, has succeeded.
    Opened(Description),
    Watchdog {
        from: WatchdogState,
        to: WatchdogState,
    },
    /// The connection itself has answered a request with this error.
    Refused {
        header: &'a Header,
        error: &'a DecodeError,
    },
    /// The timer has fired, which is the occasion to free what a burst has left behind.
    TimerFired,
    /// We are about to leave, so the peer gets no new calls and its requests are refused.
    Draining,
    /// A DPR was sent or received, so the peer gets no new calls.
    Withdrawn,
    /// The connection counts as closed, although its last answers may still be written.
    Closed(&'a CloseReason),
}

/// How many tasks [`Owner::dispatch`] may start.
#[derive(Clone, Copy)]
pub(crate) enum Dispatch {
    /// One for each thread but the connection's own.
    OtherThreads,
    /// One for each request, since the connection's task will not come back to start more.
    All,
}
