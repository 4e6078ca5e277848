//! Dictionaries with every name resolved.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Index;

use crate::{Format, Standard};

/// The Application Id of a relay (RFC 6733 section 2.4).
pub const RELAY_APPLICATION: u32 = 0xFFFF_FFFF;

/// Dictionaries and all that they inherit. Each comes after those it inherits.
#[derive(Clone, Debug, Default)]
pub struct Library {
    pub(crate) dictionaries: Vec<Dictionary>,
    pub(crate) avps: Vec<Avp>,
}

impl Library {
    /// Every dictionary, inherited ones first.
    pub fn dictionaries(&self) -> impl DoubleEndedIterator<Item = DictionaryId> + use<> {
        (0..self.dictionaries.len()).map(DictionaryId)
    }

    /// The dictionaries that `id` inherits or extends, directly or not.
    pub fn ancestors(&self, id: DictionaryId) -> BTreeSet<DictionaryId> {
        let mut found = BTreeSet::new();
        let mut queue = self[id].inherits.clone();
        while let Some(next) = queue.pop() {
            if found.insert(next) {
                queue.extend(&self[next].inherits);
            }
        }
        found
    }

    /// `roots` and the members of their groups, to any depth.
    pub fn reachable(&self, roots: impl IntoIterator<Item = AvpId>) -> BTreeSet<AvpId> {
        let mut found = BTreeSet::new();
        let mut queue: Vec<AvpId> = roots.into_iter().collect();
        while let Some(id) = queue.pop() {
            if found.insert(id) {
                queue.extend(self[id].variant_of);
                queue.extend(self[id].grammar.iter().filter_map(|rule| rule.avp));
            }
        }
        found
    }
}

/// A dictionary's place in its [`Library`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DictionaryId(pub(crate) usize);

/// An AVP's place in its [`Library`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AvpId(pub(crate) usize);

impl Index<DictionaryId> for Library {
    type Output = Dictionary;

    fn index(&self, id: DictionaryId) -> &Dictionary {
        &self.dictionaries[id.0]
    }
}

impl Index<AvpId> for Library {
    type Output = Avp;

    fn index(&self, id: AvpId) -> &Avp {
        &self.avps[id.0]
    }
}

/// One `.dia` file.
#[derive(Clone, Debug, Default)]
pub struct Dictionary {
    /// `@name`, or else the file's stem.
    pub name: String,
    /// `@prefix`.
    pub prefix: Option<String>,
    /// `@id`.
    pub application_id: Option<u32>,
    /// `@vendor`.
    pub vendor: Option<u32>,
    /// The vendor under which the application is advertised. An extension keeps that of its base.
    pub application_vendor: Option<u32>,
    /// `@extends`.
    pub extends: Option<DictionaryId>,
    /// Set if this is a standard dictionary, whose types `diameter::dicts` already holds.
    pub standard: Option<&'static Standard>,
    /// The dictionaries that `@inherits` and `@extends` name.
    pub inherits: Vec<DictionaryId>,
    /// The AVPs of `@avp_types`.
    pub own: Vec<AvpId>,
    /// The AVPs that `@inherits` and `@extends` bring.
    pub imported: Vec<AvpId>,
    /// `@messages`.
    pub commands: Vec<Command>,
    /// Named values that are not part of an own AVP's type.
    pub constants: Vec<Constants>,
    /// `@bits`.
    pub bits: Vec<Bits>,
    /// `@avp_flags`, by vendor and code.
    pub flags: BTreeMap<(u32, u32), FlagOverride>,
    /// `@accessors`.
    pub accessors: Vec<Accessors>,
}

impl Dictionary {
    /// Own AVPs, then imported ones.
    pub fn visible(&self) -> impl Iterator<Item = AvpId> {
        self.own.iter().chain(&self.imported).copied()
    }

    /// The flags with which the commands of this dictionary send `avp`.
    pub fn flags_of(&self, avp: &Avp) -> AvpFlags {
        self.flags.get(&avp.identity()).map_or(avp.flags, |flags| flags.sent)
    }
}

/// The definition of an AVP.
#[derive(Clone, Debug)]
pub struct Avp {
    /// The name as written.
    pub name: String,
    /// The AVP Code.
    pub code: u32,
    /// The Vendor-ID, if the V flag is set.
    pub vendor: Option<u32>,
    /// The flags to send.
    pub flags: AvpFlags,
    /// The data format.
    pub format: Format,
    /// The dictionary that defines it.
    pub home: DictionaryId,
    /// Named values from the same file.
    pub values: Vec<NamedValue>,
    /// The members, if it is grouped.
    pub grammar: Vec<Rule>,
    /// The user's codec, if `@custom_types` or `@codecs` lists it under a mapped module.
    pub codec: Option<Codec>,
    /// The inherited AVP to which an importer gave another vendor or a codec.
    pub variant_of: Option<AvpId>,
    /// The group of an extended dictionary that this is a copy of, with more members or new ones.
    pub copy_of: Option<AvpId>,
    /// The wrong format that `@former_type` says an earlier release gave it.
    pub former_format: Option<Format>,
    /// Whether `@variable_m_bit` lets each request choose its M bit.
    pub has_variable_m_bit: bool,
}

impl Avp {
    /// What identifies the AVP on the wire. Vendor 0 is the IETF, the same as none.
    pub fn identity(&self) -> (u32, u32) {
        (self.vendor.unwrap_or(0), self.code)
    }
}

/// The flags of an AVP definition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AvpFlags {
    /// The V flag: the header has a Vendor-ID.
    pub vendor: bool,
    /// The M flag: a receiver must understand the AVP.
    pub mandatory: bool,
    /// The P flag, which RFC 6733 reserves.
    pub protected: bool,
}

impl AvpFlags {
    /// The flags octet of the AVP header.
    pub fn bits(self) -> u8 {
        u8::from(self.vendor) << 7 | u8::from(self.mandatory) << 6 | u8::from(self.protected) << 5
    }
}

impl fmt::Display for AvpFlags {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = [(self.vendor, 'V'), (self.mandatory, 'M'), (self.protected, 'P')];
        let set: String =
            letters.iter().filter_map(|(is_set, letter)| is_set.then_some(letter)).collect();
        formatter.pad(if set.is_empty() { "-" } else { &set })
    }
}

/// A line of `@avp_flags`.
#[derive(Clone, Copy, Debug)]
pub struct FlagOverride {
    /// The flags of the AVP's definition.
    pub defined: AvpFlags,
    /// The flags that the application sends instead.
    pub sent: AvpFlags,
}

/// A `@bits` section.
#[derive(Clone, Debug)]
pub struct Bits {
    /// The bit mask.
    pub avp: AvpId,
    /// The condition under which the names apply, if they do not always.
    pub selector: Option<Selector>,
    /// The names, each with the number of its bit. Bit 0 is the least significant.
    pub names: Vec<NamedValue>,
}

/// An AVP beside a bit mask whose value tells what the bits mean, such as Feature-List-ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Selector {
    /// The AVP.
    pub avp: AvpId,
    /// Its value.
    pub value: u32,
}

/// An `@accessors` section: members that travel in a group's `* [ AVP ]` and get methods.
#[derive(Clone, Debug)]
pub struct Accessors {
    /// The group.
    pub group: AvpId,
    /// The members, which are all optional.
    pub members: Vec<Rule>,
}

/// A module named by `@custom_types` or `@codecs`.
#[derive(Clone, Debug)]
pub struct Codec {
    /// The Rust module that the user mapped it to.
    pub path: String,
    /// `@codecs` has a codec per format, `@custom_types` one per AVP.
    pub by_format: bool,
}

/// A line of `@enum` or `@define`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedValue {
    /// The name as written.
    pub name: String,
    /// The value. Signed formats read these bits as two's complement.
    pub value: u32,
}

/// An `@enum` or `@define` for an inherited AVP, or for no integer AVP at all.
#[derive(Clone, Debug)]
pub struct Constants {
    /// The section's argument.
    pub name: String,
    /// The integer AVP of that name.
    pub avp: Option<AvpId>,
    /// The section's lines.
    pub values: Vec<NamedValue>,
}

/// The definition of a message.
#[derive(Clone, Debug)]
pub struct Command {
    /// The name as written.
    pub name: String,
    /// The Command Code; 0 for `answer-message`.
    pub code: u32,
    /// Request, answer or error answer.
    pub kind: CommandKind,
    /// Whether the P bit is set.
    pub proxiable: bool,
    /// The AVPs it holds.
    pub grammar: Vec<Rule>,
}

/// What the R and E bits of a message are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CommandKind {
    /// R is set.
    Request,
    /// Neither is set.
    Answer,
    /// E is set: `answer-message`, which answers any command (RFC 6733 section 7.2).
    Error,
}

/// Whether the stack fills in a required AVP, given as vendor and code, when a message lacks it.
pub const fn is_supplied(identity: (u32, u32), kind: CommandKind, application_id: u32) -> bool {
    match identity {
        // Origin-Host and Origin-Realm.
        (0, 264 | 296) => true,
        // Session-Id, which an answer takes from its request.
        (0, 263) => !matches!(kind, CommandKind::Request),
        // Auth-Application-Id and Acct-Application-Id. The base protocol's commands serve any.
        (0, 258 | 259) => application_id != 0,
        _ => false,
    }
}

/// One line of a grammar.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// The AVP, or `None` for `AVP`, which stands for any other.
    pub avp: Option<AvpId>,
    /// The brackets.
    pub position: Position,
    /// The qualifier.
    pub arity: Arity,
    /// Whether `@formerly_single` says that an earlier release allowed the AVP only once.
    pub was_single: bool,
}

/// The brackets around an AVP in a grammar (RFC 6733 section 3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// `< >`
    Fixed,
    /// `{ }`
    Required,
    /// `[ ]`
    Optional,
}

impl Position {
    /// The opening and the closing bracket.
    pub fn brackets(self) -> (char, char) {
        match self {
            Self::Fixed => ('<', '>'),
            Self::Required => ('{', '}'),
            Self::Optional => ('[', ']'),
        }
    }
}

/// How often an AVP may occur.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arity {
    /// At least.
    pub min: u32,
    /// At most; `u32::MAX` for no limit.
    pub max: u32,
}

impl Arity {
    /// Exactly once.
    pub const ONE: Self = Self { min: 1, max: 1 };
    /// At most once.
    pub const OPTIONAL: Self = Self { min: 0, max: 1 };
    /// Any number of times.
    pub const ANY: Self = Self { min: 0, max: u32::MAX };
}
