//! Cutting a stream of bytes into messages, where it may start anywhere and lengths may lie.

use std::collections::VecDeque;

use super::{CaptureError, Captured, Found, Position, Stamp, field};
use crate::codec::MAX_LENGTH;
use crate::{Avps, Header, Message};

/// Real messages are nearly always shorter than 64 KiB, so a greater length needs more evidence.
const USUAL_LENGTH: usize = 1 << 16;

/// Whether a message starts at some place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    No,
    /// More bytes will tell.
    Perhaps,
    Yes,
}

/// Finds the messages of one stream.
#[derive(Debug, Default)]
pub(super) struct Framer {
    buffer: Vec<u8>,
    /// How many bytes of the stream came before the buffer.
    dropped: u64,
    /// How many bytes of the buffer have been yielded or skipped.
    start: usize,
    /// The pushes whose bytes are still in the buffer.
    stamps: VecDeque<Push>,
    /// Whether a message should start at `start`, so that a faulty header is accepted too.
    expects_message: bool,
    scan: Scan,
    skipped: Option<Skipped>,
    has_found: bool,
    /// Whether the stream is ignored if its first bytes are no message.
    judges_by_start: bool,
    /// Whether the capture itself says that the stream is Diameter.
    is_labelled: bool,
    /// Whether the stream is a file, which holds nothing but messages. A flow may be of any protocol.
    is_file: bool,
}

/// Where in the stream some pushed bytes begin, and where and when they were seen.
#[derive(Clone, Copy, Debug)]
struct Push {
    place: u64,
    stamp: Stamp,
}

/// The bytes that were passed over since the last message.
#[derive(Debug)]
struct Skipped {
    first: Stamp,
    count: u64,
}

/// How far the message at `start` has been looked through.
#[derive(Clone, Copy, Debug, Default)]
enum Scan {
    #[default]
    Header,
    /// Its AVPs are sound up to this offset.
    Avps(usize),
    /// Its lengths are wrong, and no other message starts before this offset.
    Search(usize),
}

impl Framer {
    pub(super) fn for_file() -> Self {
        Self { expects_message: true, is_file: true, ..Self::default() }
    }

    /// Says that the next bytes start a message, if they are anything like one.
    pub(super) fn expect_message(&mut self) {
        self.expects_message |= self.is_idle();
    }

    /// Says that the stream is Diameter, so that bytes which are no message are reported.
    pub(super) fn expect_only_messages(&mut self) {
        self.expect_message();
        self.is_labelled = true;
    }

    /// Drops the message that is partly read, if `bytes` have it again from its start.
    pub(super) fn forget_if_repeated_in(&mut self, bytes: &[u8]) {
        if bytes.len() > self.buffer.len() && bytes.starts_with(&self.buffer) {
            self.buffer.clear();
            self.stamps.clear();
            self.scan = Scan::Header;
        }
    }

    /// Whether no message is partly read.
    pub(super) fn is_idle(&self) -> bool {
        self.buffer.is_empty()
    }

    pub(super) fn has_found(&self) -> bool {
        self.has_found
    }

    /// Says that the stream starts here, and is of another protocol unless a message does too.
    pub(super) fn judge_by_start(&mut self) {
        self.judges_by_start = true;
    }

    pub(super) fn memory(&self) -> usize {
        self.buffer.capacity() + self.stamps.capacity() * size_of::<Push>()
    }

    pub(super) fn push(&mut self, bytes: &[u8], stamp: Stamp, found: &mut Found) {
        if bytes.is_empty() {
            return;
        }
        if is_one_message(bytes) {
            self.expect_message();
        }
        self.stamps.push_back(Push { place: self.dropped + self.buffer.len() as u64, stamp });
        self.buffer.extend_from_slice(bytes);
        self.drain(false, found);
    }

    /// Yields what is left, when the stream has ended or has a hole.
    pub(super) fn flush(&mut self, found: &mut Found) {
        self.drain(true, found);
        if self.is_diameter() {
            self.report_skipped(found);
        }
        self.expects_message = self.is_file;
    }

    fn drain(&mut self, at_end: bool, found: &mut Found) {
        while self.start < self.buffer.len() {
            let bytes = &self.buffer[self.start..];
            if self.judges_by_start && !self.has_found && self.skipped.is_some() {
                self.skip(bytes.len());
                break;
            }
            if matches!(self.scan, Scan::Header) {
                match if self.expects_message {
                    verdict_where_expected(bytes)
                } else {
                    verdict(bytes)
                } {
                    Verdict::Perhaps if !at_end => break,
                    Verdict::Perhaps if self.is_cut_message(bytes) => {}
                    Verdict::Yes => {}
                    _ => {
                        let next = bytes[1..].iter().position(|byte| *byte == 1);
                        self.skip(next.map_or(bytes.len(), |next| next + 1));
                        continue;
                    }
                }
            }
            match self.scan.end(bytes, at_end) {
                Some(length) => self.emit(length, found),
                None => break,
            }
        }
        self.buffer.drain(..self.start);
        self.dropped += std::mem::take(&mut self.start) as u64;
        if self.buffer.is_empty() {
            self.buffer = Vec::new();
            self.stamps = VecDeque::new();
        }
        while self.stamps.get(1).is_some_and(|next| next.place <= self.dropped) {
            self.stamps.pop_front();
        }
    }

    fn is_diameter(&self) -> bool {
        self.is_file || self.is_labelled || self.has_found
    }

    /// Whether the last bytes of a stream are a message that was cut short.
    fn is_cut_message(&self, bytes: &[u8]) -> bool {
        let has_avp = bytes.get(Header::LENGTH..).is_some_and(is_likely_avp);
        let is_usual = length_at(bytes, 1).is_some_and(|length| length <= USUAL_LENGTH);
        bytes.len() >= Header::LENGTH
            && bytes[0] == 1
            && (self.is_diameter() || has_avp && is_usual)
    }

    fn skip(&mut self, count: usize) {
        let first = self.stamp(self.start);
        self.skipped.get_or_insert(Skipped { first, count: 0 }).count += count as u64;
        self.start += count;
        self.expects_message = false;
    }

    fn report_skipped(&mut self, found: &mut Found) {
        let Some(Skipped { first: stamp, count }) = self.skipped.take() else { return };
        let problem = match count {
            1 => "1 byte is not part of a whole Diameter message".to_owned(),
            _ => format!("{count} bytes are not part of a whole Diameter message"),
        };
        found.error(match self.is_file {
            true => CaptureError::damage(stamp.position, problem),
            false => CaptureError::gap(stamp, problem),
        });
    }

    fn emit(&mut self, length: usize, found: &mut Found) {
        self.report_skipped(found);
        let stamp = self.stamp(if self.is_file { self.start } else { self.start + length - 1 });
        if let Some((header, body)) = self.buffer[self.start..][..length].split_first_chunk() {
            let (header, claimed_length) = Header::read(header);
            let Stamp { position, time, flow } = stamp;
            let message = Message { header, avps: Avps::unchecked(body) };
            found.message(Captured { message, position, time, flow, claimed_length });
        }
        self.start += length;
        self.scan = Scan::Header;
        self.expects_message = true;
        self.has_found = true;
    }

    fn stamp(&self, index: usize) -> Stamp {
        let place = self.dropped + index as u64;
        let pushes_so_far = self.stamps.partition_point(|push| push.place <= place);
        let Push { place: first, stamp } = self.stamps[pushes_so_far - 1];
        match stamp.position {
            Position::Offset(offset) => Stamp::at(Position::Offset(offset + place - first)),
            _ => stamp,
        }
    }
}

impl Scan {
    /// Returns where the message that starts `bytes` ends, once that is known. If its lengths do not add
    /// up, it ends where another starts, so that it hides none.
    fn end(&mut self, bytes: &[u8], at_end: bool) -> Option<usize> {
        let claimed = length_at(bytes, 1)?;
        let limit = if claimed < Header::LENGTH { MAX_LENGTH } else { claimed };
        let is_whole = bytes.len() >= limit;
        let next_starts = |offset: usize| match verdict(&bytes[offset..]) {
            Verdict::Perhaps if is_whole && bytes.len() - offset < Header::LENGTH => Some(false),
            Verdict::Perhaps if !at_end => None,
            verdict => Some(verdict == Verdict::Yes),
        };
        loop {
            *self = match *self {
                Self::Header => Self::Avps(Header::LENGTH),
                Self::Avps(offset) if offset >= limit && is_whole => return Some(limit),
                Self::Avps(offset) => match avp_length(bytes, offset) {
                    None if !at_end && !is_whole => return None,
                    Some(_) if next_starts(offset)? => return Some(offset),
                    Some(length) if length >= 8 && offset + length <= limit => {
                        Self::Avps(offset + length.next_multiple_of(4))
                    }
                    _ => Self::Search(Header::LENGTH),
                },
                Self::Search(offset) if offset >= limit.min(bytes.len()) => {
                    return (is_whole || at_end).then_some(offset);
                }
                Self::Search(offset) if next_starts(offset)? => return Some(offset),
                Self::Search(offset) => Self::Search(offset + 1),
            };
        }
    }
}

/// Tells whether `bytes` start a message, at a place where none is expected.
pub(super) fn verdict(bytes: &[u8]) -> Verdict {
    match bytes {
        [] | [1, ..] => verdict_of_any_version(bytes),
        _ => Verdict::No,
    }
}

fn verdict_of_any_version(bytes: &[u8]) -> Verdict {
    let Some(header) = bytes.first_chunk() else { return Verdict::Perhaps };
    let (header, length) = Header::read(header);
    if !is_likely_length(length) || !is_likely_command(header.command_code) || header.reserved != 0
    {
        return Verdict::No;
    }
    // A few AVPs that fit are evidence enough, and a fault after them must not hide the message.
    // Random bytes fit easily into a great length, so that takes more AVPs.
    let mut offset = Header::LENGTH;
    for _ in 0..if length > USUAL_LENGTH { 8 } else { 2 } {
        match avp_length(bytes, offset) {
            _ if offset == length && offset > Header::LENGTH => break,
            None if bytes.len() < length => return Verdict::Perhaps,
            Some(size)
                if size >= 8 && offset + size <= length && is_likely_avp(&bytes[offset..]) =>
            {
                offset += size.next_multiple_of(4);
            }
            _ => return Verdict::No,
        }
    }
    Verdict::Yes
}

/// Tells whether `bytes` start a message, at a place where one is expected. One field of its
/// header may then be wrong.
fn verdict_where_expected(bytes: &[u8]) -> Verdict {
    let Some(header) = bytes.first_chunk() else { return Verdict::Perhaps };
    match Header::read(header) {
        (Header { version: 1, command_code, .. }, length)
            if is_likely_length(length) || is_likely_command(command_code) =>
        {
            Verdict::Yes
        }
        _ => verdict_of_any_version(bytes),
    }
}

/// Whether `bytes`, which came as a unit, have just the length that their header claims.
pub(super) fn is_one_message(bytes: &[u8]) -> bool {
    bytes.first_chunk().map(Header::read).is_some_and(|(header, length)| {
        length == bytes.len() && (header.version == 1 || is_likely_command(header.command_code))
    })
}

fn is_likely_length(length: usize) -> bool {
    length >= Header::LENGTH && length.is_multiple_of(4)
}

/// Standard, vendors' and experimental codes lie at the start of their ranges (RFC 6733 section 11.2.1).
fn is_likely_command(code: u32) -> bool {
    matches!(code, 1..=0x3_FFFF | 0x80_0000..=0x80_FFFF | 0xFF_FF00..)
}

fn is_likely_avp(bytes: &[u8]) -> bool {
    matches!(bytes, [0, high, middle, low, flags, ..] if high | middle | low != 0 && flags & 0x1F == 0)
}

fn avp_length(bytes: &[u8], offset: usize) -> Option<usize> {
    length_at(bytes, offset + 5)
}

fn length_at(bytes: &[u8], offset: usize) -> Option<usize> {
    field(bytes, offset)
        .map(|[high, middle, low]| u32::from_be_bytes([0, high, middle, low]) as usize)
}
