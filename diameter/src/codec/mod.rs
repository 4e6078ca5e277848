//! Messages and AVPs on the wire. No sockets and no clock.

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
    AvpDefinition, AvpInfo, DecodeOptions, DiameterAnswer, DiameterMessage, DiameterRequest,
    Dictionary, GroupedAvp, IntoField, IntoRepeated,
};
pub use values::{Address, AvpValue, DiameterIdentity, DiameterUri, OctetString, Time, Utf8String};

pub(crate) use error::Label;
pub(crate) use values::validate;

/// The ports of RFC 6733 section 2.1.
pub(crate) const DEFAULT_PORT: u16 = 3868;
pub(crate) const TLS_PORT: u16 = 5658;

/// The largest value of a 24-bit length field.
pub(crate) const LONGEST: usize = 0xFF_FFFF;
