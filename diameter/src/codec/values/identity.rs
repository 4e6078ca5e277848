//! DiameterIdentity.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use super::{AvpValue, Utf8String};
use crate::codec::typed::{Decoder, Ready};
use crate::{Format, ValueError};

/// The name of a host or a realm. Compares, sorts and hashes without regard to ASCII case.
///
/// One that you build must be printable ASCII without spaces. One from a peer may be any UTF-8 that
/// is not empty, so it prints with control characters escaped.
///
/// ```
/// use diameter::DiameterIdentity;
///
/// const REALM: DiameterIdentity = DiameterIdentity::from_static("example.com");
///
/// assert_eq!(DiameterIdentity::new("Example.COM")?, REALM);
/// assert!(DiameterIdentity::new("two words").is_err());
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone)]
pub struct DiameterIdentity(Utf8String);

impl DiameterIdentity {
    /// Makes an identity from the name of a host or a realm, which it checks and copies.
    ///
    /// # Errors
    ///
    /// Fails unless the name has 1 to 255 characters of printable ASCII, without spaces.
    pub fn new(name: impl AsRef<str>) -> Result<Self, ValueError> {
        let name = name.as_ref();
        match problem(name) {
            None => Ok(Self(name.into())),
            Some(problem) => Err(ValueError::invalid(format_args!("{name:?}: {problem}"))),
        }
    }

    /// Makes an identity from a literal, without copying it. It can be used in a constant.
    ///
    /// # Panics
    ///
    /// Panics if [`new`](Self::new) would refuse the name. In a constant, that is a compile error.
    pub const fn from_static(name: &'static str) -> Self {
        match problem(name) {
            None => Self(Utf8String::from_static(name)),
            Some(problem) => panic!("{}", problem),
        }
    }

    /// Returns the name, in the letter case in which it was given.
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether the data of an AVP is this name.
    #[inline]
    pub(crate) fn is(&self, data: &[u8]) -> bool {
        // Equal names mostly have equal bytes, which is the faster test.
        self.0.as_bytes() == data || self.0.as_bytes().eq_ignore_ascii_case(data)
    }

    /// Sets `name` to the data of an AVP, if that is a name.
    #[cfg(feature = "service")]
    #[inline]
    pub(crate) fn read_into(name: &mut Option<Self>, data: Option<&[u8]>) {
        if let Some(Ok(text)) = data.filter(|data| !data.is_empty()).map(super::text::utf8) {
            name.insert(Self::blank()).0.assign(text);
        }
    }

    fn folded(&self) -> impl Iterator<Item = u8> {
        self.0.bytes().map(|byte| byte.to_ascii_lowercase())
    }
}

const fn problem(name: &str) -> Option<&'static str> {
    if name.is_empty() || name.len() > 255 {
        return Some("a Diameter identity has 1 to 255 characters");
    }
    let mut rest = name.as_bytes();
    while let [first, others @ ..] = rest {
        if !first.is_ascii_graphic() {
            return Some("a Diameter identity is printable ASCII without spaces");
        }
        rest = others;
    }
    None
}

impl AvpValue for DiameterIdentity {
    const FORMAT: Format = Format::DiameterIdentity;

    #[inline]
    fn blank() -> Self {
        Self(Utf8String::blank())
    }

    #[inline]
    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        match data {
            [] => Err(ValueError::length(0, "at least 1")),
            _ => Utf8String::decode(data).map(Self),
        }
    }

    #[inline]
    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        self.0.encode(out)
    }

    #[inline]
    fn ready(&self) -> Ready<'_> {
        self.0.ready()
    }

    #[inline]
    fn decode_in_place(
        &mut self,
        data: &[u8],
        decoder: &mut Decoder<'_>,
    ) -> Result<(), ValueError> {
        match data {
            [] => Self::decode(data).map(drop),
            _ => self.0.decode_in_place(data, decoder),
        }
    }
}

impl FromStr for DiameterIdentity {
    type Err = ValueError;

    fn from_str(name: &str) -> Result<Self, ValueError> {
        Self::new(name)
    }
}

impl AsRef<str> for DiameterIdentity {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl<T: AsRef<str> + ?Sized> PartialEq<T> for DiameterIdentity {
    #[inline]
    fn eq(&self, other: &T) -> bool {
        self.is(other.as_ref().as_bytes())
    }
}

impl Eq for DiameterIdentity {}

impl PartialOrd for DiameterIdentity {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for DiameterIdentity {
    fn cmp(&self, other: &Self) -> Ordering {
        self.folded().cmp(other.folded())
    }
}

impl Hash for DiameterIdentity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for chunk in self.0.as_bytes().chunks(64) {
            let folded = &mut [0; 64][..chunk.len()];
            folded.copy_from_slice(chunk);
            folded.make_ascii_lowercase();
            state.write(folded);
        }
        // `Hash` requires that no value's input is a prefix of another's. UTF-8 never has this byte.
        state.write_u8(0xFF);
    }
}

impl fmt::Debug for DiameterIdentity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, formatter)
    }
}

impl fmt::Display for DiameterIdentity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match problem(&self.0) {
            None => formatter.pad(&self.0),
            Some(_) => write!(formatter, "{}", self.0.escape_debug()),
        }
    }
}
