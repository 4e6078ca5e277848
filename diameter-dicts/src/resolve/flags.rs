//! `@avp_flags` and `@variable_m_bit`: flags that depend on where an AVP is sent.

use std::collections::HashMap;

use super::Resolver;
use crate::diagnostic::Diagnostic;
use crate::syntax::AvpFlagLine;
use crate::{FlagOverride, Format};

impl Resolver<'_> {
    pub(super) fn override_flags(&mut self) {
        let mut seen = HashMap::new();
        for AvpFlagLine { name, flags } in &self.file.flags {
            let earlier_mistakes = self.found.len();
            let sent = self.flags(flags);
            let is_first = self.is_first(&mut seen, name, "in `@avp_flags`");
            let Some(id) = self.lookup_member(name) else { continue };
            if !is_first || self.found.len() > earlier_mistakes {
                continue;
            }
            let avp = &self.library[id];
            if sent.vendor != avp.flags.vendor {
                let message = format!("the V flag of `{}` cannot change", name.value);
                let help = format!("it is defined with the flags `{}`", avp.flags);
                self.found.push(Diagnostic::error(flags.span, message).help(help));
            } else if sent == avp.flags {
                // This undoes an override of the extended dictionary, if there is one.
                self.dictionary.flags.remove(&avp.identity());
            } else {
                let change = FlagOverride { defined: avp.flags, sent };
                self.dictionary.flags.insert(avp.identity(), change);
            }
        }
        if let Some(first) = self.file.flags.first()
            && self.dictionary.commands.is_empty()
            && !self.lacks_base
            && !self.is_already_reported("@messages")
        {
            let message = "`@avp_flags` has no effect in a file without commands";
            let help = "it applies to the commands of this file, and of files that extend it";
            self.found.push(Diagnostic::warning(first.name.span, message).help(help));
        }
    }

    pub(super) fn allow_variable_m_bits(&mut self) {
        for name in &self.file.variable_m_bit {
            let Some(id) = self.lookup_own(name, "@variable_m_bit") else { continue };
            let avp = &mut self.library.avps[id.0];
            if avp.format == Format::Grouped && !avp.flags.mandatory {
                avp.has_variable_m_bit = true;
            } else {
                let message = format!("`{}` is not a group without the M flag", name.value);
                let help = "only such an AVP has a struct that can hold the choice";
                self.found.push(Diagnostic::error(name.span, message).help(help));
            }
        }
    }
}
