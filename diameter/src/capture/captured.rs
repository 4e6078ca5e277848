//! What a reader yields.

use std::error::Error;
use std::fmt::{self, Display};
use std::io;
use std::net::SocketAddr;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::codec::DEFAULT_PORT;
use crate::{DecodeError, DecodeOptions, Findings, Message, ResultCode, RuntimeDictionary};

/// A message, with where and when it was seen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Captured {
    /// The message, as far as the input has it. It may be faulty: see [`check`](Self::check).
    pub message: Message,
    /// The line or offset where the message starts, or the frame that completes it.
    pub position: Position,
    /// When the frame that completes the message was captured, if the input tells.
    pub time: Option<SystemTime>,
    /// The sender and the receiver of the message, if the input tells. Inside a tunnel, they are
    /// the innermost ones.
    pub flow: Option<Flow>,
    /// The Message Length in its header.
    pub(super) claimed_length: usize,
}

/// A place in the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// A line of text, counted from 1.
    Line(u64),
    /// A count of bytes from the start of the file.
    Offset(u64),
    /// A packet of a capture, counted from 1 as Wireshark does.
    Frame(u64),
}

/// One direction of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Flow {
    /// The transport protocol.
    pub protocol: Protocol,
    /// The sender.
    pub source: SocketAddr,
    /// The receiver.
    pub destination: SocketAddr,
}

/// The transport protocol of a [`Flow`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// TCP.
    Tcp,
    /// SCTP.
    Sctp,
}

/// A part of the input that yields no message. If reading failed, the source is the I/O error.
#[derive(Clone)]
pub struct CaptureError {
    position: Position,
    problem: String,
    is_gap: bool,
    source: Option<Arc<io::Error>>,
}

/// Where and when some bytes were seen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub(super) position: Position,
    pub(super) time: Option<SystemTime>,
    pub(super) flow: Option<Flow>,
}

impl Captured {
    /// Returns the faults of the message: a wrong Message Length, and those that
    /// [`RuntimeDictionary::check`] finds.
    pub fn check(&self, dictionary: &RuntimeDictionary) -> Vec<DecodeError> {
        self.with_length_fault(dictionary.check(&self.message, &DecodeOptions::new()))
    }

    /// Returns what a typed node with these options makes of the message: a wrong Message Length, and what
    /// [`RuntimeDictionary::examine`] finds.
    pub fn examine(&self, dictionary: &RuntimeDictionary, options: &DecodeOptions) -> Findings {
        let findings = dictionary.examine(&self.message, options);
        Findings { errors: self.with_length_fault(findings.errors), ..findings }
    }

    fn with_length_fault(&self, others: Vec<DecodeError>) -> Vec<DecodeError> {
        let claimed = self.claimed_length;
        let found = self.message.length();
        let problem = match claimed == found {
            false => Some(format!("Message Length is {claimed}, but there are {found} bytes")),
            true if !found.is_multiple_of(4) => {
                Some(format!("Message Length {found} is not a multiple of 4"))
            }
            true => None,
        };
        let length =
            problem.map(|text| DecodeError::new(ResultCode::INVALID_MESSAGE_LENGTH, text).at(1));
        // What is cut off may well hold the AVPs that seem to be missing.
        let others = others
            .into_iter()
            .filter(|error| claimed <= found || error.result_code() != ResultCode::MISSING_AVP);
        length.into_iter().chain(others).collect()
    }

    /// Returns the message as one line of JSON, as [`RuntimeDictionary::to_json`] does, with its
    /// position, time and flow.
    ///
    /// Needs the feature `json`.
    #[cfg(feature = "json")]
    pub fn to_json(&self, dictionary: &RuntimeDictionary) -> String {
        let findings = Findings { errors: self.check(dictionary), ..Findings::default() };
        self.to_json_with(dictionary, &findings)
    }

    /// Returns the message as one line of JSON with its position, time and flow, and with what
    /// [`examine`](Self::examine) found as its `errors` and `warnings`.
    ///
    /// Needs the feature `json`.
    #[cfg(feature = "json")]
    pub fn to_json_with(&self, dictionary: &RuntimeDictionary, findings: &Findings) -> String {
        use crate::json::Node;

        let position = Node::Integer(self.position.number().into());
        let mut fields = vec![(self.position.unit(), position)];
        fields.extend(self.time.map(|time| ("time", Node::text(timestamp(time)))));
        if let Some(flow) = self.flow {
            fields.push(("transport", Node::text(flow.protocol)));
            fields.push(("source", Node::text(flow.source)));
            fields.push(("destination", Node::text(flow.destination)));
        }
        dictionary.message_node(fields, &self.message, findings).to_string()
    }
}

/// Prints the position, time and flow, such as
/// `frame 4, 2026-01-31T23:59:59.000250000Z, tcp 192.0.2.1:40000 -> 192.0.2.2:3868`.
impl Display for Captured {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.position)?;
        self.time.iter().try_for_each(|time| write!(formatter, ", {}", timestamp(*time)))?;
        self.flow.iter().try_for_each(|flow| write!(formatter, ", {flow}"))
    }
}

impl Position {
    fn unit(self) -> &'static str {
        match self {
            Self::Line(_) => "line",
            Self::Offset(_) => "offset",
            Self::Frame(_) => "frame",
        }
    }

    fn number(self) -> u64 {
        let (Self::Line(number) | Self::Offset(number) | Self::Frame(number)) = self;
        number
    }
}

impl Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.unit(), self.number())
    }
}

impl Flow {
    pub(super) fn reversed(self) -> Self {
        Self { source: self.destination, destination: self.source, ..self }
    }

    pub(super) fn has_diameter_port(self) -> bool {
        [self.source.port(), self.destination.port()].contains(&DEFAULT_PORT)
    }
}

impl Display for Flow {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {} -> {}", self.protocol, self.source, self.destination)
    }
}

impl Display for Protocol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Tcp => "tcp",
            Self::Sctp => "sctp",
        })
    }
}

impl CaptureError {
    /// Returns where in the input the problem is.
    pub fn position(&self) -> Position {
        self.position
    }

    /// Whether the file is sound, but some traffic is missing from it or cannot be looked into, as
    /// when packets were dropped or are encrypted. Otherwise the input is damaged or unreadable.
    pub fn is_gap(&self) -> bool {
        self.is_gap
    }

    pub(super) fn damage(position: Position, problem: impl Display) -> Self {
        Self { position, problem: problem.to_string(), is_gap: false, source: None }
    }

    pub(super) fn unreadable(position: Position, error: io::Error) -> Self {
        let damage = Self::damage(position, format_args!("cannot read: {error}"));
        Self { source: Some(Arc::new(error)), ..damage }
    }

    pub(super) fn gap(stamp: Stamp, problem: impl Display) -> Self {
        let problem = match stamp.flow {
            Some(flow) => format!("{flow}: {problem}"),
            None => problem.to_string(),
        };
        Self { position: stamp.position, problem, is_gap: true, source: None }
    }
}

impl Display for CaptureError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.position, self.problem)
    }
}

impl Error for CaptureError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(self.source.as_deref()?)
    }
}

/// The source is left out, since the problem's text has it.
impl PartialEq for CaptureError {
    fn eq(&self, other: &Self) -> bool {
        self.position == other.position
            && self.problem == other.problem
            && self.is_gap == other.is_gap
    }
}

impl Eq for CaptureError {}

// `io::Error` lacks these two traits, but the source is never changed.
impl UnwindSafe for CaptureError {}

impl RefUnwindSafe for CaptureError {}

impl Stamp {
    pub(super) fn at(position: Position) -> Self {
        Self { position, time: None, flow: None }
    }

    /// Returns the stamp that is further on in the input.
    pub(super) fn later(self, other: Self) -> Self {
        if other.position.number() >= self.position.number() { other } else { self }
    }
}

/// Formats a time as RFC 3339 in UTC, always with nine decimals, so that times sort as text.
fn timestamp(time: SystemTime) -> impl Display {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    let time = time::UtcDateTime::UNIX_EPOCH
        .saturating_add(since.try_into().unwrap_or(time::Duration::MAX));
    let (hour, minute, second, nanos) = time.as_hms_nano();
    fmt::from_fn(move |formatter| {
        write!(formatter, "{}T{hour:02}:{minute:02}:{second:02}.{nanos:09}Z", time.date())
    })
}

debug_as_display!(CaptureError);
