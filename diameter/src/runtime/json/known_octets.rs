//! Reading an OctetString whose octets have a known form, such as Framed-IP-Address.
//!
//! Format 1 prints any printable octets as text. There, `"15551234567"` is an MSISDN that a peer
//! sent in ASCII, and it must keep those bytes. A person who types the same text means TBCD. Only
//! the [`JsonFormat`] of the message tells the two apart.

use super::{JsonError, JsonFormat, Node, scalar};
use crate::RuntimeAvp;

/// The data of an AVP, and the reason why it may not be what the writer meant.
pub(super) struct AvpData {
    pub(super) bytes: Vec<u8>,
    pub(super) warning: Option<String>,
}

impl AvpData {
    pub(super) fn new(bytes: Vec<u8>) -> Self {
        Self { bytes, warning: None }
    }

    /// Takes the bytes as they are, and warns if they are not of the form that `entry` has.
    pub(super) fn checked(entry: Option<&RuntimeAvp>, bytes: Vec<u8>) -> Self {
        let form = entry.and_then(RuntimeAvp::octet_form);
        let fault = form.and_then(|(form, _)| form.print(&bytes).err());
        Self { bytes, warning: fault.map(|fault| fault.to_string()) }
    }
}

/// Reads the value of any AVP other than a group, by its known form if it has one.
pub(super) fn read(
    entry: &RuntimeAvp,
    node: &Node,
    format: JsonFormat,
) -> Result<AvpData, JsonError> {
    let Some((form, standard_name)) = entry.octet_form() else {
        return scalar::read(entry, node).map(AvpData::new);
    };
    let checked = |bytes| Ok(AvpData::checked(Some(entry), bytes));
    let Node::Text(text) = node else {
        return Err(node.is_not(format_args!("a string: {}", form.expected())));
    };
    if text.is_empty() || text.starts_with("0x") {
        return checked(scalar::read_octets(node)?);
    }
    let characters = text.as_bytes().to_vec();
    let warning = match (format, form.parse(text)) {
        (JsonFormat::V2, Some(bytes)) => return checked(bytes),
        (JsonFormat::V1, None) => return checked(characters),
        (JsonFormat::V1, Some(_)) => {
            let found = form.print(&characters).unwrap_or_else(|fault| fault.to_string());
            format!(
                "{node} is taken as its characters ({found}), because the message is in format 1; \
                 to have it converted, give the message \"format\": 2"
            )
        }
        (JsonFormat::V2, None) => match form.print(&characters) {
            // The text may have been copied out of a message in format 1.
            Ok(value) if !is_mostly_numeric(text) => format!(
                "{node} is not {}, so it is taken as its characters, which mean {value}",
                form.expected()
            ),
            // A private dictionary may use the code for something else.
            _ if !entry.name().eq_ignore_ascii_case(standard_name) => format!(
                "{node} is taken as its characters, though the code is that of {standard_name}, \
                 which holds {}",
                form.expected()
            ),
            _ => return Err(node.is_not(format_args!("{}, or 0x and hex digits", form.expected()))),
        },
    };
    Ok(AvpData { bytes: characters, warning: Some(warning) })
}

/// Whether text such as `10.1` is a mistyped value, rather than octets that happen to be printable.
fn is_mostly_numeric(text: &str) -> bool {
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b".:/+-".contains(byte);
    2 * text.bytes().filter(is_numeric).count() > text.len()
}
