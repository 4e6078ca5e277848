//! Writing the fields of a message or group, in one pass.

use super::accessors::stored_error;
use super::flags::FLAGS_OFFSET;
use super::{AutoFill, AvpInfo, Grammar, Retyped, Source};
use crate::codec::{Label, validate};
use crate::{Avp, AvpValue, Avps, EncodeError, Format, ValueError};

/// Writes AVPs into a buffer. Generated code calls one method per field. The first error is kept
/// until the end, so that no call has a result to check.
#[derive(Debug)]
pub struct Encoder<'a> {
    /// The buffer is owned, so that its length can stay in a register from one AVP to the next.
    out: Vec<u8>,
    /// `Some` while the top-level AVPs of a message are written, and `None` inside a group.
    pub(super) auto_fill: Option<&'a AutoFill<'a>>,
    /// An answer never has a variable M bit set, even in a group that it copies from its request.
    pub(super) is_answer: bool,
    error: Option<EncodeError>,
}

/// The data of a value, if it can be had without encoding.
#[derive(Clone, Copy, Debug)]
pub enum Ready<'a> {
    Four([u8; 4]),
    Eight([u8; 8]),
    Bytes(&'a [u8]),
    No,
}

impl<'a> Encoder<'a> {
    #[inline]
    pub(crate) fn new(out: Vec<u8>) -> Self {
        Self { out, auto_fill: None, is_answer: false, error: None }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn one<T: AvpValue>(&mut self, grammar: &'static Grammar, index: usize, field: &T) {
        self.value(grammar.rules[index].avp, field);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn optional<T: AvpValue>(
        &mut self,
        grammar: &'static Grammar,
        index: usize,
        field: &Option<T>,
    ) {
        if let Some(value) = field {
            self.one(grammar, index, value);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn boxed<T: AvpValue>(
        &mut self,
        grammar: &'static Grammar,
        index: usize,
        field: &Option<Box<T>>,
    ) {
        if let Some(value) = field {
            self.one(grammar, index, &**value);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn repeated<T: AvpValue>(&mut self, grammar: &'static Grammar, index: usize, field: &[T]) {
        let rule = &grammar.rules[index];
        let is_bounded = rule.max < u32::MAX;
        if field.len() < rule.min as usize || is_bounded && field.len() > rule.max as usize {
            return self
                .fail(wrong_count(field.len(), (rule.min, rule.max)).within(rule.avp.name()));
        }
        for value in field {
            self.value(rule.avp, value);
        }
    }

    /// Writes an AVP whose type was corrected, from whichever of its fields is in use.
    pub fn retyped<T: AvpValue, F: AvpValue>(
        &mut self,
        grammar: &'static Grammar,
        index: usize,
        fields: Retyped<'_, T, F>,
    ) {
        let info = grammar.rules[index].avp;
        match fields {
            Retyped::Corrected(Some(value)) => self.value(info, value),
            Retyped::Former(Some(value)) => self.value(info.former.unwrap_or(info), value),
            _ => {}
        }
    }

    #[inline]
    pub fn other(&mut self, grammar: &'static Grammar, rest: &Avps) {
        if !rest.is_empty() || grammar.others.0 > 0 {
            self.others(grammar, rest);
        }
    }

    #[inline]
    pub(crate) fn out(&mut self) -> &mut Vec<u8> {
        &mut self.out
    }

    #[inline]
    pub(crate) fn finish(self) -> Result<Vec<u8>, EncodeError> {
        self.error.map_or(Ok(self.out), Err)
    }

    /// Adds what `write` encodes to `out`, or nothing if it fails.
    #[inline]
    pub(crate) fn append(
        out: &mut Vec<u8>,
        write: impl FnOnce(&mut Self),
    ) -> Result<(), EncodeError> {
        let start = out.len();
        let mut encoder = Self::new(std::mem::take(out));
        write(&mut encoder);
        *out = encoder.out;
        encoder.error.map_or(Ok(()), Err).inspect_err(|_| out.truncate(start))
    }

    /// Writes one AVP. It is inlined in an optimised build, so that the header of a number is a
    /// constant.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn value<T: AvpValue>(&mut self, info: &'static AvpInfo, value: &T) {
        let is_auto_filled = AutoFill::applies_to(info.key());
        let ready = match self.auto_fill {
            Some(auto_fill) if is_auto_filled => {
                auto_fill.instead_of_blank(info.key(), value.ready())
            }
            _ => value.ready(),
        };
        match ready {
            Ready::Four(data) => info.header().write_short(&data, &mut self.out),
            Ready::Eight(data) => info.header().write_short(&data, &mut self.out),
            Ready::Bytes(data)
                if (1..=0xFFFF).contains(&data.len()) && info.format() == T::FORMAT =>
            {
                info.header().with_data(data).write_fitting(&mut self.out);
            }
            _ => self.value_of_unknown_length(info, value),
        }
    }

    /// Writes an AVP whose length is known only once its data is written. It is never inlined, or
    /// the code of all nested groups would merge into one function.
    #[inline(never)]
    fn value_of_unknown_length<T: AvpValue>(&mut self, info: &'static AvpInfo, value: &T) {
        let start = self.out.len();
        info.header().write_header(&mut self.out);
        if T::chosen_m_bit(value) && !self.is_answer {
            self.out[start + FLAGS_OFFSET] |= Avp::MANDATORY;
        }
        let outcome = if T::FORMAT == Format::Grouped {
            self.group(info, value)
        } else {
            self.plain(info, value)
        };
        if let Err(error) = outcome.and_then(|()| Avp::close(&mut self.out, start)) {
            self.fail_value(info, &error);
        }
    }

    #[inline]
    fn plain<T: AvpValue>(&mut self, info: &'static AvpInfo, value: &T) -> Result<(), ValueError> {
        let start = self.out.len();
        value.encode(&mut self.out)?;
        if AutoFill::applies_to(info.key())
            && let Some(auto_fill) = self.auto_fill
        {
            auto_fill.fill(info.key(), &mut self.out, start)?;
        }
        match info.format() {
            Format::DiameterIdentity if self.out.len() == start => {
                Err(ValueError::invalid("no value is given"))
            }
            format if format == T::FORMAT => Ok(()),
            format => validate(format, &self.out[start..]),
        }
    }

    #[inline]
    fn group<T: AvpValue>(&mut self, info: &'static AvpInfo, value: &T) -> Result<(), ValueError> {
        let auto_fill = self.auto_fill.take();
        let had_no_error = self.error.is_none();
        let outcome = value.encode_with(self);
        self.auto_fill = auto_fill;
        if had_no_error && self.error.is_some() {
            self.error = self.error.take().map(|error| error.within(info.name()));
        }
        outcome
    }

    fn others(&mut self, grammar: &'static Grammar, rest: &Avps) {
        if let Some((rule, avp)) = rest.iter().find_map(|avp| Some((grammar.rule(avp.key())?, avp)))
        {
            let problem = match rule.max {
                0 => "the AVP is not allowed here".to_owned(),
                _ => format!(
                    "the AVP belongs in the field `{}`, not among the other AVPs",
                    rule.field
                ),
            };
            return self
                .fail(EncodeError::new(problem).within(Label { name: rule.avp.name(), avp }));
        }
        let mut avps = rest.iter();
        let count = avps.by_ref().count();
        if let Some(error) = stored_error(avps.remainder()) {
            return self.fail(error);
        }
        let (min, max) = grammar.others;
        if !matches!(grammar.source, Source::View(_))
            && (count < min as usize || count > max as usize)
        {
            return self.fail(wrong_count(count, grammar.others).within("AVP"));
        }
        self.out.extend_from_slice(rest.as_bytes());
    }

    #[cold]
    fn fail_value(&mut self, info: &AvpInfo, error: &ValueError) {
        self.fail(EncodeError::new(error).within(info.name()));
    }

    #[cold]
    fn fail(&mut self, error: EncodeError) {
        self.error.get_or_insert(error);
    }
}

#[cold]
fn wrong_count(count: usize, (min, max): (u32, u32)) -> EncodeError {
    EncodeError::new(match count < min as usize {
        true => format!("there are {count}, and at least {min} are required"),
        false => format!("there are {count}, and at most {max} are allowed"),
    })
}
