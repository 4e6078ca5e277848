//! Address.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{AvpValue, OctetString};
use crate::{Format, ValueError};

// IANA's address family numbers.
const IPV4: u16 = 1;
const IPV6: u16 = 2;
const E164: u16 = 8;

/// An address of any family that IANA lists: IPv4, IPv6, E.164 or another.
///
/// ```
/// use std::net::Ipv4Addr;
///
/// use diameter::Address;
///
/// let address = Address::from(Ipv4Addr::LOCALHOST);
/// assert_eq!(address.ip(), Some(Ipv4Addr::LOCALHOST.into()));
/// assert_eq!(Address::from_e164("15551234567")?.to_string(), "+15551234567");
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Address(OctetString);

impl Address {
    /// Makes an address from IANA's number for its family, and its octets.
    ///
    /// # Errors
    ///
    /// Fails if the family is IPv4 (1) or IPv6 (2) and `octets` are not 4 or 16 bytes.
    pub fn new(family: u16, octets: &[u8]) -> Result<Self, ValueError> {
        Self::decode(&[&family.to_be_bytes(), octets].concat())
    }

    /// Makes the address of an E.164 telephone number.
    ///
    /// # Errors
    ///
    /// Fails if `digits` is empty or has any other character, such as a leading `+`.
    pub fn from_e164(digits: &str) -> Result<Self, ValueError> {
        let address = Self::new(E164, digits.as_bytes())?;
        match address.e164() {
            Some(_) => Ok(address),
            None => {
                Err(ValueError::invalid(format_args!("{digits:?}: an E.164 number is all digits")))
            }
        }
    }

    /// Returns IANA's number for the address family: 1 for IPv4, 2 for IPv6, 8 for E.164.
    pub fn family(&self) -> u16 {
        u16::from_be_bytes([self.0[0], self.0[1]])
    }

    /// Returns the octets of the address, without its family.
    pub fn octets(&self) -> &[u8] {
        &self.0[2..]
    }

    /// Returns the IP address, or `None` for another family.
    pub fn ip(&self) -> Option<IpAddr> {
        match self.family() {
            IPV4 => <[u8; 4]>::try_from(self.octets()).ok().map(IpAddr::from),
            IPV6 => <[u8; 16]>::try_from(self.octets()).ok().map(IpAddr::from),
            _ => None,
        }
    }

    /// Returns the digits of an E.164 number, or `None` if the address is not one in ASCII.
    pub fn e164(&self) -> Option<&str> {
        let digits = self.octets();
        let is_number =
            self.family() == E164 && !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
        str::from_utf8(digits).ok().filter(|_| is_number)
    }
}

impl AvpValue for Address {
    const FORMAT: Format = Format::Address;

    fn blank() -> Self {
        IpAddr::blank().into()
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        match (data.first_chunk().copied().map(u16::from_be_bytes), data.len()) {
            (None, length) => Err(ValueError::length(length, "at least 2")),
            (Some(IPV4), length) if length != 6 => {
                Err(ValueError::length(length, "the 6 of an IPv4 address"))
            }
            (Some(IPV6), length) if length != 18 => {
                Err(ValueError::length(length, "the 18 of an IPv6 address"))
            }
            _ => Ok(Self(data.into())),
        }
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        self.0.encode(out)
    }
}

impl AvpValue for IpAddr {
    const FORMAT: Format = Format::Address;

    fn blank() -> Self {
        Ipv4Addr::UNSPECIFIED.into()
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        let address = Address::decode(data)?;
        address.ip().ok_or_else(|| {
            ValueError::invalid(format_args!("address family {} is not IP", address.family()))
        })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        Address::from(*self).encode(out)
    }
}

impl From<IpAddr> for Address {
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => address.into(),
            IpAddr::V6(address) => address.into(),
        }
    }
}

impl From<Ipv4Addr> for Address {
    fn from(address: Ipv4Addr) -> Self {
        let mut data = [0, IPV4 as u8, 0, 0, 0, 0];
        data[2..].copy_from_slice(&address.octets());
        Self(data.into())
    }
}

impl From<Ipv6Addr> for Address {
    fn from(address: Ipv6Addr) -> Self {
        let mut data = [0; 18];
        data[1] = IPV6 as u8;
        data[2..].copy_from_slice(&address.octets());
        Self(data.into())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.ip(), self.e164()) {
            (Some(ip), _) => ip.fmt(formatter),
            (_, Some(digits)) => write!(formatter, "+{digits}"),
            _ => {
                write!(formatter, "family {} 0x", self.family())?;
                self.octets().iter().try_for_each(|octet| write!(formatter, "{octet:02x}"))
            }
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
