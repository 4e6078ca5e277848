//! The state of one call, and those of its steps that need no waiting.

use std::sync::Arc;
use std::time::{Duration, Instant};

use diameter_dicts::RELAY_APPLICATION;
use smallvec::SmallVec;
use tokio::sync::oneshot;

use super::{Answer, CallError, CallErrorKind, Outgoing, Steering};
use crate::dicts::base::avp;
use crate::protocol::Routing;
use crate::service::connection::Received;
use crate::service::node::Node;
use crate::service::peers::{Destination, Search};
use crate::service::serve::{Binding, Debt, Registered};
use crate::{AnswerErrors, DiameterAnswer, Filter, Findings, Message, Peer, ResultCode, Service};

pub(super) type Hook = Box<dyn FnMut(&mut Message) + Send>;

/// Always boxed, since it passes through many hands.
pub(in crate::service) struct Exchange {
    caller: Caller,
    pub(in crate::service) request: Outgoing,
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
    /// Known until a callback has had the request.
    routing: Option<Routing>,
    peer: Option<Peer>,
    pub(super) sent: bool,
    /// What the call is waiting for, and so its error if time runs out.
    pub(super) waiting: CallErrorKind,
    /// The request to answer with the outcome, if a handler returned the call as its action.
    pub(super) owed: Option<Owed>,
}

enum Caller {
    Program(Arc<Node>),
    /// The request is relayed, and came to this binding.
    Peer(Arc<Binding>),
}

pub(super) struct Owed {
    pub(super) binding: Arc<Binding>,
    pub(super) debt: Debt,
    pub(super) deadline: Instant,
}

impl Caller {
    #[inline]
    fn node(&self) -> &Arc<Node> {
        match self {
            Self::Program(node) => node,
            Self::Peer(binding) => &binding.service.node,
        }
    }

    /// Where a relayed request came from.
    #[inline]
    fn origin(&self) -> Option<&Peer> {
        match self {
            Self::Program(_) => None,
            Self::Peer(binding) => Some(&binding.peer),
        }
    }
}

impl Exchange {
    #[inline]
    pub(super) fn new(service: &Service, mut message: Message) -> Result<Box<Self>, CallError> {
        if service.is_refused() {
            return Err(CallErrorKind::Stopped.into());
        }
        message.header.end_to_end_id = service.node.sequence.end_to_end_id();
        Ok(Self::with(Caller::Program(service.node.clone()), message))
    }

    /// Finds the application of a call of our own, once its header is final.
    pub(super) fn find_application(&mut self) -> Result<(), CallErrorKind> {
        if self.caller.origin().is_none() {
            let find =
                |id| self.node().applications.iter().position(|application| application.id == id);
            self.application = find(self.request.message.header.application_id)
                .or_else(|| find(RELAY_APPLICATION))
                .ok_or(CallErrorKind::UnknownApplication)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn relayed(
        binding: Arc<Binding>,
        message: Message,
        routing: Option<Routing>,
    ) -> Box<Self> {
        let application = binding.application;
        let mut exchange = Self::with(Caller::Peer(binding), message);
        (exchange.application, exchange.routing) = (application, routing);
        exchange
    }

    #[inline]
    pub(super) fn node(&self) -> &Arc<Node> {
        self.caller.node()
    }

    #[inline]
    fn with(caller: Caller, message: Message) -> Box<Self> {
        // The memory comes first, so that the fields are written straight into it.
        Box::write(
            Box::new_uninit(),
            Self {
                caller,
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
                routing: None,
                peer: None,
                sent: false,
                waiting: CallErrorKind::Timeout,
                owed: None,
            },
        )
    }

    pub(super) fn conclude_untyped(&mut self, answer: Received) -> Result<Message, CallError> {
        self.show(&answer, &Findings::default());
        Ok(answer.message)
    }

    pub(super) fn conclude_typed<A: DiameterAnswer>(
        &mut self,
        answer: Received,
    ) -> Result<A, CallError> {
        if answer.message.header.error {
            return Err(self.rejected(answer, &Findings::default()));
        }
        let options = &self.registered().options;
        let link = self.peer.as_ref().map(|peer| &peer.0);
        let shared = link.and_then(|link| {
            link.applications.iter().find(|shared| shared.index == self.application)
        });
        let (typed, findings) =
            A::examine(&answer.message, shared.map_or(&options.decode, |shared| &shared.decode));
        if let Some(link) = link.filter(|_| !findings.tolerated.is_empty()) {
            link.traffic.count_tolerated(&findings.tolerated);
        }
        if let Some(first) = findings.errors.first() {
            let message = &answer.message;
            let code = message.result_code().or_else(|| {
                Some(crate::ResultCode(message.experimental_result()?.experimental_result_code))
            });
            if code.is_some_and(|code| code.0 >= 3000) {
                return Err(self.rejected(answer, &findings));
            }
            if options.answer_errors != AnswerErrors::Callback {
                let error = self.fail(
                    CallError::from(CallErrorKind::InvalidAnswer)
                        .because(first.clone())
                        .with_answer(answer.message),
                );
                if options.answer_errors == AnswerErrors::Report && self.node().log.allows() {
                    let header = &self.request.message.header;
                    let explanation = crate::service::remedy::explain(first, header.application_id);
                    let peer = self.peer.as_ref().map(tracing::field::display);
                    tracing::warn!(
                        peer,
                        command = header.command_code,
                        "{}: {explanation}",
                        error.kind()
                    );
                }
                return Err(error);
            }
        }
        self.show(&answer, &findings);
        Ok(typed)
    }

    /// Makes the request one to send again, after its connection failed.
    pub(super) fn fail_over(&mut self) -> Result<(), CallErrorKind> {
        if !self.fails_over {
            return Err(self.nowhere_to_send());
        }
        // RFC 6733 section 5.5.4: a request for the very host that failed can go nowhere else.
        // A client may still reach it through an agent, but an agent answers 3002.
        let host = self.request.message.avps.get::<avp::DestinationHost>().ok().flatten();
        if self.caller.origin().is_some()
            && self.peer.as_ref().map(|peer| &peer.remote().origin_host) == host.as_ref()
        {
            self.filters.push(Filter::DestinationHost);
        }
        self.request.message.header.retransmitted = true;
        Ok(())
    }

    /// Where the steering sends the request after this answer, if anywhere.
    #[inline]
    pub(super) fn next_peer(
        &mut self,
        answer: &mut Message,
    ) -> Result<Option<Peer>, CallErrorKind> {
        if answer.header.error
            && answer.result_code() == Some(ResultCode::UNABLE_TO_DELIVER)
            && let Some(peer) = &self.peer
            && let Ok(Some(host)) = self.request.message.avps.get::<avp::DestinationHost>()
        {
            self.node().peers.paths.forget(peer, &host);
        }
        match (&self.steering, &self.peer) {
            (Some(steering), Some(peer))
                if steering.sends_again(answer, &mut self.request, peer) =>
            {
                self.pick()
            }
            _ => Ok(None),
        }
    }

    pub(super) fn pick(&mut self) -> Result<Option<Peer>, CallErrorKind> {
        let mut destination = Destination::default();
        destination.read(&self.request.message, self.routing.take());
        let search = Search {
            table: &self.caller.node().peers,
            application: self.application,
            application_id: self.request.message.header.application_id,
            destination: &destination,
            origin: self.caller.origin(),
        };
        let candidates = search.candidates(&self.filters);
        let peer = match &self.steering {
            Some(steering) => steering.pick_peer(candidates, &mut self.request)?,
            None => self.registered().callbacks.pick_peer(candidates, &self.request),
        };
        if peer.is_none() {
            self.node().peers.wanted.notify_waiters();
        }
        Ok(peer)
    }

    pub(super) fn prepare(&mut self, peer: &Peer) -> Result<(), CallError> {
        let earlier = self.peer.replace(peer.clone());
        let (node, request) = (self.caller.node(), &mut self.request);
        // A transport can have an identity of its own, which was not known at encoding.
        let (before, now) =
            (earlier.as_ref().map_or(&node.capabilities, Peer::local), peer.local());
        if !self.sent
            && self.caller.origin().is_none()
            && (before.origin_host != now.origin_host || before.origin_realm != now.origin_realm)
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

    pub(super) fn nowhere_to_send(&self) -> CallErrorKind {
        match self.sent {
            _ if self.node().lifecycle.closing.is_cancelled() => CallErrorKind::Stopped,
            true => CallErrorKind::Failover,
            false => CallErrorKind::NoPeer,
        }
    }

    fn show(&self, answer: &Received, findings: &Findings) {
        if let Some(peer) = &self.peer {
            tracing::debug!(%peer, command = answer.message.header.command_code, "answer received");
            let answer = Answer {
                message: &answer.message,
                errors: &findings.errors,
                tolerated: &findings.tolerated,
                transport_data: answer.transport_data,
            };
            self.registered().callbacks.handle_answer(&answer, &self.request, peer);
        }
    }

    fn rejected(&self, answer: Received, findings: &Findings) -> CallError {
        self.show(&answer, findings);
        self.describe(CallError::from(CallErrorKind::Rejected).with_answer(answer.message))
    }

    pub(super) fn fail(&self, error: CallError) -> CallError {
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
        &self.node().applications[self.application]
    }
}
