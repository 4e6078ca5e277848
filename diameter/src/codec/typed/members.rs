//! Reading the members of one message or group into its fields.

use super::{Content, Decoder, Grammar, Rule, Source};
use crate::codec::{Label, validate};
use crate::dicts::base::avp;
use crate::{Avp, AvpDefinition, AvpValue, Avps, Format, ValueError};

/// The AVPs that the stack and agents add to any message, and that a derived struct need not list.
const ROUTING: [u64; 7] = [
    avp::SessionId::INFO.key(),
    avp::OriginHost::INFO.key(),
    avp::OriginRealm::INFO.key(),
    avp::DestinationHost::INFO.key(),
    avp::DestinationRealm::INFO.key(),
    avp::RouteRecord::INFO.key(),
    avp::ProxyInfo::INFO.key(),
];

/// Whether a derived message accepts the AVP with this key even if it has no field for it.
pub(crate) fn is_routing(key: u64) -> bool {
    ROUTING.contains(&key)
}

/// A cursor over AVPs. Generated code matches each key that [`advance`](Self::advance) gives, and
/// calls one method with the rule's index and its field.
///
/// In an optimised build every method is inlined, so that the rule folds into constants and the
/// cursor stays in registers. In a debug build that would only swell the stack frames.
#[derive(Debug)]
pub struct Members<'a, 'd> {
    grammar: &'static Grammar,
    /// How often each rule has matched.
    counts: &'a mut [u32],
    /// How many AVPs have counted as `AVP`, which stands for any other.
    others: u32,
    /// How many required AVPs are yet to come.
    missing_count: u32,
    current: Avp<'a>,
    remainder: &'a [u8],
    decoder: &'a mut Decoder<'d>,
}

impl<'a, 'd> Members<'a, 'd> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(
        grammar: &'static Grammar,
        counts: &'a mut [u32],
        data: &'a [u8],
        decoder: &'a mut Decoder<'d>,
    ) -> Self {
        Self {
            grammar,
            counts,
            others: 0,
            missing_count: grammar.required,
            current: Avp::new(0, &[]),
            remainder: data,
            decoder,
        }
    }

    /// Moves to the next AVP and gives its key. After the last one come the AVPs that tolerance
    /// supplies, and then what is still missing is reported.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn advance(&mut self) -> Option<u64> {
        if let Some((avp, remainder)) = Avp::split(self.remainder) {
            self.current = avp;
            self.remainder = remainder;
            return Some(avp.key());
        }
        if self.missing_count > 0 || !self.remainder.is_empty() {
            self.current =
                incomplete(self.grammar, self.counts, self.others, self.remainder, self.decoder)?;
            return Some(self.current.key());
        }
        None
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn one<T: AvpValue>(&mut self, index: usize, field: &mut T) {
        let Some(rule) = self.count(index) else { return };
        if T::FORMAT == Format::Grouped {
            self.group(rule, field);
        } else {
            self.plain(rule, field);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn optional<T: AvpValue>(&mut self, index: usize, field: &mut Option<T>) {
        let Some(rule) = self.count(index) else { return };
        if T::FORMAT == Format::Grouped {
            self.group(rule, field.insert(T::blank()));
        } else if !self.plain(rule, field.insert(T::blank())) {
            *field = None;
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn boxed<T: AvpValue>(&mut self, index: usize, field: &mut Option<Box<T>>) {
        if let Some(rule) = self.count(index)
            && self.decoder.reserve_memory(size_of::<T>(), self.label(rule))
        {
            self.group(rule, &mut **field.insert(Box::new(T::blank())));
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn repeated<T: AvpValue>(&mut self, index: usize, field: &mut Vec<T>) {
        let rule = &self.grammar.rules[index];
        if !self.is_within_arity(index) && !self.decoder.too_many(self.label(rule)(), rule.max)
            || !self.decoder.reserve_memory(size_of::<T>(), self.label(rule))
        {
            return;
        }
        if field.capacity() == 0 {
            // Most lists hold one or two values, and `Vec` would allocate for four. The old list
            // owns no memory, so forgetting it only saves the call of its destructor.
            std::mem::forget(std::mem::replace(field, Vec::with_capacity(2)));
        }
        // Unlike `push`, this builds the value inside the list, and so does not move it.
        let last = field.len();
        field.resize_with(last + 1, T::blank);
        if T::FORMAT == Format::Grouped {
            self.group(rule, &mut field[last]);
        } else if !self.plain(rule, &mut field[last]) {
            field.pop();
        }
    }

    /// Whether the rule at `index` has matched an earlier AVP.
    #[inline]
    pub fn has_seen(&self, index: usize) -> bool {
        self.counts[index] > 0
    }

    /// Reads an AVP whose type was corrected into each field that can hold it. It is faulty only if
    /// neither can. See [`Retyped`](super::Retyped) for `as_decoded`.
    pub fn retyped<T: AvpValue, F: AvpValue + Clone>(
        &mut self,
        index: usize,
        corrected: &mut Option<T>,
        former: &mut Option<F>,
        as_decoded: &mut Option<F>,
    ) {
        let Some(rule) = self.count(index) else { return };
        *former = F::decode(self.current.data()).ok();
        if former.is_some() {
            *corrected = T::decode(self.current.data()).ok();
            *as_decoded = former.clone().filter(|_| corrected.is_some());
        } else if !self.plain(rule, corrected.insert(T::blank())) {
            *corrected = None;
        }
    }

    /// Handles an AVP that has no field of its own. `rest` is the field for `AVP`, if there is one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn other(&mut self, rest: Option<&mut Avps>) {
        self.note_proxy_info(self.current.key());
        if rest.is_none() && matches!(self.grammar.source, Source::View(_)) {
            return;
        }
        if unlisted(self.grammar, self.current, self.others + 1, rest, self.decoder) {
            self.others += 1;
            self.missing_count -= u32::from(self.others <= self.grammar.others.0);
        }
    }

    /// Counts the current AVP for a single field, and returns its rule if the field is to take it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn count(&mut self, index: usize) -> Option<&'static Rule> {
        let rule = &self.grammar.rules[index];
        if !self.is_within_arity(index) {
            self.decoder.too_many(self.label(rule)(), rule.max);
            return None;
        }
        // A view may still have the single field of an earlier release, which keeps the first.
        if rule.was_single && self.counts[index] > 1 {
            return None;
        }
        Some(rule)
    }

    /// Counts the current AVP, and tells whether its rule allows that many.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_within_arity(&mut self, index: usize) -> bool {
        let rule = &self.grammar.rules[index];
        self.note_proxy_info(rule.key());
        self.counts[index] += 1;
        let count = self.counts[index];
        self.missing_count -= u32::from(count <= rule.min);
        count <= rule.max
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn note_proxy_info(&mut self, key: u64) {
        if key == avp::ProxyInfo::INFO.key() {
            self.decoder.lacks_proxy_info = false;
        }
    }

    /// Decodes the current AVP, which is not a group, into `field`, and tells whether it was valid.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plain<T: AvpValue>(&mut self, rule: &'static Rule, field: &mut T) -> bool {
        let format = rule.avp.format();
        let data = self.current.data();
        let checked = if format == Format::Enumerated && self.decoder.options.strict_enumerations {
            check_listed(rule, data, self.decoder)
        } else if format == T::FORMAT {
            Ok(())
        } else {
            // A `String` that holds a DiameterURI must still be one.
            validate(format, data)
        };
        match checked.and_then(|()| field.decode_in_place(data, self.decoder)) {
            Ok(()) => true,
            Err(error) if matches!(format, Format::DiameterUri | Format::DiameterIdentity) => {
                keep_text(rule, self.current, error, field, self.decoder)
            }
            Err(error) => {
                self.decoder.invalid(self.label(rule)(), error);
                false
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn group<T: AvpValue>(&mut self, rule: &'static Rule, field: &mut T) {
        let data = self.current.data();
        T::store_m_bit(field, self.current.is_mandatory());
        self.decoder.within(rule.avp.key(), self.label(rule), |decoder| {
            field.decode_in_place(data, decoder)
        });
    }

    /// A function that labels the current AVP. Only a fault calls it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn label(&self, rule: &'static Rule) -> impl Fn() -> Label<'a> + use<'a> {
        let avp = self.current;
        move || Label { name: rule.avp.name(), avp }
    }
}

/// Judges and keeps an AVP without a field, and tells whether it counts as an `AVP`.
fn unlisted(
    grammar: &Grammar,
    avp: Avp<'_>,
    count: u32,
    rest: Option<&mut Avps>,
    decoder: &mut Decoder<'_>,
) -> bool {
    let judged = match grammar.source {
        Source::Dictionary => true,
        Source::Struct => !(decoder.is_at_top() && is_routing(avp.key())),
        Source::View(_) => false,
    };
    if let Some(forbidden) =
        grammar.rules.last().filter(|rule| rule.max == 0).and_then(|_| grammar.rule(avp.key()))
    {
        let is_accepted = decoder.too_many(Label { name: forbidden.avp.name(), avp }, 0);
        if let Some(rest) = rest.filter(|_| is_accepted && decoder.options.strict_arity) {
            rest.push_received(avp);
        }
        return false;
    }
    if judged && (avp.is_mandatory() || count > grammar.others.1) {
        let name = decoder.definitions.find(avp.key()).map_or("", |info| info.name());
        decoder.unlisted(Label { name, avp }, count, grammar.others.1);
    }
    if let Some(rest) = rest {
        rest.push_received(avp);
    }
    judged
}

/// Judges a DiameterURI or DiameterIdentity that is not valid, and tells whether `field` now holds
/// its text.
#[cold]
fn keep_text<T: AvpValue>(
    rule: &Rule,
    avp: Avp<'_>,
    error: ValueError,
    field: &mut T,
    decoder: &mut Decoder<'_>,
) -> bool {
    let label = Label { name: rule.avp.name(), avp };
    let format = rule.avp.format();
    if format == Format::DiameterIdentity {
        decoder.invalid_text(label, format, rule.min > 0, error);
        return false;
    }
    // A type of the program's own may refuse the text, and that is not tolerated.
    match T::decode_text(avp.data()) {
        Ok(text) => {
            let is_tolerated = decoder.invalid_text(label, format, rule.min > 0, error);
            if is_tolerated {
                *field = text;
            }
            is_tolerated
        }
        Err(_) => {
            decoder.invalid(label, error);
            false
        }
    }
}

/// Reports what a message or group lacks, up to the first AVP that tolerance supplies. That AVP is
/// the result, and the caller comes back once it is stored.
#[cold]
fn incomplete<'d>(
    grammar: &'static Grammar,
    counts: &mut [u32],
    others: u32,
    remainder: &[u8],
    decoder: &mut Decoder<'d>,
) -> Option<Avp<'d>> {
    // What lies beyond a wrong length is unknown, so nothing can be called missing.
    if !remainder.is_empty() {
        decoder.broken(remainder, |key| {
            grammar.rule(key).map(|rule| (rule.avp.name(), rule.avp.format()))
        });
        return None;
    }
    for (rule, count) in grammar.rules.iter().zip(counts).filter(|(rule, count)| **count < rule.min)
    {
        match decoder.missing(rule.avp.label(), rule.avp.format(), *count, rule.min) {
            Some(supplied) => return Some(supplied),
            // This keeps the next call from reporting the AVP again.
            None => *count = rule.min,
        }
    }
    if others < grammar.others.0 {
        decoder.missing_others(others, grammar.others.0);
    }
    None
}

fn check_listed(rule: &Rule, data: &[u8], decoder: &Decoder<'_>) -> Result<(), ValueError> {
    let bits = u32::decode(data)?;
    let own = match rule.avp.content() {
        Content::Named(values) => values,
        _ => &[],
    };
    let added = decoder
        .definitions
        .layers()
        .flat_map(|layer| layer.values)
        .filter(|added| added.0 == rule.key());
    let mut values = own.iter().chain(added.flat_map(|added| added.1)).peekable();
    // An enumeration that lists nothing allows anything.
    if values.peek().is_none() || values.any(|value| value.0 == bits) {
        return Ok(());
    }
    Err(not_listed(bits.cast_signed()))
}

pub(crate) fn not_listed(value: i32) -> ValueError {
    ValueError::invalid(format_args!("{value} is not a listed value"))
}
