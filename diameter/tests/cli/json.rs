//! The JSON form.

use std::io::{self, BufRead, BufReader, Read, Write};

use diameter::capture::Reader;
use diameter::dicts::base::Dwr;
use diameter::json::Json;
use diameter::{DiameterMessage, DictionaryFile, Message, RuntimeDictionary};
use serde_json::{Value, json};

use crate::support::{
    STANDARD, avp, command, diameterc, message, mutate, request, saved_forms, shared,
};

fn dictionary() -> RuntimeDictionary {
    let text = "@id 9 @vendor 32473 Acme @inherits diameter_gen_base_rfc6733
        @avp_types
            Big 1001 Unsigned64 -  Signed 1002 Integer64 -  Single 1003 Float32 -  Double 1004 Float64 -
            Kind 1005 Enumerated M  Nest 1006 Grouped -  Own 1007 UTF8String V
        @messages
            XR ::= < Diameter Header: 9001, REQ, PXY > 0*1< Session-Id > * [ Nest ] * [ AVP ]
            XA ::= < Diameter Header: 9001, PXY > * [ AVP ]
        @grouped Nest ::= < AVP Header: 1006 > [ Nest ] * [ AVP ]
        @enum Kind FIRST 1 '7' 2";
    DictionaryFile::from_text(text).load().unwrap()
}

fn samples() -> Vec<(Vec<u8>, Value)> {
    let plain = |code, data: &[u8]| avp(code, 0, data);
    let base = |code, data: &[u8]| avp(code, 0x40, data);
    vec![
        (plain(1001, &5_u64.to_be_bytes()), json!({"Big": 5})),
        (plain(1001, &[0xFF; 8]), json!({"Big": "18446744073709551615"})),
        (plain(1002, &i64::MIN.to_be_bytes()), json!({"Signed": "-9223372036854775808"})),
        (plain(1003, &0.1_f32.to_be_bytes()), json!({"Single": 0.1})),
        (plain(1003, &[0x7F, 0xC0, 0, 0]), json!({"Single": "NaN"})),
        (plain(1003, &[0x7F, 0xC0, 0, 1]), json!({"Single": {"@hex": "7fc00001"}})),
        (plain(1004, &f64::NEG_INFINITY.to_be_bytes()), json!({"Double": "-Infinity"})),
        (plain(1004, &(-0.0_f64).to_be_bytes()), json!({"Double": -0.0})),
        (
            [1, 3, -1].map(|kind: i32| base(1005, &kind.to_be_bytes())).concat(),
            json!({"Kind": ["FIRST", 3, -1]}),
        ),
        (
            [2, 7].map(|kind: i32| base(1005, &kind.to_be_bytes())).concat(),
            json!({"Kind": ["7", 7]}),
        ),
        (base(1005, &[1]), json!({"Kind": {"@hex": "01"}})),
        (base(1, "0x\u{E9}\u{9B}\n".as_bytes()), json!({"User-Name": "0x\u{E9}\u{9B}\n"})),
        (base(1, b"\xE9"), json!({"User-Name": {"@hex": "e9"}})),
        (
            [&b"text"[..], b"0x1", b"\0", b""].map(|data| base(25, data)).concat(),
            json!({"Class": ["text", "0x307831", "0x00", ""]}),
        ),
        (base(55, &[0; 4]), json!({"Event-Timestamp": "2036-02-07T06:28:16Z"})),
        (
            [&[0, 1, 192, 0, 2, 1][..], b"\0\x08491", &[0, 6, 1, 2]]
                .map(|data| base(257, data))
                .concat(),
            json!({"Host-IP-Address": ["192.0.2.1", "+491", {"@hex": "00060102"}]}),
        ),
        (avp(1007, 0x80, b"\0\0\x7E\xD9a"), json!({"Own": "a"})),
        (
            avp(1007, 0xC0, b"\0\0\0\x07\x01"),
            json!({"#1007/7": "0x01", "@flags": {"#1007/7": "VM"}}),
        ),
        (avp(1, 0xC0, b"\0\0\0\0a"), json!({"User-Name": "a", "@flags": {"User-Name": "VM"}})),
        (
            [base(25, b"a"), avp(25, 0x41, b"b"), plain(1, b"c")].concat(),
            json!({"Class": ["a", "b"], "User-Name": "c", "@flags": {"Class": [null, 65], "User-Name": ""}}),
        ),
        (
            [base(25, b"a"), plain(9999, b"b"), base(25, b"c")].concat(),
            json!({"Class": ["a", "c"], "#9999": "b", "@order": ["Class", "#9999", "Class"]}),
        ),
        (
            [base(25, b"a"), base(263, b"b")].concat(),
            json!({"Class": "a", "Session-Id": "b", "@order": ["Class", "Session-Id"]}),
        ),
        (plain(1006, &plain(1006, &[])), json!({"Nest": [{"Nest": {}}]})),
        (
            plain(1006, &base(25, b"a")[..9]),
            json!({"Nest": [{"Class": "a", "@padding": {"Class": ""}}]}),
        ),
        (plain(1006, &[1, 2, 3]), json!({"Nest": [{"@rest": "010203"}]})),
    ]
}

#[test]
fn each_kind_of_avp_has_its_form_and_reads_back() {
    let dictionary = dictionary();
    for (avps, expected) in samples() {
        let message = Message::decode(&message(0xC0, 9001, 9, 1, &[avps])).unwrap();
        let text = dictionary.to_json(&message);
        assert!(!text.contains(char::is_control), "{text:?}");
        assert_eq!(serde_json::from_str::<Value>(&text).unwrap()["avps"], expected);
        assert_eq!(dictionary.from_json(&text).unwrap(), [message], "{text}");
    }
}

#[test]
fn any_bytes_come_back() {
    let dictionary = dictionary();
    let mut random = fastrand::Rng::with_seed(3);
    let mut pieces: Vec<_> = samples().into_iter().map(|sample| sample.0).collect();
    pieces.push((0..100).fold(Vec::new(), |inner, _| avp(1006, 0, &inner)));
    let mut count = 0;
    for _ in 0..4000 {
        random.shuffle(&mut pieces);
        let mut bytes = message(random.u8(..), 9001, 9, 1, &pieces[..5]);
        mutate(&mut bytes, &mut random);
        for captured in Reader::new(&bytes[..]).flatten() {
            let text = captured.to_json(&dictionary);
            assert_eq!(dictionary.from_json(&text), Ok(vec![captured.message]), "{text}");
            count += 1;
        }
    }
    assert!(count > 3000, "{count}");
}

#[test]
fn a_request_can_be_short() {
    let header = |text: &str| {
        let header = STANDARD.from_json(text).unwrap()[0].header;
        (header.application_id, header.command_code, header.request, header.proxiable)
    };
    assert_eq!(header(r#"{"command": "CCR"}"#), (4, 272, true, true));
    assert_eq!(
        header(r#"{"command": "CCR", "avps": {"Auth-Application-Id": 16777238}}"#).0,
        16777238
    );
    assert_eq!(
        header(r#"{"command": "CEA", "avps": {"Auth-Application-Id": [4]}}"#),
        (0, 257, false, false)
    );
    assert_eq!(
        [r#"{"command": "ACR"}"#, r#"{"command_code": 271}"#].map(|text| header(text).0),
        [3, 3]
    );
    assert_eq!(header(r#"[{"command_code": 316}]"#), (16777251, 316, true, true));

    let text = r#"{"command": "DWR", "avps": {"Class": "a", "Origin-State-Id": "0x10", "Class": "b", "Session-Id": "s", "User-Name": null}}"#;
    let avps = [
        avp(263, 0x40, b"s"),
        avp(25, 0x40, b"a"),
        avp(278, 0x40, &[0, 0, 0, 16]),
        avp(25, 0x40, b"b"),
    ];
    assert_eq!(
        STANDARD.from_json(text).unwrap()[0].encode().unwrap(),
        message(0x80, 280, 0, 0, &avps)
    );
}

#[test]
fn a_time_may_have_an_offset() {
    let read = |time| {
        STANDARD.from_json(json!({"command": "DWR", "avps": {"Event-Timestamp": time}}).to_string())
    };
    let utc = read("2026-01-31T23:59:59Z").unwrap();
    for time in ["2026-01-31 23:59:59Z", "2026-02-01T05:29:59+05:30", "2026-01-31T18:59:59-0500"] {
        assert_eq!(read(time).unwrap(), utc);
    }
    assert!(read("2026-01-31T23:59:59").is_err() && read("2026-01-31T23:59:59+25:00").is_err());
}

#[test]
fn mistakes_are_named() {
    let in_request = |avps: &str| format!(r#"{{"command": "CCR", "avps": {{{avps}}}}}"#);
    for (text, expected) in [
        (
            in_request(r#""Subscription-Id": {"Subscripton-Id-Type": 0}"#),
            r#"Subscription-Id: unknown AVP "Subscripton-Id-Type"; did you mean "Subscription-Id-Type"?"#,
        ),
        (
            in_request(r#""CC-Request-Type": "INITAL_REQUEST""#),
            r#"did you mean "INITIAL_REQUEST"?"#,
        ),
        (
            in_request(r#""CC-Request-Number": -1"#),
            "expected an integer from 0 to 4294967295, found -1",
        ),
        (in_request(r#""CC-Sub-Session-Id": 1e19"#), "expected an integer"),
        (in_request(r#""Class": "0x123""#), "Class: expected pairs of hex digits"),
        (in_request(r#""User-Name": 5"#), "User-Name: expected a string, found 5"),
        (in_request(r#""Event-Timestamp": "2200-01-01T00:00:00Z""#), "outside 1968"),
        (
            in_request("") + "\n\n{\"comand\": 1}",
            r#"line 3: unknown key "comand"; did you mean "command"?"#,
        ),
        (in_request("\n,"), "not JSON: key must be a string at line 2"),
        (r#"{"command": "CCR", "User-Name": "a"}"#.to_owned(), r#"belongs inside "avps""#),
        (r#"{"command": "UAR"}"#.to_owned(), "applications 6, 16777216"),
        ("[".repeat(100_000), "recursion limit"),
    ] {
        let error = STANDARD.from_json(&text).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert!(
        STANDARD
            .from_json(b"{\n\"caf\xE9\"")
            .unwrap_err()
            .to_string()
            .contains("line 2 is not UTF-8")
    );
}

#[test]
fn comments_and_trailing_commas_are_passed_over() {
    let text = r##"// A watchdog, "quoted
        [{"command": "DWR", /* ], ** é
          */ "avps": {"Class": ["a//b", "/*,]\\", "\",}#",], # the last
          }, /**/ }, // another could follow
        ] // the end"##;
    let avps = [&b"a//b"[..], b"/*,]\\", b"\",}#"].map(|data| avp(25, 0x40, data));
    let expected = Message::decode(&message(0x80, 280, 0, 0, &avps)).unwrap();
    assert_eq!(STANDARD.from_json(text).unwrap(), [expected]);
}

#[test]
fn syntax_errors_have_their_line_and_column() {
    for (text, expected) in [
        ("/* é */ {\"a\" 1}", "expected `:` at line 1 column 14"),
        ("/*\r\n\r*/ {\"a\": [1,], // b\n  \"c\": ?}", "expected value at line 4 column 8"),
        ("{\"command\": \"DWR\",}\n [{\"command\": \"DWR\"}, {?", "at line 2 column 24"),
        ("[{\"command\": \"DWR\"} {", "expected `,` or `]` at line 1 column 21"),
        ("[{\"command\": \"DWR\"}", "EOF while parsing a list at line 1 column 19"),
        ("[{\"command\": \"DWR\"},", "EOF while parsing a value at line 1 column 20"),
        ("{\"a\": [1,,]}", "expected value at line 1 column 10"),
        ("[,]", "expected value at line 1 column 2"),
        ("{\n/* a\n*", "the comment at line 2 has no end"),
        ("{\n/ a", "the `/` at line 2 starts no comment"),
    ] {
        let error = STANDARD.from_json(text).unwrap_err().to_string();
        assert!(error.starts_with("not JSON: ") && error.ends_with(expected), "{text}: {error}");
    }
    let error = STANDARD.from_json("// a\n\n{\"comand\": 1}").unwrap_err().to_string();
    assert!(error.starts_with("line 3: unknown key"), "{error}");
}

#[test]
fn a_message_is_read_before_the_input_that_follows_it() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the disk is gone"))
        }
    }
    for text in [r#"{"command": "DWR"}"#, r#"[{"command": "DWR"}"#] {
        let mut reader = STANDARD.read_json(text.as_bytes().chain(Broken));
        assert_eq!(reader.next().unwrap().unwrap().message.header.command_code, 280);
        assert!(reader.next().unwrap().unwrap_err().to_string().ends_with("the disk is gone"));
        assert!(reader.next().is_none());
    }
}

#[test]
fn encode_writes_each_message_while_its_input_is_open() {
    let mut child = command().arg("encode").spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
    for id in 1..3 {
        writeln!(input, r#"{{"command": "DWR", "hop_by_hop_id": {id}, "end_to_end_id": {id}}}"#)
            .unwrap();
        assert_eq!(output.next().unwrap().unwrap(), hex::encode(message(0x80, 280, 0, id, &[])));
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn characters_of_each_length_are_read_in_each_encoding() {
    let name = "a\u{E9}\u{20AC}\u{1F600}";
    let text = json!({"command": "DWR", "avps": {"User-Name": name}}).to_string();
    let mut forms = saved_forms(&text);
    forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    forms.push(text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect());
    forms.push(text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect());
    for form in forms {
        let messages = STANDARD.from_json(&form).unwrap();
        assert_eq!(messages[0].avps.iter().next().unwrap().data(), name.as_bytes());
    }
    let error = STANDARD.from_json(b"{\0\"\0\0\xD8a\0").unwrap_err().to_string();
    assert!(error.starts_with("line 1 is not valid UTF-16"), "{error}");
}

#[test]
fn files_as_people_save_them() {
    let text = "{\n\"command\": \"DWR\",\n\"avps\": {\"User-Name\": \"Zo\u{EB}\"}\n}\n";
    let expected = hex::encode(message(0x80, 280, 0, 0, &[avp(1, 0x40, "Zo\u{EB}".as_bytes())]));
    for form in saved_forms(text) {
        assert_eq!(diameterc(&["encode"], form).succeeds().out.trim(), expected);
    }
}

#[test]
fn typed_messages_have_the_same_form() {
    let typed = Dwr::decode(&request(0)).unwrap();
    let text = serde_json::to_string(&Json(typed.clone())).unwrap();
    assert_eq!(text, STANDARD.to_json(&typed.to_message().unwrap()));
    assert_eq!(serde_json::from_str::<Json<Dwr>>(&text).unwrap().0, typed);

    let error = serde_json::from_str::<Json<Dwr>>(r#"{"avps": {"Origin-Host": "a"}}"#).unwrap_err();
    assert!(error.to_string().contains("Origin-Realm: a required AVP is missing"), "{error}");
}

#[test]
#[ignore = "needs ../shared"]
fn real_traffic_comes_back_byte_for_byte() {
    let path = shared("traffic/messages.hex");
    let json = diameterc(&["decode", "--json", &path], "").succeeds().out;
    assert_eq!(json.lines().count(), 46);
    assert_eq!(diameterc(&["encode"], json).succeeds().out, std::fs::read_to_string(path).unwrap());
}
