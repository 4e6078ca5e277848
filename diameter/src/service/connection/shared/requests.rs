//! The peer's requests on one connection: admitting them within the limits, and queueing answers.

use super::{Cause, SharedConnection, State, accounted_bytes, wake};
use crate::Message;
use crate::service::common::Direction;
use crate::service::common::counters::Tally;

/// Unread answers stop new requests at `queued_bytes`, but the requests in flight still add theirs.
/// The connection closes at this many times the limit, which a peer that reads does not reach.
const MAX_OVERSHOOT: usize = 8;

/// What to do with a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Intake {
    /// It is now in flight, until [`SharedConnection::finish_request`].
    Serve,
    /// It may not be served, or handlers hold all that they may.
    Refuse,
    /// The peer is not reading its answers, so even a refusal would pile up.
    Wait,
}

impl SharedConnection {
    /// Decides on a request, and counts it unless it must wait.
    #[inline]
    pub(crate) fn admit(&self, request: &Message, may_serve: bool) -> Intake {
        let tally = Tally::of(request, Direction::Received);
        let bytes = accounted_bytes(request);
        let mut state = self.state.lock();
        if self.is_backed_up_in(&state) {
            return Intake::Wait;
        }
        self.count(&mut state, &tally);
        if may_serve && state.requests.try_add(bytes, &self.limits) {
            Intake::Serve
        } else {
            Intake::Refuse
        }
    }

    /// Ends a request that was admitted with `accounted_bytes`, and queues its answer if it has one.
    #[inline]
    pub(crate) fn finish_request(
        &self,
        accounted_bytes: usize,
        answer: Option<&mut Message>,
        transport_data: Option<u64>,
    ) {
        let release = |state: &mut State| state.requests.remove(accounted_bytes);
        match answer {
            Some(answer) => self.send_answer(answer, transport_data, release),
            None => release(&mut self.state.lock()),
        }
    }

    /// Queues the answer to a request that was refused.
    pub(crate) fn send_refusal(&self, answer: &mut Message, transport_data: Option<u64>) {
        self.send_answer(answer, transport_data, |_| {});
    }

    /// Whether the peer has left so many answers unread that no more should be made.
    pub(crate) fn is_backed_up(&self) -> bool {
        self.is_backed_up_in(&self.state.lock())
    }

    /// Whether answers are queued, and no more are owed.
    pub(crate) fn has_answered_all(&self) -> bool {
        let state = self.state.lock();
        state.requests.count() == 0 && state.queued.bytes_by_kind.answers > 0
    }

    /// `update` runs under the same lock, so that no one sees a request ended and its answer unsent.
    #[inline]
    fn send_answer(
        &self,
        answer: &mut Message,
        transport_data: Option<u64>,
        update: impl FnOnce(&mut State),
    ) {
        self.fit(answer);
        let tally = Tally::of(answer, Direction::Sent);
        let mut state = self.state.lock();
        update(&mut state);
        if state.is_closed {
            return;
        }
        if state.unread_answers() / MAX_OVERSHOOT >= self.limits.queued_bytes {
            state.has_overflowed = true;
            return wake(state, Cause::Deadline);
        }
        state.queued.bytes_by_kind.answers += answer.length();
        self.queue(&mut state, answer, &tally, transport_data);
        wake(state, Cause::Output);
    }

    #[inline]
    fn is_backed_up_in(&self, state: &State) -> bool {
        state.unread_answers() >= self.limits.queued_bytes
    }
}

impl State {
    #[inline]
    fn unread_answers(&self) -> usize {
        self.queued.bytes_by_kind.answers + self.writing.answers
    }
}
