//! Digits packed two to an octet, the first in the low four bits.

use std::fmt;
use std::str::FromStr;

use super::unexpected;
use crate::{OctetString, ValueError};

const SYMBOLS: &[u8; 15] = b"0123456789*#abc";
const FILLER: u8 = 0xF;

/// A TBCD string (3GPP TS 29.002), as in MSISDN, SGSN-Number and STN-SR: digits, `*`, `#`, `a`, `b`
/// and `c`. Parsing drops a leading `+`.
///
/// ```
/// use diameter::{OctetString, tgpp::Tbcd};
///
/// let number: Tbcd = "+15551234567".parse()?;
/// assert_eq!(*OctetString::from(number), [0x51, 0x55, 0x21, 0x43, 0x65, 0xF7]);
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tbcd(String);

impl Tbcd {
    /// The digits and symbols as text, without a `+` or a filler.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Fields of a fixed size may end in several fillers.
    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        let mut nibbles = nibbles(octets);
        let digits = nibbles.by_ref().map_while(|nibble| SYMBOLS.get(usize::from(nibble)));
        let digits = digits.map(|symbol| char::from(*symbol)).collect();
        match nibbles.all(|nibble| nibble == FILLER) {
            true => Ok(Self(digits)),
            false => Err(ValueError::invalid("a TBCD digit follows the filler")),
        }
    }

    pub(super) fn to_octets(&self) -> OctetString {
        let pack = |pair: &[u8]| nibble(pair.first()) | nibble(pair.get(1)) << 4;
        self.0.as_bytes().chunks(2).map(pack).collect::<Vec<_>>().into()
    }
}

impl FromStr for Tbcd {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        let digits = text.strip_prefix('+').unwrap_or(text).to_ascii_lowercase();
        match digits.bytes().all(|symbol| SYMBOLS.contains(&symbol)) {
            true => Ok(Self(digits)),
            false => Err(unexpected(text, "digits, `*`, `#`, `a`, `b` or `c`")),
        }
    }
}

impl fmt::Display for Tbcd {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

/// A mobile network (3GPP TS 24.008), as in Visited-PLMN-Id.
///
/// It parses from `001-01` or `00101`, and prints as the latter, which is the form of
/// 3GPP-SGSN-MCC-MNC. The networks `01` and `001` differ.
///
/// ```
/// let network: diameter::tgpp::PlmnId = "001-01".parse()?;
/// assert_eq!(network.mcc(), "001");
/// assert_eq!(network.to_string(), "00101");
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlmnId(arrayvec::ArrayString<6>);

impl PlmnId {
    /// Makes a PLMN id from a Mobile Country Code and a Mobile Network Code.
    ///
    /// # Errors
    ///
    /// Fails unless `mcc` is three decimal digits, and `mnc` is two or three.
    pub fn new(mcc: &str, mnc: &str) -> Result<Self, ValueError> {
        let is_decimal = mcc.bytes().chain(mnc.bytes()).all(|digit| digit.is_ascii_digit());
        if !is_decimal || mcc.len() != 3 || !matches!(mnc.len(), 2 | 3) {
            return Err(unexpected(
                &format!("{mcc}-{mnc}"),
                "an MCC of 3 digits and an MNC of 2 or 3",
            ));
        }
        let mut digits = arrayvec::ArrayString::new();
        digits.push_str(mcc);
        digits.push_str(mnc);
        Ok(Self(digits))
    }

    /// The Mobile Country Code, which has three digits.
    pub fn mcc(&self) -> &str {
        &self.0[..3]
    }

    /// The Mobile Network Code, which has two or three digits.
    pub fn mnc(&self) -> &str {
        &self.0[3..]
    }

    pub(super) fn zeros() -> Self {
        Self::new("000", "00").expect("these are digits")
    }

    /// The third digit of the MNC, or a filler, stands between the MCC and the MNC's first two.
    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        let digits: String =
            nibbles(octets).filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect();
        match octets.len() {
            3 => Self::new(&digits[..3], &[&digits[4..], digits[3..4].trim_matches('f')].concat()),
            length => Err(ValueError::length(length, 3)),
        }
    }

    pub(super) fn to_octets(self) -> OctetString {
        let digit = |index: usize| nibble(self.0.as_bytes().get(index));
        [(0, 1), (2, 5), (3, 4)].map(|(low, high)| digit(low) | digit(high) << 4).into()
    }
}

impl FromStr for PlmnId {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        let (mcc, mnc) = text.split_once('-').or(text.split_at_checked(3)).unwrap_or((text, ""));
        Self::new(mcc, mnc)
    }
}

impl fmt::Display for PlmnId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl fmt::Debug for PlmnId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "PlmnId({}-{})", self.mcc(), self.mnc())
    }
}

fn nibbles(octets: &[u8]) -> impl Iterator<Item = u8> {
    octets.iter().flat_map(|octet| [octet & 0xF, octet >> 4])
}

fn nibble(symbol: Option<&u8>) -> u8 {
    SYMBOLS.iter().position(|known| Some(known) == symbol).map_or(FILLER, |index| index as u8)
}
