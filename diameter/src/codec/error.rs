//! What can go wrong in encoding and decoding.

use std::fmt;

use super::{Avp, Avps, Departure};
use crate::dicts::base::ResultCode;

/// The error for data that is not a value of its format.
///
/// An implementation of [`AvpValue`](crate::AvpValue) returns it. The decoder adds the AVP's path
/// and offset to make a [`DecodeError`].
///
/// ```
/// use diameter::AvpValue;
///
/// let error = u32::decode(&[0, 0, 7]).unwrap_err();
/// assert_eq!(error.to_string(), "the data has 3 bytes, not 4");
/// ```
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.reason)]
pub struct ValueError(Box<InvalidValue>);

#[derive(Clone, PartialEq, Eq)]
struct InvalidValue {
    result_code: ResultCode,
    reason: String,
}

impl ValueError {
    /// Makes the error for a value that is not allowed, for this reason. A request with such a
    /// value is answered with 5004.
    #[cold]
    pub fn invalid(reason: impl fmt::Display) -> Self {
        let reason = reason.to_string();
        Self(Box::new(InvalidValue { result_code: ResultCode::INVALID_AVP_VALUE, reason }))
    }

    /// Makes the error for data of `found` bytes, where the format needs `expected`. A request with
    /// such data is answered with 5014.
    #[cold]
    pub fn length(found: usize, expected: impl fmt::Display) -> Self {
        let reason = format!("the data has {found} bytes, not {expected}");
        Self(Box::new(InvalidValue { result_code: ResultCode::INVALID_AVP_LENGTH, reason }))
    }

    pub(crate) fn result_code(&self) -> ResultCode {
        self.0.result_code
    }
}

/// A fault in a received message, with the Result-Code and Failed-AVP that report it.
///
/// It prints as, for example, `Subscription-Id/Subscription-Id-Type: the data has 3 bytes, not 4,
/// at byte 228 (Result-Code 5014)`.
///
/// ```
/// use diameter::dicts::base::Dwr;
/// use diameter::{DiameterMessage, Header, Message, ResultCode};
///
/// let error = Dwr::from_message(&Message::new(Header::request(0, 280))).unwrap_err();
/// assert_eq!(error.result_code(), ResultCode::MISSING_AVP);
/// assert_eq!(error.path(), ["Origin-Host"]);
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct DecodeError(Box<Fault>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Fault {
    result_code: ResultCode,
    problem: String,
    path: Vec<String>,
    failed_avp: Avps,
    offset: Option<usize>,
    departure: Option<Departure>,
}

impl DecodeError {
    /// Returns the Result-Code with which to answer a request that has this fault.
    pub fn result_code(&self) -> ResultCode {
        self.0.result_code
    }

    /// Returns the content of the Failed-AVP that reports the fault: the faulty AVP, inside the
    /// groups that held it (RFC 6733 section 7.5). It is empty for a fault in the header.
    pub fn failed_avp(&self) -> &Avps {
        &self.0.failed_avp
    }

    /// Returns the names of the groups around the faulty AVP, outermost first, and then its own.
    pub fn path(&self) -> &[String] {
        &self.0.path
    }

    /// Returns the number of bytes from the start of the message to the fault, or `None` for
    /// something that is missing.
    pub fn offset(&self) -> Option<usize> {
        self.0.offset
    }

    /// The kind of departure that this fault is, if [`DecodeOptions`](crate::DecodeOptions) can
    /// tolerate it.
    pub fn departure(&self) -> Option<Departure> {
        self.0.departure
    }

    #[cold]
    pub(crate) fn new(result_code: ResultCode, problem: impl Into<String>) -> Self {
        let problem = problem.into();
        Self(Box::new(Fault {
            result_code,
            problem,
            path: Vec::new(),
            failed_avp: Avps::new(),
            offset: None,
            departure: None,
        }))
    }

    pub(crate) fn at(mut self, offset: impl Into<Option<usize>>) -> Self {
        self.0.offset = offset.into();
        self
    }

    /// The faulty AVP, without the groups around it.
    #[cfg(feature = "service")]
    pub(crate) fn faulty_avp(&self) -> Option<Avp<'_>> {
        let outermost = self.0.failed_avp.iter().next()?;
        (1..self.0.path.len()).try_fold(outermost, |group, _| Some(Avp::split(group.data())?.0))
    }

    pub(crate) fn departing(mut self, departure: Option<Departure>) -> Self {
        self.0.departure = departure;
        self
    }

    /// Names the faulty AVP.
    pub(crate) fn about(mut self, label: Label<'_>) -> Self {
        self.0.path.push(label.to_string());
        self.0.failed_avp.push_received(label.avp);
        self
    }

    /// Records the group that held what failed.
    pub(crate) fn enclose(&mut self, group: Label<'_>) {
        self.0.path.insert(0, group.to_string());
        let inner = std::mem::take(&mut self.0.failed_avp);
        self.0.failed_avp.push_received(group.avp.with_data(inner.as_bytes()));
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_problem(formatter, &self.0.path, &self.0.problem)?;
        if let Some(offset) = self.0.offset {
            write!(formatter, ", at byte {offset}")?;
        }
        write!(formatter, " (Result-Code {})", self.0.result_code.0)
    }
}

impl std::error::Error for DecodeError {}

/// The error for a message or an AVP that cannot be sent as it is.
///
/// ```
/// use diameter::DiameterMessage;
/// use diameter::dicts::base::Dwr;
///
/// // Only a service fills in Origin-Host.
/// let error = Dwr::builder().build().encode().unwrap_err();
/// assert_eq!(error.path(), ["Origin-Host"]);
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct EncodeError(Box<Unsendable>);

#[derive(Clone, PartialEq, Eq)]
struct Unsendable {
    path: Vec<String>,
    problem: String,
}

impl EncodeError {
    /// Returns the names of the groups around the faulty AVP, outermost first, and then its own.
    pub fn path(&self) -> &[String] {
        &self.0.path
    }

    #[cold]
    pub(crate) fn new(problem: impl fmt::Display) -> Self {
        Self(Box::new(Unsendable { path: Vec::new(), problem: problem.to_string() }))
    }

    #[cold]
    pub(crate) fn within(mut self, name: impl fmt::Display) -> Self {
        self.0.path.insert(0, name.to_string());
        self
    }
}

impl fmt::Display for EncodeError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_problem(formatter, &self.0.path, &self.0.problem)
    }
}

impl std::error::Error for EncodeError {}

fn write_problem(
    formatter: &mut fmt::Formatter<'_>,
    path: &[String],
    problem: &str,
) -> fmt::Result {
    match path {
        [] => formatter.write_str(problem),
        _ => write!(formatter, "{}: {problem}", path.join("/")),
    }
}

/// An AVP with its name, which is empty if no dictionary knows it.
#[derive(Clone, Copy)]
pub(crate) struct Label<'a> {
    pub(crate) name: &'a str,
    pub(crate) avp: Avp<'a>,
}

impl fmt::Display for Label<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name, self.avp.vendor()) {
            ("", None) => write!(formatter, "AVP {}", self.avp.code()),
            ("", Some(vendor)) => write!(formatter, "AVP {} of vendor {vendor}", self.avp.code()),
            (name, _) => formatter.write_str(name),
        }
    }
}

debug_as_display!(ValueError, DecodeError, EncodeError);
