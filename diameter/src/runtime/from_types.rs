//! A run-time dictionary from the tables of generated types.

use std::collections::HashMap;
use std::sync::Arc;

use diameter_dicts::Arity;

use super::bits::BitNames;
use super::dictionary::{Application, Command, Grammar, Rule, RuntimeAvp, RuntimeDictionary};
use crate::codec::typed::{self, CommandInfo, Content, Definitions, Source};
use crate::dicts::base;
use crate::{AvpInfo, DiameterMessage, Dictionary};

impl RuntimeDictionary {
    /// Builds the run-time form of a typed dictionary. It has the commands and AVPs of `D`, the
    /// AVPs that its views add, and those of the base protocol.
    ///
    /// ```
    /// use diameter::{RuntimeDictionary, dicts::accounting};
    ///
    /// let dictionary = RuntimeDictionary::of::<accounting::Dictionary>();
    /// assert_eq!(dictionary.avp("Accounting-Record-Type").unwrap().code(), 480);
    /// ```
    pub fn of<D: Dictionary>() -> Self {
        Self::from_commands(commands_of::<D>())
    }

    pub(super) fn from_commands(commands: impl IntoIterator<Item = &'static CommandInfo>) -> Self {
        let commands: Vec<&CommandInfo> = commands.into_iter().collect();
        let grammars = typed::Grammar::reachable(commands.iter().map(|command| command.grammar));
        let mut builder = Builder::default();
        let in_base = commands_of::<base::Dictionary>().chain([base::AnswerMessage::COMMAND]);
        in_base.for_each(|command| builder.add_command(command, &[]));
        commands.iter().for_each(|command| builder.add_command(command, &grammars));
        builder.add_members();
        builder.add_avps_of_derived(&grammars);
        builder.add_members();
        builder.add_values();
        builder.dictionary
    }
}

fn commands_of<D: Dictionary>() -> impl Iterator<Item = &'static CommandInfo> {
    D::INFO.commands.iter().flat_map(|(request, answer)| [*request, *answer])
}

/// What tells the applications of two commands apart.
#[derive(PartialEq, Eq, Hash)]
struct ApplicationKey {
    id: u32,
    vendor: u32,
    definitions: *const Definitions,
}

#[derive(Default)]
struct Builder {
    dictionary: RuntimeDictionary,
    /// The index of each entry, by key and name.
    places: HashMap<(u64, &'static str), usize>,
    /// The grammars of the groups whose members are yet to be added, sorted by the index of their entry.
    pending_groups: Vec<(usize, &'static typed::Grammar)>,
    layers: Vec<&'static Definitions>,
    applications: HashMap<ApplicationKey, Arc<Application>>,
}

impl Builder {
    /// `grammars` are all those that the commands of its application reach.
    fn add_command(&mut self, command: &'static CommandInfo, grammars: &[&typed::Grammar]) {
        command.definitions.layers().for_each(|layer| self.add_layer(layer));
        let full = command.grammar.full();
        let key = ApplicationKey {
            id: command.application_id,
            vendor: command.vendor,
            definitions: command.definitions,
        };
        let application = self.applications.entry(key).or_insert_with(|| {
            add_bits(&mut self.dictionary, command);
            Arc::new(application_of(command, grammars))
        });
        let entry = Command {
            name: full.name.to_owned(),
            proxiable: command.proxiable,
            application: application.clone(),
            grammar: self.grammar(full),
        };
        self.dictionary
            .commands
            .insert((command.application_id, command.code, command.kind), entry);
    }

    fn add_layer(&mut self, layer: &'static Definitions) {
        if self.layers.iter().any(|seen| std::ptr::eq(*seen, layer)) {
            return;
        }
        self.layers.push(layer);
        for info in layer.avps {
            let index = self.place(info);
            // An extension's copy of a group replaces the original, which an earlier layer has.
            if let Content::Group(grammar) = info.content() {
                self.defer_members(index, grammar);
            }
        }
    }

    fn defer_members(&mut self, index: usize, grammar: &'static typed::Grammar) {
        match self.pending_groups.binary_search_by_key(&index, |(index, _)| *index) {
            Ok(place) => self.pending_groups[place] = (index, grammar),
            Err(place) => self.pending_groups.insert(place, (index, grammar)),
        }
    }

    fn add_members(&mut self) {
        while let Some((index, grammar)) = self.pending_groups.pop() {
            self.dictionary.entries[index].grammar = Some(self.grammar(grammar.full()));
        }
    }

    /// Adds the AVPs that only a field of a view or of another derived struct has. None of them takes
    /// a name or a code from the dictionary, since stored JSON relies on what those mean.
    fn add_avps_of_derived(&mut self, grammars: &[&'static typed::Grammar]) {
        let derived = grammars.iter().filter(|it| !matches!(it.source, Source::Dictionary));
        for info in derived.flat_map(|grammar| grammar.rules).map(|rule| rule.avp) {
            if !self.dictionary.by_key.contains_key(&info.key())
                && !self.dictionary.by_name.contains_key(info.name())
            {
                self.place(info);
            }
        }
    }

    /// Adds the values that dictionaries name for the AVPs they inherit.
    fn add_values(&mut self) {
        for (key, values) in self.layers.iter().flat_map(|layer| layer.values) {
            if let Some(index) = self.dictionary.by_key.get(key) {
                self.dictionary.entries[*index].values.extend(named(values));
            }
        }
    }

    /// The index of an AVP's entry, which is added if there is none.
    fn place(&mut self, info: &'static AvpInfo) -> usize {
        *self.places.entry((info.key(), info.name())).or_insert_with(|| {
            let index = self.dictionary.entries.len();
            let mut entry = RuntimeAvp {
                name: info.name().to_owned(),
                header: info.header(),
                format: info.format(),
                former_format: info.former.map(AvpInfo::format),
                values: Vec::new(),
                grammar: None,
            };
            match info.content() {
                Content::Plain => {}
                Content::Named(values) => entry.values.extend(named(values)),
                Content::Group(grammar) => self.pending_groups.push((index, grammar)),
            }
            self.dictionary.entries.push(entry);
            self.dictionary.visible.push(index);
            self.dictionary.index(index);
            index
        })
    }

    fn grammar(&mut self, grammar: &'static typed::Grammar) -> Grammar {
        let rules = grammar.rules.iter().map(|rule| Rule {
            entry: self.place(rule.avp),
            arity: Arity { min: rule.min, max: rule.max },
            was_single: rule.was_single,
        });
        Grammar {
            rules: rules.collect(),
            others: Arity { min: grammar.others.0, max: grammar.others.1 },
            omits_routing: matches!(grammar.source, Source::Struct),
        }
    }
}

fn application_of(command: &CommandInfo, grammars: &[&typed::Grammar]) -> Application {
    let defined = || command.definitions.layers().flat_map(|layer| layer.avps).copied();
    let views = grammars.iter().filter(|grammar| matches!(grammar.source, Source::View(_)));
    let in_views = views.flat_map(|view| view.rules).map(|rule| rule.avp);
    let overridden = |info: &AvpInfo| {
        let rules = command.grammar.full().flag_rules?;
        let sent = rules(info.key()).apply(info.flags());
        (sent != info.flags()).then_some((info.key(), sent))
    };
    Application {
        id: command.application_id,
        vendor: command.vendor,
        module: None,
        known: defined().chain(in_views).map(AvpInfo::key).collect(),
        flags: defined().filter_map(overridden).collect(),
    }
}

fn add_bits(dictionary: &mut RuntimeDictionary, command: &CommandInfo) {
    for section in command.grammar.full().bit_names.iter().copied().flatten() {
        dictionary.bits.entry(section.key).or_default().push(BitNames {
            application_id: Some(command.application_id),
            selector: section.selector,
            names: named(section.names).collect(),
        });
    }
}

fn named(values: &[(u32, &str)]) -> impl Iterator<Item = (u32, String)> {
    values.iter().map(|(bits, name)| (*bits, (*name).to_owned()))
}
