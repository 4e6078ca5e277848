//! The text that people write for addresses, prefixes, numbers and identities that an AVP holds
//! as an OctetString.

#[cfg(feature = "json")]
mod parse;
mod table;

use std::net::{Ipv4Addr, Ipv6Addr};

use super::RuntimeAvp;
use crate::tgpp::{Ipv6Prefix, PlmnId, Tbcd};
use crate::{AvpValue, Format, ValueError};

/// An E.164 number has at most 15 digits, and TBCD packs two into an octet.
const MAX_NUMBER_LENGTH: usize = 8;

/// The octets of a PLMN id.
const PLMN_LENGTH: usize = 3;

/// A number within an identity: its name, and its width in bits. It takes whole octets.
type Field = (&'static str, u32);

const MBMS_SERVICE_ID: &[Field] = &[("ServiceID", 24)];

/// What the octets of an OctetString AVP stand for.
#[derive(Clone, Copy, Debug)]
pub(super) enum OctetForm {
    /// An IPv4 address, without an address family.
    Ipv4,
    /// An IPv6 address, without an address family.
    Ipv6,
    /// One or more IPv6 addresses in a row.
    Ipv6List,
    /// An IPv6 prefix as in RFC 3162 section 2.3.
    Prefix,
    /// An IPv6 prefix as in RFC 5447 section 4.2.4, which has no reserved octet and is never shortened.
    HomeLinkPrefix,
    /// A MAC address or an EUI-64, of this many octets.
    Eui(usize),
    /// An E.164 number in TBCD.
    Number,
    /// A PLMN id.
    Plmn,
    /// A PLMN id, followed by numbers that identify something within that network.
    Area(&'static [Field]),
    /// An MBMS Service ID, followed by a PLMN id (TS 23.003 section 15.2).
    Tmgi,
}

impl RuntimeAvp {
    /// The form that the standards give the octets of an AVP with this code and vendor, and the
    /// name that they give the AVP.
    pub(super) fn octet_form(&self) -> Option<(OctetForm, &'static str)> {
        if self.format != Format::OctetString {
            return None;
        }
        let rows = table::rows(self.vendor().unwrap_or(0));
        rows.iter().find(|(code, ..)| *code == self.code()).map(|&(_, name, form)| (form, name))
    }
}

impl OctetForm {
    /// The text for `data`, or the reason why it is not of this form.
    pub(super) fn print(self, data: &[u8]) -> Result<String, ValueError> {
        Ok(match self {
            Self::Ipv4 => Ipv4Addr::from(exactly::<4>(data)?).to_string(),
            Self::Ipv6 => Ipv6Addr::from(exactly::<16>(data)?).to_string(),
            Self::Ipv6List => match data.as_chunks::<16>() {
                (addresses @ [_, ..], []) => {
                    join(addresses.iter().copied().map(Ipv6Addr::from), ", ")
                }
                _ => return Err(ValueError::length(data.len(), "16 for each address")),
            },
            Self::Prefix => Ipv6Prefix::decode(data)?.to_string(),
            Self::HomeLinkPrefix => {
                let [length, address @ ..] = exactly::<17>(data)?;
                Ipv6Prefix::new(address.into(), length)?.to_string()
            }
            Self::Eui(length) => {
                check_length(data, length)?;
                join(data.iter().map(|octet| format!("{octet:02x}")), ":")
            }
            Self::Number => {
                if !(1..=MAX_NUMBER_LENGTH).contains(&data.len()) {
                    let expected = format_args!("1 to {MAX_NUMBER_LENGTH}");
                    return Err(ValueError::length(data.len(), expected));
                }
                match Tbcd::decode(data)?.to_string() {
                    digits if digits.is_empty() => {
                        return Err(ValueError::invalid("the number has no digits"));
                    }
                    digits => digits,
                }
            }
            Self::Plmn => PlmnId::decode(data)?.to_string(),
            Self::Area(fields) => {
                check_length(data, PLMN_LENGTH + fields.iter().map(field_length).sum::<usize>())?;
                let (plmn, numbers) = data.split_at(PLMN_LENGTH);
                print_identity(plmn, fields, numbers)?
            }
            Self::Tmgi => {
                check_length(data, 6)?;
                let (service_id, plmn) = data.split_at(data.len() - PLMN_LENGTH);
                print_identity(plmn, MBMS_SERVICE_ID, service_id)?
            }
        })
    }
}

/// Prints the MCC, the MNC and each field in decimal, with hyphens between them.
fn print_identity(plmn: &[u8], fields: &[Field], mut numbers: &[u8]) -> Result<String, ValueError> {
    let plmn = PlmnId::decode(plmn)?;
    let mut text = format!("{}-{}", plmn.mcc(), plmn.mnc());
    for field @ (_, bits) in fields {
        let (octets, rest) = numbers.split_at(field_length(field));
        let number = octets.iter().fold(0, |number, octet| number << 8 | u32::from(*octet));
        // The bits above the field's width are spare.
        text += &format!("-{}", number % (1 << bits));
        numbers = rest;
    }
    Ok(text)
}

fn field_length((_, bits): &Field) -> usize {
    bits.div_ceil(8) as usize
}

fn exactly<const N: usize>(data: &[u8]) -> Result<[u8; N], ValueError> {
    data.try_into().map_err(|_| ValueError::length(data.len(), N))
}

fn check_length(data: &[u8], length: usize) -> Result<(), ValueError> {
    if data.len() == length { Ok(()) } else { Err(ValueError::length(data.len(), length)) }
}

fn join(items: impl Iterator<Item: ToString>, separator: &str) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}
