//! Checking an untyped message against its grammar.
//!
//! Each judgement is the `Decoder`'s, which typed messages use too. This file only walks the
//! message in the same order as they do.

use super::dictionary::{Application, Grammar, Rule, RuntimeAvp, RuntimeDictionary};
use crate::codec::typed::{Decoder, Implied, is_routing, not_listed};
use crate::codec::{Label, validate};
use crate::{
    Avp, AvpIter, DecodeError, DecodeOptions, Findings, Format, Header, Message, ResultCode, Value,
};

impl RuntimeDictionary {
    /// Lists every fault of a message that `options` do not tolerate.
    ///
    /// It goes further than a typed message does: it looks inside the known AVPs that a grammar
    /// admits only as `* [ AVP ]`. For a typed node's verdict, use [`examine`](Self::examine).
    pub fn check(&self, message: &Message, options: &DecodeOptions) -> Vec<DecodeError> {
        self.find_faults(message, options, false).errors
    }

    /// Finds the errors for which a typed node with this dictionary and these options refuses a
    /// message, and the faults that it lets pass.
    ///
    /// The faults that it lets pass are the tolerated departures, and those inside the AVPs that a
    /// grammar admits only as `* [ AVP ]`, which a typed message does not read. An AVP with the M bit
    /// must be known to the message's own application, come from a dictionary without commands
    /// that was [added](Self::add_file), or be among the options'
    /// [`avp_dictionaries`](DecodeOptions::avp_dictionaries).
    pub fn examine(&self, message: &Message, options: &DecodeOptions) -> Findings {
        self.find_faults(message, options, true)
    }

    fn find_faults(
        &self,
        message: &Message,
        options: &DecodeOptions,
        is_as_typed: bool,
    ) -> Findings {
        let header = &message.header;
        let body = message.avps.as_bytes();
        let command = self.command(header);
        let application = self.application(header);
        let implied = Implied::new(header, application.map_or(0, |application| application.vendor));
        let mut decoder = Decoder::for_message(options, &implied, body);
        if let Err(error) = header
            .check_version()
            .and_then(|()| header.check_bits(command.is_none_or(|command| command.proxiable)))
        {
            decoder.report(|| error);
        }
        if command.is_none() && !header.error {
            decoder.report(|| self.unsupported(header));
        }
        let checker = Checker { dictionary: self, application, is_as_typed };
        checker.members(command.map(|command| &command.grammar), body, &mut decoder);
        decoder.into_findings()
    }

    fn unsupported(&self, header: &Header) -> DecodeError {
        if self.commands.keys().any(|(id, ..)| *id == header.application_id) {
            return header.unsupported_command();
        }
        let problem = format!("application {} is not known", header.application_id);
        DecodeError::new(ResultCode::APPLICATION_UNSUPPORTED, problem).at(8)
    }
}

/// The dictionary and the settings with which one message is checked.
struct Checker<'a> {
    dictionary: &'a RuntimeDictionary,
    /// `None` if every AVP of the dictionary counts as known.
    application: Option<&'a Application>,
    /// Whether the faults that a typed message would not see are kept out of the errors.
    is_as_typed: bool,
}

impl Checker<'_> {
    fn members(&self, grammar: Option<&Grammar>, data: &[u8], decoder: &mut Decoder<'_>) {
        if decoder.is_in_failed_avp() {
            return;
        }
        let dictionary = self.dictionary;
        let mut counts = vec![0; grammar.map_or(0, |grammar| grammar.rules.len())];
        let mut others = 0;
        let mut avps = AvpIter(data);
        for avp in &mut avps {
            let entry = dictionary.member(grammar, avp);
            let Some(grammar) = grammar else {
                entry.inspect(|entry| self.value(entry, avp, false, decoder));
                continue;
            };
            match dictionary.rule(grammar, avp).zip(entry) {
                Some((place, entry)) => {
                    let arity = grammar.rules[place].arity;
                    counts[place] += 1;
                    // Only a list has room for an AVP too many, so only there is its value read.
                    if counts[place] <= arity.max
                        || decoder.too_many(entry.label(avp), arity.max) && arity.max > 1
                    {
                        self.value(entry, avp, arity.min > 0, decoder);
                    }
                }
                None => {
                    if !(grammar.omits_routing && decoder.is_at_top() && is_routing(avp.key())) {
                        others += 1;
                        let name = entry.filter(|_| self.knows(avp)).map_or("", RuntimeAvp::name);
                        decoder.unlisted(Label { name, avp }, others, grammar.others.max);
                    }
                    entry.inspect(|entry| self.unread_value(entry, avp, decoder));
                }
            }
        }
        if !avps.remainder().is_empty() {
            return decoder.broken(avps.remainder(), |key| {
                let entry = &dictionary.entries[*dictionary.by_key.get(&key)?];
                Some((entry.name(), entry.format))
            });
        }
        let Some(grammar) = grammar else { return };
        for (&Rule { entry, arity, .. }, count) in grammar.rules.iter().zip(counts) {
            if count < arity.min {
                let entry = &dictionary.entries[entry];
                decoder.missing(entry.label(entry.header), entry.format, count, arity.min);
            }
        }
        if others < grammar.others.min {
            decoder.missing_others(others, grammar.others.min);
        }
    }

    fn knows(&self, avp: Avp<'_>) -> bool {
        self.application.is_none_or(|application| application.known.contains(&avp.key()))
            || self.dictionary.added.contains(&avp.key())
    }

    /// Checks an AVP that a typed message would leave in its `rest`.
    fn unread_value(&self, entry: &RuntimeAvp, avp: Avp<'_>, decoder: &mut Decoder<'_>) {
        let was_advisory = std::mem::replace(&mut decoder.is_advisory, self.is_as_typed);
        self.value(entry, avp, false, decoder);
        decoder.is_advisory = was_advisory;
    }

    fn value(
        &self,
        entry: &RuntimeAvp,
        avp: Avp<'_>,
        is_required: bool,
        decoder: &mut Decoder<'_>,
    ) {
        let outcome = match entry.format {
            Format::Grouped => {
                return decoder.within(
                    avp.key(),
                    || entry.label(avp),
                    |decoder| {
                        self.members(entry.grammar.as_ref(), avp.data(), decoder);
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
            _ if entry.former_format.is_some_and(|former| validate(former, avp.data()).is_ok()) => {
                Ok(())
            }
            format => validate(format, avp.data()),
        };
        if let Err(error) = outcome {
            decoder.invalid_text(entry.label(avp), entry.format, is_required, error);
        }
    }
}
