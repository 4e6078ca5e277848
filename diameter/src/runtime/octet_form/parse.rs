//! From the text of a known form to its octets.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::{Field, MBMS_SERVICE_ID, OctetForm, field_length, join};
use crate::OctetString;
use crate::tgpp::{Ipv6Prefix, PlmnId, Tbcd};

impl OctetForm {
    /// The octets for `text`, if it is of this form. Space around the text is ignored.
    pub(in crate::runtime) fn parse(self, text: &str) -> Option<Vec<u8>> {
        let text = text.trim();
        let ipv6 = |text: &str| text.parse::<Ipv6Addr>().ok().map(|address| address.octets());
        Some(match self {
            Self::Ipv4 => text.parse::<Ipv4Addr>().ok()?.octets().to_vec(),
            Self::Ipv6 => ipv6(text)?.to_vec(),
            Self::Ipv6List => {
                let addresses = text.split([',', ' ']).filter(|address| !address.is_empty());
                addresses.map(ipv6).collect::<Option<Vec<_>>>()?.concat()
            }
            Self::Prefix => octets(text.parse::<Ipv6Prefix>().ok()?),
            Self::HomeLinkPrefix => {
                let prefix: Ipv6Prefix = text.parse().ok()?;
                [&[prefix.length()][..], &prefix.address().octets()].concat()
            }
            Self::Eui(length) => {
                let data = hex::decode(text.replace([':', '-', '.'], "")).ok();
                data.filter(|data| data.len() == length)?
            }
            // People group the digits of a telephone number.
            Self::Number => octets(text.replace([' ', '-'], "").parse::<Tbcd>().ok()?),
            Self::Plmn => octets(text.parse::<PlmnId>().ok()?),
            Self::Area(fields) => {
                let (plmn, numbers) = parse_identity(text, fields)?;
                [octets(plmn), numbers].concat()
            }
            Self::Tmgi => {
                let (plmn, service_id) = parse_identity(text, MBMS_SERVICE_ID)?;
                [service_id, octets(plmn)].concat()
            }
        })
    }

    /// Describes the text that [`parse`](Self::parse) takes, for an error message.
    pub(in crate::runtime) fn expected(self) -> String {
        let identity = |fields: &[Field]| {
            let names = join(fields.iter().map(|(name, _)| name), "-");
            let limits = fields.iter().map(|(name, bits)| format!("{name} below {}", 1 << bits));
            format!("MCC-MNC-{names} with {}", join(limits, " and "))
        };
        match self {
            Self::Ipv4 => "an IPv4 address such as 192.0.2.1".to_owned(),
            Self::Ipv6 => "an IPv6 address such as 2001:db8::1".to_owned(),
            Self::Ipv6List => "IPv6 addresses with commas between them".to_owned(),
            Self::Prefix | Self::HomeLinkPrefix => {
                "an IPv6 prefix such as 2001:db8::/64".to_owned()
            }
            Self::Eui(length) => format!("{length} pairs of hex digits with colons between them"),
            Self::Number => "an E.164 number such as 15551234567".to_owned(),
            Self::Plmn => "an MCC and an MNC such as 001-01".to_owned(),
            Self::Area(fields) => identity(fields),
            Self::Tmgi => identity(MBMS_SERVICE_ID),
        }
    }
}

/// Reads a PLMN id and the fields after it. Each field is in decimal, or in hex after `0x`.
fn parse_identity(text: &str, fields: &[Field]) -> Option<(PlmnId, Vec<u8>)> {
    let mut parts: Vec<&str> = text.rsplitn(fields.len() + 1, '-').collect();
    let plmn = parts.pop()?.parse().ok()?;
    let mut data = Vec::new();
    for field @ (_, bits) in fields {
        let part = parts.pop()?;
        let number = match part.strip_prefix("0x") {
            Some(digits) => u32::from_str_radix(digits, 16),
            None => part.parse(),
        };
        let number = number.ok().filter(|number| number >> bits == 0)?;
        data.extend(&number.to_be_bytes()[4 - field_length(field)..]);
    }
    Some((plmn, data))
}

fn octets(value: impl Into<OctetString>) -> Vec<u8> {
    value.into().to_vec()
}
