//! The loop that moves messages.
//!
//! Each time that the task is polled is a turn, which has up to `MAX_ROUNDS` rounds. A round reads
//! once, hands out the messages, writes what is queued, and watches the time. Its [`RoundEnd`] says
//! what follows.

use std::task::{Context, Poll};
use std::time::Instant;

use super::shared::{Overflow, Wait};
use super::wire::MAX_READ;
use super::{Change, Dispatch, Driver, Owner, Step};
use crate::CloseReason;
use crate::protocol::later;
use crate::protocol::peer::Output;
use crate::service::common::lifecycle::DRAIN_INTERVAL;
use crate::service::common::now;

/// A transport that is always ready must not keep other tasks from running. Most turns end after
/// two rounds, so this only bounds the worst case.
const MAX_ROUNDS: usize = 16;

/// With this many requests waiting for a thread, the threads are behind, and reading on would only
/// turn a burst into refusals. It is about two full reads of ordinary requests.
const MAX_UNSTARTED: usize = 256;

/// How the task's last turn ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TurnEnd {
    /// It waited for something, so whoever woke it may be the first of many with output.
    Slept,
    /// It let the other tasks run, so they have had their chance to queue output.
    Yielded,
}

/// What follows a round.
enum RoundEnd {
    /// The peer machine needs a step that has to be awaited.
    Step(Step),
    /// There is more to do now.
    Again,
    /// There is more to do, but other tasks should run first.
    Yield,
    /// There is nothing to do until this happens, or until the socket or the timer is ready.
    Sleep(Wait),
}

/// The outcome of one attempt to read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Read {
    /// The socket was not asked, to hold the peer back. It will not wake the task.
    Paused,
    /// No bytes came. The socket wakes the task when some do.
    Nothing,
    /// Some bytes came.
    Some,
    /// The bytes filled the buffer, so more are probably waiting.
    Full,
}

impl<O: Owner> Driver<'_, O> {
    /// Runs one turn.
    pub(super) fn poll_drive(&mut self, context: &mut Context<'_>) -> Poll<Step> {
        // The first caller or handler with something to send wakes this task, which tokio then runs
        // next. Going to the back of the queue once lets the others join the same write.
        let has_output = self.shared.start_running();
        if has_output && self.last_turn == TurnEnd::Slept {
            return self.yield_turn(context);
        }
        self.last_turn = TurnEnd::Slept;
        if self.close_signal.take_if(|signal| signal.as_mut().poll(context).is_ready()).is_some() {
            self.start_closing();
        }
        for _ in 0..MAX_ROUNDS {
            match self.round(context) {
                RoundEnd::Step(step) => return Poll::Ready(step),
                RoundEnd::Again => {}
                RoundEnd::Yield => break,
                RoundEnd::Sleep(wait) => {
                    let timer = self.timer.deadline().into_std();
                    if self.shared.try_sleep(wait, timer, context.waker()) {
                        return Poll::Pending;
                    }
                }
            }
        }
        self.watch_time(context);
        self.yield_turn(context)
    }

    fn yield_turn(&mut self, context: &Context<'_>) -> Poll<Step> {
        self.last_turn = TurnEnd::Yielded;
        context.waker().wake_by_ref();
        Poll::Pending
    }

    fn round(&mut self, context: &mut Context<'_>) -> RoundEnd {
        // Messages can be left over from a read that had to stop for a step.
        if let Some(step) = self.process_outputs().or_else(|| self.take_messages(None)) {
            return RoundEnd::Step(step);
        }
        let read = self.read(context);
        let has_read = matches!(read, Read::Some | Read::Full);
        if has_read && let Some(step) = self.take_messages(Some(now())) {
            return RoundEnd::Step(step);
        }
        if read == Read::Full {
            self.read_size = self.next_read_size();
        }
        let wait = self.write(context);
        let has_backlog_to_resume = self.resume_backlog();
        // A new task waits on this thread until we return, and so might the rest of the runtime's
        // I/O if that task then blocks. Yielding wakes another thread to take over.
        if self.dispatch() {
            return RoundEnd::Yield;
        }
        match read {
            // Other connections first send what this read gave them, so their peers work as we do.
            Read::Full => RoundEnd::Yield,
            Read::Some => RoundEnd::Again,
            _ if has_backlog_to_resume || self.watch_time(context) => RoundEnd::Again,
            _ if self.machine.has_output() => RoundEnd::Again,
            // Reading may have paused for the very bytes that have now been written.
            Read::Paused if self.may_read() => RoundEnd::Again,
            Read::Paused | Read::Nothing => RoundEnd::Sleep(wait),
        }
    }

    /// Does what the machine asks for, up to the first thing that needs waiting.
    fn process_outputs(&mut self) -> Option<Step> {
        while let Some(output) = self.machine.poll_output() {
            match output {
                Output::Send(message) => {
                    let header = &message.header;
                    tracing::trace!(
                        command = header.command_code,
                        request = header.request,
                        "sending"
                    );
                    self.shared.send_control(message);
                }
                Output::SendLast(message) => self.send_dpa_after_answers(message),
                Output::Watchdog { from, to } => {
                    self.open();
                    self.owner.update(Change::Watchdog { from, to });
                }
                Output::Tolerated(faults) => self.shared.count_tolerated(&faults),
                Output::Refused { header, error } => {
                    self.owner.update(Change::Refused { header: &header, error: &error })
                }
                Output::Withdraw => self.owner.update(Change::Withdrawn),
                Output::Decide(remote) => return Some(Step::Decide(remote)),
                Output::StartTls => return Some(Step::StartTls),
                Output::Close(reason) => return Some(Step::Close(reason)),
            }
        }
        None
    }

    fn read(&mut self, context: &mut Context<'_>) -> Read {
        if !self.may_read() {
            // It is not the peer's fault that the rest of its message is unread.
            self.partial_deadline = None;
            return Read::Paused;
        }
        match self.reader.poll_fill(context, &mut *self.connection, self.read_size) {
            Poll::Ready(Ok(0)) => self.machine.close(CloseReason::ClosedByPeer),
            Poll::Ready(Ok(_)) if self.reader.was_filled => return Read::Full,
            Poll::Ready(Ok(_)) => return Read::Some,
            Poll::Ready(Err(error)) => self.machine.close(error.into()),
            Poll::Pending if self.reader.is_empty() => self.partial_deadline = None,
            Poll::Pending if self.partial_deadline.is_some() => {}
            Poll::Pending => {
                let timeout = self.common.limits.partial_message_timeout;
                self.partial_deadline = Some(later(now(), timeout));
            }
        }
        Read::Nothing
    }

    /// Writes what is queued, and tells what the task would have to wait for to write more.
    fn write(&mut self, context: &mut Context<'_>) -> Wait {
        match self.writer.poll_write(context, &mut *self.connection, &self.shared) {
            Poll::Pending => return Wait::Writable,
            Poll::Ready(Err(error)) => self.machine.close(error.into()),
            Poll::Ready(Ok(())) => {}
        }
        Wait::Output
    }

    /// A request that is not answered at once passes through further stages, and smaller reads keep
    /// those busy at the same time. Several threads do that by themselves.
    fn next_read_size(&self) -> usize {
        let is_passed_on = self.common.handler_threads == 1 && !self.shared.has_answered_all();
        if is_passed_on { MAX_READ / 2 } else { MAX_READ }
    }

    /// Reading goes on while writes wait, since answers free the calls that fill the peer's side.
    /// It stops only when what the peer sends can be neither served nor kept.
    fn may_read(&self) -> bool {
        !self.shared.has_too_much_control()
            && self.backlog.bytes() < self.common.limits.queued_bytes
            && self.threads_keep_up()
    }

    /// Requests that wait for the peer to read are not the threads' to catch up with. They must not
    /// keep us from reading, since that peer may be waiting for just that.
    fn threads_keep_up(&self) -> bool {
        self.owner.unstarted() < MAX_UNSTARTED || self.shared.is_backed_up()
    }

    /// Gives the requests that wait to the other threads, unless their answers would pile up, and
    /// tells whether it did. If so, it must be called again before the task sleeps.
    fn dispatch(&self) -> bool {
        self.owner.unstarted() > 0
            && !self.shared.is_backed_up()
            && self.owner.dispatch(Dispatch::OtherThreads)
    }

    /// Tells whether to come back to the backlog: some of it started, or it waits only for threads.
    fn resume_backlog(&mut self) -> bool {
        !self.backlog.is_empty() && (!self.threads_keep_up() || self.backlog.resume(self.owner))
    }

    /// Hands out each whole message that has been read. `time` is when, if that is known.
    fn take_messages(&mut self, mut time: Option<Instant>) -> Option<Step> {
        loop {
            let limits = &self.common.limits;
            let limit =
                if self.is_open { limits.message_size } else { limits.handshake_message_size };
            let received = match self.reader.next(limit) {
                Ok(received) => received?,
                Err(unreadable) => {
                    self.unreadable(unreadable);
                    match self.process_outputs() {
                        None => continue,
                        step => return step,
                    }
                }
            };
            self.partial_deadline = None;
            let is_request = received.message.header.request;
            let is_for_application =
                self.machine.receive(&received.message, *time.get_or_insert_with(now));
            // A program may have sent a DWR of its own, and then waits for the answer.
            let is_passed_on = is_for_application || self.is_open && !is_request;
            if !is_passed_on {
                self.shared.count_received(&received.message);
            }
            // The outputs go first, so that a peer which has just come back is up when it is served.
            let step = if self.machine.has_output() { self.process_outputs() } else { None };
            if is_passed_on && is_request {
                self.backlog.offer(self.owner, received);
            } else if is_passed_on {
                self.shared.deliver(received);
            }
            if step.is_some() {
                return step;
            }
        }
    }

    /// Does what is due, and tells whether the timer fired.
    ///
    /// Traffic pushes the watchdog's deadline out all the time. The timer is not moved with it, but
    /// fires early and is set again, so that a message costs no timer operation.
    fn watch_time(&mut self, context: &mut Context<'_>) -> bool {
        let deadline = self.deadline();
        if deadline < self.timer.deadline().into_std() {
            self.timer.as_mut().reset(deadline.into());
        }
        if self.timer.as_mut().poll(context).is_pending() {
            return false;
        }
        let now = now();
        if self.partial_deadline.is_some_and(|deadline| deadline <= now) {
            let reason = self.incomplete_message();
            self.machine.close(reason);
        }
        self.shared.expire(now);
        self.machine.expire(now);
        self.continue_closing(now);
        self.reader.trim();
        self.writer.trim();
        self.backlog.trim();
        self.shared.trim();
        self.owner.update(Change::TimerFired);
        let deadline = self.deadline();
        self.timer.as_mut().reset(deadline.into());
        true
    }

    /// The earliest time at which something is due. An overflow is due at once, and closes the
    /// connection here.
    fn deadline(&mut self) -> Instant {
        let expiry = self.shared.next_expiry().unwrap_or_else(|Overflow| {
            self.machine.close(CloseReason::Limit("queued_bytes"));
            None
        });
        let is_draining = self.drain_deadline.is_some() || self.pending_dpa.is_some();
        let drain = is_draining.then(|| now() + DRAIN_INTERVAL);
        [self.partial_deadline, drain, expiry]
            .into_iter()
            .flatten()
            .fold(self.machine.deadline(), Instant::min)
    }
}
