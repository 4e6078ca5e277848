//! SCTP: bundled, repeated and fragmented DATA and I-DATA chunks (RFC 9260, RFC 8260).

use std::collections::{BTreeMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::framer::{Framer, Verdict, is_one_message, verdict};
use super::table::{State, Table};
use super::{CaptureError, Flow, Found, Stamp, field};

const DATA: u8 = 0;
const I_DATA: u8 = 64;
const DIAMETER_PROTOCOL_ID: u32 = 46;

/// A retransmission is known as one for at least this many chunks.
const REMEMBERED: usize = 8192;
/// A message of the greatest length has fewer fragments on Ethernet.
const MOST_FRAGMENTS: usize = 1 << 14;

/// By ports and verification tag, since a multi-homed peer may retransmit on another path. Tools
/// that make up packets leave the tag 0; the addresses then count too.
#[derive(Default)]
pub(super) struct Sctp(Table<(u16, u16, u32, Option<Flow>), Direction>);

#[derive(Default)]
struct Direction {
    /// Digests of recent chunks, the newer half first.
    seen: [HashSet<u64>; 2],
    fragments: BTreeMap<Place, Fragment>,
    held_bytes: usize,
    is_diameter: bool,
}

/// A series of fragments, and the number in it. DATA has one series, numbered by TSN; I-DATA has
/// one for each message.
type Place = (Option<(u16, u32, bool)>, u32);

struct Fragment {
    begins: bool,
    ends: bool,
    data: Vec<u8>,
    cut_off: usize,
    /// Whether its payload protocol or port says Diameter.
    is_labelled: bool,
    stamp: Stamp,
}

impl Sctp {
    pub(super) fn packet(&mut self, packet: &[u8], flow: Flow, stamp: Stamp, found: &mut Found) {
        let Some(tag) = field(packet, 4).map(u32::from_be_bytes) else { return };
        let key = (flow.source.port(), flow.destination.port(), tag, (tag == 0).then_some(flow));
        let mut rest = packet.get(12..).unwrap_or_default();
        while let Some([kind, flags, high, low]) = field(rest, 0) {
            let length = usize::from(u16::from_be_bytes([high, low]));
            if length < 4 {
                return;
            }
            let chunk = &rest[..length.min(rest.len())];
            if let Some((place, fragment)) = parse(kind, flags, chunk, length, stamp) {
                let direction = self.0.entry(key, length, found);
                if direction.is_new(chunk) {
                    direction.add(place, fragment, found);
                }
            }
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.0.flush(found);
    }
}

fn parse(
    kind: u8,
    flags: u8,
    chunk: &[u8],
    length: usize,
    stamp: Stamp,
) -> Option<(Place, Fragment)> {
    let word = |offset| field(chunk, offset).map(u32::from_be_bytes);
    let (unordered, begins, ends) = (flags & 4 != 0, flags & 2 != 0, flags & 1 != 0);
    let (place, protocol, data) = match kind {
        DATA => ((None, word(4)?), word(12)?, chunk.get(16..)?),
        I_DATA => {
            let series = Some((u16::from_be_bytes(field(chunk, 8)?), word(12)?, unordered));
            let (number, protocol) = if begins { (0, word(16)?) } else { (word(16)?, 0) };
            ((series, number), protocol, chunk.get(20..)?)
        }
        _ => return None,
    };
    let is_labelled = protocol == DIAMETER_PROTOCOL_ID
        || protocol == 0 && stamp.flow.is_some_and(Flow::has_diameter_port);
    let cut_off = length - chunk.len();
    Some((place, Fragment { begins, ends, data: data.to_vec(), cut_off, is_labelled, stamp }))
}

impl Direction {
    fn is_new(&mut self, chunk: &[u8]) -> bool {
        // From the TSN on: the flags may change in a retransmission.
        let mut hasher = DefaultHasher::new();
        chunk[4..].hash(&mut hasher);
        let digest = hasher.finish();
        if self.seen[0].len() == REMEMBERED {
            self.seen.swap(0, 1);
            self.seen[0].clear();
        }
        !self.seen[1].contains(&digest) && self.seen[0].insert(digest)
    }

    fn add(&mut self, place: Place, fragment: Fragment, found: &mut Found) {
        if fragment.begins && fragment.ends {
            return self.deliver(vec![fragment], found);
        }
        self.held_bytes += fragment.data.len();
        self.held_bytes -= self.fragments.insert(place, fragment).map_or(0, |old| old.data.len());
        if self.reach(place, 1, |fragment| fragment.ends).is_some()
            && let Some(first) = self.reach(place, -1, |fragment| fragment.begins)
        {
            self.take(first, found);
        } else if self.fragments.len() > MOST_FRAGMENTS {
            self.flush(found);
        }
    }

    /// The nearest fragment that passes `test`, if none is missing on the way.
    fn reach(&self, mut place: Place, step: i32, test: fn(&Fragment) -> bool) -> Option<Place> {
        while !test(self.fragments.get(&place)?) {
            place.1 = place.1.wrapping_add_signed(step);
        }
        Some(place)
    }

    /// Delivers the fragments from `place` to the end of their message or the first hole.
    fn take(&mut self, mut place: Place, found: &mut Found) {
        let mut run = Vec::new();
        while let Some(fragment) = self.fragments.remove(&place) {
            self.held_bytes -= fragment.data.len();
            let ends = fragment.ends;
            run.push(fragment);
            place.1 = place.1.wrapping_add(1);
            if ends || self.fragments.get(&place).is_some_and(|next| next.begins) {
                break;
            }
        }
        self.deliver(run, found);
    }

    fn deliver(&mut self, run: Vec<Fragment>, found: &mut Found) {
        let Some(first) = run.first() else { return };
        let stamp = run.iter().fold(first.stamp, |stamp, fragment| stamp.later(fragment.stamp));
        let cut = run.iter().position(|fragment| fragment.cut_off > 0);
        let mut data = Vec::new();
        for fragment in &run[..cut.map_or(run.len(), |cut| cut + 1)] {
            data.extend_from_slice(&fragment.data);
        }
        let is_like_diameter = data.len() >= crate::Header::LENGTH && verdict(&data) != Verdict::No
            || data.first() == Some(&1) && is_one_message(&data);
        if !(self.is_diameter || first.is_labelled || first.begins && is_like_diameter) {
            return;
        }
        let mut framer = Framer::default();
        if first.begins {
            framer.expect_message();
            framer.push(&data, stamp, found);
            framer.flush(found);
        }
        self.is_diameter |= framer.has_found();
        if let Some(cut) = cut {
            found.push_back(Err(super::network::cut_short(stamp, run[cut].cut_off)));
        } else if !first.begins || run.last().is_some_and(|last| !last.ends) {
            found.push_back(Err(CaptureError::gap(
                stamp,
                "the capture lacks fragments of a message",
            )));
        } else if !framer.has_found() && first.is_labelled {
            let problem = format!("{} bytes are not a Diameter message", data.len());
            found.push_back(Err(CaptureError::gap(stamp, problem)));
        }
    }
}

impl State for Direction {
    fn memory(&self) -> usize {
        let digests = self.seen[0].capacity() + self.seen[1].capacity();
        self.held_bytes + 256 * self.fragments.len() + 10 * digests
    }

    fn is_diameter(&self) -> bool {
        self.is_diameter
    }

    fn flush(&mut self, found: &mut Found) {
        while let Some(&place) = self.fragments.keys().next() {
            self.take(place, found);
        }
    }
}
