//! From a parsed file to the model: names are looked up and every rule is checked.
//!
//! A definition with a mistake still enters the model with a placeholder for the faulty part, so
//! that its uses raise no errors of their own.

mod accessors;
mod additions;
mod avps;
mod bits;
mod corrections;
mod extends;
mod flags;
mod groups;
mod imports;
mod messages;
mod values;

use std::collections::{HashMap, HashSet};

use crate::check::{self, Member, Order};
use crate::diagnostic::{Diagnostic, MAX_SHOWN, Span};
use crate::syntax::{File, Name, Reference};
use crate::{AvpId, Dictionary, DictionaryId, Library, Options, Rule, Standard};

/// What the loader knows about a file.
pub(crate) struct Context<'a> {
    pub(crate) name: String,
    pub(crate) standard: Option<&'static Standard>,
    /// One for each `@inherits`; `None` if it is missing or has errors.
    pub(crate) inherited: &'a [Option<DictionaryId>],
    /// The dictionary of `@extends`; `None` if there is none, or if it is missing or has errors.
    pub(crate) extended: Option<DictionaryId>,
    pub(crate) options: &'a Options,
}

pub(crate) fn resolve(
    file: &File,
    context: Context<'_>,
    library: &mut Library,
    found: &mut Vec<Diagnostic<Span>>,
) -> DictionaryId {
    let lacks_base = context.extended.is_none()
        && (file.extends.is_some() || file.unparsed.contains("@extends"));
    let vendor = file.vendor.as_ref().map(|vendor| vendor.value);
    let mut resolver = Resolver {
        file,
        id: DictionaryId(library.dictionaries.len()),
        dictionary: Dictionary {
            name: context.name,
            prefix: file.prefix.as_ref().map(|prefix| prefix.value.clone()),
            application_id: file.id.as_ref().map(|id| id.value),
            vendor,
            application_vendor: vendor,
            extends: context.extended,
            standard: context.standard,
            inherits: context.inherited.iter().flatten().copied().chain(context.extended).collect(),
            ..Dictionary::default()
        },
        scope: HashMap::new(),
        import_places: HashMap::new(),
        members: None,
        is_scope_complete: !context.inherited.contains(&None) && !lacks_base,
        lacks_base,
        failed_imports: HashSet::new(),
        unknown_types: HashSet::new(),
        library,
        found,
    };
    let vendors = resolver.assigned_vendors();
    resolver.define_avps(&vendors);
    resolver.import(context.inherited, &vendors);
    resolver.extend();
    resolver.assign_inherited_vendors();
    resolver.assign_codecs(context.options);
    let mut group_places = resolver.define_groups();
    resolver.define_messages();
    resolver.add_members(&mut group_places);
    resolver.reject_endless_groups(&group_places);
    resolver.define_values();
    resolver.define_bits();
    resolver.override_flags();
    resolver.allow_variable_m_bits();
    resolver.define_accessors();
    resolver.record_former_types();
    resolver.record_formerly_single();
    resolver.warn_of_missing_commands();
    resolver.warn_of_variants_in_groups();
    let Resolver { id, dictionary, .. } = resolver;
    library.dictionaries.push(dictionary);
    id
}

struct Resolver<'a> {
    file: &'a File,
    id: DictionaryId,
    dictionary: Dictionary,
    /// Own and imported AVPs by name, with the place that defines or imports each.
    scope: HashMap<String, (AvpId, Span)>,
    /// Where each imported AVP is among the dictionary's.
    import_places: HashMap<AvpId, usize>,
    /// The members of the groups in scope, to any depth, by name. Filled on first use.
    members: Option<HashMap<String, AvpId>>,
    /// Whether the file has an `@extends` whose dictionary could not be loaded.
    lacks_base: bool,
    /// False if an import failed, and any name might have come from it.
    is_scope_complete: bool,
    /// Names that were asked of a module that lacks them.
    failed_imports: HashSet<String>,
    /// The AVPs whose type name is wrong, and which have a placeholder type.
    unknown_types: HashSet<AvpId>,
    library: &'a mut Library,
    found: &'a mut Vec<Diagnostic<Span>>,
}

impl Resolver<'_> {
    /// Finds an AVP in scope, or reports that there is none.
    fn lookup(&mut self, name: &Name) -> Option<AvpId> {
        if let Some((id, _)) = self.scope.get(&name.value) {
            return Some(*id);
        }
        if self.is_scope_complete && !self.is_already_reported(&name.value) {
            let message = format!("AVP `{}` is neither defined nor inherited", name.value);
            let error = Diagnostic::error(name.span, message);
            let error =
                if self.has_too_many_errors() { error } else { self.advise(error, &name.value) };
            self.found.push(error);
        }
        None
    }

    /// Finds an AVP in scope or inside an imported group; reports that there is none.
    fn lookup_member(&mut self, name: &Name) -> Option<AvpId> {
        self.find_member(&name.value).or_else(|| self.lookup(name))
    }

    fn find_member(&mut self, name: &str) -> Option<AvpId> {
        if let Some((id, _)) = self.scope.get(name) {
            return Some(*id);
        }
        let members = self.members.get_or_insert_with(|| {
            let reachable = self.library.reachable(self.dictionary.visible());
            reachable.into_iter().map(|id| (self.library[id].name.clone(), id)).collect()
        });
        members.get(name).copied()
    }

    /// Finds an AVP of this file's `@avp_types` for `section`; reports any other.
    fn lookup_own(&mut self, name: &Name, section: &str) -> Option<AvpId> {
        let id = self.lookup(name)?;
        if !self.is_own(id) {
            let message = format!("`{section}` takes only AVPs of this file's `@avp_types`");
            self.found.push(Diagnostic::error(name.span, message));
            return None;
        }
        Some(id).filter(|id| !self.unknown_types.contains(id))
    }

    /// Whether this file's `@avp_types` defines the AVP.
    fn is_own(&self, id: AvpId) -> bool {
        let avp = &self.library[id];
        avp.home == self.id && avp.variant_of.is_none() && avp.copy_of.is_none()
    }

    fn advise(&self, error: Diagnostic<Span>, name: &str) -> Diagnostic<Span> {
        let loaded = self.library.avps.iter().filter(|avp| avp.name == name && avp.home < self.id);
        let mut homes = loaded.map(|avp| self.library[avp.home].name.as_str());
        if let Some(home) = homes.next() {
            return error.help(format!("`{home}` defines it, and inheritance is not transitive: import it with `@inherits {home}`"));
        }
        match (error.suggest(name, self.scope.keys().map(String::as_str)), Standard::defining(name))
        {
            (error, Some(standard)) => {
                error.help(format!("`@inherits {}` provides it", standard.name))
            }
            (error, None) => error,
        }
    }

    fn grammar(&mut self, references: &[Reference]) -> Vec<Rule> {
        let mut rules = Vec::new();
        let mut members = Vec::new();
        for reference in references {
            let Reference { position, arity, .. } = *reference;
            let avp = if reference.is_wildcard() { None } else { self.lookup(&reference.name) };
            if avp.is_some() || reference.is_wildcard() {
                rules.push(Rule { avp, position, arity, was_single: false });
            }
            let identity = avp.map(|avp| self.library[avp].identity());
            members.push(Member {
                at: reference.span,
                name: &reference.name.value,
                identity,
                position,
                arity,
            });
        }
        self.found.extend(check::grammar(&members, Order::RequiredFirst));
        rules
    }

    /// Whether further errors will only be counted, so that searching for advice would be wasted.
    fn has_too_many_errors(&self) -> bool {
        self.found.len() >= MAX_SHOWN
    }

    /// Whether an earlier error explains why a name or a section is missing.
    fn is_already_reported(&self, name: &str) -> bool {
        self.file.unparsed.contains(name) || self.failed_imports.contains(name)
    }

    /// Records `name` in `seen`, or reports that it is there already.
    fn is_first<'n>(
        &mut self,
        seen: &mut HashMap<&'n str, Span>,
        name: &'n Name,
        what: &str,
    ) -> bool {
        if let Some(first) = seen.get(name.value.as_str()) {
            let error =
                Diagnostic::error(name.span, format!("`{}` appears twice {what}", name.value));
            self.found.push(error.related(*first, "first here"));
            return false;
        }
        seen.insert(&name.value, name.span);
        true
    }
}
