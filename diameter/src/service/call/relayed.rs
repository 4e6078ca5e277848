//! Driving a call without a task.
//!
//! Most relayed requests find a peer with room, and get its answer. Such a call waits as a
//! continuation among that peer's pending calls, and the connection's task runs it. A call that must
//! wait for anything else gets a task, and goes on in `awaited`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use futures_util::FutureExt;
use tracing::{Instrument, Span};

use super::state::{Input, Next};
use super::{CallError, CallState, Outgoing};
use crate::Message;
use crate::service::common::now;
use crate::service::connection::{CallOutcome, Continuation};
use crate::service::peers::Peer;

/// The outcome of a call that no task awaits, or `None` if a callback panicked.
pub(crate) type RelayOutcome = Option<Result<Message, CallError>>;

struct Relayed<F> {
    state: Box<CallState>,
    span: Span,
    on_end: F,
}

impl CallState {
    /// Starts the call, and has `on_end` run with its outcome unless the service stops first.
    #[inline]
    pub(crate) fn spawn(mut self: Box<Self>, on_end: impl FnOnce(RelayOutcome) + Send + 'static) {
        self.started = now();
        let call =
            Box::write(Box::new_uninit(), Relayed { span: self.span(), state: self, on_end });
        call.advance(Input::PickPeer);
    }
}

impl<F: FnOnce(RelayOutcome) + Send + 'static> Continuation for Relayed<F> {
    fn resume(self: Box<Self>, outcome: CallOutcome) {
        self.advance(Input::Ended(outcome));
    }
}

impl<F: FnOnce(RelayOutcome) + Send + 'static> Relayed<F> {
    fn advance(mut self: Box<Self>, input: Input) {
        match self.guard(|state| state.step(input)) {
            Some(Next::Send(peer)) => self.send(&peer),
            Some(Next::Finish(outcome)) => {
                let outcome = self.guard(|state| state.conclude_untyped(outcome?));
                (self.on_end)(outcome);
            }
            Some(wait @ (Next::WaitForPeer | Next::WaitForRoom(_))) => self.continue_in_task(wait),
            None => (self.on_end)(None),
        }
    }

    #[inline]
    fn send(mut self: Box<Self>, peer: &Peer) {
        let Outgoing { message, transport_data, .. } = &self.state.request;
        let command = message.header.command_code;
        match peer.shared().send_request(message, *transport_data) {
            Ok(queued) => {
                self.state.queued();
                let span = self.span.clone();
                let deadline = self.state.deadline();
                queued.then(deadline, self);
                tracing::debug!(parent: &span, %peer, command, "request sent");
            }
            Err(refusal) => self.advance(Input::Refused(peer.clone(), refusal)),
        }
    }

    /// Callbacks run here in a connection's task, which their panic must not end.
    #[inline]
    fn guard<T>(&mut self, step: impl FnOnce(&mut CallState) -> T) -> Option<T> {
        let _entered = self.span.enter();
        catch_unwind(AssertUnwindSafe(|| step(&mut self.state))).ok()
    }

    #[cold]
    fn continue_in_task(self, next: Next) {
        let Self { mut state, span, on_end } = self;
        state.context().clone().common.lifecycle.spawn_work(async move {
            let call = state.resume(next, CallState::conclude_untyped).instrument(span);
            on_end(AssertUnwindSafe(call).catch_unwind().await.ok());
        });
    }
}
