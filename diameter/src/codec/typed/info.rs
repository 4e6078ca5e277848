//! The static tables that macros emit.

use std::collections::HashSet;
use std::fmt;

use diameter_dicts::CommandKind;

use super::FlagRules;
use crate::codec::Label;
use crate::{Avp, AvpValue, Format};

/// The definition of an AVP in a generated dictionary.
///
/// ```
/// use diameter::AvpDefinition;
/// use diameter::dicts::base::avp;
///
/// assert_eq!(avp::SessionId::INFO.name(), "Session-Id");
/// assert_eq!(avp::SessionId::INFO.code(), 263);
/// ```
#[derive(Debug)]
pub struct AvpInfo {
    name: &'static str,
    header: Avp<'static>,
    format: Format,
    /// This is a function because a group can contain itself, and a constant cannot.
    content: fn() -> Content,
    /// The definition of an earlier release, if that gave the AVP a wrong format.
    pub(crate) former: Option<&'static Self>,
}

impl AvpInfo {
    /// Returns the AVP's name as its dictionary spells it, such as `Session-Id`.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// Returns the AVP Code.
    pub const fn code(&self) -> u32 {
        self.header.code()
    }

    /// Returns the Vendor-ID, if the AVP has the V bit.
    pub const fn vendor(&self) -> Option<u32> {
        self.header.vendor()
    }

    /// Returns the flags octet of the AVP's definition. An application whose dictionary has
    /// `@avp_flags` for the AVP sends those instead.
    pub const fn flags(&self) -> u8 {
        self.header.flags()
    }

    /// Returns the format of the AVP's data.
    pub const fn format(&self) -> Format {
        self.format
    }

    #[doc(hidden)]
    pub const fn new<T: AvpValue>(
        name: &'static str,
        code: u32,
        vendor: u32,
        flags: u8,
        format: Format,
    ) -> Self {
        let header = Avp::new(code, &[]).with_flags(flags);
        let header = if flags & 0x80 == 0 { header } else { header.with_vendor(vendor) };
        Self { name, header, format, content: T::content, former: None }
    }

    #[doc(hidden)]
    pub const fn with_content(self, content: fn() -> Content) -> Self {
        Self { content, ..self }
    }

    #[doc(hidden)]
    pub const fn with_former(self, former: &'static Self) -> Self {
        Self { former: Some(former), ..self }
    }

    #[doc(hidden)]
    #[inline]
    pub const fn key(&self) -> u64 {
        self.header.key()
    }

    #[inline]
    pub(crate) const fn header(&self) -> Avp<'static> {
        self.header
    }

    pub(crate) fn label(&self) -> Label<'static> {
        Label { name: self.name, avp: self.header }
    }

    pub(crate) fn content(&self) -> Content {
        (self.content)()
    }
}

/// Named values, by their bits on the wire.
type Values = &'static [(u32, &'static str)];

/// What there is to know about a value beyond its format.
#[derive(Clone, Copy, Debug)]
pub enum Content {
    Plain,
    Named(Values),
    Group(&'static Grammar),
}

/// Prints an enumeration's value as `NAME (3)`, or as `3` if it has no name.
///
/// # Errors
///
/// Fails only if the formatter does.
pub fn describe(
    content: Content,
    bits: u32,
    number: &dyn fmt::Display,
    formatter: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    match content {
        Content::Named(values)
            if let Some((_, name)) = values.iter().find(|value| value.0 == bits) =>
        {
            formatter.pad(&format!("{name} ({number})"))
        }
        _ => number.fmt(formatter),
    }
}

/// The names of the bits of a mask, from a `@bits` section.
#[derive(Debug)]
pub struct BitNames {
    pub(crate) key: u64,
    pub(crate) selector: Option<Selector>,
    /// Each name with the number of its bit.
    pub(crate) names: Values,
}

/// The value that an AVP beside a mask must have for some names of its bits to apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Selector {
    pub(crate) key: u64,
    pub(crate) value: u32,
}

impl BitNames {
    pub const fn new(key: u64, names: Values) -> Self {
        Self { key, selector: None, names }
    }

    #[must_use]
    pub const fn selected_by(self, key: u64, value: u32) -> Self {
        Self { selector: Some(Selector { key, value }), ..self }
    }
}

/// One line of a grammar.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    pub(crate) avp: &'static AvpInfo,
    /// The Rust field, by which a view finds the rule.
    pub(crate) field: &'static str,
    pub(crate) min: u32,
    pub(crate) max: u32,
    pub(crate) fixed: bool,
    /// Whether an earlier release allowed the AVP only once, so that a single field may hold it.
    pub(crate) was_single: bool,
    /// The content of a derived field's own type, which may be a view with AVPs of its own.
    field_content: Option<fn() -> Content>,
}

impl Rule {
    pub const fn new(
        avp: &'static AvpInfo,
        field: &'static str,
        min: u32,
        max: u32,
        fixed: bool,
    ) -> Self {
        Self { avp, field, min, max, fixed, was_single: false, field_content: None }
    }

    #[must_use]
    pub const fn formerly_single(self) -> Self {
        Self { was_single: true, ..self }
    }

    #[must_use]
    pub const fn with_field_content(self, content: fn() -> Content) -> Self {
        Self { field_content: Some(content), ..self }
    }

    /// This rule for a view's `field`, which holds the AVP as `avp` defines it.
    pub(super) const fn for_field(self, field: &'static str, avp: &'static AvpInfo) -> Self {
        Self { avp, field, ..self }
    }

    /// The content of the type that the field holds.
    pub(crate) fn field_content(&self) -> Content {
        self.field_content.map_or_else(|| self.avp.content(), |content| content())
    }

    #[inline]
    pub const fn key(&self) -> u64 {
        self.avp.key()
    }
}

/// Where a grammar comes from, which decides what happens to the AVPs it does not list.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// A `.dia` file, which lists all that may come.
    Dictionary,
    /// A struct, which may leave the base protocol's routing AVPs to the stack.
    Struct,
    /// A view of this grammar, which skips them.
    View(&'static Grammar),
}

/// The members of a message or a group.
#[derive(Debug)]
pub struct Grammar {
    pub(crate) name: &'static str,
    pub(crate) source: Source,
    /// The rules in field order, and then those of AVPs that must not occur and so have no field.
    pub(crate) rules: &'static [Rule],
    /// The minimum and the maximum count of `AVP`, which stands for any other.
    pub(crate) others: (u32, u32),
    /// The sum of all minimums.
    pub(crate) required: u32,
    /// For a message, the `@avp_flags` of its application.
    pub(crate) flag_rules: Option<FlagRules>,
    /// For a message, the `@bits` of its application. Later tables take precedence.
    pub(crate) bit_names: &'static [&'static [BitNames]],
}

impl Grammar {
    pub const fn new(
        name: &'static str,
        source: Source,
        rules: &'static [Rule],
        others: (u32, u32),
    ) -> Self {
        let mut required = others.0;
        let mut rest = rules;
        while let [rule, later @ ..] = rest {
            required = required.saturating_add(rule.min);
            rest = later;
        }
        Self { name, source, rules, others, required, flag_rules: None, bit_names: &[] }
    }

    #[must_use]
    pub const fn with_flag_rules(self, rules: FlagRules) -> Self {
        Self { flag_rules: Some(rules), ..self }
    }

    #[must_use]
    pub const fn with_bit_names(self, bit_names: &'static [&'static [BitNames]]) -> Self {
        Self { bit_names, ..self }
    }

    pub const fn avp(&self, index: usize) -> &'static AvpInfo {
        self.rules[index].avp
    }

    #[inline]
    pub const fn key(&self, index: usize) -> u64 {
        self.rules[index].key()
    }

    /// The grammar that peers see: this one, unless it is a view.
    pub(crate) const fn full(&'static self) -> &'static Self {
        match self.source {
            Source::View(viewed) => viewed.full(),
            _ => self,
        }
    }

    /// `roots` and every grammar that they lead to: those they view, those of their groups, and
    /// those of the structs that their fields hold. One grammar may occur more than once.
    pub(crate) fn reachable(roots: impl IntoIterator<Item = &'static Self>) -> Vec<&'static Self> {
        let mut seen = HashSet::new();
        let mut found = Vec::new();
        let mut queue: Vec<&'static Self> = roots.into_iter().collect();
        while let Some(grammar) = queue.pop() {
            if !seen.insert(std::ptr::from_ref(grammar)) {
                continue;
            }
            found.push(grammar);
            if let Source::View(viewed) = grammar.source {
                queue.push(viewed);
            }
            for rule in grammar.rules {
                for content in [rule.avp.content(), rule.field_content()] {
                    if let Content::Group(members) = content {
                        queue.push(members);
                    }
                }
            }
        }
        found
    }

    pub(crate) const fn rule(&self, key: u64) -> Option<&'static Rule> {
        let mut rest = self.rules;
        while let [rule, later @ ..] = rest {
            if rule.key() == key {
                return Some(rule);
            }
            rest = later;
        }
        None
    }
}

/// The AVPs that a dictionary knows, whether or not a grammar lists them.
#[derive(Debug)]
pub struct Definitions {
    /// The AVPs that it defines, by ascending key.
    pub avps: &'static [&'static AvpInfo],
    /// Values it adds to inherited AVPs, by key.
    pub values: &'static [(u64, Values)],
    /// The dictionaries that it inherits, directly or not.
    pub inherits: &'static [&'static Definitions],
}

impl Definitions {
    /// The definitions of each ancestor, and then these.
    pub(crate) fn layers(&self) -> impl Iterator<Item = &Self> {
        self.inherits.iter().copied().chain([self])
    }

    pub(crate) fn find(&self, key: u64) -> Option<&'static AvpInfo> {
        self.layers().find_map(|layer| {
            Some(layer.avps[layer.avps.binary_search_by_key(&key, |avp| avp.key()).ok()?])
        })
    }
}

/// The header and the grammar of a message.
#[derive(Clone, Copy, Debug)]
pub struct CommandInfo {
    pub application_id: u32,
    /// The vendor to advertise the application under; 0 for none.
    pub vendor: u32,
    pub code: u32,
    pub kind: CommandKind,
    pub proxiable: bool,
    pub grammar: &'static Grammar,
    pub definitions: &'static Definitions,
}

/// The commands of an application.
#[derive(Debug)]
pub struct ApplicationInfo {
    pub id: u32,
    /// The vendor to advertise the application under; 0 for none.
    pub vendor: u32,
    /// Each request with its answer.
    pub commands: &'static [(&'static CommandInfo, &'static CommandInfo)],
}

#[cfg(feature = "service")]
impl ApplicationInfo {
    /// The request and the answer of a command.
    #[inline]
    pub(crate) fn exchange(
        &self,
        command_code: u32,
    ) -> Option<(&'static CommandInfo, &'static CommandInfo)> {
        self.commands.iter().copied().find(|(request, _)| request.code == command_code)
    }
}
