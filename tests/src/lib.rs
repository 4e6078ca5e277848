//! What the test suites share.

pub mod shared;
pub mod wire;
