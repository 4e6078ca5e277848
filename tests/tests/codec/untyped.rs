//! `Message` and `Avps`.

use diameter::dicts::base::{self, avp};
use diameter::{Avp, Avps, Header, Message};
use diameter_tests::{shared, wire};

#[test]
#[ignore = "needs ../shared"]
fn real_traffic_encodes_to_the_same_bytes() {
    let messages = shared::messages("traffic/messages.hex");
    assert_eq!(messages.len(), 46);
    for bytes in messages {
        assert_eq!(Message::decode(&bytes).unwrap().encode().unwrap(), bytes);
    }
}

#[test]
fn reserved_bits_and_odd_padding_survive() {
    let mut odd = wire::vendor_avp(9, 0x3F, 0, "x");
    *odd.last_mut().unwrap() = 0xEE;
    let bytes = wire::message(0xFF, 0xFF_FFFF, u32::MAX, 5, &[odd]);
    let message = Message::decode(&bytes).unwrap();
    let avp = message.avps.iter().next().unwrap();
    assert_eq!((avp.code(), avp.vendor(), avp.flags(), avp.data()), (9, Some(0), 0xBF, &b"x"[..]));
    assert_eq!(message.encode().unwrap(), bytes);
}

#[test]
fn a_wrong_header_says_what_and_where() {
    let whole = wire::ccr(1, &[]);
    let error = |bytes: &[u8]| Message::decode(bytes).unwrap_err().to_string();
    assert_eq!(
        error(&whole[..7]),
        "the message ends after 7 of the 20 bytes of its header, at byte 7 (Result-Code 5015)"
    );
    assert_eq!(
        error(&whole[..40]),
        "Message Length is 180, but there are 40 bytes, at byte 1 (Result-Code 5015)"
    );
    assert_eq!(
        error(&[&[2], &whole[1..]].concat()),
        "the version is 2, not 1, at byte 0 (Result-Code 5011)"
    );
    assert_eq!(
        error(&wire::message(0, 1, 0, 0, &[vec![0]])),
        "Message Length 21 is not a multiple of 4, at byte 1 (Result-Code 5015)"
    );
}

#[test]
fn an_avp_is_known_by_code_and_vendor() {
    let bytes =
        wire::message(0, 1, 0, 0, &[wire::vendor_avp(1, 0, 10415, "imsi"), wire::avp(1, "alice")]);
    let mut avps = Message::decode(&bytes).unwrap().avps;
    assert_eq!(avps.get::<avp::UserName>().unwrap().unwrap(), "alice");
    avps.remove::<avp::UserName>();
    assert_eq!(avps.find(1, Some(10415)).unwrap().data(), b"imsi");
    assert_eq!(avps.find(1, None), None);
}

#[test]
fn set_replaces_in_place_and_push_appends() {
    let mut avps = Avps::new();
    avps.push::<avp::Class>("a").unwrap();
    avps.push::<avp::UserName>("first").unwrap();
    avps.push::<avp::DisconnectCause>(base::DisconnectCause::BUSY).unwrap();
    avps.push::<avp::UserName>("second").unwrap();
    avps.set::<avp::UserName>("a longer name").unwrap();
    assert_eq!(
        avps.as_bytes(),
        [wire::avp(25, "a"), wire::avp(1, "a longer name"), wire::number(273, 1)].concat()
    );
}

#[test]
fn what_does_not_fit_24_bits_is_refused() {
    let mut message = Message::new(Header::request(0, 1));
    let data = vec![0; 0xFF_FFF8];
    assert!(message.avps.push_untyped(Avp::new(1, &data)).is_err());
    assert!(message.avps.is_empty());
    message.avps.push_untyped(Avp::new(1, &data[4..])).unwrap();
    assert_eq!(
        message.encode().unwrap_err().to_string(),
        "the message has 16777232 bytes, and the limit is 16777215"
    );
    assert!(Message::new(Header::request(0, 1 << 24)).encode().is_err());
}
