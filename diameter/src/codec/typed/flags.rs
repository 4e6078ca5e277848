//! The flags that an application sends in place of those in the definitions of its AVPs.
//!
//! The struct of a group is shared by all applications, so it encodes its members as they are
//! defined. A message whose dictionary has `@avp_flags` then gets one pass over its bytes, which
//! also reaches the AVPs in each `rest`. Other messages do not contain the code of that pass.

use super::{Content, Grammar, Source};
use crate::Avp;

/// The place of the flags octet in an AVP header.
pub(super) const FLAGS_OFFSET: usize = 4;

/// A `rest` can hold a peer's groups unchecked, so the pass needs a bound on its stack. This is
/// twice the depth that a decoder accepts by default.
const MAX_DEPTH: usize = 64;

/// An application's [`FlagRule`] for the AVP with a given key.
pub(super) type FlagRules = fn(u64) -> FlagRule;

/// What an application does with the flags of one AVP.
#[derive(Clone, Copy, Debug)]
pub struct FlagRule {
    is_group: bool,
    defined: u8,
    sent: u8,
}

impl FlagRule {
    /// The AVP stays as it is.
    pub const PLAIN: Self = Self { is_group: false, defined: 0, sent: 0 };
    /// The AVP's header stays as it is, and its members have rules of their own.
    pub const GROUP: Self = Self { is_group: true, ..Self::PLAIN };

    /// Sends the flags `sent` where the AVP has those of its definition. An AVP with any other flags
    /// was given them on purpose, and keeps them.
    #[must_use]
    #[inline]
    pub const fn replacing(self, defined: u8, sent: u8) -> Self {
        Self { defined, sent, ..self }
    }

    /// The flags to send for an AVP that was encoded with `flags`.
    #[inline]
    pub(crate) fn apply(self, flags: u8) -> u8 {
        if flags == self.defined { self.sent } else { flags }
    }
}

/// Rewrites the flags in `body`, which holds the encoded fields of a message with `grammar`.
#[inline]
pub(super) fn override_flags(body: &mut [u8], rules: FlagRules, grammar: &'static Grammar) {
    override_members(body, rules, derived(grammar), 0);
}

/// `fields` is the grammar of a derived struct, which may have groups that `rules` do not know.
fn override_members(
    mut bytes: &mut [u8],
    rules: FlagRules,
    fields: Option<&'static Grammar>,
    depth: usize,
) {
    while let Some((avp, later)) = Avp::split(bytes) {
        let key = avp.key();
        let data = avp.header_length()..avp.header_length() + avp.data().len();
        let padded_length = bytes.len() - later.len();
        let (current, later) = bytes.split_at_mut(padded_length);
        let rule = rules(key);
        current[FLAGS_OFFSET] = rule.apply(current[FLAGS_OFFSET]);
        let members = fields.and_then(|fields| derived_group(fields, key));
        if (rule.is_group || members.is_some()) && depth < MAX_DEPTH {
            override_members(&mut current[data], rules, members, depth + 1);
        }
        bytes = later;
    }
}

/// The grammar of the derived struct that a field of `fields` holds for the AVP with `key`.
fn derived_group(fields: &Grammar, key: u64) -> Option<&'static Grammar> {
    match fields.rule(key)?.field_content() {
        Content::Group(members) => derived(members),
        _ => None,
    }
}

#[inline]
fn derived(grammar: &'static Grammar) -> Option<&'static Grammar> {
    (!matches!(grammar.source, Source::Dictionary)).then_some(grammar)
}
