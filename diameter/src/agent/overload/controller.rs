//! Working out the reduction that keeps a handler's latency near a target. It has no clock.

use std::time::Duration;

use tokio::time::Instant;

/// A measurement lasts at least this long, so that one burst of answers does not decide it.
const MIN_WINDOW: Duration = Duration::from_millis(100);
/// A measurement with too few answers ends after this long, so that a slow server still reacts.
const MAX_WINDOW: Duration = Duration::from_secs(1);
/// A mean of this many latencies is steady enough to act on.
const MIN_ANSWERS: u32 = 16;
/// The reduction stays below 100%, or there would be no answer to carry the end of the overload.
const MAX_PERCENT: f64 = 98.0;
/// A reduction ends when no request has finished for this long, even if a handler is stuck. The last
/// report that was sent has expired by then.
const MAX_AGE: Duration = Duration::from_secs(super::DEFAULT_VALIDITY as u64);

pub(super) struct ReductionController {
    pub(super) target: Duration,
    /// The reduction that this controller asks for.
    percent: u8,
    /// When a request last finished, or idle time last lowered the reduction.
    quiet_since: Instant,
    backlog: usize,
    /// The requests a second that would come without a reduction, smoothed.
    offered: f64,
    window: Window,
}

struct Window {
    start: Instant,
    arrivals: u32,
    answers: u32,
    total_latency: Duration,
}

impl ReductionController {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            target: Duration::ZERO,
            percent: 0,
            quiet_since: now,
            backlog: 0,
            offered: 0.0,
            window: Window::new(now),
        }
    }

    /// The reduction in percent. A server that is idle makes no measurements, and under a high
    /// reduction it gets too few requests to make any. So time alone must lower the reduction too.
    pub(super) fn reduction(&mut self, now: Instant) -> u8 {
        let quiet = now.saturating_duration_since(self.quiet_since);
        let is_idle = self.backlog == 0 && quiet >= MAX_WINDOW;
        if self.percent > 0 && (is_idle || quiet >= MAX_AGE) {
            // The share that passes doubles each second, as it does while answers show no queue.
            self.set_passing(passing(self.percent) * quiet.as_secs_f64().exp2());
            self.quiet_since = now;
            self.window = Window::new(now);
        }
        self.percent
    }

    pub(super) fn arrived(&mut self) {
        self.backlog += 1;
        self.window.arrivals = self.window.arrivals.saturating_add(1);
    }

    /// Records an answer, and adjusts the reduction if that completes a measurement. `demanded` is the
    /// reduction that the program asks for, which is in force if it is the higher one.
    pub(super) fn finished(&mut self, arrival: Instant, now: Instant, demanded: u8) {
        self.quiet_since = now;
        self.backlog -= 1;
        self.window.answers += 1;
        self.window.total_latency += now - arrival;
        let elapsed = now - self.window.start;
        let has_enough = self.window.answers >= MIN_ANSWERS || elapsed >= MAX_WINDOW;
        if elapsed < MIN_WINDOW || !has_enough {
            return;
        }
        let window = std::mem::replace(&mut self.window, Window::new(now));
        let seconds = elapsed.as_secs_f64();
        let target = self.target.as_secs_f64();
        let in_force = self.percent.max(demanded);
        let offered = f64::from(window.arrivals) / seconds / passing(in_force);
        self.offered = if in_force == 0 { offered } else { 0.7 * self.offered + 0.3 * offered };
        let latency = window.total_latency.as_secs_f64() / f64::from(window.answers);
        // The delay is what a new request will wait, by Little's law. The measured latency lags
        // behind the queue, so a reduction that followed it alone would oscillate.
        let rate = f64::from(window.answers) / seconds;
        let delay = self.backlog as f64 / rate;
        // A burst that has just come raises only the delay, and one that has gone only the latency.
        // Neither is an overload.
        let lesser = latency.min(delay);
        if self.percent == 0 && lesser <= target {
            return;
        }
        let passing = if lesser < target / 2.0 {
            // The queue is gone, so the rate is no measure of capacity.
            passing(self.percent) * (1.0 + seconds.min(1.0))
        } else {
            // The gap between the delay and the target is closed over about four windows.
            let growth = (target - delay) / (4.0 * seconds.max(target));
            rate * (1.0 + growth.max(-0.7)) / self.offered.max(f64::MIN_POSITIVE)
        };
        self.set_passing(passing);
    }

    fn set_passing(&mut self, share: f64) {
        self.percent = (100.0 * (1.0 - share)).clamp(0.0, MAX_PERCENT) as u8;
    }
}

/// The share of requests that a reduction lets through. It is never zero, so it can be divided by.
fn passing(percent: u8) -> f64 {
    (1.0 - f64::from(percent) / 100.0).max(0.01)
}

impl Window {
    fn new(start: Instant) -> Self {
        Self { start, arrivals: 0, answers: 0, total_latency: Duration::ZERO }
    }
}
