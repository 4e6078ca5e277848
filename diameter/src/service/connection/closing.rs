//! Ending a connection without losing what was under way.

use std::future::poll_fn;
use std::io;
use std::time::{Duration, Instant};

use tokio::time::{timeout, timeout_at};

use super::wire::MAX_READ;
use super::{Change, Dispatch, Driver, Owner};
use crate::service::common::lifecycle::DRAIN_INTERVAL;
use crate::service::common::now;
use crate::{CloseReason, Message, WatchdogState};

/// How long the last bytes may take, once the connection counts as closed. It covers a round trip
/// on any network that carries signalling.
const LINGER: Duration = Duration::from_secs(1);

/// How long a DPA waits for the answers before it. Peers wait about a second for the DPA.
const MAX_DPA_DELAY: Duration = Duration::from_millis(500);

/// A DPA that waits until the peer has the answers that it is owed, since the peer closes on it.
pub(super) struct PendingDpa {
    answer: Message,
    deadline: Instant,
}

impl<O: Owner> Driver<'_, O> {
    /// Reacts to the `CloseHandle`: an open connection drains, and any other closes at once.
    pub(super) fn start_closing(&mut self) {
        let lifecycle = &self.common.lifecycle;
        let eviction = self.close.eviction();
        if eviction.is_some()
            || lifecycle.dropped.is_cancelled()
            || !matches!(self.shared.watchdog_state(), WatchdogState::Okay | WatchdogState::Reopen)
        {
            return self.machine.close(eviction.unwrap_or(CloseReason::Stopped));
        }
        self.owner.update(Change::Draining);
        self.drain_deadline = Some(lifecycle.drain_deadline(self.common.limits.drain_timeout));
        self.continue_closing(now());
    }

    pub(super) fn send_dpa_after_answers(&mut self, answer: Message) {
        let earlier = self.pending_dpa.take();
        let deadline = earlier.map_or(now() + MAX_DPA_DELAY, |earlier| earlier.deadline);
        self.pending_dpa = Some(PendingDpa { answer, deadline });
        self.continue_closing(now());
    }

    /// Sends the DPA or the DPR, once nothing is in flight or the time for that is up.
    pub(super) fn continue_closing(&mut self, now: Instant) {
        if self.pending_dpa.as_ref().is_some_and(|dpa| dpa.deadline <= now || !self.owes_answers())
        {
            self.send_pending_dpa();
        }
        let is_drained = |deadline: &mut Instant| {
            *deadline <= now
                || self.shared.is_idle()
                || self.common.lifecycle.dropped.is_cancelled()
        };
        if self.drain_deadline.take_if(is_drained).is_some() {
            match self.close.leave().unwrap_or_else(|| self.owner.disconnect()) {
                Some((cause, timeout)) => self.machine.disconnect(cause, timeout, now),
                None => self.machine.close(CloseReason::Stopped),
            }
        }
    }

    /// Reports the end of the connection, writes its last bytes, and gives the reason.
    pub(super) async fn end(&mut self, reason: CloseReason) -> CloseReason {
        self.owner.dispatch(Dispatch::All);
        // A peer that lost an election closes as well, and that is no failure of its.
        let reason = self.refusal.take().or_else(|| self.close.eviction()).unwrap_or(reason);
        self.shared.stop_counting_as_open();
        self.owner.update(Change::Closed(&reason));
        if !matches!(
            reason,
            CloseReason::WatchdogExpired | CloseReason::Limit(_) | CloseReason::PeerRestarted
        ) {
            let dropped = self.common.lifecycle.dropped.clone();
            let linger = self.close.linger_end().run_until_cancelled_owned(self.linger(&reason));
            // Nothing can be done about an error now.
            let _ = dropped.run_until_cancelled(linger).await;
        }
        reason
    }

    pub(super) async fn flush(&mut self) -> io::Result<()> {
        poll_fn(|context| self.writer.poll_write(context, &mut *self.connection, &self.shared))
            .await
    }

    fn owes_answers(&self) -> bool {
        self.shared.requests_in_flight() > 0 || !self.backlog.is_empty()
    }

    fn send_pending_dpa(&mut self) {
        if let Some(dpa) = self.pending_dpa.take() {
            self.shared.send_control(dpa.answer);
        }
    }

    async fn linger(&mut self, reason: &CloseReason) -> io::Result<()> {
        // A peer that closed only its sending side still reads the answers that it is owed.
        if matches!(
            reason,
            CloseReason::ClosedByPeer
                | CloseReason::InvalidMessage(_)
                | CloseReason::Disconnected(_)
        ) {
            let deadline = self.common.lifecycle.drain_deadline(self.common.limits.drain_timeout);
            timeout_at(deadline.into(), self.finish_requests()).await.unwrap_or(Ok(()))?;
        }
        self.send_pending_dpa();
        timeout(LINGER, self.shut_down()).await?
    }

    async fn finish_requests(&mut self) -> io::Result<()> {
        loop {
            self.flush().await?;
            self.backlog.resume(self.owner);
            self.owner.dispatch(Dispatch::All);
            if !self.owes_answers() {
                return Ok(());
            }
            tokio::time::sleep(DRAIN_INTERVAL).await;
        }
    }

    async fn shut_down(&mut self) -> io::Result<()> {
        self.flush().await?;
        poll_fn(|context| self.connection.poll_close(context)).await?;
        // Closing a socket with unread bytes resets it, which can destroy our last message.
        loop {
            self.reader.clear();
            let read =
                poll_fn(|context| self.reader.poll_fill(context, &mut *self.connection, MAX_READ));
            if read.await? == 0 {
                return Ok(());
            }
            tokio::task::yield_now().await;
        }
    }
}
