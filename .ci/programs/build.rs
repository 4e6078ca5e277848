//! Compiles a dictionary to source.

fn main() {
    let text = "@name plan\n@vendor 32473 Acme\n@avp_types\nAcme-Plan 1 UTF8String VM\n";
    let path = diameter::DictionaryFile::from_text(text).compile_to(".").unwrap();
    assert!(std::fs::read_to_string(path).unwrap().contains("Acme-Plan"));
}
