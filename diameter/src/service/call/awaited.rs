//! Driving a call in a task, which can wait for anything.

use std::time::Instant;

use tokio::time::timeout_at;
use tracing::Instrument;

use super::conclude::Conclude;
use super::state::{Input, Next};
use super::{CallError, CallState, Outgoing};
use crate::service::connection::{CallOutcome, PendingCall, Refusal};
use crate::service::peers::Peer;

impl CallState {
    /// Runs a call from its start.
    pub(super) async fn run<A>(&mut self, conclude: Conclude<A>) -> Result<A, CallError> {
        self.find_application()?;
        let span = self.span();
        let deadline = self.deadline();
        let next = span.in_scope(|| self.step(Input::PickPeer));
        self.resume(next, deadline, conclude).instrument(span).await
    }

    /// Runs a call from `next` on.
    pub(super) async fn resume<A>(
        &mut self,
        mut next: Next,
        deadline: Instant,
        conclude: Conclude<A>,
    ) -> Result<A, CallError> {
        loop {
            // The rare waits are boxed, so that they do not enlarge the future of every call.
            next = match next {
                Next::Send(peer) => {
                    let Outgoing { message, transport_data, .. } = &self.request;
                    let queued = peer.shared().send_request(message, *transport_data);
                    let pending = queued.map(IntoFuture::into_future);
                    self.await_outcome(peer, pending, deadline).await
                }
                Next::WaitForRoom(peer) => Box::pin(self.wait_for_room(peer, deadline)).await,
                Next::WaitForPeer => Box::pin(self.wait_for_peer(deadline)).await,
                Next::Finish(outcome) => return conclude(self, outcome?),
            };
        }
    }

    async fn await_outcome(
        &mut self,
        peer: Peer,
        pending: Result<PendingCall, Refusal>,
        deadline: Instant,
    ) -> Next {
        let pending = match pending {
            Ok(pending) => pending,
            Err(refusal) => return self.step(Input::Refused(peer, refusal)),
        };
        self.queued();
        tracing::debug!(%peer, command = self.request.message.header.command_code, "request sent");
        if let Some(detached) = self.on_sent.take() {
            let _ = detached.send(Ok(()));
        }
        let outcome = timeout_at(deadline.into(), pending).await;
        self.step(Input::Ended(outcome.unwrap_or(CallOutcome::TimedOut)))
    }

    async fn wait_for_room(&mut self, peer: Peer, deadline: Instant) -> Next {
        let Outgoing { message, transport_data, .. } = &self.request;
        let queued = peer.shared().send_when_ready(message, *transport_data);
        match timeout_at(deadline.into(), queued).await {
            Ok(pending) => self.await_outcome(peer, pending, deadline).await,
            Err(_) => self.step(Input::Ended(CallOutcome::TimedOut)),
        }
    }

    async fn wait_for_peer(&mut self, deadline: Instant) -> Next {
        let context = self.context().clone();
        loop {
            // Listening starts before the look at the peers, so that no change falls in between.
            let changed = context.peers.changed();
            match self.step(Input::PickPeer) {
                Next::WaitForPeer => {}
                next => return next,
            }
            let changed = context.common.lifecycle.stopping.run_until_cancelled(changed);
            if timeout_at(deadline.into(), changed).await.is_err() {
                return self.step(Input::Ended(CallOutcome::TimedOut));
            }
        }
    }
}
