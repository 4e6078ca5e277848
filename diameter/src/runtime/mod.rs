//! Dictionaries as data, for programs that meet messages they have no types for.

mod bits;
mod check;
mod dictionary;
mod file;
mod from_files;
mod from_types;
#[cfg(feature = "json")]
pub mod json;
mod meaning;
mod octet_form;
#[cfg(feature = "build")]
mod source;
#[cfg(feature = "service")]
pub(crate) mod standard;
mod tree;
mod value;

pub use dictionary::{RuntimeAvp, RuntimeDictionary};
pub use file::{DictionaryError, DictionaryFile};
pub use value::Value;
