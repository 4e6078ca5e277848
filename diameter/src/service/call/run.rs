//! Taking a call through its steps, in a task that can wait.

use std::time::Instant;

use tracing::Instrument;

use super::exchange::Exchange;
use super::{CallError, CallErrorKind, Outgoing};
use crate::Peer;
use crate::protocol::later;
use crate::service::connection::{Pending, Received, Refusal};

/// A chosen peer can go down before the request is queued. Past this many in a row, `pick_peer`
/// must be returning stale peers, and trying again would spin.
const MOST_MISSES: usize = 16;

pub(super) type Conclude<A> = fn(&mut Exchange, Received) -> Result<A, CallError>;

/// What a call does next.
pub(super) enum Step {
    Pick,
    Prepare(Peer),
    Queue(Peer),
    FailOver,
}

impl Exchange {
    pub(super) async fn run<A>(&mut self, conclude: Conclude<A>) -> Result<A, CallError> {
        self.find_application()?;
        self.resume(Step::Pick, later(crate::service::now(), self.timeout), conclude).await
    }

    pub(super) async fn resume<A>(
        &mut self,
        step: Step,
        deadline: Instant,
        conclude: Conclude<A>,
    ) -> Result<A, CallError> {
        let header = self.request.message.header;
        let span = tracing::debug_span!(
            "call",
            application = header.application_id,
            command = header.command_code
        );
        match tokio::time::timeout_at(deadline.into(), self.take_steps(step).instrument(span)).await
        {
            Ok(Ok(answer)) => conclude(self, answer),
            Ok(Err(error)) => Err(self.fail(error)),
            Err(_) => Err(self.fail(self.waiting.into())),
        }
    }

    async fn take_steps(&mut self, mut step: Step) -> Result<Received, CallError> {
        let mut misses = 0;
        loop {
            step = match step {
                Step::Pick => Step::Prepare(match self.pick()? {
                    Some(peer) => peer,
                    None if self.waits_for_peer => Box::pin(self.wait_for_peer()).await?,
                    None => return Err(self.nowhere_to_send().into()),
                }),
                Step::Prepare(peer) => self.prepare(&peer).map(|()| Step::Queue(peer))?,
                Step::Queue(peer) => match self.queue(&peer).await {
                    Ok(pending) => {
                        misses = 0;
                        match pending.await {
                            None => Step::FailOver,
                            Some(mut answer) => match self.next_peer(&mut answer.message)? {
                                Some(peer) => Step::Prepare(peer),
                                None => return Ok(answer),
                            },
                        }
                    }
                    Err(Refusal::Down | Refusal::IdentifierInUse) if misses < MOST_MISSES => {
                        misses += 1;
                        Step::Pick
                    }
                    Err(Refusal::Down) => return Err(self.nowhere_to_send().into()),
                    Err(_) => return Err(CallErrorKind::Busy.into()),
                },
                Step::FailOver => self.fail_over().map(|()| Step::Pick)?,
            };
        }
    }

    async fn queue(&mut self, peer: &Peer) -> Result<Pending, Refusal> {
        let Outgoing { message, transport_data, .. } = &self.request;
        let pending = match peer.0.traffic.call(message, *transport_data) {
            Err(Refusal::Full) if self.waits_for_room => {
                self.waiting = CallErrorKind::Busy;
                Box::pin(peer.0.traffic.call_when_ready(message, *transport_data)).await?
            }
            outcome => outcome?,
        };
        tracing::debug!(%peer, command = message.header.command_code, "request sent");
        (self.sent, self.waiting) = (true, CallErrorKind::Timeout);
        if let Some(detached) = self.on_sent.take() {
            let _ = detached.send(Ok(()));
        }
        Ok(pending)
    }

    async fn wait_for_peer(&mut self) -> Result<Peer, CallErrorKind> {
        self.waiting = self.nowhere_to_send();
        let node = self.node().clone();
        loop {
            let changed = node.peers.changed();
            if let Some(peer) = self.pick()? {
                return Ok(peer);
            }
            node.lifecycle
                .stopping
                .run_until_cancelled(changed)
                .await
                .ok_or(CallErrorKind::Stopped)?;
        }
    }
}
