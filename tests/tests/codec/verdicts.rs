//! A typed node and `diameterc decode`, which uses a run-time dictionary, agree on every message.

use diameter::dicts::{base, gx, ro, s6a};
use diameter::{
    Avp, Avps, DecodeOptions, Departure, DiameterMessage, Format, Message, RuntimeDictionary,
};
use diameter_tests::random::Messages;
use fastrand::Rng;

struct Mutator<'a> {
    all: &'a RuntimeDictionary,
    random: Rng,
}

impl Mutator<'_> {
    /// Drops, repeats, damages or adds an AVP, at the top or inside a group.
    fn mutate(&mut self, avps: &Avps) -> Avps {
        let chosen = self.random.usize(..avps.iter().count().max(1));
        let mut changed = Avps::new();
        for (index, avp) in avps.iter().enumerate() {
            let with_data = |data: &[u8], changed: &mut Avps| {
                let new = Avp::new(avp.code(), data).with_flags(avp.flags());
                changed.push_untyped(avp.vendor().map_or(new, |id| new.with_vendor(id))).unwrap();
            };
            let is_group = self.all.identify(avp).is_some_and(|it| it.format() == Format::Grouped);
            match (self.random.u8(..8), avp.value::<Avps>()) {
                _ if index != chosen => with_data(avp.data(), &mut changed),
                (2.., Ok(members)) if is_group && self.random.bool() => {
                    with_data(self.mutate(&members).as_bytes(), &mut changed);
                }
                (0 | 1, _) => {}
                (2 | 3, _) => (0..3).for_each(|_| with_data(avp.data(), &mut changed)),
                (4, _) => with_data(&avp.data()[avp.data().len().min(1)..], &mut changed),
                (5, _) => with_data(&[], &mut changed),
                _ => {
                    with_data(avp.data(), &mut changed);
                    self.add_any(&mut changed);
                }
            }
        }
        changed
    }

    /// Adds an AVP of any standard dictionary, which the application may or may not know.
    fn add_any(&mut self, avps: &mut Avps) {
        let other = self.all.avps().nth(self.random.usize(..self.all.avps().count())).unwrap();
        let data = &[1, 2, 3, 4][..self.random.usize(3..=4)];
        let avp = Avp::new(other.code(), data).with_flags(self.random.u8(..2) * Avp::MANDATORY);
        avps.push_untyped(other.vendor().map_or(avp, |id| avp.with_vendor(id))).unwrap();
    }
}

/// Compares the verdicts on damaged messages of one command, and checks that both kinds came up.
fn compare<M: DiameterMessage>(all: &RuntimeDictionary, module: &str, name: &str) {
    let mut messages = Messages::standard(module, 1);
    let commands = messages.dictionary().commands.clone();
    let command = commands.iter().find(|command| command.name == name).unwrap();
    let mut mutator = Mutator { all, random: Rng::with_seed(2) };
    let strict = DecodeOptions::new();
    let at_paths =
        strict.tolerate_at(Departure::RepeatedAvp, "*/*").tolerate_at(Departure::UnknownAvp, "*");
    let knowing_more = strict.avp_dictionaries(&[ro::AVPS, s6a::AVPS]);
    let mut verdicts = [0; 2];
    for _ in 0..150 {
        let mut message = Message::decode(&messages.message(command)).unwrap();
        for _ in 0..3 {
            message.avps = mutator.mutate(&message.avps);
            for options in [
                strict,
                DecodeOptions::tolerant(),
                at_paths,
                strict.strict_arity(false),
                knowing_more,
            ] {
                let typed = M::examine(&message, &options).1.errors;
                let untyped = all.examine(&message, &options).errors;
                let verdict = |errors: &[diameter::DecodeError]| -> Vec<_> {
                    let each = errors.iter();
                    each.map(|it| (it.result_code(), it.offset(), it.departure())).collect()
                };
                assert_eq!(verdict(&typed), verdict(&untyped), "{name}: {typed:?} and {untyped:?}");
                verdicts[usize::from(typed.is_empty())] += 1;
            }
        }
    }
    assert!(verdicts.iter().all(|count| *count > 100), "{name}: {verdicts:?}");
}

#[test]
fn damaged_messages_get_the_same_errors_from_types_and_from_all_standard_dictionaries() {
    let all = RuntimeDictionary::all_standard();
    compare::<base::Cer>(&all, "base", "CER");
    compare::<base::Raa>(&all, "base", "RAA");
    compare::<gx::Ccr>(&all, "gx", "CCR");
    compare::<gx::Cca>(&all, "gx", "CCA");
    compare::<ro::Ccr>(&all, "ro", "CCR");
    compare::<s6a::Ulr>(&all, "s6a", "ULR");
}
