//! What a connection's task shares with callers and handlers: the bytes to send, the calls that
//! wait for answers, and the counts that keep both within bounds.

mod calling;
mod serving;
mod waiters;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Waker;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

pub(in crate::service) use calling::{Pending, Refusal};
pub(super) use serving::Intake;

use self::waiters::Waiters;
use super::wire::{Batch, Load};
use crate::protocol::answers::shorten;
use crate::service::counters::{Counters, Tally};
use crate::service::log::LogBudget;
use crate::service::meter::Meter;
use crate::service::node::Node;
use crate::{DecodeError, Direction, Limits, Message, Statistics, WatchdogState};

/// Unsent watchdog answers and the like. Past this, the peer sends them without reading.
const MOST_CONTROL_BYTES: usize = 64 << 10;

/// About the memory that a message holds while it waits.
#[inline]
pub(in crate::service) fn weight(message: &Message) -> usize {
    message.length().max(1024)
}

pub(in crate::service) struct Traffic {
    pub(in crate::service) limits: Limits,
    pub(in crate::service) log: Arc<LogBudget>,
    pub(in crate::service) meter: Meter,
    state: Mutex<State>,
    /// Whether a call has found no room, and none has come free since.
    busy: AtomicBool,
    room: Notify,
}

struct State {
    queued: Batch,
    /// What the connection's task has taken and not yet written.
    writing: Load,
    /// Set while the connection's task sleeps.
    waker: Option<Waker>,
    /// Wakes that task even while it waits to write, for a new deadline.
    alarm: Option<Waker>,
    /// Answers were dropped, because the peer left too many unread.
    has_overflowed: bool,
    calls: Waiters,
    /// Whether some caller may be waiting for `room`.
    has_waiters: bool,
    requests: usize,
    request_bytes: usize,
    takes_calls: bool,
    is_closed: bool,
    watchdog: WatchdogState,
    counters: Counters,
}

impl Traffic {
    pub(super) fn new(node: &Node) -> Self {
        let state = State {
            queued: Batch::default(),
            writing: Load::default(),
            waker: None,
            alarm: None,
            has_overflowed: false,
            calls: Waiters::default(),
            has_waiters: false,
            requests: 0,
            request_bytes: 0,
            takes_calls: false,
            is_closed: false,
            watchdog: WatchdogState::Initial,
            counters: Counters::new(node.known_commands.clone()),
        };
        Self {
            limits: node.limits,
            log: node.log.clone(),
            meter: node.meters.connection(),
            state: Mutex::new(state),
            busy: AtomicBool::new(false),
            room: Notify::new(),
        }
    }

    /// Queues a message of the peer machine. These are never held back.
    pub(super) fn control(&self, mut message: Message) {
        self.fit(&mut message);
        let tally = Tally::of(&message, Direction::Sent);
        let mut state = self.state.lock();
        state.queued.load.control += message.length();
        self.queue(&mut state, &message, &tally, None);
        wake(state);
    }

    pub(super) fn count(&self, received: &Message) {
        let tally = Tally::of(received, Direction::Received);
        self.state.lock().counters.record(&tally);
        self.meter.count(&tally);
    }

    /// Counts the kinds of departure that were tolerated in one received message.
    #[cold]
    pub(in crate::service) fn count_tolerated(&self, tolerated: &[DecodeError]) {
        tolerated.iter().for_each(|fault| tracing::debug!("tolerated: {fault}"));
        let kinds: BTreeSet<_> = tolerated.iter().filter_map(DecodeError::departure).collect();
        for departure in kinds {
            self.state.lock().counters.add_tolerated(departure, 1);
            self.meter.count_tolerated(departure);
        }
    }

    /// Swaps what is queued for `written`, which is empty, and tells whether there was anything.
    #[inline]
    pub(super) fn take(&self, written: &mut Batch) -> bool {
        let mut state = self.state.lock();
        std::mem::swap(&mut state.queued, written);
        if std::mem::replace(&mut state.writing, written.load).requests > 0 {
            self.offer_room(state);
        }
        !written.is_empty()
    }

    /// The connection's task is running and needs no waking. Tells whether anything is queued.
    #[inline]
    pub(super) fn wake_up(&self) -> bool {
        let mut state = self.state.lock();
        state.waker = None;
        !state.queued.is_empty()
    }

    /// The connection's task wants to sleep until something is queued. False if something is.
    #[inline]
    pub(super) fn sleep(&self, waker: &Waker) -> bool {
        let mut state = self.state.lock();
        state.waker = state.queued.is_empty().then(|| waker.clone());
        state.waker.is_some()
    }

    pub(super) fn owes_too_much_control(&self) -> bool {
        let state = self.state.lock();
        state.queued.load.control + state.writing.control > MOST_CONTROL_BYTES
    }

    /// Outside OKAY, the calls in flight are told to fail over.
    pub(super) fn set_state(&self, watchdog: WatchdogState, takes_calls: bool) {
        let mut state = self.state.lock();
        self.meter.state(state.watchdog, watchdog);
        (state.watchdog, state.takes_calls) = (watchdog, takes_calls);
        let abandoned = (watchdog != WatchdogState::Okay).then(|| std::mem::take(&mut state.calls));
        drop(state);
        abandoned.into_iter().for_each(Waiters::abandon);
        self.busy.store(false, Ordering::Relaxed);
        self.room.notify_waiters();
    }

    /// Frees the memory that a burst left behind.
    pub(super) fn trim(&self) {
        let mut state = self.state.lock();
        state.queued.trim();
        state.calls.trim();
    }

    /// Nothing more is sent. A `Peer` that someone keeps holds no buffer.
    pub(super) fn close(&self) {
        let mut state = self.state.lock();
        (state.is_closed, state.queued) = (true, Batch::default());
        (state.waker, state.alarm) = (None, None);
    }

    #[inline]
    pub(in crate::service) fn is_busy(&self) -> bool {
        self.busy.load(Ordering::Relaxed)
    }

    pub(in crate::service) fn takes_calls(&self) -> bool {
        self.state.lock().takes_calls
    }

    pub(in crate::service) fn watchdog_state(&self) -> WatchdogState {
        self.state.lock().watchdog
    }

    /// Calls, and requests.
    pub(in crate::service) fn in_flight(&self) -> (usize, usize) {
        let state = self.state.lock();
        (state.calls.len(), state.requests)
    }

    pub(in crate::service) fn statistics(&self) -> Statistics {
        self.state.lock().counters.snapshot()
    }

    #[inline]
    fn fit(&self, answer: &mut Message) {
        if answer.length() > self.limits.message_size {
            shorten(answer, self.limits.message_size);
        }
    }

    #[inline]
    fn queue(
        &self,
        state: &mut State,
        message: &Message,
        tally: &Tally,
        transport_data: Option<u64>,
    ) {
        state.counters.record(tally);
        self.meter.count(tally);
        state.queued.push(message, transport_data);
    }

    #[inline]
    fn offer_room(&self, mut state: MutexGuard<'_, State>) {
        if std::mem::take(&mut state.has_waiters) {
            self.busy.store(false, Ordering::Relaxed);
            drop(state);
            self.room.notify_one();
        }
    }
}

/// Tells the connection's task that something is queued.
#[inline]
fn wake(mut state: MutexGuard<'_, State>) {
    let waker = state.waker.take();
    drop(state);
    if let Some(waker) = waker {
        waker.wake();
    }
}
