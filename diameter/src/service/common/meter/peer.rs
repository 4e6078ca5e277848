//! The series that all connections to one peer share.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Instant;

use metrics::{Counter, Gauge, Histogram, Label};
use parking_lot::Mutex;

use super::series::Series;
use crate::{Direction, WatchdogState};

pub(super) const DURATION: &str = "diameter_request_duration_seconds";
pub(super) const IN_FLIGHT: &str = "diameter_requests_in_flight";
pub(super) const UNANSWERED: &str = "diameter_requests_unanswered_total";
pub(super) const CONNECTIONS: &str = "diameter_peer_connections";

/// Services with the same Origin-Host write to the same gauges, so they must share the counts.
static PEERS: Mutex<BTreeMap<Ends, Weak<PeerSeries>>> = Mutex::new(BTreeMap::new());

/// The labels that every series has.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ends {
    pub(super) host: Arc<str>,
    pub(super) peer: Arc<str>,
}

/// The gauges of one peer, and the durations of its requests.
pub(super) struct PeerSeries {
    ends: Ends,
    sent: Mutex<Requests>,
    received: Mutex<Requests>,
    /// By the label `state`.
    connections: Mutex<BTreeMap<&'static str, Count>>,
}

struct Requests {
    in_flight: Count,
    duration: Series<Histogram>,
    unanswered: Series<Counter>,
}

/// A gauge whose value is kept here. A series that was dropped comes back as zero, so it has to be
/// set rather than moved up and down.
struct Count {
    value: u32,
    gauge: Series<Gauge>,
}

impl PeerSeries {
    /// Returns the series with these labels, and registers them if no service has them yet.
    pub(super) fn shared(ends: Ends, now: Instant) -> Arc<Self> {
        let mut peers = PEERS.lock();
        if let Some(series) = peers.get(&ends).and_then(Weak::upgrade) {
            return series;
        }
        let series = Arc::new(Self {
            sent: Mutex::new(Requests::new(&ends, Direction::Sent, now)),
            received: Mutex::new(Requests::new(&ends, Direction::Received, now)),
            connections: Mutex::default(),
            ends: ends.clone(),
        });
        peers.retain(|_, series| series.strong_count() > 0);
        peers.insert(ends, Arc::downgrade(&series));
        series
    }

    pub(super) fn change_state(&self, from: WatchdogState, to: WatchdogState, now: Instant) {
        let mut connections = self.connections.lock();
        for (state, change) in [(from, -1), (to, 1)] {
            let Some(name) = state_name(state) else { continue };
            let labels = || self.ends.labels([("state", name.into())]);
            let count = connections.entry(name);
            count.or_insert_with(|| Count::new(CONNECTIONS, labels(), now)).add(change, now);
        }
    }

    #[inline]
    pub(super) fn start_request(&self, direction: Direction, now: Instant) {
        self.requests(direction).lock().in_flight.add(1, now);
    }

    /// Ends a request. `started` is `None` for one that got no answer.
    #[inline]
    pub(super) fn end_request(&self, direction: Direction, started: Option<Instant>, now: Instant) {
        let mut requests = self.requests(direction).lock();
        requests.in_flight.add(-1, now);
        match started {
            Some(started) => {
                requests.duration.handle(now).record(now.saturating_duration_since(started));
            }
            None => requests.unanswered.handle(now).increment(1),
        }
    }

    /// Sets the gauges again, if the peer is connected. Otherwise the recorder may drop them.
    pub(super) fn refresh_gauges(&self, now: Instant) {
        let mut connections = self.connections.lock();
        if connections.values().all(|count| count.value == 0) {
            return;
        }
        connections.values_mut().for_each(|count| count.publish(now));
        self.sent.lock().in_flight.publish(now);
        self.received.lock().in_flight.publish(now);
    }

    #[inline]
    fn requests(&self, direction: Direction) -> &Mutex<Requests> {
        match direction {
            Direction::Sent => &self.sent,
            Direction::Received => &self.received,
        }
    }
}

impl Ends {
    /// Returns the labels `host` and `peer`, followed by `more`.
    pub(super) fn labels<const N: usize>(&self, more: [(&'static str, String); N]) -> Vec<Label> {
        let ends = [Label::new("host", self.host.clone()), Label::new("peer", self.peer.clone())];
        ends.into_iter().chain(more.map(|(name, value)| Label::new(name, value))).collect()
    }
}

impl Requests {
    fn new(ends: &Ends, direction: Direction, now: Instant) -> Self {
        let labels = ends.labels([direction_label(direction)]);
        Self {
            in_flight: Count::new(IN_FLIGHT, labels.clone(), now),
            duration: Series::new(DURATION, labels.clone(), now),
            unanswered: Series::new(UNANSWERED, labels, now),
        }
    }
}

impl Count {
    fn new(name: &'static str, labels: Vec<Label>, now: Instant) -> Self {
        Self { value: 0, gauge: Series::new(name, labels, now) }
    }

    #[inline]
    fn add(&mut self, change: i32, now: Instant) {
        self.value = self.value.saturating_add_signed(change);
        self.publish(now);
    }

    #[inline]
    fn publish(&mut self, now: Instant) {
        self.gauge.handle(now).set(self.value);
    }
}

pub(super) fn direction_label(direction: Direction) -> (&'static str, String) {
    let name = match direction {
        Direction::Sent => "sent",
        Direction::Received => "received",
    };
    ("direction", name.to_owned())
}

/// The label `state` of a connection, or `None` if it is not open.
pub(super) fn state_name(state: WatchdogState) -> Option<&'static str> {
    match state {
        WatchdogState::Okay => Some("okay"),
        WatchdogState::Suspect => Some("suspect"),
        WatchdogState::Reopen => Some("reopen"),
        WatchdogState::Initial | WatchdogState::Down => None,
    }
}
