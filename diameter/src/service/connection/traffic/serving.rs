//! The peer's requests on one connection: admitting them within the limits, and queueing answers.

use std::task::Waker;

use super::{State, Traffic, wake, weight};
use crate::service::counters::Tally;
use crate::{Direction, Message};

/// Unread answers stop new requests at `queued_bytes`, but those in flight still add theirs. At this
/// many times the limit, the connection is closed.
const MOST_OVERSHOOT: usize = 8;

/// What to do with a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::service::connection) enum Intake {
    Serve,
    /// Handlers hold all they may.
    Refuse,
    /// The peer is not reading its answers, so even a refusal would pile up.
    Wait,
}

impl Traffic {
    /// Counts a request unless it must wait, and makes it one of those in flight if it is served.
    #[inline]
    pub(in crate::service::connection) fn admit(
        &self,
        request: &Message,
        may_serve: bool,
    ) -> Intake {
        let tally = Tally::of(request, Direction::Received);
        let weight = weight(request);
        let mut state = self.state.lock();
        if state.unread_answers() >= self.limits.queued_bytes {
            return Intake::Wait;
        }
        state.counters.record(&tally);
        self.meter.count(&tally);
        if !may_serve
            || state.requests >= self.limits.requests_in_flight
            || state.request_bytes + weight > self.limits.queued_bytes
        {
            return Intake::Refuse;
        }
        state.requests += 1;
        state.request_bytes += weight;
        Intake::Serve
    }

    /// Whether the peer has left so many answers unread that no more should be made.
    pub(in crate::service) fn is_backed_up(&self) -> bool {
        self.state.lock().unread_answers() >= self.limits.queued_bytes
    }

    /// Whether answers are queued, and no more are owed.
    pub(in crate::service::connection) fn has_answered_all(&self) -> bool {
        let state = self.state.lock();
        state.requests == 0 && state.queued.load.answers > 0
    }

    /// Queues an answer, if there is one. `served` is the weight of its request, if that was admitted.
    #[inline]
    pub(in crate::service) fn answer(
        &self,
        answer: Option<&mut Message>,
        transport_data: Option<u64>,
        served: Option<usize>,
    ) {
        let Some(answer) = answer else { return self.state.lock().release(served) };
        self.fit(answer);
        let tally = Tally::of(answer, Direction::Sent);
        let mut state = self.state.lock();
        state.release(served);
        if state.is_closed {
            return;
        }
        if state.unread_answers() / MOST_OVERSHOOT >= self.limits.queued_bytes {
            state.has_overflowed = true;
            return state.alarm.iter().for_each(Waker::wake_by_ref);
        }
        state.queued.load.answers += answer.length();
        self.queue(&mut state, answer, &tally, transport_data);
        wake(state);
    }
}

impl State {
    #[inline]
    fn release(&mut self, served: Option<usize>) {
        if let Some(weight) = served {
            self.requests -= 1;
            self.request_bytes -= weight;
        }
    }

    #[inline]
    fn unread_answers(&self) -> usize {
        self.queued.load.answers + self.writing.answers
    }
}
