//! The dictionary compiler, the macros and the standard dictionaries.

#[cfg(feature = "full")]
mod accepted;
mod corpus;
mod corrections;
mod derives;
mod extending;
mod files;
mod flags;
mod generated;
mod hygiene;
#[cfg(feature = "full")]
mod interfaces;
mod language;
mod limits;
mod mutations;
#[cfg(feature = "full")]
mod other_stacks;
mod otp;
mod project;
#[cfg(feature = "full")]
mod released;
mod sections;
mod source;
mod specifications;
#[cfg(feature = "full")]
mod standard;
mod views;
#[cfg(feature = "full")]
mod wireshark;

use std::path::{Path, PathBuf};

use diameter::DiameterMessage;

/// A file or folder beside this file.
fn fixture(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/dictionaries").join(relative)
}

/// Decodes a message as an `M`, and encodes that.
fn recode<M: DiameterMessage>(bytes: &[u8]) -> Vec<u8> {
    M::decode(bytes).unwrap_or_else(|error| panic!("{error}")).encode().unwrap()
}
