//! Our requests on one connection: queueing them within the limits, and handing over their answers.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use parking_lot::MutexGuard;
use tokio::sync::oneshot;

use super::pending::{CallOutcome, Continuation, Pending, Recipient};
use super::{Cause, SharedConnection, State, accounted_bytes, wake};
use crate::service::common::Direction;
use crate::service::common::counters::Tally;
use crate::service::connection::Received;
use crate::{Header, Message};

/// Why a request was not queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// The peer takes no calls.
    Down,
    /// The connection has all the calls that the limits allow.
    Full,
    /// A pending call has the same Hop-by-Hop Identifier.
    IdentifierInUse,
}

/// A request that has just been queued. The connection stays locked until the caller has said who
/// gets the outcome, so the answer cannot come first.
#[must_use]
pub(crate) struct QueuedRequest<'a> {
    connection: &'a Arc<SharedConnection>,
    state: MutexGuard<'a, State>,
    header: Header,
    accounted_bytes: usize,
}

/// A call that a task waits for. Dropping it gives the call up.
pub(crate) struct PendingCall {
    /// `None` once the call has ended.
    connection: Option<Arc<SharedConnection>>,
    hop_by_hop_id: u32,
    answer: oneshot::Receiver<CallOutcome>,
}

impl SharedConnection {
    /// Queues a request if there is room for it.
    ///
    /// Unanswered calls stay below `queued_bytes`, which is also what a peer of ours holds before
    /// it stops reading. So two of us that flood each other never both stop.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send_request(
        self: &Arc<Self>,
        request: &Message,
        transport_data: Option<u64>,
    ) -> Result<QueuedRequest<'_>, Refusal> {
        let tally = Tally::of(request, Direction::Sent);
        let accounted_bytes = accounted_bytes(request);
        let mut state = self.state.lock();
        if !state.takes_calls {
            return Err(Refusal::Down);
        }
        if !self.has_room(&state, accounted_bytes) {
            self.is_full.store(true, Ordering::Relaxed);
            return Err(Refusal::Full);
        }
        if state.calls.has(request.header.hop_by_hop_id) {
            return Err(Refusal::IdentifierInUse);
        }
        state.queued.bytes_by_kind.requests += request.length();
        self.queue(&mut state, request, &tally, transport_data);
        Ok(QueuedRequest { connection: self, state, header: request.header, accounted_bytes })
    }

    /// Queues a request once it is its turn and there is room.
    pub(crate) async fn send_when_ready(
        self: &Arc<Self>,
        request: &Message,
        transport_data: Option<u64>,
    ) -> Result<PendingCall, Refusal> {
        loop {
            let room = self.room.notified();
            match self.send_request(request, transport_data).map(QueuedRequest::into_future) {
                Err(Refusal::Full) => room.await,
                // There may be room for the next in line too. If not, that one finds out.
                outcome => {
                    self.room.notify_one();
                    return outcome;
                }
            }
        }
    }

    /// Counts an answer, and hands it to its call. A late or a second answer is dropped.
    #[inline]
    pub(crate) fn deliver(&self, answer: Received) {
        let tally = Tally::of(&answer.message, Direction::Received);
        let header = &answer.message.header;
        let mut state = self.state.lock();
        self.count(&mut state, &tally);
        let Some(call) = state.calls.answered_by(header) else {
            drop(state);
            return tracing::debug!(command = header.command_code, "no call waits for this answer");
        };
        self.offer_room(state);
        call.end(CallOutcome::Answered(answer));
    }

    /// Ends the call that a message with this header answers, if there is one.
    pub(crate) fn end_call(&self, answer: &Header, outcome: CallOutcome) {
        let mut state = self.state.lock();
        if let Some(call) = state.calls.answered_by(answer) {
            self.offer_room(state);
            call.end(outcome);
        }
    }

    /// Ends the pending calls whose deadline has passed.
    pub(crate) fn expire(&self, now: Instant) {
        let mut state = self.state.lock();
        let expired = state.calls.take_expired(now);
        if !expired.is_empty() {
            self.offer_room(state);
            expired.into_iter().for_each(|call| call.end(CallOutcome::TimedOut));
        }
    }

    #[inline]
    pub(super) fn has_room(&self, state: &State, accounted_bytes: usize) -> bool {
        // Calls that timed out no longer count as calls, but their bytes may still be unsent.
        let unsent = state.queued.bytes_by_kind.requests + state.writing.requests;
        state.calls.len() < self.limits.calls_in_flight
            && state.calls.bytes().max(unsent) + accounted_bytes < self.limits.queued_bytes
    }
}

impl QueuedRequest<'_> {
    /// Has the connection's task run `continuation` with the outcome, at `deadline` at the latest.
    #[inline]
    pub(crate) fn then(self, deadline: Instant, continuation: Box<dyn Continuation>) {
        self.register(Recipient::Continuation { deadline, continuation });
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn register(self, recipient: Recipient) {
        let Self { connection, mut state, header, accounted_bytes } = self;
        let call = Pending { header, accounted_bytes, timer: connection.meter.call(), recipient };
        let is_earliest = state.calls.insert(call);
        // The next call then prefers another peer, rather than finding out by waiting here.
        if !connection.has_room(&state, accounted_bytes) {
            connection.is_full.store(true, Ordering::Relaxed);
        }
        wake(state, if is_earliest { Cause::Deadline } else { Cause::Output });
    }
}

/// The task that awaits the call watches its deadline itself.
impl IntoFuture for QueuedRequest<'_> {
    type Output = CallOutcome;
    type IntoFuture = PendingCall;

    #[inline]
    fn into_future(self) -> PendingCall {
        let (sender, answer) = oneshot::channel();
        let connection = Some(self.connection.clone());
        let hop_by_hop_id = self.header.hop_by_hop_id;
        self.register(Recipient::Task(sender));
        PendingCall { connection, hop_by_hop_id, answer }
    }
}

impl Future for PendingCall {
    type Output = CallOutcome;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<CallOutcome> {
        let answer = ready!(Pin::new(&mut self.answer).poll(context));
        self.connection = None;
        Poll::Ready(answer.unwrap_or(CallOutcome::Lost))
    }
}

impl Drop for PendingCall {
    #[inline]
    fn drop(&mut self) {
        let Some(connection) = &self.connection else { return };
        self.answer.close();
        let mut state = connection.state.lock();
        if state.calls.given_up(self.hop_by_hop_id).is_some() {
            connection.offer_room(state);
        }
    }
}
