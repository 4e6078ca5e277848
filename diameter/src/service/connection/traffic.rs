//! What a connection's task shares with callers and handlers: the bytes to send, the calls that
//! wait for answers, and the counts that keep both within bounds.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, oneshot};

use super::calls::{Calls, Recipient, Sent};
use super::wire::{Batch, Load, Received};
use crate::protocol::answers::shorten;
use crate::service::call::Exchange;
use crate::service::counters::{Counters, Tally};
use crate::service::log::LogBudget;
use crate::service::meter::Meter;
use crate::service::node::Node;
use crate::{Direction, Limits, Message, Outgoing, Statistics, WatchdogState};

/// Unsent watchdog answers and the like. Past this, the peer sends them without reading.
const MOST_CONTROL_BYTES: usize = 64 << 10;

/// Unread answers stop new requests at `queued_bytes`, but those in flight still add theirs. At this
/// many times the limit, the connection is closed.
const MOST_OVERSHOOT: usize = 8;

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
    calls: Calls,
    /// Whether some caller may be waiting for `room`.
    has_waiters: bool,
    requests: usize,
    request_bytes: usize,
    takes_calls: bool,
    is_closed: bool,
    watchdog: WatchdogState,
    counters: Counters,
}

/// Why a call was not queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::service) enum Refusal {
    Down,
    Full,
    IdentifierInUse,
}

/// What to do with a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Intake {
    Serve,
    /// Handlers hold all they may.
    Refuse,
    /// The peer is not reading its answers, so even a refusal would pile up.
    Wait,
}

/// A queued call. It gives the answer, or `None` if the connection fails first.
pub(in crate::service) struct Pending {
    /// Until the call has ended.
    traffic: Option<Arc<Traffic>>,
    hop_by_hop_id: u32,
    answer: oneshot::Receiver<Received>,
}

impl Traffic {
    pub(super) fn new(node: &Node) -> Self {
        let state = State {
            queued: Batch::default(),
            writing: Load::default(),
            waker: None,
            alarm: None,
            has_overflowed: false,
            calls: Calls::default(),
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

    /// Queues an answer, if there is one. `served` is the weight of its request, if that was admitted.
    #[inline]
    pub(in crate::service) fn answer(
        &self,
        answer: Option<&mut Message>,
        transport_data: Option<u64>,
        served: Option<usize>,
    ) {
        let answer = answer.map(|answer| (self.fit(answer), answer));
        let mut state = self.state.lock();
        if let Some(weight) = served {
            state.requests -= 1;
            state.request_bytes -= weight;
        }
        let Some((tally, answer)) = answer.filter(|_| !state.is_closed) else { return };
        if state.unread_answers() / MOST_OVERSHOOT >= self.limits.queued_bytes {
            state.has_overflowed = true;
            return state.alarm.iter().for_each(Waker::wake_by_ref);
        }
        state.queued.load.answers += answer.length();
        self.queue(&mut state, answer, &tally, transport_data);
        wake(state);
    }

    /// Queues a message of the peer machine. These are never held back.
    pub(super) fn control(&self, mut message: Message) {
        let (tally, mut state) = (self.fit(&mut message), self.state.lock());
        state.queued.load.control += message.length();
        self.queue(&mut state, &message, &tally, None);
        wake(state);
    }

    /// Counts a request unless it must wait, and makes it one of those in flight if it is served.
    #[inline]
    pub(super) fn admit(&self, request: &Message, may_serve: bool) -> Intake {
        let (tally, weight) = (Tally::of(request, Direction::Received), weight(request));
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

    /// Counts an answer, and hands it to its call. A late or a second one is dropped.
    #[inline]
    pub(super) fn deliver(&self, answer: Received) {
        let (tally, header) =
            (Tally::of(&answer.message, Direction::Received), answer.message.header);
        let mut state = self.state.lock();
        state.counters.record(&tally);
        self.meter.count(&tally);
        let Some(waiter) = state.calls.answered_by(&header) else {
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
    pub(super) fn deadline(&self, alarm: &Waker) -> Option<Instant> {
        let mut state = self.state.lock();
        state.alarm.get_or_insert_with(|| alarm.clone()).clone_from(alarm);
        if state.has_overflowed { Some(crate::service::now()) } else { state.calls.next_expiry() }
    }

    /// Ends the relayed calls whose time is up, and tells whether the connection may go on.
    pub(super) fn expire(&self, now: Instant) -> bool {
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

    pub(super) fn count(&self, received: &Message) {
        let tally = Tally::of(received, Direction::Received);
        self.state.lock().counters.record(&tally);
        self.meter.count(&tally);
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
        abandoned.into_iter().for_each(Calls::abandon);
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
        let (tally, mut state) = (Tally::of(request, Direction::Sent), self.state.lock());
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

    #[inline]
    fn fit(&self, answer: &mut Message) -> Tally {
        if answer.length() > self.limits.message_size {
            shorten(answer, self.limits.message_size);
        }
        Tally::of(answer, Direction::Sent)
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

impl State {
    #[inline]
    fn unread_answers(&self) -> usize {
        self.queued.load.answers + self.writing.answers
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
