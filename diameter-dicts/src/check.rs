//! The rules that hold for `.dia` files and annotated structs alike.

use std::collections::HashMap;

pub use crate::diagnostic::Diagnostic;
use crate::{Arity, Format, Position};

/// One line of a grammar, or one field of a struct, at a place `S`.
#[derive(Clone, Copy, Debug)]
pub struct Member<'a, S> {
    /// Where it is.
    pub at: S,
    /// What it refers to; `AVP` for any other.
    pub name: &'a str,
    /// Vendor and code, where they are known.
    pub identity: Option<(u32, u32)>,
    /// Its brackets.
    pub position: Position,
    /// Its qualifier.
    pub arity: Arity,
}

/// How strict the order of a grammar is. Fixed AVPs always come first or last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Required AVPs come before optional ones, as in RFC 6733 section 3.2.
    RequiredFirst,
    /// Required and optional AVPs mix. Receivers accept that, and a struct reads better by topic.
    Mixed,
}

/// Checks the qualifiers, the order and the uniqueness of a grammar's members.
pub fn grammar<S: Copy>(members: &[Member<'_, S>], order: Order) -> Vec<Diagnostic<S>> {
    let mut found: Vec<_> = members.iter().filter_map(qualifier).collect();
    found.extend(misordered(members, order));
    let mut names = HashMap::new();
    let mut identities = HashMap::new();
    for member in members {
        if let Some(first) = names.insert(member.name, member.at) {
            let message = format!("`{}` appears twice in this grammar", member.name);
            found.push(Diagnostic::error(member.at, message).related(first, "first here"));
        } else if let Some((vendor, code)) = member.identity
            && let Some(first) = identities.insert((vendor, code), member)
        {
            let message = format!(
                "`{}` and `{}` both have {}",
                first.name,
                member.name,
                identity(vendor, code)
            );
            let error = Diagnostic::error(member.at, message).related(first.at, "the other one");
            found.push(error.help("a receiver could not tell them apart"));
        }
    }
    found
}

/// Checks that a Command Code fits its 24 bits.
pub fn command_code<S>(at: S, code: u32) -> Option<Diagnostic<S>> {
    (code >> 24 != 0).then(|| {
        Diagnostic::error(at, format!("{code} is out of range for a command code"))
            .help("the largest is 16777215")
    })
}

/// Finds the format of that name. With `any_case`, an attribute may spell it as `Format` does.
///
/// # Errors
///
/// Fails for an unknown name, with the nearest known one as advice.
pub fn format<S>(at: S, name: &str, any_case: bool) -> Result<Format, Diagnostic<S>> {
    let known = || Format::ALL.iter().map(|format| format.name());
    let respelt = known().find(|known| any_case && known.eq_ignore_ascii_case(name));
    Format::parse(respelt.unwrap_or(name)).ok_or_else(|| {
        Diagnostic::error(at, format!("unknown type `{name}`"))
            .help(format!("the types are {}", known().collect::<Vec<_>>().join(", ")))
            .suggest(name, known())
    })
}

pub(crate) fn identity(vendor: u32, code: u32) -> String {
    match vendor {
        0 => format!("code {code}"),
        _ => format!("code {code} and vendor {vendor}"),
    }
}

fn qualifier<S: Copy>(member: &Member<'_, S>) -> Option<Diagnostic<S>> {
    let Arity { min, max } = member.arity;
    let problem = match member.position {
        Position::Required if min == 0 => "is required, so its minimum cannot be 0".to_owned(),
        Position::Required if max == 0 => "is required, so its maximum cannot be 0".to_owned(),
        Position::Optional if min > 0 => format!("is optional, so its minimum cannot be {min}"),
        _ if min > max => format!("has a minimum of {min}, above its maximum of {max}"),
        _ => return None,
    };
    Some(Diagnostic::error(member.at, format!("`{}` {problem}", member.name)))
}

fn misordered<S: Copy>(members: &[Member<'_, S>], order: Order) -> Vec<Diagnostic<S>> {
    let loose = |member: &Member<'_, S>| member.position != Position::Fixed;
    let (Some(first), Some(last)) =
        (members.iter().position(loose), members.iter().rposition(loose))
    else {
        return Vec::new();
    };
    let mut found = Vec::new();
    let mut optional = None;
    for member in &members[first..=last] {
        let name = member.name;
        match (member.position, optional) {
            (Position::Fixed, _) => {
                let error =
                    Diagnostic::error(member.at, format!("fixed AVP `{name}` is out of order"));
                found.push(error.help("fixed AVPs come before all others, or after all others"));
            }
            (Position::Optional, None) => optional = Some(member.at),
            (Position::Required, Some(earlier)) if order == Order::RequiredFirst => {
                let message = format!("required AVP `{name}` follows an optional one");
                let error = Diagnostic::error(member.at, message).related(earlier, "optional");
                found.push(error.help("the order is `< fixed >`, `{ required }`, `[ optional ]`"));
            }
            _ => {}
        }
    }
    found
}
