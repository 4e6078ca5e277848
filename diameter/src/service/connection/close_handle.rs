//! Telling a connection to close, from outside its task.

use std::sync::OnceLock;
use std::time::Instant;

use tokio_util::sync::CancellationToken;

use crate::CloseReason;

/// Closes one connection: with a DPR when its transport is removed, and at once when it is evicted.
pub(crate) struct CloseHandle {
    signal: CancellationToken,
    eviction: OnceLock<CloseReason>,
}

impl CloseHandle {
    /// `removal` fires when the connection's transport is removed or its service stops.
    pub(crate) fn new(removal: &CancellationToken) -> Self {
        Self { signal: removal.child_token(), eviction: OnceLock::new() }
    }

    /// Closes the connection without draining it.
    pub(crate) fn evict(&self, reason: CloseReason) {
        // The first reason stands.
        let _ = self.eviction.set(reason);
        self.signal.cancel();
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

    pub(super) fn eviction(&self) -> Option<CloseReason> {
        self.eviction.get().cloned()
    }
}
