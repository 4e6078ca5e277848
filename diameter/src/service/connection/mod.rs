//! The task of one connection. It feeds the peer machine, and does what the machine asks for.
//!
//! A connection knows no application. It offers requests to its [`Owner`], and hands each answer to
//! the pending call that waits for it.

mod backlog;
mod close_handle;
mod closing;
mod drive;
mod opening;
mod oversized;
mod owner;
mod shared;
mod wire;

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Instant;

use tokio::time::Sleep;
use tokio_util::sync::WaitForCancellationFutureOwned;

pub(crate) use close_handle::{CloseHandle, Leave};
pub(crate) use owner::{Change, Decision, Description, Dispatch, Owner, Stage};
pub(crate) use shared::{
    CallOutcome, Continuation, Intake, LeftoverRequests, PendingCall, Refusal, SharedConnection,
    accounted_bytes,
};
pub(crate) use wire::Received;

use self::backlog::Backlog;
use self::closing::PendingDpa;
use self::drive::TurnEnd;
use self::wire::{Reader, Writer};
use super::common::Common;
use crate::protocol::peer::PeerMachine;
use crate::transport::Connection;
use crate::{Capabilities, CloseReason, DecodeError};

/// A connection that is ready for its capabilities exchange.
pub(crate) struct Parts {
    pub(crate) common: Arc<Common>,
    pub(crate) connection: Box<dyn Connection>,
    pub(crate) machine: PeerMachine,
    pub(crate) shared: Arc<SharedConnection>,
    pub(crate) close: Arc<CloseHandle>,
}

struct Driver<'a, O> {
    owner: &'a mut O,
    common: Arc<Common>,
    connection: Box<dyn Connection>,
    machine: PeerMachine,
    shared: Arc<SharedConnection>,
    close: Arc<CloseHandle>,
    /// Completes when `close` is used, and is `None` afterwards.
    close_signal: Option<Pin<Box<WaitForCancellationFutureOwned>>>,
    /// The peer's capabilities, from its CER or CEA on.
    remote: Option<Arc<Capabilities>>,
    /// Whether the capabilities exchange has succeeded.
    is_open: bool,
    /// Why the peer was refused, where the machine's own reason would not say.
    refusal: Option<CloseReason>,
    reader: Reader,
    writer: Writer,
    backlog: Backlog,
    /// The most bytes to read at once.
    read_size: usize,
    last_turn: TurnEnd,
    timer: Pin<Box<Sleep>>,
    /// When the message that is half read must be whole.
    partial_deadline: Option<Instant>,
    /// What is wrong with the message that is being skipped, or was skipped last.
    skipped: Option<DecodeError>,
    /// When a connection that is told to close stops waiting for its requests.
    drain_deadline: Option<Instant>,
    pending_dpa: Option<PendingDpa>,
}

/// What the peer machine asks for that cannot be done without waiting.
enum Step {
    Decide(Arc<Capabilities>),
    StartTls,
    Close(CloseReason),
}

/// Runs a connection to its end, and tells why it ended.
pub(crate) async fn run(parts: Parts, owner: &mut impl Owner) -> CloseReason {
    let mut driver = Box::new(Driver::new(parts, owner));
    // The rare steps are boxed, so that their futures take no memory in an idle connection.
    let reason = loop {
        match poll_fn(|context| driver.poll_drive(context)).await {
            Step::Decide(remote) => Box::pin(driver.decide(remote)).await,
            Step::StartTls => Box::pin(driver.start_tls()).await,
            Step::Close(reason) => break reason,
        }
    };
    Box::pin(driver.end(reason)).await
}

impl<'a, O> Driver<'a, O> {
    fn new(parts: Parts, owner: &'a mut O) -> Self {
        let Parts { common, connection, machine, shared, close } = parts;
        Self {
            close_signal: Some(Box::pin(close.signal().cancelled_owned())),
            timer: Box::pin(tokio::time::sleep_until(machine.deadline().into())),
            owner,
            common,
            connection,
            machine,
            shared,
            close,
            remote: None,
            is_open: false,
            refusal: None,
            reader: Reader::default(),
            writer: Writer::default(),
            backlog: Backlog::default(),
            read_size: wire::MAX_READ,
            last_turn: TurnEnd::Slept,
            partial_deadline: None,
            skipped: None,
            drain_deadline: None,
            pending_dpa: None,
        }
    }
}
