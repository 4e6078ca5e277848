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

/// The vendor of a standard application, or 0.
pub(crate) fn vendor(application_id: u32) -> u32 {
    INDEX.applications.get(&application_id).map_or(0, |application| application.vendor)
}
