//! The fuzz targets. Each finding becomes a test beside the others of its subject.

mod files;
mod protocol;

pub use files::{capture, dictionary, json, xml};
pub use protocol::{message, peer};
