//! What the standard dictionaries say about AVPs and applications that a service has no types for.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use super::RuntimeDictionary;
use super::dictionary::Application;
use crate::Avp;

/// The files are read when a service first needs one of these facts, and only the facts are kept.
static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let all = RuntimeDictionary::all_standard();
    let name = |(key, index): (&u64, &usize)| (*key, all.entries[*index].name.clone());
    let mut commands: Vec<_> = all.commands.iter().collect();
    // Where two dictionaries share an id, the one that knows more AVPs is the better advice.
    commands.sort_by_key(|(_, command)| command.application.known.len());
    Index {
        names: all.by_key.iter().map(name).collect(),
        applications: (commands.into_iter())
            .map(|(_, command)| (command.application.id, command.application.clone()))
            .collect(),
    }
});

struct Index {
    names: HashMap<u64, String>,
    applications: HashMap<u32, Arc<Application>>,
}

/// The name of an AVP in any standard dictionary.
pub(crate) fn avp_name(avp: Avp<'_>) -> Option<&'static str> {
    INDEX.names.get(&avp.key()).map(String::as_str)
}

/// The module in `dicts` that has this application.
pub(crate) fn module(application_id: u32) -> Option<&'static str> {
    INDEX.applications.get(&application_id)?.module
}

/// The module in `dicts` that has this application, if it knows `avp`.
pub(crate) fn module_knowing(application_id: u32, avp: Avp<'_>) -> Option<&'static str> {
    let application = INDEX.applications.get(&application_id)?;
    application.module.filter(|_| application.known.contains(&avp.key()))
}

/// The vendor of a standard application, or 0. This reads no file, since a relay asks as it starts.
pub(crate) fn vendor(application_id: u32) -> u32 {
    match application_id {
        3
        | 4
        | 16777216
        | 16777217
        | 16777220
        | 16777221
        | 16777223
        | 16777236
        | 16777238
        | 16777250..=16777252
        | 16777255
        | 16777264..=16777267
        | 16777272
        | 16777291
        | 16777292
        | 16777302
        | 16777303
        | 16777308..=16777313
        | 16777335
        | 16777342
        | 16777345
        | 16777346
        | 16777349 => 10415,
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vendors_are_those_of_the_files() {
        for id in (0..20).chain(16_777_216..16_777_400) {
            let of_file = INDEX.applications.get(&id).map_or(0, |application| application.vendor);
            assert_eq!(vendor(id), of_file, "application {id}");
        }
    }
}
