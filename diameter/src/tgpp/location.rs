//! 3GPP-User-Location-Info (3GPP TS 29.061 section 16.4.7.2).
//!
//! Its first octet is the Geographic Location Type, which says what identities follow.

use std::fmt;
use std::str::FromStr;

use super::LocationId;
use super::location_id::{Kind, Parts};
use crate::{OctetString, ValueError};

/// The identities of each Geographic Location Type.
const TYPES: [(u8, &[Kind]); 13] = [
    (0, &[Kind::Cgi]),
    (1, &[Kind::Sai]),
    (2, &[Kind::Rai]),
    (128, &[Kind::Tai]),
    (129, &[Kind::Ecgi]),
    (130, &[Kind::Tai, Kind::Ecgi]),
    (131, &[Kind::EnodeB]),
    (132, &[Kind::Tai, Kind::EnodeB]),
    (133, &[Kind::ExtendedEnodeB]),
    (134, &[Kind::Tai, Kind::ExtendedEnodeB]),
    (135, &[Kind::Ncgi]),
    (136, &[Kind::FiveGsTai]),
    (137, &[Kind::FiveGsTai, Kind::Ncgi]),
];

/// Where a device is, as in 3GPP-User-Location-Info: a cell or a node, an area, or both.
///
/// It keeps its octets, so a location of a type that it does not know is sent on unchanged. It
/// prints and parses as its [identities](LocationId), with a comma between them.
///
/// ```
/// use diameter::tgpp::{LocationId, PlmnId, UserLocationInfo};
///
/// let location: UserLocationInfo = "TAI 001-01-258, ECGI 001-01-1234567".parse()?;
/// let plmn = PlmnId::new("001", "01")?;
///
/// assert_eq!(location.location_type(), 130);
/// assert_eq!(location.identities()[1], LocationId::Ecgi { plmn, eci: 1234567 });
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UserLocationInfo(OctetString);

impl UserLocationInfo {
    /// Makes a location from one identity, or from a tracking area and then a cell or node in it.
    ///
    /// # Errors
    ///
    /// Fails if no Geographic Location Type has these identities in this order, or if a number has
    /// more bits than its place.
    pub fn new(identities: &[LocationId]) -> Result<Self, ValueError> {
        Self::from_parts(&identities.iter().map(|id| id.to_parts()).collect::<Vec<_>>())
    }

    /// Returns the Geographic Location Type, such as 130 for a TAI and an ECGI.
    pub fn location_type(&self) -> u8 {
        self.0[0]
    }

    /// Returns the identities of the location. There are none if its type is not known.
    pub fn identities(&self) -> Vec<LocationId> {
        read(&self.0).unwrap_or_default().into_iter().map(LocationId::from_parts).collect()
    }

    /// A CGI in which every digit is 0.
    pub(super) fn zeros() -> Self {
        Self([0; 8].into())
    }

    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        read(octets).map(|_| Self(octets.into()))
    }

    pub(super) fn to_octets(&self) -> OctetString {
        self.0.clone()
    }

    fn from_parts(parts: &[Parts]) -> Result<Self, ValueError> {
        let kinds: Vec<Kind> = parts.iter().map(|parts| parts.kind).collect();
        let Some((location_type, _)) = TYPES.iter().find(|(_, known)| **known == kinds) else {
            let names: Vec<&str> = kinds.iter().map(|kind| kind.name()).collect();
            return Err(ValueError::invalid(format_args!("no type of location has {names:?}")));
        };
        let mut octets = vec![*location_type];
        parts.iter().try_for_each(|parts| parts.write(&mut octets))?;
        Ok(Self(octets.into()))
    }
}

impl FromStr for UserLocationInfo {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        Self::from_parts(&text.split(',').map(Parts::parse).collect::<Result<Vec<_>, _>>()?)
    }
}

/// A location of an unknown type prints as `type 200`, which does not parse.
impl fmt::Display for UserLocationInfo {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let identities: Vec<String> = self.identities().iter().map(ToString::to_string).collect();
        match identities.is_empty() {
            true => write!(formatter, "type {}", self.location_type()),
            false => formatter.pad(&identities.join(", ")),
        }
    }
}

/// The identities in the data of an AVP; none if its type is not known.
fn read(octets: &[u8]) -> Result<Vec<Parts>, ValueError> {
    let Some((location_type, mut rest)) = octets.split_first() else {
        return Err(ValueError::length(0, "at least 1"));
    };
    let Some((_, kinds)) = TYPES.iter().find(|(known, _)| known == location_type) else {
        return Ok(Vec::new());
    };
    let length = 1 + kinds.iter().map(|kind| kind.length()).sum::<usize>();
    if octets.len() != length {
        let expected = format_args!("the {length} of location type {location_type}");
        return Err(ValueError::length(octets.len(), expected));
    }
    let read_one = |&kind: &Kind| {
        let (identity, later) = rest.split_at(kind.length());
        rest = later;
        Parts::read(kind, identity)
    };
    kinds.iter().map(read_one).collect()
}
