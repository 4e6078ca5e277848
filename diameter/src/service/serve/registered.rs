//! An application inside a service: its callbacks, without their type.

use std::pin::Pin;
use std::sync::Arc;

use super::Binding;
use super::duplicates::Duplicates;
use super::handler::{self, Handler};
use super::typed::Typed;
use crate::codec::typed::ApplicationInfo;
use crate::service::connection::Received;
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

pub(in crate::service) trait Callbacks: Send + Sync {
    /// The request has been admitted, and is owed one call of `Traffic::answer`.
    fn serve(self: Arc<Self>, binding: Arc<Binding>, request: Received) -> Pin<Box<dyn Handler>>;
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

impl Registered {
    pub(in crate::service) fn new<A: Application>(application: A) -> Self {
        let (options, info) = (application.options(), A::Dictionary::INFO);
        let callbacks = Arc::new(Typed {
            application,
            duplicates: options.duplicates.map(Duplicates::new).map(Arc::new),
        });
        Self { id: options.application_id.unwrap_or(info.id), info, options, callbacks }
    }
}

impl<A: Application> Callbacks for Typed<A> {
    fn serve(self: Arc<Self>, binding: Arc<Binding>, request: Received) -> Pin<Box<dyn Handler>> {
        handler::new(Self::run, (self, binding), request)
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
