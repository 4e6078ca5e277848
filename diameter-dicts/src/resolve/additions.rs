//! `@add_to`: more members for the messages and groups of an extended dictionary.
//!
//! The types of the base are shared, so a group that changes is copied into this file, and so is
//! each group that holds it, to any depth. Every grammar of this file then refers to the copies.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::Resolver;
use super::groups::GroupPlaces;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::{Name, Reference};
use crate::{Accessors, Avp, AvpId, Format, Position, Rule, check};

/// A message, by its place among the dictionary's commands, or a group.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Command(usize),
    Group(AvpId),
}

/// The lines of all `@add_to` sections for one target.
struct Additions<'a> {
    name: &'a Name,
    references: Vec<&'a Reference>,
}

/// For each imported AVP that this file changes, its own version.
type Replacements = BTreeMap<AvpId, AvpId>;

impl<'a> Resolver<'a> {
    pub(super) fn add_members(&mut self, places: &mut GroupPlaces) {
        let Some(module) = self.file.extends.as_ref().filter(|_| !self.lacks_base) else {
            return self.reject_additions();
        };
        let mut replacements: Replacements = (self.dictionary.imported.iter())
            .filter(|id| self.library[**id].home == self.id)
            .filter_map(|id| Some((self.library[*id].variant_of?, *id)))
            .collect();
        for (target, additions) in self.additions() {
            let grammar = self.with_additions(self.rules_of(target).clone(), &additions);
            let target = match target {
                Target::Group(id) => {
                    let copy = self.copy_group(id, &mut replacements);
                    places.insert(copy, additions.name.span);
                    Target::Group(copy)
                }
                command => command,
            };
            *self.rules_of_mut(target) = grammar;
        }
        for holder in self.holders(&replacements) {
            let copy = self.copy_group(holder, &mut replacements);
            places.entry(copy).or_insert(module.span);
        }
        self.refer_to(&replacements);
        self.copy_accessors(&replacements);
        self.members = None;
    }

    /// Finds the message or group of that name; reports that there is none.
    pub(super) fn target(&mut self, name: &Name) -> Option<Target> {
        let commands = &self.dictionary.commands;
        if let Some(index) = commands.iter().position(|command| command.name == name.value) {
            return Some(Target::Command(index));
        }
        let error = match self.find_member(&name.value) {
            Some(id) if self.library[id].format == Format::Grouped => {
                return Some(Target::Group(id));
            }
            Some(id) if self.unknown_types.contains(&id) => return None,
            Some(id) => {
                let format = self.library[id].format;
                let message = format!("`{}` has no members: its type is {format}", name.value);
                Diagnostic::error(name.span, message)
            }
            None if !self.is_scope_complete || self.is_already_reported(&name.value) => {
                return None;
            }
            None => {
                let message = format!("there is no message or group `{}`", name.value);
                let error = Diagnostic::error(name.span, message);
                let commands = self.dictionary.commands.iter().map(|command| &command.name);
                let known = commands.chain(self.scope.keys()).map(String::as_str);
                if self.has_too_many_errors() { error } else { error.suggest(&name.value, known) }
            }
        };
        self.found.push(error);
        None
    }

    fn rules_of(&self, target: Target) -> &Vec<Rule> {
        match target {
            Target::Command(index) => &self.dictionary.commands[index].grammar,
            Target::Group(id) => &self.library[id].grammar,
        }
    }

    pub(super) fn rules_of_mut(&mut self, target: Target) -> &mut Vec<Rule> {
        match target {
            Target::Command(index) => &mut self.dictionary.commands[index].grammar,
            Target::Group(id) => &mut self.library.avps[id.0].grammar,
        }
    }

    fn reject_additions(&mut self) {
        if let Some(first) = self.file.additions.first().filter(|_| !self.lacks_base) {
            let error = Diagnostic::error(first.target.span, "`@add_to` needs `@extends`");
            let help = "name the dictionary to add to, as in `@extends diameter_gx`";
            self.found.push(error.help(help));
        }
    }

    fn additions(&mut self) -> BTreeMap<Target, Additions<'a>> {
        let mut by_target = BTreeMap::new();
        for section in &self.file.additions {
            let name = &section.target;
            if let Some(target) = self.target(name) {
                let additions =
                    by_target.entry(target).or_insert(Additions { name, references: Vec::new() });
                additions.references.extend(&section.references);
            }
        }
        by_target
    }

    /// Required additions follow the grammar's required members. Optional ones come last, but
    /// before `AVP` and the members that are fixed at the end.
    fn with_additions(&mut self, mut grammar: Vec<Rule>, additions: &Additions<'_>) -> Vec<Rule> {
        let identity = |this: &Self, rule: &Rule| rule.avp.map(|id| this.library[id].identity());
        let mut present: HashMap<_, Rule> =
            grammar.iter().map(|rule| (identity(self, rule), *rule)).collect();
        let mut added = Vec::new();
        for reference in &additions.references {
            let Some(rule) = self.grammar(std::slice::from_ref(reference)).pop() else { continue };
            if rule.position == Position::Fixed {
                let error = Diagnostic::error(reference.span, "an added AVP cannot be fixed");
                self.found.push(error.help("write it in `{ }` or `[ ]`"));
                continue;
            }
            match present.insert(identity(self, &rule), rule) {
                None => added.push(rule),
                Some(old) if self.supersedes(rule, old) => {
                    grammar.retain(|rule| rule.avp != old.avp);
                    added.push(rule);
                }
                Some(old) => self.report_present(additions.name, reference.span, rule, old),
            }
        }
        let (required, optional): (Vec<Rule>, Vec<Rule>) =
            added.into_iter().partition(|rule| rule.position == Position::Required);
        let is_fixed = |rule: &&Rule| rule.position == Position::Fixed;
        let start = grammar.iter().take_while(is_fixed).count();
        let end = grammar.len() - grammar[start..].iter().rev().take_while(is_fixed).count();
        let is_optional = |index: &usize| grammar[*index].position == Position::Optional;
        let first_optional = (start..end).find(is_optional).unwrap_or(end);
        let wildcard = (first_optional..end).find(|index| grammar[*index].avp.is_none());
        let last = wildcard.unwrap_or(end);
        grammar.splice(last..last, optional);
        grammar.splice(first_optional..first_optional, required);
        grammar
    }

    /// Whether `new` is this file's own definition of the member `old`. A standard dictionary can
    /// gain a member that a file had added for itself, and that must not break the file.
    fn supersedes(&self, new: Rule, old: Rule) -> bool {
        new.avp.zip(old.avp).is_some_and(|(new, old)| {
            self.is_own(new)
                && !self.is_own(old)
                && self.library[new].name == self.library[old].name
        })
    }

    fn report_present(&mut self, target: &Name, span: Span, new: Rule, old: Rule) {
        let name = |rule: Rule| rule.avp.map_or("AVP", |id| &self.library[id].name);
        let mut message = format!("`{}` already has `{}`", target.value, name(old));
        if let Some(id) = new.avp.filter(|_| name(new) != name(old)) {
            let (vendor, code) = self.library[id].identity();
            message += &format!(", with the {} of `{}`", check::identity(vendor, code), name(new));
        }
        self.found.push(Diagnostic::error(span, message));
    }

    /// This file's own version of a group, which is made if there is none yet.
    fn copy_group(&mut self, id: AvpId, replacements: &mut Replacements) -> AvpId {
        let id = replacements.get(&id).copied().unwrap_or(id);
        let group = &mut self.library.avps[id.0];
        if group.home == self.id {
            // A variant shares the type of its original, which will no longer do.
            group.copy_of = group.variant_of.take().or(group.copy_of);
            return id;
        }
        let copy = Avp { home: self.id, variant_of: None, copy_of: Some(id), ..group.clone() };
        let copy = self.add(copy);
        self.replace_import(id, copy);
        replacements.insert(id, copy);
        copy
    }

    /// The groups that hold a replaced AVP, at any depth.
    fn holders(&self, replacements: &Replacements) -> BTreeSet<AvpId> {
        let commands = self.dictionary.commands.iter().flat_map(|command| &command.grammar);
        let roots = self.dictionary.visible().chain(commands.filter_map(|rule| rule.avp));
        let mut held_by: HashMap<AvpId, Vec<AvpId>> = HashMap::new();
        for group in self.library.reachable(roots) {
            for member in self.library[group].grammar.iter().filter_map(|rule| rule.avp) {
                held_by.entry(member).or_default().push(group);
            }
        }
        let mut found = BTreeSet::new();
        let mut queue: Vec<AvpId> = replacements.keys().copied().collect();
        while let Some(member) = queue.pop() {
            let groups = held_by.get(&member).into_iter().flatten();
            queue.extend(groups.filter(|group| found.insert(**group)));
        }
        found
    }

    fn refer_to(&mut self, replacements: &Replacements) {
        let groups = self.library.avps.iter_mut().filter(|avp| avp.home == self.id);
        let in_commands = self.dictionary.commands.iter_mut().map(|command| &mut command.grammar);
        for grammar in groups.map(|group| &mut group.grammar).chain(in_commands) {
            replace_members(grammar, replacements);
        }
    }

    /// Gives each copy the methods of its original, except for members that now have a field.
    fn copy_accessors(&mut self, replacements: &Replacements) {
        let Some(base) = self.dictionary.extends else { return };
        let sources = self.library.ancestors(base).into_iter().chain([base]);
        for section in sources.flat_map(|id| &self.library[id].accessors) {
            let Some(&group) = replacements.get(&section.group) else { continue };
            let mut members = section.members.clone();
            replace_members(&mut members, replacements);
            let identity = |rule: &Rule| rule.avp.map(|id| self.library[id].identity());
            let grammar = &self.library[group].grammar;
            members.retain(|member| grammar.iter().all(|rule| identity(rule) != identity(member)));
            self.dictionary.accessors.push(Accessors { group, members });
        }
    }
}

fn replace_members(rules: &mut [Rule], replacements: &Replacements) {
    for member in rules.iter_mut().filter_map(|rule| rule.avp.as_mut()) {
        *member = replacements.get(member).copied().unwrap_or(*member);
    }
}
