//! A run-time dictionary from `.dia` files.

use std::collections::HashMap;
use std::sync::Arc;

use diameter_dicts::{
    Arity, AvpId, DictionaryId, Input, Library, Loader, NamedValue, Options, STANDARD, Standard,
};

use super::bits::BitNames;
use super::dictionary::{Application, Command, Grammar, Rule, RuntimeAvp, RuntimeDictionary};
use crate::codec::typed::Selector;
use crate::{Avp, Format};

impl RuntimeDictionary {
    /// Loads the standard dictionary that has this module in [`dicts`](crate::dicts), such as `gx`
    /// or `credit_control`. It needs no cargo feature. Returns `None` for any other name.
    pub fn standard(module: &str) -> Option<Self> {
        let module = module.replace('-', "_");
        Some(Self::from_standard([STANDARD.iter().find(|standard| standard.module == module)?]))
    }

    /// Loads all standard dictionaries. Where two share an application id, the commands of the
    /// 3GPP interface count: Ro over credit control, and Rf over base accounting.
    pub fn all_standard() -> Self {
        Self::from_standard(
            STANDARD.iter().filter(|standard| !standard.module.ends_with("rfc3588")),
        )
    }

    fn from_standard(standard: impl IntoIterator<Item = &'static Standard>) -> Self {
        let mut loader = Loader::default();
        for standard in standard {
            loader.add(Input::Standard(standard), Options::default());
        }
        let roots = loader.load().unwrap_or_else(|| {
            unreachable!("the standard dictionaries are tested: {}", loader.report())
        });
        Self::from_library(loader.library(), &roots)
    }

    /// Builds the dictionary of `roots` and of all that they inherit, so that the base protocol's
    /// commands and every AVP that peers may add have a name. The roots take precedence.
    pub(super) fn from_library(library: &Library, roots: &[DictionaryId]) -> Self {
        let inherited = library.dictionaries().filter(|id| !roots.contains(id));
        let order: Vec<DictionaryId> = inherited.chain(roots.iter().copied()).collect();
        let avps = library.reachable(order.iter().flat_map(|id| library[*id].visible()));
        let places: Places = avps.iter().copied().zip(0..).collect();
        let entries = avps.iter().map(|id| entry(&library[*id], &places));
        let mut all = Self { entries: entries.collect(), ..Self::default() };
        for id in order {
            all.add_names(library, id, &places);
            all.add_bits(library, id);
            all.add_commands(library, id, &places);
        }
        if let [root] = roots
            && library[*root].commands.is_empty()
        {
            all.added.extend(library[*root].visible().map(|avp| key(library[avp].identity())));
        }
        all.visible =
            roots.iter().flat_map(|id| library[*id].visible()).map(|id| places[&id]).collect();
        all.visible.sort_unstable();
        all.visible.dedup();
        all
    }

    /// Makes a file's names of AVPs and values count over those of earlier files.
    fn add_names(&mut self, library: &Library, id: DictionaryId, places: &Places) {
        let dictionary = &library[id];
        dictionary.imported.iter().chain(&dictionary.own).for_each(|id| self.index(places[id]));
        for section in &dictionary.constants {
            if let Some(id) = section.avp {
                self.entries[places[&id]].values.extend(named(&section.values));
            }
        }
    }

    fn add_bits(&mut self, library: &Library, id: DictionaryId) {
        let dictionary = &library[id];
        for section in &dictionary.bits {
            let is_shared = dictionary.own.contains(&section.avp);
            let selector = section.selector.map(|selector| Selector {
                key: key(library[selector.avp].identity()),
                value: selector.value,
            });
            self.bits.entry(key(library[section.avp].identity())).or_default().push(BitNames {
                application_id: dictionary.application_id.filter(|_| !is_shared),
                selector,
                names: named(&section.names),
            });
        }
    }

    fn add_commands(&mut self, library: &Library, id: DictionaryId, places: &Places) {
        if library[id].commands.is_empty() {
            return;
        }
        let application = Arc::new(application_of(library, id));
        for command in &library[id].commands {
            let entry = Command {
                name: command.name.clone(),
                proxiable: command.proxiable,
                grammar: grammar(&command.grammar, places),
                application: application.clone(),
            };
            self.commands.insert((application.id, command.code, command.kind), entry);
        }
    }
}

/// The index of each AVP among the entries.
type Places = HashMap<AvpId, usize>;

fn entry(avp: &diameter_dicts::Avp, places: &Places) -> RuntimeAvp {
    let header = Avp::new(avp.code, &[]).with_flags(avp.flags.bits());
    RuntimeAvp {
        name: avp.name.clone(),
        header: avp.vendor.map_or(header, |vendor| header.with_vendor(vendor)),
        format: avp.format,
        former_format: avp.former_format,
        values: named(&avp.values),
        grammar: (avp.format == Format::Grouped).then(|| grammar(&avp.grammar, places)),
    }
}

fn grammar(rules: &[diameter_dicts::Rule], places: &Places) -> Grammar {
    let listed = rules.iter().filter_map(|rule| {
        Some(Rule { entry: places[&rule.avp?], arity: rule.arity, was_single: rule.was_single })
    });
    let wildcard = rules.iter().find(|rule| rule.avp.is_none());
    Grammar {
        rules: listed.collect(),
        others: wildcard.map_or(Arity { min: 0, max: 0 }, |rule| rule.arity),
        omits_routing: false,
    }
}

/// The application of a dictionary, which knows the same AVPs as its generated types: all those of
/// the standard dictionaries among its ancestors, and those of other files that it can reach.
fn application_of(library: &Library, id: DictionaryId) -> Application {
    let dictionary = &library[id];
    let mut known = library.reachable(dictionary.visible());
    let ancestors = library.ancestors(id).into_iter().map(|id| &library[id]);
    known.extend(ancestors.filter(|file| file.standard.is_some()).flat_map(|file| &file.own));
    let flags =
        dictionary.flags.iter().map(|(identity, flags)| (key(*identity), flags.sent.bits()));
    Application {
        id: dictionary.application_id.unwrap_or(0),
        vendor: dictionary.application_vendor.unwrap_or(0),
        module: dictionary.standard.map(|standard| standard.module),
        known: known.into_iter().map(|avp| key(library[avp].identity())).collect(),
        flags: flags.collect(),
    }
}

fn named(values: &[NamedValue]) -> Vec<(u32, String)> {
    values.iter().map(|named| (named.value, named.name.clone())).collect()
}

fn key((vendor, code): (u32, u32)) -> u64 {
    u64::from(vendor) << 32 | u64::from(code)
}
