//! Each fault gives its Result-Code, its Failed-AVP and its path, from types and at run time alike.

use diameter::dicts::credit_control::{self, Cca, Ccr};
use diameter::{
    DecodeError, DecodeOptions, DiameterMessage, GroupedAvp, Message, RuntimeDictionary,
};
use diameter_tests::wire::{self, avp, avp_with, group, number};

const NONE: [u32; 0] = [];

#[track_caller]
fn assert_fault(bytes: &[u8], result_code: u32, path: &str, failed_avp: &[u8]) -> DecodeError {
    let error = Ccr::decode(bytes).unwrap_err();
    assert_eq!((error.result_code().0, error.path().join("/").as_str()), (result_code, path));
    assert_eq!(error.failed_avp().as_bytes(), failed_avp);
    if let Ok(message) = Message::decode(bytes) {
        let dictionary = RuntimeDictionary::of::<credit_control::Dictionary>();
        assert_eq!(dictionary.check(&message, &DecodeOptions::new())[0], error);
    }
    error
}

fn errors(bytes: &[u8], options: DecodeOptions) -> Vec<u32> {
    let (_, errors) = Ccr::from_message_with(&Message::decode(bytes).unwrap(), &options);
    errors.iter().map(|error| error.result_code().0).collect()
}

#[test]
fn an_unknown_mandatory_avp_is_5001() {
    let unknown = wire::vendor_avp(1, wire::MANDATORY, 32473, "x");
    let bytes = wire::ccr(0, &[group(456, &[number(432, 1), unknown.clone()])]);
    assert_fault(
        &bytes,
        5001,
        "Multiple-Services-Credit-Control/AVP 1 of vendor 32473",
        &group(456, &[unknown]),
    );
    assert_eq!(errors(&bytes, DecodeOptions::new().strict_mandatory_bit(false)), NONE);
}

#[test]
fn a_bad_value_is_5004() {
    let error =
        assert_fault(&wire::ccr(0, &[avp(1, b"ab\xFF")]), 5004, "User-Name", &avp(1, b"ab\xFF"));
    assert_eq!(
        error.to_string(),
        "User-Name: the text is not UTF-8 after 2 bytes, at byte 180 (Result-Code 5004)"
    );

    let unlisted = wire::ccr(0, &[number(436, 99)]);
    assert_eq!(errors(&unlisted, DecodeOptions::new()), NONE);
    assert_eq!(errors(&unlisted, DecodeOptions::new().strict_enumerations(true)), [5004]);
}

#[test]
fn a_missing_avp_is_5005_with_zeros_for_its_data() {
    let bytes = wire::ccr(0, &[group(443, &[avp(444, "1")])]);
    assert_fault(
        &bytes,
        5005,
        "Subscription-Id/Subscription-Id-Type",
        &group(443, &[number(450, 0)]),
    );
    assert_eq!(errors(&bytes, DecodeOptions::new().strict_arity(false)), NONE);
}

#[test]
fn an_avp_in_a_closed_group_is_5008() {
    let bytes = wire::ccr(0, &[group(443, &[number(450, 0), avp(444, "1"), avp(1, "x")])]);
    assert_fault(&bytes, 5008, "Subscription-Id/User-Name", &group(443, &[avp(1, "x")]));
}

#[test]
fn the_first_avp_too_many_is_5009() {
    assert_fault(
        &wire::ccr(0, &[avp(1, "a"), avp(1, "b"), avp(1, "c")]),
        5009,
        "User-Name",
        &avp(1, "b"),
    );
    assert_fault(&wire::ccr(0, &[number(415, 8)]), 5009, "CC-Request-Number", &number(415, 8));
}

#[test]
fn a_wrong_length_is_5014() {
    let short = group(456, &[group(446, &[avp(420, [0; 3])])]);
    assert_fault(
        &wire::ccr(0, std::slice::from_ref(&short)),
        5014,
        "Multiple-Services-Credit-Control/Used-Service-Unit/CC-Time",
        &short,
    );
    for length in [0, 7, 200] {
        let mut broken = number(278, 1);
        broken[7] = length;
        let error =
            assert_fault(&wire::ccr(0, &[broken]), 5014, "Origin-State-Id", &number(278, 0));
        assert_eq!(error.offset(), Some(180));
    }
    // A member cannot reach past its group into the AVP that follows.
    let mut overlong = number(432, 1);
    overlong[7] = 16;
    let bytes = wire::ccr(0, &[group(456, &[overlong]), number(278, 1)]);
    assert_fault(
        &bytes,
        5014,
        "Multiple-Services-Credit-Control/Rating-Group",
        &group(456, &[number(432, 0)]),
    );
    assert_fault(&wire::ccr(0, &[vec![0, 1, 0, 0]]), 5014, "AVP 65536", &avp_with(65536, 0, []));
}

#[test]
fn a_failed_avp_may_hold_anything() {
    let mut broken = number(278, 1);
    broken[7] = 200;
    let mut avps = wire::ccr_avps("server.example.com");
    avps.retain(|avp| avp[..4] != 283_u32.to_be_bytes() && avp[..4] != 461_u32.to_be_bytes());
    avps.extend([number(268, 5014), group(279, &[avp(99999, "x"), broken])]);
    assert_eq!(Cca::decode(&wire::message(0x40, 272, 4, 0, &avps)).unwrap().result_code.0, 5014);
}

#[test]
fn errors_nesting_and_growth_are_bounded() {
    assert_eq!(errors(&wire::ccr(0, &vec![avp(99999, ""); 1000]), DecodeOptions::new()).len(), 16);
    assert_eq!(
        errors(&wire::ccr(0, &vec![group(443, &[]); 3]), DecodeOptions::new().max_errors(2)),
        [5005, 5005]
    );

    #[derive(Debug, GroupedAvp)]
    struct Node {
        #[avp(code = 1)]
        children: Vec<Node>,
        #[avp(code = 2)]
        ballast: Option<Box<Ballast>>,
    }
    #[derive(Debug, GroupedAvp)]
    struct Ballast {
        #[avp(code = 3)]
        first: Option<credit_control::MultipleServicesCreditControl>,
        #[avp(code = 4)]
        second: Option<credit_control::MultipleServicesCreditControl>,
        #[avp(code = 5)]
        third: Option<credit_control::MultipleServicesCreditControl>,
    }
    let decode = |data: &[u8]| diameter::Avp::new(1, data).value::<Node>();
    let nested = |depth| (1..depth).fold(Vec::new(), |inner, _| avp(1, inner));
    assert!(decode(&nested(32)).is_ok());
    assert_eq!(decode(&nested(33)).unwrap_err().result_code().0, 5012);
    assert_eq!(decode(&nested(5000)).unwrap_err().path().len(), 33);
    let swelling = group(1, &[group(2, &[])]).repeat(10_000);
    assert_eq!(decode(&swelling).unwrap_err().result_code().0, 5012);
}

#[test]
fn no_cut_or_changed_byte_panics() {
    let whole = wire::ccr(
        0,
        &[group(456, &[group(446, &[number(420, 1)]), wire::vendor_avp(1, 0, 9, "x")])],
    );
    let dictionary = RuntimeDictionary::of::<credit_control::Dictionary>();
    for length in 0..whole.len() {
        assert!(Ccr::decode(&whole[..length]).is_err());
    }
    for (index, byte) in
        (0..whole.len()).flat_map(|index| [0, 1, 8, 0x80, 0xFF].map(|byte| (index, byte)))
    {
        let mut bytes = whole.clone();
        bytes[index] = byte;
        let typed = Ccr::decode(&bytes);
        match Message::decode(&bytes) {
            Ok(message) => {
                assert_eq!(message.encode().unwrap(), bytes);
                assert!(
                    !dictionary
                        .display(&message)
                        .to_string()
                        .contains(|c: char| c.is_control() && c != '\n')
                );
            }
            Err(_) => assert!(typed.is_err()),
        }
    }
}
