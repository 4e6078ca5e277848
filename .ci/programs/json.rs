//! Reads a message from JSON, and prints it again.

fn main() {
    let dictionary = diameter::RuntimeDictionary::all_standard();
    let text = r#"{"command": "DWR", "avps": {"Origin-Host": "a.example.com"}}"#;
    let message = dictionary.from_json(text).unwrap().remove(0);
    assert_eq!(message.header.command_code, 280);
    assert!(dictionary.to_json(&message).contains(r#""Origin-Host":"a.example.com""#));
}
