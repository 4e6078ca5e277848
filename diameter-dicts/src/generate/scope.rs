//! The type names in each dictionary's module: its own, and those it re-exports.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::names::{self, Candidate};
use crate::{AvpId, Command, CommandKind, DictionaryId, Library};

/// The name of each AVP and message in the module that defines it. It depends on that file alone.
pub(super) struct Names {
    pub(super) avps: HashMap<AvpId, String>,
    pub(super) commands: HashMap<DictionaryId, Vec<String>>,
}

impl Names {
    pub(super) fn new(library: &Library) -> Self {
        let mut all = Self { avps: HashMap::new(), commands: HashMap::new() };
        for id in library.dictionaries() {
            let avps: Vec<AvpId> = defined(library, id).collect();
            let candidates = avps.iter().map(|avp| Candidate::for_type(&library[*avp]));
            let mut names = names::assign(
                candidates.chain(library[id].commands.iter().map(for_command)).collect(),
            );
            all.commands.insert(id, names.split_off(avps.len()));
            all.avps.extend(avps.into_iter().zip(names));
        }
        all
    }

    /// The AVPs that a module re-exports, by the dictionary that defines them, each with its name
    /// here. They are those it imports, and the members of their groups whose names are free.
    pub(super) fn re_exported(
        &self,
        library: &Library,
        id: DictionaryId,
    ) -> BTreeMap<DictionaryId, Vec<(AvpId, String)>> {
        let own = defined(library, id).map(|avp| &self.avps[&avp]).chain(&self.commands[&id]);
        let fixed: Vec<_> = own.map(|name| Candidate::plain(name.clone())).collect();
        let first_imported = fixed.len();
        let imported: Vec<AvpId> =
            library[id].imported.iter().copied().filter(|avp| library[*avp].home != id).collect();
        let names = names::assign(
            fixed
                .into_iter()
                .chain(imported.iter().map(|avp| Candidate::for_type(&library[*avp])))
                .collect(),
        );

        let mut taken: HashSet<String> = names.iter().cloned().collect();
        let mut members = library.reachable(library[id].visible());
        library[id].visible().for_each(|avp| _ = members.remove(&avp));
        let members = members
            .into_iter()
            .map(|avp| (avp, self.avps[&avp].clone()))
            .filter(|member| taken.insert(member.1.clone()));

        let mut by_home: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (avp, name) in
            imported.into_iter().zip(names.into_iter().skip(first_imported)).chain(members)
        {
            by_home.entry(library[avp].home).or_default().push((avp, name));
        }
        by_home
    }
}

/// The AVPs whose types a dictionary's module defines: its own, and its variants of imported ones.
pub(super) fn defined(library: &Library, id: DictionaryId) -> impl Iterator<Item = AvpId> {
    library[id].visible().filter(move |avp| library[*avp].home == id)
}

fn for_command(command: &Command) -> Candidate {
    let kind = if command.kind == CommandKind::Request { "Request" } else { "Answer" };
    Candidate {
        name: names::type_name(&command.name),
        suffixes: [command.code.to_string(), kind.to_owned()],
    }
}
