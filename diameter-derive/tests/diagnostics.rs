//! What the compiler says about each wrong definition. `TRYBUILD=overwrite` updates the wording.

#[test]
#[ignore = "runs cargo, and pins the wording of one Rust release"]
fn each_mistake_is_reported_at_its_place() {
    let cases = trybuild::TestCases::new();
    // A case that passes makes trybuild build and not only check, which `sending.rs` needs.
    cases.pass("tests/ui/pass/receiving.rs");
    cases.compile_fail("tests/ui/*.rs");
}
