//! Counts of messages.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::{Departure, Header, Message, ResultCode};

/// Distinct counters on one connection or transport, for the commands that the service's
/// dictionaries have and for all others. Each kind has its own room, so that a peer's made-up commands
/// cannot displace real traffic.
const MAX_KNOWN: usize = 256;
const MAX_UNKNOWN: usize = 128;

/// What has passed over a connection, a transport or a whole service.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Bytes of whole messages received.
    pub bytes_received: u64,
    /// Bytes of whole messages handed to the connection.
    pub bytes_sent: u64,
    /// Messages by kind.
    pub counters: Vec<Counter>,
    /// For each kind of departure, how many received messages had one that was tolerated.
    pub tolerated: BTreeMap<Departure, u64>,
}

/// The number of messages of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counter {
    /// The Application-ID and the Command Code. `None` counts the messages of all kinds that came
    /// after the table was full.
    pub command: Option<(u32, u32)>,
    /// Whether they were sent or received.
    pub direction: Direction,
    /// Whether they were requests.
    pub request: bool,
    /// The Result-Code of answers.
    pub result_code: Option<ResultCode>,
    /// The Experimental-Result-Code of answers that have no Result-Code.
    pub experimental_result_code: Option<u32>,
    /// How many messages there were of this kind.
    pub count: u64,
}

/// Which way a message went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[expect(clippy::exhaustive_enums, reason = "there is no third way")]
pub enum Direction {
    /// From us to the peer.
    Sent,
    /// From the peer to us.
    Received,
}

/// The kind of one message, found before any lock is taken.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tally {
    pub(crate) counter: Counter,
    pub(crate) length: usize,
}

impl Tally {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn of(message: &Message, direction: Direction) -> Self {
        let Header { application_id, command_code, request, .. } = message.header;
        let result_code = if request { None } else { message.result_code() };
        let experimental =
            (!request && result_code.is_none()).then(|| message.experimental_result()).flatten();
        let counter = Counter {
            command: Some((application_id, command_code)),
            direction,
            request,
            result_code,
            experimental_result_code: experimental.map(|result| result.experimental_result_code),
            count: 1,
        };
        Self { counter, length: message.length() }
    }
}

impl Counter {
    /// Whether two counters of the same direction and R bit count the same kind of message.
    #[inline]
    fn is_like(&self, other: &Self) -> bool {
        self.command == other.command
            && self.result_code == other.result_code
            && self.experimental_result_code == other.experimental_result_code
    }
}

/// [`Statistics`] that stay within bounds as they grow.
#[derive(Clone, Debug)]
pub(crate) struct Counters {
    /// The commands of the service's dictionaries.
    known: Arc<[(u32, u32)]>,
    /// How many counters there are of unknown and of known commands.
    used: [usize; 2],
    bytes_sent: u64,
    bytes_received: u64,
    /// By direction and by the R bit, so that the usual message is the first of its list.
    lists: [[Vec<Counter>; 2]; 2],
    tolerated: BTreeMap<Departure, u64>,
}

impl Counters {
    pub(crate) fn new(known: Arc<[(u32, u32)]>) -> Self {
        Self {
            known,
            used: [0; 2],
            bytes_sent: 0,
            bytes_received: 0,
            lists: Default::default(),
            tolerated: BTreeMap::new(),
        }
    }

    #[inline]
    pub(crate) fn record(&mut self, tally: &Tally) {
        match tally.counter.direction {
            Direction::Sent => self.bytes_sent += tally.length as u64,
            Direction::Received => self.bytes_received += tally.length as u64,
        }
        match self.list(&tally.counter).first_mut() {
            Some(busiest) if busiest.is_like(&tally.counter) => busiest.count += 1,
            _ => self.add(&tally.counter),
        }
    }

    pub(crate) fn add_tolerated(&mut self, departure: Departure, messages: u64) {
        *self.tolerated.entry(departure).or_default() += messages;
    }

    pub(crate) fn absorb(&mut self, other: &Statistics) {
        self.bytes_sent += other.bytes_sent;
        self.bytes_received += other.bytes_received;
        other.counters.iter().for_each(|counter| self.add(counter));
        other
            .tolerated
            .iter()
            .for_each(|(departure, count)| self.add_tolerated(*departure, *count));
    }

    pub(crate) fn snapshot(&self) -> Statistics {
        let mut counters = self.lists.as_flattened().concat();
        counters.sort_unstable_by_key(|kind| {
            let codes = (kind.result_code.map(|code| code.0), kind.experimental_result_code);
            (kind.command, kind.direction, kind.request, codes)
        });
        Statistics {
            bytes_received: self.bytes_received,
            bytes_sent: self.bytes_sent,
            counters,
            tolerated: self.tolerated.clone(),
        }
    }

    fn add(&mut self, counter: &Counter) {
        let counters = self.list(counter);
        let Some(index) = counters.iter().position(|other| other.is_like(counter)) else {
            return self.insert(*counter);
        };
        counters[index].count += counter.count;
        // The busiest counters move to the front, where the search is short.
        if index > 0 && counters[index].count > counters[index - 1].count {
            counters.swap(index, index - 1);
        }
    }

    #[inline]
    fn list(&mut self, kind: &Counter) -> &mut Vec<Counter> {
        &mut self.lists[kind.direction as usize][usize::from(kind.request)]
    }

    #[cold]
    fn insert(&mut self, counter: Counter) {
        if let Some(command) = counter.command {
            let is_known = self.known.contains(&command);
            let used = &mut self.used[usize::from(is_known)];
            if *used >= if is_known { MAX_KNOWN } else { MAX_UNKNOWN } {
                return self.add(&Counter {
                    command: None,
                    result_code: None,
                    experimental_result_code: None,
                    ..counter
                });
            }
            *used += 1;
        }
        self.list(&counter).push(counter);
    }
}
