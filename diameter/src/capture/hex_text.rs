//! Hex text: from its lines to messages, or to frames that hold them.

use std::collections::VecDeque;
use std::io::BufRead;

use super::framer::{Framer, Verdict, is_one_message, verdict};
use super::hex_line::{self, Context, Line};
use super::link::Link;
use super::network::Network;
use super::{CaptureError, Found, Position, Stamp};

/// A longer line is read in parts.
const LONGEST_LINE: usize = 1 << 20;
/// Link and IP headers end within this many bytes.
const LONGEST_HEADERS: usize = 96;
/// Ethernet pads a frame to this length.
const SHORTEST_FRAME: usize = 60;
const LONGEST_FRAME: usize = 1 << 18;

pub(super) struct HexText {
    /// The byte-order mark of the encoding, which has the width of its characters.
    mark: &'static [u8],
    undecoded: Vec<u8>,
    /// Decoded, and read one at a time, since a `*` can stand for many messages.
    lines: VecDeque<String>,
    has_text: bool,
    is_at_end: bool,
    line: u64,
    /// The first digit of a byte that is split between lines.
    half_byte: Option<(char, u64)>,
    /// Wireshark's dump of a stream indents one direction, and counts offsets for each.
    sides: [Side; 2],
    side: usize,
    network: Network,
    has_hex: bool,
}

struct Side {
    context: Context,
    last_row: Vec<u8>,
    block: Block,
    framer: Framer,
    /// Among frames, a block that is neither a frame nor a message is other traffic.
    has_frames: bool,
    /// Whether the next block repeats what the frames had.
    is_repeated: bool,
}

/// Bytes from a place where a frame could start.
enum Block {
    /// Too few yet to tell what they are, by line.
    Unknown(Vec<(u64, Vec<u8>)>),
    Frame {
        link: Link,
        length: usize,
        line: u64,
        bytes: Vec<u8>,
    },
    Messages,
    Ignored,
}

impl HexText {
    pub(super) fn new(start: &[u8]) -> Self {
        let mark: &[u8] = match start {
            [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => &[0xFF, 0xFE, 0, 0],
            [0, 0, ..] => &[0, 0, 0xFE, 0xFF],
            [0xFF, 0xFE, ..] | [_, 0, ..] => &[0xFF, 0xFE],
            [0xFE, 0xFF, ..] | [0, ..] => &[0xFE, 0xFF],
            _ => &[],
        };
        let side = || Side {
            context: Context::default(),
            last_row: Vec::new(),
            block: Block::Messages,
            framer: Framer::for_file(),
            has_frames: false,
            is_repeated: false,
        };
        Self {
            mark,
            undecoded: Vec::new(),
            lines: VecDeque::new(),
            has_text: false,
            is_at_end: false,
            line: 1,
            half_byte: None,
            sides: [side(), side()],
            side: 0,
            network: Network::default(),
            has_hex: false,
        }
    }

    pub(super) fn advance(
        &mut self,
        input: &mut impl BufRead,
        found: &mut Found,
    ) -> Result<bool, CaptureError> {
        if let Some(line) = self.lines.pop_front() {
            self.read_line(&line, found);
            self.line += u64::from(line.ends_with('\n'));
            self.has_text |= !line.trim().is_empty();
            return Ok(true);
        }
        if self.is_at_end {
            return self.end();
        }
        let read = super::fill(input)
            .map_err(|error| CaptureError::unreadable(Position::Line(self.line), &error))?;
        let count = read.len();
        self.undecoded.extend_from_slice(read);
        input.consume(count);

        let end = if count == 0 { self.undecoded.len() } else { self.whole_lines(count) };
        let marked: Vec<u8> =
            self.mark.iter().copied().chain(self.undecoded.drain(..end)).collect();
        self.lines
            .extend(diameter_dicts::text::decode(&marked).split_inclusive('\n').map(str::to_owned));
        // A terminal reports its end only once.
        self.is_at_end = count == 0;
        Ok(true)
    }

    fn end(&self) -> Result<bool, CaptureError> {
        if self.has_text && !self.has_hex {
            return Err(CaptureError::damage(
                Position::Line(1),
                "the input is not Diameter in hex, raw bytes, pcap or pcapng",
            ));
        }
        Ok(false)
    }

    pub(super) fn finish(&mut self, found: &mut Found) {
        self.drop_half_byte(found);
        for side in &mut self.sides {
            side.end_block(&mut self.network, found);
            side.framer.flush(found);
        }
        self.network.flush(found);
    }

    /// How much of the undecoded text can be read now that `new` bytes are added.
    fn whole_lines(&self, new: usize) -> usize {
        let width = self.mark.len().max(1);
        let after_last = |wanted: u8, from: usize| {
            let low = if self.mark.first() == Some(&0xFF) { 0 } else { width - 1 };
            let is_wanted = |unit: &[u8]| {
                unit.iter()
                    .enumerate()
                    .all(|(index, byte)| *byte == if index == low { wanted } else { 0 })
            };
            let mut units = self.undecoded[from * width..].chunks_exact(width);
            units.rposition(is_wanted).map(|index| (from + index + 1) * width)
        };
        let length = self.undecoded.len();
        match after_last(b'\n', (length - new) / width) {
            None if length > LONGEST_LINE => {
                b"\r :,".iter().find_map(|mark| after_last(*mark, 0)).unwrap_or(LONGEST_LINE)
            }
            end => end.unwrap_or(0),
        }
    }

    fn read_line(&mut self, text: &str, found: &mut Found) {
        let mut parsed = hex_line::parse(text, self.context(self.side));
        if text.starts_with("    ") != (self.side == 1)
            && let row @ Line::Row { .. } = hex_line::parse(text, self.context(1 - self.side))
        {
            (self.side, parsed) = (1 - self.side, row);
        }
        self.has_hex |= !matches!(parsed, Line::Other);
        match parsed {
            Line::Row { offset, bytes } => self.read_row(offset, bytes, found),
            Line::Repeat => self.sides[self.side].context.after_repeat = true,
            Line::Digits(digits) => self.read_digits(digits, found),
            Line::Faulty(word) => {
                let side = &mut self.sides[self.side];
                side.end_block(&mut self.network, found);
                side.framer.flush(found);
                let problem = match word
                    .chars()
                    .zip(1..)
                    .find(|(c, _)| !c.is_ascii_hexdigit() && !":x".contains(*c))
                {
                    Some((character, place)) if word.len() > 16 => {
                        format!("{character:?}, at place {place} of the hex, is not a hex digit")
                    }
                    _ => format!(
                        "{:?} is not whole bytes of hex",
                        word.chars().take(32).collect::<String>()
                    ),
                };
                found.push_back(Err(CaptureError::damage(Position::Line(self.line), problem)));
            }
            Line::Reassembled => self.sides[self.side].is_repeated = true,
            Line::Other => {}
        }
    }

    fn context(&self, side: usize) -> Context {
        let in_message = !self.sides.iter().all(Side::is_idle) || self.half_byte.is_some();
        Context { in_message, ..self.sides[side].context }
    }

    fn read_row(&mut self, offset: u64, bytes: Vec<u8>, found: &mut Found) {
        self.drop_half_byte(found);
        let side = &mut self.sides[self.side];
        match side.context.next_offset {
            Some(next) if offset == next => {}
            Some(next)
                if side.context.after_repeat
                    && offset > next
                    && offset - next <= LONGEST_LINE as u64 =>
            {
                let repeated: Vec<u8> =
                    side.last_row.iter().copied().cycle().take((offset - next) as usize).collect();
                side.add(repeated, self.line, found);
            }
            next => {
                side.end_block(&mut self.network, found);
                if let Some(next) = next.filter(|_| offset != 0 && !side.is_idle()) {
                    side.framer.flush(found);
                    let problem =
                        format!("the dump goes on at offset {offset:#x}, where {next:#x} is due");
                    found.push_back(Err(CaptureError::damage(Position::Line(self.line), problem)));
                }
                let is_repeated = std::mem::take(&mut side.is_repeated) && side.has_frames;
                side.block = if is_repeated { Block::Ignored } else { Block::Unknown(Vec::new()) };
            }
        }
        side.context =
            Context { next_offset: Some(offset + bytes.len() as u64), ..Context::default() };
        side.last_row.clone_from(&bytes);
        side.add(bytes, self.line, found);
    }

    fn read_digits(&mut self, mut digits: String, found: &mut Found) {
        let alone = hex::decode(&digits[..digits.len() & !1]).unwrap_or_default();
        let side = &mut self.sides[self.side];
        if let Block::Frame { length, bytes, .. } = &side.block
            && bytes.len() >= *length
            && (bytes.len() + alone.len() > SHORTEST_FRAME || alone.iter().any(|byte| *byte != 0))
        {
            side.end_block(&mut self.network, found);
        }
        let is_message =
            is_one_message(&alone) && !matches!(self.sides[self.side].block, Block::Frame { .. });
        if is_message || self.sides[self.side].is_idle() && verdict(&alone) == Verdict::Yes {
            self.drop_half_byte(found);
        }
        if let Some((digit, _)) = self.half_byte.take() {
            digits.insert(0, digit);
        }
        if digits.len() % 2 == 1 {
            self.half_byte = digits.pop().map(|digit| (digit, self.line));
        }
        let bytes = hex::decode(digits).unwrap_or_default();
        let side = &mut self.sides[self.side];
        if std::mem::take(&mut side.context).next_offset.is_some() || is_message {
            side.end_block(&mut self.network, found);
        }
        if is_message {
            side.framer.flush(found);
        }
        if side.is_idle() {
            side.block = Block::Unknown(Vec::new());
        }
        side.add(bytes, self.line, found);
        if matches!(&side.block, Block::Frame { length, bytes, .. } if bytes.len() >= SHORTEST_FRAME.max(*length))
        {
            side.end_block(&mut self.network, found);
        }
    }

    fn drop_half_byte(&mut self, found: &mut Found) {
        if let Some((_, line)) = self.half_byte.take() {
            found.push_back(Err(CaptureError::damage(
                Position::Line(line),
                "the count of hex digits is odd",
            )));
        }
    }
}

impl Side {
    fn is_idle(&self) -> bool {
        matches!(self.block, Block::Messages | Block::Ignored) && self.framer.is_idle()
    }

    fn add(&mut self, more: Vec<u8>, line: u64, found: &mut Found) {
        match &mut self.block {
            Block::Messages => self.framer.push(&more, Stamp::at(Position::Line(line)), found),
            Block::Frame { bytes, .. } => {
                bytes.extend(more.into_iter().take(LONGEST_FRAME.saturating_sub(bytes.len())))
            }
            Block::Ignored => {}
            Block::Unknown(_) if more.is_empty() => {}
            Block::Unknown(lines) => {
                lines.push((line, more));
                let bytes: Vec<u8> = lines.iter().flat_map(|line| &line.1).copied().collect();
                // Version 1 would be a multicast address in a frame.
                let is_message = bytes[0] == 1 && bytes.get(1..3) != Some(&[0x00, 0x5E])
                    || is_one_message(&bytes);
                if let Some((link, length)) =
                    Link::guess(&bytes).filter(|_| !is_message && verdict(&bytes) != Verdict::Yes)
                {
                    self.has_frames = true;
                    self.block = Block::Frame { link, length, line: lines[0].0, bytes };
                } else if is_message || bytes.len() >= LONGEST_HEADERS {
                    self.take_as_messages(found);
                }
            }
        }
    }

    fn take_as_messages(&mut self, found: &mut Found) {
        if let Block::Unknown(lines) = std::mem::replace(&mut self.block, Block::Messages) {
            let start: Vec<u8> = lines.iter().flat_map(|line| &line.1).copied().take(2).collect();
            if self.has_frames && self.framer.is_idle() && start != [1, 0] {
                self.block = Block::Ignored;
                return;
            }
            self.framer.expect_message();
            for (line, bytes) in lines {
                self.add(bytes, line, found);
            }
        }
    }

    fn end_block(&mut self, network: &mut Network, found: &mut Found) {
        if let Block::Frame { link, line, bytes, .. } = &self.block {
            network.frame(*link, bytes, Stamp::at(Position::Line(*line)), found);
        }
        self.take_as_messages(found);
    }
}
