//! The reference data in `../shared`, beside the checkout. Tests that use it are `#[ignore]`d.

use std::path::{Path, PathBuf};

/// A file or folder in it.
pub fn path(relative: &str) -> PathBuf {
    let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let path = checkout.with_file_name("shared").join(relative);
    assert!(path.exists(), "this test needs {}", path.display());
    path
}

/// The messages of a file that has one in hex on each line.
pub fn messages(relative: &str) -> Vec<Vec<u8>> {
    let text = std::fs::read_to_string(path(relative)).unwrap();
    text.split_whitespace().map(|line| hex::decode(line).unwrap()).collect()
}
