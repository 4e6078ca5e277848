//! Reads a typed message through serde.

use diameter::dicts::base::Dwr;
use diameter::json::Json;

fn main() {
    let text = r#"{"avps": {"Origin-Host": "a.example.com", "Origin-Realm": "example.com"}}"#;
    let Json(request): Json<Dwr> = serde_json::from_str(text).unwrap();
    assert_eq!(request.origin_host, "a.example.com");
}
