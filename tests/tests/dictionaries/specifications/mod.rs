//! The standard dictionaries against the specifications.
//!
//! `text` reads facts from the specifications' own text, and `corpus` from another project's
//! files of Release 17, which cover the specifications whose text is not at hand. `compare` holds
//! each fact against our files, and then names what no fact covered. `departures.txt` lists every
//! difference that is intended, under its reason.

mod compare;
mod corpus;
mod grammars;
mod reused;
mod sources;
mod text;

use std::collections::BTreeSet;

use diameter_dicts::{Arity, Format};

/// What a source says.
#[derive(Debug)]
enum Fact {
    /// The code and the type of an AVP. A table may cut the name short.
    Definition { name: String, avp: AvpKey, format: Format },
    /// The code of an AVP that a sentence names, without its vendor.
    Code { avp: AvpKey, code: u32 },
    /// Whether the interface sends an AVP with the M bit.
    Mandatory { avp: AvpKey, is_set: bool },
    /// The interface sends the members of a grouped AVP without the M bit.
    MembersNotMandatory { avp: AvpKey },
    /// A named value of an AVP.
    Value { avp: AvpKey, name: String, value: u32 },
    /// A value of Result-Code or of Experimental-Result-Code.
    ResultCode { name: String, value: u32 },
    /// The members of a grouped AVP.
    Group { avp: AvpKey, members: Vec<Member> },
    /// The header and the members of a command.
    Command { header: CommandHeader, members: Vec<Member> },
}

/// How a source refers to an AVP.
#[derive(Clone, Debug)]
enum AvpKey {
    Code { vendor: u32, code: u32 },
    Name(String),
}

#[derive(Clone, Copy, Debug)]
struct CommandHeader {
    code: u32,
    is_request: bool,
    is_proxiable: bool,
    application_id: Option<u32>,
}

#[derive(Debug)]
struct Member {
    /// `None` for `AVP`, which stands for any other.
    avp: Option<AvpKey>,
    arity: Arity,
}

/// The facts that a source has about some of our dictionaries.
struct Facts {
    /// How `departures.txt` names the source.
    source: &'static str,
    /// The modules. A command belongs to the first that has it, and flags to the very first.
    modules: &'static [&'static str],
    facts: Vec<Fact>,
}

/// A name without the case and the punctuation, in which the sources differ freely.
fn normalized(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase()).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn every_departure_from_the_specifications_has_a_reason() {
    let mut comparison = compare::Comparison::new();
    let mut count = 0;
    let corpus = corpus::read(|avp| comparison.find(avp).is_some());
    for facts in sources::TEXTS.iter().flat_map(text::read).chain(corpus) {
        count += facts.facts.len();
        comparison.add(&facts);
    }
    // A reader that stopped finding facts would also find no difference.
    assert!(count > 10_000, "only {count} facts were read");
    println!("{count} facts; {}", comparison.coverage());

    let found = comparison.finish();
    let lines = include_str!("departures.txt").lines();
    let listed: BTreeSet<&str> = lines.filter_map(|line| line.strip_prefix("    ")).collect();
    let new: Vec<&str> =
        found.iter().map(String::as_str).filter(|it| !listed.contains(it)).collect();
    let stale: Vec<&str> = listed.iter().copied().filter(|it| !found.contains(*it)).collect();
    assert!(
        new.is_empty() && stale.is_empty(),
        "correct these, or give their reason in departures.txt:\n    {}\nno longer found:\n    {}",
        new.join("\n    "),
        stale.join("\n    ")
    );
}
