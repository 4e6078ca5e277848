//! A relayed call without a task.
//!
//! Most find a peer with room, and get its answer. Such a one waits in that peer's table of calls,
//! and the connection's task hands the answer straight on. At anything else it gets a task, and
//! goes on from there as any other call.

use std::panic::AssertUnwindSafe;
use std::time::Instant;

use futures_util::FutureExt;

use super::exchange::Exchange;
use super::run::Step;
use super::{CallError, CallErrorKind, Outgoing};
use crate::Message;
use crate::protocol::later;
use crate::service::connection::Received;
use crate::service::serve::Debt;

pub(in crate::service) struct Forwarding {
    pub(super) exchange: Exchange,
    /// The request to answer with the outcome, and by when. Set at the start.
    pub(super) owed: Option<(Debt, Instant)>,
}

/// Where a step that cannot wait leaves the call.
enum Progress {
    Done(Result<Message, CallError>),
    Next(Step),
}

impl Forwarding {
    #[inline]
    pub(in crate::service) fn start(mut self: Box<Self>, debt: Debt) {
        self.owed = Some((debt, later(crate::service::now(), self.exchange.timeout)));
        self.advance(|exchange| match exchange.pick()? {
            Some(peer) => exchange.prepare(&peer).map(|()| Progress::Next(Step::Queue(peer))),
            None if exchange.waits_for_peer => Ok(Progress::Next(Step::Pick)),
            None => Err(exchange.nowhere_to_send().into()),
        });
    }

    #[inline]
    pub(in crate::service) fn answered(mut self: Box<Self>, mut answer: Received) {
        self.exchange.sent = true;
        self.advance(|exchange| match exchange.next_peer(&mut answer.message)? {
            Some(peer) => Ok(Progress::Next(Step::Prepare(peer))),
            None => Ok(Progress::Done(exchange.conclude_untyped(answer))),
        });
    }

    /// Its connection failed.
    pub(in crate::service) fn lost(mut self: Box<Self>) {
        self.exchange.sent = true;
        self.give_task(Step::FailOver);
    }

    pub(in crate::service) fn expired(mut self: Box<Self>) {
        self.exchange.sent = true;
        self.advance(|_| Err(CallErrorKind::Timeout.into()));
    }

    #[inline]
    pub(in crate::service) fn request(&self) -> &Outgoing {
        &self.exchange.request
    }

    #[inline]
    pub(in crate::service) fn deadline(&self) -> Option<Instant> {
        self.owed.as_ref().map(|owed| owed.1)
    }

    /// Callbacks run here in a connection's task, which their panic must not end.
    #[inline]
    fn advance(
        mut self: Box<Self>,
        step: impl FnOnce(&mut Exchange) -> Result<Progress, CallError>,
    ) {
        let exchange = &mut self.exchange;
        let step =
            || step(exchange).unwrap_or_else(|error| Progress::Done(Err(exchange.fail(error))));
        match std::panic::catch_unwind(AssertUnwindSafe(step)) {
            Ok(Progress::Next(Step::Queue(peer))) => {
                let command = self.exchange.request.message.header.command_code;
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
        self.exchange.node.clone().lifecycle.spawn_work(async move {
            let call = self.exchange.resume(step, deadline, Exchange::conclude_untyped);
            let outcome = AssertUnwindSafe(call).catch_unwind().await;
            self.settle(outcome.ok());
        });
    }

    /// `None` after a panic.
    #[inline]
    fn settle(&mut self, outcome: Option<Result<Message, CallError>>) {
        if let Some((debt, _)) = &mut self.owed {
            let action =
                outcome.map_or_else(|| debt.internal_error(&"a callback panicked"), Into::into);
            debt.pay(action.kind);
        }
    }
}
