//! Driving a call in a task, which can wait for anything.

use tokio::time::timeout_at;
use tracing::Instrument;

use super::conclude::Conclude;
use super::state::{Input, Next};
use super::{CallError, CallState, Outgoing};
use crate::service::common::now;
use crate::service::connection::{CallOutcome, PendingCall, Refusal};
use crate::service::peers::Peer;

impl CallState {
    /// Runs a call from its start.
    pub(super) async fn run<A>(&mut self, conclude: Conclude<A>) -> Result<A, CallError> {
        self.find_application()?;
        let span = self.span();
        // The time counts from now, since the program may have made the call some time ago.
        self.started = now();
        let next = span.in_scope(|| self.step(Input::PickPeer));
        self.resume(next, conclude).instrument(span).await
    }

    /// Runs a call from `next` on.
    pub(super) async fn resume<A>(
        &mut self,
        mut next: Next,
        conclude: Conclude<A>,
    ) -> Result<A, CallError> {
        loop {
            // The rare waits are boxed, so that they do not enlarge the future of every call.
            next = match next {
                Next::Send(peer) => {
                    let Outgoing { message, transport_data, .. } = &self.request;
                    let queued = peer.shared().send_request(message, *transport_data);
                    let pending = queued.map(IntoFuture::into_future);
                    self.await_outcome(peer, pending).await
                }
                Next::WaitForRoom(peer) => Box::pin(self.wait_for_room(peer)).await,
                Next::WaitForPeer => Box::pin(self.wait_for_peer()).await,
                Next::Finish(outcome) => return conclude(self, outcome?),
            };
        }
    }

    async fn await_outcome(&mut self, peer: Peer, pending: Result<PendingCall, Refusal>) -> Next {
        let pending = match pending {
            Ok(pending) => pending,
            Err(refusal) => return self.step(Input::Refused(peer, refusal)),
        };
        self.queued();
        tracing::debug!(%peer, command = self.request.message.header.command_code, "request sent");
        if let Some(detached) = self.on_sent.take() {
            let _ = detached.send(Ok(()));
        }
        let outcome = timeout_at(self.deadline().into(), pending).await;
        self.step(Input::Ended(outcome.unwrap_or(CallOutcome::TimedOut)))
    }

    async fn wait_for_room(&mut self, peer: Peer) -> Next {
        let Outgoing { message, transport_data, .. } = &self.request;
        let queued = peer.shared().send_when_ready(message, *transport_data);
        match timeout_at(self.deadline().into(), queued).await {
            Ok(pending) => self.await_outcome(peer, pending).await,
            Err(_) => self.step(Input::Ended(CallOutcome::TimedOut)),
        }
    }

    async fn wait_for_peer(&mut self) -> Next {
        let context = self.context().clone();
        loop {
            // Listening starts before the look at the peers, so that no change falls in between.
            let changed = context.peers.changed();
            match self.step(Input::PickPeer) {
                Next::WaitForPeer => {}
                next => return next,
            }
            let changed = context.common.lifecycle.stopping.run_until_cancelled(changed);
            if timeout_at(self.deadline().into(), changed).await.is_err() {
                return self.step(Input::Ended(CallOutcome::TimedOut));
            }
        }
    }
}
