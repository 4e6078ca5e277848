//! The identities of a subscriber and of a device (3GPP TS 23.003).

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use arrayvec::ArrayString;

use super::{PlmnId, Tbcd, unexpected};
use crate::{AvpValue, Format, IntoField, IntoRepeated, OctetString, Utf8String, ValueError};

/// An International Mobile Subscriber Identity: 6 to 15 digits, which start with those of the
/// subscriber's home network.
///
/// It travels as text, in 3GPP-IMSI, Subscription-Id-Data and the User-Name of S6a.
///
/// ```
/// use diameter::tgpp::{Imsi, PlmnId};
///
/// let imsi: Imsi = "001010123456789".parse()?;
/// assert_eq!(imsi.mcc(), "001");
/// assert_eq!(imsi.msin(PlmnId::new("001", "01")?), Some("0123456789"));
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Imsi(ArrayString<15>);

impl Imsi {
    /// Returns all the digits of the IMSI.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns the Mobile Country Code: the first three digits.
    pub fn mcc(&self) -> &str {
        &self.0[..3]
    }

    /// Returns the subscriber's number within `network`, or `None` if the IMSI is of another network.
    ///
    /// An IMSI does not say whether its network code has two digits or three, so the caller must.
    pub fn msin(&self, network: PlmnId) -> Option<&str> {
        self.0.strip_prefix(network.mcc())?.strip_prefix(network.mnc())
    }
}

impl FromStr for Imsi {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        digits(text, 6..=15, "an IMSI of 6 to 15 digits").map(Self)
    }
}

impl fmt::Display for Imsi {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl AvpValue for Imsi {
    const FORMAT: Format = Format::Utf8String;

    fn blank() -> Self {
        Self(zeros())
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        Utf8String::decode(data)?.parse()
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        out.extend_from_slice(self.0.as_bytes());
        Ok(())
    }
}

impl TryFrom<&Utf8String> for Imsi {
    type Error = ValueError;

    fn try_from(text: &Utf8String) -> Result<Self, ValueError> {
        text.parse()
    }
}

impl From<Imsi> for Utf8String {
    fn from(imsi: Imsi) -> Self {
        imsi.as_str().into()
    }
}

#[diagnostic::do_not_recommend]
impl IntoField<Utf8String> for Imsi {
    fn into_field(self) -> Utf8String {
        self.into()
    }
}

#[diagnostic::do_not_recommend]
impl IntoField<Option<Utf8String>> for Imsi {
    fn into_field(self) -> Option<Utf8String> {
        Some(self.into())
    }
}

#[diagnostic::do_not_recommend]
impl IntoRepeated<Utf8String> for Imsi {
    fn append_to(self, field: &mut Vec<Utf8String>) {
        field.push(self.into());
    }
}

/// The identity of a device: the 16 digits of an IMEISV, or the 14 or 15 of an IMEI, which has no
/// software version.
///
/// It travels in 3GPP-IMEISV and in User-Equipment-Info-Value. It is sent as text. Some nodes send
/// it in TBCD, so that is read too, and [`to_tbcd`](Self::to_tbcd) gives that form.
///
/// ```
/// let device: diameter::tgpp::Imeisv = "3534900698733107".parse()?;
///
/// assert_eq!(device.tac(), "35349006");
/// assert_eq!(device.serial_number(), "987331");
/// assert_eq!(device.software_version(), Some("07"));
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Imeisv(ArrayString<16>);

impl Imeisv {
    /// Returns all the digits of the identity.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns the Type Allocation Code: the first eight digits, which name the model.
    pub fn tac(&self) -> &str {
        &self.0[..8]
    }

    /// Returns the six digits that tell devices of one model apart.
    pub fn serial_number(&self) -> &str {
        &self.0[8..14]
    }

    /// Returns the two digits of the Software Version Number, or `None` for an IMEI.
    pub fn software_version(&self) -> Option<&str> {
        self.0.get(14..16)
    }

    /// Returns the digits in TBCD, for a peer that expects them so.
    pub fn to_tbcd(self) -> Tbcd {
        self.0.parse().unwrap_or_default()
    }

    pub(super) fn zeros() -> Self {
        Self(zeros())
    }

    /// The length tells the two forms apart: TBCD takes 7 or 8 octets, and text at least 14.
    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        match octets.len() {
            7 | 8 => Tbcd::from_octets(octets)?.as_str().parse(),
            14..=16 => String::from_utf8_lossy(octets).parse(),
            length => Err(ValueError::length(length, "14 to 16 as text, or 7 or 8 in TBCD")),
        }
    }

    pub(super) fn to_octets(self) -> OctetString {
        self.as_str().into()
    }
}

impl FromStr for Imeisv {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        digits(text, 14..=16, "an IMEI or IMEISV of 14 to 16 digits").map(Self)
    }
}

impl fmt::Display for Imeisv {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

fn digits<const N: usize>(
    text: &str,
    lengths: RangeInclusive<usize>,
    expected: &str,
) -> Result<ArrayString<N>, ValueError> {
    let is_valid = lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    ArrayString::from(text).ok().filter(|_| is_valid).ok_or_else(|| unexpected(text, expected))
}

fn zeros<const N: usize>() -> ArrayString<N> {
    ArrayString::from_byte_string(&[b'0'; N]).unwrap_or_default()
}
