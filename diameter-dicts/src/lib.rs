//! A part of the `diameter` crate. Depend on that.
//!
//! All here but [`Format`], which `diameter` re-exports, is public only for `diameter` and its
//! macros. They require this exact version, and any release may change or remove it.

// A `Loader` reads files into a `Library`. Each goes through `text` (encodings), `syntax` (tokens,
// then sections) and `resolve` (names and rules). Annotated structs join at `check`, and share
// `generate`.

#[doc(hidden)]
pub mod check;
mod diagnostic;
mod format;
#[cfg(feature = "generate")]
#[doc(hidden)]
pub mod generate;
mod load;
mod model;
mod resolve;
mod search;
mod standard;
mod syntax;
#[doc(hidden)]
pub mod text;

pub use format::Format;
#[doc(hidden)]
pub use {
    diagnostic::{Report, nearest},
    load::{Input, Loader, Options},
    model::{
        Accessors, Arity, Avp, AvpFlags, AvpId, Bits, Codec, Command, CommandKind, Constants,
        Dictionary, DictionaryId, FlagOverride, Library, NamedValue, Position, RELAY_APPLICATION,
        Rule, Selector, is_supplied,
    },
    standard::{STANDARD, Standard},
    syntax::spell,
};
