//! Checking an untyped message against its grammar.

use super::dictionary::{Grammar, RuntimeAvp, RuntimeDictionary};
use crate::codec::typed::{Decoder, not_listed};
use crate::codec::{Label, validate};
use crate::{Avp, AvpIter, DecodeError, DecodeOptions, Format, Message, ResultCode, Value};

impl RuntimeDictionary {
    /// The faults of a message, as a node that used this dictionary would answer them.
    ///
    /// It goes further than a typed message does in two ways: it looks inside the known AVPs of
    /// `* [ AVP ]`, and it checks the values of a command that it has no grammar for.
    pub fn check(&self, message: &Message, options: &DecodeOptions) -> Vec<DecodeError> {
        let (header, body) = (&message.header, message.avps.as_bytes());
        let mut decoder = Decoder::for_message(options, body);
        let command = self.command(header);
        if let Err(error) = header
            .check_version()
            .and_then(|()| header.check_bits(command.is_none_or(|command| command.proxiable)))
        {
            decoder.report(|| error);
        }
        if command.is_none() && !header.error {
            decoder.report(|| {
                match self.commands.keys().any(|key| key.0 == header.application_id) {
                    true => header.unsupported_command(),
                    false => DecodeError::new(
                        ResultCode::APPLICATION_UNSUPPORTED,
                        format!("application {} is not known", header.application_id),
                    )
                    .at(8),
                }
            });
        }
        self.check_members(command.map(|command| &command.grammar), body, &mut decoder);
        decoder.into_errors()
    }

    fn check_members(&self, grammar: Option<&Grammar>, data: &[u8], decoder: &mut Decoder<'_>) {
        if decoder.is_in_failed_avp() {
            return;
        }
        let (mut counts, mut others) =
            (vec![0; grammar.map_or(0, |grammar| grammar.rules.len())], 0);
        let mut avps = AvpIter(data);
        for avp in &mut avps {
            let entry = self.member(grammar, avp);
            let label = Label { name: entry.map_or("", RuntimeAvp::name), avp };
            match grammar.map(|grammar| (grammar, self.rule(grammar, avp))) {
                Some((grammar, Some(place))) => {
                    counts[place] += 1;
                    if counts[place] > grammar.rules[place].1.max {
                        decoder.too_many(label, grammar.rules[place].1.max);
                        continue;
                    }
                }
                Some((grammar, None)) => {
                    others += 1;
                    decoder.unlisted(label, others, grammar.others.max);
                }
                None => {}
            }
            if let Some(entry) = entry {
                self.check_value(entry, avp, decoder);
            }
        }
        if !avps.remainder().is_empty() {
            let known = |key| {
                self.by_key
                    .get(&key)
                    .map(|index| (self.entries[*index].name(), self.entries[*index].format))
            };
            return decoder.broken(avps.remainder(), known);
        }
        let Some(grammar) = grammar else { return };
        for (&(index, arity), count) in
            grammar.rules.iter().zip(counts).filter(|(rule, count)| *count < rule.1.min)
        {
            let entry = &self.entries[index];
            decoder.missing(Some((entry.label(entry.header), entry.format)), count, arity.min);
        }
        if others < grammar.others.min {
            decoder.missing(None, others, grammar.others.min);
        }
    }

    fn check_value(&self, entry: &RuntimeAvp, avp: Avp<'_>, decoder: &mut Decoder<'_>) {
        let outcome = match entry.format {
            Format::Grouped => {
                return decoder.within(
                    avp.key(),
                    || entry.label(avp),
                    |decoder| {
                        self.check_members(entry.grammar.as_ref(), avp.data(), decoder);
                        Ok(())
                    },
                );
            }
            Format::Enumerated
                if decoder.options.strict_enumerations && !entry.values.is_empty() =>
            {
                entry.decode(avp.data()).and_then(|value| match (entry.value_name(&value), value) {
                    (None, Value::Enumerated(number)) => Err(not_listed(number)),
                    _ => Ok(()),
                })
            }
            format => validate(format, avp.data()),
        };
        if let Err(error) = outcome {
            decoder.invalid(entry.label(avp), error);
        }
    }
}
