//! The grammars in a specification's text, with the liberties that their authors took.

use diameter_dicts::Arity;

use super::{AvpKey, CommandHeader, Fact, Member};

/// The grammar that starts at the first line, if one does.
pub(super) fn read(lines: &[String]) -> Option<Fact> {
    let first = lines[0].replace(' ', "");
    let (name, header) = first.split_once("::=")?;
    // The header may be on the next line, or end there.
    let is_whole = header.contains('>');
    let header = if is_whole {
        header.to_owned()
    } else {
        header.to_owned() + &lines.get(1)?.replace(' ', "")
    };
    let (header, after) = header.split_once('>')?;
    let (kind, fields) = header.split_once(':')?;
    let body = &lines[if is_whole { 1 } else { 2 }..];
    let members = members(after, body);
    if members.is_empty() {
        return None;
    }
    if kind.to_lowercase().contains("avp") {
        let name = name.trim_matches(['<', '>']).to_owned();
        return Some(Fact::Group { avp: AvpKey::Name(name), members });
    }
    let fields: Vec<&str> = fields.split(',').collect();
    let header = CommandHeader {
        code: fields[0].parse().ok()?,
        is_request: fields.contains(&"REQ"),
        is_proxiable: fields.contains(&"PXY"),
        application_id: fields[1..].iter().find_map(|field| field.parse().ok()),
    };
    Some(Fact::Command { header, members })
}

/// The rules up to the first line that is none.
fn members(after_header: &str, body: &[String]) -> Vec<Member> {
    let is_ellipsis = |line: &&String| line.chars().all(|it| matches!(it, '.' | '…'));
    let lines = body.iter().filter(|line| !is_ellipsis(line));
    let rules = lines.map_while(|line| member(line).filter(|_| !line.contains("::")));
    member(after_header).into_iter().chain(rules).collect()
}

fn member(line: &str) -> Option<Member> {
    let line = line.replace(' ', "");
    let open = line.find(['<', '{', '['])?;
    let qualifier = &line[..open];
    let (name, _) = line[open + 1..].split_once(['>', '}', ']'])?;
    let is_name = name.chars().all(|it| it.is_ascii_alphanumeric() || it == '-' || it == '_');
    // A number in brackets is a reference.
    if !is_name || name.parse::<u32>().is_ok() || name.starts_with("RFC") {
        return None;
    }
    let is_optional = line[open..].starts_with('[');
    let arity = match qualifier.split_once('*') {
        None if qualifier.is_empty() && is_optional => Arity::OPTIONAL,
        None if qualifier.is_empty() => Arity::ONE,
        None => Arity { min: 0, max: qualifier.parse().ok()? },
        Some((min, max)) => Arity {
            min: if min.is_empty() { u32::from(!is_optional) } else { min.parse().ok()? },
            max: if max.is_empty() { u32::MAX } else { max.parse().ok()? },
        },
    };
    Some(Member { avp: (name != "AVP").then(|| AvpKey::Name(name.to_owned())), arity })
}
