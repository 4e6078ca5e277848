//! The one engine behind every generated type.
//!
//! A macro emits a static table of rules and one call per field. Padding, flags, arity and the
//! M bit are handled here.
//!
//! ```text
//! bytes -> Members (one message or group) -> fields
//!             | faults
//!             v
//!          Decoder (one message; also used by run-time dictionaries) -> Findings
//!
//! fields -> Encoder -> the application's flags -> AutoFill -> bytes
//! ```
//!
//! `info` has the tables, and `checks` compares a derived struct with them at compile time. Saved
//! source calls what `__private::v1` exports from here, so those signatures cannot change.

mod accessors;
mod auto_fill;
mod checks;
mod decoder;
mod encoder;
mod field_type;
mod flags;
mod implied;
mod info;
mod members;
mod options;
mod retyped;
mod setters;
mod tolerance;
mod traits;

pub use accessors::{push_members, set_member};
pub(crate) use auto_fill::{AutoFill, encode_message};
pub use checks::{
    check_added, check_answer, check_distinct, check_field, check_header, check_requests,
    check_type, check_view, field_rule, lacking_code, view_lacks,
};
pub use decoder::Decoder;
#[cfg(feature = "service")]
pub(crate) use decoder::zeros;
pub use encoder::{Encoder, Ready};
pub use field_type::FieldType;
pub use flags::FlagRule;
use flags::FlagRules;
pub(crate) use implied::Implied;
pub(crate) use info::Selector;
pub use info::{
    ApplicationInfo, AvpInfo, BitNames, CommandInfo, Content, Definitions, Grammar, Rule, Source,
    describe,
};
pub use members::Members;
pub(crate) use members::{is_routing, not_listed};
pub use options::{AvpDictionary, DecodeOptions};
pub use retyped::Retyped;
pub use setters::{Given, IntoField, IntoRepeated, IsGiven, IsWhole, Missing};
pub use tolerance::{Departure, Findings};
pub use traits::{
    AvpDefinition, DiameterAnswer, DiameterMessage, DiameterRequest, Dictionary, Fields,
    GroupedAvp, decode_into, exchange,
};
