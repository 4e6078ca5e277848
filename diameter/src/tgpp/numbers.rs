//! Digits packed two to an octet, the first in the low half.

use std::fmt;
use std::str::FromStr;

use super::unexpected;
use crate::{OctetString, ValueError};

const SYMBOLS: &[u8; 15] = b"0123456789*#abc";
const FILLER: u8 = 0xF;

/// A TBCD string (3GPP TS 29.002), as in MSISDN, SGSN-Number and STN-SR: digits, `*`, `#`, `a`, `b`
/// and `c`. Parsing drops a leading `+`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tbcd(String);

impl Tbcd {
    /// The digits.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Fields of a fixed size may end in several fillers.
    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        let mut halves = halves(octets);
        let digits = halves.by_ref().map_while(|half| SYMBOLS.get(usize::from(half)));
        let digits = digits.map(|symbol| char::from(*symbol)).collect();
        match halves.all(|half| half == FILLER) {
            true => Ok(Self(digits)),
            false => Err(ValueError::invalid("a TBCD digit follows the filler")),
        }
    }

    pub(super) fn to_octets(&self) -> OctetString {
        let pack = |pair: &[u8]| half(pair.first()) | half(pair.get(1)) << 4;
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
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlmnId(arrayvec::ArrayString<6>);

impl PlmnId {
    /// From a country code of three digits and a network code of two or three.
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

    /// The Mobile Country Code.
    pub fn mcc(&self) -> &str {
        &self.0[..3]
    }

    /// The Mobile Network Code.
    pub fn mnc(&self) -> &str {
        &self.0[3..]
    }

    pub(super) fn zeros() -> Self {
        Self::new("000", "00").expect("these are digits")
    }

    /// The third digit of the MNC, or a filler, stands between the MCC and the other two.
    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        let digits: String =
            halves(octets).filter_map(|half| char::from_digit(half.into(), 16)).collect();
        match octets.len() {
            3 => Self::new(&digits[..3], &[&digits[4..], digits[3..4].trim_matches('f')].concat()),
            length => Err(ValueError::length(length, 3)),
        }
    }

    pub(super) fn to_octets(self) -> OctetString {
        let digit = |index: usize| half(self.0.as_bytes().get(index));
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

fn halves(octets: &[u8]) -> impl Iterator<Item = u8> {
    octets.iter().flat_map(|octet| [octet & 0xF, octet >> 4])
}

fn half(symbol: Option<&u8>) -> u8 {
    SYMBOLS.iter().position(|known| Some(known) == symbol).map_or(FILLER, |index| index as u8)
}
