//! Ending a connection without losing what was under way.

use std::future::poll_fn;
use std::io;
use std::time::{Duration, Instant};

use tokio::time::{timeout, timeout_at};

use super::wire::LARGE;
use super::{Driver, Ending};
use crate::dicts::base::avp;
use crate::protocol::reconnect::state_after;
use crate::service::lifecycle::DRAIN_INTERVAL;
use crate::service::now;
use crate::{CloseReason, DisconnectReason, Message, Role, WatchdogState};

/// How long the last bytes may take, once the connection counts as closed.
const LINGER: Duration = Duration::from_secs(1);

/// How long a DPA waits for the answers before it. Peers wait about a second for it.
const FAREWELL_DELAY: Duration = Duration::from_millis(500);

impl Driver {
    /// The connection was told to close.
    pub(super) fn start_closing(&mut self) {
        let (lifecycle, eviction) = (&self.node.lifecycle, self.seat.eviction());
        if eviction.is_some()
            || lifecycle.dropped.is_cancelled()
            || !matches!(self.presence.state, WatchdogState::Okay | WatchdogState::Reopen)
        {
            return self.machine.close(eviction.unwrap_or(CloseReason::Stopped));
        }
        self.presence.withdraw();
        self.requests.is_draining = true;
        self.drain_deadline = Some(lifecycle.drain_deadline(self.node.limits.drain_timeout));
        self.continue_closing(now());
    }

    /// The peer closes when it has the DPA, so the answers that it is owed go first.
    pub(super) fn say_farewell(&mut self, answer: Message) {
        let deadline = self.farewell.take().map_or(now() + FAREWELL_DELAY, |earlier| earlier.1);
        self.farewell = Some((answer, deadline));
        self.continue_closing(now());
    }

    /// Disconnects, once nothing is in flight or the time for that is up.
    pub(super) fn continue_closing(&mut self, now: Instant) {
        if self.farewell.as_ref().is_some_and(|waiting| waiting.1 <= now || !self.owes_answers())
            && let Some((answer, _)) = self.farewell.take()
        {
            self.traffic.control(answer);
            self.owes_control = true;
        }
        let is_done = |deadline: &mut Instant| {
            *deadline <= now
                || self.traffic.in_flight() == (0, 0)
                || self.node.lifecycle.dropped.is_cancelled()
        };
        let (Some(_), Some(peer)) = (self.drain_deadline.take_if(is_done), &self.presence.peer)
        else {
            return;
        };
        let reason = if self.node.lifecycle.is_stopping() {
            DisconnectReason::ServiceStopped
        } else {
            DisconnectReason::TransportRemoved
        };
        match self.profile.disconnect(reason, peer, &self.node.log).request {
            Some((cause, timeout)) => self.machine.disconnect(cause, timeout, now),
            None => self.machine.close(CloseReason::Stopped),
        }
    }

    pub(super) async fn end(&mut self, reason: CloseReason) -> Ending {
        self.requests.dispatch_all();
        // A peer that lost an election closes as well, and that is no failure of its.
        let reason = self.cause.take().or_else(|| self.seat.eviction()).unwrap_or(reason);
        let was_open = self.presence.peer.is_some();
        let remote = match &reason {
            CloseReason::RefusedByPeer { answer, .. } => {
                answer.avps.get::<avp::OriginHost>().ok().flatten()
            }
            _ => self.remote.as_ref().map(|remote| remote.origin_host.clone()),
        };
        if let Some(remote) =
            remote.as_ref().filter(|_| was_open && self.profile.handle.role() == Role::Responder)
            && state_after(&reason) == WatchdogState::Down
        {
            self.profile.failures.lock().remember(remote, now(), self.profile.reconnect_timer);
        }
        self.seat.release_peer();
        self.presence.closed(&reason);
        if !matches!(reason, CloseReason::WatchdogExpired | CloseReason::Limit(_)) {
            let dropped = self.node.lifecycle.dropped.clone();
            // Nothing can be done about an error now.
            let _ = dropped.run_until_cancelled(self.linger(&reason)).await;
        }
        Ending { reason, remote, was_open }
    }

    fn owes_answers(&self) -> bool {
        self.traffic.in_flight().1 > 0 || self.requests.backlog_bytes() > 0
    }

    async fn linger(&mut self, reason: &CloseReason) -> io::Result<()> {
        // A peer that closed only its sending side still reads the answers that it is owed.
        if matches!(
            reason,
            CloseReason::ClosedByPeer
                | CloseReason::InvalidMessage(_)
                | CloseReason::Disconnected(_)
        ) {
            let deadline = self.node.lifecycle.drain_deadline(self.node.limits.drain_timeout);
            timeout_at(deadline.into(), self.finish_requests()).await.unwrap_or(Ok(()))?;
        }
        if let Some((answer, _)) = self.farewell.take() {
            self.traffic.control(answer);
        }
        timeout(LINGER, self.hang_up()).await?
    }

    async fn finish_requests(&mut self) -> io::Result<()> {
        loop {
            self.flush().await?;
            if let Some(peer) = &self.presence.peer {
                self.requests.resume(&self.node, peer);
                self.requests.dispatch_all();
            }
            if !self.owes_answers() {
                return Ok(());
            }
            tokio::time::sleep(DRAIN_INTERVAL).await;
        }
    }

    pub(super) async fn flush(&mut self) -> io::Result<()> {
        poll_fn(|context| self.writer.poll_write(context, &mut *self.connection, &self.traffic))
            .await
    }

    async fn hang_up(&mut self) -> io::Result<()> {
        self.flush().await?;
        poll_fn(|context| self.connection.poll_close(context)).await?;
        // Closing a socket with unread bytes resets it, which can destroy our last message.
        loop {
            self.reader.clear();
            if poll_fn(|context| self.reader.poll_fill(context, &mut *self.connection, LARGE))
                .await?
                == 0
            {
                return Ok(());
            }
            tokio::task::yield_now().await;
        }
    }
}
