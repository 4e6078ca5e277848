//! The lines of a text in UTF-8, UTF-16 or UTF-32, as it arrives.

use std::collections::VecDeque;
use std::io::{self, BufRead};

use crate::capture::fill;

/// A longer line is read in parts, which bounds memory. It holds a usual message many times over.
const MAX_LINE_LENGTH: usize = 1 << 20;

pub(super) struct Text {
    /// The byte-order mark of the encoding, which has the width of its characters.
    mark: &'static [u8],
    undecoded: Vec<u8>,
    /// The decoded lines. They are returned one at a time, since one `*` can stand for many messages.
    lines: VecDeque<String>,
    is_at_end: bool,
}

impl Text {
    /// Tells the encoding from the first bytes.
    pub(super) fn new(start: &[u8]) -> Self {
        let mark: &[u8] = match start {
            [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => &[0xFF, 0xFE, 0, 0],
            [0, 0, ..] => &[0, 0, 0xFE, 0xFF],
            [0xFF, 0xFE, ..] | [_, 0, ..] => &[0xFF, 0xFE],
            [0xFE, 0xFF, ..] | [0, ..] => &[0xFE, 0xFF],
            _ => &[],
        };
        Self { mark, undecoded: Vec::new(), lines: VecDeque::new(), is_at_end: false }
    }

    /// Returns the next line with its line end. The last line, or a part of a long one, has none.
    pub(super) fn next_line(&mut self, input: &mut impl BufRead) -> io::Result<Option<String>> {
        while self.lines.is_empty() && !self.is_at_end {
            let read = fill(input)?;
            let count = read.len();
            self.undecoded.extend_from_slice(read);
            input.consume(count);

            let end = if count == 0 { self.undecoded.len() } else { self.whole_lines(count) };
            let marked: Vec<u8> =
                self.mark.iter().copied().chain(self.undecoded.drain(..end)).collect();
            let decoded = diameter_dicts::text::decode(&marked);
            self.lines.extend(decoded.split_inclusive('\n').map(str::to_owned));
            // A terminal reports its end only once.
            self.is_at_end = count == 0;
        }
        Ok(self.lines.pop_front())
    }

    /// Returns how many of the undecoded bytes can be decoded, now that `new` bytes were added.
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
            None if length > MAX_LINE_LENGTH => {
                b"\r :,".iter().find_map(|mark| after_last(*mark, 0)).unwrap_or(MAX_LINE_LENGTH)
            }
            end => end.unwrap_or(0),
        }
    }
}
