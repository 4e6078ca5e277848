//! Our requests on one connection: queueing them within the limits, and handing over their answers.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use parking_lot::MutexGuard;
use tokio::sync::oneshot;

use super::waiters::{Recipient, Sent};
use super::{State, Traffic, wake, weight};
use crate::service::call::Exchange;
use crate::service::connection::Received;
use crate::service::counters::Tally;
use crate::{Direction, Message, Outgoing};

/// Why a call was not queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::service) enum Refusal {
    Down,
    Full,
    IdentifierInUse,
}

/// A queued call. It gives the answer, or `None` if the connection fails first.
pub(in crate::service) struct Pending {
    /// Until the call has ended.
    traffic: Option<Arc<Traffic>>,
    hop_by_hop_id: u32,
    answer: oneshot::Receiver<Received>,
}

impl Traffic {
    /// Queues a relayed request, or gives it back.
    #[inline]
    pub(in crate::service) fn forward(&self, call: Box<Exchange>) -> Result<(), Box<Exchange>> {
        let Outgoing { message, transport_data, .. } = &call.request;
        let Ok(mut state) = self.queue_request(message, *transport_data) else { return Err(call) };
        if state.calls.insert(Sent::of(message), self.meter.call(), Recipient::Relay(call)) {
            state.alarm.iter().for_each(Waker::wake_by_ref);
        }
        wake(state);
        Ok(())
    }

    /// Queues the request of a caller.
    #[inline]
    pub(in crate::service) fn call(
        self: &Arc<Self>,
        request: &Message,
        transport_data: Option<u64>,
    ) -> Result<Pending, Refusal> {
        let (sender, answer) = oneshot::channel();
        let mut state = self.queue_request(request, transport_data)?;
        state.calls.insert(Sent::of(request), self.meter.call(), Recipient::Caller(sender));
        wake(state);
        Ok(Pending {
            traffic: Some(self.clone()),
            hop_by_hop_id: request.header.hop_by_hop_id,
            answer,
        })
    }

    /// The same, but waits its turn for room.
    pub(in crate::service) async fn call_when_ready(
        self: &Arc<Self>,
        request: &Message,
        transport_data: Option<u64>,
    ) -> Result<Pending, Refusal> {
        loop {
            let room = self.room.notified();
            match self.call(request, transport_data) {
                Err(Refusal::Full) => room.await,
                // There may be room for the next in line too. If not, it says so again.
                outcome => {
                    self.room.notify_one();
                    return outcome;
                }
            }
        }
    }

    /// Counts an answer, and hands it to its call. A late or a second one is dropped.
    #[inline]
    pub(in crate::service::connection) fn deliver(&self, answer: Received) {
        let tally = Tally::of(&answer.message, Direction::Received);
        let header = &answer.message.header;
        let mut state = self.state.lock();
        state.counters.record(&tally);
        self.meter.count(&tally);
        let Some(waiter) = state.calls.answered_by(header) else {
            drop(state);
            return tracing::debug!(command = header.command_code, "no call waits for this answer");
        };
        self.offer_room(state);
        match waiter.answered() {
            Recipient::Caller(caller) => _ = caller.send(answer),
            Recipient::Relay(call) => call.answered(answer),
        }
    }

    /// When [`expire`](Self::expire) is next due. `alarm` is woken if that becomes sooner.
    pub(in crate::service::connection) fn deadline(&self, alarm: &Waker) -> Option<Instant> {
        let mut state = self.state.lock();
        state.alarm.get_or_insert_with(|| alarm.clone()).clone_from(alarm);
        if state.has_overflowed { Some(crate::service::now()) } else { state.calls.next_expiry() }
    }

    /// Ends the relayed calls whose time is up, and tells whether the connection may go on.
    pub(in crate::service::connection) fn expire(&self, now: Instant) -> bool {
        let mut state = self.state.lock();
        let (expired, has_overflowed) = (state.calls.expired(now), state.has_overflowed);
        if expired.is_empty() {
            return !has_overflowed;
        }
        self.offer_room(state);
        for waiter in expired {
            if let Recipient::Relay(call) = waiter.recipient {
                call.expired();
            }
        }
        !has_overflowed
    }

    /// Keeps the lock, for the caller to say who waits for the answer.
    ///
    /// Unanswered calls stay below `queued_bytes`, which is also what a peer of ours holds before
    /// it stops reading. So two of us that flood each other never both stop.
    #[inline]
    fn queue_request(
        &self,
        request: &Message,
        transport_data: Option<u64>,
    ) -> Result<MutexGuard<'_, State>, Refusal> {
        let tally = Tally::of(request, Direction::Sent);
        let mut state = self.state.lock();
        if !state.takes_calls {
            return Err(Refusal::Down);
        }
        // Calls that timed out no longer count as calls, but their bytes may still be unsent.
        let bytes = state.calls.bytes().max(state.queued.load.requests + state.writing.requests);
        if state.calls.len() >= self.limits.calls_in_flight
            || bytes + weight(request) >= self.limits.queued_bytes
        {
            state.has_waiters = true;
            self.busy.store(true, Ordering::Relaxed);
            return Err(Refusal::Full);
        }
        if state.calls.has(request.header.hop_by_hop_id) {
            return Err(Refusal::IdentifierInUse);
        }
        state.queued.load.requests += request.length();
        self.queue(&mut state, request, &tally, transport_data);
        Ok(state)
    }
}

impl Future for Pending {
    type Output = Option<Received>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Received>> {
        let answer = std::task::ready!(Pin::new(&mut self.answer).poll(context));
        self.traffic = None;
        Poll::Ready(answer.ok())
    }
}

impl Drop for Pending {
    #[inline]
    fn drop(&mut self) {
        let Some(traffic) = &self.traffic else { return };
        self.answer.close();
        let mut state = traffic.state.lock();
        if state.calls.given_up(self.hop_by_hop_id).is_some() {
            traffic.offer_room(state);
        }
    }
}
