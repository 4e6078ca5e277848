//! Sending a request and getting its answer.

mod error;
mod exchange;
mod forwarding;
mod outgoing;
mod run;
mod steering;

use std::any::Any;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::oneshot;

pub use error::{CallError, CallErrorKind};
pub(super) use exchange::Exchange;
pub use outgoing::{Answer, Discard, Outgoing};
pub use steering::Steering;

use self::exchange::Hook;
use self::run::Conclude;
use crate::codec::typed::encode_message;
use crate::protocol::Routing;
use crate::protocol::answers::chores;
use crate::service::serve::{Binding, Kind};
use crate::{Action, DiameterRequest, Filter, Message, Peer, Service};

/// A request that is sent when awaited, and the options of sending it. `A` is its answer.
///
/// If the connection fails before the answer comes, the request goes to another peer with the
/// T bit and the same End-to-End Identifier. Dropping the future gives the call up, and frees all
/// that it held.
///
/// ```
/// use std::time::Duration;
///
/// use diameter::dicts::accounting::{AccountingRecordType, Acr};
/// use diameter::{CallErrorKind, DiameterIdentity, Filter, Service};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let service = Service::builder("nas.example.com", "example.com").client::<Acr>().start()?;
/// let record = Acr::builder()
///     .session_id(service.session_id())
///     .destination_realm(DiameterIdentity::new("example.com")?)
///     .accounting_record_type(AccountingRecordType::EVENT_RECORD)
///     .accounting_record_number(0);
/// let call = service.call(record.build()).filter(Filter::DestinationRealm);
///
/// // This service has no transport.
/// let error = call.timeout(Duration::from_secs(2)).await.unwrap_err();
/// assert_eq!(error.kind(), CallErrorKind::NoPeer);
/// assert!(!error.may_have_been_sent());
/// # Ok(()) }
/// ```
#[must_use = "a call does nothing until it is awaited"]
pub struct Call<A> {
    exchange: Result<Box<Exchange>, CallError>,
    conclude: Conclude<A>,
}

impl<A: crate::DiameterAnswer> Call<A> {
    pub(super) fn typed<R: DiameterRequest<Answer = A>>(service: &Service, request: &R) -> Self {
        let (node, own_id) = (&service.node, R::COMMAND.application_id);
        // An application may run its dictionary under another id.
        let has_id = node.applications.iter().any(|application| application.id == own_id);
        let renamed =
            node.applications.iter().find(|application| !has_id && application.info.id == own_id);
        let encoded = encode_message(
            request,
            &chores(&node.capabilities, renamed.map_or(own_id, |application| application.id)),
        );
        let exchange =
            encoded.map_err(CallError::from).and_then(|message| Exchange::new(service, message));
        Self { exchange, conclude: Exchange::conclude_typed }
    }
}

impl Call<Message> {
    pub(super) fn untyped(service: &Service, mut request: Message) -> Self {
        request.header.request = true;
        chores(&service.node.capabilities, request.header.application_id)
            .complete_untyped(&mut request.avps);
        Self { exchange: Exchange::new(service, request), conclude: Exchange::conclude_untyped }
    }

    /// The request came to `binding`, and keeps its End-to-End Identifier.
    #[inline]
    pub(super) fn relayed(
        binding: Arc<Binding>,
        request: Message,
        routing: Option<Routing>,
    ) -> Self {
        let exchange = Ok(Exchange::relayed(binding, request, routing));
        Self { exchange, conclude: Exchange::conclude_untyped }
    }

    pub(super) fn refused(kind: CallErrorKind) -> Self {
        Self { exchange: Err(kind.into()), conclude: Exchange::conclude_untyped }
    }
}

impl<A: Send + 'static> Call<A> {
    /// How long the whole call may take, failovers and waiting included. Default: 5 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|exchange| exchange.timeout = timeout)
    }

    /// Allows only the peers that pass `filter`, and any others given.
    pub fn filter(self, filter: Filter) -> Self {
        self.with(|exchange| exchange.filters.push(filter))
    }

    /// Sends it on this connection only.
    pub fn peer(self, peer: &Peer) -> Self {
        self.filter(Filter::Peer(peer.clone()))
    }

    /// Lets `steering` choose among the peers that pass the filters.
    pub fn steer(self, steering: Arc<dyn Steering>) -> Self {
        self.with(|exchange| exchange.steering = Some(steering))
    }

    /// Waits for a peer to come up, rather than failing at once if there is none.
    pub fn wait_for_peer(self) -> Self {
        self.with(|exchange| exchange.waits_for_peer = true)
    }

    /// Fails with [`Busy`](CallErrorKind::Busy) at once, rather than waiting, if the chosen peer has
    /// all the calls that the [limits](crate::Limits::calls_in_flight) allow.
    pub fn fail_if_busy(self) -> Self {
        self.with(|exchange| exchange.waits_for_room = false)
    }

    /// Fails rather than sending the request again if its connection fails.
    pub fn without_failover(self) -> Self {
        self.with(|exchange| exchange.fails_over = false)
    }

    /// Sends the request in another application, as the base protocol's RAR and ASR often are.
    pub fn application_id(self, id: u32) -> Self {
        self.with(|exchange| exchange.request.message.header.application_id = id)
    }

    /// Attaches a value that the application's callbacks can read with [`Outgoing::extra`].
    pub fn extra(self, value: impl Any + Send + Sync) -> Self {
        self.with(|exchange| exchange.request.extras.push(Box::new(value)))
    }

    /// Passes a value to the transport with the request, such as an SCTP stream.
    pub fn transport_data(self, data: u64) -> Self {
        self.with(|exchange| exchange.request.transport_data = Some(data))
    }

    /// Runs `hook` on the finished request just before each transmission. It may read it, or
    /// override what the stack has set, identifiers included.
    pub fn before_send(self, hook: impl FnMut(&mut Message) + Send + 'static) -> Self {
        self.with(|exchange| exchange.hooks.push(Box::new(hook) as Hook))
    }

    /// Returns as soon as the request is on its way. The outcome then goes only to
    /// [`handle_answer`](crate::Application::handle_answer) or
    /// [`handle_error`](crate::Application::handle_error).
    pub async fn detach(self) -> Result<(), CallError> {
        let (mut exchange, (sender, receiver)) = (self.exchange?, oneshot::channel());
        exchange.on_sent = Some(sender);
        exchange.node().clone().lifecycle.spawn_work(async move {
            if let (Err(error), Some(sender)) =
                (exchange.run(self.conclude).await, exchange.on_sent.take())
            {
                let _ = sender.send(Err(error));
            }
        });
        receiver.await.unwrap_or_else(|_| Err(CallErrorKind::Stopped.into()))
    }

    fn with(mut self, change: impl FnOnce(&mut Exchange)) -> Self {
        let _ = self.exchange.as_deref_mut().map(change);
        self
    }
}

/// Answers the request with the outcome of the call, as awaiting it and converting that would. The
/// stack then needs no task for it, which makes this the faster way to relay.
impl From<Call<Message>> for Action {
    #[inline]
    fn from(call: Call<Message>) -> Self {
        let found =
            |mut exchange: Box<Exchange>| Ok(exchange.find_application().map(|()| exchange)?);
        match call.exchange.and_then(found) {
            Ok(exchange) => Self::new(Kind::Relay(exchange)),
            Err(error) => Err(error).into(),
        }
    }
}

impl<A: Send + 'static> IntoFuture for Call<A> {
    type Output = Result<A, CallError>;
    type IntoFuture = CallFuture<A>;

    fn into_future(mut self) -> Self::IntoFuture {
        CallFuture(Box::pin(async move {
            match &mut self.exchange {
                Ok(exchange) => exchange.run(self.conclude).await,
                Err(error) => Err(error.clone()),
            }
        }))
    }
}

/// Not exported, so that the box is no part of the API.
#[must_use = "a call does nothing until it is awaited"]
pub struct CallFuture<A>(Pin<Box<dyn Future<Output = Result<A, CallError>> + Send>>);

impl<A> Future for CallFuture<A> {
    type Output = Result<A, CallError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(context)
    }
}

impl<A> fmt::Debug for CallFuture<A> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("CallFuture").finish_non_exhaustive()
    }
}

impl<A> fmt::Debug for Call<A> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("Call")
            .field(&self.exchange.as_ref().map(|exchange| &exchange.request))
            .finish()
    }
}
