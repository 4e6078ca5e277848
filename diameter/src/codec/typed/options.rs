//! How strictly to decode.

/// How strictly a message is checked against its grammar.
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
}

impl DecodeOptions {
    /// The defaults that each method names.
    pub const fn new() -> Self {
        Self {
            strict_mandatory_bit: true,
            strict_arity: true,
            strict_enumerations: false,
            max_nesting: 32,
            max_errors: 16,
        }
    }

    /// Whether an AVP that has the M bit and that the dictionary does not know is an error (5001).
    /// Default: true.
    #[must_use]
    pub const fn strict_mandatory_bit(self, strict: bool) -> Self {
        Self { strict_mandatory_bit: strict, ..self }
    }

    /// Whether an AVP that is missing (5005), not allowed (5008) or too frequent (5009) is an
    /// error. If not, a missing one gets a [blank](crate::AvpValue::blank) value, and one that
    /// has no place in the struct is found only in the untyped message. Default: true.
    #[must_use]
    pub const fn strict_arity(self, strict: bool) -> Self {
        Self { strict_arity: strict, ..self }
    }

    /// Whether an Enumerated value that the dictionary does not list is an error (5004).
    /// Default: false, since specifications keep adding values.
    #[must_use]
    pub const fn strict_enumerations(self, strict: bool) -> Self {
        Self { strict_enumerations: strict, ..self }
    }

    /// How deep groups may nest. Deeper is an error (5012). Default: 32; real dictionaries reach 9.
    #[must_use]
    pub const fn max_nesting(self, depth: usize) -> Self {
        Self { max_nesting: depth, ..self }
    }

    /// How many errors to collect from one message; at least one is. Default: 16.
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
