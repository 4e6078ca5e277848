//! From a JSON object of AVPs to their bytes.

use std::collections::HashMap;

use super::known_octets::{self, AvpData};
use super::scalar::{self, integer};
use super::{
    FLAGS, HEX, JsonError, JsonFormat, Node, ORDER, PADDING, REST, SESSION_ID, parse_numeric_key,
};
use crate::runtime::dictionary::{Application, FLAG_LETTERS, Grammar};
use crate::{Avp, Format, RuntimeAvp, RuntimeDictionary};

/// The values of one key, and how many of them are written.
struct Member<'a> {
    header: Avp<'static>,
    entry: Option<&'a RuntimeAvp>,
    values: Vec<&'a Node>,
    written: usize,
}

/// Reads the AVPs of one message.
pub(super) struct AvpReader<'a> {
    pub(super) dictionary: &'a RuntimeDictionary,
    /// The application whose flags the AVPs take, if they do not take those of their definitions.
    pub(super) application: Option<&'a Application>,
    pub(super) format: JsonFormat,
    pub(super) warnings: Vec<JsonError>,
}

impl<'a> AvpReader<'a> {
    /// The bytes of an object of AVPs. `at_top` tells a message's own AVPs from those of a group.
    pub(super) fn read_members(
        &mut self,
        grammar: Option<&Grammar>,
        node: &Node,
        at_top: bool,
    ) -> Result<Vec<u8>, JsonError> {
        let Node::Object(fields) = node else { return Err(node.is_not("an object of AVPs")) };
        let mut members = HashMap::<&str, Member<'_>>::new();
        let mut order = Vec::new();
        for (key, value) in fields {
            if [FLAGS, PADDING, ORDER, REST].contains(&key.as_str()) {
                continue;
            }
            let (header, entry) = self.read_key(grammar, key)?;
            let member = Member { header, entry, values: Vec::new(), written: 0 };
            members.entry(key).or_insert(member).values.extend(value.each());
            order.extend(value.each().iter().map(|_| key.as_str()));
        }
        order.sort_by_key(|key| !at_top || members[key].header.key() != SESSION_ID);
        let flags = notes(node, FLAGS, &members)?;
        let padding = notes(node, PADDING, &members)?;

        // `@order` may be out of date after an edit. What it leaves out comes last.
        let listed = node.get(ORDER).map_or(&[][..], Node::each).iter().map(|key| match key {
            Node::Text(key) => Ok(key.as_str()),
            other => Err(other.is_not("the name of an AVP").within(ORDER)),
        });
        let mut data = Vec::new();
        for key in listed.chain(order.into_iter().map(Ok)) {
            let key = key?;
            let Some(member) = members.get_mut(key) else { continue };
            let Some(value) = member.values.get(member.written) else { continue };
            let flags = note_for(&flags, key, member.written);
            let padding = note_for(&padding, key, member.written);
            let earlier_warnings = self.warnings.len();
            self.read_avp(member, value, flags, padding, &mut data)
                .map_err(|error| error.within(key))?;
            let added = self.warnings.split_off(earlier_warnings);
            self.warnings.extend(added.into_iter().map(|warning| warning.within(key)));
            member.written += 1;
        }
        if let Some(rest) = node.get(REST) {
            data.extend(scalar::read_hex(rest).map_err(|error| error.within(REST))?);
        }
        Ok(data)
    }

    /// The header that a key stands for, and its definition if the key is a name.
    fn read_key(
        &self,
        grammar: Option<&Grammar>,
        key: &str,
    ) -> Result<(Avp<'static>, Option<&'a RuntimeAvp>), JsonError> {
        if let Some(header) = parse_numeric_key(key) {
            return Ok((header, None));
        }
        let dictionary = self.dictionary;
        let entry = dictionary.member_named(grammar, key).ok_or_else(|| {
            let rules = grammar.into_iter().flat_map(|grammar| &grammar.rules);
            let listed = diameter_dicts::nearest(
                key,
                rules.map(|rule| dictionary.entries[rule.entry].name()),
            );
            let names =
                dictionary.by_name.keys().map(String::as_str).chain([FLAGS, PADDING, ORDER, REST]);
            let near = listed.or_else(|| diameter_dicts::nearest(key, names));
            let mut error = JsonError::unknown("AVP", key, near);
            if near.is_none() {
                error.problem += "; add its dictionary, or write \"#code\" or \"#code/vendor\"";
            }
            error
        })?;
        let flags =
            self.application.map_or(entry.flags(), |application| application.flags_of(entry));
        Ok((entry.header.with_flags(flags), Some(entry)))
    }

    /// Appends one AVP to `out`.
    fn read_avp(
        &mut self,
        member: &Member<'_>,
        value: &Node,
        flags: Option<&Node>,
        padding: Option<&Node>,
        out: &mut Vec<u8>,
    ) -> Result<(), JsonError> {
        let AvpData { bytes: data, warning } = self.read_data(member, value)?;
        self.warnings.extend(warning.map(JsonError::new));
        let mut avp = member.header.with_data(&data);
        if let Some(flags) = flags {
            let flags = read_flags(flags).map_err(|error| error.within(FLAGS))?;
            avp = match (flags & 0x80, avp.vendor()) {
                (0, Some(0) | None) => Avp::new(avp.code(), &data),
                (0, Some(_)) => return Err(JsonError::new("a vendor's AVP needs the V flag")),
                (_, vendor) => avp.with_vendor(vendor.unwrap_or(0)),
            }
            .with_flags(flags);
        }
        let end = out.len() + avp.header_length() + data.len();
        avp.write(out).map_err(JsonError::new)?;
        if let Some(padding) = padding {
            out.truncate(end);
            out.extend(scalar::read_hex(padding).map_err(|error| error.within(PADDING))?);
        }
        Ok(())
    }

    fn read_data(&mut self, member: &Member<'_>, value: &Node) -> Result<AvpData, JsonError> {
        let dictionary = self.dictionary;
        let checked = |bytes| {
            AvpData::checked(member.entry.or_else(|| dictionary.identify(member.header)), bytes)
        };
        match (member.entry, value) {
            (_, Node::Object(fields))
                if let [(key, digits)] = &fields[..]
                    && key == HEX =>
            {
                scalar::read_hex(digits).map(checked)
            }
            (None, Node::Object(_)) => self.read_members(None, value, false).map(AvpData::new),
            (None, _) => scalar::read_octets(value).map(checked),
            (Some(entry), _) if entry.format == Format::Grouped => {
                self.read_members(entry.grammar.as_ref(), value, false).map(AvpData::new)
            }
            (Some(entry), _)
                if let (JsonFormat::V1, Some(format)) = (self.format, entry.former_format) =>
            {
                scalar::read(&RuntimeAvp { format, ..entry.clone() }, value).map(AvpData::new)
            }
            (Some(entry), _) => known_octets::read(entry, value, self.format),
        }
    }
}

/// The entry of `@flags` or `@padding` that applies to the value at `index` of the AVP `key`.
fn note_for<'a>(notes: &HashMap<&str, &'a Node>, key: &str, index: usize) -> Option<&'a Node> {
    match notes.get(key)? {
        Node::Array(each) => each.get(index).filter(|note| **note != Node::Null),
        for_all => Some(*for_all),
    }
}

/// The entries of `@flags` or `@padding`.
fn notes<'a>(
    node: &'a Node,
    key: &str,
    members: &HashMap<&str, Member<'_>>,
) -> Result<HashMap<&'a str, &'a Node>, JsonError> {
    let notes = match node.get(key) {
        None => &[][..],
        Some(Node::Object(notes)) => notes,
        Some(other) => return Err(other.is_not("an object, by AVP name").within(key)),
    };
    // An entry may remain after its AVP was edited out, but one that nearly names an AVP is mistyped.
    for (name, _) in notes.iter().filter(|note| !members.contains_key(note.0.as_str())) {
        if let Some(near) = diameter_dicts::nearest(name, members.keys().copied()) {
            return Err(JsonError::unknown("AVP", name, [near]).within(key));
        }
    }
    Ok(notes.iter().map(|(name, note)| (name.as_str(), note)).collect())
}

fn read_flags(node: &Node) -> Result<u8, JsonError> {
    let Node::Text(letters) = node else { return integer(node, 0, u8::MAX) };
    letters.chars().try_fold(0, |flags, given| {
        let letter = FLAG_LETTERS.iter().find(|(letter, _)| *letter == given);
        letter.map(|(_, bit)| flags | bit).ok_or_else(|| node.is_not("the letters V, M and P"))
    })
}
