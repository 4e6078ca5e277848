//! Ending a connection without losing what was under way.

use std::future::poll_fn;
use std::io;
use std::time::{Duration, Instant};

use super::{Driver, Ending};
use crate::dicts::base::avp;
use crate::protocol::reconnect::state_after;
use crate::service::lifecycle::DRAIN_INTERVAL;
use crate::service::now;
use crate::{CloseReason, DisconnectReason, Role, WatchdogState};

/// How long the last bytes may take, once the connection counts as closed.
const LINGER: Duration = Duration::from_secs(1);

impl Driver {
    /// The connection was told to close.
    pub(super) fn start_closing(&mut self) {
        let (lifecycle, eviction) = (&self.node.lifecycle, self.seat.eviction());
        if eviction.is_some()
            || lifecycle.dropped.is_cancelled()
            || self.presence.state != WatchdogState::Okay
        {
            return self.machine.close(eviction.unwrap_or(CloseReason::Stopped));
        }
        self.presence.withdraw();
        self.requests.is_draining = true;
        self.drain_deadline = Some(lifecycle.drain_deadline(self.node.limits.drain_timeout));
        self.continue_closing(now());
    }

    /// Disconnects, once nothing is in flight or the time for that is up.
    pub(super) fn continue_closing(&mut self, now: Instant) {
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
        let is_polite = !matches!(reason, CloseReason::WatchdogExpired | CloseReason::Limit(_));
        let linger = tokio::time::timeout(
            if is_polite { LINGER } else { Duration::ZERO },
            self.node.lifecycle.dropped.clone().run_until_cancelled_owned(self.linger(&reason)),
        );
        let _ = linger.await;
        Ending { reason, remote, was_open }
    }

    async fn linger(&mut self, reason: &CloseReason) -> io::Result<()> {
        // A peer that closed only its sending side still reads the answers that it is owed.
        while matches!(reason, CloseReason::ClosedByPeer | CloseReason::InvalidMessage(_))
            && self.traffic.in_flight().1 > 0
        {
            tokio::time::sleep(DRAIN_INTERVAL).await;
        }
        poll_fn(|context| self.writer.poll_write(context, &mut *self.connection, &self.traffic))
            .await?;
        poll_fn(|context| self.connection.poll_close(context)).await?;
        // Closing a socket with unread bytes resets it, which can destroy our last message.
        loop {
            self.reader.clear();
            if poll_fn(|context| self.reader.poll_fill(context, &mut *self.connection)).await? == 0
            {
                return Ok(());
            }
            tokio::task::yield_now().await;
        }
    }
}
