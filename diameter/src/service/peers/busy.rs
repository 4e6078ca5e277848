//! Noticing that a peer refuses every request with 3002 or 3004, so that new ones go elsewhere.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::service::common::now;

/// The refusals in a row after which a peer is avoided. A server that sheds a tenth of its requests
/// rarely gives so many, and one that takes none does at once.
const REFUSALS: u32 = 5;

/// How long a peer is avoided after its latest refusal. It then gets requests again, and one more
/// refusal is enough.
const AVOIDANCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct BusyTracker {
    /// Whether there is a streak. It spares the usual answer and the usual choice the lock.
    has_streak: AtomicBool,
    streak: Mutex<Option<Streak>>,
}

/// Refusals without a success in between.
struct Streak {
    first: Instant,
    latest: Instant,
    count: u32,
}

impl BusyTracker {
    /// Records a refusal by the peer. One that says that it is leaving is believed at once.
    pub(crate) fn refused(&self, is_leaving: bool) {
        let now = now();
        let mut streak = self.streak.lock();
        let streak = streak.get_or_insert(Streak { first: now, latest: now, count: 0 });
        streak.latest = now;
        streak.count = streak.count.saturating_add(if is_leaving { REFUSALS } else { 1 });
        self.has_streak.store(true, Ordering::Relaxed);
    }

    /// Records any other answer to a call that began at `started`. A peer that is draining still
    /// answers the calls from before its first refusal, so those prove nothing.
    #[inline]
    pub(crate) fn served(&self, started: Instant) {
        if self.has_streak.load(Ordering::Relaxed) {
            let mut streak = self.streak.lock();
            streak.take_if(|streak| started >= streak.first);
            self.has_streak.store(streak.is_some(), Ordering::Relaxed);
        }
    }

    #[inline]
    pub(crate) fn is_avoided(&self) -> bool {
        let is_current =
            |streak: &Streak| streak.count >= REFUSALS && now() < streak.latest + AVOIDANCE;
        self.has_streak.load(Ordering::Relaxed)
            && self.streak.lock().as_ref().is_some_and(is_current)
    }
}
