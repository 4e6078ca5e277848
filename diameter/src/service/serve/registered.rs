//! An application inside a service: its callbacks, without their type.

use std::pin::Pin;
use std::sync::Arc;

use super::binding::Binding;
use super::duplicates::Duplicates;
use super::handler::{self, Handler, HandlerContext};
use super::typed::Typed;
use super::{Application, ApplicationOptions, Service};
use crate::Dictionary;
use crate::codec::typed::ApplicationInfo;
use crate::dicts::base;
use crate::service::call::{
    Answer, CallCallbacks, CallError, CallingApplication, Discard, Outgoing,
};
use crate::service::connection::Received;
use crate::service::peers::{Candidates, Peer};

pub(crate) struct Registered {
    pub(crate) id: u32,
    pub(crate) info: &'static ApplicationInfo,
    pub(crate) options: ApplicationOptions,
    pub(crate) callbacks: Arc<dyn Callbacks>,
}

pub(crate) trait Callbacks: CallCallbacks {
    /// Makes the future that serves an admitted request.
    fn serve(self: Arc<Self>, binding: Arc<Binding>, request: Received) -> Pin<Box<dyn Handler>>;
    fn peer_up(&self, service: &Service, peer: &Peer);
    fn peer_down(&self, service: &Service, peer: &Peer);
}

impl Registered {
    pub(crate) fn new<A: Application>(application: A) -> Self {
        let options = application.options();
        let info = A::Dictionary::INFO;
        let duplicates = options.duplicates.map(Duplicates::new).map(Arc::new);
        let callbacks = Arc::new(Typed { application, duplicates });
        Self { id: options.application_id.unwrap_or(info.id), info, options, callbacks }
    }

    /// The part of the application that calls use.
    pub(crate) fn for_calls(&self) -> CallingApplication {
        CallingApplication {
            id: self.id,
            dictionary_id: self.info.id,
            answer_errors: self.options.answer_errors,
            callbacks: self.callbacks.clone(),
        }
    }
}

/// Each command of the applications and of the base protocol, with its Application-Id.
pub(crate) fn known_commands(applications: &[Registered]) -> Arc<[(u32, u32)]> {
    let all = applications
        .iter()
        .map(|application| (application.id, application.info))
        .chain([(0, base::Dictionary::INFO)]);
    all.flat_map(|(id, info)| info.commands.iter().map(move |(request, _)| (id, request.code)))
        .collect()
}

impl<A: Application> Callbacks for Typed<A> {
    fn serve(self: Arc<Self>, binding: Arc<Binding>, request: Received) -> Pin<Box<dyn Handler>> {
        handler::new(Self::run, HandlerContext { application: self, binding }, request)
    }

    fn peer_up(&self, service: &Service, peer: &Peer) {
        self.application.peer_up(service, peer);
    }

    fn peer_down(&self, service: &Service, peer: &Peer) {
        self.application.peer_down(service, peer);
    }
}

impl<A: Application> CallCallbacks for Typed<A> {
    fn pick_peer(&self, candidates: Candidates<'_>, request: &Outgoing) -> Option<Peer> {
        self.application.pick_peer(candidates, request)
    }

    fn prepare_request(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        self.application.prepare_request(request, peer)
    }

    fn prepare_retransmit(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        self.application.prepare_retransmit(request, peer)
    }

    fn handle_answer(&self, answer: &Answer<'_>, request: &Outgoing, peer: &Peer) {
        self.application.handle_answer(answer, request, peer);
    }

    fn handle_error(&self, error: &CallError, request: &Outgoing) {
        self.application.handle_error(error, request);
    }
}
