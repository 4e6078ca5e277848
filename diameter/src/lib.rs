//! A Diameter (RFC 6733) stack.

// Generated code names this crate by its absolute path, also inside it.
extern crate self as diameter;

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
#[cfg(feature = "service")]
pub mod agent;
#[cfg(feature = "capture")]
pub mod capture;
mod codec;
pub mod dicts;
mod macros;
#[cfg(feature = "service")]
mod protocol;
mod runtime;
#[cfg(feature = "service")]
mod service;
pub mod tgpp;
#[cfg(feature = "service")]
pub mod transport;
#[cfg(feature = "wireshark")]
pub mod wireshark;

pub use codec::{
    Address, Avp, AvpDefinition, AvpInfo, AvpIter, AvpValue, Avps, DecodeError, DecodeOptions,
    DiameterAnswer, DiameterIdentity, DiameterMessage, DiameterRequest, DiameterUri, Dictionary,
    EncodeError, GroupedAvp, Header, IntoField, IntoRepeated, Message, OctetString, Time,
    Utf8String, ValueError,
};
pub use diameter_dicts::Format;
#[doc(no_inline)]
pub use dicts::base::ResultCode;
pub use macros::*;
#[cfg(feature = "json")]
pub use runtime::json;
pub use runtime::{DictionaryError, DictionaryFile, RuntimeAvp, RuntimeDictionary, Value};
#[cfg(feature = "service")]
pub use {
    protocol::{Capabilities, CloseReason, Role, WatchdogState, origin_state_id},
    service::*,
};
