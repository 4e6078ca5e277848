//! Printing a message as a tree.

use std::fmt::{self, Display, Formatter};
use std::sync::LazyLock;

use super::bits::Siblings;
use super::dictionary::{Grammar, RuntimeAvp, RuntimeDictionary, flag_letters};
use super::meaning;
use crate::dicts::base;
use crate::{Avp, AvpIter, DecodeOptions, Format, Header, Message, Value};

impl RuntimeDictionary {
    /// Shows a message as a tree: a line for the header and one for each AVP, with names where the
    /// dictionary has them. Control characters are escaped, and faulty data shows with the reason.
    /// Standard AVPs that hold an address, a prefix, a TBCD number or a PLMN id in an OctetString
    /// print as people write those. The named bits of a mask follow it in parentheses, and so do the
    /// parts of a 3GPP location, time zone, IMSI or IMEISV.
    ///
    /// ```text
    /// CCR (272) request, application 4, flags RP, hop-by-hop 0x000003f3, end-to-end 0x5a5a03f3
    ///   Session-Id (263) M: "client.example.com;1;2"
    ///   CC-Request-Type (416) M: UPDATE_REQUEST (2)
    ///   Multiple-Services-Credit-Control (456) M
    ///     Rating-Group (432) M: 10
    /// ```
    pub fn display<'a>(&'a self, message: &'a Message) -> impl Display + 'a {
        fmt::from_fn(move |formatter| {
            self.write_header(&message.header, formatter)?;
            let grammar = self.command(&message.header).map(|command| &command.grammar);
            self.write_members(
                message.header.application_id,
                grammar,
                message.avps.as_bytes(),
                1,
                formatter,
            )
        })
    }

    fn write_header(&self, header: &Header, formatter: &mut Formatter<'_>) -> fmt::Result {
        match self.command_name(header) {
            Some(name) => write!(formatter, "{name} ({})", header.command_code)?,
            None => write!(formatter, "Command {}", header.command_code)?,
        }
        let bits = [
            (header.request, 'R'),
            (header.proxiable, 'P'),
            (header.error, 'E'),
            (header.retransmitted, 'T'),
        ];
        let flags: String =
            bits.iter().filter_map(|(is_set, letter)| is_set.then_some(letter)).collect();
        write!(
            formatter,
            " {}, application {}, flags {}, hop-by-hop {:#010x}, end-to-end {:#010x}",
            if header.request { "request" } else { "answer" },
            header.application_id,
            if flags.is_empty() { "-" } else { &flags },
            header.hop_by_hop_id,
            header.end_to_end_id,
        )
    }

    fn write_members(
        &self,
        application_id: u32,
        grammar: Option<&Grammar>,
        data: &[u8],
        depth: usize,
        formatter: &mut Formatter<'_>,
    ) -> fmt::Result {
        let mut avps = AvpIter(data);
        for avp in &mut avps {
            let entry = self.member(grammar, avp);
            write!(formatter, "\n{:1$}", "", 2 * depth)?;
            write_label(entry, avp, formatter)?;
            match entry {
                Some(entry) if entry.format != Format::Grouped => {
                    write_value(entry, avp.data(), formatter)?;
                    let siblings = Siblings(data);
                    let note = (self.describe_bits(application_id, avp, &siblings))
                        .or_else(|| meaning::describe(entry, avp, &siblings));
                    // Data that is not of its format has been printed with the reason already.
                    if let Some(note) = note.filter(|_| entry.decode(avp.data()).is_ok()) {
                        write!(formatter, " ({note})")?;
                    }
                }
                Some(entry) if depth <= DecodeOptions::new().max_nesting => {
                    self.write_members(
                        application_id,
                        entry.grammar.as_ref(),
                        avp.data(),
                        depth + 1,
                        formatter,
                    )?;
                }
                _ => write!(formatter, ": {}", octets(avp.data()))?,
            }
        }
        match avps.remainder() {
            [] => Ok(()),
            rest => {
                write!(formatter, "\n{:1$}{2} ({3})", "", 2 * depth, hex(rest), Avp::broken(rest).1)
            }
        }
    }
}

/// Prints the tree of [`RuntimeDictionary::display`], with the names of the base protocol.
impl Display for Message {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        static BASE: LazyLock<RuntimeDictionary> =
            LazyLock::new(RuntimeDictionary::of::<base::Dictionary>);
        BASE.display(self).fmt(formatter)
    }
}

fn write_label(
    entry: Option<&RuntimeAvp>,
    avp: Avp<'_>,
    formatter: &mut Formatter<'_>,
) -> fmt::Result {
    write!(formatter, "{} ({}", entry.map_or("Unknown", RuntimeAvp::name), avp.code())?;
    if let Some(vendor) = avp.vendor() {
        write!(formatter, ", vendor {vendor}")?;
    }
    match flag_letters(avp.flags()) {
        flags if flags.is_empty() => write!(formatter, ")"),
        flags => write!(formatter, ") {flags}"),
    }
}

fn write_value(entry: &RuntimeAvp, data: &[u8], formatter: &mut Formatter<'_>) -> fmt::Result {
    if let Some((form, _)) = entry.octet_form() {
        return match form.print(data) {
            Ok(text) => write!(formatter, ": {text}"),
            Err(error) => write!(formatter, ": {} ({error})", octets(data)),
        };
    }
    let value = match entry.decode(data) {
        Ok(value) => value,
        Err(error) => return write!(formatter, ": {} ({error})", hex(data)),
    };
    let shown: &dyn Display = match &value {
        Value::Integer32(number) | Value::Enumerated(number) => number,
        Value::Integer64(number) => number,
        Value::Unsigned32(number) => number,
        Value::Unsigned64(number) => number,
        Value::Float32(number) => number,
        Value::Float64(number) => number,
        Value::Address(address) => address,
        Value::Time(time) => time,
        Value::DiameterIdentity(identity) => identity,
        Value::DiameterUri(uri) => uri,
        Value::Utf8String(text) => return write!(formatter, ": {text:?}"),
        Value::OctetString(_)
        | Value::IpFilterRule(_)
        | Value::QosFilterRule(_)
        | Value::Grouped(_) => &octets(data),
    };
    match entry.value_name(&value) {
        Some(name) => write!(formatter, ": {name} ({shown})"),
        None => write!(formatter, ": {shown}"),
    }
}

/// Shows data as quoted text if it is all printable, and else as hex.
fn octets(data: &[u8]) -> impl Display {
    fmt::from_fn(move |formatter| match str::from_utf8(data) {
        Ok(text) if data.iter().all(|byte| (b' '..=b'~').contains(byte)) => {
            write!(formatter, "{text:?}")
        }
        _ => hex(data).fmt(formatter),
    })
}

fn hex(data: &[u8]) -> impl Display {
    fmt::from_fn(move |formatter| {
        formatter.write_str("0x")?;
        data.iter().try_for_each(|byte| write!(formatter, "{byte:02x}"))
    })
}
