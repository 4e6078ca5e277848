//! OctetString, which also holds IPFilterRule and QoSFilterRule.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use super::{AvpValue, MAX_INLINE_LENGTH};
use crate::codec::typed::{Decoder, Ready};
use crate::{Format, ValueError};

/// An OctetString, an IPFilterRule or a QoSFilterRule. Derefs to `[u8]`.
///
/// Up to 56 bytes need no allocation, and a longer value takes one of its own size. It never
/// refers to the message it came from, so it is safe to keep.
///
/// ```
/// let octets = diameter::OctetString::from([0xC0, 0x00, 0x02, 0x01]);
/// assert_eq!(octets.len(), 4);
/// ```
#[derive(Clone)]
pub struct OctetString(Storage);

#[derive(Clone)]
enum Storage {
    /// The length and the bytes. A plain array is cloned with one copy of constant size.
    Inline(u8, [u8; MAX_INLINE_LENGTH]),
    Shared(Arc<[u8]>),
}

impl OctetString {
    /// Returns the octets as a slice.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        match &self.0 {
            Storage::Inline(length, bytes) => &bytes[..usize::from(*length)],
            Storage::Shared(bytes) => bytes,
        }
    }

    /// Overwrites the value in place. Building a new one and moving it here would read bytes that
    /// were just written in other sizes, which stalls the processor.
    #[inline]
    pub(crate) fn assign(&mut self, bytes: &[u8]) {
        match &mut self.0 {
            Storage::Inline(length, inline) if bytes.len() <= MAX_INLINE_LENGTH => {
                inline[..bytes.len()].copy_from_slice(bytes);
                *length = bytes.len() as u8;
            }
            _ => *self = bytes.into(),
        }
    }
}

impl AvpValue for OctetString {
    const FORMAT: Format = Format::OctetString;

    #[inline]
    fn blank() -> Self {
        Self::default()
    }

    #[inline]
    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        Ok(data.into())
    }

    #[inline]
    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        out.extend_from_slice(self);
        Ok(())
    }

    #[inline]
    fn ready(&self) -> Ready<'_> {
        Ready::Bytes(self)
    }

    fn decode_in_place(&mut self, data: &[u8], _: &mut Decoder<'_>) -> Result<(), ValueError> {
        self.assign(data);
        Ok(())
    }
}

impl AvpValue for Vec<u8> {
    const FORMAT: Format = Format::OctetString;

    fn blank() -> Self {
        Self::new()
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        Ok(data.to_vec())
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        out.extend_from_slice(self);
        Ok(())
    }
}

impl Default for OctetString {
    #[inline]
    fn default() -> Self {
        Self(Storage::Inline(0, [0; MAX_INLINE_LENGTH]))
    }
}

impl From<&[u8]> for OctetString {
    #[inline]
    fn from(bytes: &[u8]) -> Self {
        let mut inline = [0; MAX_INLINE_LENGTH];
        let Some(used) = inline.get_mut(..bytes.len()) else {
            return Self(Storage::Shared(bytes.into()));
        };
        used.copy_from_slice(bytes);
        Self(Storage::Inline(bytes.len() as u8, inline))
    }
}

impl<const N: usize> From<[u8; N]> for OctetString {
    fn from(bytes: [u8; N]) -> Self {
        bytes.as_slice().into()
    }
}

impl<const N: usize> From<&[u8; N]> for OctetString {
    fn from(bytes: &[u8; N]) -> Self {
        bytes.as_slice().into()
    }
}

impl From<Vec<u8>> for OctetString {
    fn from(bytes: Vec<u8>) -> Self {
        bytes.as_slice().into()
    }
}

impl From<&str> for OctetString {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<String> for OctetString {
    fn from(text: String) -> Self {
        text.as_bytes().into()
    }
}

impl Deref for OctetString {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl AsRef<[u8]> for OctetString {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Borrow<[u8]> for OctetString {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for OctetString {
    fn eq(&self, other: &T) -> bool {
        self.as_bytes() == other.as_ref()
    }
}

impl Eq for OctetString {}

impl Hash for OctetString {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_bytes().hash(state);
    }
}

impl fmt::Debug for OctetString {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "b\"{}\"", self.escape_ascii())
    }
}
