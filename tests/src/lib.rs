//! What the test suites share.

pub mod charging;
pub mod link;
pub mod log;
pub mod process;
pub mod script;
pub mod shared;
pub mod wire;
