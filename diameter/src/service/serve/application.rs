//! The callback trait.

use std::sync::Arc;
use std::time::Duration;

use super::duplicates::DuplicateLimits;
use super::{Action, Request, Service};
use crate::service::call::{Answer, AnswerErrors, CallError, Discard, Outgoing};
use crate::service::peers::{Candidates, Peer};
use crate::{DecodeOptions, Dictionary};

/// What the requests of an application's dictionary decode to.
pub(crate) type Decoded<A> = <<A as Application>::Dictionary as Dictionary>::Request;

/// A Diameter application of a service: its dictionary, and its callbacks.
///
/// Every callback has a default. A client needs none, and a server only
/// [`handle_request`](Self::handle_request). Callbacks run concurrently and must not block: keep
/// state behind a lock or in atomics, and give blocking work to `tokio::task::spawn_blocking`.
///
/// ```
/// use diameter::dicts::accounting::{Aca, Acr};
/// use diameter::{Action, Application, Request, ResultCode};
///
/// struct Accounting;
///
/// impl Application for Accounting {
///     type Dictionary = Acr;
///
///     async fn handle_request(&self, request: Request<Acr>) -> Action {
///         let record = request.message();
///         let answer = Aca::builder()
///             .result_code(ResultCode::SUCCESS)
///             .accounting_record_type(record.accounting_record_type)
///             .accounting_record_number(record.accounting_record_number);
///         request.reply(answer.build())
///     }
/// }
/// ```
#[allow(unused_variables, reason = "the names document the callbacks")]
pub trait Application: Send + Sync + 'static {
    /// The application's id and requests. [`dicts::relay::Dictionary`](crate::dicts::relay::Dictionary)
    /// takes the requests of any application that the service has no other for.
    type Dictionary: Dictionary;

    /// Gives the application's options. They are asked for once, when it is added to a service.
    fn options(&self) -> ApplicationOptions {
        ApplicationOptions::new()
    }

    /// Serves a request that fits its grammar. By default, it is answered with 3001.
    ///
    /// If it panics, the request is answered with 5012 and nothing else is disturbed.
    fn handle_request(
        &self,
        request: Request<Decoded<Self>>,
    ) -> impl Future<Output = Action> + Send {
        std::future::ready(request.unhandled())
    }

    /// Serves a request that has [errors](Request::errors). Its message is what could be decoded,
    /// or `None` if the header is at fault. By default, the first error is answered.
    fn handle_faulty_request(
        &self,
        request: Request<Option<Decoded<Self>>>,
    ) -> impl Future<Output = Action> + Send {
        std::future::ready(request.reject())
    }

    /// Runs when a peer that shares this application can be called.
    fn peer_up(&self, service: &Service, peer: &Peer) {}

    /// Runs when the peer of an earlier [`peer_up`](Self::peer_up) can no longer be called.
    fn peer_down(&self, service: &Service, peer: &Peer) {}

    /// Chooses the peer for a call, and again after a failover. By default, the first candidate.
    fn pick_peer(&self, mut candidates: Candidates<'_>, request: &Outgoing) -> Option<Peer> {
        candidates.next()
    }

    /// May change a request for the chosen peer, or stop it. It runs again if that peer goes down
    /// before the request is sent.
    ///
    /// # Errors
    ///
    /// A [`Discard`] ends the call with [`Discarded`](crate::CallErrorKind::Discarded).
    fn prepare_request(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        Ok(())
    }

    /// May change or stop a request that is sent again after a failover. Its T bit is set.
    ///
    /// # Errors
    ///
    /// A [`Discard`] ends the call with [`Discarded`](crate::CallErrorKind::Discarded).
    fn prepare_retransmit(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        Ok(())
    }

    /// Sees the answer to a call, before the caller does. It is where a detached call ends.
    fn handle_answer(&self, answer: &Answer<'_>, request: &Outgoing, peer: &Peer) {}

    /// Sees the failure of a call that was encoded but did not reach
    /// [`handle_answer`](Self::handle_answer).
    fn handle_error(&self, error: &CallError, request: &Outgoing) {}
}

/// Lets the program keep a handle to the application's state, or give it to several services.
#[diagnostic::do_not_recommend]
#[deny(clippy::missing_trait_methods)]
impl<A: Application> Application for Arc<A> {
    type Dictionary = A::Dictionary;

    fn options(&self) -> ApplicationOptions {
        A::options(self)
    }

    fn handle_request(&self, request: Request<Decoded<A>>) -> impl Future<Output = Action> + Send {
        A::handle_request(self, request)
    }

    fn handle_faulty_request(
        &self,
        request: Request<Option<Decoded<A>>>,
    ) -> impl Future<Output = Action> + Send {
        A::handle_faulty_request(self, request)
    }

    fn peer_up(&self, service: &Service, peer: &Peer) {
        A::peer_up(self, service, peer);
    }

    fn peer_down(&self, service: &Service, peer: &Peer) {
        A::peer_down(self, service, peer);
    }

    fn pick_peer(&self, candidates: Candidates<'_>, request: &Outgoing) -> Option<Peer> {
        A::pick_peer(self, candidates, request)
    }

    fn prepare_request(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        A::prepare_request(self, request, peer)
    }

    fn prepare_retransmit(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        A::prepare_retransmit(self, request, peer)
    }

    fn handle_answer(&self, answer: &Answer<'_>, request: &Outgoing, peer: &Peer) {
        A::handle_answer(self, answer, request, peer);
    }

    fn handle_error(&self, error: &CallError, request: &Outgoing) {
        A::handle_error(self, error, request);
    }
}

/// The options of an [`Application`], which it gives in [`Application::options`].
///
/// ```
/// use diameter::{ApplicationOptions, DecodeOptions};
///
/// let options = ApplicationOptions::new()
///     .decode_options(DecodeOptions::tolerant())
///     .detect_duplicates(std::time::Duration::from_secs(240), 64 << 20);
/// ```
#[derive(Clone, Debug, Default)]
pub struct ApplicationOptions {
    pub(crate) decode: DecodeOptions,
    pub(crate) answer_errors: AnswerErrors,
    pub(crate) application_id: Option<u32>,
    pub(crate) duplicates: Option<DuplicateLimits>,
}

impl ApplicationOptions {
    /// Options for strict decoding, without duplicate detection.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how strictly requests and answers are decoded. A [transport](crate::Transport::decode_options)
    /// and a [peer](crate::ServiceBuilder::tolerate_peer) can have further departures tolerated.
    #[must_use]
    pub fn decode_options(self, decode: DecodeOptions) -> Self {
        Self { decode, ..self }
    }

    /// Sets what becomes of an answer that breaks its grammar.
    #[must_use]
    pub fn answer_errors(self, answer_errors: AnswerErrors) -> Self {
        Self { answer_errors, ..self }
    }

    /// Runs the dictionary under another Application-Id. With the relay dictionary, that makes an
    /// untyped application.
    #[must_use]
    pub fn application_id(self, id: u32) -> Self {
        Self { application_id: Some(id), ..self }
    }

    /// Gives a retransmitted request the answer of the first, even while that is being computed,
    /// without running the handler again.
    ///
    /// Requests are the same if Origin-Host, End-to-End Identifier, Command Code and Session-Id
    /// are. They are remembered for `time` and within `bytes`; past either, the oldest go. RFC 6733
    /// has identifiers stay unique for four minutes. Protocol errors are not remembered.
    #[must_use]
    pub fn detect_duplicates(self, time: Duration, bytes: usize) -> Self {
        Self { duplicates: Some(DuplicateLimits { time, bytes }), ..self }
    }
}
