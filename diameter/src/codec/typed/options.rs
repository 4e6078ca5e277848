//! How strictly to decode.

use std::fmt;

use super::tolerance::Exception;
use super::{Definitions, Departure};

/// How strictly a message is checked against its grammar.
///
/// The default is strict. [`tolerant`](Self::tolerant) accepts what deployed nodes are known to
/// send, and [`tolerate_at`](Self::tolerate_at) accepts one such departure at one place.
///
/// ```
/// use diameter::dicts::base::Dwr;
/// use diameter::{DecodeOptions, DiameterMessage, Header, Message};
///
/// let empty = Message::new(Header::request(0, 280));
/// let faults = |options| Dwr::from_message_with(&empty, &options).1.len();
/// assert_eq!(faults(DecodeOptions::new()), 2);
/// assert_eq!(faults(DecodeOptions::new().strict_arity(false)), 0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DecodeOptions {
    pub(crate) strict_mandatory_bit: bool,
    pub(crate) strict_arity: bool,
    pub(crate) strict_enumerations: bool,
    pub(crate) max_nesting: usize,
    pub(crate) max_errors: usize,
    /// The departures that are tolerated at any path, a bit for each.
    pub(super) departures: u8,
    pub(super) exceptions: &'static [Exception],
    avp_dictionaries: &'static [AvpDictionary],
}

impl DecodeOptions {
    /// Returns the strict options. Each setter names its default.
    pub const fn new() -> Self {
        Self {
            strict_mandatory_bit: true,
            strict_arity: true,
            strict_enumerations: false,
            max_nesting: 32,
            max_errors: 16,
            departures: 0,
            exceptions: &[],
            avp_dictionaries: &[],
        }
    }

    /// Returns options that tolerate every [`Departure`], including those that later releases add.
    ///
    /// A required AVP whose value would have to be invented is still a fault.
    pub const fn tolerant() -> Self {
        Self { departures: u8::MAX, ..Self::new() }
    }

    /// Tolerates one kind of departure, wherever it occurs.
    #[must_use]
    pub const fn tolerate(self, departure: Departure) -> Self {
        Self { departures: self.departures | departure.bit(), ..self }
    }

    /// Tolerates one kind of departure for the AVP at `path` only.
    ///
    /// The path is written as a [`DecodeError`](crate::DecodeError) prints it: the names of the
    /// groups around the AVP and then its own, with `/` between them. An AVP that the dictionary
    /// does not know is `AVP 7 of vendor 32473`, or `AVP 7` without a vendor. A `*` stands for any
    /// one AVP.
    ///
    /// Each distinct set of paths stays in memory until the program ends, so take paths from
    /// configuration and not from traffic.
    ///
    /// ```
    /// use diameter::{DecodeOptions, Departure};
    ///
    /// let options = DecodeOptions::new()
    ///     .tolerate_at(Departure::RepeatedAvp, "Origin-Host")
    ///     .tolerate_at(Departure::UnknownAvp, "Service-Information/PS-Information/*");
    /// ```
    #[must_use]
    pub fn tolerate_at(self, departure: Departure, path: &str) -> Self {
        let added = Exception::new(departure, path);
        Self { exceptions: Exception::intern(self.exceptions.iter().chain([&added])), ..self }
    }

    /// Also tolerates the departures that `other` tolerates. The other settings stay as they are.
    #[cfg(feature = "service")]
    pub(crate) fn tolerating_as(self, other: &Self) -> Self {
        let exceptions = match (self.exceptions, other.exceptions) {
            (only, []) | ([], only) => only,
            (ours, theirs) => Exception::intern(ours.iter().chain(theirs)),
        };
        Self { departures: self.departures | other.departures, exceptions, ..self }
    }

    /// Makes the AVPs of other dictionaries known to whichever application is decoded, so that their
    /// M bit is no error (5001). Default: none.
    ///
    /// Such an AVP is accepted wherever a grammar has `* [ AVP ]`, and is kept unread in `rest`.
    /// Each dictionary's module has its AVPs as the constant `AVPS`. The list replaces an earlier one.
    ///
    /// ```
    /// use diameter::dicts::base::Dwr;
    /// use diameter::{DecodeOptions, DiameterIdentity, DiameterMessage};
    ///
    /// diameter::dictionary! {
    ///     mod acme = text("@vendor 32473 Acme  @avp_types Plan 1 UTF8String VM");
    /// }
    ///
    /// const OPTIONS: DecodeOptions = DecodeOptions::new().avp_dictionaries(&[acme::AVPS]);
    ///
    /// let name = DiameterIdentity::new("example.com")?;
    /// let mut message = Dwr::builder().origin_host(&name).origin_realm(&name).build().to_message()?;
    /// message.avps.push::<acme::avp::Plan>("gold")?;
    ///
    /// assert!(Dwr::from_message(&message).is_err());
    /// assert!(Dwr::from_message_with(&message, &OPTIONS).1.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub const fn avp_dictionaries(self, dictionaries: &'static [AvpDictionary]) -> Self {
        Self { avp_dictionaries: dictionaries, ..self }
    }

    /// The name that the added dictionaries give the AVP with `key`; empty if they have none.
    pub(super) fn added_name(&self, key: u64) -> &'static str {
        let known = self.avp_dictionaries.iter().find_map(|dictionary| dictionary.0.find(key));
        known.map_or("", |info| info.name())
    }

    /// Sets whether an AVP that has the M bit and that the dictionary does not know is an error
    /// (5001). Default: true.
    #[must_use]
    pub const fn strict_mandatory_bit(self, strict: bool) -> Self {
        Self { strict_mandatory_bit: strict, ..self }
    }

    /// Sets whether an AVP that is missing (5005), not allowed (5008) or too frequent (5009) is an
    /// error. If not, a missing one gets a [blank](crate::AvpValue::blank) value, and one that
    /// has no place in the struct is found only in the untyped message. Default: true.
    #[must_use]
    pub const fn strict_arity(self, strict: bool) -> Self {
        Self { strict_arity: strict, ..self }
    }

    /// Sets whether an Enumerated value that the dictionary does not list is an error (5004).
    /// Default: false, since specifications keep adding values.
    #[must_use]
    pub const fn strict_enumerations(self, strict: bool) -> Self {
        Self { strict_enumerations: strict, ..self }
    }

    /// Sets how deep groups may nest. A deeper group is an error (5012). Default: 32; real
    /// dictionaries reach 9.
    #[must_use]
    pub const fn max_nesting(self, depth: usize) -> Self {
        Self { max_nesting: depth, ..self }
    }

    /// Sets how many errors are collected from one message. 0 counts as 1. Default: 16.
    #[must_use]
    pub const fn max_errors(self, count: usize) -> Self {
        Self { max_errors: if count == 0 { 1 } else { count }, ..self }
    }
}

impl Default for DecodeOptions {
    fn default() -> Self {
        Self::new()
    }
}

/// The AVPs of a dictionary and of those it inherits, for [`DecodeOptions::avp_dictionaries`].
///
/// Each module that is generated from a `.dia` file has one, as the constant `AVPS`.
#[derive(Clone, Copy)]
pub struct AvpDictionary(&'static Definitions);

impl AvpDictionary {
    #[doc(hidden)]
    pub const fn new(definitions: &'static Definitions) -> Self {
        Self(definitions)
    }
}

impl PartialEq for AvpDictionary {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for AvpDictionary {}

impl fmt::Debug for AvpDictionary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("AvpDictionary").finish_non_exhaustive()
    }
}
