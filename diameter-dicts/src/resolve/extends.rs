//! `@extends`: what a file takes over from the dictionary that it extends.

use super::Resolver;
use super::imports::some_names;
use crate::diagnostic::Diagnostic;
use crate::syntax::Name;
use crate::{AvpId, DictionaryId, Standard};

impl Resolver<'_> {
    pub(super) fn extend(&mut self) {
        let Some(module) = &self.file.extends else { return };
        let Some(base_id) = self.dictionary.extends else { return };
        let base = &self.library[base_id];
        let dictionary = &mut self.dictionary;
        if dictionary.application_id.is_none_or(|id| Some(id) == base.application_id) {
            dictionary.application_id = base.application_id;
            // This file's `@vendor` is that of its own AVPs. Peers know the application as before.
            dictionary.application_vendor = base.application_vendor;
        }
        dictionary.commands = base.commands.clone();
        dictionary.constants = base.constants.clone();
        dictionary.flags = base.flags.clone();
        // The names of a file's own bit masks reach every importer without being copied.
        let of_application = base.bits.iter().filter(|bits| !base.own.contains(&bits.avp));
        dictionary.bits = of_application.cloned().collect();
        self.import_all(module, base_id);
    }

    /// Imports every AVP that the base can name, whether it defines or inherits it.
    fn import_all(&mut self, module: &Name, base: DictionaryId) {
        let offered: Vec<AvpId> = self.library[base].visible().collect();
        let mut shadowed = Vec::new();
        for id in offered {
            let avp = &self.library[id];
            let Some(&(other, place)) = self.scope.get(&avp.name) else {
                self.import_one(id, module.span);
                continue;
            };
            if !self.is_own(other) && self.library[other].identity() == avp.identity() {
                self.replace_import(other, id);
            } else if self.library[avp.home].standard.is_some_and(Standard::may_grow) {
                shadowed.push(avp.name.clone());
            } else {
                let message =
                    format!("AVP `{}` is also in the extended `{}`", avp.name, module.value);
                let error = Diagnostic::error(place, message).related(module.span, "extended here");
                self.found.push(error.help("remove it here, or give it another name"));
            }
        }
        if !shadowed.is_empty() {
            let names = some_names(shadowed.iter().map(String::as_str));
            let message = format!(
                "not taken from `{}`, since this file already has them: {names}",
                module.value
            );
            self.found.push(Diagnostic::warning(module.span, message));
        }
    }
}
