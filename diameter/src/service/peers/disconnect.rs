//! How to leave a peer.

use std::time::Duration;

use crate::dicts::base::DisconnectCause;

/// A peer answers a DPR within a round trip, and one that does not must not hold up a shutdown.
const DEFAULT_DPA_TIMEOUT: Duration = Duration::from_secs(1);

/// How to leave a peer: the decision of [`Transport::on_disconnect`](crate::Transport::on_disconnect),
/// and the argument of [`Peer::disconnect`](crate::Peer::disconnect).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Disconnect {
    /// The cause of the DPR, and how long to wait for the DPA.
    pub(crate) request: Option<(DisconnectCause, Duration)>,
}

impl Disconnect {
    /// Leaves with a DPR of this cause, and closes at the DPA.
    pub fn request(cause: DisconnectCause) -> Self {
        Self { request: Some((cause, DEFAULT_DPA_TIMEOUT)) }
    }

    /// Closes the connection without a DPR.
    pub fn close() -> Self {
        Self { request: None }
    }

    /// Sets how long to wait for the DPA. Default: 1 s.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { request: self.request.map(|(cause, _)| (cause, timeout)) }
    }
}
