//! A `.dia` file as written, before any name is looked up.

mod grammar;
mod lexer;
mod parser;

use std::collections::HashSet;

pub(crate) use lexer::declared_name;
pub use lexer::spell;
pub(crate) use parser::parse;

use crate::diagnostic::Span;
use crate::{Arity, CommandKind, Position};

#[derive(Clone, Debug, Default)]
pub(crate) struct Spanned<T> {
    pub(crate) value: T,
    pub(crate) span: Span,
}

pub(crate) type Name = Spanned<String>;
pub(crate) type Number = Spanned<u32>;

#[derive(Debug, Default)]
pub(crate) struct File {
    pub(crate) name: Option<Name>,
    pub(crate) prefix: Option<Name>,
    pub(crate) id: Option<Number>,
    pub(crate) vendor: Option<Number>,
    pub(crate) extends: Option<Name>,
    pub(crate) inherits: Vec<List<Name>>,
    pub(crate) vendor_ids: Vec<List<Number>>,
    pub(crate) custom_types: Vec<List<Name>>,
    pub(crate) codecs: Vec<List<Name>>,
    pub(crate) avps: Vec<AvpType>,
    pub(crate) groups: Vec<Group>,
    pub(crate) messages: Vec<Message>,
    /// The first `@messages` tag.
    pub(crate) messages_tag: Option<Span>,
    pub(crate) values: Vec<Values>,
    pub(crate) bits: Vec<BitNames>,
    pub(crate) flags: Vec<AvpFlagLine>,
    pub(crate) additions: Vec<Members>,
    pub(crate) accessors: Vec<Members>,
    pub(crate) variable_m_bit: Vec<Name>,
    pub(crate) former_types: Vec<List<Name>>,
    pub(crate) formerly_single: Vec<List<Name>>,
    /// Names and tags whose definition did not parse. A use of one is not reported as a second
    /// mistake.
    pub(crate) unparsed: HashSet<String>,
}

/// A section with one argument and a list of AVP names.
#[derive(Debug)]
pub(crate) struct List<T> {
    pub(crate) argument: T,
    pub(crate) names: Vec<Name>,
}

#[derive(Debug)]
pub(crate) struct AvpType {
    pub(crate) name: Name,
    pub(crate) code: Number,
    pub(crate) format: Name,
    pub(crate) flags: Name,
}

#[derive(Debug)]
pub(crate) struct Group {
    pub(crate) name: Name,
    pub(crate) code: Number,
    pub(crate) vendor: Option<Number>,
    pub(crate) references: Vec<Reference>,
}

#[derive(Debug)]
pub(crate) struct Message {
    pub(crate) name: Name,
    pub(crate) code: Number,
    pub(crate) kind: CommandKind,
    pub(crate) proxiable: bool,
    pub(crate) application_id: Option<Number>,
    pub(crate) references: Vec<Reference>,
}

/// A line of a grammar.
#[derive(Debug)]
pub(crate) struct Reference {
    pub(crate) name: Name,
    pub(crate) position: Position,
    pub(crate) arity: Arity,
    /// With the qualifier and the brackets.
    pub(crate) span: Span,
}

impl Reference {
    pub(crate) fn is_wildcard(&self) -> bool {
        self.name.value == "AVP"
    }
}

/// An `@enum` or `@define` section.
#[derive(Debug)]
pub(crate) struct Values {
    pub(crate) name: Name,
    pub(crate) is_enum: bool,
    pub(crate) entries: Vec<NamedNumber>,
}

/// A line of `@enum`, `@define` or `@bits`.
#[derive(Debug)]
pub(crate) struct NamedNumber {
    pub(crate) name: Name,
    pub(crate) number: Number,
}

/// A `@bits` section.
#[derive(Debug)]
pub(crate) struct BitNames {
    pub(crate) name: Name,
    pub(crate) selector: Option<NamedNumber>,
    pub(crate) entries: Vec<NamedNumber>,
}

/// A line of `@avp_flags`.
#[derive(Debug)]
pub(crate) struct AvpFlagLine {
    pub(crate) name: Name,
    pub(crate) flags: Name,
}

/// An `@add_to` or `@accessors` section: a message or group, and more members for it.
#[derive(Debug)]
pub(crate) struct Members {
    pub(crate) target: Name,
    pub(crate) references: Vec<Reference>,
}
