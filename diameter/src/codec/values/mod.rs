//! The AVP data formats (RFC 6733 sections 4.2 and 4.3).

mod address;
mod identity;
mod octets;
mod text;
mod time;
mod uri;

pub use address::Address;
pub use identity::DiameterIdentity;
pub use octets::OctetString;
pub use text::Utf8String;
pub use time::Time;
pub use uri::DiameterUri;

use super::typed::{Content, Decoder, Encoder, Ready};
use super::{AvpIter, Avps, ValueError};
use crate::Format;

/// Strings of up to this many bytes are stored inside their value, which then has 64 bytes. That
/// covers the host names of 3GPP networks and most Session-Ids.
const MAX_INLINE_LENGTH: usize = 56;

/// A Rust type that holds the data of an AVP.
///
/// Implement it for a type of your own to use that type as a field, or as a codec for
/// `@custom_types`.
///
/// ```
/// use diameter::{AvpValue, Format, ValueError};
///
/// struct Percent(u8);
///
/// impl AvpValue for Percent {
///     const FORMAT: Format = Format::Unsigned32;
///
///     fn blank() -> Self {
///         Percent(0)
///     }
///
///     fn decode(data: &[u8]) -> Result<Self, ValueError> {
///         match u32::decode(data)? {
///             value @ 0..=100 => Ok(Percent(value as u8)),
///             value => Err(ValueError::invalid(format!("{value} is above 100"))),
///         }
///     }
///
///     fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
///         u32::from(self.0).encode(out)
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot hold the data of an AVP",
    note = "use a 32- or 64-bit number, `String`, `Vec<u8>`, `IpAddr`, `SystemTime`, one of diameter's value types, \
            or a type that derives `GroupedAvp` or `Enumerated` or implements `AvpValue`"
)]
pub trait AvpValue: Sized {
    /// The data format on the wire.
    const FORMAT: Format;

    /// Returns the value that a field gets when its required AVP is absent or faulty.
    fn blank() -> Self;

    /// Reads the data of an AVP, which comes without header and padding.
    ///
    /// # Errors
    ///
    /// Fails with [`ValueError::length`] or [`ValueError::invalid`] if `data` is not a value of
    /// this type.
    fn decode(data: &[u8]) -> Result<Self, ValueError>;

    /// Appends the data of an AVP to `out`, without header and padding.
    ///
    /// # Errors
    ///
    /// Fails if the value cannot be expressed in its format. The message is then not sent.
    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError>;

    /// The one dictionary AVP that this type belongs to.
    #[doc(hidden)]
    const OWNER: Option<&'static str> = None;

    #[doc(hidden)]
    fn content() -> Content {
        Content::Plain
    }

    /// Decodes into an existing value, so that a large one is not moved. A group reports its faults
    /// to the decoder instead of returning them.
    #[doc(hidden)]
    #[inline]
    fn decode_in_place(
        &mut self,
        data: &[u8],
        _decoder: &mut Decoder<'_>,
    ) -> Result<(), ValueError> {
        Self::decode(data).map(|value| *self = value)
    }

    /// Whether the value asks for the M bit, which its AVP's definition does not have.
    #[doc(hidden)]
    #[inline]
    fn chosen_m_bit(_value: &Self) -> bool {
        false
    }

    /// Records the M bit with which the value's AVP was received, if the value has room for it.
    #[doc(hidden)]
    #[inline]
    fn store_m_bit(_value: &mut Self, _is_set: bool) {}

    /// Reads a DiameterURI that is only text.
    #[doc(hidden)]
    fn decode_text(data: &[u8]) -> Result<Self, ValueError> {
        Self::decode(data)
    }

    /// The data, if it needs no encoding, so that its length is known before it is written.
    #[doc(hidden)]
    #[inline]
    fn ready(&self) -> Ready<'_> {
        Ready::No
    }

    #[doc(hidden)]
    #[inline]
    fn encode_with(&self, encoder: &mut Encoder<'_>) -> Result<(), ValueError> {
        self.encode(encoder.out())
    }
}

/// Checks that `data` is a value of `format`, short of looking inside a group.
pub(crate) fn validate(format: Format, data: &[u8]) -> Result<(), ValueError> {
    match format {
        Format::Integer32
        | Format::Unsigned32
        | Format::Float32
        | Format::Enumerated
        | Format::Time => u32::decode(data).map(drop),
        Format::Integer64 | Format::Unsigned64 | Format::Float64 => u64::decode(data).map(drop),
        Format::Address => Address::decode(data).map(drop),
        Format::Utf8String => text::utf8(data).map(drop),
        Format::DiameterIdentity => DiameterIdentity::decode(data).map(drop),
        Format::DiameterUri => DiameterUri::decode(data).map(drop),
        _ => Ok(()),
    }
}

macro_rules! numbers {
    ($($number:ty => $format:ident as $size:ident,)*) => {$(
        impl AvpValue for $number {
            const FORMAT: Format = Format::$format;

            #[inline]
            fn blank() -> Self {
                Self::default()
            }

            #[inline]
            fn decode(data: &[u8]) -> Result<Self, ValueError> {
                match data.try_into() {
                    Ok(bytes) => Ok(Self::from_be_bytes(bytes)),
                    Err(_) => Err(ValueError::length(data.len(), size_of::<Self>())),
                }
            }

            #[inline]
            fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
                out.extend_from_slice(&self.to_be_bytes());
                Ok(())
            }

            #[inline]
            fn ready(&self) -> Ready<'_> {
                Ready::$size(self.to_be_bytes())
            }
        }
    )*};
}

numbers! {
    i32 => Integer32 as Four,
    i64 => Integer64 as Eight,
    u32 => Unsigned32 as Four,
    u64 => Unsigned64 as Eight,
    f32 => Float32 as Four,
    f64 => Float64 as Eight,
}

/// Holds the members of any grouped AVP, without their types.
impl AvpValue for Avps {
    const FORMAT: Format = Format::Grouped;

    fn blank() -> Self {
        Self::new()
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        let mut members = AvpIter(data);
        members.by_ref().for_each(drop);
        if !members.remainder().is_empty() {
            return Err(ValueError::length(data.len(), "a whole number of AVPs"));
        }
        let mut avps = Self::new();
        avps.0.extend_from_slice(data);
        avps.0.resize(data.len().next_multiple_of(4), 0);
        Ok(avps)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        out.extend_from_slice(self.as_bytes());
        Ok(())
    }
}
