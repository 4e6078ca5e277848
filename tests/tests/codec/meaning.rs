//! Locations, time zones and identities of 3GPP, as types and in the printed tree.

use diameter::dicts::{credit_control, gx};
use diameter::tgpp::{Imeisv, Imsi, LocationId, MsTimeZone, PlmnId, UserLocationInfo};
use diameter::{AvpValue, DiameterMessage, Message, OctetString, RuntimeDictionary};
use diameter_tests::wire::{self, vendor_avp};

const LOCATIONS: [(&str, &str); 13] = [
    ("0000f11001020007", "CGI 001-01-258-7"),
    ("0113001401020007", "SAI 310-410-258-7"),
    ("0200f110010207ff", "RAI 001-01-258-7"),
    ("8000f1100102", "TAI 001-01-258"),
    ("8100f1100fffffff", "ECGI 001-01-268435455"),
    ("8200f11001021300140012d687", "TAI 001-01-258, ECGI 310-410-1234567"),
    ("8300f1100fffff", "eNodeB 001-01-1048575"),
    ("8400f110010200f110000009", "TAI 001-01-258, eNodeB 001-01-9"),
    ("8500f1101fffff", "extended-eNodeB 001-01-0-2097151"),
    ("8600f110010200f110800009", "TAI 001-01-258, extended-eNodeB 001-01-1-9"),
    ("8700f1100123456789", "NCGI 001-01-4886718345"),
    ("8800f110010203", "5GS-TAI 001-01-66051"),
    ("8900f11001020300f1100000000009", "5GS-TAI 001-01-66051, NCGI 001-01-9"),
];

#[test]
fn each_type_of_location_has_its_octets_and_its_text() {
    for (digits, text) in LOCATIONS {
        let octets = hex::decode(digits).unwrap();
        let location = UserLocationInfo::decode(&octets).unwrap();
        assert_eq!(location.to_string(), text);
        assert_eq!(OctetString::from(text.parse::<UserLocationInfo>().unwrap()), octets);
        assert_eq!(UserLocationInfo::new(&location.identities()), Ok(location));
        for length in 0..octets.len() {
            assert!(UserLocationInfo::decode(&octets[..length]).is_err(), "{text}: {length}");
        }
    }
}

#[test]
fn a_location_keeps_spare_bits_and_unknown_types() {
    let cases = [("8100f110f0000009", "ECGI 001-01-9"), ("c8010203", "type 200")];
    for (digits, text) in cases {
        let octets = hex::decode(digits).unwrap();
        let location = UserLocationInfo::decode(&octets).unwrap();
        assert_eq!(location.to_string(), text);
        assert_eq!(OctetString::from(location), octets);
    }
}

#[test]
fn a_location_that_cannot_be_sent_is_refused_with_the_reason() {
    let plmn = PlmnId::new("001", "01").unwrap();
    let error = UserLocationInfo::new(&[LocationId::Ecgi { plmn, eci: 1 << 28 }]).unwrap_err();
    assert_eq!(error.to_string(), "268435456 does not fit its 28 bits in the ECGI");
    let cases = [
        ("", "expected an identity"),
        ("TAI 001-01", "expected an identity"),
        ("TAI 001-01-x", "a decimal number"),
        ("TAI 1-01-1", "an MCC of 3 digits"),
        ("TAI 001-01-65536", "its 16 bits"),
        ("ECGI 001-01-1, TAI 001-01-1", "no type of location"),
    ];
    for (text, wanted) in cases {
        let error = text.parse::<UserLocationInfo>().unwrap_err().to_string();
        assert!(error.contains(wanted), "{text}: {error}");
    }
}

#[test]
fn a_time_zone_counts_quarters_of_an_hour() {
    let cases = [
        ([0x00, 0], "+00:00", 0),
        ([0x80, 1], "+02:00 DST 1", 120),
        ([0x32, 0], "+05:45", 345),
        ([0x49, 0], "-03:30", -210),
        ([0x8A, 2], "-07:00 DST 2", -420),
    ];
    for (octets, text, minutes) in cases {
        let zone = MsTimeZone::decode(&octets).unwrap();
        assert_eq!(zone.to_string(), text);
        assert_eq!(zone.offset_minutes(), minutes);
        assert_eq!(OctetString::from(text.parse::<MsTimeZone>().unwrap()), octets);
    }
    for octets in [&[0x80][..], &[0xA0, 0], &[0x80, 3], &[0x80, 0, 0]] {
        assert!(MsTimeZone::decode(octets).is_err(), "{octets:?}");
    }
    for text in ["", "02:00", "+02:10", "+20:00", "+01:60", "+-1:00", "+02:00 DST 3", "+255:00"] {
        assert!(text.parse::<MsTimeZone>().is_err(), "{text}");
    }
}

#[test]
fn an_imeisv_is_read_from_text_or_tbcd_and_sent_as_text() {
    let packed = [0x53, 0x43, 0x09, 0x60, 0x89, 0x37, 0x13, 0x70];
    let device = Imeisv::decode(&packed).unwrap();
    assert_eq!(Imeisv::decode(b"3534900698733107"), Ok(device));
    assert_eq!(OctetString::from(device), b"3534900698733107");
    assert_eq!(OctetString::from(device.to_tbcd()), packed);
    assert_eq!(Imeisv::decode(b"353490069873319").unwrap().software_version(), None);
    for data in
        [&b""[..], b"3534900698733", b"353490069873310x", &[0xFF; 8], &[0xAA; 8], &[0xFF; 16]]
    {
        assert!(Imeisv::decode(data).is_err(), "{data:?}");
    }
}

#[test]
fn an_imsi_is_digits_that_start_with_a_network() {
    let imsi: Imsi = "310410123456789".parse().unwrap();
    assert_eq!(imsi.msin("310-410".parse().unwrap()), Some("123456789"));
    assert_eq!(imsi.msin("310-260".parse().unwrap()), None);
    let id = credit_control::SubscriptionId::builder()
        .subscription_id_type(credit_control::SubscriptionIdType::END_USER_IMSI)
        .subscription_id_data(imsi)
        .build();
    assert_eq!(Imsi::try_from(&id.subscription_id_data), Ok(imsi));
    for text in ["", "31041", "3104101234567890", "31041012345678x", "+31041012345678"] {
        assert!(text.parse::<Imsi>().is_err(), "{text}");
    }
}

#[derive(DiameterMessage)]
#[diameter(view = gx::Ccr, request)]
struct Place {
    tgpp_user_location_info: Option<UserLocationInfo>,
    tgpp_ms_timezone: Option<MsTimeZone>,
}

#[test]
fn views_and_the_tree_decode_them() {
    let tgpp = |code, data: &[u8]| vendor_avp(code, 0, 10415, data);
    let avps = [
        tgpp(22, &hex::decode(LOCATIONS[5].0).unwrap()),
        tgpp(23, &[0x80, 1]),
        tgpp(1, b"001010123456789"),
        tgpp(20, b"35"),
        wire::group(443, &[wire::number(450, 1), wire::avp(444, "310410123456789")]),
        wire::group(443, &[wire::number(450, 0), wire::avp(444, "15551234567")]),
        wire::group(458, &[wire::number(459, 0), wire::avp(460, "3534900698733107")]),
    ];
    let message =
        Message::decode(&wire::message(wire::REQUEST, 272, 16_777_238, 0, &avps)).unwrap();
    let place = Place::from_message(&message).unwrap();
    assert_eq!(place.tgpp_user_location_info.unwrap().location_type(), 130);
    assert_eq!(place.tgpp_ms_timezone.unwrap().daylight_saving_hours(), 1);

    let tree = RuntimeDictionary::standard("gx").unwrap().display(&message).to_string();
    let endings = [
        "0012d687 (TAI 001-01-258, ECGI 310-410-1234567)",
        "0x8001 (+02:00 DST 1)",
        "\"001010123456789\" (MCC 001)",
        "\"35\" (the data has 2 bytes, not 14 to 16 as text, or 7 or 8 in TBCD)",
        "\"310410123456789\" (MCC 310)",
        "\"15551234567\"",
        "\"3534900698733107\" (TAC 35349006, SNR 987331, SVN 07)",
    ];
    for ending in endings {
        assert!(tree.lines().any(|line| line.ends_with(ending)), "{ending}\n{tree}");
    }
}
