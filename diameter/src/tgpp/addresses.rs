//! IP addresses in the forms that Diameter took over from RADIUS.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::str::FromStr;

use super::{number, unexpected};
use crate::{OctetString, ValueError};

/// An IP address as its bare 4 or 16 octets, as in Framed-IP-Address and 3GPP-SGSN-Address. An
/// [`Address`](crate::Address) has its family in front.
///
/// ```
/// use diameter::{OctetString, tgpp::IpOctets};
///
/// let octets = OctetString::from("192.0.2.1".parse::<IpOctets>()?);
/// assert_eq!(*octets, [192, 0, 2, 1]);
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[expect(clippy::exhaustive_structs, reason = "a plain wrapper")]
pub struct IpOctets(pub IpAddr);

impl IpOctets {
    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        let address = <[u8; 4]>::try_from(octets).map(IpAddr::from);
        let address = address.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from));
        address.map(Self).map_err(|_| ValueError::length(octets.len(), "4 or 16"))
    }

    pub(super) fn to_octets(self) -> OctetString {
        match self.0 {
            IpAddr::V4(address) => address.octets().into(),
            IpAddr::V6(address) => address.octets().into(),
        }
    }
}

impl FromStr for IpOctets {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        text.parse().map(Self).map_err(|_| unexpected(text, "an IP address"))
    }
}

impl fmt::Display for IpOctets {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, formatter)
    }
}

/// An IPv6 prefix as in Framed-IPv6-Prefix (RFC 3162 section 2.3). Its text is `2001:db8::/64`.
///
/// Bits beyond the length are kept, since gateways send a terminal's whole address with length 64.
///
/// ```
/// let prefix: diameter::tgpp::Ipv6Prefix = "2001:db8::/64".parse()?;
/// assert_eq!(prefix.length(), 64);
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ipv6Prefix {
    address: Ipv6Addr,
    length: u8,
}

impl Ipv6Prefix {
    pub(super) const BLANK: Self = Self { address: Ipv6Addr::UNSPECIFIED, length: 128 };

    /// Makes the prefix of the first `length` bits of `address`.
    ///
    /// # Errors
    ///
    /// Fails if `length` is over 128.
    pub fn new(address: Ipv6Addr, length: u8) -> Result<Self, ValueError> {
        match length {
            ..=128 => Ok(Self { address, length }),
            _ => Err(ValueError::invalid(format!("the prefix length {length} is over 128"))),
        }
    }

    /// The address, with any bits beyond the prefix's length.
    pub fn address(&self) -> Ipv6Addr {
        self.address
    }

    /// The length of the prefix in bits, from 0 to 128.
    pub fn length(&self) -> u8 {
        self.length
    }

    /// The data is a reserved octet, the length, and at least enough octets to hold the prefix.
    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        let Some(([_, length], given)) = octets.split_first_chunk().filter(|_| octets.len() <= 18)
        else {
            return Err(ValueError::length(octets.len(), "2 to 18"));
        };
        let mut address = [0; 16];
        address[..given.len()].copy_from_slice(given);
        let prefix = Self::new(address.into(), *length)?;
        match usize::from(length.div_ceil(8)) {
            needed if needed > given.len() => Err(ValueError::length(octets.len(), 2 + needed)),
            _ => Ok(prefix),
        }
    }

    /// Writes all 16 octets of the address, since that is the one size that every peer reads.
    pub(super) fn to_octets(self) -> OctetString {
        [&[0, self.length][..], &self.address.octets()].concat().into()
    }
}

impl FromStr for Ipv6Prefix {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        let parts = text
            .split_once('/')
            .and_then(|(address, length)| Some((address.parse().ok()?, length)));
        let (address, length) =
            parts.ok_or_else(|| unexpected(text, "an IPv6 address, `/` and a length"))?;
        Self::new(address, number(length, "a prefix length")?)
    }
}

impl fmt::Display for Ipv6Prefix {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.address, self.length)
    }
}
