//! From a message to JSON.

use std::collections::HashMap;

use super::{FLAGS, JsonFormat, Node, ORDER, PADDING, REST, SESSION_ID, numeric_key, scalar};
use crate::runtime::dictionary::{Application, Grammar, flag_letters};
use crate::{Avp, AvpIter, DecodeError, Findings, Format, Message, RuntimeAvp, RuntimeDictionary};

/// Deeper groups are written as `@hex`. A group can take two of the 128 levels that `serde_json`
/// reads, so this leaves half of them for a document around the message.
const MAX_GROUP_DEPTH: usize = 32;

/// The AVPs of one key.
struct Member {
    key: String,
    repeatable: bool,
    values: Vec<Node>,
    /// The flags of each value, or `Null` where they are the dictionary's.
    flags: Vec<Node>,
    /// The padding of each value, or `Null` where it is the usual zeros.
    padding: Vec<Node>,
}

impl RuntimeDictionary {
    /// The JSON of a message. It starts with `fields`, which tell where the message was seen.
    pub(crate) fn message_node(
        &self,
        mut fields: Vec<(&str, Node)>,
        message: &Message,
        findings: &Findings,
    ) -> Node {
        let header = &message.header;
        let number = |number: u32| Node::Integer(number.into());
        fields.extend([
            ("command", self.command_name(header).map_or(Node::Null, Node::text)),
            ("application_id", number(header.application_id)),
            ("command_code", number(header.command_code)),
            ("request", Node::Bool(header.request)),
            ("proxiable", Node::Bool(header.proxiable)),
            ("error", Node::Bool(header.error)),
            ("retransmitted", Node::Bool(header.retransmitted)),
            ("hop_by_hop_id", number(header.hop_by_hop_id)),
            ("end_to_end_id", number(header.end_to_end_id)),
        ]);
        fields.extend((header.version != 1).then(|| ("version", number(header.version.into()))));
        fields.extend((header.reserved != 0).then(|| ("reserved", number(header.reserved.into()))));
        let grammar = self.command(header).map(|command| &command.grammar);
        fields.push((
            "avps",
            self.members_node(self.application(header), grammar, message.avps.as_bytes(), 0),
        ));
        let list = |faults: &[DecodeError]| Node::Array(faults.iter().map(error_node).collect());
        fields.push(("errors", list(&findings.errors)));
        if !findings.tolerated.is_empty() {
            fields.push(("warnings", list(&findings.tolerated)));
        }
        fields.push(("format", number(JsonFormat::V2 as u32)));
        Node::object(fields)
    }

    fn members_node(
        &self,
        application: Option<&Application>,
        grammar: Option<&Grammar>,
        data: &[u8],
        depth: usize,
    ) -> Node {
        let mut members = Vec::<Member>::new();
        let mut places = HashMap::new();
        let mut order = Vec::new();
        let mut late_session_id = false;
        let mut avps = AvpIter(data);
        loop {
            let before = avps.remainder();
            let Some(avp) = avps.next() else { break };
            let entry = self.nameable(grammar, avp);
            let place = *places
                .entry((avp.key(), avp.vendor().is_some() && entry.is_none()))
                .or_insert_with(|| {
                    let rule =
                        grammar.and_then(|grammar| Some(grammar.rules[self.rule(grammar, avp)?]));
                    members.push(Member {
                        key: entry.map_or_else(|| numeric_key(avp), |entry| entry.name.clone()),
                        repeatable: rule.is_some_and(|rule| rule.arity.max > 1 && !rule.was_single),
                        values: Vec::new(),
                        flags: Vec::new(),
                        padding: Vec::new(),
                    });
                    members.len() - 1
                });
            late_session_id |= depth == 0 && avp.key() == SESSION_ID && place > 0;
            order.push(place);

            let member = &mut members[place];
            member.values.push(match entry {
                None => scalar::octets(avp.data()),
                Some(entry) if entry.format != Format::Grouped => scalar::write(entry, avp.data()),
                Some(_) if depth == MAX_GROUP_DEPTH => scalar::raw(avp.data()),
                Some(entry) => {
                    self.members_node(application, entry.grammar.as_ref(), avp.data(), depth + 1)
                }
            });
            let usual = entry.map_or(avp.flags() & 0x80, |entry| {
                application.map_or(entry.flags(), |application| application.flags_of(entry))
            });
            member.flags.push(if avp.flags() == usual {
                Node::Null
            } else {
                flags_node(avp.flags())
            });
            let length = avp.header_length() + avp.data().len();
            let padding = &before[length..before.len() - avps.remainder().len()];
            member.padding.push(match padding == &[0; 3][..length.wrapping_neg() % 4] {
                true => Node::Null,
                false => Node::Text(hex::encode(padding)),
            });
        }

        let mut notes = Vec::new();
        notes.extend(exceptions(&members, |member| &member.flags).map(|node| (FLAGS, node)));
        notes.extend(exceptions(&members, |member| &member.padding).map(|node| (PADDING, node)));
        if late_session_id || !order.is_sorted() {
            let keys = order.iter().map(|place| Node::text(&members[*place].key));
            notes.push((ORDER, Node::Array(keys.collect())));
        }
        if !avps.remainder().is_empty() {
            notes.push((REST, Node::Text(hex::encode(avps.remainder()))));
        }
        let values = members.into_iter().map(|mut member| match member.values.len() {
            1 if !member.repeatable => (member.key, member.values.remove(0)),
            _ => (member.key, Node::Array(member.values)),
        });
        let notes = notes.into_iter().map(|(key, note)| (key.to_owned(), note));
        Node::Object(values.chain(notes).collect())
    }

    /// The definition of an AVP, if reading its name gives the same code and vendor again.
    fn nameable(&self, grammar: Option<&Grammar>, avp: Avp<'_>) -> Option<&RuntimeAvp> {
        let name = self.member(grammar, avp)?.name();
        let entry = self.member_named(grammar, name)?;
        (entry.header.key() == avp.key() && !name.starts_with(['#', '@'])).then_some(entry)
    }
}

/// The value of `@flags` or `@padding`, if any member needs an entry. An entry is a single note
/// if that holds for all the values of the member, and else an array.
fn exceptions(members: &[Member], notes: impl Fn(&Member) -> &[Node]) -> Option<Node> {
    let found: Vec<_> = (members.iter())
        .filter_map(|member| match notes(member) {
            [first, others @ ..] if others.iter().all(|other| other == first) => {
                (*first != Node::Null).then(|| (member.key.clone(), first.clone()))
            }
            differing => Some((member.key.clone(), Node::Array(differing.to_vec()))),
        })
        .collect();
    (!found.is_empty()).then_some(Node::Object(found))
}

fn flags_node(flags: u8) -> Node {
    match flags & 0x1F {
        0 => Node::Text(flag_letters(flags)),
        _ => Node::Integer(flags.into()),
    }
}

fn error_node(error: &DecodeError) -> Node {
    Node::object([
        ("result_code", Node::Integer(error.result_code().0.into())),
        ("path", Node::Array(error.path().iter().map(Node::text).collect())),
        ("offset", error.offset().map_or(Node::Null, Node::count)),
        ("message", Node::text(error)),
    ])
}
