//! `@bits`: names for the bits of a mask.

use std::collections::HashMap;

use super::Resolver;
use super::values::named_value;
use crate::diagnostic::Diagnostic;
use crate::syntax::{BitNames, NamedNumber};
use crate::{AvpId, Bits, Format, NamedValue, Selector};

impl Resolver<'_> {
    pub(super) fn define_bits(&mut self) {
        let mut seen = HashMap::new();
        let mut own = Vec::new();
        for section in &self.file.bits {
            let Some(bits) = self.bits(section) else { continue };
            let name = &section.name;
            if let Some(first) = seen.insert((bits.avp, bits.selector), name.span) {
                let message = format!("`{}` appears twice as `@bits`", name.value);
                self.found.push(Diagnostic::error(name.span, message).related(first, "first here"));
            }
            own.push(bits);
        }
        // A section of this file replaces the one that it took from an extended dictionary.
        self.dictionary.bits.retain(|bits| !seen.contains_key(&(bits.avp, bits.selector)));
        self.dictionary.bits.extend(own);
    }

    fn bits(&mut self, section: &BitNames) -> Option<Bits> {
        let avp =
            self.lookup_member(&section.name).filter(|id| !self.unknown_types.contains(id))?;
        let width = match self.library[avp].format {
            Format::Unsigned32 => u32::BITS,
            Format::Unsigned64 => u64::BITS,
            format => {
                let name = &section.name;
                let message = format!("`{}` has `@bits`, but its type is {format}", name.value);
                let help = "a bit mask is an Unsigned32 or an Unsigned64";
                self.found.push(Diagnostic::error(name.span, message).help(help));
                return None;
            }
        };
        let names = self.bit_names(section, width);
        let selector = match &section.selector {
            Some(selector) => {
                Some(Selector { avp: self.selector(selector)?, value: selector.number.value })
            }
            None => None,
        };
        Some(Bits { avp, selector, names })
    }

    fn bit_names(&mut self, section: &BitNames, width: u32) -> Vec<NamedValue> {
        let what = format!("among the bits of `{}`", section.name.value);
        let mut seen = HashMap::new();
        let mut names = Vec::new();
        for entry in &section.entries {
            if entry.number.value >= width {
                let message = format!("`{}` has no bit {}", section.name.value, entry.number.value);
                let help = format!("give the number of the bit, from 0 to {}", width - 1);
                self.found.push(Diagnostic::error(entry.number.span, message).help(help));
            } else if self.is_first(&mut seen, &entry.name, &what) {
                names.push(named_value(entry));
            }
        }
        names
    }

    fn selector(&mut self, selector: &NamedNumber) -> Option<AvpId> {
        let name = &selector.name;
        let id = self.lookup_member(name).filter(|id| !self.unknown_types.contains(id))?;
        let format = self.library[id].format;
        if !format.takes_names() {
            let message = format!("`{}` cannot select bits: its type is {format}", name.value);
            self.found
                .push(Diagnostic::error(name.span, message).help("it must be a 32-bit integer"));
            return None;
        }
        Some(id)
    }
}
