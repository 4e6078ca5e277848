//! A relayed call without a task.
//!
//! Most find a peer with room, and get its answer. Such a one waits in that peer's table of calls,
//! and the connection's task hands the answer straight on. At anything else it gets a task, and
//! goes on from there as any other call.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;

use super::exchange::{Exchange, Owed};
use super::run::Step;
use super::{CallError, CallErrorKind};
use crate::Message;
use crate::protocol::later;
use crate::service::connection::Received;
use crate::service::serve::{Binding, Debt};

/// Where a step that cannot wait leaves the call.
enum Progress {
    Done(Result<Message, CallError>),
    Next(Step),
}

impl Exchange {
    /// Starts the call, whose outcome pays `debt`.
    #[inline]
    pub(in crate::service) fn forward(mut self: Box<Self>, binding: Arc<Binding>, debt: Debt) {
        let deadline = later(crate::service::now(), self.timeout);
        self.owed = Some(Owed { binding, debt, deadline });
        self.advance(|exchange| match exchange.pick()? {
            Some(peer) => exchange.prepare(&peer).map(|()| Progress::Next(Step::Queue(peer))),
            None if exchange.waits_for_peer => Ok(Progress::Next(Step::Pick)),
            None => Err(exchange.nowhere_to_send().into()),
        });
    }

    #[inline]
    pub(in crate::service) fn answered(mut self: Box<Self>, mut answer: Received) {
        self.sent = true;
        self.advance(|exchange| match exchange.next_peer(&mut answer.message)? {
            Some(peer) => Ok(Progress::Next(Step::Prepare(peer))),
            None => Ok(Progress::Done(exchange.conclude_untyped(answer))),
        });
    }

    /// Its connection failed.
    pub(in crate::service) fn lost(mut self: Box<Self>) {
        self.sent = true;
        self.give_task(Step::FailOver);
    }

    pub(in crate::service) fn expired(mut self: Box<Self>) {
        self.sent = true;
        self.advance(|_| Err(CallErrorKind::Timeout.into()));
    }

    #[inline]
    pub(in crate::service) fn deadline(&self) -> Option<Instant> {
        self.owed.as_ref().map(|owed| owed.deadline)
    }

    /// Callbacks run here in a connection's task, which their panic must not end.
    #[inline]
    fn advance(
        mut self: Box<Self>,
        step: impl FnOnce(&mut Exchange) -> Result<Progress, CallError>,
    ) {
        let exchange = &mut *self;
        let step =
            || step(exchange).unwrap_or_else(|error| Progress::Done(Err(exchange.fail(error))));
        match std::panic::catch_unwind(AssertUnwindSafe(step)) {
            Ok(Progress::Next(Step::Queue(peer))) => {
                let command = self.request.message.header.command_code;
                match peer.0.traffic.forward(self) {
                    Ok(()) => tracing::debug!(%peer, command, "request sent"),
                    Err(refused) => refused.give_task(Step::Queue(peer)),
                }
            }
            Ok(Progress::Next(step)) => self.give_task(step),
            Ok(Progress::Done(outcome)) => self.settle(Some(outcome)),
            Err(_) => self.settle(None),
        }
    }

    #[cold]
    fn give_task(mut self: Box<Self>, step: Step) {
        let Some(deadline) = self.deadline() else { return };
        self.node().clone().lifecycle.spawn_work(async move {
            let call = self.resume(step, deadline, Exchange::conclude_untyped);
            let outcome = AssertUnwindSafe(call).catch_unwind().await;
            self.settle(outcome.ok());
        });
    }

    /// `None` after a panic.
    #[inline]
    fn settle(&mut self, outcome: Option<Result<Message, CallError>>) {
        if let Some(Owed { binding, debt, .. }) = &mut self.owed {
            let action = outcome
                .map_or_else(|| debt.internal_error(binding, &"a callback panicked"), Into::into);
            debt.pay(binding, action.kind);
        }
    }
}
