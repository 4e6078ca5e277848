//! Seeded random messages that follow a dictionary's grammars, built without the codec under test.

use std::collections::HashSet;
use std::path::Path;

use diameter_dicts::{
    Avp, AvpId, Command, CommandKind, Dictionary, DictionaryId, Format, Input, Library, Loader,
    Options, Rule, STANDARD,
};
use fastrand::Rng;

use crate::wire;

/// The enterprise number that RFC 5612 sets aside for examples.
const EXAMPLE_VENDOR: u32 = 32473;
const SESSION_ID: [u8; 4] = 263_u32.to_be_bytes();

/// A source of valid messages, in the form that a typed message encodes to.
///
/// An optional AVP is always there the first time it could be, so one message of each command
/// covers every AVP that the commands can hold.
pub struct Messages {
    library: Library,
    id: DictionaryId,
    random: Rng,
    seen: HashSet<AvpId>,
    left_out: HashSet<AvpId>,
}

impl Messages {
    /// For the standard dictionary of that module.
    pub fn standard(module: &str, seed: u64) -> Self {
        let standard = STANDARD.iter().find(|standard| standard.module == module).unwrap();
        Self::new(Input::Standard(standard), Options::default(), seed)
    }

    /// For a `.dia` file, in which `common` stands for the base protocol.
    pub fn file(path: &Path, seed: u64) -> Self {
        let inherits = vec!["common/diameter_gen_base_rfc6733".to_owned()];
        Self::new(Input::File(path.to_owned()), Options { inherits, ..Options::default() }, seed)
    }

    fn new(input: Input, options: Options, seed: u64) -> Self {
        let mut loader = Loader::default();
        loader.add(input, options);
        let id = loader.load().unwrap_or_else(|| panic!("{}", loader.report()))[0];
        let library = loader.into_library();
        let random = Rng::with_seed(seed);
        Self { library, id, random, seen: HashSet::new(), left_out: HashSet::new() }
    }

    /// Avoids the AVPs that `unwanted` picks, and the groups that require one of them.
    pub fn leave_out(&mut self, unwanted: impl Fn(&Avp) -> bool) {
        let all = self.library.reachable(self.dictionary().visible());
        let mut more: Vec<_> = all.iter().filter(|id| unwanted(&self.library[**id])).collect();
        while !more.is_empty() {
            self.left_out.extend(more);
            let needs_one = |rule: &Rule| rule.arity.min > 0 && self.is_left_out(rule);
            more = (all.iter().filter(|id| !self.left_out.contains(id)))
                .filter(|id| self.library[**id].grammar.iter().any(needs_one))
                .collect();
        }
    }

    /// The dictionary and those it inherits.
    pub fn library(&self) -> &Library {
        &self.library
    }

    /// The dictionary itself.
    pub fn dictionary(&self) -> &Dictionary {
        &self.library[self.id]
    }

    /// `count` messages of each command, with both identifiers 0.
    pub fn of_each_command(&mut self, count: usize) -> Vec<(Command, Vec<u8>)> {
        let commands = self.dictionary().commands.clone();
        let repeated = commands.iter().flat_map(|command| std::iter::repeat_n(command, count));
        repeated.map(|command| (command.clone(), self.message(command))).collect()
    }

    /// One message, with both identifiers 0.
    pub fn message(&mut self, command: &Command) -> Vec<u8> {
        let mut avps = self.members(&command.grammar, 0);
        // RFC 6733 section 8.8 puts it first, wherever a grammar lists it.
        avps.sort_by_key(|avp| avp[..4] != SESSION_ID || avp[4] & 0x80 != 0);
        let flags = u8::from(command.kind == CommandKind::Request) << 7
            | u8::from(command.proxiable) << 6
            | u8::from(command.kind == CommandKind::Error) << 5;
        wire::message(flags, command.code, self.dictionary().application_id.unwrap(), 0, &avps)
    }

    fn is_left_out(&self, rule: &Rule) -> bool {
        rule.avp.is_some_and(|id| self.left_out.contains(&id))
    }

    fn members(&mut self, grammar: &[Rule], depth: u32) -> Vec<Vec<u8>> {
        let mut avps = Vec::new();
        for rule in grammar {
            // The odds fall with depth, so that recursive groups end.
            let wanted = rule.avp.is_some_and(|id| self.seen.insert(id))
                || self.random.u32(..2 << depth.min(16)) == 0;
            let extra = if wanted && !self.is_left_out(rule) { self.random.u32(1..3) } else { 0 };
            for _ in 0..(rule.arity.min + extra).min(rule.arity.max) {
                avps.push(match rule.avp {
                    Some(id) => self.avp(id, depth),
                    None => {
                        let code = self.random.u32(1 << 20..);
                        wire::vendor_avp(code, 0, EXAMPLE_VENDOR, self.bytes(9))
                    }
                });
            }
        }
        avps
    }

    fn avp(&mut self, id: AvpId, depth: u32) -> Vec<u8> {
        let avp = self.library[id].clone();
        let data = self.data(&avp, depth);
        let flags = self.dictionary().flags_of(&avp).bits();
        match avp.vendor {
            Some(vendor) => wire::vendor_avp(avp.code, flags, vendor, data),
            None => wire::avp_with(avp.code, flags, data),
        }
    }

    fn data(&mut self, avp: &Avp, depth: u32) -> Vec<u8> {
        let random = &mut self.random;
        match avp.format {
            Format::Grouped => self.members(&avp.grammar, depth + 1).concat(),
            // OTP takes only the values that are listed.
            Format::Enumerated if let Some(named) = random.choice(&avp.values) => {
                named.value.to_be_bytes().into()
            }
            // Never 0 or empty, which the stack takes as a request to fill the value in.
            Format::Enumerated | Format::Integer32 | Format::Unsigned32 | Format::Time => {
                random.u32(1..).to_be_bytes().into()
            }
            Format::Integer64 | Format::Unsigned64 => random.u64(..).to_be_bytes().into(),
            Format::Float32 => (random.f32() * 2e9 - 1e9).to_be_bytes().into(),
            Format::Float64 => (random.f64() * 2e99 - 1e99).to_be_bytes().into(),
            Format::Address if random.bool() => {
                [&[0, 1], &random.u32(..).to_be_bytes()[..]].concat()
            }
            Format::Address => [&[0, 2], &random.u128(..).to_be_bytes()[..]].concat(),
            Format::Utf8String => {
                let length = random.usize(1..30);
                let characters = (0..length).map(|_| random.char(' '..'\u{D7FF}'));
                characters.collect::<String>().into()
            }
            Format::DiameterIdentity => format!("host{}.example.com", random.u16(..)).into(),
            Format::DiameterUri => {
                let port = random.u16(1..3000);
                format!("aaa://example.com:{port};transport=tcp;protocol=diameter").into()
            }
            _ => self.bytes(80),
        }
    }

    fn bytes(&mut self, most: usize) -> Vec<u8> {
        (0..self.random.usize(1..=most)).map(|_| self.random.u8(..)).collect()
    }
}
