//! An application inside a service: its callbacks without their type, and the path of a request
//! from its bytes to its answer.

use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Arc;

use futures_util::FutureExt;

use super::action::{Action, Kind};
use super::duplicates::{Duplicates, Sighting, Slot};
use super::handler::{self, Handler};
use super::request::{Context, Request};
use crate::codec::typed::{ApplicationInfo, Decoder};
use crate::protocol::answers::{Echo, Failure};
use crate::service::connection::{Received, weight};
use crate::service::meter::Timer;
use crate::{
    Answer, Application, ApplicationOptions, Avps, CallError, Candidates, Dictionary, Discard,
    Message, Outgoing, Peer, ResultCode, Service,
};

pub(in crate::service) struct Registered {
    pub(in crate::service) id: u32,
    pub(in crate::service) info: &'static ApplicationInfo,
    pub(in crate::service) options: ApplicationOptions,
    pub(in crate::service) callbacks: Arc<dyn Callbacks>,
}

/// A request that has been admitted, and is owed one call of `Traffic::answer`.
pub(in crate::service) struct Job {
    pub(in crate::service) request: Received,
    pub(in crate::service) peer: Peer,
    pub(in crate::service) service: Service,
    pub(in crate::service) application: usize,
}

pub(in crate::service) trait Callbacks: Send + Sync {
    fn serve(self: Arc<Self>, job: Job) -> Pin<Box<dyn Handler>>;
    fn peer_changed(&self, service: &Service, peer: &Peer, is_up: bool);
    fn pick_peer(&self, candidates: Candidates<'_>, request: &Outgoing) -> Option<Peer>;
    fn prepare(
        &self,
        request: &mut Outgoing,
        peer: &Peer,
        is_retransmission: bool,
    ) -> Result<(), Discard>;
    fn handle_answer(&self, answer: &Answer<'_>, request: &Outgoing, peer: &Peer);
    fn handle_error(&self, error: &CallError, request: &Outgoing);
}

struct Typed<A> {
    application: A,
    options: ApplicationOptions,
    duplicates: Option<Duplicates>,
}

/// What is needed to answer, after the handler has taken the request.
struct Debt {
    echo: Echo,
    peer: Peer,
    transport_data: Option<u64>,
    weight: usize,
    timer: Timer,
    info: &'static ApplicationInfo,
}

impl Registered {
    pub(in crate::service) fn new<A: Application>(application: A) -> Self {
        let (options, info) = (application.options(), A::Dictionary::INFO);
        let callbacks = Arc::new(Typed {
            application,
            options,
            duplicates: options.duplicates.map(Duplicates::new),
        });
        Self { id: options.application_id.unwrap_or(info.id), info, options, callbacks }
    }
}

impl<A: Application> Callbacks for Typed<A> {
    fn serve(self: Arc<Self>, job: Job) -> Pin<Box<dyn Handler>> {
        handler::new(move |job| self.clone().run(job), job)
    }

    fn peer_changed(&self, service: &Service, peer: &Peer, is_up: bool) {
        if is_up {
            self.application.peer_up(service, peer)
        } else {
            self.application.peer_down(service, peer)
        }
    }

    fn pick_peer(&self, candidates: Candidates<'_>, request: &Outgoing) -> Option<Peer> {
        self.application.pick_peer(candidates, request)
    }

    fn prepare(
        &self,
        request: &mut Outgoing,
        peer: &Peer,
        is_retransmission: bool,
    ) -> Result<(), Discard> {
        if is_retransmission {
            self.application.prepare_retransmit(request, peer)
        } else {
            self.application.prepare_request(request, peer)
        }
    }

    fn handle_answer(&self, answer: &Answer<'_>, request: &Outgoing, peer: &Peer) {
        self.application.handle_answer(answer, request, peer);
    }

    fn handle_error(&self, error: &CallError, request: &Outgoing) {
        self.application.handle_error(error, request);
    }
}

impl<A: Application> Typed<A> {
    async fn run(self: Arc<Self>, job: Job) {
        let Job { request: Received { message: raw, transport_data }, peer, service, application } =
            job;
        let debt = Debt {
            echo: Echo::of(&raw),
            peer: peer.clone(),
            transport_data,
            weight: weight(&raw),
            timer: peer.0.traffic.meter.request(),
            info: A::Dictionary::INFO,
        };
        let first = match self
            .duplicates
            .as_ref()
            .and_then(|duplicates| Some((duplicates, duplicates.observe(&raw, &debt.echo)?)))
        {
            Some((duplicates, Sighting::First(slot))) => Some((duplicates, slot)),
            Some((_, Sighting::Again(slot))) => return Box::pin(debt.repeat(slot)).await,
            None => None,
        };
        let context = Context {
            raw,
            echo: debt.echo.clone(),
            errors: Vec::new(),
            transport_data,
            peer,
            service,
            application,
        };
        let action = AssertUnwindSafe(self.handle(context)).catch_unwind().await;
        debt.settle(action.unwrap_or_else(|_| debt.internal_error(&"the handler panicked")), first);
    }

    async fn handle(&self, mut context: Context) -> Action {
        // The message is large. Here it moves once, and is not also kept across the wait.
        let faulty = 'sound: {
            return match self.decode(&mut context) {
                Some(message) if context.errors.is_empty() => {
                    self.application.handle_request(Request { message, context })
                }
                // Boxed, or its future would enlarge that of every sound request.
                message => {
                    break 'sound Box::pin(
                        self.application.handle_faulty_request(Request { message, context }),
                    );
                }
            }
            .await;
        };
        faulty.await
    }

    #[inline]
    fn decode(&self, context: &mut Context) -> Option<<A::Dictionary as Dictionary>::Request> {
        let Context { raw, echo, errors, .. } = context;
        let (header, body) = (&raw.header, raw.avps.as_bytes());
        let command = A::Dictionary::INFO.exchange(header.command_code);
        if let Err(error) = header
            .check_version()
            .and_then(|()| header.check_bits(command.is_none_or(|command| command.0.proxiable)))
        {
            errors.push(error);
            return None;
        }
        let mut decoder = Decoder::for_message(&self.options.decode, body);
        let message = A::Dictionary::decode_request(header.command_code, body, &mut decoder);
        *errors = decoder.into_errors();
        if message.is_none() {
            errors.push(header.unsupported_command());
        } else if !echo.is_whole && errors.is_empty() {
            // A relay decodes nothing, but cannot add to AVPs whose lengths are wrong.
            errors.extend(raw.check_lengths().err());
        }
        if let Some(error) = errors.first() {
            tracing::debug!("faulty request: {error}");
        }
        message
    }
}

impl Debt {
    async fn repeat(&self, first: Arc<Slot>) {
        tracing::debug!("duplicate request");
        let Some(mut answer) = first.answer().await else {
            return self.settle(Action::discard(), None);
        };
        // It may have come by another path, with other Proxy-Info.
        answer.avps.remove::<crate::dicts::base::avp::ProxyInfo>();
        self.echo.chores(self.peer.local()).complete_untyped(&mut answer.avps);
        self.settle(Action::new(Kind::Forward(answer)), None);
    }

    fn settle(&self, action: Action, first: Option<(&Duplicates, Arc<Slot>)>) {
        let (traffic, mut extras) = (&self.peer.0.traffic, action.extras);
        let mut answer = self.finish(action.kind);
        if let (Some(answer), Some(extras)) = (&mut answer, &mut extras) {
            extras
                .before_send
                .drain(..)
                .for_each(|hook| _ = traffic.log.guard("before_send", || hook(answer)));
        }
        if let Some(error) =
            answer.as_ref().and_then(|answer| answer.check_size(traffic.limits.message_size).err())
        {
            answer = self.finish(self.internal_error(&error).kind);
        }
        if let Some((duplicates, slot)) = first {
            duplicates.complete(&slot, answer.as_ref());
        }
        tracing::debug!(
            result_code = answer.as_ref().and_then(Message::result_code).map(|code| code.0),
            "request served"
        );
        let transport_data =
            extras.as_ref().and_then(|extras| extras.transport_data).or(self.transport_data);
        if answer.is_some() {
            self.timer.answered();
        }
        traffic.answer(answer.as_ref(), transport_data, Some(self.weight));
        if let Some(extras) = extras {
            extras
                .after_send
                .into_iter()
                .for_each(|hook| _ = traffic.log.guard("after_send", hook));
        }
    }

    #[inline]
    fn finish(&self, kind: Kind) -> Option<Message> {
        let request = &self.echo.header;
        match kind {
            Kind::Reply(mut answer) => {
                answer.header.error |=
                    answer.result_code().is_some_and(ResultCode::is_protocol_error);
                Some(answer)
            }
            Kind::Forward(mut answer) => {
                (answer.header.hop_by_hop_id, answer.header.end_to_end_id) =
                    (request.hop_by_hop_id, request.end_to_end_id);
                Some(answer)
            }
            Kind::Error(failure) => {
                let grammar =
                    self.info.exchange(request.command_code).map(|exchange| exchange.1.grammar);
                Some(self.echo.error(self.peer.local(), &failure, grammar, &Avps::new()))
            }
            Kind::Discard => None,
        }
    }

    /// With the request gone, the answer's grammar could only be met with made-up values. RFC 6733
    /// section 7.1.5 allows the E bit instead.
    #[cold]
    fn internal_error(&self, problem: &dyn std::fmt::Display) -> Action {
        if self.peer.0.traffic.log.allows() {
            tracing::error!(peer = %self.peer, command = self.echo.header.command_code, "answered with 5012: {problem}");
        }
        let mut answer = self.echo.error(
            self.peer.local(),
            &Failure::new(ResultCode::UNABLE_TO_COMPLY, None),
            None,
            &Avps::new(),
        );
        answer.header.error = true;
        Action::new(Kind::Reply(answer))
    }
}
