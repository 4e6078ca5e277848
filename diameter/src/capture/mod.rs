//! Reading messages from hex text, raw bytes, pcap and pcapng.
//!
//! Needs the feature `capture`.
//!
//! ```
//! use diameter::capture::Reader;
//!
//! let pasted = "01 00 00 14 80 00 01 18 00 00 00 00 00 00 00 07 00 00 00 09";
//! for captured in Reader::new(pasted.as_bytes()) {
//!     assert_eq!(captured?.message.header.hop_by_hop_id, 7);
//! }
//! # Ok::<(), diameter::capture::CaptureError>(())
//! ```

// Packets go from `file` or `hex_text` through `link`, `network` and `fragments` to `tcp` or `sctp`,
// which keep their flows in a `table`. Bytes of every origin end in a `framer`.
mod captured;
mod file;
mod fragments;
mod framer;
mod hex_text;
mod link;
mod network;
mod sctp;
mod table;
mod tcp;

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};

pub use captured::{CaptureError, Captured, Flow, Position, Protocol};

use captured::Stamp;
use file::CaptureFile;
use framer::Framer;
use hex_text::HexText;

/// What has been found and not yet handed out.
type Found = VecDeque<Result<Captured, CaptureError>>;

/// The bytes that were read to tell the format, and then the others.
type Input<R> = BufReader<Chain<Cursor<Vec<u8>>, R>>;

/// The messages of a file or a pipe, whose format it tells from the content.
///
/// An error does not end it: it goes on with what can still be read. Its memory is bounded
/// whatever the length of the input.
pub struct Reader<R> {
    unread: Option<R>,
    reading: Option<(Input<R>, Source)>,
    found: Found,
}

enum Source {
    Raw { framer: Box<Framer>, offset: u64 },
    Hex(Box<HexText>),
    File(Box<CaptureFile>),
}

impl<R: Read> Reader<R> {
    /// Reads from `input`, which needs no buffer of its own.
    pub fn new(input: R) -> Self {
        Self { unread: Some(input), reading: None, found: Found::new() }
    }

    fn start(&mut self, mut input: R) -> Result<(), CaptureError> {
        let mut start = Vec::new();
        let read = (&mut input).take(crate::Header::LENGTH as u64).read_to_end(&mut start);
        read.map_err(|error| CaptureError::unreadable(Position::Offset(0), &error))?;
        let source = Source::of(&start)?;
        self.reading =
            Some((BufReader::with_capacity(1 << 16, Cursor::new(start).chain(input)), source));
        Ok(())
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Captured, CaptureError>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(input) = self.unread.take()
            && let Err(error) = self.start(input)
        {
            return Some(Err(error));
        }
        while self.found.is_empty() {
            let (input, source) = self.reading.as_mut()?;
            match source.advance(input, &mut self.found) {
                Ok(true) => {}
                last => {
                    source.finish(&mut self.found);
                    self.found.extend(last.err().map(Err));
                    self.reading = None;
                }
            }
        }
        self.found.pop_front()
    }
}

impl<R> fmt::Debug for Reader<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Reader").finish_non_exhaustive()
    }
}

impl Source {
    fn of(start: &[u8]) -> Result<Self, CaptureError> {
        let unpack = |tool| {
            let problem = format!("the file is compressed; pipe it through `{tool}`");
            Err(CaptureError::damage(Position::Offset(0), problem))
        };
        let is_control = |byte| matches!(byte, '\0'..='\x08' | '\x0E'..='\x19');
        match start {
            [0x1F, 0x8B, ..] => unpack("gzip -dc"),
            [0x28, 0xB5, 0x2F, 0xFD, ..] => unpack("zstd -dc"),
            [0xFD, b'7', b'z', b'X', ..] => unpack("xz -dc"),
            _ if let Some(file) = CaptureFile::recognise(start) => Ok(Self::File(Box::new(file))),
            _ if diameter_dicts::text::decode(start).contains(is_control) => {
                Ok(Self::Raw { framer: Box::new(Framer::for_file()), offset: 0 })
            }
            _ => Ok(Self::Hex(Box::new(HexText::new(start)))),
        }
    }

    /// Reads a little more, and tells whether there was any.
    fn advance(
        &mut self,
        input: &mut impl BufRead,
        found: &mut Found,
    ) -> Result<bool, CaptureError> {
        match self {
            Self::Raw { framer, offset } => {
                let at = Position::Offset(*offset);
                let bytes = fill(input).map_err(|error| CaptureError::unreadable(at, &error))?;
                let length = bytes.len();
                framer.push(bytes, Stamp::at(at), found);
                input.consume(length);
                *offset += length as u64;
                Ok(length > 0)
            }
            Self::Hex(text) => text.advance(input, found),
            Self::File(file) => file.advance(input, found),
        }
    }

    fn finish(&mut self, found: &mut Found) {
        match self {
            Self::Raw { framer, .. } => framer.flush(found),
            Self::Hex(text) => text.finish(found),
            Self::File(file) => file.finish(found),
        }
    }
}

/// `fill_buf`, tried again after a signal.
fn fill(input: &mut impl BufRead) -> io::Result<&[u8]> {
    loop {
        match input.fill_buf() {
            Ok([]) => return Ok(&[]),
            Ok(_) => return input.fill_buf(),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

/// The `N` bytes at `offset`.
fn field<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}
