//! An application inside a service: its callbacks without their type, and the path of a request
//! from its bytes to its answer.

use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::action::Action;
use super::debt::Debt;
use super::duplicates::{Duplicates, Sighting};
use super::handler::{self, Handler};
use super::request::{Context, Request, has_passed};
use crate::codec::typed::{ApplicationInfo, Decoder};
use crate::protocol::answers::Echo;
use crate::service::application::Decoded;
use crate::service::connection::{Received, weight};
use crate::{
    Answer, Application, ApplicationOptions, CallError, Candidates, Dictionary, Discard, Outgoing,
    Peer, Service,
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
    duplicates: Option<Arc<Duplicates>>,
}

impl Registered {
    pub(in crate::service) fn new<A: Application>(application: A) -> Self {
        let (options, info) = (application.options(), A::Dictionary::INFO);
        let callbacks = Arc::new(Typed {
            application,
            options: options.clone(),
            duplicates: options.duplicates.map(Duplicates::new).map(Arc::new),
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
        let mut debt = Debt {
            echo: Echo::of(&raw),
            peer: peer.clone(),
            transport_data,
            weight: weight(&raw),
            timer: peer.0.traffic.meter.request(),
            info: A::Dictionary::INFO,
            first: None,
            extras: None,
        };
        // A request that has looped would wait for itself.
        if let Some(duplicates) =
            self.duplicates.as_ref().filter(|_| !has_passed(&raw, peer.local()))
        {
            match duplicates.observe(&raw, &debt.echo) {
                Some(Sighting::First(slot)) => debt.first = Some((duplicates.clone(), slot)),
                Some(Sighting::Again(slot)) => return Box::pin(debt.repeat(slot)).await,
                None => {}
            }
        }
        let echo = debt.echo.clone();
        let context =
            Context { raw, echo, errors: Vec::new(), transport_data, peer, service, application };
        let action = AssertUnwindSafe(self.handle(context)).catch_unwind().await;
        let action = action.unwrap_or_else(|_| debt.internal_error(&"the handler panicked"));
        debt.settle(action);
    }

    async fn handle(&self, context: Context) -> Action {
        let header = context.raw.header;
        let is_proxiable = A::Dictionary::INFO
            .exchange(header.command_code)
            .is_none_or(|command| command.0.proxiable);
        if let Err(error) = header.check_version().and_then(|()| header.check_bits(is_proxiable)) {
            return self.faulty(None, Context { errors: vec![error], ..context }).await;
        }
        // The message is large, so it is decoded where the handler takes it from.
        let mut request = match A::Dictionary::blank_request(header.command_code) {
            Some(message) => Request { message, context },
            None => {
                return self
                    .faulty(None, Context { errors: vec![header.unsupported_command()], ..context })
                    .await;
            }
        };
        self.decode(&mut request);
        if request.context.errors.is_empty() {
            self.application.handle_request(request).await
        } else {
            self.faulty(Some(request.message), request.context).await
        }
    }

    #[inline]
    fn decode(&self, request: &mut Request<Decoded<A>>) {
        let Context { raw, echo, errors, .. } = &mut request.context;
        let mut decoder = Decoder::for_message(&self.options.decode, raw.avps.as_bytes());
        A::Dictionary::decode_request(&mut request.message, raw.avps.as_bytes(), &mut decoder);
        *errors = decoder.into_errors();
        // A relay decodes nothing, but cannot add to AVPs whose lengths are wrong.
        if !echo.is_whole && errors.is_empty() {
            errors.extend(raw.check_lengths().err());
        }
    }

    /// Boxed, or its future would enlarge that of every sound request.
    #[cold]
    fn faulty(&self, message: Option<Decoded<A>>, context: Context) -> BoxFuture<'_, Action> {
        tracing::debug!(
            error = context.errors.first().map(tracing::field::display),
            "faulty request"
        );
        Box::pin(self.application.handle_faulty_request(Request { message, context }))
    }
}
