//! The tables of a run-time dictionary.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use diameter_dicts::{Arity, CommandKind};

use super::bits::BitNames;
use super::{DictionaryError, DictionaryFile, Value};
use crate::codec::Label;
use crate::{Avp, Format, Header, ValueError};

/// The flags of an AVP that have a name.
pub(super) const FLAG_LETTERS: [(char, u8); 3] = [('V', 0x80), ('M', 0x40), ('P', 0x20)];

/// A dictionary loaded at run time. It names and types the AVPs of an untyped [`Message`], checks
/// one against its grammar, and prints it.
///
/// [`Message`]: crate::Message
///
/// ```
/// use diameter::{Avp, DictionaryFile, Header, Message};
///
/// let dictionary = DictionaryFile::from_text("
///     @avp_types  Tier 1 Enumerated M
///     @enum Tier  GOLD 1
/// ").load()?;
///
/// let mut message = Message::new(Header::request(0, 9001));
/// message.avps.push_untyped(Avp::new(1, &[0, 0, 0, 1]))?;
/// assert!(dictionary.display(&message).to_string().contains("Tier (1): GOLD (1)"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct RuntimeDictionary {
    /// Every AVP, also the members of groups that the dictionary cannot name. Grammars refer to
    /// them by index.
    pub(super) entries: Vec<RuntimeAvp>,
    /// The entries that the dictionary itself defines or imports.
    pub(super) visible: Vec<usize>,
    pub(super) by_key: HashMap<u64, usize>,
    pub(super) by_name: HashMap<String, usize>,
    /// By Application-Id, Command Code and kind.
    pub(super) commands: HashMap<(u32, u32, CommandKind), Command>,
    /// By the key of the mask. Among sections that are equally specific, the last one counts.
    pub(super) bits: HashMap<u64, Vec<BitNames>>,
    /// The keys of AVPs that were added without commands, which every application then knows.
    pub(super) added: HashSet<u64>,
    pub(super) warnings: Vec<String>,
}

/// The definition of an AVP in a [`RuntimeDictionary`].
///
/// ```
/// let dictionary = diameter::RuntimeDictionary::standard("base").unwrap();
/// let cause = dictionary.avp("Disconnect-Cause").unwrap();
///
/// let value = cause.decode(&[0, 0, 0, 1])?;
/// assert_eq!(cause.value_name(&value), Some("BUSY"));
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Debug)]
pub struct RuntimeAvp {
    pub(super) name: String,
    pub(super) header: Avp<'static>,
    pub(super) format: Format,
    /// The wrong format that an earlier release gave the AVP. Data of that format is accepted too.
    pub(super) former_format: Option<Format>,
    /// The named values, by their bits on the wire. Of two with one name or value, the later counts.
    pub(super) values: Vec<(u32, String)>,
    pub(super) grammar: Option<Grammar>,
}

#[derive(Clone, Debug)]
pub(super) struct Command {
    pub(super) name: String,
    pub(super) proxiable: bool,
    pub(super) grammar: Grammar,
    pub(super) application: Arc<Application>,
}

/// What the commands of one dictionary share.
#[derive(Debug)]
pub(super) struct Application {
    pub(super) id: u32,
    /// The vendor to advertise the application under, or 0.
    pub(super) vendor: u32,
    /// The module in `dicts`, if the dictionary is a standard one.
    #[cfg_attr(
        not(feature = "service"),
        expect(dead_code, reason = "only a service's log names it")
    )]
    pub(super) module: Option<&'static str>,
    /// The keys of the AVPs that the dictionary's types know, whether or not a grammar lists them.
    pub(super) known: HashSet<u64>,
    /// The flags of `@avp_flags`, by key.
    pub(super) flags: HashMap<u64, u8>,
}

impl Application {
    /// The flags with which the application sends an AVP.
    pub(super) fn flags_of(&self, entry: &RuntimeAvp) -> u8 {
        self.flags.get(&entry.header.key()).copied().unwrap_or(entry.flags())
    }
}

/// A line of a grammar.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    /// The member's index among the entries.
    pub(super) entry: usize,
    pub(super) arity: Arity,
    /// Whether an earlier release allowed the AVP only once, and so printed it without an array.
    #[cfg_attr(not(feature = "json"), expect(dead_code, reason = "only JSON tells them apart"))]
    pub(super) was_single: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Grammar {
    pub(super) rules: Vec<Rule>,
    /// How often `AVP`, which stands for any other, may occur.
    pub(super) others: Arity,
    /// Whether the grammar is that of a struct, which need not list the routing AVPs.
    pub(super) omits_routing: bool,
}

impl RuntimeDictionary {
    /// Iterates over the AVPs that the dictionary defines or imports.
    pub fn avps(&self) -> impl Iterator<Item = &RuntimeAvp> {
        self.visible.iter().map(|index| &self.entries[*index])
    }

    /// Finds the definition of an AVP by its exact name, such as `Session-Id`.
    pub fn avp(&self, name: &str) -> Option<&RuntimeAvp> {
        self.by_name.get(name).map(|index| &self.entries[*index])
    }

    /// Finds the definition that has the code and vendor of `avp`.
    pub fn identify(&self, avp: Avp<'_>) -> Option<&RuntimeAvp> {
        self.by_key.get(&avp.key()).map(|index| &self.entries[*index])
    }

    /// The flags octet with which `avp` is sent in a message that has this header. It differs from
    /// [`RuntimeAvp::flags`] where the application's dictionary has `@avp_flags` for the AVP.
    pub fn flags_in(&self, header: &Header, avp: &RuntimeAvp) -> u8 {
        self.application(header).map_or(avp.flags(), |application| application.flags_of(avp))
    }

    /// Returns the name of the message with this header, such as `CCR`, if the dictionary has it.
    pub fn command_name(&self, header: &Header) -> Option<&str> {
        self.command(&Header { error: false, ..*header }).map(|command| command.name.as_str())
    }

    /// Returns the warnings about the files that the dictionary was loaded from, each ready to
    /// print.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Adds the AVPs and commands of `other`. Where both dictionaries have a name, a code or a
    /// command, that of `other` counts. An AVP that both have keeps the named values of both.
    pub fn merge(&mut self, mut other: Self) {
        for (key, index) in &other.by_key {
            let old = self.by_key.get(key).map(|old| &self.entries[*old]);
            let new = &mut other.entries[*index];
            if let Some(old) = old.filter(|old| old.name == new.name && old.format == new.format) {
                new.values = [old.values.as_slice(), &new.values].concat();
            }
        }
        let offset = self.entries.len();
        let in_groups = other.entries.iter_mut().filter_map(|entry| entry.grammar.as_mut());
        for grammar in
            in_groups.chain(other.commands.values_mut().map(|command| &mut command.grammar))
        {
            grammar.rules.iter_mut().for_each(|rule| rule.entry += offset);
        }
        self.visible.retain(|index| !other.by_name.contains_key(&self.entries[*index].name));
        self.visible.extend(other.visible.iter().map(|index| index + offset));
        self.entries.extend(other.entries);
        self.by_key.extend(other.by_key.into_iter().map(|(key, index)| (key, index + offset)));
        self.by_name.extend(other.by_name.into_iter().map(|(name, index)| (name, index + offset)));
        self.commands.extend(other.commands);
        for (key, sections) in other.bits {
            self.bits.entry(key).or_default().extend(sections);
        }
        self.added.extend(other.added);
        self.warnings.extend(other.warnings);
    }

    /// Loads a file and [merges](Self::merge) it. The commands of a standard dictionary that it
    /// only inherits replace none, so that Ro stays in force beside a file built on credit control.
    ///
    /// # Errors
    ///
    /// Fails if the file or one that it inherits cannot be read or has mistakes. The dictionary is
    /// then unchanged.
    pub fn add_file(&mut self, file: &DictionaryFile) -> Result<(), DictionaryError> {
        let (loader, root) = file.read()?;
        let library = loader.library();
        let mut added = Self::from_library(library, &[root]);
        let own =
            library.dictionaries().map(|id| &library[id]).filter(|file| file.standard.is_none());
        let defined: HashSet<_> = own
            .flat_map(|file| {
                file.commands
                    .iter()
                    .map(|command| (file.application_id.unwrap_or(0), command.code, command.kind))
            })
            .collect();
        added.commands.retain(|key, _| defined.contains(key) || !self.commands.contains_key(key));
        added.warnings = loader.report().warnings().to_vec();
        self.merge(added);
        Ok(())
    }

    /// Makes an entry the one that its name and its code lead to.
    pub(super) fn index(&mut self, index: usize) {
        self.by_key.insert(self.entries[index].header.key(), index);
        self.by_name.insert(self.entries[index].name.clone(), index);
    }

    /// Finds the message with this header. Applications borrow the commands of the base protocol,
    /// and its error answer.
    pub(super) fn command(&self, header: &Header) -> Option<&Command> {
        let (code, kind) = match (header.request, header.error) {
            (true, _) => (header.command_code, CommandKind::Request),
            (false, false) => (header.command_code, CommandKind::Answer),
            (false, true) => (0, CommandKind::Error),
        };
        [header.application_id, 0].iter().find_map(|id| self.commands.get(&(*id, code, kind)))
    }

    /// The application that defines the message with this header. A command that is borrowed from
    /// the base protocol has none, and neither has an error answer.
    pub(super) fn application(&self, header: &Header) -> Option<&Application> {
        let application = &*self.command(header)?.application;
        (application.id == header.application_id && !header.error).then_some(application)
    }

    /// The place of an AVP in `grammar`.
    pub(super) fn rule(&self, grammar: &Grammar, avp: Avp<'_>) -> Option<usize> {
        grammar.rules.iter().position(|rule| self.entries[rule.entry].header.key() == avp.key())
    }

    /// The definition of a member of `grammar`. The grammar's own comes first, since two
    /// dictionaries may give one code different meanings.
    pub(super) fn member(&self, grammar: Option<&Grammar>, avp: Avp<'_>) -> Option<&RuntimeAvp> {
        let listed =
            grammar.and_then(|grammar| Some(grammar.rules[self.rule(grammar, avp)?].entry));
        listed.map(|index| &self.entries[index]).or_else(|| self.identify(avp))
    }
}

impl RuntimeAvp {
    /// Returns the AVP's name as its dictionary spells it, such as `Session-Id`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the AVP Code.
    pub fn code(&self) -> u32 {
        self.header.code()
    }

    /// Returns the Vendor-ID, if the AVP has the V bit.
    pub fn vendor(&self) -> Option<u32> {
        self.header.vendor()
    }

    /// The flags octet of the AVP's definition. An application may
    /// [send other flags](RuntimeDictionary::flags_in).
    pub fn flags(&self) -> u8 {
        self.header.flags()
    }

    /// Returns the format of the AVP's data.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Decodes the data of an AVP that has this definition.
    ///
    /// # Errors
    ///
    /// Fails if `data` is not a value of the AVP's format.
    pub fn decode(&self, data: &[u8]) -> Result<Value, ValueError> {
        Value::decode(self.format, data)
    }

    /// Returns the name that the dictionary gives a value of this AVP, such as `INITIAL_REQUEST`.
    pub fn value_name(&self, value: &Value) -> Option<&str> {
        let bits = match value {
            Value::Unsigned32(number) => *number,
            Value::Integer32(number) | Value::Enumerated(number) => number.cast_unsigned(),
            _ => return None,
        };
        self.values.iter().rfind(|(number, _)| *number == bits).map(|(_, name)| name.as_str())
    }

    pub(super) fn label<'a>(&'a self, avp: Avp<'a>) -> Label<'a> {
        Label { name: &self.name, avp }
    }
}

/// The flags of an AVP as a dictionary writes them, such as `VM`.
pub(super) fn flag_letters(flags: u8) -> String {
    FLAG_LETTERS.iter().filter(|(_, bit)| flags & bit != 0).map(|(letter, _)| letter).collect()
}
