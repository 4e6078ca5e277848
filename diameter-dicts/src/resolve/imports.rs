//! `@inherits`.

use std::collections::HashMap;

use super::Resolver;
use super::avps::Vendors;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::{List, Name};
use crate::{Avp, AvpId, DictionaryId, Standard};

/// An AVP that a second `@inherits` imports again.
struct Duplicate {
    name: String,
    span: Span,
    /// The place of the first import.
    first: Span,
}

impl Resolver<'_> {
    pub(super) fn import(&mut self, inherited: &[Option<DictionaryId>], vendors: &Vendors<'_>) {
        let mut exports_by_source = HashMap::new();
        let mut taken_whole = HashMap::new();
        let lists = self.file.inherits.iter().zip(inherited);
        let mut lists: Vec<_> = lists.filter_map(|(list, from)| Some((list, (*from)?))).collect();
        lists.sort_by_key(|(list, from)| self.can_be_shadowed(list, *from));
        let mut chosen = None;
        for (list, from) in lists {
            let exports = exports_by_source.entry(from).or_insert_with(|| self.exports(from));
            let Name { value: module, span } = &list.argument;
            if list.names.is_empty()
                && !exports.is_empty()
                && let Some(first) = taken_whole.insert(from, *span)
            {
                let error = Diagnostic::error(*span, format!("`{module}` is inherited twice"));
                self.found.push(error.related(first, "also here"));
                continue;
            }
            let mut selected = self.select(list, from, exports);
            if self.can_be_shadowed(list, from) {
                let chosen = chosen.get_or_insert_with(|| self.scope.clone());
                self.drop_shadowed(list, &mut selected, chosen);
            }
            self.warn_of_inherited_vendors(list, &selected, vendors);
            self.bring_into_scope(list, selected);
        }
    }

    /// Applies `@avp_vendor_id` to imported AVPs.
    pub(super) fn assign_inherited_vendors(&mut self) {
        for list in &self.file.vendor_ids {
            for name in &list.names {
                let Some(id) = self.lookup(name) else { continue };
                let avp = &self.library[id];
                let vendor = Some(list.argument.value);
                if avp.home == self.id || avp.vendor == vendor {
                    continue;
                }
                if avp.flags.vendor {
                    self.make_own(id).vendor = vendor;
                } else {
                    let message = format!(
                        "inherited AVP `{}` lacks the V flag, so it takes no vendor",
                        name.value
                    );
                    self.found.push(Diagnostic::warning(name.span, message));
                }
            }
        }
    }

    /// Whether an `@inherits` takes all of a standard dictionary that may gain AVPs. The file's
    /// other AVPs take precedence over these, or a release could break a file that had defined one
    /// for itself.
    fn can_be_shadowed(&self, list: &List<Name>, from: DictionaryId) -> bool {
        list.names.is_empty()
            && self.dictionary.standard.is_none()
            && self.library[from].standard.is_some_and(Standard::may_grow)
    }

    fn drop_shadowed(
        &mut self,
        list: &List<Name>,
        selected: &mut Vec<(AvpId, Span)>,
        chosen: &HashMap<String, (AvpId, Span)>,
    ) {
        let name = |id: AvpId| self.library[id].name.as_str();
        let shadowed = selected.extract_if(.., |(id, _)| chosen.contains_key(name(*id)));
        let names: Vec<&str> = shadowed.map(|(id, _)| name(id)).collect();
        if !names.is_empty() {
            let message = format!(
                "not taken from `{}`, since this file already has them: {}",
                list.argument.value,
                some_names(names.into_iter())
            );
            self.found.push(Diagnostic::warning(list.argument.span, message));
        }
    }

    /// OTP applies an importer's changes inside inherited groups too. Our groups are shared types.
    pub(super) fn warn_of_variants_in_groups(&mut self) {
        let imported = || self.dictionary.imported.iter().map(|id| &self.library[*id]);
        let holders: HashMap<AvpId, &Avp> = imported()
            .flat_map(|group| group.grammar.iter().filter_map(move |rule| Some((rule.avp?, group))))
            .collect();
        for variant in imported() {
            if let Some(group) = variant.variant_of.and_then(|original| holders.get(&original)) {
                let message = format!(
                    "inside the inherited group `{}`, `{}` keeps the vendor and type of its own file",
                    group.name, variant.name
                );
                let warning = Diagnostic::warning(self.scope[&variant.name].1, message);
                self.found
                    .push(warning.help("to change it there too, define the group in this file"));
            }
        }
    }

    /// The AVPs that can be imported from a dictionary, by name.
    fn exports(&self, from: DictionaryId) -> HashMap<String, AvpId> {
        let source = &self.library[from];
        let passes_on = source.standard.is_some_and(|standard| standard.passes_imports_on());
        let exported = source.own.iter().chain(source.imported.iter().filter(|_| passes_on));
        exported.map(|id| (self.library[*id].name.clone(), *id)).collect()
    }

    /// The AVPs that one `@inherits` asks for, each with the place that asks.
    fn select(
        &mut self,
        list: &List<Name>,
        from: DictionaryId,
        exports: &HashMap<String, AvpId>,
    ) -> Vec<(AvpId, Span)> {
        let source = &self.library[from];
        if list.names.is_empty() {
            let mut all: Vec<_> = exports.values().map(|id| (*id, list.argument.span)).collect();
            all.sort_by_key(|entry| entry.0);
            return all;
        }
        let mut selected = Vec::new();
        for name in &list.names {
            if let Some(id) = exports.get(&name.value) {
                selected.push((*id, name.span));
                continue;
            }
            let error = Diagnostic::error(
                name.span,
                format!("`{}` does not define `{}`", source.name, name.value),
            );
            self.failed_imports.insert(name.value.clone());
            if self.has_too_many_errors() {
                self.found.push(error);
                continue;
            }
            let mut imported = source.imported.iter().map(|id| &self.library[*id]);
            self.found.push(match imported.find(|avp| avp.name == name.value) {
                Some(avp) => error.help(format!(
                    "it only inherits it, and inheritance is not transitive: import it from `{}`",
                    self.library[avp.home].name
                )),
                None => error.suggest(&name.value, exports.keys().map(String::as_str)),
            });
        }
        selected
    }

    pub(super) fn import_one(&mut self, id: AvpId, span: Span) {
        self.scope.insert(self.library[id].name.clone(), (id, span));
        self.import_places.insert(id, self.dictionary.imported.len());
        self.dictionary.imported.push(id);
    }

    fn bring_into_scope(&mut self, list: &List<Name>, selected: Vec<(AvpId, Span)>) {
        // A whole module inherited twice is one mistake, not one for each of its AVPs.
        let mut duplicates: Vec<Duplicate> = Vec::new();
        for (id, span) in selected {
            let name = self.library[id].name.clone();
            match self.scope.get(&name) {
                None => {
                    self.import_one(id, span);
                }
                Some((other, defined)) if self.library[*other].home == self.id => {
                    let message = format!(
                        "AVP `{name}` is defined here and also inherited from `{}`",
                        list.argument.value
                    );
                    let error =
                        Diagnostic::error(*defined, message).related(span, "inherited here");
                    self.found.push(error.help(
                        "remove the definition, or list under `@inherits` only the AVPs to import",
                    ));
                }
                Some((_, first)) => duplicates.push(Duplicate { name, span, first: *first }),
            }
        }
        for same_places in
            duplicates.chunk_by(|left, right| left.span == right.span && left.first == right.first)
        {
            let Duplicate { span, first, .. } = same_places[0];
            let names = some_names(same_places.iter().map(|entry| entry.name.as_str()));
            let error =
                Diagnostic::error(span, format!("imported by more than one `@inherits`: {names}"));
            self.found.push(error.related(first, "first imported here"));
        }
    }

    fn warn_of_inherited_vendors(
        &mut self,
        list: &List<Name>,
        selected: &[(AvpId, Span)],
        vendors: &Vendors<'_>,
    ) {
        let differing: Vec<&str> = (selected.iter().map(|(id, _)| &self.library[*id]))
            .filter(|avp| avp.vendor.is_some() && avp.vendor != self.library[avp.home].vendor)
            .map(|avp| avp.name.as_str())
            .filter(|name| !vendors.contains_key(name))
            .collect();
        if differing.is_empty() {
            return;
        }
        let message = format!(
            "the `@avp_vendor_id` of `{}` is honoured for {}",
            list.argument.value,
            some_names(differing.into_iter())
        );
        self.found.push(Diagnostic::warning(list.argument.span, message).help(
            "OTP's manual says that an importer ignores it, but OTP sends these vendors, and so do we\n\
             repeat the `@avp_vendor_id` in this file to make both agree",
        ));
    }
}

/// The first few names in backquotes, and a count of the others.
pub(super) fn some_names<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 5;
    let more = names.len().saturating_sub(SHOWN);
    let shown = names.take(SHOWN).map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}
