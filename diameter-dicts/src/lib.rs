//! The `.dia` dictionary language as data: parser, inheritance, validation, diagnostics and the
//! Rust code generator.
//!
//! This crate is a part of `diameter` and has no stable interface of its own. Depend on `diameter`.
//!
//! A [`Loader`] reads files into a [`Library`]. Each goes through `text` (encodings), `syntax`
//! (tokens, then sections) and `resolve` (names and rules). Annotated structs join at [`check`] and
//! share the generator.

pub mod check;
mod diagnostic;
#[cfg(feature = "generate")]
pub mod generate;
mod load;
mod model;
mod resolve;
mod search;
mod standard;
mod syntax;
pub mod text;

pub use diagnostic::{Report, nearest};
pub use load::{Input, Loader, Options};
pub use model::{
    Arity, Avp, AvpFlags, AvpId, Codec, Command, CommandKind, Constants, Dictionary, DictionaryId,
    Format, Library, NamedValue, Position, RELAY_APPLICATION, Rule, is_supplied,
};
pub use standard::{STANDARD, Standard};
pub use syntax::spell;
