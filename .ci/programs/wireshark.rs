//! Imports one of Wireshark's dictionaries.

const XML: &str = r#"<vendor vendor-id="Acme" code="32473" name="Acme">
  <avp name="Acme-Plan" code="1" vendor-id="Acme"><type type-name="UTF8String"/></avp>
</vendor>"#;

fn main() {
    std::fs::write("acme.xml", XML).unwrap();
    let imported = diameter::wireshark::import("acme.xml").unwrap();
    let dictionary = diameter::DictionaryFile::from_text(imported.text).load().unwrap();
    assert_eq!(dictionary.avp("Acme-Plan").unwrap().vendor(), Some(32473));
}
