//! A Diameter (RFC 6733) stack: clients, servers and agents on tokio, over messages that are structs.
//!
//! | To | Start at |
//! |---|---|
//! | Use a standard interface | [`dicts`], with a cargo feature for each |
//! | Compile your `.dia` files | [`include_dictionary!`], [`dictionary!`] |
//! | Define a command in Rust | [`derive@DiameterMessage`], [`derive@GroupedAvp`] |
//! | Handle messages without types | [`Message`], [`RuntimeDictionary`] |
#![cfg_attr(
    feature = "service",
    doc = "| Run a node | [`Service`], [`Application`], [`transport`] |",
    doc = "| Route, redirect or control overload | [`agent`] |"
)]
//!
//! ```
//! use diameter::dicts::base::Dwr;
//! use diameter::{DiameterIdentity, DiameterMessage, Message};
//!
//! let request = Dwr::builder()
//!     .origin_host(DiameterIdentity::new("gateway.example.com")?)
//!     .origin_realm(DiameterIdentity::new("example.com")?)
//!     .build();
//! let bytes = request.encode()?;
//! assert_eq!(Dwr::decode(&bytes)?, request);
//! assert_eq!(Message::decode(&bytes)?.header.command_code, 280);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! `Service`, all that its methods take and give, and the modules `transport` and `agent` need the
//! feature `service`, which is the default. Without it, this crate is the codec and the macros, and
//! does not use tokio. An item that needs another feature says so.
//!
//! # Compatibility
//!
//! Later releases keep what is documented here, the features, the options of `diameterc` and the JSON
//! form. They may add to those. The wording of errors and logs and the output of `Debug` may change,
//! and so may hidden items and the crates `diameter-derive` and `diameter-dicts`. A feature may stop
//! enabling another, so name each one that you use. The other crates that the API shows are in
//! [`dependencies`].

// What is public stays, so a type that cannot grow must say why it never will.
#![warn(missing_debug_implementations, clippy::exhaustive_enums, clippy::exhaustive_structs)]

// Generated code names this crate by its absolute path, also inside it.
extern crate self as diameter;

/// `?` in `main` and `unwrap` show an error's `Debug`, which should read as well as its `Display`.
macro_rules! debug_as_display {
    ($($error:ty),*) => {$(
        impl std::fmt::Debug for $error {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, formatter)
            }
        }
    )*};
}

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
#[cfg(feature = "service")]
pub mod agent;
#[cfg(feature = "capture")]
pub mod capture;
mod codec;
pub mod dependencies;
#[allow(
    clippy::exhaustive_enums,
    clippy::exhaustive_structs,
    reason = "an enumeration is a plain integer, and a marker has no content"
)]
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
    Address, Avp, AvpDefinition, AvpDictionary, AvpInfo, AvpIter, AvpValue, Avps, DecodeError,
    DecodeOptions, Departure, DiameterAnswer, DiameterIdentity, DiameterMessage, DiameterRequest,
    DiameterUri, Dictionary, EncodeError, Findings, GroupedAvp, Header, IntoField, IntoRepeated,
    Message, OctetString, Time, Utf8String, ValueError,
};
#[doc(inline)]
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
