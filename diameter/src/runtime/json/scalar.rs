//! The data of AVPs other than groups.

use std::net::IpAddr;

use super::{HEX, JsonError, Node};
use crate::{Address, AvpValue, Format, RuntimeAvp, Time, Value, ValueError};

/// A double has 53 significant bits, so JSON tools that use doubles would round a larger integer.
const MAX_EXACT_INTEGER: u128 = (1 << 53) - 1;

/// Writes data in its readable form if that reads back as the same bytes, and else as `@hex`.
pub(super) fn write(entry: &RuntimeAvp, data: &[u8]) -> Node {
    // Hex means the same in every format, whereas the text of such an AVP does not.
    if entry.octet_form().is_some() {
        return prefixed_hex(data);
    }
    let is_exact = |node: &Node| read(entry, node).is_ok_and(|bytes| bytes == data);
    let Ok(value) = entry.decode(data) else { return raw(data) };
    let name = entry.value_name(&value).filter(|_| entry.format == Format::Enumerated);
    let named = name.map(Node::text).filter(is_exact);
    named.or_else(|| Some(plain(value, data)).filter(is_exact)).unwrap_or_else(|| raw(data))
}

fn plain(value: Value, data: &[u8]) -> Node {
    let integer = |number: i128| match number.unsigned_abs() {
        ..=MAX_EXACT_INTEGER => Node::Integer(number),
        _ => Node::text(number),
    };
    let float = |number: f64| match number {
        f64::INFINITY => Node::text("Infinity"),
        f64::NEG_INFINITY => Node::text("-Infinity"),
        _ if number.is_nan() => Node::text("NaN"),
        _ => Node::Float(number),
    };
    match value {
        Value::Integer32(number) | Value::Enumerated(number) => integer(number.into()),
        Value::Integer64(number) => integer(number.into()),
        Value::Unsigned32(number) => integer(number.into()),
        Value::Unsigned64(number) => integer(number.into()),
        // Widening through the shortest decimal keeps 0.1 from showing as 0.10000000149011612.
        Value::Float32(number) => float(number.to_string().parse().unwrap_or(f64::NAN)),
        Value::Float64(number) => float(number),
        Value::Address(address) => Node::text(address),
        Value::Time(time) => Node::text(time),
        Value::Utf8String(text) => Node::text(text),
        Value::DiameterIdentity(identity) => Node::text(identity),
        Value::DiameterUri(uri) => Node::text(uri),
        _ => octets(data),
    }
}

pub(super) fn raw(data: &[u8]) -> Node {
    Node::object([(HEX, Node::Text(hex::encode(data)))])
}

/// Writes an OctetString as text if it is printable and cannot be taken for hex, and else as hex.
pub(super) fn octets(data: &[u8]) -> Node {
    match data.iter().all(|byte| (b' '..=b'~').contains(byte)) && !data.starts_with(b"0x") {
        true => Node::text(String::from_utf8_lossy(data)),
        false => prefixed_hex(data),
    }
}

fn prefixed_hex(data: &[u8]) -> Node {
    Node::Text(format!("0x{}", hex::encode(data)))
}

pub(super) fn read(entry: &RuntimeAvp, node: &Node) -> Result<Vec<u8>, JsonError> {
    let text = |expected| match node {
        Node::Text(text) => Ok(text.as_str()),
        _ => Err(node.is_not(expected)),
    };
    let named = || {
        let Node::Text(name) = node else { return Ok(None) };
        match entry.values.iter().rfind(|(_, known)| known == name) {
            None if !entry.values.is_empty() && parse_integer(name).is_none() => {
                Err(unknown_value(entry, name))
            }
            found => Ok(found.map(|(bits, _)| *bits)),
        }
    };
    match entry.format {
        Format::Integer32 | Format::Unsigned32 | Format::Enumerated
            if let Some(bits) = named()? =>
        {
            encode(bits)
        }
        Format::Integer32 | Format::Enumerated => encode(integer(node, i32::MIN, i32::MAX)?),
        Format::Integer64 => encode(integer(node, i64::MIN, i64::MAX)?),
        Format::Unsigned32 => encode(integer(node, 0, u32::MAX)?),
        Format::Unsigned64 => encode(integer(node, 0, u64::MAX)?),
        Format::Float32 => match float(node)? {
            wide if wide.is_nan() => encode(0x7FC0_0000_u32),
            wide if wide.is_finite() && (wide as f32).is_infinite() => {
                Err(node.is_not("a number that fits a Float32"))
            }
            wide => encode(wide as f32),
        },
        Format::Float64 => encode(float(node)?),
        Format::Time => encode(time(text("a time in quotes")?).map_err(JsonError::new)?),
        Format::Address => {
            let expected = "an IP address, or + and an E.164 number";
            let text = text(expected)?;
            let address = match text.strip_prefix('+') {
                Some(digits) => Address::from_e164(digits).ok(),
                None => text.parse::<IpAddr>().ok().map(Address::from),
            };
            encode(address.ok_or_else(|| node.is_not(expected))?)
        }
        Format::Utf8String | Format::DiameterIdentity | Format::DiameterUri => {
            Ok(text("a string")?.into())
        }
        _ => read_octets(node),
    }
}

fn unknown_value(entry: &RuntimeAvp, name: &str) -> JsonError {
    // About this many names fit on a line or two of a terminal.
    const MAX_NAMES_SHOWN: usize = 8;
    let names: Vec<&str> = entry.values.iter().map(|(_, name)| name.as_str()).collect();
    let mut error = JsonError::unknown("value", name, names.iter().copied());
    if names.len() <= MAX_NAMES_SHOWN {
        error.problem += &format!(" (the names are {})", names.join(", "));
    }
    error
}

pub(super) fn read_octets(node: &Node) -> Result<Vec<u8>, JsonError> {
    match node {
        Node::Text(text) if text.starts_with("0x") => read_hex(node),
        Node::Text(text) => Ok(text.as_bytes().to_vec()),
        _ => Err(node.is_not("a string: text, or 0x and hex digits")),
    }
}

pub(super) fn read_hex(node: &Node) -> Result<Vec<u8>, JsonError> {
    let bytes = match node {
        Node::Text(text) => hex::decode(text.strip_prefix("0x").unwrap_or(text)).ok(),
        _ => None,
    };
    bytes.ok_or_else(|| node.is_not("pairs of hex digits"))
}

pub(super) fn integer<T>(node: &Node, min: T, max: T) -> Result<T, JsonError>
where
    T: TryFrom<i128> + PartialOrd + std::fmt::Display,
{
    let wide = match node {
        Node::Integer(number) => Some(*number),
        Node::Float(number)
            if number.fract() == 0.0 && number.abs() <= MAX_EXACT_INTEGER as f64 =>
        {
            Some(*number as i128)
        }
        Node::Text(text) => parse_integer(text),
        _ => None,
    };
    let number = wide.and_then(|wide| T::try_from(wide).ok()).filter(|number| *number <= max);
    number.ok_or_else(|| node.is_not(format_args!("an integer from {min} to {max}")))
}

fn parse_integer(text: &str) -> Option<i128> {
    match text.strip_prefix("0x") {
        Some(digits) => i128::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

fn float(node: &Node) -> Result<f64, JsonError> {
    match node {
        Node::Integer(number) => Ok(*number as f64),
        Node::Float(number) => Ok(*number),
        // `f64::NAN` promises no particular bits.
        Node::Text(text) if text == "NaN" => Ok(f64::from_bits(0x7FF8 << 48)),
        Node::Text(text) if text == "Infinity" => Ok(f64::INFINITY),
        Node::Text(text) if text == "-Infinity" => Ok(f64::NEG_INFINITY),
        _ => Err(node.is_not("a number")),
    }
}

/// Parses an RFC 3339 time in whole seconds, with any offset from UTC.
fn time(text: &str) -> Result<Time, ValueError> {
    let text = text.replacen(' ', "T", 1);
    let with_offset = || {
        let (local, offset) = text.split_at(text.rfind(['+', '-'])?);
        let digits = offset[1..].replace(':', "");
        let number: u16 = digits.parse().ok().filter(|_| digits.len() == 4)?;
        let hours = i64::from(number / 100);
        let minutes = i64::from(number % 100);
        let seconds_east =
            (hours * 3600 + minutes * 60) * if offset.starts_with('-') { -1 } else { 1 };
        let local: Time =
            format!("{local}Z").parse().ok().filter(|_| hours < 24 && minutes < 60)?;
        Some(Time::from_unix_seconds(local.unix_seconds() - seconds_east))
    };
    with_offset().unwrap_or_else(|| text.parse())
}

fn encode(value: impl AvpValue) -> Result<Vec<u8>, JsonError> {
    let mut data = Vec::new();
    value.encode(&mut data).map(|()| data).map_err(JsonError::new)
}
