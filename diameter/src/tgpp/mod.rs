//! Values that 3GPP interfaces keep in strings: TBCD numbers, PLMN ids, IP addresses and prefixes,
//! packet filters, locations, time zones, and the identities of subscribers and devices.
//!
//! Each parses from text and prints as text. A builder's setter takes it for an [`OctetString`],
//! `try_from` reads it from one, and a derived struct can have it as a field. An [`Imsi`] does the
//! same for a [`Utf8String`](crate::Utf8String).
//!
//! ```
//! use diameter::OctetString;
//! use diameter::tgpp::PlmnId;
//!
//! let octets = OctetString::from("310-410".parse::<PlmnId>()?);
//! assert_eq!(*octets, [0x13, 0x00, 0x14]);
//! assert_eq!(PlmnId::try_from(&octets)?.mnc(), "410");
//! # Ok::<(), diameter::ValueError>(())
//! ```

mod addresses;
pub mod filter;
mod identities;
mod location;
mod location_id;
mod numbers;
mod time_zone;

pub use addresses::{IpOctets, Ipv6Prefix};
pub use filter::IpFilterRule;
pub use identities::{Imeisv, Imsi};
pub use location::UserLocationInfo;
pub use location_id::LocationId;
pub use numbers::{PlmnId, Tbcd};
pub use time_zone::MsTimeZone;

use crate::{AvpValue, Format, IntoField, IntoRepeated, OctetString, ValueError};

/// Implements `AvpValue`, and the conversions to and from `OctetString`, for types that have
/// `from_octets` and `to_octets`.
macro_rules! held_in_octets {
    ($($value:ident: $format:ident = $blank:expr,)*) => {$(
        impl AvpValue for $value {
            const FORMAT: Format = Format::$format;

            fn blank() -> Self {
                $blank
            }

            fn decode(data: &[u8]) -> Result<Self, ValueError> {
                Self::from_octets(data)
            }

            fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
                self.to_octets().encode(out)
            }
        }

        impl TryFrom<&OctetString> for $value {
            type Error = ValueError;

            fn try_from(octets: &OctetString) -> Result<Self, ValueError> {
                Self::from_octets(octets)
            }
        }

        held_in_octets!(@into_octets $value);
        held_in_octets!(@into_octets &$value);
    )*};
    (@into_octets $given:ty) => {
        impl From<$given> for OctetString {
            fn from(value: $given) -> Self {
                value.to_octets()
            }
        }

        #[diagnostic::do_not_recommend]
        impl IntoField<OctetString> for $given {
            fn into_field(self) -> OctetString {
                self.into()
            }
        }

        #[diagnostic::do_not_recommend]
        impl IntoField<Option<OctetString>> for $given {
            fn into_field(self) -> Option<OctetString> {
                Some(self.into())
            }
        }

        #[diagnostic::do_not_recommend]
        impl IntoRepeated<OctetString> for $given {
            fn append_to(self, field: &mut Vec<OctetString>) {
                field.push(self.into());
            }
        }
    };
}

held_in_octets! {
    Tbcd: OctetString = Tbcd::default(),
    PlmnId: OctetString = PlmnId::zeros(),
    IpOctets: OctetString = IpOctets([0; 4].into()),
    Ipv6Prefix: OctetString = Ipv6Prefix::BLANK,
    IpFilterRule: IpFilterRule = IpFilterRule::BLANK,
    UserLocationInfo: OctetString = UserLocationInfo::zeros(),
    MsTimeZone: OctetString = MsTimeZone::UTC,
    Imeisv: OctetString = Imeisv::zeros(),
}

/// The error for text that is not what is `expected`. The text may be a peer's, so it is cut
/// short and escaped.
fn unexpected(text: &str, expected: &str) -> ValueError {
    let start: String = text.chars().take(48).collect();
    ValueError::invalid(format!("expected {expected}, found {start:?}"))
}

/// Parses a number of decimal digits alone, without the `+` that `str::parse` allows.
fn number<T: std::str::FromStr>(text: &str, expected: &str) -> Result<T, ValueError> {
    let parsed = text.parse().ok().filter(|_| !text.starts_with('+'));
    parsed.ok_or_else(|| unexpected(text, expected))
}
