//! What the compiler says about each wrong definition. `TRYBUILD=overwrite` updates the wording.

#[test]
#[ignore = "runs cargo, and pins the wording of one Rust release"]
fn each_mistake_is_reported_at_its_place() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
