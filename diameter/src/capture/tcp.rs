//! TCP reassembly.

use std::collections::BTreeMap;

use etherparse::TcpSlice;

use super::framer::{Framer, Verdict, is_one_message, verdict};
use super::table::{State, Table};
use super::unread::Cause;
use super::{CaptureError, Flow, Found, Stamp};

/// The port that IANA assigned to Diameter over TLS, and the one that RFC 6733 misprinted.
const TLS_PORTS: [u16; 2] = [5868, 5658];

/// A segment further than this from the last belongs to a new connection on the same ports. It is
/// well above the receive windows that systems use.
const WINDOW: u32 = 1 << 26;
/// With more than this waiting after a hole, the missing bytes count as lost. Linux's largest
/// default receive window is 6 MiB.
const MAX_HELD_BYTES: usize = 8 << 20;
/// The limit on the same wait in segments, which full Ethernet frames reach after the bytes.
const MAX_HELD_SEGMENTS: usize = 8192;
/// Where the handshake was not captured, how many segments to wait for one that starts a message.
/// Reordering seldom spans more.
const MAX_HELD_AT_START: usize = 16;
/// How often data may arrive that precedes all data so far. Each time adds a level of recursion.
const MAX_EARLIER_STREAMS: usize = 32;

/// Each direction of each connection.
#[derive(Default)]
pub(super) struct Tcp(Table<Flow, Direction>);

#[derive(Default)]
struct Direction {
    /// The sequence number of the SYN.
    initial: Option<u32>,
    /// A recent sequence number, extended so that it does not wrap.
    latest: Option<i64>,
    is_closed: bool,
    /// Whether a segment has started with a TLS record, on a port of Diameter's.
    is_tls: bool,
    stream: Stream,
}

#[derive(Default)]
struct Stream {
    /// Where reading began. It is `None` until a start is chosen.
    first: Option<i64>,
    /// The place of the next byte to read.
    next: i64,
    /// The segments that wait for earlier bytes, by their place.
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
    /// Reads a segment, of which the capture left out the last `cut_off` bytes.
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
            reverse.acknowledge(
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
                direction.is_tls |= starts_tls_record(data, flow);
                if direction.is_tls && !direction.stream.framer.has_found() {
                    found.unread(Cause::Encrypted("TLS"), stamp);
                }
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

fn starts_tls_record(data: &[u8], flow: Flow) -> bool {
    let ports = [flow.source.port(), flow.destination.port()];
    matches!(data, [20..=23, 3, 0..=4, ..])
        && (flow.has_diameter_port() || ports.iter().any(|port| TLS_PORTS.contains(port)))
}

impl Direction {
    /// Returns the place of a segment's data in the stream. If the segment belongs to a new
    /// connection, the old stream is finished first.
    fn place(&mut self, segment: &TcpSlice<'_>, found: &mut Found) -> i64 {
        let sequence = segment.sequence_number();
        let start = sequence.wrapping_add(segment.syn().into());
        let is_new = match segment.syn() {
            true if self.is_closed => true,
            // A SYN that comes after its data is not a new one.
            true => self.initial != Some(sequence) && self.stream.first != Some(self.extend(start)),
            false => self
                .latest
                .is_some_and(|latest| self.extend(start).abs_diff(latest) > WINDOW.into()),
        };
        if is_new {
            self.flush(found);
            *self = Self::default();
        }
        let start = self.extend(start);
        self.latest = Some(start);
        if is_new && segment.syn() {
            self.initial = Some(sequence);
            self.stream.first = Some(start);
            self.stream.next = start;
        }
        start
    }

    /// Extends a sequence number to the place that is nearest to the latest one.
    fn extend(&self, sequence: u32) -> i64 {
        let step = |latest: i64| sequence.wrapping_sub(latest as u32).cast_signed();
        self.latest.map_or(sequence.into(), |latest| latest + i64::from(step(latest)))
    }

    /// Takes note of a segment in the other direction. Missing bytes that it acknowledges will not
    /// be sent again, so the wait for them ends.
    fn acknowledge(&mut self, acknowledged: Option<u32>, has_data: bool, found: &mut Found) {
        let acknowledged = acknowledged.map(|sequence| self.extend(sequence));
        let stream = &mut self.stream;
        let Some((last, held)) = stream.held.last_key_value() else { return };
        // A FIN counts as one byte.
        let end = last + (held.data.len() + held.cut_off) as i64 + 1;
        while let Some(&start) = stream.held.keys().next()
            && (acknowledged.is_some_and(|sequence| start < sequence && sequence <= end)
                || has_data && stream.first.is_none())
        {
            stream.skip_hole(found);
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
            && depth < MAX_EARLIER_STREAMS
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
            && (self.held.len() > MAX_HELD_AT_START
                || self.held.values().next().is_some_and(starts_message))
        {
            self.skip_hole(found);
        }
        while self.held_bytes > MAX_HELD_BYTES || self.held.len() > MAX_HELD_SEGMENTS {
            self.skip_hole(found);
        }
    }

    /// Stops waiting for the bytes before the first segment that is held, and reads on from there.
    fn skip_hole(&mut self, found: &mut Found) {
        let Some((&start, held)) = self.held.first_key_value() else { return };
        if self.first.is_some() {
            self.framer.flush(found);
            if self.framer.has_found() || held.stamp.flow.is_some_and(Flow::has_diameter_port) {
                let problem =
                    format!("the capture lacks {} bytes of the stream", start - self.next);
                found.error(CaptureError::gap(held.stamp, problem));
            }
        }
        self.first.get_or_insert(start);
        self.next = start;
        self.release(found);
    }

    /// Delivers the held segments that no longer follow a hole.
    fn release(&mut self, found: &mut Found) {
        while let Some(entry) = self.held.first_entry().filter(|entry| *entry.key() <= self.next) {
            let (start, held) = entry.remove_entry();
            self.held_bytes -= held.data.len();
            let stamp = self.stamp.map_or(held.stamp, |last| last.later(held.stamp));
            self.deliver(start, &held.data, held.cut_off, stamp, found);
        }
    }

    /// Passes the new part of a segment to the framer. Where segments overlap, the first to come counts.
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
        self.next = end;
        self.stamp = Some(stamp);
        if cut_off > 0 {
            self.framer.flush(found);
            if self.framer.has_found() || stamp.flow.is_some_and(Flow::has_diameter_port) {
                found.error(super::network::cut_short(stamp, cut_off));
            }
        }
    }

    fn flush(&mut self, found: &mut Found) {
        if let Some(mut earlier) = self.earlier.take() {
            earlier.flush(found);
        }
        while !self.held.is_empty() {
            self.skip_hole(found);
        }
        self.framer.flush(found);
    }
}
