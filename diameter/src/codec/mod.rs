//! Encoding and decoding of messages and AVPs. Nothing here uses a socket.

mod avp;
mod avps;
mod buffer;
mod error;
mod message;
mod result_code;
#[allow(
    missing_docs,
    missing_debug_implementations,
    clippy::exhaustive_enums,
    clippy::exhaustive_structs,
    reason = "much of it is public only for generated code"
)]
pub(crate) mod typed;
mod values;

pub use avp::Avp;
pub use avps::{AvpIter, Avps};
pub use error::{DecodeError, EncodeError, ValueError};
pub use message::{Header, Message};
pub use typed::{
    AvpDefinition, AvpDictionary, AvpInfo, DecodeOptions, Departure, DiameterAnswer,
    DiameterMessage, DiameterRequest, Dictionary, Findings, GroupedAvp, IntoField, IntoRepeated,
};
pub use values::{Address, AvpValue, DiameterIdentity, DiameterUri, OctetString, Time, Utf8String};

pub(crate) use error::Label;
pub(crate) use values::validate;

/// The port of Diameter in clear text (RFC 6733 section 11.4).
pub(crate) const DEFAULT_PORT: u16 = 3868;
/// The port of Diameter over TLS (RFC 6733 section 11.4, and erratum 3997).
pub(crate) const TLS_PORT: u16 = 5868;

/// The largest value of a 24-bit length field.
pub(crate) const MAX_LENGTH: usize = 0xFF_FFFF;
