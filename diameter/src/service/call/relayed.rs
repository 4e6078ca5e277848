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
use crate::service::connection::{CallOutcome, Continuation, Refusal};
use crate::service::peers::Peer;

/// The outcome of a call that no task awaits, or `None` if a callback panicked.
pub(crate) type RelayOutcome = Option<Result<Message, CallError>>;

/// Takes the outcome of a call that no task awaits.
pub(crate) trait OutcomeRecipient: Send {
    fn receive(self: Box<Self>, outcome: RelayOutcome);
}

/// What a call has in place of a task.
pub(super) struct Unawaited {
    span: Span,
    recipient: Box<dyn OutcomeRecipient>,
}

impl Continuation for CallState {
    fn proceed(self: Box<Self>, outcome: CallOutcome) {
        self.advance(Input::Ended(outcome));
    }
}

impl CallState {
    /// Starts the call, and gives its outcome to `recipient` unless the service stops first.
    pub(crate) fn spawn(mut self: Box<Self>, recipient: Box<dyn OutcomeRecipient>) {
        self.started = now();
        self.unawaited = Some(Unawaited { span: self.span(), recipient });
        self.advance(Input::PickPeer);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn advance(mut self: Box<Self>, input: Input) {
        let span = self.unawaited.as_ref().map(|unawaited| unawaited.span.clone());
        let entered = span.as_ref().map(Span::enter);
        // Callbacks run here in a connection's task, which their panic must not end.
        let outcome = match catch_unwind(AssertUnwindSafe(|| self.step(input))) {
            Ok(Next::Send(peer)) => return self.send(&peer),
            Ok(Next::Finish(outcome)) => {
                catch_unwind(AssertUnwindSafe(|| self.conclude_untyped(outcome?))).ok()
            }
            Ok(wait @ (Next::WaitForPeer | Next::WaitForRoom(_))) => {
                return self.continue_in_task(wait);
            }
            Err(_) => None,
        };
        drop(entered);
        if let Some(Unawaited { recipient, .. }) = self.unawaited.take() {
            recipient.receive(outcome);
        }
    }

    #[inline]
    fn send(mut self: Box<Self>, peer: &Peer) {
        let Outgoing { message, transport_data, .. } = &self.request;
        let command = message.header.command_code;
        match peer.shared().send_request(message, *transport_data) {
            Ok(queued) => {
                self.queued();
                queued.then(self.deadline(), self);
                tracing::debug!(%peer, command, "request sent");
            }
            Err(refusal) => self.advance_after_refusal(peer.clone(), refusal),
        }
    }

    #[cold]
    fn advance_after_refusal(self: Box<Self>, peer: Peer, refusal: Refusal) {
        self.advance(Input::Refused(peer, refusal));
    }

    #[cold]
    fn continue_in_task(mut self: Box<Self>, next: Next) {
        let Some(Unawaited { span, recipient }) = self.unawaited.take() else { return };
        self.context().clone().common.lifecycle.spawn_work(async move {
            let call = self.resume(next, CallState::conclude_untyped).instrument(span);
            recipient.receive(AssertUnwindSafe(call).catch_unwind().await.ok());
        });
    }
}
