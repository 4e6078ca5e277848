//! TCP reassembly.

use std::collections::BTreeMap;

use etherparse::TcpSlice;

use super::framer::{Framer, Verdict, is_one_message, verdict};
use super::table::{State, Table};
use super::{CaptureError, Flow, Found, Stamp};

/// A segment further than this from the last belongs to a new connection on the same ports.
const WINDOW: u32 = 1 << 26;
/// With more than this held behind a hole, the hole is taken to be lost.
const MOST_HELD_BYTES: usize = 8 << 20;
const MOST_HELD_SEGMENTS: usize = 8192;
/// How many segments to wait for one that starts a message, where the handshake was not captured.
const MOST_HELD_AT_START: usize = 16;
/// How many times data may turn up that precedes all data so far.
const MOST_EARLIER: usize = 32;

#[derive(Default)]
pub(super) struct Tcp(Table<Flow, Direction>);

#[derive(Default)]
struct Direction {
    /// The sequence number of the SYN.
    initial: Option<u32>,
    /// A recent sequence number, unwrapped.
    latest: Option<i64>,
    is_closed: bool,

    stream: Stream,
}

#[derive(Default)]
struct Stream {
    /// Where reading began, and the byte that is due. `None` until a start is chosen.
    first: Option<i64>,
    next: i64,
    held: BTreeMap<i64, Held>,
    held_bytes: usize,
    framer: Framer,
    stamp: Option<Stamp>,
    /// Data from before `first`, which came late.
    earlier: Option<Box<Stream>>,
}

struct Held {
    data: Vec<u8>,
    cut_off: usize,
    stamp: Stamp,
}

impl Tcp {
    /// `cut_off` counts the bytes of the segment that the capture left out.
    pub(super) fn segment(
        &mut self,
        segment: &TcpSlice<'_>,
        cut_off: usize,
        flow: Flow,
        stamp: Stamp,
        found: &mut Found,
    ) {
        // The data of a reset is a diagnostic, and no part of the stream.
        let data = if segment.rst() { &[] } else { segment.payload() };
        let has_data = data.len() + cut_off > 0;
        if let Some(reverse) = self.0.get(&flow.reversed()) {
            reverse.answered(
                segment.ack().then(|| segment.acknowledgment_number()),
                has_data,
                found,
            );
        }
        if has_data || segment.syn() {
            let direction = self.0.entry(flow, data.len(), found);
            let start = direction.place(segment, found);
            match (segment.syn(), flow.has_diameter_port()) {
                (true, true) => direction.stream.framer.expect_message(),
                (true, false) => direction.stream.framer.judge_by_start(),
                (false, _) => {}
            }
            if has_data {
                direction.stream.add(start, data, cut_off, stamp, 0, found);
            }
        }
        if let Some(direction) = self.0.get(&flow) {
            direction.is_closed |= segment.fin() || segment.rst();
        }
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.0.flush(found);
    }
}

impl Direction {
    /// The place of a segment's data in the stream, which starts afresh for a new connection.
    fn place(&mut self, segment: &TcpSlice<'_>, found: &mut Found) -> i64 {
        let sequence = segment.sequence_number();
        let start = sequence.wrapping_add(segment.syn().into());
        let is_new = match segment.syn() {
            true if self.is_closed => true,
            // A SYN that comes after its data is not a new one.
            true => self.initial != Some(sequence) && self.stream.first != Some(self.unwrap(start)),
            false => self
                .latest
                .is_some_and(|latest| self.unwrap(start).abs_diff(latest) > WINDOW.into()),
        };
        if is_new {
            self.flush(found);
            *self = Self::default();
        }
        let start = self.unwrap(start);
        self.latest = Some(start);
        if is_new && segment.syn() {
            self.initial = Some(sequence);
            (self.stream.first, self.stream.next) = (Some(start), start);
        }
        start
    }

    fn unwrap(&self, sequence: u32) -> i64 {
        let step = |latest: i64| sequence.wrapping_sub(latest as u32).cast_signed();
        self.latest.map_or(sequence.into(), |latest| latest + i64::from(step(latest)))
    }

    /// What the receiver has acknowledged will not be sent again, so there is no use in waiting.
    fn answered(&mut self, acknowledged: Option<u32>, has_data: bool, found: &mut Found) {
        let acknowledged = acknowledged.map(|sequence| self.unwrap(sequence));
        let stream = &mut self.stream;
        let Some((last, held)) = stream.held.last_key_value() else { return };
        // A FIN counts as one byte.
        let end = last + (held.data.len() + held.cut_off) as i64 + 1;
        while let Some(&start) = stream.held.keys().next()
            && (acknowledged.is_some_and(|sequence| start < sequence && sequence <= end)
                || has_data && stream.first.is_none())
        {
            stream.jump(found);
        }
    }
}

impl State for Direction {
    fn memory(&self) -> usize {
        std::iter::successors(Some(&self.stream), |stream| stream.earlier.as_deref())
            .map(|stream| {
                stream.held_bytes + 256 * (stream.held.len() + 1) + stream.framer.memory()
            })
            .sum()
    }

    fn is_diameter(&self) -> bool {
        !self.is_closed && (self.stream.framer.has_found() || !self.stream.framer.is_idle())
    }

    fn flush(&mut self, found: &mut Found) {
        self.stream.flush(found);
    }
}

impl Stream {
    fn add(
        &mut self,
        start: i64,
        data: &[u8],
        cut_off: usize,
        stamp: Stamp,
        depth: usize,
        found: &mut Found,
    ) {
        if let Some(first) = self.first
            && start < first
            && depth < MOST_EARLIER
        {
            let before = &data[..data.len().min((first - start) as usize)];
            self.earlier.get_or_insert_default().add(start, before, 0, stamp, depth + 1, found);
        }
        if self.first.is_some() && start <= self.next {
            self.deliver(start, data, cut_off, stamp, found);
            return self.release(found);
        }
        if self.held.get(&start).is_none_or(|held| held.data.len() < data.len()) {
            let replaced = self.held.insert(start, Held { data: data.to_vec(), cut_off, stamp });
            self.held_bytes += data.len() - replaced.map_or(0, |held| held.data.len());
        }
        let starts_message =
            |held: &Held| verdict(&held.data) != Verdict::No || is_one_message(&held.data);
        if self.first.is_none()
            && (self.held.len() > MOST_HELD_AT_START
                || self.held.values().next().is_some_and(starts_message))
        {
            self.jump(found);
        }
        while self.held_bytes > MOST_HELD_BYTES || self.held.len() > MOST_HELD_SEGMENTS {
            self.jump(found);
        }
    }

    /// Gives up on what comes before the first segment that is held.
    fn jump(&mut self, found: &mut Found) {
        let Some((&start, held)) = self.held.first_key_value() else { return };
        if self.first.is_some() {
            self.framer.flush(found);
            if self.framer.has_found() || held.stamp.flow.is_some_and(Flow::has_diameter_port) {
                let problem =
                    format!("the capture lacks {} bytes of the stream", start - self.next);
                found.push_back(Err(CaptureError::gap(held.stamp, problem)));
            }
        }
        self.first.get_or_insert(start);
        self.next = start;
        self.release(found);
    }

    fn release(&mut self, found: &mut Found) {
        while let Some(entry) = self.held.first_entry().filter(|entry| *entry.key() <= self.next) {
            let (start, held) = entry.remove_entry();
            self.held_bytes -= held.data.len();
            let stamp = self.stamp.map_or(held.stamp, |last| last.later(held.stamp));
            self.deliver(start, &held.data, held.cut_off, stamp, found);
        }
    }

    /// Passes on the part that is new. Where segments overlap, the first to come counts.
    fn deliver(
        &mut self,
        start: i64,
        data: &[u8],
        cut_off: usize,
        stamp: Stamp,
        found: &mut Found,
    ) {
        let end = start + (data.len() + cut_off) as i64;
        if end <= self.next {
            return;
        }
        self.framer.push(
            data.get((self.next - start) as usize..).unwrap_or_default(),
            stamp,
            found,
        );
        (self.next, self.stamp) = (end, Some(stamp));
        if cut_off > 0 {
            self.framer.flush(found);
            if self.framer.has_found() || stamp.flow.is_some_and(Flow::has_diameter_port) {
                found.push_back(Err(super::network::cut_short(stamp, cut_off)));
            }
        }
    }

    fn flush(&mut self, found: &mut Found) {
        if let Some(mut earlier) = self.earlier.take() {
            earlier.flush(found);
        }
        while !self.held.is_empty() {
            self.jump(found);
        }
        self.framer.flush(found);
    }
}
