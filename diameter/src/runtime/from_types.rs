//! A run-time dictionary from the tables of generated types.

use std::collections::HashMap;
use std::sync::Arc;

use diameter_dicts::Arity;

use super::dictionary::{Application, Command, Grammar, RuntimeAvp, RuntimeDictionary};
use crate::codec::typed::{self, CommandInfo, Content, Definitions, Source};
use crate::dicts::base;
use crate::{AvpInfo, DiameterMessage, Dictionary};

impl RuntimeDictionary {
    /// The commands and AVPs of a typed dictionary, with those of the base protocol.
    ///
    /// ```
    /// use diameter::{RuntimeDictionary, dicts::accounting};
    ///
    /// let dictionary = RuntimeDictionary::of::<accounting::Dictionary>();
    /// assert_eq!(dictionary.avp("Accounting-Record-Type").unwrap().code(), 480);
    /// ```
    pub fn of<D: Dictionary>() -> Self {
        Self::from_commands(
            D::INFO.commands.iter().flat_map(|(request, answer)| [*request, *answer]),
        )
    }

    pub(super) fn from_commands(commands: impl IntoIterator<Item = &'static CommandInfo>) -> Self {
        let in_base = <base::Dictionary as Dictionary>::INFO
            .commands
            .iter()
            .flat_map(|(request, answer)| [*request, *answer]);
        let mut walk = Walk::default();
        let mut applications = HashMap::new();
        let mut layers: Vec<&Definitions> = Vec::new();
        for command in in_base.chain([base::AnswerMessage::COMMAND]).chain(commands) {
            for layer in command.definitions.layers() {
                if layers.iter().all(|seen| !std::ptr::eq(*seen, layer)) {
                    layers.push(layer);
                    layer.avps.iter().for_each(|info| _ = walk.place(info));
                }
            }
            let full = command.grammar.full();
            let key =
                (command.application_id, command.vendor, std::ptr::from_ref(command.definitions));
            let application = applications.entry(key).or_insert_with(|| application_of(command));
            let entry = Command {
                name: full.name.to_owned(),
                proxiable: command.proxiable,
                grammar: walk.grammar(full),
                application: application.clone(),
            };
            walk.dictionary
                .commands
                .insert((command.application_id, command.code, command.kind), entry);
        }
        while let Some((index, grammar)) = walk.groups.pop() {
            walk.dictionary.entries[index].grammar = Some(walk.grammar(grammar.full()));
        }
        let mut dictionary = walk.dictionary;
        for (key, values) in layers.iter().flat_map(|layer| layer.values) {
            if let Some(index) = dictionary.by_key.get(key) {
                dictionary.entries[*index].values.extend(named(values));
            }
        }
        dictionary
    }
}

#[derive(Default)]
struct Walk {
    dictionary: RuntimeDictionary,
    places: HashMap<(u64, &'static str), usize>,
    /// Groups whose members are yet to be added.
    groups: Vec<(usize, &'static typed::Grammar)>,
}

impl Walk {
    fn place(&mut self, info: &'static AvpInfo) -> usize {
        *self.places.entry((info.key(), info.name())).or_insert_with(|| {
            let index = self.dictionary.entries.len();
            let mut entry = RuntimeAvp {
                name: info.name().to_owned(),
                header: info.header(),
                format: info.format(),
                values: Vec::new(),
                grammar: None,
            };
            match info.content() {
                Content::Plain => {}
                Content::Named(values) => entry.values.extend(named(values)),
                Content::Group(grammar) => self.groups.push((index, grammar)),
            }
            self.dictionary.entries.push(entry);
            self.dictionary.visible.push(index);
            self.dictionary.index(index);
            index
        })
    }

    fn grammar(&mut self, grammar: &'static typed::Grammar) -> Grammar {
        let rules = grammar
            .rules
            .iter()
            .map(|rule| (self.place(rule.avp), Arity { min: rule.min, max: rule.max }));
        Grammar {
            rules: rules.collect(),
            others: Arity { min: grammar.others.0, max: grammar.others.1 },
            omits_routing: matches!(grammar.source, Source::Struct),
        }
    }
}

fn application_of(command: &CommandInfo) -> Arc<Application> {
    let avps = command.definitions.layers().flat_map(|layer| layer.avps);
    Arc::new(Application {
        id: command.application_id,
        vendor: command.vendor,
        module: None,
        known: avps.map(|info| info.key()).collect(),
    })
}

fn named(values: &[(u32, &str)]) -> impl Iterator<Item = (u32, String)> {
    values.iter().map(|(bits, name)| (*bits, (*name).to_owned()))
}
