//! The characters of a stream of UTF-8, UTF-16 or UTF-32.
//!
//! JSON has no code pages, so bytes that are not valid in the stream's encoding are an error.

use std::io::{self, BufReader, Bytes, Read};

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

/// Reads characters, and turns each kind of line end into `\n`.
pub(super) struct Characters<R> {
    bytes: Bytes<BufReader<R>>,
    /// The bytes that were read to detect the encoding, and are yet to be decoded.
    first_bytes: std::vec::IntoIter<u8>,
    encoding: Option<Encoding>,
    is_after_carriage_return: bool,
    /// The line of the next character, from 1.
    pub(super) line: usize,
}

impl<R: Read> Characters<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            bytes: BufReader::new(input).bytes(),
            first_bytes: Vec::new().into_iter(),
            encoding: None,
            is_after_carriage_return: false,
            line: 1,
        }
    }

    /// The next character, or `None` at the end of the stream.
    pub(super) fn next(&mut self) -> io::Result<Option<char>> {
        let mut character = self.decode()?;
        if self.is_after_carriage_return && character == Some('\n') {
            character = self.decode()?;
        }
        self.is_after_carriage_return = character == Some('\r');
        if let Some('\r' | '\n') = character {
            self.line += 1;
            return Ok(Some('\n'));
        }
        Ok(character)
    }

    fn decode(&mut self) -> io::Result<Option<char>> {
        let encoding = match self.encoding {
            Some(encoding) => encoding,
            None => self.detect()?,
        };
        let Some(first) = self.byte()? else { return Ok(None) };
        let character = match encoding {
            Encoding::Utf8 if first.is_ascii() => Some(char::from(first)),
            Encoding::Utf8 => {
                let mut bytes = [first; 4];
                let bytes = &mut bytes[..first.leading_ones().min(4) as usize];
                self.fill(&mut bytes[1..])?;
                str::from_utf8(bytes).ok().and_then(|text| text.chars().next())
            }
            Encoding::Utf16(unit) => {
                let mut units = [[first; 2]; 2];
                self.fill(&mut units[0][1..])?;
                let is_high_surrogate = (0xD800..0xDC00).contains(&unit(units[0]));
                if is_high_surrogate {
                    self.fill(&mut units[1])?;
                }
                char::decode_utf16(units.map(unit)).next().and_then(Result::ok)
            }
            Encoding::Utf32(unit) => {
                let mut bytes = [first; 4];
                self.fill(&mut bytes[1..])?;
                char::from_u32(unit(bytes))
            }
        };
        character.map(Some).ok_or_else(|| self.invalid())
    }

    /// JSON starts with a byte-order mark or an ASCII character, so its first four bytes show the
    /// encoding (RFC 4627 section 3).
    fn detect(&mut self) -> io::Result<Encoding> {
        let first_bytes: Vec<u8> = self.bytes.by_ref().take(4).collect::<io::Result<_>>()?;
        let encoding = match first_bytes[..] {
            [_, _, 0, 0] => Encoding::Utf32(u32::from_le_bytes),
            [0, 0, _, _] => Encoding::Utf32(u32::from_be_bytes),
            [0xFF, 0xFE, ..] | [_, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, _, ..] => Encoding::Utf16(u16::from_be_bytes),
            _ => Encoding::Utf8,
        };
        self.first_bytes = first_bytes.into_iter();
        Ok(*self.encoding.insert(encoding))
    }

    fn byte(&mut self) -> io::Result<Option<u8>> {
        match self.first_bytes.next() {
            None => self.bytes.next().transpose(),
            byte => Ok(byte),
        }
    }

    /// Reads the remaining bytes of a character.
    fn fill(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        for byte in bytes {
            *byte = self.byte()?.ok_or_else(|| self.invalid())?;
        }
        Ok(())
    }

    fn invalid(&self) -> io::Error {
        let name = match self.encoding {
            Some(Encoding::Utf16(_)) => "valid UTF-16",
            Some(Encoding::Utf32(_)) => "valid UTF-32",
            _ => "UTF-8",
        };
        let problem = format!("line {} is not {name}; save the file as UTF-8 or UTF-16", self.line);
        io::Error::new(io::ErrorKind::InvalidData, problem)
    }
}
