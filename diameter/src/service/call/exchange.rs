//! One call from start to end: choosing a peer, sending, failing over, and reading the answer.

use std::sync::Arc;
use std::time::Duration;

use diameter_dicts::RELAY_APPLICATION;
use smallvec::SmallVec;
use tokio::sync::oneshot;
use tracing::Instrument;

use super::{Answer, CallError, CallErrorKind, Outgoing, Steering};
use crate::dicts::base::avp;
use crate::protocol::later;
use crate::service::connection::{Pending, Received, Refusal};
use crate::service::node::Node;
use crate::service::peers::{Destination, Search};
use crate::service::serve::Registered;
use crate::{AnswerErrors, DecodeError, DiameterAnswer, Filter, Message, Peer, Service};

/// A chosen peer can go down before the request is queued. Past this many in a row, `pick_peer`
/// must be returning stale peers, and trying again would spin.
const MOST_MISSES: usize = 16;

pub(super) type Hook = Box<dyn FnMut(&mut Message) + Send>;

pub(super) struct Exchange {
    pub(super) node: Arc<Node>,
    pub(super) request: Outgoing,
    pub(super) timeout: Duration,
    pub(super) filters: SmallVec<[Filter; 1]>,
    pub(super) hooks: Vec<Hook>,
    pub(super) steering: Option<Arc<dyn Steering>>,
    pub(super) waits_for_peer: bool,
    pub(super) waits_for_room: bool,
    pub(super) fails_over: bool,
    /// Tells a detaching caller that the request is queued, or why not.
    pub(super) on_sent: Option<oneshot::Sender<Result<(), CallError>>>,
    /// The index of the application whose peers and callbacks serve the call.
    application: usize,
    /// Where a relayed request came from.
    origin: Option<Peer>,
    peer: Option<Peer>,
    sent: bool,
    /// What the call is waiting for, and so its error if time runs out.
    waiting: CallErrorKind,
}

impl Exchange {
    #[inline]
    pub(super) fn new(service: &Service, mut message: Message) -> Result<Self, CallError> {
        if service.is_refused() {
            return Err(CallErrorKind::Stopped.into());
        }
        message.header.end_to_end_id = service.node.sequence.end_to_end_id();
        Ok(Self::with(service.node.clone(), message))
    }

    #[inline]
    pub(super) fn relayed(
        node: Arc<Node>,
        application: usize,
        origin: Peer,
        message: Message,
    ) -> Self {
        Self { application, origin: Some(origin), ..Self::with(node, message) }
    }

    #[inline]
    fn with(node: Arc<Node>, message: Message) -> Self {
        Self {
            node,
            request: Outgoing { message, transport_data: None, extras: Vec::new() },
            timeout: Duration::from_secs(5),
            filters: SmallVec::new(),
            hooks: Vec::new(),
            steering: None,
            waits_for_peer: false,
            waits_for_room: true,
            fails_over: true,
            on_sent: None,
            application: 0,
            origin: None,
            peer: None,
            sent: false,
            waiting: CallErrorKind::Timeout,
        }
    }

    pub(super) async fn run<A>(
        &mut self,
        conclude: fn(&mut Self, Received) -> Result<A, CallError>,
    ) -> Result<A, CallError> {
        let header = self.request.message.header;
        if self.origin.is_none() {
            let find =
                |id| self.node.applications.iter().position(|application| application.id == id);
            self.application = find(header.application_id)
                .or_else(|| find(RELAY_APPLICATION))
                .ok_or(CallErrorKind::UnknownApplication)?;
        }
        let span = tracing::debug_span!(
            "call",
            application = header.application_id,
            command = header.command_code
        );
        let deadline = later(crate::service::now(), self.timeout);
        match tokio::time::timeout_at(deadline.into(), self.exchange().instrument(span)).await {
            Ok(Ok(answer)) => conclude(self, answer),
            Ok(Err(error)) => Err(self.fail(error)),
            Err(_) => Err(self.fail(self.waiting.into())),
        }
    }

    pub(super) fn conclude_untyped(&mut self, answer: Received) -> Result<Message, CallError> {
        self.show(&answer, &[]);
        Ok(answer.message)
    }

    pub(super) fn conclude_typed<A: DiameterAnswer>(
        &mut self,
        answer: Received,
    ) -> Result<A, CallError> {
        if answer.message.header.error {
            return Err(self.rejected(answer, &[]));
        }
        let options = self.registered().options;
        let (typed, errors) = A::from_message_with(&answer.message, &options.decode);
        if let Some(first) = errors.first() {
            let message = &answer.message;
            let code = message.result_code().or_else(|| {
                Some(crate::ResultCode(message.experimental_result()?.experimental_result_code))
            });
            if code.is_some_and(|code| code.0 >= 3000) {
                return Err(self.rejected(answer, &errors));
            }
            if options.answer_errors != AnswerErrors::Callback {
                let error = self.fail(
                    CallError::from(CallErrorKind::InvalidAnswer)
                        .because(first.clone())
                        .with_answer(answer.message),
                );
                if options.answer_errors == AnswerErrors::Report && self.node.log.allows() {
                    tracing::warn!(command = self.request.message.header.command_code, "{error}");
                }
                return Err(error);
            }
        }
        self.show(&answer, &errors);
        Ok(typed)
    }

    async fn exchange(&mut self) -> Result<Received, CallError> {
        let mut next = None;
        loop {
            let pending = self.send(next.take()).await?;
            (self.sent, self.waiting) = (true, CallErrorKind::Timeout);
            if let Some(detached) = self.on_sent.take() {
                let _ = detached.send(Ok(()));
            }
            if let Some(mut answer) = pending.await {
                next = self.next_peer(&mut answer.message)?;
                if next.is_some() {
                    continue;
                }
                return Ok(answer);
            }
            if !self.fails_over {
                return Err(self.nowhere_to_send().into());
            }
            // RFC 6733 section 5.5.4: a request for the very host that failed can go nowhere else.
            // A client may still reach it through an agent, but an agent answers 3002.
            let host = Destination::of(&self.request.message).host;
            if self.origin.is_some()
                && self.peer.as_ref().map(|peer| &peer.remote().origin_host) == host.as_ref()
            {
                self.filters.push(Filter::DestinationHost);
            }
            self.request.message.header.retransmitted = true;
        }
    }

    /// Where the steering sends the request after this answer, if anywhere.
    #[inline]
    fn next_peer(&mut self, answer: &mut Message) -> Result<Option<Peer>, CallErrorKind> {
        match (&self.steering, &self.peer) {
            (Some(steering), Some(peer))
                if steering.sends_again(answer, &mut self.request, peer) =>
            {
                self.pick()
            }
            _ => Ok(None),
        }
    }

    async fn send(&mut self, mut chosen: Option<Peer>) -> Result<Pending, CallError> {
        let mut refusal = Refusal::Down;
        for _ in 0..MOST_MISSES {
            let picked = if chosen.is_some() { chosen.take() } else { self.pick()? };
            let peer = match picked {
                Some(peer) => peer,
                None if self.waits_for_peer => Box::pin(self.wait_for_peer()).await?,
                None => break,
            };
            self.prepare(&peer)?;
            let mut outcome =
                peer.0.traffic.call(&self.request.message, self.request.transport_data);
            if matches!(outcome, Err(Refusal::Full)) && self.waits_for_room {
                self.waiting = CallErrorKind::Busy;
                outcome = Box::pin(
                    peer.0
                        .traffic
                        .call_when_ready(&self.request.message, self.request.transport_data),
                )
                .await;
            }
            refusal = match outcome {
                Ok(pending) => {
                    tracing::debug!(%peer, command = self.request.message.header.command_code, "request sent");
                    return Ok(pending);
                }
                Err(Refusal::Full) => return Err(CallErrorKind::Busy.into()),
                Err(refusal) => refusal,
            };
        }
        Err(if refusal == Refusal::IdentifierInUse {
            CallErrorKind::Busy
        } else {
            self.nowhere_to_send()
        }
        .into())
    }

    fn pick(&mut self) -> Result<Option<Peer>, CallErrorKind> {
        let search = Search {
            table: &self.node.peers,
            application: self.application,
            application_id: self.request.message.header.application_id,
            destination: &Destination::of(&self.request.message),
            origin: self.origin.as_ref(),
        };
        let candidates = search.candidates(&self.filters);
        let peer = match &self.steering {
            Some(steering) => steering.pick_peer(candidates, &mut self.request)?,
            None => self.registered().callbacks.pick_peer(candidates, &self.request),
        };
        if peer.is_none() {
            self.node.peers.wanted.notify_waiters();
        }
        Ok(peer)
    }

    async fn wait_for_peer(&mut self) -> Result<Peer, CallErrorKind> {
        self.waiting = self.nowhere_to_send();
        let node = self.node.clone();
        loop {
            let changed = node.peers.changed();
            if let Some(peer) = self.pick()? {
                return Ok(peer);
            }
            node.lifecycle
                .stopping
                .run_until_cancelled(changed)
                .await
                .ok_or(CallErrorKind::Stopped)?;
        }
    }

    fn prepare(&mut self, peer: &Peer) -> Result<(), CallError> {
        let earlier = self.peer.replace(peer.clone());
        let (node, request) = (&self.node, &mut self.request);
        // A transport can have an identity of its own, which was not known at encoding.
        let (before, now) =
            (earlier.as_ref().map_or(&node.capabilities, Peer::local), peer.local());
        let differs =
            before.origin_host != now.origin_host || before.origin_realm != now.origin_realm;
        if differs
            && !self.sent
            && self.origin.is_none()
            && request.message.avps.get::<avp::OriginHost>().ok().flatten().as_ref()
                == Some(&before.origin_host)
        {
            request.message.avps.set::<avp::OriginHost>(&now.origin_host)?;
            request.message.avps.set::<avp::OriginRealm>(&now.origin_realm)?;
        }
        request.message.header.hop_by_hop_id = node.sequence.hop_by_hop_id();
        let is_again = self.sent && request.message.header.retransmitted;
        let prepared =
            node.applications[self.application].callbacks.prepare(request, peer, is_again);
        prepared.map_err(|discard| CallError::from(CallErrorKind::Discarded).because(discard))?;
        self.hooks.iter_mut().for_each(|hook| hook(&mut request.message));
        Ok(request.message.check_size(node.limits.message_size)?)
    }

    fn nowhere_to_send(&self) -> CallErrorKind {
        match self.sent {
            _ if self.node.lifecycle.closing.is_cancelled() => CallErrorKind::Stopped,
            true => CallErrorKind::Failover,
            false => CallErrorKind::NoPeer,
        }
    }

    fn show(&self, answer: &Received, errors: &[DecodeError]) {
        if let Some(peer) = &self.peer {
            tracing::debug!(%peer, command = answer.message.header.command_code, "answer received");
            let answer =
                Answer { message: &answer.message, errors, transport_data: answer.transport_data };
            self.registered().callbacks.handle_answer(&answer, &self.request, peer);
        }
    }

    fn rejected(&self, answer: Received, errors: &[DecodeError]) -> CallError {
        self.show(&answer, errors);
        self.describe(CallError::from(CallErrorKind::Rejected).with_answer(answer.message))
    }

    fn fail(&self, error: CallError) -> CallError {
        let error = self.describe(error);
        tracing::debug!(command = self.request.message.header.command_code, "call failed: {error}");
        self.registered().callbacks.handle_error(&error, &self.request);
        error
    }

    fn describe(&self, mut error: CallError) -> CallError {
        (error.0.sent, error.0.peer) = (self.sent, self.peer.clone());
        error
    }

    fn registered(&self) -> &Registered {
        &self.node.applications[self.application]
    }
}
