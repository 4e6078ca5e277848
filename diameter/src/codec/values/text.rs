//! UTF8String.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use arrayvec::ArrayString;

use super::{AvpValue, MAX_INLINE_LENGTH};
use crate::codec::typed::{Decoder, Ready};
use crate::{Format, ValueError};

/// A UTF8String. Derefs to `str`.
///
/// Up to 56 bytes need no allocation, and a longer string takes one of its own size. It never
/// refers to the message it came from, so it is safe to keep.
///
/// ```
/// let name = diameter::Utf8String::from("alice@example.com");
/// assert!(name.ends_with("example.com"));
/// ```
#[derive(Clone)]
pub struct Utf8String(Storage);

#[derive(Clone)]
enum Storage {
    Static(&'static str),
    Inline(ArrayString<MAX_INLINE_LENGTH>),
    Shared(Arc<str>),
}

impl Utf8String {
    /// Makes a string from a literal, without copying it. It can be used in a constant.
    #[inline]
    pub const fn from_static(text: &'static str) -> Self {
        Self(Storage::Static(text))
    }

    /// Returns the text as a string slice.
    #[inline]
    pub fn as_str(&self) -> &str {
        match &self.0 {
            Storage::Static(text) => text,
            Storage::Inline(text) => text,
            Storage::Shared(text) => text,
        }
    }

    /// Overwrites the value in place. Building a new one and moving it here would read bytes that
    /// were just written in other sizes, which stalls the processor.
    #[inline]
    pub(super) fn assign(&mut self, text: &str) {
        self.0 = Storage::Inline(ArrayString::new());
        if let Storage::Inline(inline) = &mut self.0
            && inline.try_push_str(text).is_err()
        {
            self.0 = Storage::Shared(text.into());
        }
    }
}

#[inline]
pub(super) fn utf8(data: &[u8]) -> Result<&str, ValueError> {
    // On short strings, this crate is several times as fast as the standard library.
    smoothutf8::from_utf8(data).ok_or_else(|| not_utf8(data))
}

#[cold]
fn not_utf8(data: &[u8]) -> ValueError {
    let valid = data.utf8_chunks().next().map_or(0, |chunk| chunk.valid().len());
    ValueError::invalid(format_args!("the text is not UTF-8 after {valid} bytes"))
}

impl AvpValue for Utf8String {
    const FORMAT: Format = Format::Utf8String;

    #[inline]
    fn blank() -> Self {
        Self::default()
    }

    #[inline]
    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        utf8(data).map(Self::from)
    }

    #[inline]
    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        out.extend_from_slice(self.as_bytes());
        Ok(())
    }

    #[inline]
    fn ready(&self) -> Ready<'_> {
        Ready::Bytes(self.as_bytes())
    }

    fn decode_in_place(&mut self, data: &[u8], _: &mut Decoder<'_>) -> Result<(), ValueError> {
        self.assign(utf8(data)?);
        Ok(())
    }
}

impl AvpValue for String {
    const FORMAT: Format = Format::Utf8String;

    fn blank() -> Self {
        Self::new()
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        utf8(data).map(str::to_owned)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        out.extend_from_slice(self.as_bytes());
        Ok(())
    }
}

impl Default for Utf8String {
    #[inline]
    fn default() -> Self {
        Self::from_static("")
    }
}

impl From<&str> for Utf8String {
    #[inline]
    fn from(text: &str) -> Self {
        Self(ArrayString::from(text).map_or_else(|_| Storage::Shared(text.into()), Storage::Inline))
    }
}

impl From<String> for Utf8String {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<Utf8String> for String {
    fn from(text: Utf8String) -> Self {
        text.as_str().to_owned()
    }
}

impl Deref for Utf8String {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl AsRef<str> for Utf8String {
    fn as_ref(&self) -> &str {
        self
    }
}

impl Borrow<str> for Utf8String {
    fn borrow(&self) -> &str {
        self
    }
}

impl<T: AsRef<str> + ?Sized> PartialEq<T> for Utf8String {
    #[inline]
    fn eq(&self, other: &T) -> bool {
        self.as_str() == other.as_ref()
    }
}

impl Eq for Utf8String {}

impl PartialOrd for Utf8String {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Utf8String {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_str().cmp(other)
    }
}

impl Hash for Utf8String {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl fmt::Debug for Utf8String {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(formatter)
    }
}

/// Prints the text as it is. Log a peer's text with `{:?}`, which escapes control characters.
impl fmt::Display for Utf8String {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(formatter)
    }
}
