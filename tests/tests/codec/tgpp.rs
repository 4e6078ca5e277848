//! The values that 3GPP interfaces keep in octet strings.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use diameter::dicts::nas;
use diameter::tgpp::filter::{Action, Condition, Direction, Host};
use diameter::tgpp::{IpFilterRule, IpOctets, Ipv6Prefix, PlmnId, Tbcd};
use diameter::{AvpValue, Avps, GroupedAvp, ValueError};
use diameter_tests::{shared, wire};

trait Value: AvpValue + FromStr<Err = ValueError> + Display + Debug + PartialEq {}

impl<T: AvpValue + FromStr<Err = ValueError> + Display + Debug + PartialEq> Value for T {}

fn encode(value: &impl AvpValue) -> Vec<u8> {
    let mut octets = Vec::new();
    value.encode(&mut octets).unwrap();
    octets
}

fn decode<T: Value>(octets: &str) -> Result<String, ValueError> {
    T::decode(&hex::decode(octets).unwrap()).map(|value| value.to_string())
}

#[track_caller]
fn same<T: Value>(text: &str, octets: &str) {
    assert_eq!(hex::encode(encode(&text.parse::<T>().unwrap())), octets);
    assert_eq!(decode::<T>(octets).unwrap(), text);
}

#[track_caller]
fn refused<T: Value>(texts: &[&str], octets: &[&str]) {
    texts.iter().for_each(|text| assert!(text.parse::<T>().is_err(), "{text}"));
    octets.iter().for_each(|octets| assert!(decode::<T>(octets).is_err(), "{octets}"));
}

#[test]
fn tbcd_numbers() {
    same::<Tbcd>("1234567810", "2143658701");
    same::<Tbcd>("15551234567", "5155214365f7");
    same::<Tbcd>("*#abc0", "badc0e");
    same::<Tbcd>("", "");
    assert_eq!(decode::<Tbcd>("21f3ffff").unwrap(), "123");
    assert_eq!("+49A".parse::<Tbcd>().unwrap().as_str(), "49a");
    refused::<Tbcd>(&["12 3", "1d", "1+", "١"], &["1f", "f121"]);
}

#[test]
fn plmn_ids() {
    same::<PlmnId>("00101", "00f110");
    same::<PlmnId>("310410", "130014");
    same::<PlmnId>("001001", "001100");
    assert_eq!("262-02".parse::<PlmnId>().unwrap(), PlmnId::new("262", "02").unwrap());
    let texts = ["", "0010", "0010111", "01-001", "001-", "00a01", "00é1"];
    refused::<PlmnId>(
        &texts,
        &["", "00f1", "00f11000", "0af110", "00a110", "00f1f0", "0001f0", "ffffff"],
    );
}

#[test]
fn addresses_and_prefixes() {
    same::<IpOctets>("172.17.241.255", "ac11f1ff");
    same::<IpOctets>("2001:db8::1", "20010db8000000000000000000000001");
    refused::<IpOctets>(&["1.2.3", "host"], &["", "0001ac11f1ff"]);

    same::<Ipv6Prefix>("2001:db8::1/64", "004020010db8000000000000000000000001");
    assert_eq!(decode::<Ipv6Prefix>("002020010db8").unwrap(), "2001:db8::/32");
    assert_eq!(decode::<Ipv6Prefix>("0000").unwrap(), "::/0");
    let octets = ["00", "002120010db8", &format!("0081{}", "00".repeat(16)), &"00".repeat(19)];
    refused::<Ipv6Prefix>(&["::", "::/129", "::/+1", "1.2.3.4/8"], &octets);
}

const RULES: [&str; 6] = [
    "permit out 17 from 172.16.20.111/32 to 172.17.241.255 17000",
    "permit out ip from 2001:db8::1/64 80,443,8000-8080 to assigned",
    "deny in ip from !assigned to !10.0.0.0/8 frag",
    "permit in 6 from any 0-65535 to any established setup tcpflags syn,!ack tcpoptions !mss,ts",
    "deny out 1 from ::/0 to any icmptypes 0,3-5 ipoptions ssrr,!rr",
    "permit in 0 from ::ffff:1.2.3.4 1 to 0.0.0.0/0",
];

#[test]
fn a_rule_has_its_parts_and_prints_as_it_was_written() {
    RULES.into_iter().for_each(|text| same::<IpFilterRule>(text, &hex::encode(text)));
    let rule: IpFilterRule = RULES[2].parse().unwrap();
    assert_eq!(
        (rule.action(), rule.direction(), rule.protocol()),
        (Action::Deny, Direction::In, None)
    );
    assert_eq!((rule.source().host, rule.source().is_inverted), (Host::Assigned, true));
    assert_eq!(rule.destination().host, Host::Network([10, 0, 0, 0].into(), 8));
    assert_eq!(rule.conditions(), [Condition::Fragment]);
    assert_eq!(
        RULES[1].parse::<IpFilterRule>().unwrap().source().ports,
        [80..=80, 443..=443, 8000..=8080]
    );
}

#[test]
fn other_spellings_of_a_rule_print_in_one_form() {
    for (written, printed) in [
        (" PERMIT  Out\tUDP from ! ANY 1, 2-2 to any\r\n", "permit out 17 from !any 1,2 to any"),
        ("deny in any from!assigned to any", "deny in ip from !assigned to any"),
        (
            "deny in icmp from any to any icmptypes echo reply,IP header bad, time-to-live exceeded,4-5 frag",
            "deny in 1 from any to any icmptypes 0,12,11,4-5 frag",
        ),
    ] {
        assert_eq!(written.parse::<IpFilterRule>().unwrap().to_string(), printed);
    }
}

#[test]
fn a_faulty_rule_names_its_fault() {
    for (text, fault) in [
        ("", "`permit` or `deny`, found \"\""),
        ("permit up ip", "`in` or `out`, found \"up\""),
        ("permit in 256 from any to any", "protocol number"),
        ("permit in ip from any", "expected `to`"),
        ("permit in ip from 1.2.3.4/33 to any", "mask no wider"),
        ("permit in ip from ::/129 to any", "mask no wider"),
        ("permit in ip from \x1b[0m to any", "found \"\\u{1b}[0m\""),
        ("permit in 6 from any 65536 to any", "a port"),
        ("permit in 6 from any 1, to any", "a port"),
        ("permit in 6 from any 1 2 to any", "a port"),
        ("permit in 6 from any 2-1 to any", "upwards"),
        ("permit in 6 from any to any log", "found \"log\""),
        ("permit in 6 from any to any tcpflags", "`fin` or"),
        ("permit in 6 from any to any 80 frag", "`frag` cannot"),
        ("permit in 6 from any to any frag tcpflags syn", "`frag` cannot"),
    ] {
        let said = text.parse::<IpFilterRule>().unwrap_err().to_string();
        assert!(said.contains(fault), "{text}: {said}");
    }
}

#[test]
fn whatever_decodes_survives_printing_and_encoding() {
    fn check<T: Value>(octets: &[u8]) -> usize {
        let Ok(value) = T::decode(octets) else { return 0 };
        assert_eq!(value.to_string().parse::<T>().unwrap(), value);
        assert_eq!(T::decode(&encode(&value)).unwrap(), value);
        1
    }
    let mut random = fastrand::Rng::with_seed(7);
    let mut accepted = [0; 5];
    for _ in 0..20_000 {
        let octets: Vec<u8> = (0..random.usize(..20)).map(|_| random.u8(..)).collect();
        let mut rule = random.choice(RULES).unwrap().as_bytes().to_vec();
        let at = random.usize(..rule.len());
        rule[at] = *random.choice(b"0189 ,-!/:.a\xFF").unwrap();
        accepted[0] += check::<Tbcd>(&octets);
        accepted[1] += check::<PlmnId>(&octets);
        accepted[2] += check::<IpOctets>(&octets);
        accepted[3] += check::<Ipv6Prefix>(&octets);
        accepted[4] += check::<IpFilterRule>(&rule);
    }
    assert!(accepted.iter().all(|count| *count > 20), "{accepted:?}");
}

#[test]
fn they_serve_as_fields() {
    #[derive(Debug, GroupedAvp)]
    struct Bearer {
        #[avp(nas::avp::FramedIpAddress)]
        address: IpOctets,
        #[avp(nas::avp::NasFilterRule)]
        rules: Vec<IpFilterRule>,
        #[avp(code = 9000, mandatory)]
        network: Option<PlmnId>,
    }
    let octets =
        [wire::avp(8, [10, 0, 0, 1]), wire::avp(400, RULES[0]), wire::avp(9000, [0, 0xF1, 0x10])]
            .concat();
    let bearer = Bearer::decode(&octets).unwrap();
    assert_eq!((bearer.rules[0].protocol(), bearer.network.unwrap().mnc()), (Some(17), "01"));
    assert_eq!(encode(&bearer), octets);
    assert!(Bearer::decode(&wire::avp(8, [10, 0, 0])).is_err());
}

#[test]
#[ignore = "needs ../shared"]
fn the_values_in_real_traffic_read_as_wireshark_shows_them() {
    fn visit(avps: &Avps, found: &mut Vec<String>) {
        for avp in avps.iter() {
            match avp.code() {
                8 => found.push(avp.value::<IpOctets>().unwrap().to_string()),
                507 => found.push(avp.value::<IpFilterRule>().unwrap().to_string()),
                701 => found.push(avp.value::<Tbcd>().unwrap().to_string()),
                1407 => found.push(avp.value::<PlmnId>().unwrap().to_string()),
                1001 | 1003 | 1058 | 1400 => visit(&avp.value().unwrap(), found),
                _ => {}
            }
        }
    }
    let mut found = Vec::new();
    for bytes in shared::messages("traffic/messages.hex") {
        visit(&diameter::Message::decode(&bytes).unwrap().avps, &mut found);
    }
    for value in ["172.17.241.255", RULES[0], "1234567810", "00101"] {
        assert!(found.iter().any(|found| found == value), "{value} is not in {found:?}");
    }
}
