//! `@accessors`: methods for the members that an application adds to a standard group.

use super::Resolver;
use super::additions::Target;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Members, Reference};
use crate::{Accessors, Arity, AvpId, Position, Rule};

impl Resolver<'_> {
    pub(super) fn define_accessors(&mut self) {
        for section in &self.file.accessors {
            let Some(group) = self.open_group(section) else { continue };
            let mut members = Vec::new();
            for reference in &section.references {
                let Some(rule) = self.grammar(std::slice::from_ref(reference)).pop() else {
                    continue;
                };
                match self.accessor_problem(group, &members, reference, rule) {
                    Some(problem) => self.found.push(Diagnostic::error(reference.span, problem)),
                    None => members.push(rule),
                }
            }
            self.dictionary.accessors.push(Accessors { group, members });
        }
    }

    /// The group that a section names, if it has room for other AVPs and can be given methods.
    fn open_group(&mut self, section: &Members) -> Option<AvpId> {
        let name = &section.target;
        // Rust lets only the crate that defines a type add methods to it.
        if self.dictionary.standard.is_none() {
            let error =
                Diagnostic::error(name.span, "only standard dictionaries have `@accessors`");
            self.found.push(error.help("`@extends` and `@add_to` give a group more fields"));
            return None;
        }
        let is_wildcard = |rule: &Rule| rule.avp.is_none() && rule.arity.max == Arity::ANY.max;
        match self.target(name)? {
            Target::Group(id) if self.library[id].grammar.iter().any(is_wildcard) => Some(id),
            _ => {
                let message = format!("`{}` is not a group with `* [ AVP ]`", name.value);
                self.found.push(Diagnostic::error(name.span, message));
                None
            }
        }
    }

    fn accessor_problem(
        &self,
        group: AvpId,
        earlier: &[Rule],
        reference: &Reference,
        rule: Rule,
    ) -> Option<String> {
        let name = &reference.name.value;
        if rule.position != Position::Optional
            || ![Arity::OPTIONAL, Arity::ANY].contains(&rule.arity)
        {
            return Some(format!("expected `[ {name} ]` or `* [ {name} ]`"));
        }
        let sections = self.library.dictionaries.iter().chain([&self.dictionary]);
        let sections = sections.flat_map(|dictionary| &dictionary.accessors);
        let with_methods = sections.filter(|it| it.group == group).flat_map(|it| &it.members);
        let mut present = self.library[group].grammar.iter().chain(earlier).chain(with_methods);
        present
            .any(|other| other.avp == rule.avp)
            .then(|| format!("`{}` already has `{name}`", self.library[group].name))
    }
}
