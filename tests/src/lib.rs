//! What the test suites share.

pub mod charging;
pub mod process;
pub mod script;
pub mod shared;
pub mod wire;
