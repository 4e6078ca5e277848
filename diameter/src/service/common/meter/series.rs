//! One series of the recorder, which may drop it at any time.

use std::time::{Duration, Instant};

use metrics::{Counter, Gauge, Histogram, Key, Label, Level, Metadata, with_recorder};

/// How long a handle is used before the recorder is asked for it again. It is far below any useful
/// idle timeout, and long enough that a busy series pays for one lookup in thousands of messages.
const HANDLE_LIFETIME: Duration = Duration::from_millis(10);

static METADATA: Metadata<'static> =
    Metadata::new(module_path!(), Level::INFO, Some(module_path!()));

/// The key of a series, and a recent handle for it.
///
/// A recorder may drop a series that is idle, as Prometheus's exporter does with `idle_timeout`.
/// The handle gives no sign of that, and what is written to it afterwards is lost.
pub(super) struct Series<H> {
    key: Key,
    handle: H,
    registered: Instant,
}

/// A counter, a gauge or a histogram.
pub(super) trait Handle {
    fn register(key: &Key) -> Self;
}

impl<H: Handle> Series<H> {
    pub(super) fn new(name: &'static str, labels: Vec<Label>, now: Instant) -> Self {
        let key = Key::from_parts(name, labels);
        Self { handle: H::register(&key), key, registered: now }
    }

    /// Returns the handle to write to now. The series is registered again if it was dropped.
    #[inline]
    pub(super) fn handle(&mut self, now: Instant) -> &H {
        if self.is_stale(now) {
            self.handle = H::register(&self.key);
            self.registered = now;
        }
        &self.handle
    }

    /// Whether the recorder may have dropped the series.
    #[inline]
    pub(super) fn is_stale(&self, now: Instant) -> bool {
        now.saturating_duration_since(self.registered) >= HANDLE_LIFETIME
    }
}

impl Handle for Counter {
    fn register(key: &Key) -> Self {
        with_recorder(|recorder| recorder.register_counter(key, &METADATA))
    }
}

impl Handle for Gauge {
    fn register(key: &Key) -> Self {
        with_recorder(|recorder| recorder.register_gauge(key, &METADATA))
    }
}

impl Handle for Histogram {
    fn register(key: &Key) -> Self {
        with_recorder(|recorder| recorder.register_histogram(key, &METADATA))
    }
}
