//! What a connection's task shares with callers and handlers: the bytes to send, the calls that
//! wait for answers, and the counts that keep both within the limits.

mod calls;
mod load;
mod pending;
mod requests;
mod wakeup;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Waker;
use std::time::Instant;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

pub(crate) use calls::{PendingCall, Refusal};
pub(crate) use load::LeftoverRequests;
pub(crate) use pending::{CallOutcome, Continuation};
pub(crate) use requests::Intake;
pub(super) use wakeup::Wait;

use self::load::RequestLoad;
use self::pending::PendingCalls;
use self::wakeup::{Cause, TaskState};
use super::wire::{Batch, BytesByKind};
use crate::protocol::answers::shorten;
use crate::service::common::counters::{Counters, Tally};
use crate::service::common::meter::Meter;
use crate::service::common::{Common, Direction, Limits, Statistics};
use crate::{DecodeError, Message, WatchdogState};

/// The unsent watchdog answers and the like at which reading stops. It is hundreds of them, so only
/// a peer that sends without reading gets there.
const MAX_CONTROL_BYTES: usize = 64 << 10;

/// About the memory of a small message that waits, with its buffer and its place in a table.
const MIN_ACCOUNTED_BYTES: usize = 1024;

/// What a message counts for against the limit `queued_bytes`.
#[inline]
pub(crate) fn accounted_bytes(message: &Message) -> usize {
    message.length().max(MIN_ACCOUNTED_BYTES)
}

/// The part of a connection that any task may use.
pub(crate) struct SharedConnection {
    pub(crate) limits: Limits,
    /// The longest message that may be sent, which the transport may set below the limit.
    pub(crate) max_send_size: usize,
    pub(crate) meter: Meter,
    state: Mutex<State>,
    /// Whether there is no room for another call. It changes only under the
    /// lock, and is atomic so that choosing a peer need not take that.
    is_full: AtomicBool,
    /// Callers wait here while the connection is full.
    room: Notify,
}

struct State {
    task: TaskState,
    queued: Batch,
    /// What the connection's task has taken from `queued` and not yet written.
    writing: BytesByKind,
    /// Whether answers were dropped, because the peer left too many unread.
    has_overflowed: bool,
    calls: PendingCalls,
    requests: RequestLoad,
    takes_calls: bool,
    /// Whether the peer stopped taking calls while it was up, as it does around a DPR.
    was_withdrawn: bool,
    is_closed: bool,
    watchdog: WatchdogState,
    counters: Counters,
}

/// The peer has left so many answers unread that the connection must close.
pub(super) struct Overflow;

impl SharedConnection {
    pub(crate) fn new(common: &Common, transport_limit: Option<usize>) -> Self {
        let state = State {
            task: TaskState::Running,
            queued: Batch::default(),
            writing: BytesByKind::default(),
            has_overflowed: false,
            calls: PendingCalls::default(),
            requests: RequestLoad::new(common.request_bytes.clone(), &common.limits),
            takes_calls: false,
            was_withdrawn: false,
            is_closed: false,
            watchdog: WatchdogState::Initial,
            counters: Counters::new(common.known_commands.clone()),
        };
        Self {
            limits: common.limits,
            max_send_size: common.limits.message_size.min(transport_limit.unwrap_or(usize::MAX)),
            meter: common.meters.connection(),
            state: Mutex::new(state),
            is_full: AtomicBool::new(false),
            room: Notify::new(),
        }
    }

    /// Records the state of the watchdog. Outside OKAY, the pending calls are told to fail over.
    pub(crate) fn set_state(&self, watchdog: WatchdogState, takes_calls: bool) {
        let mut state = self.state.lock();
        self.meter.state(state.watchdog, watchdog);
        state.watchdog = watchdog;
        state.takes_calls = takes_calls;
        state.was_withdrawn |= watchdog == WatchdogState::Okay && !takes_calls;
        self.is_full.store(false, Ordering::Relaxed);
        let lost = (watchdog != WatchdogState::Okay).then(|| std::mem::take(&mut state.calls));
        drop(state);
        lost.into_iter().for_each(PendingCalls::lose_all);
        self.room.notify_waiters();
    }

    /// Makes sure that nothing more is queued, and that a `Peer` which someone keeps holds no buffer.
    pub(crate) fn close(&self) {
        let mut state = self.state.lock();
        state.requests.close();
        state.is_closed = true;
        state.queued = Batch::default();
        state.task = TaskState::Running;
    }

    /// Counts the kinds of departure that were tolerated in one received message.
    #[cold]
    pub(crate) fn count_tolerated(&self, tolerated: &[DecodeError]) {
        tolerated.iter().for_each(|fault| tracing::debug!("tolerated: {fault}"));
        let kinds: BTreeSet<_> = tolerated.iter().filter_map(DecodeError::departure).collect();
        for departure in kinds {
            self.state.lock().counters.add_tolerated(departure, 1);
            self.meter.count_tolerated(departure);
        }
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.is_full.load(Ordering::Relaxed)
    }

    pub(crate) fn takes_calls(&self) -> bool {
        self.state.lock().takes_calls
    }

    pub(crate) fn was_withdrawn(&self) -> bool {
        self.state.lock().was_withdrawn
    }

    /// Makes the connection share its limits with what the peer's earlier ones have left in flight.
    pub(crate) fn share_limits_with(&self, leftover: Arc<LeftoverRequests>) {
        self.state.lock().requests.share_limits_with(leftover);
    }

    /// Makes the requests in flight count against the peer's next connection.
    pub(super) fn stop_counting_as_open(&self) {
        self.state.lock().requests.close();
    }

    pub(crate) fn watchdog_state(&self) -> WatchdogState {
        self.state.lock().watchdog
    }

    pub(crate) fn calls_in_flight(&self) -> usize {
        self.state.lock().calls.len()
    }

    pub(crate) fn requests_in_flight(&self) -> usize {
        self.state.lock().requests.count()
    }

    /// Whether neither end owes the other an answer.
    pub(crate) fn is_idle(&self) -> bool {
        let state = self.state.lock();
        state.calls.len() == 0 && state.requests.count() == 0
    }

    pub(crate) fn statistics(&self) -> Statistics {
        self.state.lock().counters.snapshot()
    }

    /// Queues a message of the peer machine. These are never held back.
    pub(crate) fn send_control(&self, mut message: Message) {
        self.fit(&mut message);
        let tally = Tally::of(&message, Direction::Sent);
        let mut state = self.state.lock();
        if state.is_closed {
            return;
        }
        state.queued.bytes_by_kind.control += message.length();
        self.queue(&mut state, &message, &tally, None);
        wake(state, Cause::Output);
    }

    /// Counts a message that the peer machine has kept for itself.
    pub(super) fn count_received(&self, message: &Message) {
        self.count(&mut self.state.lock(), &Tally::of(message, Direction::Received));
    }

    /// Swaps what is queued for `written`, which is empty, and tells whether there was anything.
    #[inline]
    pub(super) fn take(&self, written: &mut Batch) -> bool {
        let mut state = self.state.lock();
        std::mem::swap(&mut state.queued, written);
        if std::mem::replace(&mut state.writing, written.bytes_by_kind).requests > 0 {
            self.offer_room(state);
        }
        !written.is_empty()
    }

    /// Records that the connection's task runs, and tells whether anything is queued.
    #[inline]
    pub(super) fn start_running(&self) -> bool {
        let mut state = self.state.lock();
        state.task = TaskState::Running;
        !state.queued.is_empty()
    }

    /// Records that the connection's task sleeps, unless something has come that would wake it.
    /// `timer` is when it wakes by itself.
    #[inline]
    pub(super) fn try_sleep(&self, wait: Wait, timer: Instant, waker: &Waker) -> bool {
        let mut state = self.state.lock();
        let has_output = wait == Wait::Output && !state.queued.is_empty();
        let has_deadline =
            state.has_overflowed || state.calls.next_expiry().is_some_and(|expiry| expiry < timer);
        if has_output || has_deadline {
            return false;
        }
        state.task = TaskState::sleeping(wait, waker);
        true
    }

    /// When [`expire`](Self::expire) is next due.
    pub(super) fn next_expiry(&self) -> Result<Option<Instant>, Overflow> {
        let state = self.state.lock();
        if state.has_overflowed { Err(Overflow) } else { Ok(state.calls.next_expiry()) }
    }

    pub(super) fn has_too_much_control(&self) -> bool {
        let state = self.state.lock();
        state.queued.bytes_by_kind.control + state.writing.control > MAX_CONTROL_BYTES
    }

    /// Frees the memory that a burst left behind.
    pub(super) fn trim(&self) {
        let mut state = self.state.lock();
        state.queued.trim();
        state.calls.trim();
    }

    #[inline]
    fn fit(&self, answer: &mut Message) {
        if answer.length() > self.max_send_size {
            shorten(answer, self.max_send_size);
        }
    }

    #[inline]
    fn count(&self, state: &mut State, tally: &Tally) {
        state.counters.record(tally);
        self.meter.count(tally);
    }

    #[inline]
    fn queue(
        &self,
        state: &mut State,
        message: &Message,
        tally: &Tally,
        transport_data: Option<u64>,
    ) {
        self.count(state, tally);
        state.queued.push(message, transport_data);
    }

    /// Releases the lock, and lets the first caller that waits for room try again.
    #[inline]
    fn offer_room(&self, state: MutexGuard<'_, State>) {
        if self.is_full() && self.has_room(&state, 0) {
            self.is_full.store(false, Ordering::Relaxed);
            drop(state);
            self.room.notify_one();
        }
    }
}

/// Releases the lock, and wakes the connection's task if `cause` concerns it.
#[inline]
fn wake(mut state: MutexGuard<'_, State>, cause: Cause) {
    let waker = state.task.take_waker(cause);
    drop(state);
    if let Some(waker) = waker {
        waker.wake();
    }
}
