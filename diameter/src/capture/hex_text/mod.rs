//! Hex text: from its lines to messages, or to frames that hold them.

mod line;
mod plain;
mod side;
mod text;

use std::io::BufRead;

use self::line::{Context, Line};
use self::side::{Block, Side};
use self::text::Text;
use super::framer::{Verdict, is_one_message, verdict};
use super::network::Network;
use super::{CaptureError, Found, Position};

/// The most bytes that one `*` of a dump may stand for, so that a mistyped offset costs little memory.
const MAX_REPEAT_LENGTH: u64 = 1 << 20;
/// Ethernet pads a frame to this length.
const MIN_FRAME_LENGTH: usize = 60;

/// Reads hex text, one line at a time.
pub(super) struct HexText {
    text: Text,
    has_text: bool,
    line: u64,
    half_byte: Option<HalfByte>,
    /// Wireshark's dump of a stream indents one direction, and counts offsets for each.
    sides: [Side; 2],
    /// The index of the side that had the last row.
    side: usize,
    network: Network,
    has_hex: bool,
}

/// The first digit of a byte that is split between lines.
struct HalfByte {
    digit: char,
    line: u64,
}

impl HexText {
    pub(super) fn new(start: &[u8]) -> Self {
        Self {
            text: Text::new(start),
            has_text: false,
            line: 1,
            half_byte: None,
            sides: [Side::new(), Side::new()],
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
        let line = self.text.next_line(input);
        let unreadable = |error| CaptureError::unreadable(Position::Line(self.line), error);
        let Some(line) = line.map_err(unreadable)? else { return self.end() };
        self.read_line(&line, found);
        self.line += u64::from(line.ends_with('\n'));
        self.has_text |= !line.trim().is_empty();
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

    fn read_line(&mut self, text: &str, found: &mut Found) {
        let mut parsed = line::parse(text, self.context(self.side));
        if text.starts_with("    ") != (self.side == 1)
            && let row @ Line::Row { .. } = line::parse(text, self.context(1 - self.side))
        {
            self.side = 1 - self.side;
            parsed = row;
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
                found.error(CaptureError::damage(Position::Line(self.line), problem));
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
                    && offset - next <= MAX_REPEAT_LENGTH =>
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
                    found.error(CaptureError::damage(Position::Line(self.line), problem));
                }
                let is_repeated = std::mem::take(&mut side.is_repeated) && side.has_frames;
                side.block = if is_repeated { Block::Ignored } else { Block::Unknown(Vec::new()) };
            }
        }
        side.context =
            Context { next_offset: offset.checked_add(bytes.len() as u64), ..Context::default() };
        side.last_row.clone_from(&bytes);
        side.add(bytes, self.line, found);
    }

    fn read_digits(&mut self, mut digits: String, found: &mut Found) {
        let alone = hex::decode(&digits[..digits.len() & !1]).unwrap_or_default();
        let side = &mut self.sides[self.side];
        if let Block::Frame { length, bytes, .. } = &side.block
            && bytes.len() >= *length
            && (bytes.len() + alone.len() > MIN_FRAME_LENGTH || alone.iter().any(|byte| *byte != 0))
        {
            side.end_block(&mut self.network, found);
        }
        let is_message =
            is_one_message(&alone) && !matches!(self.sides[self.side].block, Block::Frame { .. });
        if is_message || self.sides[self.side].is_idle() && verdict(&alone) == Verdict::Yes {
            self.drop_half_byte(found);
        }
        if let Some(HalfByte { digit, .. }) = self.half_byte.take() {
            digits.insert(0, digit);
        }
        if digits.len() % 2 == 1 {
            self.half_byte = digits.pop().map(|digit| HalfByte { digit, line: self.line });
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
        if matches!(&side.block, Block::Frame { length, bytes, .. } if bytes.len() >= MIN_FRAME_LENGTH.max(*length))
        {
            side.end_block(&mut self.network, found);
        }
    }

    fn drop_half_byte(&mut self, found: &mut Found) {
        if let Some(HalfByte { line, .. }) = self.half_byte.take() {
            found.error(CaptureError::damage(
                Position::Line(line),
                "the count of hex digits is odd",
            ));
        }
    }
}
