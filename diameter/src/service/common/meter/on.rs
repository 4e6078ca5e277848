//! Reporting to the `metrics` facade.
//!
//! Labels are built when a connection opens or first sees a kind of message, so that most messages
//! cost no lookup and no allocation.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use metrics::Unit;
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use super::peer::{CONNECTIONS, DURATION, IN_FLIGHT, UNANSWERED};
use super::peer::{Ends, PeerSeries, direction_label, state_name};
use super::series::Series;
use crate::service::common::counters::Tally;
use crate::service::common::now;
use crate::{Counter, Departure, DiameterIdentity, Direction, WatchdogState};

const MESSAGES: &str = "diameter_messages_total";
const TOLERATED: &str = "diameter_tolerated_total";
const BYTES: &str = "diameter_bytes_total";

/// Peers choose their names and codes, and a recorder may keep each series for ever. Past these
/// limits, the label is `other`. Unknown commands have their own limit, so they displace nothing.
const MAX_PEERS: usize = 1024;
const MAX_KNOWN_SERIES: usize = 16_384;
const MAX_UNKNOWN_SERIES: usize = 2048;
const MAX_KINDS: usize = 512;
const OTHER: &str = "other";

/// How often the gauges of connected peers are set, so that a recorder never finds them idle.
/// Scrapes are rarely more frequent, and an idle timeout spans several scrapes.
const REFRESH_INTERVAL: Duration = Duration::from_secs(1);

/// The labels that a service has used.
pub(crate) struct Meters(Arc<Shared>);

struct Shared {
    host: Arc<str>,
    known: Vec<(u32, u32)>,
    peers: Mutex<HashMap<Arc<str>, Arc<PeerSeries>>>,
    known_series: Mutex<HashSet<MessageSeries>>,
    unknown_series: Mutex<HashSet<MessageSeries>>,
    refresher: Mutex<Refresher>,
}

/// The task that refreshes the gauges. It runs while the service has an open connection.
#[derive(Default)]
struct Refresher {
    connections: usize,
    task: Option<AbortOnDropHandle<()>>,
}

/// What tells the series of `diameter_messages_total` apart.
#[derive(Clone, PartialEq, Eq, Hash)]
struct MessageSeries {
    peer: Arc<str>,
    command: Option<(u32, u32)>,
    direction: Direction,
    request: bool,
    result_code: Option<u32>,
    experimental_result_code: Option<u32>,
}

/// The series of one connection.
pub(crate) struct Meter {
    shared: Arc<Shared>,
    /// Set once the peer is known.
    peer: OnceLock<Arc<PeerSeries>>,
    messages: Mutex<Messages>,
}

struct Messages {
    /// The peer's name is empty until the connection is open.
    ends: Ends,
    kinds: Vec<Kind>,
}

/// The counters of one kind of message.
struct Kind {
    counter: Counter,
    messages: Series<metrics::Counter>,
    bytes: Series<metrics::Counter>,
}

/// Keeps a request in flight until it is dropped.
pub(crate) struct Timer {
    peer: Option<Arc<PeerSeries>>,
    direction: Direction,
    started: Instant,
    is_answered: bool,
}

impl Meters {
    pub(crate) fn new(host: &DiameterIdentity, known: &[(u32, u32)]) -> Self {
        metrics::describe_counter!(MESSAGES, "Messages sent and received.");
        metrics::describe_counter!(BYTES, Unit::Bytes, "Bytes of whole messages.");
        metrics::describe_counter!(TOLERATED, "Received messages with a tolerated departure.");
        metrics::describe_counter!(UNANSWERED, "Requests that ended without an answer.");
        metrics::describe_histogram!(DURATION, Unit::Seconds, "From a request to its answer.");
        metrics::describe_gauge!(IN_FLIGHT, "Requests that wait for an answer.");
        metrics::describe_gauge!(CONNECTIONS, "Open connections, by the state of their watchdog.");
        Self(Arc::new(Shared {
            host: host.to_string().into(),
            known: known.to_vec(),
            peers: Mutex::default(),
            known_series: Mutex::default(),
            unknown_series: Mutex::default(),
            refresher: Mutex::default(),
        }))
    }

    pub(crate) fn connection(&self) -> Meter {
        let ends = Ends { host: self.0.host.clone(), peer: "".into() };
        let messages = Mutex::new(Messages { ends, kinds: Vec::new() });
        Meter { shared: self.0.clone(), peer: OnceLock::new(), messages }
    }
}

impl Shared {
    fn connection_opened(self: &Arc<Self>) {
        let mut refresher = self.refresher.lock();
        refresher.connections += 1;
        refresher.task.get_or_insert_with(|| {
            AbortOnDropHandle::new(tokio::spawn(refresh_gauges(Arc::downgrade(self))))
        });
    }

    fn connection_closed(&self) {
        let mut refresher = self.refresher.lock();
        refresher.connections = refresher.connections.saturating_sub(1);
        if refresher.connections == 0 {
            refresher.task = None;
        }
    }
}

async fn refresh_gauges(shared: Weak<Shared>) {
    loop {
        tokio::time::sleep(REFRESH_INTERVAL).await;
        let Some(shared) = shared.upgrade() else { return };
        let now = now();
        shared.peers.lock().values().for_each(|peer| peer.refresh_gauges(now));
    }
}

impl Meter {
    pub(crate) fn open(&self, remote: &DiameterIdentity) {
        let name = remote.to_string().to_ascii_lowercase();
        let name: Arc<str> = name.chars().take(255).collect::<String>().into();
        let mut peers = self.shared.peers.lock();
        let has_room = peers.len() < MAX_PEERS || peers.contains_key(&name);
        let peer = if has_room { name } else { OTHER.into() };
        let ends = Ends { host: self.shared.host.clone(), peer: peer.clone() };
        let series = peers.entry(peer).or_insert_with(|| PeerSeries::shared(ends.clone(), now()));
        self.peer.get_or_init(|| series.clone());
        drop(peers);
        *self.messages.lock() = Messages { ends, kinds: Vec::new() };
    }

    /// Reports a change of the watchdog's state. A connection opens within its own task.
    pub(crate) fn state(&self, from: WatchdogState, to: WatchdogState) {
        let Some(peer) = self.peer.get().filter(|_| from != to) else { return };
        peer.change_state(from, to, now());
        match (state_name(from), state_name(to)) {
            (None, Some(_)) => self.shared.connection_opened(),
            (Some(_), None) => self.shared.connection_closed(),
            _ => {}
        }
    }

    #[inline]
    pub(crate) fn count(&self, tally: &Tally) {
        let now = now();
        let mut messages = self.messages.lock();
        let index = messages
            .find(tally.counter)
            .unwrap_or_else(|| self.add_kind(&mut messages, tally.counter, now));
        let kind = &mut messages.kinds[index];
        // An idle timeout below the refresh interval may have dropped the gauges as well.
        if kind.messages.is_stale(now)
            && let Some(peer) = self.peer.get()
        {
            peer.refresh_gauges(now);
        }
        kind.messages.handle(now).increment(1);
        kind.bytes.handle(now).increment(tally.length as u64);
    }

    pub(crate) fn count_tolerated(&self, departure: Departure) {
        let labels = self.messages.lock().ends.labels([("departure", departure.name().to_owned())]);
        metrics::counter!(TOLERATED, labels).increment(1);
    }

    /// Starts to time a request of ours.
    #[inline]
    pub(crate) fn call(&self) -> Timer {
        Timer::start(self.peer.get(), Direction::Sent)
    }

    /// Starts to time a request of the peer's.
    #[inline]
    pub(crate) fn request(&self) -> Timer {
        Timer::start(self.peer.get(), Direction::Received)
    }

    #[cold]
    fn add_kind(&self, messages: &mut Messages, kind: Counter, now: Instant) -> usize {
        let other =
            Counter { command: None, result_code: None, experimental_result_code: None, ..kind };
        if messages.kinds.len() >= MAX_KINDS && kind != other {
            return messages.find(other).unwrap_or_else(|| self.add_kind(messages, other, now));
        }
        let shown = if self.admit(&messages.ends.peer, kind) { kind } else { other };

        let or_other =
            |number: Option<u32>| number.map_or(OTHER.to_owned(), |number| number.to_string());
        let or_empty = |code: Option<u32>| code.map(|code| code.to_string()).unwrap_or_default();
        let direction = direction_label(kind.direction);
        let labels = [
            direction.clone(),
            ("type", if kind.request { "request" } else { "answer" }.to_owned()),
            ("application", or_other(shown.command.map(|command| command.0))),
            ("command", or_other(shown.command.map(|command| command.1))),
            ("result_code", or_empty(shown.result_code.map(|code| code.0))),
            ("experimental_result_code", or_empty(shown.experimental_result_code)),
        ];
        messages.kinds.push(Kind {
            counter: kind,
            messages: Series::new(MESSAGES, messages.ends.labels(labels), now),
            bytes: Series::new(BYTES, messages.ends.labels([direction]), now),
        });
        messages.kinds.len() - 1
    }

    /// Whether this kind of message has a series of its own. It gets one if there is room.
    fn admit(&self, peer: &Arc<str>, kind: Counter) -> bool {
        let series = MessageSeries {
            peer: peer.clone(),
            command: kind.command,
            direction: kind.direction,
            request: kind.request,
            result_code: kind.result_code.map(|code| code.0),
            experimental_result_code: kind.experimental_result_code,
        };
        let is_known = kind.command.is_some_and(|command| self.shared.known.contains(&command));
        let limit = if is_known { MAX_KNOWN_SERIES } else { MAX_UNKNOWN_SERIES };
        let set = if is_known { &self.shared.known_series } else { &self.shared.unknown_series };
        let mut set = set.lock();
        set.contains(&series) || set.len() < limit && set.insert(series)
    }
}

impl Messages {
    #[inline]
    fn find(&self, counter: Counter) -> Option<usize> {
        self.kinds.iter().position(|kind| kind.counter == counter)
    }
}

impl Timer {
    #[inline]
    fn start(peer: Option<&Arc<PeerSeries>>, direction: Direction) -> Self {
        let started = now();
        if let Some(peer) = peer {
            peer.start_request(direction, started);
        }
        Self { peer: peer.cloned(), direction, started, is_answered: false }
    }

    /// Ends the request. A timer that is only dropped counts its request as unanswered.
    #[inline]
    pub(crate) fn stop(mut self, is_answered: bool) {
        self.is_answered = is_answered;
    }
}

impl Drop for Timer {
    #[inline]
    fn drop(&mut self) {
        let Some(peer) = &self.peer else { return };
        let started = self.is_answered.then_some(self.started);
        peer.end_request(self.direction, started, now());
    }
}
