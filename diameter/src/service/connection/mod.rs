//! The task of one connection. It feeds the peer machine, and carries out what that asks for.

mod closing;
mod intake;
mod opening;
mod presence;
mod pump;
mod seats;
mod traffic;
mod wire;

use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use tokio::time::Sleep;
use tokio_util::sync::WaitForCancellationFutureOwned;
use tracing::Instrument;

pub(super) use seats::{Restriction, Seat, Seats};
pub(super) use traffic::{Pending, Refusal, Traffic, weight};
pub(super) use wire::Received;

use self::intake::Requests;
use self::presence::Presence;
use self::wire::{Reader, Writer};
use super::node::Node;
use super::transports::Profile;
use crate::protocol::later;
use crate::protocol::peer::{PeerMachine, Settings};
use crate::transport::{Connection, InbandSecurity};
use crate::{Capabilities, CloseReason, DiameterIdentity, Message, Role, WatchdogState};

/// A connection that a transport has just made.
pub(super) struct Arrival {
    pub(super) connection: Box<dyn Connection>,
    pub(super) security: InbandSecurity,
    pub(super) seat: Seat,
    /// For one that we made: who answered there last, and the state its watchdog starts from.
    pub(super) history: Option<(Option<DiameterIdentity>, WatchdogState)>,
}

/// How a connection ended.
pub(super) struct Ending {
    pub(super) reason: CloseReason,
    /// Who was at the other end, if we learnt that.
    pub(super) remote: Option<DiameterIdentity>,
    pub(super) was_open: bool,
}

struct Driver {
    node: Arc<Node>,
    profile: Arc<Profile>,
    connection: Box<dyn Connection>,
    machine: PeerMachine,
    local: Arc<Capabilities>,
    /// From the CER or CEA on.
    remote: Option<Arc<Capabilities>>,
    /// Why the peer was refused, where the machine's reason would not say.
    cause: Option<CloseReason>,
    /// For a connection that we made, the state that its watchdog starts from.
    first_state: Option<WatchdogState>,
    traffic: Arc<Traffic>,
    reader: Reader,
    writer: Writer,
    requests: Requests,
    presence: Presence,
    seat: Seat,
    /// Until it has fired.
    signal: Option<Pin<Box<WaitForCancellationFutureOwned>>>,
    timer: Pin<Box<Sleep>>,
    /// When the message that is half read must be whole.
    partial_deadline: Option<Instant>,
    /// When a connection that is told to close stops waiting for its requests.
    drain_deadline: Option<Instant>,
    /// A DPA that waits for the answers before it, and until when.
    farewell: Option<(Message, Instant)>,
    /// The most bytes to read at once.
    portion: usize,
    has_yielded: bool,
    /// Whether the last round did not read, to hold the peer back.
    is_paused: bool,
    /// Whether messages of the machine may be piling up unsent.
    owes_control: bool,
}

/// What the pump cannot do without waiting.
enum Step {
    Decide(Arc<Capabilities>),
    StartTls,
    Close(CloseReason),
}

/// Runs a connection to its end, which a panic in its transport also is.
pub(super) async fn run(node: Arc<Node>, profile: Arc<Profile>, arrival: Arrival) -> Ending {
    let span = tracing::info_span!("connection", transport = %profile.handle, peer = tracing::field::Empty);
    let task = AssertUnwindSafe(Driver::run(node.clone(), profile.clone(), arrival)).catch_unwind();
    task.instrument(span).await.unwrap_or_else(|_| {
        let reason = std::io::Error::other("the transport panicked").into();
        profile.handle.report(&node, None, &reason);
        Ending { reason, remote: None, was_open: false }
    })
}

impl Driver {
    async fn run(node: Arc<Node>, profile: Arc<Profile>, mut arrival: Arrival) -> Ending {
        let started = super::now();
        let deadline = later(started, profile.machine.handshake_timeout);
        if let Err(reason) =
            opening::within(arrival.seat.interruption(), deadline, arrival.connection.open())
                .await
                .and_then(|opened| Ok(opened?))
        {
            profile.handle.report(&node, None, &reason);
            return Ending { reason, remote: None, was_open: false };
        }
        let mut driver = Box::new(Self::new(node, profile, arrival, started));
        let reason = loop {
            match poll_fn(|context| driver.pump(context)).await {
                Step::Decide(remote) => Box::pin(driver.decide(remote)).await,
                Step::StartTls => Box::pin(driver.start_tls()).await,
                Step::Close(reason) => break reason,
            }
        };
        Box::pin(driver.end(reason)).await
    }

    fn new(node: Arc<Node>, profile: Arc<Profile>, arrival: Arrival, started: Instant) -> Self {
        let Arrival { connection, security, seat, history } = arrival;
        let (role, local) =
            (profile.handle.role(), profile.capabilities(security, &connection.info()));
        let (expected, first_state) = history.unzip();
        if role == Role::Initiator {
            seat.announce(&local.origin_host, expected.flatten());
        }
        let machine = PeerMachine::new(
            role,
            Settings { is_secure: connection.info().is_secure, ..profile.machine.clone() },
            local.clone(),
            node.sequence.clone(),
            started,
        );
        let traffic = Arc::new(Traffic::new(&node));
        Self {
            presence: Presence::new(node.clone(), profile.handle.clone(), traffic.clone()),
            signal: Some(Box::pin(seat.signal().cancelled_owned())),
            timer: Box::pin(tokio::time::sleep_until(machine.deadline().into())),
            node,
            profile,
            connection,
            machine,
            local,
            remote: None,
            cause: None,
            first_state,
            traffic,
            reader: Reader::default(),
            writer: Writer::default(),
            requests: Requests::default(),
            seat,
            partial_deadline: None,
            drain_deadline: None,
            farewell: None,
            portion: wire::LARGE,
            has_yielded: false,
            is_paused: false,
            owes_control: false,
        }
    }
}
