//! The departures from a grammar that can be tolerated, and the AVP paths at which they are.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use crate::DecodeError;
use crate::codec::Label;

/// A way in which deployed nodes are known to break a grammar without losing meaning.
///
/// Each is a fault unless [`DecodeOptions`](crate::DecodeOptions) tolerate it. The untyped message
/// keeps every byte either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Departure {
    /// An AVP occurs more often than its grammar allows (5009). A `Vec` keeps every value, and a
    /// single field keeps the first.
    RepeatedAvp,
    /// The required Auth-Application-Id, Acct-Application-Id or Vendor-Specific-Application-Id is
    /// missing (5005), or another of them stands in its place. The value comes from the header.
    ApplicationId,
    /// A required AVP is missing (5005), and its context gives the value: the Vendor-Id of
    /// Supported-Features, Experimental-Result or Vendor-Specific-Application-Id, and the
    /// Host-IP-Address of a CER or CEA, which a service takes from the connection.
    ImpliedAvp,
    /// An AVP stands where the grammar does not allow it (5008). It is kept in `rest`, or skipped if
    /// the struct has no such field.
    StrayAvp,
    /// An AVP has the M bit, and the dictionary does not know it (5001). It is kept in `rest`, or
    /// skipped if the struct has no such field.
    UnknownAvp,
    /// A DiameterURI is only text (5004), and is kept as it came. Or an optional DiameterIdentity is
    /// empty (5014), and counts as absent.
    PlainText,
}

impl Departure {
    pub(super) const fn bit(self) -> u8 {
        1 << self as u8
    }

    /// The name in snake case, as metrics and configuration write it.
    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::RepeatedAvp => "repeated_avp",
            Self::ApplicationId => "application_id",
            Self::ImpliedAvp => "implied_avp",
            Self::StrayAvp => "stray_avp",
            Self::UnknownAvp => "unknown_avp",
            Self::PlainText => "plain_text",
        }
    }
}

/// Prints the name in snake case, such as `repeated_avp`.
impl fmt::Display for Departure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The faults that were found in checking a message against its grammar.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Findings {
    /// The faults for which a node refuses the message.
    pub errors: Vec<DecodeError>,
    /// The faults that do not keep a node from accepting the message.
    ///
    /// The list stops at [`max_errors`](crate::DecodeOptions::max_errors), except that the first
    /// departure of each kind is always in it.
    pub tolerated: Vec<DecodeError>,
}

/// One departure that is tolerated at one AVP path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Exception {
    departure: Departure,
    path: Vec<Segment>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Segment {
    Any,
    Name(String),
    Code { code: u32, vendor: u32 },
}

impl Exception {
    pub(super) fn new(departure: Departure, path: &str) -> Self {
        Self {
            departure,
            path: path.trim().trim_matches('/').split('/').map(Segment::parse).collect(),
        }
    }

    /// Stores the union of `exceptions` in memory that is never freed.
    ///
    /// `DecodeOptions` is `Copy`, so it cannot own a list. Equal lists share one place, so a program
    /// that reads its configuration again and again does not grow.
    pub(super) fn intern<'a>(exceptions: impl Iterator<Item = &'a Self>) -> &'static [Self] {
        // There are few lists, and the code of a set would add to the build time of every program.
        static LISTS: Mutex<Vec<&[Exception]>> = Mutex::new(Vec::new());
        let mut list: Vec<Self> = Vec::new();
        for exception in exceptions {
            if let Err(place) = list.binary_search(exception) {
                list.insert(place, exception.clone());
            }
        }
        let mut lists = LISTS.lock().unwrap_or_else(PoisonError::into_inner);
        let place = match lists.binary_search(&&list[..]) {
            Ok(known) => return lists[known],
            Err(place) => place,
        };
        let list = &*list.leak();
        lists.insert(place, list);
        list
    }

    fn matches(&self, depth: usize, label: Label<'_>) -> bool {
        self.path.get(depth).is_some_and(|segment| segment.matches(label))
    }
}

impl Segment {
    fn parse(text: &str) -> Self {
        let numbers = match text.split_whitespace().collect::<Vec<_>>()[..] {
            ["*"] => return Self::Any,
            ["AVP", code] => code.parse().ok().zip(Some(0)),
            ["AVP", code, "of", "vendor", vendor] => code.parse().ok().zip(vendor.parse().ok()),
            _ => None,
        };
        match numbers {
            Some((code, vendor)) => Self::Code { code, vendor },
            None => Self::Name(text.trim().to_ascii_lowercase()),
        }
    }

    fn matches(&self, label: Label<'_>) -> bool {
        match self {
            Self::Any => true,
            Self::Name(name) => !name.is_empty() && name.eq_ignore_ascii_case(label.name),
            Self::Code { code, vendor } => {
                label.avp.code() == *code && label.avp.vendor().unwrap_or(0) == *vendor
            }
        }
    }
}

/// For each exception, how many of the groups that are being decoded its path starts with.
#[derive(Debug, Default)]
pub(super) struct PathMatcher(Vec<usize>);

impl PathMatcher {
    /// Records that decoding enters `group`, which stands at `depth`.
    ///
    /// Leaving a group needs no call: the next group at that depth resets what was matched below.
    #[cold]
    pub(super) fn enter(&mut self, exceptions: &[Exception], depth: usize, group: Label<'_>) {
        self.0.resize(exceptions.len(), 0);
        for (matched, exception) in self.0.iter_mut().zip(exceptions) {
            if *matched >= depth {
                *matched = depth + usize::from(exception.matches(depth, group));
            }
        }
    }

    /// Whether an exception tolerates `departure` for this AVP, which stands at `depth`.
    pub(super) fn tolerates(
        &self,
        exceptions: &[Exception],
        departure: Departure,
        depth: usize,
        label: Label<'_>,
    ) -> bool {
        exceptions.iter().enumerate().any(|(index, exception)| {
            exception.departure == departure
                && exception.path.len() == depth + 1
                && self.0.get(index).copied().unwrap_or(0) >= depth
                && exception.matches(depth, label)
        })
    }
}
