//! Holding facts against the standard dictionaries.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use diameter_dicts::{
    Arity, AvpId, CommandKind, DictionaryId, Format, Input, Library, Loader, Options, Rule,
    STANDARD,
};

use super::{AvpKey, CommandHeader, Fact, Facts, Member, normalized};

/// No specification describes these. The test against Wireshark covers the vendors' AVPs, and the
/// tests against OTP those of RFC 3588.
const WITHOUT_SOURCE: &[&str] = &[
    "base_rfc3588",
    "accounting",
    "accounting_rfc3588",
    "cisco",
    "starent",
    "ericsson",
    "huawei",
    "nokia",
];

/// Our name for an AVP, where the specification's would clash with another.
const RENAMED: &[(&str, &str, &str)] = &[
    ("29.329", "userdata", "Sh-User-Data"),
    ("29.272", "servicetype", "3GPP-Service-Type"),
    ("29.172", "terminationcause", "LCS-Termination-Cause"),
];

pub(super) struct Comparison {
    library: Library,
    modules: BTreeMap<&'static str, DictionaryId>,
    by_code: HashMap<(u32, u32), AvpId>,
    by_name: HashMap<String, Vec<AvpId>>,
    differences: BTreeSet<String>,
    /// Each of our items that a fact was held against, as `departures.txt` would name it.
    compared: HashSet<String>,
    /// The source and the modules of the facts in hand.
    source: &'static str,
    described: Vec<DictionaryId>,
}

impl Comparison {
    pub(super) fn new() -> Self {
        let standard = || STANDARD.iter().filter(|it| !WITHOUT_SOURCE.contains(&it.module));
        let mut loader = Loader::default();
        standard().for_each(|it| loader.add(Input::Standard(it), Options::default()));
        let modules: BTreeMap<_, _> =
            standard().map(|it| it.module).zip(loader.load().unwrap()).collect();
        let library = loader.into_library();
        let mut by_code = HashMap::new();
        let mut by_name: HashMap<_, Vec<_>> = HashMap::new();
        for id in modules.values().flat_map(|module| library[*module].own.clone()) {
            by_code.insert(library[id].identity(), id);
            by_name.entry(normalized(&library[id].name)).or_default().push(id);
        }
        Self {
            library,
            modules,
            by_code,
            by_name,
            differences: BTreeSet::new(),
            compared: HashSet::new(),
            source: "",
            described: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, facts: &Facts) {
        self.source = facts.source;
        self.described = facts.modules.iter().map(|module| self.modules[module]).collect();
        for fact in &facts.facts {
            match fact {
                Fact::Definition { name, avp, format } => self.definition(name, avp, *format),
                Fact::Code { avp, code } => self.code(avp, *code),
                Fact::Mandatory { avp, is_set } => self.mandatory(avp, *is_set),
                Fact::MembersNotMandatory { avp } => self.members_not_mandatory(avp),
                Fact::Value { avp, name, value } => self.value(avp, name, *value),
                Fact::ResultCode { name, value } => self.result_code(name, *value),
                Fact::Group { avp, members } => self.group(avp, members),
                Fact::Command { header, members } => self.command(*header, members),
            };
        }
    }

    /// How much of the dictionaries was compared.
    pub(super) fn coverage(&self) -> String {
        let items = self.items();
        let compared = items.iter().filter(|item| self.compared.contains(&item.1)).count();
        format!("{compared} of {} definitions, flags, values and grammars compared", items.len())
    }

    /// The differences, and a line for each AVP or command of which something was not compared.
    pub(super) fn finish(mut self) -> BTreeSet<String> {
        let mut open: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (owner, item) in self.items().into_iter().filter(|it| !self.compared.contains(&it.1)) {
            let part = item[owner.len() + 1..].to_owned();
            open.entry(owner).or_default().push(part);
        }
        for (owner, parts) in open {
            let parts = if parts[0] == "definition" { "all".to_owned() } else { parts.join(" ") };
            self.differences.insert(format!("not compared: {owner} {parts}"));
        }
        self.differences
    }

    /// All that the dictionaries say, each with the AVP or command that it belongs to.
    fn items(&self) -> Vec<(String, String)> {
        let mut items = Vec::new();
        let mut add =
            |owner: &str, part: &str| items.push((owner.to_owned(), format!("{owner} {part}")));
        for (module, id) in &self.modules {
            for avp in self.library[*id].own.iter() {
                let owner = self.label(*avp);
                let avp = &self.library[*avp];
                add(&owner, "definition");
                add(&owner, "flags");
                avp.values.iter().for_each(|named| add(&owner, &named.value.to_string()));
                if avp.format == Format::Grouped {
                    add(&owner, "grammar");
                }
            }
            for command in
                self.library[*id].commands.iter().filter(|it| it.kind != CommandKind::Error)
            {
                add(&format!("{module}/{}", command.name), "grammar");
            }
        }
        items
    }

    fn label(&self, id: AvpId) -> String {
        format!("{}({})", self.library[id].name, self.library[id].code)
    }

    fn module(&self, id: DictionaryId) -> &'static str {
        self.library[id].standard.unwrap().module
    }

    fn differ(&mut self, difference: String) {
        self.differences.insert(format!("{}: {difference}", self.source));
    }

    fn mark(&mut self, id: AvpId, part: &str) {
        self.compared.insert(format!("{} {part}", self.label(id)));
    }

    pub(super) fn find(&self, key: &AvpKey) -> Option<AvpId> {
        let name = match key {
            AvpKey::Code { vendor, code } => return self.by_code.get(&(*vendor, *code)).copied(),
            AvpKey::Name(name) => normalized(name),
        };
        let renamed = RENAMED.iter().find(|it| it.0 == self.source && it.1 == name);
        let namesakes = self.by_name.get(&renamed.map_or(name, |it| normalized(it.2)))?;
        let is_visible = |id: &&AvpId| {
            self.described.iter().any(|it| self.library[*it].visible().any(|other| other == **id))
        };
        let is_alone = namesakes.len() == 1;
        namesakes.iter().find(|id| is_alone || is_visible(id)).or(namesakes.last()).copied()
    }

    fn require(&mut self, key: &AvpKey) -> Option<AvpId> {
        let found = self.find(key);
        if found.is_none() {
            self.differ(format!("no AVP {}", spell(key)));
        }
        found
    }

    fn definition(&mut self, name: &str, key: &AvpKey, format: Format) -> Option<()> {
        let id = self.require(key)?;
        self.mark(id, "definition");
        let avp = &self.library[id];
        let is_named = normalized(&avp.name).contains(&normalized(name));
        if avp.format != format {
            self.differ(format!("{} is {format}, ours {}", self.label(id), avp.format));
        }
        if !is_named {
            self.differ(format!("{} is called {name}", self.label(id)));
        }
        Some(())
    }

    fn code(&mut self, key: &AvpKey, code: u32) -> Option<()> {
        let id = self.require(key)?;
        if self.library[id].code != code {
            self.differ(format!("{} has the code {code}", self.label(id)));
        }
        Some(())
    }

    fn mandatory(&mut self, key: &AvpKey, is_set: bool) -> Option<()> {
        let id = self.require(key)?;
        self.mark(id, "flags");
        let interface = self.described.first().copied();
        let avp = &self.library[id];
        let sent = interface.map_or(avp.flags, |it| self.library[it].flags_of(avp));
        if sent.mandatory != is_set {
            let place = interface.map(|it| format!(" on {}", self.module(it))).unwrap_or_default();
            let verb = if is_set { "has" } else { "lacks" };
            self.differ(format!("{} {verb} the M bit{place}", self.label(id)));
        }
        Some(())
    }

    fn members_not_mandatory(&mut self, key: &AvpKey) -> Option<()> {
        let group = self.require(key)?;
        for member in self.library.reachable([group]) {
            let (vendor, code) = self.library[member].identity();
            self.mandatory(&AvpKey::Code { vendor, code }, false);
        }
        Some(())
    }

    fn value(&mut self, key: &AvpKey, name: &str, value: u32) -> Option<()> {
        let id = self.require(key)?;
        self.mark(id, &value.to_string());
        let ours = self.library[id].values.iter().find(|named| named.value == value);
        match ours.map(|named| named.name.clone()) {
            Some(ours) if is_same_name(&ours, name) => {}
            Some(ours) => self.differ(format!("{} {value} is {name}, ours {ours}", self.label(id))),
            None => self.differ(format!("{} {value} is unnamed here", self.label(id))),
        }
        Some(())
    }

    fn result_code(&mut self, name: &str, value: u32) -> Option<()> {
        let result_code = self.by_code[&(0, 268)];
        let sections = self.described.iter().flat_map(|id| &self.library[*id].constants);
        let mut known = sections.flat_map(|it| &it.values).chain(&self.library[result_code].values);
        let bare = name.trim_start_matches("DIAMETER_");
        if known.any(|named| named.value == value && is_same_name(&named.name, bare)) {
            self.mark(result_code, &value.to_string());
        } else {
            self.differ(format!(
                "no result code {name} {value} in {}",
                self.module(self.described[0])
            ));
        }
        Some(())
    }

    fn group(&mut self, key: &AvpKey, members: &[Member]) -> Option<()> {
        let id = self.require(key)?;
        self.grammar(&self.label(id), &self.library[id].grammar.clone(), members);
        Some(())
    }

    fn command(&mut self, header: CommandHeader, members: &[Member]) -> Option<()> {
        let kind = if header.is_request { CommandKind::Request } else { CommandKind::Answer };
        let is_of_application = |id: &&DictionaryId| {
            header.application_id.is_none()
                || header.application_id == self.library[**id].application_id
        };
        let found = self.described.iter().filter(is_of_application).find_map(|id| {
            let mut commands = self.library[*id].commands.iter();
            Some((*id, commands.find(|it| it.code == header.code && it.kind == kind)?.clone()))
        });
        let Some((id, command)) = found else {
            self.differ(format!(
                "no {kind:?} {} in {}",
                header.code,
                self.module(self.described[0])
            ));
            return None;
        };
        let owner = format!("{}/{}", self.module(id), command.name);
        if command.proxiable != header.is_proxiable {
            self.differ(format!("{owner} has another P bit"));
        }
        self.grammar(&owner, &command.grammar, members);
        Some(())
    }

    /// Ours must accept all that theirs does, and must have a field for each member. A member that
    /// only ours has is of another release or interface, and so must be optional.
    fn grammar(&mut self, owner: &str, ours: &[Rule], theirs: &[Member]) {
        self.compared.insert(format!("{owner} grammar"));
        let mut listed = HashSet::new();
        let mut without_field = Vec::new();
        for member in theirs {
            let avp = match &member.avp {
                Some(key) if let Some(id) = self.require(key) => Some(id),
                Some(_) => continue,
                None => None,
            };
            listed.insert(avp);
            let name = avp.map_or("AVP".to_owned(), |id| self.library[id].name.clone());
            match ours.iter().find(|rule| rule.avp == avp) {
                None => without_field.push(name),
                Some(rule)
                    if rule.arity.min > member.arity.min
                        || rule.arity.max < member.arity.max
                        || rule.arity.min == 0 && member.arity.min > 0 =>
                {
                    let [theirs, ours] = [member.arity, rule.arity].map(spell_arity);
                    self.differ(format!("{owner} has {theirs} {name}, ours {ours}"));
                }
                Some(_) => {}
            }
        }
        if !without_field.is_empty() {
            self.differ(format!("{owner} also has {}", without_field.join(" ")));
        }
        for rule in ours.iter().filter(|rule| rule.arity.min > 0 && !listed.contains(&rule.avp)) {
            let name = rule.avp.map_or("AVP", |id| &self.library[id].name);
            self.differ(format!("{owner} lacks {name}, which ours requires"));
        }
    }
}

/// Whether one name of a value is the other with words added, left out or in another order.
fn is_same_name(ours: &str, theirs: &str) -> bool {
    let has_words = |whole: &str, part: &str| {
        let whole = normalized(whole);
        part.split(|it: char| !it.is_ascii_alphanumeric())
            .all(|word| whole.contains(&normalized(word)))
    };
    has_words(ours, theirs) || has_words(theirs, ours)
}

fn spell(key: &AvpKey) -> String {
    match key {
        AvpKey::Code { vendor, code } => format!("{code} of vendor {vendor}"),
        AvpKey::Name(name) => name.clone(),
    }
}

fn spell_arity(arity: Arity) -> String {
    if arity.max == u32::MAX {
        format!("{}*", arity.min)
    } else {
        format!("{}*{}", arity.min, arity.max)
    }
}
