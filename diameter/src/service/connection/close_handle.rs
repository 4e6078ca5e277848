//! Telling a connection to close, from outside its task.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use crate::CloseReason;
use crate::dicts::base::DisconnectCause;

/// The cause of a DPR and the time to wait for its DPA, or `None` to close without a DPR.
pub(crate) type Leave = Option<(DisconnectCause, Duration)>;

/// Closes one connection: with a DPR when its transport is removed, and at once when it is evicted.
pub(crate) struct CloseHandle {
    signal: CancellationToken,
    eviction: OnceLock<CloseReason>,
    /// How the program asked to leave, if it did.
    leave: OnceLock<Leave>,
    linger_end: CancellationToken,
}

impl CloseHandle {
    /// `removal` fires when the connection's transport is removed or its service stops.
    pub(crate) fn new(removal: &CancellationToken) -> Self {
        Self {
            signal: removal.child_token(),
            eviction: OnceLock::new(),
            leave: OnceLock::new(),
            linger_end: CancellationToken::new(),
        }
    }

    /// Closes the connection without draining it.
    pub(crate) fn evict(&self, reason: CloseReason) {
        // The first reason stands.
        let _ = self.eviction.set(reason);
        self.signal.cancel();
    }

    /// Closes the connection after draining it.
    pub(crate) fn disconnect(&self, leave: Leave) {
        let _ = self.leave.set(leave);
        self.signal.cancel();
    }

    /// Stops a connection that has closed from writing the answers that it still owes.
    pub(crate) fn stop_lingering(&self) {
        self.linger_end.cancel();
    }

    /// Runs a step of opening, unless the time runs out or the connection is told to close.
    pub(crate) async fn during_handshake<T>(
        &self,
        deadline: Instant,
        step: impl Future<Output = T>,
    ) -> Result<T, CloseReason> {
        tokio::select! {
            biased;
            () = self.signal.cancelled() => Err(self.eviction().unwrap_or(CloseReason::Stopped)),
            outcome = tokio::time::timeout_at(deadline.into(), step) => {
                outcome.map_err(|_| CloseReason::HandshakeTimeout)
            }
        }
    }

    pub(super) fn signal(&self) -> CancellationToken {
        self.signal.clone()
    }

    pub(super) fn leave(&self) -> Option<Leave> {
        self.leave.get().copied()
    }

    pub(super) fn linger_end(&self) -> CancellationToken {
        self.linger_end.clone()
    }

    pub(super) fn eviction(&self) -> Option<CloseReason> {
        self.eviction.get().cloned()
    }
}
