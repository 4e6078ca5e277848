//! SCTP: bundled, repeated and fragmented DATA and I-DATA chunks (RFC 9260, RFC 8260).

use std::collections::{BTreeMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::framer::{Framer, Verdict, is_one_message, verdict};
use super::table::{State, Table};
use super::unread::Cause;
use super::{CaptureError, Flow, Found, Stamp, field, u16_at};

const DATA: u8 = 0;
const I_DATA: u8 = 64;
/// The payload protocol identifiers of RFC 6733 section 2.1.1.
pub(super) const DIAMETER_PROTOCOL_ID: u32 = 46;
const DIAMETER_OVER_DTLS_PROTOCOL_ID: u32 = 47;

/// A retransmission is recognised for at least this many chunks, which is more than a usual receive
/// window holds.
const REMEMBERED_CHUNKS: usize = 8192;
/// How many fragments a direction may hold. On Ethernet, a message of 16 MiB has about 11,600.
const MAX_FRAGMENTS: usize = 1 << 14;

/// Each direction of each association.
#[derive(Default)]
pub(super) struct Sctp(Table<Key, Direction>);

/// A direction is known by its ports and verification tag, since a multi-homed peer may retransmit
/// on another path.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    source_port: u16,
    destination_port: u16,
    tag: u32,
    /// Tools that make up packets leave the tag 0. Only then do the addresses count too.
    flow: Option<Flow>,
}

#[derive(Default)]
struct Direction {
    /// Digests of recent chunks, the newer half first.
    seen: [HashSet<u64>; 2],
    fragments: BTreeMap<Place, Fragment>,
    held_bytes: usize,
    is_diameter: bool,
}

/// Where a fragment belongs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    /// I-DATA numbers the fragments of each message apart. DATA has one series for all.
    message: Option<MessageId>,
    /// The Fragment Sequence Number of I-DATA, or the TSN of DATA.
    number: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct MessageId {
    stream: u16,
    identifier: u32,
    is_unordered: bool,
}

/// A DATA or I-DATA chunk.
struct Fragment {
    place: Place,
    begins: bool,
    ends: bool,
    data: Vec<u8>,
    cut_off: usize,
    /// The payload protocol identifier, or 0 if it has none.
    protocol: u32,
    stamp: Stamp,
}

impl Sctp {
    /// Reads a packet, of which the capture left out the last `cut_off` bytes.
    pub(super) fn packet(
        &mut self,
        packet: &[u8],
        cut_off: usize,
        flow: Flow,
        stamp: Stamp,
        found: &mut Found,
    ) -> Result<(), Cause> {
        let malformed = Cause::Malformed("SCTP");
        let tag = u32::from_be_bytes(field(packet, 4).ok_or(malformed)?);
        let key = Key {
            source_port: flow.source.port(),
            destination_port: flow.destination.port(),
            tag,
            flow: (tag == 0).then_some(flow),
        };
        // A cut within user data is reported with its message. Any other may hide a DATA chunk.
        let mut is_cut_unreported = cut_off >= 4;
        let mut outcome = Ok(());
        let mut rest = packet.get(12..).filter(|chunks| chunks.len() >= 4).ok_or(malformed)?;
        while let Some([kind, flags, high, low]) = field(rest, 0) {
            let length = usize::from(u16::from_be_bytes([high, low]));
            // Zeros after the last chunk are padding.
            if length < 4 {
                return if rest.iter().all(|byte| *byte == 0) { outcome } else { Err(malformed) };
            }
            let chunk = &rest[..length.min(rest.len())];
            match Fragment::parse(kind, flags, chunk, length, stamp) {
                Some(fragment) if fragment.is_encrypted() => {
                    outcome = Err(Cause::Encrypted("DTLS"))
                }
                Some(fragment) => {
                    is_cut_unreported &= fragment.cut_off == 0;
                    let direction = self.0.entry(key, length, found);
                    if direction.is_new(chunk) {
                        direction.add(fragment, found);
                    }
                }
                None if matches!(kind, DATA | I_DATA) => outcome = Err(malformed),
                None => {}
            }
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
        if is_cut_unreported { Err(malformed) } else { outcome }
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.0.flush(found);
    }
}

impl Fragment {
    /// Reads what was captured of a chunk of `length` bytes. Returns `None` for a chunk without
    /// user data, or if its header is cut short.
    fn parse(kind: u8, flags: u8, chunk: &[u8], length: usize, stamp: Stamp) -> Option<Self> {
        let word = |offset| field(chunk, offset).map(u32::from_be_bytes);
        let begins = flags & 2 != 0;
        let fragment = |place, protocol, data: &[u8]| Self {
            place,
            begins,
            ends: flags & 1 != 0,
            data: data.to_vec(),
            cut_off: length - chunk.len(),
            protocol,
            stamp,
        };
        match kind {
            DATA => {
                let place = Place { message: None, number: word(4)? };
                Some(fragment(place, word(12)?, chunk.get(16..)?))
            }
            I_DATA => {
                let message = MessageId {
                    stream: u16_at(chunk, 8)?,
                    identifier: word(12)?,
                    is_unordered: flags & 4 != 0,
                };
                // One field holds the protocol in the first fragment, and the number in the others.
                let protocol = if begins { word(16)? } else { 0 };
                let number = if begins { 0 } else { word(16)? };
                Some(fragment(Place { message: Some(message), number }, protocol, chunk.get(20..)?))
            }
            _ => None,
        }
    }

    /// Whether the payload protocol or the port says that this is Diameter.
    fn is_labelled(&self) -> bool {
        self.protocol == DIAMETER_PROTOCOL_ID
            || self.protocol == 0 && self.stamp.flow.is_some_and(Flow::has_diameter_port)
    }

    /// Whether this is labelled as Diameter over DTLS, and has not been decrypted.
    fn is_encrypted(&self) -> bool {
        self.protocol == DIAMETER_OVER_DTLS_PROTOCOL_ID
            && matches!(self.data[..], [20..=23, 0xFE, ..] | [0x20..=0x3F, ..] if self.begins)
    }
}

impl Direction {
    fn is_new(&mut self, chunk: &[u8]) -> bool {
        // The digest starts at the TSN, since the flags may change in a retransmission.
        let mut hasher = DefaultHasher::new();
        chunk[4..].hash(&mut hasher);
        let digest = hasher.finish();
        if self.seen[0].len() == REMEMBERED_CHUNKS {
            self.seen.swap(0, 1);
            self.seen[0].clear();
        }
        !self.seen[1].contains(&digest) && self.seen[0].insert(digest)
    }

    fn add(&mut self, fragment: Fragment, found: &mut Found) {
        let place = fragment.place;
        if fragment.begins && fragment.ends {
            return self.deliver(vec![fragment], found);
        }
        self.held_bytes += fragment.data.len();
        self.held_bytes -= self.fragments.insert(place, fragment).map_or(0, |old| old.data.len());
        if self.reach(place, 1, |fragment| fragment.ends).is_some()
            && let Some(first) = self.reach(place, -1, |fragment| fragment.begins)
        {
            self.take(first, found);
        } else if self.fragments.len() > MAX_FRAGMENTS {
            self.flush(found);
        }
    }

    /// Steps from `place` to the nearest fragment that passes `test`. Returns `None` at a hole.
    fn reach(&self, mut place: Place, step: i32, test: fn(&Fragment) -> bool) -> Option<Place> {
        while !test(self.fragments.get(&place)?) {
            place.number = place.number.wrapping_add_signed(step);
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
            place.number = place.number.wrapping_add(1);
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
        if !(self.is_diameter || first.is_labelled() || first.begins && is_like_diameter) {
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
            found.error(super::network::cut_short(stamp, run[cut].cut_off));
        } else if !first.begins || run.last().is_some_and(|last| !last.ends) {
            found.error(CaptureError::gap(stamp, "the capture lacks fragments of a message"));
        } else if !framer.has_found() && first.is_labelled() {
            let problem = format!("{} bytes are not a Diameter message", data.len());
            found.error(CaptureError::gap(stamp, problem));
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
