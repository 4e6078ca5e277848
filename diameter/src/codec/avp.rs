//! One AVP, untyped (RFC 6733 section 4.1).

use std::fmt;

use super::error::Label;
use super::typed::Decoder;
use super::{AvpDefinition, AvpValue, DecodeError, DecodeOptions, MAX_LENGTH, ValueError};

/// An AVP as it is on the wire: a header, and data borrowed from a message.
///
/// ```
/// use diameter::{Avp, Avps};
///
/// let mut avps = Avps::new();
/// avps.push_untyped(Avp::new(1, &7_u32.to_be_bytes()).with_vendor(32473))?;
///
/// let avp = avps.find(1, Some(32473)).unwrap();
/// assert_eq!(avp.value::<u32>()?, 7);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Avp<'a> {
    code: u32,
    /// The Vendor-ID, or 0 without the V flag.
    vendor: u32,
    flags: u8,
    data: &'a [u8],
}

impl<'a> Avp<'a> {
    const VENDOR: u8 = 0x80;
    /// The M bit of the flags octet, for [`with_flags`](Self::with_flags).
    pub const MANDATORY: u8 = 0x40;

    /// Makes an AVP with no vendor and no flags.
    #[inline]
    pub const fn new(code: u32, data: &'a [u8]) -> Self {
        Self { code, vendor: 0, flags: 0, data }
    }

    /// Returns the AVP with this Vendor-ID and with the V bit set.
    #[must_use]
    #[inline]
    pub const fn with_vendor(self, vendor: u32) -> Self {
        Self { vendor, flags: self.flags | Self::VENDOR, ..self }
    }

    /// Returns the AVP with this flags octet. The V bit is left as it is, because it says whether
    /// there is a vendor.
    #[must_use]
    #[inline]
    pub const fn with_flags(self, flags: u8) -> Self {
        Self { flags: self.flags & Self::VENDOR | flags & !Self::VENDOR, ..self }
    }

    /// Returns the AVP Code.
    #[inline]
    pub const fn code(&self) -> u32 {
        self.code
    }

    /// Returns the Vendor-ID, if the V bit is set.
    #[inline]
    pub const fn vendor(&self) -> Option<u32> {
        if self.flags & Self::VENDOR == 0 { None } else { Some(self.vendor) }
    }

    /// Returns the flags octet of the header, reserved bits included.
    #[inline]
    pub const fn flags(&self) -> u8 {
        self.flags
    }

    /// Tells whether the M bit is set, which obliges a receiver to understand the AVP.
    #[inline]
    pub const fn is_mandatory(&self) -> bool {
        self.flags & Self::MANDATORY != 0
    }

    /// Returns the AVP's data, without its header and padding.
    #[inline]
    pub const fn data(&self) -> &'a [u8] {
        self.data
    }

    /// Tells whether the AVP has the code and vendor of the definition `A`.
    #[inline]
    pub const fn is<A: AvpDefinition>(&self) -> bool {
        self.key() == A::INFO.key()
    }

    /// Decodes the AVP's data as a `T`. [`Avps`](crate::Avps) reads any grouped AVP.
    ///
    /// # Errors
    ///
    /// Fails if the data is not a valid `T`. For a group, the error names the faulty member.
    pub fn value<T: AvpValue>(&self) -> Result<T, DecodeError> {
        Decoder::new(&DecodeOptions::new(), self.data).alone(*self, "")
    }

    /// Vendor and code as one number. Vendor 0 is the IETF, the same as none.
    #[inline]
    pub(crate) const fn key(&self) -> u64 {
        (self.vendor as u64) << 32 | self.code as u64
    }

    #[inline]
    pub(crate) const fn with_data<'b>(&self, data: &'b [u8]) -> Avp<'b> {
        Avp { code: self.code, vendor: self.vendor, flags: self.flags, data }
    }

    #[inline]
    pub(crate) const fn header_length(&self) -> usize {
        if self.flags & Self::VENDOR == 0 { 8 } else { 12 }
    }

    /// The first AVP of `bytes` and what follows its padding, or `None` if its length is wrong.
    /// The last AVP may lack its padding: some peers leave it out of a group's length.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let header = u64::from_be_bytes(*bytes.first_chunk()?);
        let length = header as usize & MAX_LENGTH;
        match bytes.get((length + 3) & !3..) {
            Some(rest) => Some((Self::read(header, bytes.get(..length)?)?, rest)),
            None => Self::unpadded(header, bytes.get(..length)?).map(|avp| (avp, &[][..])),
        }
    }

    /// Skips the sound AVPs whose codes are not in `wanted`. It may stop early, as at a short AVP.
    #[cfg(feature = "service")]
    #[inline]
    pub(crate) fn skip_others(mut bytes: &[u8], wanted: std::ops::RangeInclusive<u32>) -> &[u8] {
        while let Some(header) = bytes.first_chunk().copied().map(u64::from_be_bytes) {
            let length = header as usize & MAX_LENGTH;
            // With 12 bytes there is room for the header, whether or not it has a Vendor-ID.
            match bytes.get((length + 3) & !3..) {
                Some(rest) if length >= 12 && !wanted.contains(&((header >> 32) as u32)) => {
                    bytes = rest
                }
                _ => break,
            }
        }
        bytes
    }

    /// Reads one AVP from `bytes`, which end before its padding. `header` is their first eight.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read(header: u64, bytes: &'a [u8]) -> Option<Self> {
        let code = (header >> 32) as u32;
        let flags = (header >> 24) as u8;
        let after = bytes.get(8..)?;
        if flags & Self::VENDOR == 0 {
            return Some(Self { code, vendor: 0, flags, data: after });
        }
        let (vendor, data) = after.split_first_chunk()?;
        Some(Self { code, vendor: u32::from_be_bytes(*vendor), flags, data })
    }

    /// Reads a last AVP that lacks its padding. This is a cold function of its own so that the
    /// compiler keeps a branch here. With a conditional move, each step to the next AVP is slower.
    #[cold]
    #[inline(never)]
    fn unpadded(header: u64, bytes: &'a [u8]) -> Option<Self> {
        Self::read(header, bytes)
    }

    /// Describes an AVP that [`split`](Self::split) refused. Returns its header, filled with zeros
    /// where it is cut short (RFC 6733 section 7.1.5), and the problem.
    #[cold]
    pub(crate) fn broken(bytes: &[u8]) -> (Avp<'static>, String) {
        let word = |index: usize| {
            let byte = |offset| bytes.get(4 * index + offset).copied().unwrap_or(0);
            u32::from_be_bytes([byte(0), byte(1), byte(2), byte(3)])
        };
        let flags = (word(1) >> 24) as u8;
        let length = word(1) as usize & MAX_LENGTH;
        let vendor = if flags & Self::VENDOR == 0 { 0 } else { word(2) };
        let avp = Avp { code: word(0), vendor, flags, data: &[] };
        let needed = avp.header_length();
        let left = bytes.len();
        let problem = if left < 8 {
            format!("only {left} bytes are left for an AVP header of {needed}")
        } else if length < needed {
            format!("AVP Length {length} is less than the {needed} bytes of its header")
        } else {
            format!("AVP Length {length} is more than the {left} bytes that are left")
        };
        (avp, problem)
    }

    /// Writes the header with a length that covers `self.data`.
    #[inline]
    pub(crate) fn write_header(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.header_start());
        if self.flags & Self::VENDOR != 0 {
            out.extend_from_slice(&self.vendor.to_be_bytes());
        }
    }

    /// Writes this header and four or eight bytes of data, all in one copy.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn write_short(&self, data: &[u8], out: &mut Vec<u8>) {
        let mut bytes = [0; 20];
        let start = self.header_length();
        bytes[..8].copy_from_slice(&self.with_data(data).header_start());
        bytes[8..12].copy_from_slice(&self.vendor.to_be_bytes());
        bytes[start..start + data.len()].copy_from_slice(data);
        out.extend_from_slice(&bytes[..start + data.len()]);
    }

    /// Writes an AVP whose length is known to fit.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn write_fitting(&self, out: &mut Vec<u8>) {
        self.write_header(out);
        out.extend_from_slice(self.data);
        pad(out, self.data.len());
    }

    /// Sets the length of the AVP that runs from `start` to the end of `out`, and pads it.
    #[inline]
    pub(crate) fn close(out: &mut Vec<u8>, start: usize) -> Result<(), ValueError> {
        let length = out.len() - start;
        if length > MAX_LENGTH {
            return Err(ValueError::length(length, "at most 16777215 with its header"));
        }
        out[start + 5..start + 8].copy_from_slice(&(length as u32).to_be_bytes()[1..]);
        pad(out, length);
        Ok(())
    }

    /// Writes the whole AVP, or nothing.
    pub(crate) fn write(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        let start = out.len();
        self.write_header(out);
        out.extend_from_slice(self.data);
        Self::close(out, start).inspect_err(|_| out.truncate(start))
    }

    /// The first eight bytes of the header: the code, the flags and the length.
    #[inline]
    fn header_start(&self) -> [u8; 8] {
        let length = (self.header_length() + self.data.len()) & MAX_LENGTH;
        (u64::from(self.code) << 32 | u64::from(self.flags) << 24 | length as u64).to_be_bytes()
    }
}

/// Pads the `length` bytes at the end of `out`.
#[inline]
fn pad(out: &mut Vec<u8>, length: usize) {
    if length & 3 != 0 {
        // A copy of constant size and a cut are faster than a copy of one to three bytes.
        out.extend_from_slice(&[0; 4]);
        out.truncate(out.len() - (length & 3));
    }
}

impl fmt::Debug for Avp<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = Label { name: "", avp: *self };
        write!(formatter, "{label} [{:#04x}] \"{}\"", self.flags, self.data.escape_ascii())
    }
}
