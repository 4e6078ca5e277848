//! OctetString AVPs whose octets have a known form, in JSON and in the tree.

use diameter::json::JsonMessage;
use diameter::{DecodeOptions, DictionaryFile, Format, Message, RuntimeDictionary};
use serde_json::{Value, json};

use crate::support::{STANDARD, diameterc, shared};

/// An AVP of each form: its name, its text in the tree, and its octets.
const SAMPLES: [(&str, &str, &str); 15] = [
    ("Framed-IP-Address", "198.51.100.7", "c6336407"),
    ("3GPP-GGSN-Address", "192.0.2.1", "c0000201"),
    ("NAS-IPv6-Address", "2001:db8::1", "20010db8000000000000000000000001"),
    (
        "3GPP-IPv6-DNS-Servers",
        "2001:db8::1, ::2",
        "20010db800000000000000000000000100000000000000000000000000000002",
    ),
    ("Framed-IPv6-Prefix", "2001:db8::/64", "004020010db8000000000000000000000000"),
    ("MIP6-Home-Link-Prefix", "2001:db8::/64", "4020010db8000000000000000000000000"),
    ("MAC-Address", "00:00:5e:00:53:01", "00005e005301"),
    ("EUI64-Address", "00:00:5e:ef:10:00:00:01", "00005eef10000001"),
    ("MSISDN", "15551234567", "5155214365f7"),
    ("Visited-PLMN-Id", "00101", "00f110"),
    ("Group-PLMN-Id", "310410", "130014"),
    ("Tracking-Area-Identity", "001-01-258", "00f1100102"),
    ("Routing-Area-Identity", "310-410-1-2", "130014000102"),
    ("E-UTRAN-Cell-Global-Identity", "001-01-268435455", "00f1100fffffff"),
    ("TMGI", "001-01-66051", "01020300f110"),
];

fn hand_written(name: &str, value: impl Into<Value>) -> Value {
    json!({"command": "DWR", "avps": {name: value.into()}})
}

/// A message as release 0.1.0 prints it.
fn format_1(name: &str, text: &str) -> Value {
    json!({
        "command": "DWR", "application_id": 0, "command_code": 280, "request": true,
        "proxiable": false, "error": false, "retransmitted": false, "hop_by_hop_id": 1,
        "end_to_end_id": 1, "avps": {name: text}, "errors": []
    })
}

fn read_with(dictionary: &RuntimeDictionary, json: &Value) -> Result<JsonMessage, String> {
    let text = json.to_string();
    dictionary.read_json(text.as_bytes()).next().unwrap().map_err(|error| error.to_string())
}

fn read(json: &Value) -> JsonMessage {
    read_with(&STANDARD, json).unwrap()
}

fn data(read: &JsonMessage) -> &[u8] {
    read.message.avps.iter().next().unwrap().data()
}

#[track_caller]
fn assert_warns(read: &JsonMessage, expected: &str) {
    let warnings = &read.warnings;
    assert!(warnings.len() == 1 && warnings[0].to_string().contains(expected), "{warnings:?}");
}

/// The value of the message's last AVP in the tree.
fn in_tree(message: &Message) -> String {
    let tree = STANDARD.display(message).to_string();
    tree.lines().last().unwrap().split_once(": ").unwrap().1.to_owned()
}

#[test]
fn each_form_reads_as_typed_and_prints_so() {
    for (name, text, octets) in SAMPLES {
        let typed = read(&hand_written(name, text));
        assert_eq!(hex::encode(data(&typed)), octets, "{name}");
        assert_eq!(typed.warnings, []);
        assert_eq!(in_tree(&typed.message), text);
    }
}

#[test]
fn other_spellings_are_read() {
    for (name, text, octets) in [
        ("Framed-IP-Address", " 192.0.2.1 ", "c0000201"),
        ("MSISDN", "+1 555-123-4567", "5155214365f7"),
        ("Visited-PLMN-Id", "001-001", "001100"),
        ("MAC-Address", "00-00-5E-00-53-01", "00005e005301"),
        ("Tracking-Area-Identity", "00101-0x102", "00f1100102"),
    ] {
        assert_eq!(hex::encode(data(&read(&hand_written(name, text)))), octets, "{text}");
    }
}

/// Fails when a dictionary gains such an AVP that the table of forms lacks.
#[test]
fn every_standard_avp_that_is_named_like_one_has_a_form() {
    let endings = ["-Address", "-Prefix", "-Host", "-Number", "MSISDN", "-PLMN-Id"];
    let without_form = [
        "AS-Number",
        "Call-Reference-Number",
        "LCS-Reference-Number",
        "MBMS-Session-Repetition-Number",
        "Network-Call-Reference-Number",
        "3GPP-UE-Local-IP-Address",
        "SN-IPv6-Sec-Prefix",
        "SN-LI-Dest-Address",
    ];
    let names: Vec<&str> = (STANDARD.avps())
        .filter(|avp| avp.format() == Format::OctetString && !without_form.contains(&avp.name()))
        .map(|avp| avp.name())
        .filter(|name| endings.iter().any(|ending| name.ends_with(ending)))
        .collect();
    assert!(names.len() > 25, "{names:?}");
    for name in names {
        let error = read_with(&STANDARD, &hand_written(name, "this is none of the forms"));
        assert!(error.is_err_and(|error| error.contains("or 0x and hex digits")), "{name}");
    }
}

#[test]
fn text_of_another_form_is_an_error() {
    for (name, value, expected) in [
        ("Framed-IP-Address", json!("198.51.100.256"), "expected an IPv4 address"),
        ("Framed-IP-Address", json!("10.1"), "expected an IPv4 address"),
        ("3GPP-SGSN-Address", json!("2001:db8::1"), "expected an IPv4 address"),
        ("NAS-IPv6-Address", json!("192.0.2.1"), "expected an IPv6 address"),
        ("Framed-IPv6-Prefix", json!("2001:db8::"), "expected an IPv6 prefix"),
        ("Framed-IPv6-Prefix", json!("2001:db8::/129"), "expected an IPv6 prefix"),
        ("MSISDN", json!("555.1234"), "expected an E.164 number"),
        ("MSISDN", json!(15551234567_u64), "expected a string: an E.164 number"),
        ("Visited-PLMN-Id", json!("310"), "expected an MCC and an MNC"),
        ("MAC-Address", json!("00:00:5e:00:53"), "expected 6 pairs"),
        ("Tracking-Area-Identity", json!("001-01-65536"), "MCC-MNC-TAC with TAC below 65536"),
        ("Routing-Area-Identity", json!("001-01-1"), "MCC-MNC-LAC-RAC"),
    ] {
        let error = read_with(&STANDARD, &hand_written(name, value)).unwrap_err();
        assert!(error.starts_with(name) && error.contains(expected), "{error}");
    }
}

#[test]
fn a_wrong_length_is_flagged_but_is_no_fault() {
    let faults = |read: &JsonMessage| STANDARD.check(&read.message, &DecodeOptions::new()).len();
    for (name, text, octets) in SAMPLES {
        let long = format!("{octets}111111");
        for value in [json!(format!("0x{long}")), json!({"@hex": long}), json!("")] {
            let wrong = read(&hand_written(name, value));
            assert_warns(&wrong, &format!("{name}: the data has"));
            assert!(in_tree(&wrong.message).contains("(the data has"), "{name}");
            assert_eq!(faults(&wrong), faults(&read(&hand_written(name, text))));
        }
    }
    let by_number = read(&hand_written("#8", "192.0.2.1"));
    assert_eq!(in_tree(&by_number.message), r#""192.0.2.1" (the data has 9 bytes, not 4)"#);
    assert_warns(&by_number, "#8: the data has 9 bytes, not 4");

    let nested = read(&hand_written("Subscription-Data", json!({"MSISDN": "1".repeat(17)})));
    assert_warns(&nested, "Subscription-Data/MSISDN: the data has 9 bytes, not 1 to 8");
}

#[test]
fn text_in_format_1_keeps_its_bytes() {
    // The octets of the last are the TBCD digits 13233343.
    let ambiguous = SAMPLES.iter().map(|(name, text, _)| (*name, *text));
    for (name, text) in ambiguous.chain([("MSISDN", "1234")]) {
        let printed = format_1(name, text);
        let mut trimmed = printed.clone();
        trimmed.as_object_mut().unwrap().remove("errors");
        let mut stated = hand_written(name, text);
        stated["format"] = json!(1);
        for json in [printed, trimmed, stated] {
            assert_eq!(data(&read(&json)), text.as_bytes());
            assert_warns(&read(&json), r#"give the message "format": 2"#);
        }
    }
    for (name, text) in [("Framed-IP-Address", "d@ab"), ("MSISDN", "!")] {
        let printed = read(&format_1(name, text));
        assert_eq!((data(&printed), &printed.warnings[..]), (text.as_bytes(), &[][..]));

        let copied = read(&hand_written(name, text));
        assert_eq!(data(&copied), text.as_bytes());
        assert_warns(&copied, "taken as its characters, which mean");
    }
}

#[test]
fn a_printed_message_can_be_edited() {
    let message = read(&hand_written("MSISDN", "0x31323334")).message;
    let mut printed: Value = serde_json::from_str(&STANDARD.to_json(&message)).unwrap();
    assert_eq!(printed["avps"]["MSISDN"], "0x31323334");

    printed["avps"]["MSISDN"] = json!("1234");
    assert_eq!(data(&read(&printed)), [0x21, 0x43]);

    printed["format"] = json!(3);
    assert!(read_with(&STANDARD, &printed).unwrap_err().starts_with("format: expected 1 or 2"));
}

#[test]
fn format_2_keeps_its_bytes() {
    let frozen = r#"{"command":"DWR","application_id":0,"command_code":280,"request":true,
        "proxiable":false,"error":false,"retransmitted":false,"hop_by_hop_id":1,"end_to_end_id":2,
        "avps":{"Framed-IP-Address":["0x41424344","192.0.2.1"]},"errors":[],"format":2}"#;
    assert_eq!(
        hex::encode(STANDARD.from_json(frozen).unwrap()[0].encode().unwrap()),
        "0100002c80000118000000000000000100000002\
         000000084000000c41424344000000084000000cc0000201"
    );
}

#[test]
fn any_octets_print_and_come_back() {
    let mut random = fastrand::Rng::with_seed(5);
    for (name, text, _) in SAMPLES {
        let bytes = (0..40).map(|length| (0..length).map(|_| random.u8(..)).collect());
        let digits = (0..20).map(|length| vec![b'1'; length]);
        for octets in bytes.chain(digits).chain([Vec::from(text)]) {
            let message = read(&hand_written(name, json!({"@hex": hex::encode(octets)}))).message;
            assert!(!in_tree(&message).is_empty());
            assert_eq!(STANDARD.from_json(STANDARD.to_json(&message)).unwrap(), [message]);
        }
    }
}

#[test]
fn a_users_dictionary_gets_the_forms_by_code_and_vendor() {
    let text = "@vendor 10415 TGPP @inherits diameter_gen_base_rfc6733
        @avp_types  Ue-Ip 8 OctetString M  Sc 3300 OctetString VM  Other 3300 OctetString M
                    Mask 9 UTF8String M";
    let dictionary = DictionaryFile::from_text(text).load().unwrap();
    let read = |name: &str, text: &str| {
        let json = json!({"command_code": 1, "application_id": 1, "avps": {name: text}});
        read_with(&dictionary, &json).unwrap()
    };
    assert_eq!(data(&read("Ue-Ip", "192.0.2.1")), [192, 0, 2, 1]);
    assert_eq!(data(&read("Sc", "123")), [0x21, 0xF3]);
    assert_eq!(data(&read("Other", "123")), b"123");
    assert_eq!(data(&read("Mask", "255.0.0.0")), b"255.0.0.0");

    let private = read("Ue-Ip", "something else");
    assert_eq!(data(&private), b"something else");
    assert_warns(&private, "the code is that of Framed-IP-Address");
}

#[test]
fn encode_prints_the_warnings() {
    let text = format!("\n{}", hand_written("Framed-IP-Address", "0x01"));
    assert_eq!(
        diameterc(&["encode"], text).succeeds().err,
        "warning: standard input: line 2: Framed-IP-Address: the data has 1 bytes, not 4\n"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn json_that_the_release_printed_keeps_its_bytes() {
    let encoded = diameterc(&["encode", &shared("released/messages.jsonl")], "").succeeds().out;
    assert_eq!(encoded, std::fs::read_to_string(shared("released/messages.hex")).unwrap());

    let printed = diameterc(&["decode", "--json"], &encoded).succeeds().out;
    assert_eq!(diameterc(&["encode"], printed).succeeds().out, encoded);
}
