//! Keeps peers from flooding the log, and callbacks from taking a connection down.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Enough for a few dozen peers to restart at once, and a few megabytes a day at worst.
const MAX_LINES: u32 = 100;
const PERIOD: Duration = Duration::from_secs(60);

/// Each line above the debug level that a peer can cause asks here first.
#[derive(Debug, Default)]
pub(crate) struct LogBudget(Mutex<Period>);

#[derive(Debug, Default)]
struct Period {
    start: Option<Instant>,
    lines: u32,
}

impl LogBudget {
    pub(crate) fn allows(&self) -> bool {
        let lines = self.count();
        if lines == MAX_LINES + 1 {
            tracing::warn!(
                "more than {MAX_LINES} lines about peers in {PERIOD:?}; the rest of them are left out"
            );
        }
        lines <= MAX_LINES
    }

    /// Whether a kind of line that has this budget of its own is still within half of the whole.
    pub(crate) fn allows_half(&self) -> bool {
        self.count() <= MAX_LINES / 2
    }

    /// Runs a callback of the program, and gives `None` if it panics.
    pub(crate) fn guard<T>(&self, name: &str, callback: impl FnOnce() -> T) -> Option<T> {
        let result = catch_unwind(AssertUnwindSafe(callback)).ok();
        if result.is_none() {
            self.report_panic(name);
        }
        result
    }

    pub(crate) fn report_panic(&self, callback: &str) {
        if self.allows() {
            tracing::error!("the callback `{callback}` panicked");
        }
    }

    /// Counts a line, and gives its number in the present period.
    fn count(&self) -> u32 {
        let now = super::now();
        let mut period = self.0.lock();
        if period.start.is_none_or(|start| now >= start + PERIOD) {
            *period = Period { start: Some(now), lines: 0 };
        }
        period.lines = period.lines.saturating_add(1);
        period.lines
    }
}
