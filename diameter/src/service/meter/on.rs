//! Reporting to the `metrics` facade.
//!
//! Handles are registered when a connection opens or first sees a kind of message, so that a
//! message costs no label lookup and no allocation.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use metrics::{Gauge, Histogram, Label, Unit, counter, gauge, histogram};
use parking_lot::Mutex;

use crate::service::counters::Tally;
use crate::service::now;
use crate::{Counter, DiameterIdentity, Direction, WatchdogState};

const MESSAGES: &str = "diameter_messages_total";
const BYTES: &str = "diameter_bytes_total";
const DURATION: &str = "diameter_request_duration_seconds";
const IN_FLIGHT: &str = "diameter_requests_in_flight";
const UNANSWERED: &str = "diameter_requests_unanswered_total";
const CONNECTIONS: &str = "diameter_peer_connections";

/// Peers choose their names and codes, and a recorder keeps each series for ever. Past these
/// limits, the label is `other`. Unknown commands have their own room, so junk crowds out nothing.
const MOST_PEERS: usize = 1024;
const MOST_KNOWN_SERIES: usize = 16_384;
const MOST_UNKNOWN_SERIES: usize = 2048;
const MOST_KINDS: usize = 512;
const OTHER: &str = "other";

/// The labels that a service has used.
pub(in crate::service) struct Meters(Arc<Shared>);

struct Shared {
    host: String,
    known: Vec<(u32, u32)>,
    peers: Mutex<HashSet<Arc<str>>>,
    /// Of unknown and of known commands.
    series: Mutex<[HashSet<Series>; 2]>,
}

type Series = (Arc<str>, Option<(u32, u32)>, Direction, bool, Option<u32>, Option<u32>);

/// The handles of one connection.
pub(in crate::service) struct Meter {
    shared: Arc<Shared>,
    /// For the requests sent and received, once the peer is known.
    requests: OnceLock<[Arc<Requests>; 2]>,
    traffic: Mutex<Traffic>,
}

#[derive(Default)]
struct Traffic {
    /// Empty until the connection is open.
    peer: Arc<str>,
    /// Each kind of message so far, with its counters of messages and of bytes.
    kinds: Vec<(Counter, [metrics::Counter; 2])>,
}

struct Requests {
    in_flight: Gauge,
    duration: Histogram,
    unanswered: metrics::Counter,
}

/// Keeps a request in flight until it is dropped.
pub(in crate::service) struct Timer {
    requests: Option<Arc<Requests>>,
    started: Instant,
    is_answered: AtomicBool,
}

impl Meters {
    pub(in crate::service) fn new(host: &DiameterIdentity, known: &[(u32, u32)]) -> Self {
        metrics::describe_counter!(MESSAGES, "Messages sent and received.");
        metrics::describe_counter!(BYTES, Unit::Bytes, "Bytes of whole messages.");
        metrics::describe_counter!(UNANSWERED, "Requests that ended without an answer.");
        metrics::describe_histogram!(DURATION, Unit::Seconds, "From a request to its answer.");
        metrics::describe_gauge!(IN_FLIGHT, "Requests that wait for an answer.");
        metrics::describe_gauge!(CONNECTIONS, "Open connections, by the state of their watchdog.");
        Self(Arc::new(Shared {
            host: host.to_string(),
            known: known.to_vec(),
            peers: Mutex::default(),
            series: Mutex::default(),
        }))
    }

    pub(in crate::service) fn connection(&self) -> Meter {
        Meter { shared: self.0.clone(), requests: OnceLock::new(), traffic: Mutex::default() }
    }
}

impl Meter {
    pub(in crate::service) fn open(&self, remote: &DiameterIdentity) {
        let name = remote.to_string().to_ascii_lowercase();
        let name: Arc<str> = name.chars().take(255).collect::<String>().into();
        let peer = if admit(&mut self.shared.peers.lock(), &name, MOST_PEERS) {
            name
        } else {
            OTHER.into()
        };
        self.requests.get_or_init(|| {
            [Direction::Sent, Direction::Received].map(|direction| {
                let labels = self.labels(&peer, [("direction", direction_name(direction).into())]);
                Arc::new(Requests {
                    in_flight: gauge!(IN_FLIGHT, labels.clone()),
                    duration: histogram!(DURATION, labels.clone()),
                    unanswered: counter!(UNANSWERED, labels),
                })
            })
        });
        *self.traffic.lock() = Traffic { peer, kinds: Vec::new() };
    }

    pub(in crate::service) fn state(&self, from: WatchdogState, to: WatchdogState) {
        let peer = self.traffic.lock().peer.clone();
        for (state, change) in [(from, -1.0), (to, 1.0)] {
            let name = match state {
                WatchdogState::Okay => "okay",
                WatchdogState::Suspect => "suspect",
                WatchdogState::Reopen => "reopen",
                WatchdogState::Initial | WatchdogState::Down => continue,
            };
            gauge!(CONNECTIONS, self.labels(&peer, [("state", name.into())])).increment(change);
        }
    }

    #[inline]
    pub(in crate::service) fn count(&self, tally: &Tally) {
        let mut traffic = self.traffic.lock();
        let index = traffic
            .find(tally.counter)
            .unwrap_or_else(|| self.add_kind(&mut traffic, tally.counter));
        let [messages, bytes] = &traffic.kinds[index].1;
        messages.increment(1);
        bytes.increment(tally.length as u64);
    }

    /// Starts to time a request of ours.
    #[inline]
    pub(in crate::service) fn call(&self) -> Timer {
        Timer::start(self.requests.get().map(|requests| &requests[0]))
    }

    /// Starts to time a request of the peer's.
    #[inline]
    pub(in crate::service) fn request(&self) -> Timer {
        Timer::start(self.requests.get().map(|requests| &requests[1]))
    }

    #[cold]
    fn add_kind(&self, traffic: &mut Traffic, kind: Counter) -> usize {
        let other =
            Counter { command: None, result_code: None, experimental_result_code: None, ..kind };
        if traffic.kinds.len() >= MOST_KINDS && kind != other {
            return traffic.find(other).unwrap_or_else(|| self.add_kind(traffic, other));
        }
        let Counter { command, direction, request, result_code, experimental_result_code, .. } =
            kind;
        let series = (
            traffic.peer.clone(),
            command,
            direction,
            request,
            result_code.map(|code| code.0),
            experimental_result_code,
        );
        let is_known = command.is_some_and(|command| self.shared.known.contains(&command));
        let most = if is_known { MOST_KNOWN_SERIES } else { MOST_UNKNOWN_SERIES };
        let shown = if admit(&mut self.shared.series.lock()[usize::from(is_known)], &series, most) {
            kind
        } else {
            other
        };

        let or_other =
            |number: Option<u32>| number.map_or(OTHER.to_owned(), |number| number.to_string());
        let or_empty = |code: Option<u32>| code.map(|code| code.to_string()).unwrap_or_default();
        let direction = ("direction", direction_name(direction).to_owned());
        let labels = [
            direction.clone(),
            ("type", if request { "request" } else { "answer" }.to_owned()),
            ("application", or_other(shown.command.map(|command| command.0))),
            ("command", or_other(shown.command.map(|command| command.1))),
            ("result_code", or_empty(shown.result_code.map(|code| code.0))),
            ("experimental_result_code", or_empty(shown.experimental_result_code)),
        ];
        let messages = counter!(MESSAGES, self.labels(&traffic.peer, labels));
        let bytes = counter!(BYTES, self.labels(&traffic.peer, [direction]));
        traffic.kinds.push((kind, [messages, bytes]));
        traffic.kinds.len() - 1
    }

    fn labels<const N: usize>(&self, peer: &str, more: [(&'static str, String); N]) -> Vec<Label> {
        let ends = [("host", self.shared.host.clone()), ("peer", peer.to_owned())];
        ends.into_iter().chain(more).map(|(name, value)| Label::new(name, value)).collect()
    }
}

impl Traffic {
    #[inline]
    fn find(&self, kind: Counter) -> Option<usize> {
        self.kinds.iter().position(|entry| entry.0 == kind)
    }
}

impl Timer {
    #[inline]
    fn start(requests: Option<&Arc<Requests>>) -> Self {
        requests.iter().for_each(|requests| requests.in_flight.increment(1));
        Self { requests: requests.cloned(), started: now(), is_answered: AtomicBool::new(false) }
    }

    #[inline]
    pub(in crate::service) fn answered(&self) {
        self.is_answered.store(true, Ordering::Relaxed);
    }
}

impl Drop for Timer {
    #[inline]
    fn drop(&mut self) {
        let Some(requests) = &self.requests else { return };
        requests.in_flight.decrement(1);
        match self.is_answered.get_mut() {
            true => requests.duration.record(now().saturating_duration_since(self.started)),
            false => requests.unanswered.increment(1),
        }
    }
}

/// Whether `item` is in the set, after adding it if there is room.
fn admit<T: Clone + Eq + std::hash::Hash>(set: &mut HashSet<T>, item: &T, most: usize) -> bool {
    set.contains(item) || set.len() < most && set.insert(item.clone())
}

fn direction_name(direction: Direction) -> &'static str {
    match direction {
        Direction::Sent => "sent",
        Direction::Received => "received",
    }
}
