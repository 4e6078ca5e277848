//! From dictionary names to Rust names. Programs depend on these rules, so they never change.

use std::collections::{HashMap, HashSet};

use crate::{Avp, NamedValue};

/// Keywords, and the names that generated modules or the prelude use.
const RESERVED: &[&str] = &[
    "abstract",
    "as",
    "async",
    "await",
    "become",
    "box",
    "break",
    "const",
    "continue",
    "crate",
    "do",
    "dyn",
    "else",
    "enum",
    "extern",
    "false",
    "final",
    "fn",
    "for",
    "gen",
    "if",
    "impl",
    "in",
    "let",
    "loop",
    "macro",
    "match",
    "mod",
    "move",
    "mut",
    "override",
    "priv",
    "pub",
    "ref",
    "return",
    "self",
    "static",
    "struct",
    "super",
    "trait",
    "true",
    "try",
    "type",
    "typeof",
    "unsafe",
    "unsized",
    "use",
    "virtual",
    "where",
    "while",
    "yield",
    "avp",
    "build",
    "inherited",
    "rest",
    "f32",
    "f64",
    "i32",
    "i64",
    "str",
    "u8",
    "u32",
    "u64",
    "Self",
    "Box",
    "Dictionary",
    "Err",
    "None",
    "Ok",
    "Option",
    "Request",
    "Result",
    "Some",
    "String",
    "Vec",
];

/// `CC-Request-Type` becomes `CcRequestType`.
pub fn type_name(name: &str) -> String {
    let capitalised = |word: String| word[..1].to_ascii_uppercase() + &word[1..];
    escape(words(name).map(capitalised).collect())
}

/// `CC-Request-Type` becomes `cc_request_type`.
pub fn field_name(name: &str) -> String {
    escape(words(name).collect::<Vec<_>>().join("_"))
}

/// `Initial-Request` becomes `INITIAL_REQUEST`.
fn constant_name(name: &str) -> String {
    escape(words(name).collect::<Vec<_>>().join("_").to_ascii_uppercase())
}

fn words(name: &str) -> impl Iterator<Item = String> {
    let words = name
        .split(|character: char| !character.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    words.enumerate().map(|(index, word)| match word.to_ascii_lowercase() {
        // Many names start with `3GPP`, and a leading underscore would read as "unused".
        word if index == 0 && word.starts_with("3gpp") => word.replacen('3', "t", 1),
        word => word,
    })
}

fn escape(name: String) -> String {
    match name.bytes().next() {
        None => "_0".to_owned(),
        Some(b'0'..=b'9') => format!("_{name}"),
        _ if RESERVED.contains(&name.as_str()) => name + "_",
        _ => name,
    }
}

/// A Rust name, and the suffixes that are tried in turn if another has the same name.
pub(super) struct Candidate {
    pub(super) name: String,
    pub(super) suffixes: [String; 2],
}

impl Candidate {
    /// A name that has no suffix to offer.
    pub(super) fn plain(name: String) -> Self {
        Self { name, suffixes: Default::default() }
    }

    pub(super) fn for_type(avp: &Avp) -> Self {
        Self {
            name: type_name(&avp.name),
            suffixes: [avp.code.to_string(), format!("V{}", avp.identity().0)],
        }
    }

    pub(super) fn for_field(avp: &Avp) -> Self {
        Self {
            name: field_name(&avp.name),
            suffixes: [format!("_{}", avp.code), format!("_v{}", avp.identity().0)],
        }
    }

    pub(super) fn for_constant(value: &NamedValue) -> Self {
        Self {
            name: constant_name(&value.name),
            suffixes: [format!("_{}", value.value), String::new()],
        }
    }
}

/// Makes names unique. All that collide take the suffix, so that no name changes its meaning when
/// a file is reordered or grows.
pub(super) fn assign(mut candidates: Vec<Candidate>) -> Vec<String> {
    for round in 0..2 {
        let mut counts: HashMap<String, usize> = HashMap::new();
        for candidate in &candidates {
            *counts.entry(candidate.name.clone()).or_default() += 1;
        }
        if counts.len() == candidates.len() {
            return candidates.into_iter().map(|candidate| candidate.name).collect();
        }
        for candidate in candidates.iter_mut().filter(|candidate| counts[&candidate.name] > 1) {
            candidate.name += &candidate.suffixes[round];
        }
    }
    let mut taken = HashSet::new();
    candidates.into_iter().map(|candidate| unused(candidate.name, &mut taken)).collect()
}

/// Appends underscores to `name` until it is not among those `taken`, and then takes it.
pub(super) fn unused(mut name: String, taken: &mut HashSet<String>) -> String {
    while !taken.insert(name.clone()) {
        name.push('_');
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_follow_the_documented_rules() {
        let cases = [
            ("CC-Request-Type", "CcRequestType", "cc_request_type", "CC_REQUEST_TYPE"),
            ("3GPP-IMSI", "TgppImsi", "tgpp_imsi", "TGPP_IMSI"),
            ("3GPP2-BSID", "Tgpp2Bsid", "tgpp2_bsid", "TGPP2_BSID"),
            ("802", "_802", "_802", "_802"),
            ("Type", "Type", "type_", "TYPE"),
            ("Result", "Result_", "result", "RESULT"),
            ("self", "Self_", "self_", "SELF"),
            ("a/b (c)", "ABC", "a_b_c", "A_B_C"),
            ("*", "_0", "_0", "_0"),
        ];
        for (name, as_type, as_field, as_constant) in cases {
            assert_eq!(
                [type_name(name), field_name(name), constant_name(name)],
                [as_type, as_field, as_constant]
            );
        }
    }

    #[test]
    fn all_colliding_names_take_a_suffix() {
        let candidate = |name: &str, code: &str, vendor: &str| Candidate {
            name: name.into(),
            suffixes: [code.into(), vendor.into()],
        };
        let names = assign(vec![
            candidate("A", "1", "V0"),
            candidate("B", "1", "V0"),
            candidate("A", "2", "V0"),
            candidate("A", "2", "V9"),
        ]);
        assert_eq!(names, ["A1", "B", "A2V0", "A2V9"]);
    }
}
