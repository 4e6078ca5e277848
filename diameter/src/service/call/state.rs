//! The state machine of one call. It takes every decision, and never waits.
//!
//! ```text
//!              ┌──────────── Lost, or Refused as down ─────────────┐
//!              ▼                                                   │
//!  PickPeer ─► pick ─► prepare ─► Next::Send ─► queued ─► Ended ───┼─► Next::Finish
//!     ▲         │                    │            ▲        │       │
//!     └─ Next::WaitForPeer     Refused as full    │        └───────┘ an answer that the
//!                                    └─► Next::WaitForRoom           steering or a retry sends on
//! ```
//!
//! `endings` has the rows for `Ended`, and `awaited` and `relayed` drive the machine.

use std::sync::Arc;
use std::time::{Duration, Instant};

use diameter_dicts::RELAY_APPLICATION;
use smallvec::SmallVec;
use tokio::sync::oneshot;
use tracing::Span;

use super::context::CallingApplication;
use super::relayed::Unawaited;
use super::retry::RetryRule;
use super::{CallContext, CallError, CallErrorKind, Outgoing, RelayOrigin, Steering};
use crate::Message;
use crate::dicts::base::avp;
use crate::protocol::{Routing, later};
use crate::service::common::now;
use crate::service::connection::{CallOutcome, Received, Refusal};
use crate::service::peers::{Destination, Filter, Peer, Search};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

/// A chosen peer can go down before the request is queued. That happens once or twice in a row at
/// most, so past this many `pick_peer` must be returning stale peers, and trying again would spin.
const MAX_REFUSALS: u8 = 16;

pub(super) type Hook = Box<dyn FnMut(&mut Message) + Send>;

/// One call, from its options to its outcome. It is always boxed, since it is moved often.
pub(crate) struct CallState {
    caller: Caller,
    pub(crate) request: Outgoing,
    pub(super) options: CallOptions,
    /// Tells the caller of `detach` that the request is queued, or why it is not.
    pub(super) on_sent: Option<oneshot::Sender<Result<(), CallError>>>,
    /// Set while `relayed` drives the call.
    pub(super) unawaited: Option<Unawaited>,
    /// The index of the application whose peers and callbacks serve the call.
    pub(super) application: usize,
    /// Where the request's routing AVPs are, until a callback may have changed it.
    routing: Option<Routing>,
    /// The peer that was chosen last.
    pub(super) peer: Option<Peer>,
    /// Whether any peer may have seen the request.
    pub(super) is_sent: bool,
    /// How many connections in a row have refused the request.
    refusals: u8,
    /// The error if the time runs out during the present wait.
    pub(super) timeout_error: CallErrorKind,
    pub(super) started: Instant,
    /// When the present transmission is given up, if the call has a timeout for each attempt.
    pub(super) attempt_deadline: Option<Instant>,
    /// The attempts that have ended in a way that might be retried, and the peers that they went to.
    pub(super) attempts: usize,
    pub(super) tried: Vec<Peer>,
    pub(super) failovers: u8,
}

/// What the methods of `Call` set.
pub(super) struct CallOptions {
    pub(super) timeout: Option<Duration>,
    pub(super) attempt_timeout: Option<Duration>,
    pub(super) retry_rule: Option<RetryRule>,
    pub(super) filters: SmallVec<[Filter; 1]>,
    pub(super) hooks: Vec<Hook>,
    pub(super) steering: Option<Arc<dyn Steering>>,
    pub(super) waits_for_peer: bool,
    pub(super) waits_for_room: bool,
    pub(super) max_failovers: Option<u8>,
}

enum Caller {
    Program(Arc<CallContext>),
    Relay(Arc<RelayOrigin>),
}

/// What a driver tells the machine.
pub(super) enum Input {
    /// The call starts, or the peers have changed while it waited for one.
    PickPeer,
    /// The connection to this peer did not queue the request.
    Refused(Peer, Refusal),
    /// The transmission has ended, or the time has run out during any wait.
    Ended(CallOutcome),
}

/// What the machine asks of its driver.
pub(super) enum Next {
    /// Queue the request for this peer, call [`CallState::queued`], and wait for the outcome.
    Send(Peer),
    /// Do as for `Send`, once the peer's connection has room.
    WaitForRoom(Peer),
    /// Give [`Input::PickPeer`] again when a peer has come up.
    WaitForPeer,
    /// The call is over. The application has already been told of an error.
    Finish(Result<Received, CallError>),
}

impl CallState {
    /// A call of the program's own, which gets a new End-to-End Identifier.
    #[inline]
    pub(super) fn new(context: &Arc<CallContext>, mut message: Message) -> Box<Self> {
        message.header.end_to_end_id = context.common.sequence.end_to_end_id();
        Self::boxed(Caller::Program(context.clone()), message)
    }

    /// The call of a relayed request, which keeps its End-to-End Identifier.
    #[inline]
    pub(super) fn relayed(
        origin: Arc<RelayOrigin>,
        message: Message,
        routing: Option<Routing>,
    ) -> Box<Self> {
        let application = origin.application;
        let mut state = Self::boxed(Caller::Relay(origin), message);
        state.application = application;
        state.routing = routing;
        state
    }

    /// Finds the application of a call of the program's own, once its header is final.
    pub(super) fn find_application(&mut self) -> Result<(), CallErrorKind> {
        if let Caller::Program(context) = &self.caller {
            let find =
                |id| context.applications.iter().position(|application| application.id == id);
            self.application = find(self.request.message.header.application_id)
                .or_else(|| find(RELAY_APPLICATION))
                .ok_or(CallErrorKind::UnknownApplication)?;
        }
        Ok(())
    }

    /// When the present wait must end.
    #[inline]
    pub(super) fn deadline(&self) -> Instant {
        let call = self.call_deadline();
        self.attempt_deadline.map_or(call, |attempt| attempt.min(call))
    }

    #[inline]
    pub(super) fn call_deadline(&self) -> Instant {
        later(self.started, self.options.timeout.unwrap_or(self.request.default_timeout))
    }

    #[inline]
    pub(super) fn is_relayed(&self) -> bool {
        self.caller.origin().is_some()
    }

    #[inline]
    pub(super) fn span(&self) -> Span {
        let header = &self.request.message.header;
        tracing::debug_span!(
            "call",
            application = header.application_id,
            command = header.command_code
        )
    }

    /// Takes one input, runs the callbacks that it calls for, and says what to do next.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn step(&mut self, input: Input) -> Next {
        if !matches!(input, Input::Ended(CallOutcome::TimedOut)) {
            self.attempt_deadline = None;
        }
        let next = match input {
            Input::PickPeer => self.pick_and_prepare(),
            Input::Refused(peer, refusal) => self.refused(peer, refusal),
            Input::Ended(CallOutcome::Answered(answer)) => self.answered(answer),
            Input::Ended(CallOutcome::Lost) => self.fail_over(),
            Input::Ended(CallOutcome::TimedOut) => self.timed_out(),
            Input::Ended(CallOutcome::Unreadable(error)) => {
                Err(CallError::from(CallErrorKind::InvalidAnswer).because(error))
            }
        };
        next.unwrap_or_else(|error| Next::Finish(Err(self.fail(error))))
    }

    /// Records that the request has been queued. This may run under the connection's lock.
    #[inline]
    pub(super) fn queued(&mut self) {
        if !std::mem::replace(&mut self.is_sent, true) {
            self.context().retry_budget.earn();
        }
        self.attempt_deadline = self.options.attempt_timeout.map(|timeout| later(now(), timeout));
        self.refusals = 0;
        self.timeout_error = CallErrorKind::Timeout;
    }

    #[inline]
    pub(super) fn context(&self) -> &Arc<CallContext> {
        self.caller.context()
    }

    #[inline]
    pub(super) fn calling_application(&self) -> &CallingApplication {
        &self.context().applications[self.application]
    }

    #[inline]
    fn boxed(caller: Caller, message: Message) -> Box<Self> {
        // The driver sets the start, so the clock need not be read here too.
        let started = caller.context().created;
        // The memory comes first, so that the fields are written straight into it.
        Box::write(
            Box::new_uninit(),
            Self {
                caller,
                request: Outgoing {
                    message,
                    transport_data: None,
                    extras: Vec::new(),
                    default_timeout: DEFAULT_TIMEOUT,
                },
                options: CallOptions {
                    timeout: None,
                    attempt_timeout: None,
                    retry_rule: None,
                    filters: SmallVec::new(),
                    hooks: Vec::new(),
                    steering: None,
                    waits_for_peer: false,
                    waits_for_room: true,
                    max_failovers: None,
                },
                on_sent: None,
                unawaited: None,
                application: 0,
                routing: None,
                peer: None,
                is_sent: false,
                refusals: 0,
                timeout_error: CallErrorKind::Timeout,
                started,
                attempt_deadline: None,
                attempts: 0,
                tried: Vec::new(),
                failovers: 0,
            },
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn pick_and_prepare(&mut self) -> Result<Next, CallError> {
        match self.pick()? {
            Some(peer) => self.prepare(peer),
            None if !self.options.waits_for_peer => Err(self.no_peer().into()),
            None if self.context().common.lifecycle.stopping.is_cancelled() => {
                Err(CallErrorKind::Stopped.into())
            }
            None => {
                self.timeout_error = self.no_peer();
                Ok(Next::WaitForPeer)
            }
        }
    }

    #[cold]
    fn refused(&mut self, peer: Peer, refusal: Refusal) -> Result<Next, CallError> {
        match refusal {
            Refusal::Full if self.options.waits_for_room => {
                self.timeout_error = CallErrorKind::Busy;
                Ok(Next::WaitForRoom(peer))
            }
            Refusal::Down | Refusal::IdentifierInUse if self.refusals < MAX_REFUSALS => {
                self.refusals += 1;
                self.pick_and_prepare()
            }
            Refusal::Down => Err(self.no_peer().into()),
            Refusal::Full | Refusal::IdentifierInUse => Err(CallErrorKind::Busy.into()),
        }
    }

    pub(super) fn pick(&mut self) -> Result<Option<Peer>, CallErrorKind> {
        let context = self.caller.context();
        let mut destination = Destination::default();
        destination.read(&self.request.message, self.routing.take());
        let search = Search {
            table: &context.peers,
            application: self.application,
            application_id: self.request.message.header.application_id,
            destination: &destination,
            origin: self.caller.origin(),
            tried: &self.tried,
        };
        let candidates = search.candidates(&self.options.filters);
        let peer = match &self.options.steering {
            Some(steering) => steering.pick_peer(candidates, &mut self.request)?,
            None => self.calling_application().callbacks.pick_peer(candidates, &self.request),
        };
        if peer.is_none() {
            context.peers.wanted.notify_waiters();
        }
        Ok(peer)
    }

    pub(super) fn prepare(&mut self, peer: Peer) -> Result<Next, CallError> {
        let earlier = self.peer.replace(peer.clone());
        if !self.is_sent && self.caller.origin().is_none() {
            self.take_identity(earlier.as_ref(), &peer)?;
        }
        let context = self.caller.context();
        let request = &mut self.request;
        request.message.header.hop_by_hop_id = context.common.sequence.hop_by_hop_id();
        let callbacks = &context.applications[self.application].callbacks;
        let prepared = match self.is_sent && request.message.header.retransmitted {
            true => callbacks.prepare_retransmit(request, &peer),
            false => callbacks.prepare_request(request, &peer),
        };
        prepared.map_err(|discard| CallError::from(CallErrorKind::Discarded).because(discard))?;
        self.options.hooks.iter_mut().for_each(|hook| hook(&mut request.message));
        request.message.check_size(peer.shared().max_send_size)?;
        Ok(Next::Send(peer))
    }

    /// Gives the request the Origin-Host and Origin-Realm of the transport that `peer` is on, which
    /// were not known when it was encoded. An origin that the program gave itself stays.
    fn take_identity(&mut self, earlier: Option<&Peer>, peer: &Peer) -> Result<(), CallError> {
        let old = earlier.map_or(&self.caller.context().capabilities, Peer::local);
        let new = peer.local();
        let avps = &mut self.request.message.avps;
        if (old.origin_host != new.origin_host || old.origin_realm != new.origin_realm)
            && avps.get::<avp::OriginHost>().ok().flatten().as_ref() == Some(&old.origin_host)
        {
            avps.set::<avp::OriginHost>(&new.origin_host)?;
            avps.set::<avp::OriginRealm>(&new.origin_realm)?;
        }
        Ok(())
    }

    /// The error of a call that has no peer to go to.
    pub(super) fn no_peer(&self) -> CallErrorKind {
        match self.is_sent {
            _ if self.context().common.lifecycle.closing.is_cancelled() => CallErrorKind::Stopped,
            true => CallErrorKind::Failover,
            false => CallErrorKind::NoPeer,
        }
    }
}

impl Caller {
    #[inline]
    fn context(&self) -> &Arc<CallContext> {
        match self {
            Self::Program(context) => context,
            Self::Relay(origin) => &origin.context,
        }
    }

    /// The peer that a relayed request came from.
    #[inline]
    fn origin(&self) -> Option<&Peer> {
        match self {
            Self::Program(_) => None,
            Self::Relay(origin) => Some(&origin.peer),
        }
    }
}
