//! The base protocol's state machines. They have no sockets and no clock: the caller gives each
//! input with its time, and carries out what comes back.

pub(crate) mod answers;
pub(crate) mod capabilities;
pub(crate) mod election;
pub(crate) mod identifiers;
pub(crate) mod peer;
mod reason;
pub(crate) mod reconnect;
mod routing;
pub(crate) mod update;
pub(crate) mod watchdog;

pub use capabilities::Capabilities;
pub use identifiers::origin_state_id;
pub use reason::CloseReason;
pub(crate) use routing::Routing;
pub use watchdog::WatchdogState;

/// Which end opened a connection (RFC 6733 section 5.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::exhaustive_enums, reason = "a connection has two ends")]
pub enum Role {
    /// We connected, and sent the CER.
    Initiator,
    /// We listened, and sent the CEA.
    Responder,
}

/// `now + delay`, where a delay such as `Duration::MAX` means never and must not overflow.
#[inline]
pub(crate) fn later(now: std::time::Instant, delay: std::time::Duration) -> std::time::Instant {
    now + delay.min(std::time::Duration::from_secs(1 << 30))
}
