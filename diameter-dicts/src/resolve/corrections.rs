//! `@former_type` and `@formerly_single`: what an earlier release of a dictionary had wrong.
//!
//! The grammar and `@avp_types` say what is right. These sections keep the fields that programs
//! were written against.

use super::Resolver;
use super::additions::Target;
use crate::diagnostic::Diagnostic;
use crate::{Arity, Format, check};

impl Resolver<'_> {
    pub(super) fn record_former_types(&mut self) {
        for list in &self.file.former_types {
            let former = match check::format(list.argument.span, &list.argument.value, false) {
                Ok(format) => format,
                Err(error) => {
                    self.found.push(error);
                    continue;
                }
            };
            for name in &list.names {
                let Some(id) = self.lookup_own(name, "@former_type") else { continue };
                let avp = &mut self.library.avps[id.0];
                let has_own_type = !avp.values.is_empty()
                    || avp.codec.is_some()
                    || [avp.format, former]
                        .iter()
                        .any(|format| matches!(format, Format::Grouped | Format::Enumerated));
                let problem = if has_own_type {
                    "is or was a group, has named values or has a codec, so its type cannot change"
                } else if avp.format == former {
                    "still has that type"
                } else if avp.former_format.replace(former).is_some() {
                    "appears twice in `@former_type`"
                } else {
                    continue;
                };
                self.found
                    .push(Diagnostic::error(name.span, format!("`{}` {problem}", name.value)));
            }
        }
    }

    pub(super) fn record_formerly_single(&mut self) {
        for list in &self.file.formerly_single {
            let holder = &list.argument;
            let Some(target) = self.target(holder) else { continue };
            if matches!(target, Target::Group(id) if !self.is_own(id)) {
                let message =
                    format!("group `{}` is not in this file's `@avp_types`", holder.value);
                self.found.push(Diagnostic::error(holder.span, message));
                continue;
            }
            for name in &list.names {
                let Some(id) = self.lookup(name) else { continue };
                let mut rules = self.rules_of_mut(target).iter_mut();
                match rules.find(|rule| rule.avp == Some(id) && rule.arity == Arity::ANY) {
                    Some(rule) => rule.was_single = true,
                    None => {
                        let message = format!("`{}` has no `* [ {} ]`", holder.value, name.value);
                        self.found.push(Diagnostic::error(name.span, message));
                    }
                }
            }
        }
    }
}
