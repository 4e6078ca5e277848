//! The loop that moves messages: read, hand out, write, and watch the time.

use std::task::{Context, Poll};
use std::time::Instant;

use super::wire::LARGE;
use super::{Driver, Step};
use crate::CloseReason;
use crate::protocol::later;
use crate::protocol::peer::Output;
use crate::service::lifecycle::DRAIN_INTERVAL;
use crate::service::now;

/// Reads in one turn. A transport that is always ready must not keep other tasks from running.
const MOST_ROUNDS: usize = 16;

impl Driver {
    pub(super) fn pump(&mut self, context: &mut Context<'_>) -> Poll<Step> {
        // The first caller or handler with something to send wakes this task, which tokio then runs
        // next. Going to the back of the queue once lets the others join the same write.
        if self.traffic.wake_up() && !std::mem::replace(&mut self.has_yielded, true) {
            return yield_turn(context);
        }
        self.has_yielded = false;
        if self.signal.as_mut().is_some_and(|signal| signal.as_mut().poll(context).is_ready()) {
            self.signal = None;
            self.start_closing();
        }
        for _ in 0..MOST_ROUNDS {
            // Messages can be left over from a read that had to stop for a step.
            if let Some(step) = self.carry_out().or_else(|| self.take_messages(None)) {
                return Poll::Ready(step);
            }
            let has_read = self.read(context);
            if let Some(step) = has_read.then(|| self.take_messages(Some(now()))).flatten() {
                return Poll::Ready(step);
            }
            let has_more_to_read = has_read && self.reader.was_filled;
            if has_more_to_read {
                self.portion = self.next_portion();
            }
            let written = self.writer.poll_write(context, &mut *self.connection, &self.traffic);
            let is_blocked = written.is_pending();
            if let Poll::Ready(Err(error)) = written {
                self.machine.close(error.into());
            }
            let has_resumed = self.resume();
            // A new task waits on this thread until we return, and so might the rest of the
            // runtime's I/O if it then blocks. Yielding wakes another thread to take over.
            if self.requests.dispatch(&self.node, &self.traffic) {
                break;
            }
            // Other connections first send what this read gave them, so their peers work as we do.
            if has_more_to_read {
                break;
            }
            let has_more =
                has_read || has_resumed || self.watch_time(context) || self.machine.has_output();
            // Reading may have paused for the very bytes that have now been written.
            let can_read_again = self.is_paused && self.may_read();
            if !has_more && !can_read_again && (is_blocked || self.traffic.sleep(context.waker())) {
                return Poll::Pending;
            }
        }
        self.watch_time(context);
        self.has_yielded = true;
        yield_turn(context)
    }

    /// Does what the machine asks for, up to the first thing that needs waiting.
    fn carry_out(&mut self) -> Option<Step> {
        while let Some(output) = self.machine.poll_output() {
            match output {
                Output::Send(message) => {
                    tracing::trace!(
                        command = message.header.command_code,
                        request = message.header.request,
                        "sending"
                    );
                    self.traffic.control(message);
                    self.owes_control = true;
                }
                Output::SendLast(message) => self.say_farewell(message),
                Output::Watchdog { from, to } => {
                    self.open();
                    self.presence.change(from, to);
                }
                Output::Tolerated(faults) => self.traffic.count_tolerated(&faults),
                Output::Withdraw => self.presence.withdraw(),
                Output::Decide(remote) => return Some(Step::Decide(remote)),
                Output::StartTls => return Some(Step::StartTls),
                Output::Close(reason) => return Some(Step::Close(reason)),
            }
        }
        None
    }

    fn read(&mut self, context: &mut Context<'_>) -> bool {
        self.is_paused = !self.may_read();
        if self.is_paused {
            // It is not the peer's fault that the rest of its message is unread.
            self.partial_deadline = None;
            return false;
        }
        match self.reader.poll_fill(context, &mut *self.connection, self.portion) {
            Poll::Ready(Ok(0)) => self.machine.close(CloseReason::ClosedByPeer),
            Poll::Ready(Ok(_)) => return true,
            Poll::Ready(Err(error)) => self.machine.close(error.into()),
            Poll::Pending if self.reader.is_empty() || self.partial_deadline.is_some() => {}
            Poll::Pending => {
                self.partial_deadline = Some(later(now(), self.node.limits.partial_message_timeout))
            }
        }
        false
    }

    /// What is not answered here and now passes through more stages, which smaller portions keep
    /// busy at the same time. Several threads do that by themselves.
    fn next_portion(&self) -> usize {
        let is_passed_on = self.node.lifecycle.threads == 1 && !self.traffic.has_answered_all();
        if is_passed_on { LARGE / 2 } else { LARGE }
    }

    /// Reading goes on while writes wait, since answers free the calls that fill the peer's side.
    /// It stops only when what the peer sends can be neither served nor kept.
    fn may_read(&mut self) -> bool {
        self.owes_control = self.owes_control && self.traffic.owes_too_much_control();
        !self.owes_control
            && self.requests.backlog_bytes() < self.node.limits.queued_bytes
            && self.requests.keeps_up(&self.traffic)
    }

    /// Tells whether to come back to the backlog: some of it started, or it waits only for threads.
    fn resume(&mut self) -> bool {
        let has_backlog = self.requests.backlog_bytes() > 0;
        let Some(peer) = self.presence.peer.as_ref().filter(|_| has_backlog) else { return false };
        !self.requests.keeps_up(&self.traffic) || self.requests.resume(&self.node, peer)
    }

    /// Hands out each whole message that has been read. `time` is when, if it is known.
    fn take_messages(&mut self, mut time: Option<Instant>) -> Option<Step> {
        loop {
            let limits = &self.node.limits;
            let limit = if self.presence.peer.is_some() {
                limits.message_size
            } else {
                limits.handshake_message_size
            };
            let received = match self.reader.next(limit) {
                Ok(received) => received?,
                Err((header, error)) => {
                    self.machine.receive_unreadable(
                        header,
                        error,
                        self.node.answer_grammar(&header),
                    );
                    return self.carry_out();
                }
            };
            self.partial_deadline = None;
            let is_for_application =
                self.machine.receive(&received.message, *time.get_or_insert_with(now));
            // A program may have sent a DWR of its own, and then waits for the answer.
            let is_passed_on = is_for_application
                || self.presence.peer.is_some() && !received.message.header.request;
            if !is_passed_on {
                self.traffic.count(&received.message);
            }
            // First, so that a peer which has just come back is up when its request is served.
            let step = self.machine.has_output().then(|| self.carry_out()).flatten();
            let peer = self.presence.peer.as_ref().filter(|_| is_passed_on);
            peer.inspect(|peer| self.node.peers.paths.observe(peer, &received.message));
            match peer {
                Some(peer) if received.message.header.request => {
                    self.requests.receive(&self.node, peer, received)
                }
                Some(_) => self.traffic.deliver(received),
                None => {}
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
        let deadline = self.deadline(context);
        if deadline < self.timer.deadline().into_std() {
            self.timer.as_mut().reset(deadline.into());
        }
        if self.timer.as_mut().poll(context).is_pending() {
            return false;
        }
        let now = now();
        if self.partial_deadline.is_some_and(|deadline| deadline <= now) {
            self.machine.close(CloseReason::Limit("partial_message_timeout"));
        }
        if !self.traffic.expire(now) {
            self.machine.close(CloseReason::Limit("queued_bytes"));
        }
        self.machine.expire(now);
        self.continue_closing(now);
        self.reader.trim();
        self.writer.trim();
        self.requests.trim();
        self.traffic.trim();
        let deadline = self.deadline(context);
        self.timer.as_mut().reset(deadline.into());
        true
    }

    fn deadline(&self, context: &Context<'_>) -> Instant {
        let is_draining = self.drain_deadline.is_some() || self.farewell.is_some();
        let drain = is_draining.then(|| now() + DRAIN_INTERVAL);
        [self.partial_deadline, drain, self.traffic.deadline(context.waker())]
            .into_iter()
            .flatten()
            .fold(self.machine.deadline(), Instant::min)
    }
}

fn yield_turn(context: &Context<'_>) -> Poll<Step> {
    context.waker().wake_by_ref();
    Poll::Pending
}
