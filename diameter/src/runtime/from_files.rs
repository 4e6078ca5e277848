//! A run-time dictionary from `.dia` files.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use diameter_dicts::{
    Arity, AvpId, DictionaryId, Input, Library, Loader, NamedValue, Options, Rule, STANDARD,
    Standard,
};

use super::dictionary::{Application, Command, Grammar, RuntimeAvp, RuntimeDictionary};
use crate::Avp;

impl RuntimeDictionary {
    /// The standard dictionary that has this module in [`dicts`](crate::dicts), such as `gx` or
    /// `credit_control`. It needs no cargo feature.
    pub fn standard(module: &str) -> Option<Self> {
        let module = module.replace('-', "_");
        Some(Self::from_standard([STANDARD.iter().find(|standard| standard.module == module)?]))
    }

    /// Every standard dictionary in one. Where two share an application id, the commands of the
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

    /// Inherited files take part too, below the roots, so that the base protocol's commands and
    /// every AVP that peers may add have a name.
    pub(super) fn from_library(library: &Library, roots: &[DictionaryId]) -> Self {
        let inherited = library.dictionaries().filter(|id| !roots.contains(id));
        let order: Vec<DictionaryId> = inherited.chain(roots.iter().copied()).collect();
        let avps = library.reachable(order.iter().flat_map(|id| library[*id].visible()));
        let places: HashMap<AvpId, usize> = avps.iter().copied().zip(0..).collect();
        let grammar = |rules: &[Rule]| Grammar {
            rules: rules.iter().filter_map(|rule| Some((places[&rule.avp?], rule.arity))).collect(),
            others: rules
                .iter()
                .find(|rule| rule.avp.is_none())
                .map_or(Arity { min: 0, max: 0 }, |rule| rule.arity),
            omits_routing: false,
        };
        let named = |values: &[NamedValue]| {
            values.iter().map(|named| (named.value, named.name.clone())).collect::<Vec<_>>()
        };
        let entries = avps.iter().map(|id| &library[*id]).map(|avp| {
            let header = Avp::new(avp.code, &[]).with_flags(avp.flags.bits());
            RuntimeAvp {
                name: avp.name.clone(),
                header: avp.vendor.map_or(header, |vendor| header.with_vendor(vendor)),
                format: avp.format,
                values: named(&avp.values),
                grammar: (avp.format == crate::Format::Grouped).then(|| grammar(&avp.grammar)),
            }
        });
        let mut all = Self { entries: entries.collect(), ..Self::default() };
        for id in &order {
            let dictionary = &library[*id];
            dictionary.imported.iter().chain(&dictionary.own).for_each(|id| all.index(places[id]));
            for section in &dictionary.constants {
                if let Some(id) = section.avp {
                    all.entries[places[&id]].values.extend(named(&section.values));
                }
            }
            if dictionary.commands.is_empty() {
                if roots == [*id] {
                    all.added.extend(dictionary.visible().map(|avp| key(library, avp)));
                }
                continue;
            }
            let application = Arc::new(application_of(library, *id));
            for command in &dictionary.commands {
                let key = (application.id, command.code, command.kind);
                all.commands.insert(
                    key,
                    Command {
                        name: command.name.clone(),
                        proxiable: command.proxiable,
                        grammar: grammar(&command.grammar),
                        application: application.clone(),
                    },
                );
            }
        }
        all.visible =
            roots.iter().flat_map(|id| library[*id].visible()).map(|id| places[&id]).collect();
        all.visible.sort_unstable();
        all.visible.dedup();
        all
    }
}

/// The application of a dictionary, which knows the same AVPs as its generated types: all those of
/// the standard dictionaries among its ancestors, and those of other files that it can reach.
fn application_of(library: &Library, id: DictionaryId) -> Application {
    let dictionary = &library[id];
    let mut known = library.reachable(dictionary.visible());
    let mut seen = BTreeSet::new();
    let mut ancestors = dictionary.inherits.clone();
    while let Some(ancestor) = ancestors.pop() {
        if seen.insert(ancestor) {
            ancestors.extend(&library[ancestor].inherits);
            if library[ancestor].standard.is_some() {
                known.extend(&library[ancestor].own);
            }
        }
    }
    Application {
        id: dictionary.application_id.unwrap_or(0),
        vendor: dictionary.vendor.unwrap_or(0),
        module: dictionary.standard.map(|standard| standard.module),
        known: known.into_iter().map(|avp| key(library, avp)).collect(),
    }
}

fn key(library: &Library, avp: AvpId) -> u64 {
    let (vendor, code) = library[avp].identity();
    u64::from(vendor) << 32 | u64::from(code)
}
