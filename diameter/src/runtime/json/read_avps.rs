//! From a JSON object of AVPs to their bytes.

use std::collections::HashMap;

use super::scalar::{self, integer};
use super::{FLAGS, HEX, JsonError, Node, ORDER, PADDING, REST, SESSION_ID, parse_numeric_key};
use crate::runtime::dictionary::{FLAG_LETTERS, Grammar};
use crate::{Avp, Format, RuntimeAvp, RuntimeDictionary};

/// The values of one key, and how many of them are written.
struct Member<'a> {
    header: Avp<'static>,
    entry: Option<&'a RuntimeAvp>,
    values: Vec<&'a Node>,
    written: usize,
}

impl RuntimeDictionary {
    pub(super) fn read_members(
        &self,
        grammar: Option<&Grammar>,
        node: &Node,
        at_top: bool,
    ) -> Result<Vec<u8>, JsonError> {
        let Node::Object(fields) = node else { return Err(node.is_not("an object of AVPs")) };
        let (mut members, mut order) = (HashMap::<&str, Member<'_>>::new(), Vec::new());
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
        let [flags, padding] = [FLAGS, PADDING].map(|key| notes(node, key, &members));
        let (flags, padding) = (flags?, padding?);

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
            let [flags, padding] = [&flags, &padding].map(|notes| match notes.get(key)? {
                Node::Array(each) => each.get(member.written).filter(|note| **note != Node::Null),
                for_all => Some(*for_all),
            });
            self.read_avp(member, value, flags, padding, &mut data)
                .map_err(|error| error.within(key))?;
            member.written += 1;
        }
        if let Some(rest) = node.get(REST) {
            data.extend(scalar::read_hex(rest).map_err(|error| error.within(REST))?);
        }
        Ok(data)
    }

    fn read_key(
        &self,
        grammar: Option<&Grammar>,
        key: &str,
    ) -> Result<(Avp<'static>, Option<&RuntimeAvp>), JsonError> {
        if let Some(header) = parse_numeric_key(key) {
            return Ok((header, None));
        }
        let entry = self.member_named(grammar, key).ok_or_else(|| {
            let rules = grammar.into_iter().flat_map(|grammar| &grammar.rules);
            let listed =
                diameter_dicts::nearest(key, rules.map(|rule| self.entries[rule.0].name()));
            let names =
                self.by_name.keys().map(String::as_str).chain([FLAGS, PADDING, ORDER, REST]);
            let near = listed.or_else(|| diameter_dicts::nearest(key, names));
            let mut error = JsonError::unknown("AVP", key, near);
            if near.is_none() {
                error.problem += "; add its dictionary, or write \"#code\" or \"#code/vendor\"";
            }
            error
        })?;
        Ok((entry.header, Some(entry)))
    }

    fn read_avp(
        &self,
        member: &Member<'_>,
        value: &Node,
        flags: Option<&Node>,
        padding: Option<&Node>,
        out: &mut Vec<u8>,
    ) -> Result<(), JsonError> {
        let data = match (member.entry, value) {
            (_, Node::Object(fields)) if fields.len() == 1 && fields[0].0 == HEX => {
                scalar::read_hex(&fields[0].1)
            }
            (None, Node::Object(_)) => self.read_members(None, value, false),
            (None, _) => scalar::read_octets(value),
            (Some(entry), _) if entry.format == Format::Grouped => {
                self.read_members(entry.grammar.as_ref(), value, false)
            }
            (Some(entry), _) => scalar::read(entry, value),
        }?;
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
    // A note may outlive its AVP in an edit. One that nearly names an AVP is a slip.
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
        let letter = FLAG_LETTERS.iter().find(|letter| letter.0 == given);
        letter.map(|letter| flags | letter.1).ok_or_else(|| node.is_not("the letters V, M and P"))
    })
}
