//! What every layer of a service uses: its limits, its counters, its log and its tasks.

pub(crate) mod counters;
mod error;
pub(crate) mod lifecycle;
mod limits;
pub(crate) mod log;
pub(crate) mod meter;
pub(crate) mod remedy;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Instant;

pub use counters::{Counter, Direction, Statistics};
pub use error::ConfigError;
pub use limits::Limits;

use self::lifecycle::Lifecycle;
use self::log::LogBudget;
use self::meter::Meters;
use crate::protocol::identifiers::Sequence;

/// The parts of a service that know nothing of applications or peers.
pub(crate) struct Common {
    pub(crate) limits: Limits,
    pub(crate) log: LogBudget,
    pub(crate) meters: Meters,
    /// The Application-Id and Command Code of each command in the service's dictionaries.
    pub(crate) known_commands: Arc<[(u32, u32)]>,
    pub(crate) sequence: Arc<Sequence>,
    pub(crate) lifecycle: Lifecycle,
    /// What counts against the limit `total_request_bytes`.
    pub(crate) request_bytes: Arc<AtomicUsize>,
    /// How many threads may run the handlers of one connection at once.
    pub(crate) handler_threads: usize,
}

/// The time as tokio tells it, so that tests can pause it.
#[inline]
pub(crate) fn now() -> Instant {
    tokio::time::Instant::now().into_std()
}
