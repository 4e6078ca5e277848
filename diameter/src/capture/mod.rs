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

// `file` and `hex_text` pass frames to `network`. It removes each `layer` of `link` and `tunnel`
// headers, joins `fragments`, and passes the rest to `tcp`, `sctp` or `exported`, which keep their
// flows in a `table`. Bytes of every origin end in a `framer`, and its messages in `found`.
mod captured;
mod exported;
mod file;
mod found;
mod fragments;
mod framer;
mod hex_text;
mod layer;
mod link;
mod network;
mod sctp;
mod table;
mod tcp;
mod tunnel;
mod unread;

use std::fmt;
use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};

pub use captured::{CaptureError, Captured, Flow, Position, Protocol};

use captured::Stamp;
use file::CaptureFile;
use found::Found;
use framer::Framer;
use hex_text::HexText;

/// The bytes that were read to tell the format, and then the others.
type Input<R> = BufReader<Chain<Cursor<Vec<u8>>, R>>;

/// An iterator over the Diameter messages of a file or a pipe. It tells the format from the content.
///
/// An error does not end the iteration, which goes on with what can still be read. Packets that
/// could not be looked into, such as encrypted ones, are counted, and yield one
/// [gap](CaptureError::is_gap) for each cause after the last message. Memory is bounded whatever
/// the length of the input.
///
/// ```no_run
/// use diameter::capture::Reader;
///
/// for item in Reader::new(std::fs::File::open("trace.pcapng")?) {
///     match item {
///         Ok(captured) => println!("{captured}: {}", captured.message.header.command_code),
///         Err(error) => eprintln!("{error}"),
///     }
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Reader<R> {
    /// The input, until the first item is asked for.
    unopened: Option<R>,
    reading: Option<(Input<R>, Source)>,
    found: Found,
}

enum Source {
    Raw { framer: Box<Framer>, offset: u64 },
    Hex(Box<HexText>),
    File(Box<CaptureFile>),
}

impl<R: Read> Reader<R> {
    /// Creates a reader of `input`, which it buffers. Nothing is read before the first item is asked for.
    pub fn new(input: R) -> Self {
        Self { unopened: Some(input), reading: None, found: Found::default() }
    }

    fn start(&mut self, mut input: R) -> Result<(), CaptureError> {
        let mut start = Vec::new();
        let read = (&mut input).take(crate::Header::LENGTH as u64).read_to_end(&mut start);
        read.map_err(|error| CaptureError::unreadable(Position::Offset(0), error))?;
        let source = Source::of(&start)?;
        self.reading =
            Some((BufReader::with_capacity(1 << 16, Cursor::new(start).chain(input)), source));
        Ok(())
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Captured, CaptureError>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(input) = self.unopened.take()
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
                    self.found.report_unread();
                    if let Err(error) = last {
                        self.found.error(error);
                    }
                    self.reading = None;
                }
            }
        }
        self.found.pop()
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

    /// Reads the next part of the input. Returns false at its end.
    fn advance(
        &mut self,
        input: &mut impl BufRead,
        found: &mut Found,
    ) -> Result<bool, CaptureError> {
        match self {
            Self::Raw { framer, offset } => {
                let at = Position::Offset(*offset);
                let bytes = fill(input).map_err(|error| CaptureError::unreadable(at, error))?;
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

/// Calls `fill_buf`, and calls it again if a signal interrupts it.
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

/// Returns the big-endian number at `offset`.
fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    field(bytes, offset).map(u16::from_be_bytes)
}

/// Returns the `N` bytes at `offset`.
fn field<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}
