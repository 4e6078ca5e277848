//! Sending a request and getting its answer.

mod awaited;
mod conclude;
mod context;
mod endings;
mod error;
mod outgoing;
mod relayed;
mod retry;
mod state;
mod steering;

use std::any::Any;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::oneshot;

pub use context::AnswerErrors;
pub(crate) use context::{CallCallbacks, CallContext, CallingApplication, RelayOrigin};
pub use error::{CallError, CallErrorKind};
pub use outgoing::{Answer, Discard, Outgoing};
pub(crate) use relayed::{OutcomeRecipient, RelayOutcome};
pub use retry::Attempt;
pub(crate) use retry::{LEAVING, RetryBudget};
pub(crate) use state::CallState;
pub use steering::Steering;

use self::conclude::Conclude;
use crate::codec::typed::encode_message;
use crate::protocol::Routing;
use crate::protocol::answers::auto_fill;
use crate::service::peers::{Filter, Peer};
use crate::{DiameterAnswer, DiameterRequest, Message};

/// A request that is sent when awaited, and the options of sending it. `A` is its answer.
///
/// If the connection fails before the answer comes, the request goes to another peer with the
/// T bit and the same End-to-End Identifier. A request that is answered with 3002 or 3004 is tried on another
/// peer too, within a budget that keeps retries from amplifying an overload.
///
/// # Errors
///
/// Awaiting it gives a [`CallError`] if no answer comes. A typed call also fails if the answer has
/// the E bit or breaks its grammar.
///
/// # Cancel safety
///
/// Dropping the future gives the call up, and frees all that it held. A request that was already
/// queued is still sent, and its answer is dropped.
///
/// # Example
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
    state: Result<Box<CallState>, CallError>,
    conclude: Conclude<A>,
}

impl<A: DiameterAnswer> Call<A> {
    pub(crate) fn typed<R: DiameterRequest<Answer = A>>(
        context: &Arc<CallContext>,
        request: &R,
    ) -> Self {
        // An application may run its dictionary under another id.
        let own_id = R::COMMAND.application_id;
        let applications = || context.applications.iter();
        let application = (applications().find(|application| application.id == own_id))
            .or_else(|| applications().find(|application| application.dictionary_id == own_id));
        let id = application.map_or(own_id, |application| application.id);
        let state = match encode_message(request, &auto_fill(&context.capabilities, id)) {
            Ok(message) => Ok(CallState::new(context, message)),
            Err(error) => Err(error.into()),
        };
        Self { state, conclude: CallState::conclude_typed }
    }
}

impl Call<Message> {
    pub(crate) fn untyped(context: &Arc<CallContext>, mut request: Message) -> Self {
        request.header.request = true;
        auto_fill(&context.capabilities, request.header.application_id)
            .complete_untyped(&mut request.avps);
        Self { state: Ok(CallState::new(context, request)), conclude: CallState::conclude_untyped }
    }

    #[inline]
    pub(crate) fn relayed(
        origin: Arc<RelayOrigin>,
        request: Message,
        routing: Option<Routing>,
    ) -> Self {
        let state = Ok(CallState::relayed(origin, request, routing));
        Self { state, conclude: CallState::conclude_untyped }
    }

    pub(crate) fn refused(kind: CallErrorKind) -> Self {
        Self { state: Err(kind.into()), conclude: CallState::conclude_untyped }
    }

    /// The state of a call that is to run [without a task](CallState::spawn).
    #[inline]
    pub(crate) fn into_state(self) -> Result<Box<CallState>, CallError> {
        let mut state = self.state?;
        state.find_application()?;
        Ok(state)
    }
}

impl<A: Send + 'static> Call<A> {
    /// Sets how long the whole call may take, failovers and waiting included. Default: 5 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|state| state.options.timeout = Some(timeout))
    }

    /// Allows only the peers that pass `filter`, as well as any other filter of the call.
    pub fn filter(self, filter: Filter) -> Self {
        self.with(|state| state.options.filters.push(filter))
    }

    /// Sends the request on this connection only.
    pub fn peer(self, peer: &Peer) -> Self {
        self.filter(Filter::Peer(peer.clone()))
    }

    /// Lets `steering` choose among the peers that pass the filters.
    pub fn steer(self, steering: Arc<dyn Steering>) -> Self {
        self.with(|state| state.options.steering = Some(steering))
    }

    /// Waits for a peer to come up, rather than failing at once if there is none.
    pub fn wait_for_peer(self) -> Self {
        self.with(|state| state.options.waits_for_peer = true)
    }

    /// Fails with [`Busy`](CallErrorKind::Busy) at once, rather than waiting, if the chosen peer has
    /// all the calls that the [limits](crate::Limits::calls_in_flight) allow.
    pub fn fail_if_busy(self) -> Self {
        self.with(|state| state.options.waits_for_room = false)
    }

    /// Never sends the request to another peer by itself: not if its connection fails, and not after
    /// a 3002 or 3004.
    pub fn without_failover(self) -> Self {
        self.max_failovers(0)
    }

    /// Sets how often the request is sent again because its connection failed. Default: 2. A request
    /// over 16 KiB may be what closed the connection, so by default it is sent again only once, and
    /// never to the last peer.
    ///
    /// A connection that closes after a DPR does not count.
    pub fn max_failovers(self, count: u8) -> Self {
        self.with(|state| state.options.max_failovers = Some(count))
    }

    /// Sets how long to wait for each peer's answer. After it, the request goes to another peer with the
    /// T bit, or the call fails with [`Timeout`](CallErrorKind::Timeout) if there is none. The call's
    /// own [timeout](Self::timeout) still holds.
    pub fn attempt_timeout(self, timeout: Duration) -> Self {
        self.with(|state| state.options.attempt_timeout = Some(timeout))
    }

    /// Lets `rule` decide after each answer and each attempt timeout whether to send the request
    /// again, in place of the default rule and its budget. A call makes at most 16 attempts.
    ///
    /// The request goes to a peer that has not had it, or else to any. The stack sets its header:
    ///
    /// | After | T bit | End-to-End Identifier |
    /// |---|---|---|
    /// | A timeout | Set | The same |
    /// | An answer with the E bit | Unchanged | The same |
    /// | Any other answer | Clear | A new one, unless the request is being relayed |
    ///
    /// ```
    /// use diameter::dicts::accounting::Aca;
    /// use diameter::{Call, ResultCode};
    ///
    /// fn persistent(call: Call<Aca>) -> Call<Aca> {
    ///     call.retry_if(|attempt| {
    ///         let code = attempt.answer.and_then(|answer| answer.result_code());
    ///         attempt.number < 3 && code == Some(ResultCode::OUT_OF_SPACE)
    ///     })
    /// }
    /// ```
    pub fn retry_if(self, rule: impl FnMut(Attempt<'_>) -> bool + Send + 'static) -> Self {
        self.with(|state| state.options.retry_rule = Some(Box::new(rule)))
    }

    /// Sends the request in another application, as the base protocol's RAR and ASR often are.
    pub fn application_id(self, id: u32) -> Self {
        self.with(|state| state.request.message.header.application_id = id)
    }

    /// Attaches a value that the application's callbacks can read with [`Outgoing::extra`].
    pub fn extra(self, value: impl Any + Send + Sync) -> Self {
        self.with(|state| state.request.extras.push(Box::new(value)))
    }

    /// Passes a value to the transport with the request, such as an SCTP stream.
    pub fn transport_data(self, data: u64) -> Self {
        self.with(|state| state.request.transport_data = Some(data))
    }

    /// Runs `hook` on the finished request just before each transmission. It may read it, or
    /// override what the stack has set, identifiers included.
    pub fn before_send(self, hook: impl FnMut(&mut Message) + Send + 'static) -> Self {
        self.with(|state| state.options.hooks.push(Box::new(hook)))
    }

    /// Sends the request, and returns as soon as it is queued. The outcome then goes only to
    /// [`handle_answer`](crate::Application::handle_answer) or
    /// [`handle_error`](crate::Application::handle_error).
    ///
    /// # Errors
    ///
    /// Fails if the request cannot be encoded, or no peer takes it in time.
    ///
    /// # Cancel safety
    ///
    /// Once this has been polled, the call goes on even if the future is dropped.
    pub async fn detach(self) -> Result<(), CallError> {
        let mut state = self.state?;
        let (sender, receiver) = oneshot::channel();
        state.on_sent = Some(sender);
        state.context().clone().common.lifecycle.spawn_work(async move {
            if let Err(error) = state.run(self.conclude).await
                && let Some(sender) = state.on_sent.take()
            {
                let _ = sender.send(Err(error));
            }
        });
        receiver.await.unwrap_or_else(|_| Err(CallErrorKind::Stopped.into()))
    }

    /// Makes the call fail unsent if `is_refused`. An error of encoding comes first.
    #[inline]
    pub(crate) fn unless_stopped(mut self, is_refused: bool) -> Self {
        if is_refused && self.state.is_ok() {
            self.state = Err(CallErrorKind::Stopped.into());
        }
        self
    }

    fn with(mut self, change: impl FnOnce(&mut CallState)) -> Self {
        let _ = self.state.as_deref_mut().map(change);
        self
    }
}

impl<A: Send + 'static> IntoFuture for Call<A> {
    type Output = Result<A, CallError>;
    type IntoFuture = CallFuture<A>;

    fn into_future(mut self) -> Self::IntoFuture {
        CallFuture(Box::pin(async move {
            match &mut self.state {
                Ok(state) => state.run(self.conclude).await,
                Err(error) => Err(error.clone()),
            }
        }))
    }
}

/// The future of a [`Call`]. It is not exported, so that the box is no part of the API.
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
            .field(&self.state.as_ref().map(|state| &state.request))
            .finish()
    }
}
