//! The manual's claims about tests.

use std::fs;
use std::path::Path;

#[test]
fn every_row_for_people_from_otp_names_a_test_that_exists() {
    let suites = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests")).unwrap();
    let files = suites.flat_map(|suite| fs::read_dir(suite.unwrap().path()).unwrap());
    let source: String =
        files.filter_map(|file| fs::read_to_string(file.unwrap().path()).ok()).collect();
    let rows: Vec<&str> = include_str!("../../../docs/migrating-from-otp.md")
        .lines()
        .filter(|line| line.starts_with("| ") && !line.starts_with("| OTP"))
        .collect();
    assert!(rows.len() > 60);
    for row in rows {
        let test = row.trim_end_matches("` |").rsplit('`').next().unwrap();
        assert!(source.contains(&format!("fn {test}(")), "{row}");
    }
}
