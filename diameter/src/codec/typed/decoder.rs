//! The state of decoding one message, and the judgement of each kind of fault.
//!
//! Generated types and run-time dictionaries both report here, so they give the same verdicts.

use super::implied::{Implied, Substitute, is_application_id};
use super::tolerance::PathMatcher;
use super::{DecodeOptions, Definitions, Departure, Findings};
use crate::codec::{Label, MAX_LENGTH};
use crate::dicts::base::{self, ResultCode, avp};
use crate::{Avp, AvpDefinition, AvpValue, DecodeError, Format, Header, ValueError};

/// The memory that a decoded message may take for each of its bytes. An empty group is 8 bytes on
/// the wire and may be kilobytes as a struct, so without a bound a peer could exhaust the memory.
const MEMORY_PER_BYTE: usize = 64;
/// The memory that any message may take besides, so that a short one can hold a few large groups.
const BASE_MEMORY: usize = 64 << 10;

/// Collects the faults of one message, and decides which of them the options tolerate.
#[derive(Debug)]
pub struct Decoder<'a> {
    pub(crate) options: &'a DecodeOptions,
    pub(crate) definitions: &'static Definitions,
    implied: &'a Implied,
    /// The faults so far, in the order in which they were found.
    found: Vec<Finding>,
    /// How many of those faults are errors.
    error_count: usize,
    paths: PathMatcher,
    /// Set inside an AVP that a typed message leaves unread, where no fault is an error.
    pub(crate) is_advisory: bool,
    /// The address at which the message would start, to turn slices into offsets.
    origin: Option<usize>,
    depth: usize,
    /// The key of the group being decoded; 0 at the top.
    group: u64,
    /// How many more bytes the lists and boxes of the decoded message may take.
    memory: usize,
    /// Whether a whole message was read without meeting a Proxy-Info. The service then need not
    /// search the request for those that its answer must repeat.
    pub(crate) lacks_proxy_info: bool,
}

#[derive(Debug)]
struct Finding {
    error: DecodeError,
    is_tolerated: bool,
}

impl<'a> Decoder<'a> {
    /// A decoder for data whose place in a message is not known, so that faults have no offset.
    #[inline]
    pub(crate) fn new(options: &'a DecodeOptions, data: &[u8]) -> Self {
        Self {
            options,
            definitions: &base::__DEFINITIONS,
            implied: Implied::NOTHING,
            found: Vec::new(),
            error_count: 0,
            paths: PathMatcher::default(),
            is_advisory: false,
            origin: None,
            depth: 0,
            group: 0,
            memory: BASE_MEMORY + data.len().saturating_mul(MEMORY_PER_BYTE),
            lacks_proxy_info: false,
        }
    }

    #[inline]
    pub(crate) fn for_message(
        options: &'a DecodeOptions,
        implied: &'a Implied,
        body: &[u8],
    ) -> Self {
        Self {
            implied,
            origin: Some(body.as_ptr().addr().wrapping_sub(Header::LENGTH)),
            ..Self::new(options, body)
        }
    }

    /// Decodes one AVP outside any grammar.
    pub(crate) fn alone<T: AvpValue>(mut self, avp: Avp<'_>, name: &str) -> Result<T, DecodeError> {
        let mut value = T::blank();
        T::store_m_bit(&mut value, avp.is_mandatory());
        self.within(
            avp.key(),
            || Label { name, avp },
            |decoder| value.decode_in_place(avp.data(), decoder),
        );
        self.finish().map(|()| value)
    }

    #[inline]
    pub(crate) fn finish(self) -> Result<(), DecodeError> {
        if self.error_count == 0 {
            return Ok(());
        }
        self.into_findings().errors.into_iter().next().map_or(Ok(()), Err)
    }

    /// Whether no fault was found, not even a tolerated one.
    #[cfg(feature = "service")]
    #[inline]
    pub(crate) fn is_clean(&self) -> bool {
        self.found.is_empty()
    }

    #[inline]
    pub(crate) fn into_findings(self) -> Findings {
        let mut findings = Findings::default();
        for Finding { error, is_tolerated } in self.found {
            match is_tolerated {
                true => findings.tolerated.push(error),
                false => findings.errors.push(error),
            }
        }
        findings
    }

    #[inline]
    pub(crate) fn is_at_top(&self) -> bool {
        self.depth == 0
    }

    /// Failed-AVP holds what a peer found faulty, so faults in its members are not reported.
    pub(crate) fn is_in_failed_avp(&self) -> bool {
        self.group == avp::FailedAvp::INFO.key()
    }

    /// Decodes the inside of a group, and puts the group on the path of the errors found there.
    ///
    /// `group` is a function because only a fault needs the label.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn within<'l>(
        &mut self,
        key: u64,
        group: impl Fn() -> Label<'l>,
        decode: impl FnOnce(&mut Self) -> Result<(), ValueError>,
    ) {
        if self.depth >= self.options.max_nesting {
            return self.too_deep(group());
        }
        if !self.options.exceptions.is_empty() {
            self.enter_path(&group);
        }
        let earlier = self.found.len();
        let outer = std::mem::replace(&mut self.group, key);
        self.depth += 1;
        let outcome = decode(self);
        self.depth -= 1;
        self.group = outer;
        if self.found.len() > earlier {
            self.enclose(earlier, group());
        }
        if let Err(error) = outcome {
            self.invalid(group(), error);
        }
    }

    #[cold]
    #[inline(never)]
    fn enter_path<'l>(&mut self, group: &dyn Fn() -> Label<'l>) {
        self.paths.enter(self.options.exceptions, self.depth, group());
    }

    /// Takes `size` bytes of the memory that this message may use, or reports that too few are left.
    #[inline]
    pub(crate) fn reserve_memory<'l>(
        &mut self,
        size: usize,
        label: impl Fn() -> Label<'l>,
    ) -> bool {
        match self.memory.checked_sub(size) {
            Some(left) => self.memory = left,
            None => {
                self.over_limit(label(), "the message has too many AVPs for its length".to_owned());
                return false;
            }
        }
        true
    }

    #[cold]
    pub(crate) fn invalid(&mut self, label: Label<'_>, error: ValueError) {
        self.fault(label, error.result_code(), None, || error.to_string());
    }

    /// Judges data that is not a value of its `format`, and tells whether it is tolerated as text.
    #[cold]
    pub(crate) fn invalid_text(
        &mut self,
        label: Label<'_>,
        format: Format,
        is_required: bool,
        error: ValueError,
    ) -> bool {
        let data = label.avp.data();
        let is_text = match format {
            Format::DiameterUri => str::from_utf8(data).is_ok(),
            Format::DiameterIdentity => data.is_empty() && !is_required,
            _ => false,
        };
        let departure = is_text.then_some(Departure::PlainText);
        self.fault(label, error.result_code(), departure, || error.to_string())
    }

    /// Judges an AVP beyond the `max` of its rule, and tells whether it is accepted.
    #[cold]
    pub(crate) fn too_many(&mut self, label: Label<'_>, max: u32) -> bool {
        // RFC 3588 allowed several, and its implementations are still about.
        if self.group == avp::VendorSpecificApplicationId::INFO.key()
            && label.avp.is::<avp::VendorId>()
        {
            return true;
        }
        let departure = match max {
            0 if self.is_at_top() && is_application_id(label.avp.key()) => Departure::ApplicationId,
            0 => Departure::StrayAvp,
            _ => Departure::RepeatedAvp,
        };
        if !self.options.strict_arity && !self.tolerates(departure, label) {
            return true;
        }
        let result_code = match max {
            0 => ResultCode::AVP_NOT_ALLOWED,
            _ => ResultCode::AVP_OCCURS_TOO_MANY_TIMES,
        };
        self.fault(label, result_code, Some(departure), || match max {
            0 => "the AVP is not allowed here".to_owned(),
            1 => "the AVP occurs more than once".to_owned(),
            _ => format!("the AVP occurs more than {max} times"),
        })
    }

    /// Judges the `count`th AVP that a grammar does not list, where `AVP` allows `max`. One that
    /// the dictionary knows has a name.
    pub(crate) fn unlisted(&mut self, label: Label<'_>, count: u32, max: u32) {
        if self.is_in_failed_avp() {
            return;
        }
        let label = match label.name {
            "" => Label { name: self.options.added_name(label.avp.key()), ..label },
            _ => label,
        };
        if label.name.is_empty() && label.avp.is_mandatory() && self.options.strict_mandatory_bit {
            self.fault(label, ResultCode::AVP_UNSUPPORTED, Some(Departure::UnknownAvp), || {
                "the AVP is unknown and has the M bit".to_owned()
            });
        } else if count > max {
            self.too_many(label, max);
        }
    }

    /// Judges an AVP that occurs `count` times instead of at least `min`. If its absence is
    /// tolerated and its context has a value for it, the result is the AVP with that value.
    #[cold]
    pub(crate) fn missing(
        &mut self,
        label: Label<'_>,
        format: Format,
        count: u32,
        min: u32,
    ) -> Option<Avp<'a>> {
        if self.is_in_failed_avp() {
            return None;
        }
        let group = (!self.is_at_top()).then_some(self.group);
        let substitute = self.implied.substitute(group, label.avp.key()).filter(|_| min == 1);
        let departure = substitute.as_ref().map(|substitute| substitute.departure);
        let is_tolerated = departure.is_some_and(|departure| self.tolerates(departure, label));
        if is_tolerated || self.options.strict_arity {
            let example = Label { avp: label.avp.with_data(zeros(format)), ..label };
            self.record(is_tolerated, departure, || match min {
                1 => DecodeError::new(ResultCode::MISSING_AVP, "a required AVP is missing")
                    .about(example),
                _ => too_few(count, min).about(example),
            });
        }
        let Substitute { data, .. } = substitute.filter(|_| is_tolerated)?;
        Some(label.avp.with_data(data?))
    }

    /// Judges a grammar's `AVP`, which occurs `count` times instead of at least `min`.
    #[cold]
    pub(crate) fn missing_others(&mut self, count: u32, min: u32) {
        if self.options.strict_arity && !self.is_in_failed_avp() {
            self.report(|| too_few(count, min));
        }
    }

    /// Reports the AVP at the start of `bytes`, whose length is wrong.
    #[cold]
    pub(crate) fn broken<'n>(
        &mut self,
        bytes: &[u8],
        known: impl FnOnce(u64) -> Option<(&'n str, Format)>,
    ) {
        if self.is_in_failed_avp() {
            return;
        }
        let (avp, problem) = Avp::broken(bytes);
        let in_definitions =
            || self.definitions.find(avp.key()).map(|info| (info.name(), info.format()));
        let (name, format) =
            known(avp.key()).or_else(in_definitions).unwrap_or(("", Format::OctetString));
        let error =
            DecodeError::new(ResultCode::INVALID_AVP_LENGTH, problem).at(self.offset(bytes, 0));
        self.report(|| error.about(Label { name, avp: avp.with_data(zeros(format)) }));
    }

    pub(crate) fn report(&mut self, error: impl FnOnce() -> DecodeError) {
        self.record(false, None, error);
    }

    fn record(
        &mut self,
        is_tolerated: bool,
        departure: Option<Departure>,
        error: impl FnOnce() -> DecodeError,
    ) {
        let is_tolerated = is_tolerated || self.is_advisory;
        let is_like = |other: &Finding| other.is_tolerated && other.error.departure() == departure;
        let has_room = match is_tolerated {
            false => self.error_count < self.options.max_errors,
            true => {
                self.found.len() - self.error_count < self.options.max_errors
                    || !self.found.iter().any(is_like)
            }
        };
        if has_room {
            self.error_count += usize::from(!is_tolerated);
            self.found.push(Finding { error: error().departing(departure), is_tolerated });
        }
    }

    fn tolerates(&self, departure: Departure, label: Label<'_>) -> bool {
        self.options.departures & departure.bit() != 0
            || self.paths.tolerates(self.options.exceptions, departure, self.depth, label)
    }

    #[cold]
    fn too_deep(&mut self, group: Label<'_>) {
        self.over_limit(group, format!("groups nest more than {} deep", self.options.max_nesting));
    }

    #[cold]
    fn over_limit(&mut self, label: Label<'_>, problem: String) {
        let offset = self.offset(label.avp.data(), label.avp.header_length());
        let header = Label { avp: label.avp.with_data(&[]), ..label };
        self.report(|| {
            DecodeError::new(ResultCode::UNABLE_TO_COMPLY, problem).at(offset).about(header)
        });
    }

    #[cold]
    fn enclose(&mut self, first: usize, group: Label<'_>) {
        self.found[first..].iter_mut().for_each(|finding| finding.error.enclose(group));
    }

    /// Records a fault in an AVP of the message, and tells whether it is tolerated.
    fn fault(
        &mut self,
        label: Label<'_>,
        result_code: ResultCode,
        departure: Option<Departure>,
        problem: impl FnOnce() -> String,
    ) -> bool {
        let is_tolerated = departure.is_some_and(|departure| self.tolerates(departure, label));
        let offset = self.offset(label.avp.data(), label.avp.header_length());
        self.record(is_tolerated, departure, || {
            DecodeError::new(result_code, problem()).at(offset).about(label)
        });
        is_tolerated
    }

    /// The offset in the message of what starts `before` bytes ahead of `bytes`. An implied value
    /// is not part of the message, and has none.
    fn offset(&self, bytes: &[u8], before: usize) -> Option<usize> {
        let offset = bytes.as_ptr().addr().wrapping_sub(self.origin?).wrapping_sub(before);
        (offset <= MAX_LENGTH).then_some(offset)
    }
}

fn too_few(count: u32, min: u32) -> DecodeError {
    let problem = format!("at least {min} AVPs are required, and there are {count}");
    DecodeError::new(ResultCode::MISSING_AVP, problem)
}

/// The shortest data of a format, all zeros, for a Failed-AVP (RFC 6733 section 7.5).
pub(crate) fn zeros(format: Format) -> &'static [u8] {
    let length = match format {
        Format::Integer32
        | Format::Unsigned32
        | Format::Float32
        | Format::Enumerated
        | Format::Time => 4,
        Format::Integer64 | Format::Unsigned64 | Format::Float64 => 8,
        Format::Address => 6,
        Format::DiameterIdentity => 1,
        _ => 0,
    };
    &[0; 8][..length]
}
