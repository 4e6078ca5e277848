//! Each data format against bytes worked out from the RFC.

use std::collections::HashSet;
use std::fmt::Debug;
use std::net::IpAddr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use diameter::{
    Address, Avp, AvpValue, DiameterIdentity, DiameterUri, OctetString, Time, Utf8String,
};

#[track_caller]
fn assert_wire<T: AvpValue + PartialEq + Debug>(value: T, data: &str) {
    let mut encoded = Vec::new();
    value.encode(&mut encoded).unwrap();
    assert_eq!(hex::encode(&encoded), data);
    assert_eq!(T::decode(&encoded).unwrap(), value);
}

#[track_caller]
fn result_code<T: AvpValue + Debug>(data: &[u8]) -> u32 {
    Avp::new(1, data).value::<T>().unwrap_err().result_code().0
}

#[test]
fn numbers_are_big_endian() {
    assert_wire(i32::MIN, "80000000");
    assert_wire(-2_i64, "fffffffffffffffe");
    assert_wire(0x0102_0304_u32, "01020304");
    assert_wire(u64::MAX, "ffffffffffffffff");
    assert_wire(1.5_f32, "3fc00000");
    assert_wire(f64::NEG_INFINITY, "fff0000000000000");
    assert_eq!(result_code::<u32>(&[0; 8]), 5014);
    assert_eq!(result_code::<f64>(&[0; 4]), 5014);
}

#[test]
fn strings_of_any_length_round_trip() {
    for length in [0, 1, 55, 56, 57, 5000] {
        let text = "a".repeat(length);
        let data = "61".repeat(length);
        assert_wire(Utf8String::from(text.as_str()), &data);
        assert_wire(OctetString::from(text.as_str()), &data);
        assert_wire(text.clone().into_bytes(), &data);
        assert_wire(text, &data);
    }
    assert_wire(Utf8String::from("é"), "c3a9");
    assert_eq!(result_code::<Utf8String>(b"a\xC3"), 5004);
}

#[test]
fn addresses_keep_every_family() {
    assert_wire("192.0.2.1".parse::<IpAddr>().unwrap(), "0001c0000201");
    assert_wire(
        Address::from("2001:db8::1".parse::<IpAddr>().unwrap()),
        "000220010db8000000000000000000000001",
    );
    assert_wire(Address::from_e164("1555").unwrap(), "000831353535");
    assert_wire(Address::new(6, &[1, 2, 3, 4, 5, 6]).unwrap(), "0006010203040506");
    assert_eq!(Address::from_e164("1555").unwrap().to_string(), "+1555");
    assert_eq!(Address::new(8, b"\n").unwrap().to_string(), "family 8 0x0a");
    assert!(Address::from_e164("+1555").is_err());
    assert_eq!(result_code::<Address>(&[0]), 5014);
    assert_eq!(result_code::<Address>(&[0, 1, 127, 0, 0]), 5014);
    assert_eq!(result_code::<Address>(&[0, 2, 127, 0, 0, 1]), 5014);
    assert_eq!(result_code::<IpAddr>(&[0, 8, b'1']), 5004);
}

#[test]
fn time_runs_from_1968_to_2104() {
    let cases = [
        ("1968-01-20T03:14:08Z", "80000000"),
        ("1970-01-01T00:00:00Z", "83aa7e80"),
        ("2036-02-07T06:28:15Z", "ffffffff"),
        ("2036-02-07T06:28:16Z", "00000000"),
        ("2104-02-26T09:42:23Z", "7fffffff"),
    ];
    let times = cases.map(|(text, _)| text.parse::<Time>().unwrap());
    assert!(times.is_sorted());
    for (time, (text, data)) in times.into_iter().zip(cases) {
        assert_wire(time, data);
        assert_wire(SystemTime::from(time), data);
        assert_eq!(time.to_string(), text);
    }
    for text in
        ["1968-01-20T03:14:07Z", "2104-02-26T09:42:24Z", "2026-02-30T00:00:00Z", "2026-01-01"]
    {
        assert!(text.parse::<Time>().is_err(), "{text}");
    }
    let just_before_1970 = Time::try_from(UNIX_EPOCH - Duration::from_millis(1)).unwrap();
    assert_eq!(just_before_1970.unix_seconds(), -1);
}

#[test]
fn identities_ignore_case_and_print_as_text() {
    let lower = DiameterIdentity::new("a.example").unwrap();
    let upper = DiameterIdentity::new("A.EXAMPLE").unwrap();
    assert_eq!(HashSet::from([lower, upper.clone()]).len(), 1);
    assert!(
        upper < DiameterIdentity::new("b.example").unwrap()
            && upper > DiameterIdentity::new("_").unwrap()
    );
    assert_wire(upper, "412e4558414d504c45");
    assert_eq!(DiameterIdentity::decode(b"a\n\x1b[2J").unwrap().to_string(), r"a\n\u{1b}[2J");
    assert_eq!(result_code::<DiameterIdentity>(b""), 5014);
    assert!(DiameterIdentity::new("").is_err());
}

#[test]
fn uris_have_optional_parts() {
    let cases = [
        ("aaa://host.example.com", (false, "host.example.com", 3868, "tcp", "diameter")),
        ("aaas://host", (true, "host", 5868, "tcp", "diameter")),
        ("aaa://host:6666;transport=sctp", (false, "host", 6666, "sctp", "diameter")),
        ("AAA://host;protocol=tacacs+", (false, "host", 3868, "tcp", "tacacs+")),
        ("aaa://host:1813;transport=udp;protocol=radius", (false, "host", 1813, "udp", "radius")),
        ("aaa://[2001:db8::1]", (false, "[2001:db8::1]", 3868, "tcp", "diameter")),
    ];
    for (text, parts) in cases {
        let uri: DiameterUri = text.parse().unwrap();
        assert_eq!(
            (uri.is_secure(), uri.host(), uri.port(), uri.transport(), uri.protocol()),
            parts
        );
        assert_wire(uri, &hex::encode(text));
    }
    for text in [
        "",
        "http://host",
        "aaa://",
        "aaa://host:",
        "aaa://host:65536",
        "aaa://a b",
        "aaa://host;transport=x",
        "aaa://host;x=y",
    ] {
        assert_eq!(result_code::<DiameterUri>(text.as_bytes()), 5004, "{text}");
    }
}
