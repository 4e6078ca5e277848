//! Checks that run while the user's crate compiles.
//!
//! A derive cannot see the dictionary that a field refers to, so it emits calls to these in
//! constants, with the span of the field. A panic here is a compile error there.

use diameter_dicts::{CommandKind, is_supplied};

use super::{AvpInfo, CommandInfo, Grammar, Rule};
use crate::{AvpValue, Format};

/// The AVP of a view's field whose name is wrong. It lets the other fields be checked too.
const NO_AVP: &AvpInfo = &AvpInfo::new::<u32>("", 0, 0, 0, Format::Unsigned32);

/// The rule of a viewed grammar for a field. [`check_view`] reports a field that has none.
pub const fn field_rule(viewed: &Grammar, field: &'static str) -> Rule {
    match find_field(viewed, field) {
        Some(rule) => rule,
        None => Rule::new(NO_AVP, field, 0, 1, false),
    }
}

/// Checks that `T` can hold the values of an AVP. `own` says that the field defines the AVP.
#[track_caller]
pub const fn check_type<T: AvpValue>(avp: &AvpInfo, own: bool) {
    check_field(avp, own, None, T::FORMAT, T::OWNER);
}

/// Checks that a field's type, which holds the format `held`, can hold the values of an AVP.
///
/// `owner` names the AVP that the type belongs to. It is empty for a group that the program defines.
/// `own` says that the field defines the AVP, and `viewed` is the grammar that it comes from if not.
#[track_caller]
pub const fn check_field(
    avp: &AvpInfo,
    own: bool,
    viewed: Option<&'static Grammar>,
    held: Format,
    owner: Option<&str>,
) {
    if avp.name().is_empty() && !own {
        return;
    }
    let fits = match (held, avp.format()) {
        (Format::Utf8String, Format::DiameterIdentity | Format::DiameterUri)
        | (
            Format::Utf8String | Format::OctetString,
            Format::IpFilterRule | Format::QosFilterRule,
        )
        | (Format::Integer32, Format::Enumerated) => true,
        (held, declared) => held as u8 == declared as u8,
    };
    if !fits {
        fail(&[
            "`",
            avp.name(),
            "` is of type ",
            avp.format().name(),
            ", but the field's type holds ",
            held.name(),
            "; use ",
            types_for(avp.format()),
        ]);
    }
    let (Some(owner), false) = (owner, own) else { return };
    if !owner.is_empty() && !equal(owner, avp.name()) {
        fail(&["the field is for `", avp.name(), "`, but its type is that of `", owner, "`"]);
    }
    if let (Some(viewed), true) = (viewed, owner.is_empty())
        && matches!(viewed.full().source, super::Source::Dictionary)
    {
        let help = "`, but its type is no view of that group; add `#[diameter(view = ..)]` to it";
        fail(&["the field is for `", avp.name(), help]);
    }
}

const fn types_for(format: Format) -> &'static str {
    match format {
        Format::Integer32 => "`i32`",
        Format::Integer64 => "`i64`",
        Format::Unsigned32 => "`u32`",
        Format::Unsigned64 => "`u64`",
        Format::Float32 => "`f32`",
        Format::Float64 => "`f64`",
        Format::Grouped => "the group's struct, a view of it, or `Avps`",
        Format::Address => "`Address` or `IpAddr`",
        Format::Time => "`Time` or `SystemTime`",
        Format::Utf8String => "`Utf8String` or `String`",
        Format::DiameterIdentity => "`DiameterIdentity` or `String`",
        Format::DiameterUri => "`DiameterUri` or `String`",
        Format::Enumerated => "the enumeration's type, or `i32`",
        _ => "`OctetString` or `Vec<u8>`",
    }
}

/// Checks that no earlier field has the code and vendor of the one at `index`.
#[track_caller]
pub const fn check_distinct(grammar: &Grammar, index: usize) {
    let rule = &grammar.rules[index];
    if let Some(first) = grammar.rule(rule.key())
        && !equal(first.field, rule.field)
    {
        fail(&[
            "the fields `",
            first.field,
            "` and `",
            rule.field,
            "` have the same AVP code and vendor",
        ]);
    }
}

/// Checks the name, the shape and the place of a view's field. A plain `T` is `required`.
#[track_caller]
pub const fn check_view(
    view: &Grammar,
    viewed: &Grammar,
    index: usize,
    required: bool,
    repeated: bool,
) {
    let rule = &view.rules[index];
    if find_field(viewed, rule.field).is_none() {
        let [before, near, after] = match nearest(viewed, rule.field) {
            Some(near) => ["; did you mean `", near, "`?"],
            None => ["; use a name of that struct's, or add an AVP with `#[avp(..)]`", "", ""],
        };
        fail(&["`", viewed.name, "` has no field `", rule.field, "`", before, near, after]);
    }
    let (occurs, shape) = match (rule.min, rule.max) {
        (1, 1) if !required => ("` occurs exactly once in `", "a plain `T`"),
        (0, 1) if required || repeated => ("` is optional in `", "an `Option<T>`"),
        (_, 2..) if rule.was_single && !required => return check_order(view, viewed, index),
        (_, 2..) if !repeated => ("` can repeat in `", "a `Vec<T>`"),
        _ => return check_order(view, viewed, index),
    };
    fail(&["`", rule.avp.name(), occurs, viewed.name, "`, so the field must be ", shape])
}

/// Checks a view's field for an AVP that travels in the viewed grammar's `* [ AVP ]`. That grammar
/// may list it as optional, so that it can grow without breaking the view.
#[track_caller]
pub const fn check_added(view: &'static Grammar, viewed: &Grammar, index: usize) {
    let rule = &view.rules[index];
    let full = view.full();
    let name = rule.avp.name();
    match full.rule(rule.key()) {
        Some(listed) if listed.min > 0 || listed.fixed => fail(&[
            "`",
            full.name,
            "` lists `",
            name,
            "`: drop the attribute, and name the field `",
            listed.field,
            "`",
        ]),
        Some(listed) if listed.max > 0 => {}
        None if full.others.1 > 0 => {}
        _ => fail(&["`", full.name, "` does not allow `", name, "`"]),
    }
    let mut other = 0;
    while other < view.rules.len() {
        if other != index && view.rules[other].key() == rule.key() {
            fail(&["the field `", view.rules[other].field, "` already holds `", name, "`"]);
        }
        other += 1;
    }
    check_order(view, viewed, index);
}

/// Where a view's field belongs among the viewed rules. An added one follows those fixed in front.
const fn place(viewed: &Grammar, rule: &Rule) -> usize {
    let mut index = 0;
    let mut leading = 0;
    while index < viewed.rules.len() {
        if viewed.rules[index].key() == rule.key() {
            return index;
        }
        leading += (leading == index && viewed.rules[index].fixed) as usize;
        index += 1;
    }
    leading
}

/// A field must not displace a fixed AVP, since fields are sent in order.
#[track_caller]
const fn check_order(view: &Grammar, viewed: &Grammar, index: usize) {
    let rule = &view.rules[index];
    let mut before = view.rules.split_at(index).0;
    while let [earlier, later @ ..] = before {
        if (rule.fixed || earlier.fixed)
            && !earlier.avp.name().is_empty()
            && place(viewed, rule) < place(viewed, earlier)
        {
            fail(&[
                "`",
                viewed.name,
                "` fixes the order: put the field `",
                rule.field,
                "` before `",
                earlier.field,
                "`",
            ]);
        }
        before = later;
    }
}

/// The first required AVP that a view has no field for and the stack does not supply.
pub const fn view_lacks(
    view: &'static Grammar,
    command: Option<&CommandInfo>,
) -> Option<&'static AvpInfo> {
    let mut rest = view.full().rules;
    while let [rule, later @ ..] = rest {
        let supplied = matches!(command, Some(command) if is_supplied(((rule.key() >> 32) as u32, rule.avp.code()), command.kind, command.application_id));
        if rule.min > 0 && !supplied && view.rule(rule.key()).is_none() {
            return Some(rule.avp);
        }
        rest = later;
    }
    None
}

/// The `CODE` of [`IsWhole`](super::IsWhole).
pub const fn lacking_code(lacks: Option<&AvpInfo>) -> i64 {
    match lacks {
        Some(avp) => avp.code() as i64,
        None => -1,
    }
}

#[track_caller]
pub(super) const fn check_sendable(name: &str, lacks: Option<&AvpInfo>) {
    if let Some(avp) = lacks {
        fail(&[
            "the view `",
            name,
            "` cannot be sent: it has no field for the required AVP `",
            avp.name(),
            "`; add the field, or send the full struct",
        ]);
    }
}

/// Checks that a view says `request` exactly if it is of one, and that a Command Code fits.
///
/// # Panics
///
/// Panics if either is not so, which in a constant is a compile error.
#[track_caller]
pub const fn check_header(command: &CommandInfo, request: bool) {
    let name = command.grammar.full().name;
    match (command.kind, request) {
        (CommandKind::Request, false) => {
            fail(&["`", name, "` is a request: add `request` or `answer = ..` to the view"])
        }
        (CommandKind::Answer | CommandKind::Error, true) => {
            fail(&["`", name, "` is an answer: remove `request` and `answer = ..` from the view"])
        }
        _ => assert!(command.code >> 24 == 0, "a command code is at most 16777215"),
    }
}

#[track_caller]
pub const fn check_answer(request: &CommandInfo, answer: &CommandInfo) {
    let differs = if matches!(answer.kind, CommandKind::Error) {
        return;
    } else if request.code != answer.code {
        "command code"
    } else if request.application_id != answer.application_id {
        "application id"
    } else if request.proxiable != answer.proxiable
        && !matches!(answer.grammar.full().source, super::Source::Dictionary)
    {
        "`proxiable` flag"
    } else {
        return;
    };
    fail(&[
        "`",
        answer.grammar.name,
        "` does not answer `",
        request.grammar.name,
        "`: the ",
        differs,
        " differs",
    ])
}

/// Checks the request at `index` against the earlier variants of an enum.
#[track_caller]
pub const fn check_requests(commands: &[(&CommandInfo, &CommandInfo)], index: usize) {
    let request = commands[index].0;
    let mut before = commands.split_at(index).0;
    while let [(earlier, _), later @ ..] = before {
        let first = earlier.grammar.name;
        let second = request.grammar.name;
        if earlier.application_id != request.application_id {
            fail(&["`", first, "` and `", second, "` belong to different applications"]);
        }
        if earlier.code == request.code {
            fail(&["`", first, "` and `", second, "` have the same command code"]);
        }
        before = later;
    }
}

/// The rule for a field of the struct that has `grammar`.
const fn find_field(grammar: &Grammar, field: &'static str) -> Option<Rule> {
    let mut rest = grammar.rules;
    while let [rule, later @ ..] = rest {
        if equal(rule.field, field) {
            return Some(*rule);
        }
        // The rule of a corrected AVP names only the new field, which is the old name and `_v2`.
        if let Some(former) = rule.avp.former
            && let Some((stem, suffix)) = rule.field.split_at_checked(field.len())
            && equal(stem, field)
            && equal(suffix, "_v2")
        {
            return Some(rule.for_field(field, former));
        }
        rest = later;
    }
    None
}

/// The field that `field` is most likely a misspelling of.
const fn nearest(grammar: &Grammar, field: &str) -> Option<&'static str> {
    let mut best = None;
    let mut limit = field.len() / 4 + 2;
    let mut rest = grammar.rules;
    while let [rule, later @ ..] = rest {
        if rule.max > 0 && rule.field.len().abs_diff(field.len()) < limit {
            let distance = distance(rule.field.as_bytes(), field.as_bytes());
            if distance < limit {
                best = Some(rule.field);
                limit = distance;
            }
        }
        rest = later;
    }
    best
}

/// What is left of the longer name without the start and the end that both share. A true edit
/// distance would spend the compiler's budget for a constant on a large grammar.
const fn distance(mut left: &[u8], mut right: &[u8]) -> usize {
    while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right)
        && *a == *b
    {
        left = left_rest;
        right = right_rest;
    }
    while let ([left_rest @ .., a], [right_rest @ .., b]) = (left, right)
        && *a == *b
    {
        left = left_rest;
        right = right_rest;
    }
    if left.len() > right.len() { left.len() } else { right.len() }
}

const fn equal(left: &str, right: &str) -> bool {
    let mut left = left.as_bytes();
    let mut right = right.as_bytes();
    while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right)
        && *a == *b
    {
        left = left_rest;
        right = right_rest;
    }
    left.is_empty() && right.is_empty()
}

/// Panics with the parts joined, as `format!` cannot in a constant.
#[track_caller]
const fn fail(mut parts: &[&str]) -> ! {
    let mut buffer = [0; 1024];
    let mut length = 0;
    while let [part, later @ ..] = parts
        && length + part.len() <= buffer.len()
    {
        buffer.split_at_mut(length).1.split_at_mut(part.len()).0.copy_from_slice(part.as_bytes());
        length += part.len();
        parts = later;
    }
    match str::from_utf8(buffer.split_at(length).0) {
        Ok(message) => panic!("{}", message),
        Err(_) => unreachable!(),
    }
}
