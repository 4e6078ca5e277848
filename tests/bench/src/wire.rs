//! The least Diameter that a load and a floor need. It uses none of the code being measured.

use std::io::{self, Read};
use std::net::TcpStream;

pub(crate) const REQUEST_FILE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/traffic/ccr-update.hex");

/// The benchmark's request.
pub(crate) fn request() -> Vec<u8> {
    hex::decode(std::fs::read_to_string(REQUEST_FILE).expect(REQUEST_FILE).trim()).unwrap()
}

pub(crate) fn word(bytes: &[u8], offset: usize) -> u32 {
    u32::from_be_bytes(bytes[offset..offset + 4].try_into().unwrap())
}

pub(crate) fn avp(code: u32, data: impl AsRef<[u8]>) -> Vec<u8> {
    let data = data.as_ref();
    // Product-Name alone has no M bit.
    let flags_and_length = u32::from(code != 269) << 30 | (8 + data.len() as u32);
    let mut bytes = [&code.to_be_bytes(), &flags_and_length.to_be_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

pub(crate) fn number(code: u32, value: u32) -> Vec<u8> {
    avp(code, value.to_be_bytes())
}

pub(crate) fn message(flags: u8, command: u32, application: u32, avps: &[Vec<u8>]) -> Vec<u8> {
    let body = avps.concat();
    let words =
        [1 << 24 | (20 + body.len() as u32), u32::from(flags) << 24 | command, application, 0, 0];
    [words.map(u32::to_be_bytes).as_flattened(), &body].concat()
}

/// The AVPs of a CER or CEA, of which the first two are the origin.
pub(crate) fn capabilities(host: &str) -> Vec<Vec<u8>> {
    vec![
        avp(264, host),
        avp(296, "example.com"),
        avp(257, [0, 1, 127, 0, 0, 1]),
        number(266, 0),
        avp(269, "bench"),
        number(258, 4),
    ]
}

/// The code and the data of each AVP. None here has a vendor.
pub(crate) fn avps(mut bytes: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || {
        let code = word(bytes.get(..8)?, 0);
        let length = word(bytes, 4) as usize & 0xFF_FFFF;
        let data = &bytes[8..length];
        bytes = &bytes[length.next_multiple_of(4)..];
        Some((code, data))
    })
}

pub(crate) struct Frames {
    buffer: Vec<u8>,
    filled: usize,
}

impl Frames {
    pub(crate) fn new(size: usize) -> Self {
        Self { buffer: vec![0; size], filled: 0 }
    }

    /// Reads once, and gives `each` every whole message.
    pub(crate) fn read(
        &mut self,
        mut stream: &TcpStream,
        mut each: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        match stream.read(&mut self.buffer[self.filled..])? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => self.filled += count,
        }
        let mut rest = &self.buffer[..self.filled];
        while rest.len() >= 20
            && let Some((message, later)) =
                rest.split_at_checked(word(rest, 0) as usize & 0xFF_FFFF)
        {
            each(message);
            rest = later;
        }
        let left = rest.len();
        self.buffer.copy_within(self.filled - left..self.filled, 0);
        self.filled = left;
        Ok(())
    }
}
