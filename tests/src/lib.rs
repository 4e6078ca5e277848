//! What the test suites share.

#![allow(clippy::missing_panics_doc, reason = "a panic is how these fail a test")]

pub mod charging;
pub mod dispatcher;
pub mod link;
pub mod located;
pub mod log;
#[cfg(doctest)]
mod manual;
pub mod overload;
pub mod process;
pub mod random;
pub mod script;
pub mod shared;
pub mod wire;
