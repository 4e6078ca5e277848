//! The peer state machine of one connection (RFC 6733 section 5.6).
//!
//! The states that span two connections, Wait-Conn-Ack/Elect and Wait-Returns, are in `election`.

mod exchange;
mod open;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::answers::{Echo, Failure};
use super::identifiers::Sequence;
use super::watchdog::{self, Watchdog};
use super::{Capabilities, CloseReason, Role, WatchdogState, later};
use crate::codec::typed::{Grammar, encode_message};
use crate::{DecodeError, DecodeOptions, DiameterIdentity, DiameterMessage, Header, Message};

/// Takes messages, times and decisions, and yields [`Output`]s and its next deadline.
#[derive(Debug)]
pub(crate) struct PeerMachine {
    role: Role,
    settings: Settings,
    local: Arc<Capabilities>,
    sequence: Arc<Sequence>,
    state: State,
    /// The deadline of the capabilities exchange or of closing. The watchdog has its own.
    deadline: Instant,
    watchdog: Option<Watchdog>,
    /// When the watchdog last heard of a message.
    heard: Option<Instant>,
    outputs: VecDeque<Output>,
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) handshake_timeout: Duration,
    pub(crate) watchdog: watchdog::Settings,
    pub(crate) decode: DecodeOptions,
    /// What is tolerated besides from single peers, by their Origin-Host.
    pub(crate) tolerated_peers: Arc<HashMap<DiameterIdentity, DecodeOptions>>,
    /// Whether TLS protects the connection from its first byte.
    pub(crate) is_secure: bool,
}

#[derive(Debug)]
enum State {
    /// Section 5.6.1: a connection has come in.
    WaitCer,
    /// Wait-I-CEA.
    WaitCea {
        hop_by_hop_id: u32,
    },
    /// The CER or CEA is sound, and the caller decides whether to admit the peer.
    Deciding {
        remote: Arc<Capabilities>,
        received: Header,
        tls: bool,
    },
    /// The caller is starting TLS.
    Securing {
        from: WatchdogState,
    },
    /// I-Open and R-Open.
    Open,
    /// A DPR was sent or received. The connection ends for this reason, however that comes about.
    Closing(CloseReason),
    Closed,
}

#[derive(Debug)]
pub(crate) enum Output {
    Send(Message),
    /// A DPA, which should follow the answers that the peer is still owed.
    SendLast(Message),
    /// Call [`PeerMachine::admit`] or [`PeerMachine::refuse`].
    Decide(Arc<Capabilities>),
    /// Send what is queued, start TLS, and call [`PeerMachine::secured`].
    StartTls,
    /// The peer gets requests while the state is OKAY.
    Watchdog {
        from: WatchdogState,
        to: WatchdogState,
    },
    /// The peer takes no new requests, but may still answer.
    Withdraw,
    /// One of the base protocol's messages had these departures, which were tolerated.
    Tolerated(Vec<DecodeError>),
    /// The machine has answered a request with this error.
    Refused {
        header: Header,
        error: DecodeError,
    },
    /// The connection must close. No output follows.
    Close(CloseReason),
}

impl PeerMachine {
    /// The machine of a connection that the transport has just made. `started` is when it began.
    pub(crate) fn new(
        role: Role,
        settings: Settings,
        local: Arc<Capabilities>,
        sequence: Arc<Sequence>,
        started: Instant,
    ) -> Self {
        let deadline = later(started, settings.handshake_timeout);
        let mut machine = Self {
            role,
            settings,
            local,
            sequence,
            state: State::WaitCer,
            deadline,
            watchdog: None,
            heard: None,
            outputs: VecDeque::new(),
        };
        if role == Role::Initiator {
            // Wait-Conn-Ack, I-Rcv-Conn-Ack: I-Snd-CER.
            let hop_by_hop_id = machine.send_request(&*machine.local.clone());
            machine.state = State::WaitCea { hop_by_hop_id };
        }
        machine
    }

    #[inline]
    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub(crate) fn deadline(&self) -> Instant {
        match (&self.state, &self.watchdog) {
            (State::Open, Some(watchdog)) => watchdog.deadline(),
            _ => self.deadline,
        }
    }

    /// How the base protocol's messages are decoded. From the CER or CEA on, that includes what is
    /// tolerated from this peer.
    pub(crate) fn decode_options(&self) -> &DecodeOptions {
        &self.settings.decode
    }

    /// Whether the outputs must be carried out before the next message is given.
    #[inline]
    pub(crate) fn has_output(&self) -> bool {
        !self.outputs.is_empty()
    }

    /// Takes a message, and tells whether it is an application's, to be served or matched to a call.
    #[inline]
    pub(crate) fn receive(&mut self, message: &Message, now: Instant) -> bool {
        match self.state {
            State::Open | State::Closing(_) => return self.receive_open(message, now),
            State::WaitCer => self.receive_request(message),
            State::WaitCea { hop_by_hop_id } => self.receive_answer(message, hop_by_hop_id),
            State::Deciding { .. } | State::Securing { .. } => self.unexpected(message),
            State::Closed => {}
        }
        false
    }

    /// Answers a request that is over the size limit and is being skipped. `start` has its header, and
    /// its Session-Id if that has been read.
    pub(crate) fn refuse_oversized(
        &mut self,
        start: &Message,
        error: &DecodeError,
        grammar: Option<&'static Grammar>,
    ) {
        self.send_failure(start, &error.into(), grammar);
        self.outputs.push_back(Output::Refused { header: start.header, error: error.clone() });
    }

    /// Whether the capabilities exchange that is being decided has chosen in-band TLS.
    pub(crate) fn will_start_tls(&self) -> bool {
        matches!(self.state, State::Deciding { tls: true, .. })
    }

    /// Takes a header whose Message Length is unusable. The stream cannot be read past it.
    pub(crate) fn receive_unreadable(
        &mut self,
        header: Header,
        error: DecodeError,
        grammar: Option<&'static Grammar>,
    ) {
        // Bytes that are not Diameter at all get no answer.
        if header.request && header.version == 1 {
            self.send_failure(&Message::new(header), &Failure::from(&error), grammar);
        }
        self.close(CloseReason::InvalidMessage(error));
    }

    /// Does nothing before the [`deadline`](Self::deadline).
    pub(crate) fn expire(&mut self, now: Instant) {
        match self.state {
            _ if now < self.deadline() => {}
            State::Open => self.expire_watchdog(now),
            // Wait-I-CEA and Closing, Timeout: Error.
            _ => self.close(CloseReason::HandshakeTimeout),
        }
    }

    /// I-Peer-Disc, R-Peer-Disc, or any other end of the connection.
    pub(crate) fn close(&mut self, reason: CloseReason) {
        let reason = match std::mem::replace(&mut self.state, State::Closed) {
            State::Closed => return,
            State::Closing(orderly) => orderly,
            _ => reason,
        };
        self.watch(Watchdog::connection_down);
        self.outputs.push_back(Output::Close(reason));
    }

    /// Runs a step of the watchdog, and reports a change of its state.
    #[inline]
    fn watch<T>(&mut self, step: impl FnOnce(&mut Watchdog) -> T) -> Option<T> {
        let watchdog = self.watchdog.as_mut()?;
        let from = watchdog.state();
        let result = step(watchdog);
        let to = watchdog.state();
        if from != to {
            self.outputs.push_back(Output::Watchdog { from, to });
        }
        Some(result)
    }

    /// Sends a request of the base protocol, and gives its Hop-by-Hop Identifier.
    fn send_request(&mut self, request: &impl DiameterMessage) -> u32 {
        let id = self.sequence.hop_by_hop_id();
        let end_to_end_id = self.sequence.end_to_end_id();
        let encoded = encode_message(request, &super::answers::auto_fill(&self.local, 0));
        self.send(encoded.map(|message| Message {
            header: Header { hop_by_hop_id: id, end_to_end_id, ..message.header },
            ..message
        }));
        id
    }

    fn send_answer(&mut self, request: &Message, answer: &impl DiameterMessage) {
        self.send(Echo::of(request).answer(&self.local, answer));
    }

    fn send_failure(
        &mut self,
        request: &Message,
        failure: &Failure,
        grammar: Option<&'static Grammar>,
    ) {
        // A CEA must describe us, so its required AVPs come from our capabilities.
        let ours = self.local.to_message().map(|message| message.avps).unwrap_or_default();
        self.outputs.push_back(Output::Send(Echo::of(request).error(
            &self.local,
            failure,
            grammar,
            &ours,
        )));
    }

    fn send(&mut self, message: Result<Message, crate::EncodeError>) {
        match message {
            Ok(message) => self.outputs.push_back(Output::Send(message)),
            // Capabilities are checked when they are configured, so this is a bug of ours.
            Err(error) => self.close(std::io::Error::other(error).into()),
        }
    }

    /// The typed form of a base request. A faulty one is answered here.
    fn decode_request<R: crate::DiameterRequest>(
        &mut self,
        message: &Message,
    ) -> Result<R, DecodeError> {
        let checked =
            message.header.check_version().and_then(|()| message.header.check_bits(false));
        checked.and_then(|()| self.decode(message)).inspect_err(|error| {
            self.send_failure(message, &error.into(), Some(R::Answer::COMMAND.grammar));
            if matches!(self.state, State::Open) {
                self.outputs
                    .push_back(Output::Refused { header: message.header, error: error.clone() });
            }
        })
    }

    fn decode<M: DiameterMessage>(&mut self, message: &Message) -> Result<M, DecodeError> {
        let (typed, findings) = M::examine(message, &self.settings.decode);
        if !findings.tolerated.is_empty() {
            self.outputs.push_back(Output::Tolerated(findings.tolerated));
        }
        findings.errors.into_iter().next().map_or(Ok(typed), Err)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            handshake_timeout: Duration::from_secs(10),
            watchdog: watchdog::Settings::default(),
            decode: DecodeOptions::new(),
            tolerated_peers: Arc::default(),
            is_secure: false,
        }
    }
}
