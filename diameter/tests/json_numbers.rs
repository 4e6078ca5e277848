//! Numbers in JSON. `.ci/features` also runs these tests with the `arbitrary_precision` feature
//! of `serde_json`, which any crate in a user's build can turn on.

use diameter::dicts::base::Dwr;
use diameter::json::Json;
use diameter::{DictionaryFile, RuntimeDictionary};

fn dictionary() -> RuntimeDictionary {
    let text = "@avp_types Single 1 Float32 -  Double 2 Float64 -  Big 3 Unsigned64 -  \
                Signed 4 Integer64 -";
    DictionaryFile::from_text(text).load().unwrap()
}

fn message(name: &str, number: &str) -> String {
    format!(r#"{{"command_code": 1, "application_id": 1, "avps": {{"{name}": {number}}}}}"#)
}

#[test]
fn numbers_are_read_and_come_back() {
    let dictionary = dictionary();
    for (name, number, expected) in [
        ("Single", "0.1", &0.1_f32.to_be_bytes()[..]),
        ("Double", "-2.50e-3", &(-0.0025_f64).to_be_bytes()),
        ("Double", "-0.0", &(-0.0_f64).to_be_bytes()),
        ("Double", "100000000000000000000", &1e20_f64.to_be_bytes()),
        ("Big", "1e3", &1000_u64.to_be_bytes()),
        ("Big", "18446744073709551615", &u64::MAX.to_be_bytes()),
        ("Signed", "-9223372036854775808", &i64::MIN.to_be_bytes()),
    ] {
        let messages = dictionary.from_json(message(name, number)).unwrap();
        assert_eq!(messages[0].avps.iter().next().unwrap().data(), expected, "{number}");
        assert_eq!(dictionary.from_json(dictionary.to_json(&messages[0])).unwrap(), messages);
    }
}

#[test]
fn numbers_out_of_range_are_named() {
    for (name, number, expected) in [
        ("Big", "18446744073709551616", "Big: expected an integer from 0 to"),
        ("Big", "1.5", "found 1.5"),
        ("Double", "1e999", "number out of range at line 1"),
        ("Double", r#"{"$other": "1"}"#, "found an object"),
    ] {
        let error = dictionary().from_json(message(name, number)).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn typed_messages_read_numbers_from_text_and_from_a_value() {
    let read = |number: &str| {
        let text = format!(
            r#"{{"avps": {{"Origin-Host": "a", "Origin-Realm": "b", "Origin-State-Id": {number}}}}}"#
        );
        let value = serde_json::from_str(&text).unwrap();
        [serde_json::from_str::<Json<Dwr>>(&text), serde_json::from_value(value)]
    };
    for request in ["1000", "1000.0", "1.000e3"].into_iter().flat_map(read) {
        assert_eq!(request.unwrap().0.origin_state_id, Some(1000));
    }
    for request in ["100000000000000000000", "-100000000000000000000"].into_iter().flat_map(read) {
        let error = request.unwrap_err().to_string();
        assert!(error.contains("Origin-State-Id: expected an integer from 0 to"), "{error}");
    }
}
