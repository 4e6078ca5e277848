//! `@enum` and `@define`.

use std::collections::{HashMap, HashSet};

use super::Resolver;
use crate::diagnostic::Diagnostic;
use crate::syntax::{NamedNumber, Values};
use crate::{AvpId, Constants, Format, NamedValue};

impl Resolver<'_> {
    pub(super) fn define_values(&mut self) {
        let mut enums = HashMap::new();
        let mut defines = HashMap::new();
        // An `@enum` and a `@define` of one name share their value names.
        let mut seen: HashMap<&str, HashMap<_, _>> = HashMap::new();
        // An extension starts with the constants of its base.
        let names = self.dictionary.constants.iter().map(|constants| constants.name.clone());
        let mut places: HashMap<String, usize> = names.zip(0..).collect();
        for section in &self.file.values {
            let name = section.name.value.as_str();
            let is_first = match section.is_enum {
                true => self.is_first(&mut enums, &section.name, "as an `@enum`"),
                false => self.is_first(&mut defines, &section.name, "as a `@define`"),
            };
            if !is_first {
                continue;
            }
            let seen = seen.entry(name).or_default();
            let what = format!("among the values of `{name}`");
            let values: Vec<NamedValue> = (section.entries.iter())
                .filter(|entry| self.is_first(seen, &entry.name, &what))
                .map(named_value)
                .collect();
            match self.subject(section) {
                Some(id) if self.is_own(id) => {
                    self.library.avps[id.0].values.extend(values);
                }
                avp => {
                    // A name that the extended dictionary has too takes this file's value.
                    let seen_here: HashSet<&str> =
                        section.entries.iter().map(|entry| entry.name.value.as_str()).collect();
                    let constants = &mut self.dictionary.constants;
                    let place = *places.entry(name.to_owned()).or_insert_with(|| {
                        constants.push(Constants {
                            name: name.to_owned(),
                            avp,
                            values: Vec::new(),
                        });
                        constants.len() - 1
                    });
                    let known = &mut constants[place].values;
                    known.retain(|old| !seen_here.contains(old.name.as_str()));
                    known.extend(values);
                }
            }
        }
    }

    /// The AVP whose values a section names. A `@define` need not have one.
    fn subject(&mut self, section: &Values) -> Option<AvpId> {
        if !section.is_enum {
            let id = self.scope.get(&section.name.value)?.0;
            return self.library[id].format.takes_names().then_some(id);
        }
        let id = self.lookup(&section.name)?;
        let avp = &self.library[id];
        if avp.format != Format::Enumerated && !self.unknown_types.contains(&id) {
            let message = format!("`{}` has an `@enum`, but its type is {}", avp.name, avp.format);
            let error = Diagnostic::error(section.name.span, message)
                .related(self.scope[&avp.name].1, "it comes from here");
            self.found.push(error.help("make it Enumerated, or name its values with `@define`"));
            return None;
        }
        Some(id)
    }
}

pub(super) fn named_value(entry: &NamedNumber) -> NamedValue {
    NamedValue { name: entry.name.value.clone(), value: entry.number.value }
}
