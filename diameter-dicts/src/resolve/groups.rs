//! `@grouped`.

use std::collections::{HashMap, HashSet};

use super::Resolver;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::Group;
use crate::{AvpId, Format};

/// The decoder's default limit on nesting. A group that requires more could never be received.
const MAX_NESTING: usize = 32;

/// Where to report a mistake in each group whose grammar this file writes or changes.
pub(super) type GroupPlaces = HashMap<AvpId, Span>;

impl Resolver<'_> {
    pub(super) fn define_groups(&mut self) -> GroupPlaces {
        let mut seen = HashMap::new();
        let mut places = GroupPlaces::new();
        for group in &self.file.groups {
            let is_first = self.is_first(&mut seen, &group.name, "in `@grouped`");
            let grammar = self.grammar(&group.references);
            if is_first && let Some(id) = self.declaration(group) {
                self.library.avps[id.0].grammar = grammar;
                places.insert(id, group.name.span);
            }
        }
        for id in &self.dictionary.own {
            let name = self.library[*id].name.as_str();
            if self.library[*id].format == Format::Grouped
                && !seen.contains_key(name)
                && !self.is_already_reported(name)
            {
                let error = Diagnostic::error(
                    self.scope[name].1,
                    format!("grouped AVP `{name}` has no grammar"),
                );
                let code = self.library[*id].code;
                self.found.push(
                    error.help(format!("add `{name} ::= < AVP Header: {code} >` under `@grouped`")),
                );
            }
        }
        places
    }

    /// The `@avp_types` entry that a group's grammar belongs to.
    fn declaration(&mut self, group: &Group) -> Option<AvpId> {
        let Group { name, code, .. } = group;
        let Some((id, declared)) =
            self.scope.get(&name.value).copied().filter(|(id, _)| self.is_own(*id))
        else {
            if !self.is_already_reported(&name.value) {
                let error = Diagnostic::error(
                    name.span,
                    format!("group `{}` is not in this file's `@avp_types`", name.value),
                );
                let known = self.file.avps.iter().map(|avp| avp.name.value.as_str());
                let skips_advice = self.has_too_many_errors();
                self.found.push(if skips_advice {
                    error
                } else {
                    error.suggest(&name.value, known)
                });
            }
            return None;
        };
        let avp = &self.library[id];
        let error = if self.unknown_types.contains(&id) {
            return None;
        } else if avp.format != Format::Grouped {
            Diagnostic::error(
                name.span,
                format!("`{}` has a grammar, but its type is {}", name.value, avp.format),
            )
        } else if avp.code != code.value {
            let message = format!(
                "group `{}` has code {}, but `@avp_types` gives it {}",
                name.value, code.value, avp.code
            );
            Diagnostic::error(code.span, message)
        } else {
            return Some(id);
        };
        self.found.push(error.related(declared, "declared here"));
        None
    }

    /// Finds groups that no finite message can hold. Inheritance has no cycles, so any such cycle
    /// lies within this file.
    pub(super) fn reject_endless_groups(&mut self, places: &GroupPlaces) {
        let required = |id: AvpId| {
            let rules = self.library[id].grammar.iter().filter(|rule| rule.arity.min > 0);
            rules.filter_map(|rule| rule.avp).filter(|member| self.library[*member].home == self.id)
        };
        // Round N drops the groups that require fewer than N levels, so only deeper ones remain.
        let mut deep: HashSet<AvpId> =
            self.dictionary.visible().filter(|id| self.library[*id].home == self.id).collect();
        for _ in 0..=MAX_NESTING {
            deep = deep
                .iter()
                .copied()
                .filter(|id| required(*id).any(|member| deep.contains(&member)))
                .collect();
        }
        let mut visited = HashSet::new();
        for start in self.dictionary.visible().filter(|id| deep.contains(id)) {
            let mut path = Vec::new();
            let mut next = Some(start);
            while let Some(id) = next.filter(|id| visited.insert(*id)) {
                path.push(id);
                next = required(id).find(|member| deep.contains(member));
            }
            let name = |id: &AvpId| self.library[*id].name.as_str();
            let (at, message) = match next.map(|id| path.iter().position(|earlier| *earlier == id))
            {
                None => (
                    start,
                    format!(
                        "group `{}` requires groups more than {MAX_NESTING} deep",
                        name(&start)
                    ),
                ),
                Some(Some(index)) => {
                    let cycle: Vec<&str> =
                        path[index..].iter().chain([&path[index]]).map(name).collect();
                    (
                        path[index],
                        format!("group `{}` requires itself: {}", cycle[0], cycle.join(" -> ")),
                    )
                }
                // It leads to a group that is already reported.
                Some(None) => continue,
            };
            let error = Diagnostic::error(places[&at], message);
            self.found.push(error.help("make a member optional, with `[ ]`"));
        }
    }
}
