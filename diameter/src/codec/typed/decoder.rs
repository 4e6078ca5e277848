//! The state of decoding one message, and the judgement of each kind of fault.
//!
//! Generated types and run-time dictionaries both report here, so they give the same verdicts.

use super::{DecodeOptions, Definitions};
use crate::codec::Label;
use crate::dicts::base::{self, ResultCode, avp};
use crate::{Avp, AvpDefinition, AvpValue, DecodeError, Format, Header, ValueError};

/// An empty group is 8 bytes on the wire and may be kilobytes as a struct. These bound the memory
/// of a decoded message by its length, with room for any message that carries real data.
const GROWTH: usize = 64;
const ALLOWANCE: usize = 64 << 10;

#[derive(Debug)]
pub struct Decoder<'a> {
    pub(crate) options: &'a DecodeOptions,
    pub(crate) definitions: &'static Definitions,
    errors: Vec<DecodeError>,
    /// The address at which the message would start, to turn slices into offsets.
    origin: Option<usize>,
    depth: usize,
    /// The key of the group being decoded; 0 at the top.
    group: u64,
    memory: usize,
    /// Whether a whole message was read without meeting a Proxy-Info. That spares the service a
    /// pass to look for those that it must echo.
    pub(crate) lacks_proxy_info: bool,
}

impl<'a> Decoder<'a> {
    /// For data whose place in a message is not known.
    #[inline]
    pub(crate) fn new(options: &'a DecodeOptions, data: &[u8]) -> Self {
        Self {
            options,
            definitions: &base::__DEFINITIONS,
            errors: Vec::new(),
            origin: None,
            depth: 0,
            group: 0,
            memory: ALLOWANCE + data.len().saturating_mul(GROWTH),
            lacks_proxy_info: false,
        }
    }

    #[inline]
    pub(crate) fn for_message(options: &'a DecodeOptions, body: &[u8]) -> Self {
        Self {
            origin: Some(body.as_ptr().addr().wrapping_sub(Header::LENGTH)),
            ..Self::new(options, body)
        }
    }

    /// Decodes one AVP outside any grammar.
    pub(crate) fn alone<T: AvpValue>(mut self, avp: Avp<'_>, name: &str) -> Result<T, DecodeError> {
        let mut value = T::blank();
        self.within(
            avp.key(),
            || Label { name, avp },
            |decoder| value.decode_in_place(avp.data(), decoder),
        );
        self.finish().map(|()| value)
    }

    #[inline]
    pub(crate) fn finish(self) -> Result<(), DecodeError> {
        self.errors.into_iter().next().map_or(Ok(()), Err)
    }

    #[inline]
    pub(crate) fn into_errors(self) -> Vec<DecodeError> {
        self.errors
    }

    #[inline]
    pub(crate) fn is_at_top(&self) -> bool {
        self.depth == 0
    }

    /// Failed-AVP holds whatever a peer found faulty, so nothing in it is our fault to find.
    pub(crate) fn is_in_failed_avp(&self) -> bool {
        self.group == avp::FailedAvp::INFO.key()
    }

    /// Decodes the inside of a group, and puts the group on the path of the errors found there.
    ///
    /// Only a fault needs the label, and making one for each group is slow.
    #[inline]
    pub(crate) fn within<'l>(
        &mut self,
        key: u64,
        group: impl Fn() -> Label<'l>,
        decode: impl FnOnce(&mut Self) -> Result<(), ValueError>,
    ) {
        if self.depth >= self.options.max_nesting {
            return self.too_deep(group());
        }
        let (earlier, outer) = (self.errors.len(), self.group);
        (self.depth, self.group) = (self.depth + 1, key);
        let outcome = decode(self);
        (self.depth, self.group) = (self.depth - 1, outer);
        if self.errors.len() > earlier {
            self.enclose(earlier, group());
        }
        if let Err(error) = outcome {
            self.invalid(group(), error);
        }
    }

    /// Takes `size` bytes of the memory that this message may use, or reports that it is spent.
    #[inline]
    pub(crate) fn claim<'l>(&mut self, size: usize, label: impl Fn() -> Label<'l>) -> bool {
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
        self.fault(label, error.result_code(), || error.to_string());
    }

    #[cold]
    pub(crate) fn too_many(&mut self, label: Label<'_>, max: u32) {
        // RFC 3588 allowed several, and its implementations are still about.
        let old_grammar = self.group == avp::VendorSpecificApplicationId::INFO.key()
            && label.avp.is::<avp::VendorId>();
        match max {
            _ if old_grammar || !self.options.strict_arity => {}
            0 => self.fault(label, ResultCode::AVP_NOT_ALLOWED, || {
                "the AVP is not allowed here".to_owned()
            }),
            1 => self.fault(label, ResultCode::AVP_OCCURS_TOO_MANY_TIMES, || {
                "the AVP occurs more than once".to_owned()
            }),
            _ => self.fault(label, ResultCode::AVP_OCCURS_TOO_MANY_TIMES, || {
                format!("the AVP occurs more than {max} times")
            }),
        }
    }

    /// Judges the `count`th AVP that a grammar does not list, where `AVP` allows `max`. A known
    /// one has a name.
    pub(crate) fn unlisted(&mut self, label: Label<'_>, count: u32, max: u32) {
        if self.is_in_failed_avp() {
            return;
        }
        if label.name.is_empty() && label.avp.is_mandatory() && self.options.strict_mandatory_bit {
            self.fault(label, ResultCode::AVP_UNSUPPORTED, || {
                "the AVP is unknown and has the M bit".to_owned()
            });
        } else if count > max {
            self.too_many(label, max);
        }
    }

    /// Reports that an AVP, or `AVP` if `None`, occurs `count` times instead of at least `min`.
    #[cold]
    pub(crate) fn missing(&mut self, avp: Option<(Label<'_>, Format)>, count: u32, min: u32) {
        if !self.options.strict_arity || self.is_in_failed_avp() {
            return;
        }
        let problem = match (avp, min) {
            (Some(_), 1) => "a required AVP is missing".to_owned(),
            _ => format!("at least {min} AVPs are required, and there are {count}"),
        };
        let error = DecodeError::new(ResultCode::MISSING_AVP, problem);
        self.report(|| match avp {
            Some((label, format)) => {
                error.about(Label { avp: label.avp.with_data(zeros(format)), ..label })
            }
            None => error,
        });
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
        if self.errors.len() < self.options.max_errors {
            self.errors.push(error());
        }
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
        self.errors[first..].iter_mut().for_each(|error| error.enclose(group));
    }

    fn fault(
        &mut self,
        label: Label<'_>,
        result_code: ResultCode,
        problem: impl FnOnce() -> String,
    ) {
        let offset = self.offset(label.avp.data(), label.avp.header_length());
        self.report(|| DecodeError::new(result_code, problem()).at(offset).about(label));
    }

    fn offset(&self, bytes: &[u8], before: usize) -> Option<usize> {
        self.origin.map(|origin| bytes.as_ptr().addr().wrapping_sub(origin).wrapping_sub(before))
    }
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
