//! `@avp_flags`, `@variable_m_bit`, and bits whose names depend on the application.

use diameter::dicts::{base, gx, s6a};
use diameter::{
    Avp, Avps, DiameterIdentity, DiameterMessage, DictionaryFile, GroupedAvp, Message,
    RuntimeDictionary,
};
use diameter_tests::wire::{self, avp_with, vendor_avp};

macro_rules! with_text {
    ($text:literal) => {
        const TEXT: &str = $text;

        diameter::dictionary! {
            mod app = text($text);
            mod plain = text("@extends app  @avp_flags User-Name M");
        }
    };
}

with_text!(
    "
    @name app
    @id 16777999
    @inherits diameter_gen_base_rfc6733
    @inherits diameter_tgpp_common Supported-Features
    @avp_types  Outer 9001 Grouped M  Level 9002 Unsigned32 -
    @grouped    Outer ::= < AVP Header: 9001 > [ Level ] [ Outer ] * [ AVP ]
    @messages
    QR ::= < Diameter Header: 9001, REQ > [ User-Name ] [ Outer ] [ Failed-AVP ] * [ AVP ]
    QA ::= < Diameter Header: 9001 > * [ AVP ]
    @avp_flags  User-Name -  Outer P  Level M  Feature-List VM
    @bits Feature-List [ Feature-List-ID 1 ]  FIRST 0
    @bits Feature-List [ Feature-List-ID 2 ]  SECOND 0
    "
);

fn dictionaries() -> [RuntimeDictionary; 2] {
    [DictionaryFile::from_text(TEXT).load().unwrap(), RuntimeDictionary::of::<app::Dictionary>()]
}

fn body(message: &impl DiameterMessage) -> Vec<u8> {
    let bytes = message.encode().unwrap();
    assert_eq!(message.to_message().unwrap().encode().unwrap(), bytes);
    bytes[20..].to_vec()
}

fn features(id: u32) -> gx::SupportedFeatures {
    gx::SupportedFeatures::builder().vendor_id(10415).feature_list_id(id).feature_list(1).build()
}

const ONE: [u8; 4] = [0, 0, 0, 1];

#[test]
fn an_application_sends_its_own_flags_at_every_depth() {
    let mut inner = app::Outer::builder().level(1).build();
    inner.rest.push::<base::avp::UserName>("c").unwrap();
    let outer = app::Outer::builder().outer(inner).build();
    let mut request = app::Qr::builder().user_name("a").outer(outer).build();
    request.rest.push::<app::avp::SupportedFeatures>(features(1)).unwrap();

    let inner = avp_with(9001, 0x20, [avp_with(9002, 0x40, ONE), avp_with(1, 0, "c")].concat());
    let members = [
        wire::number(266, 10415),
        vendor_avp(629, 0, 10415, ONE),
        vendor_avp(630, 0x40, 10415, ONE),
    ];
    let wanted = [
        avp_with(1, 0, "a"),
        avp_with(9001, 0x20, inner),
        vendor_avp(628, 0, 10415, members.concat()),
    ];
    assert_eq!(body(&request), wanted.concat());
}

#[test]
fn what_a_peer_sent_and_flags_given_on_purpose_are_kept() {
    let mut failed = base::FailedAvp::default();
    failed.rest.push::<base::avp::UserName>("b").unwrap();
    let mut request = app::Qr::builder().failed_avp(failed).build();
    request.rest.push_untyped(Avp::new(9002, &ONE).with_flags(0x20)).unwrap();
    let wanted = [wire::group(279, &[wire::avp(1, "b")]), avp_with(9002, 0x20, ONE)];
    assert_eq!(body(&request), wanted.concat());
}

#[test]
fn a_rest_that_is_damaged_or_endlessly_deep_is_sent_as_it_is() {
    let deep = (0..100_000_u32).rev().flat_map(|inner| [9001, 0x2000_0008 + 8 * inner]);
    let deep: Vec<u8> = deep.flat_map(u32::to_be_bytes).collect();
    for data in [&deep[..], &[0, 0, 0, 1, 0x40, 0, 0, 99]] {
        let mut answer = app::Qa::default();
        answer.rest.push_untyped(Avp::new(9001, data).with_flags(0x20)).unwrap();
        assert!(body(&answer) == answer.rest.as_bytes());
    }
}

#[test]
fn an_extension_takes_the_flags_of_its_base_and_can_undo_them() {
    let request = plain::Qr::builder().user_name("a").outer(app::Outer::default()).build();
    assert_eq!(body(&request), [wire::avp(1, "a"), avp_with(9001, 0x20, [])].concat());
}

#[derive(DiameterMessage)]
#[diameter(view = app::Qr, request)]
struct View {
    user_name: Option<String>,
    #[avp(code = 9003)]
    own: Option<Own>,
}

#[derive(GroupedAvp)]
struct Own {
    #[avp(app::avp::Level)]
    level: u32,
}

#[test]
fn a_view_sends_the_flags_of_its_application_also_in_groups_of_its_own() {
    let view = View { user_name: Some("a".into()), own: Some(Own { level: 1 }) };
    let wanted = [avp_with(1, 0, "a"), avp_with(9003, 0, avp_with(9002, 0x40, ONE))];
    assert_eq!(body(&view), wanted.concat());
}

#[test]
fn a_run_time_dictionary_has_the_flags_of_each_application() {
    let header = app::Qr::default().to_message().unwrap().header;
    for dictionary in dictionaries() {
        let user_name = dictionary.avp("User-Name").unwrap();
        assert_eq!(user_name.flags(), Avp::MANDATORY);
        assert_eq!(dictionary.flags_in(&header, user_name), 0);
        assert_eq!(
            dictionary.flags_in(&diameter::Header::request(0, 275), user_name),
            Avp::MANDATORY
        );
    }
}

#[test]
#[cfg(feature = "full")]
fn json_has_the_flags_of_the_application_except_in_format_1() {
    let request = app::Qr::builder().outer(app::Outer::builder().level(1).build()).build();
    let message = request.to_message().unwrap();
    for dictionary in dictionaries() {
        let read = |keys: &str| {
            let text = format!(r#"{{"command": "QR", "avps": {{"Outer": {{"Level": 1}}}}{keys}}}"#);
            dictionary.from_json(text).unwrap().remove(0)
        };
        assert_eq!(read(""), message);
        assert!(!dictionary.to_json(&message).contains("@flags"));

        let stored = read(r#", "errors": []"#);
        assert_eq!(stored.avps.as_bytes(), wire::group(9001, &[avp_with(9002, 0, ONE)]));
        assert_eq!(dictionary.from_json(dictionary.to_json(&stored)).unwrap(), [stored]);
    }
}

#[test]
fn the_names_of_bits_can_depend_on_the_application_and_on_a_neighbour() {
    assert_eq!([app::feature_list_1::FIRST, app::feature_list_2::SECOND], [1, 1]);
    let mut request = app::Qr::default();
    (1..=3).for_each(|id| request.rest.push::<app::avp::SupportedFeatures>(features(id)).unwrap());
    let mut message = request.to_message().unwrap();
    for (id, wanted) in [(16_777_999, ["1 (FIRST)", "1 (SECOND)", "1"]), (16_777_998, ["1"; 3])] {
        message.header.application_id = id;
        for dictionary in dictionaries() {
            let tree = dictionary.display(&message).to_string();
            let lists = tree.lines().filter(|line| line.contains("Feature-List ("));
            let values: Vec<_> = lists.map(|line| line.split_once(": ").unwrap().1).collect();
            assert_eq!(values, wanted);
        }
    }
}

#[test]
fn a_request_chooses_the_m_bit_of_supported_features_and_an_answer_never_has_it() {
    let m_bits = |avps: &Avps| -> Vec<bool> {
        let groups = avps.iter().filter(Avp::is::<s6a::avp::SupportedFeatures>);
        groups.map(|avp| avp.is_mandatory()).collect()
    };
    let name = DiameterIdentity::from_static("example.com");
    let required = gx::SupportedFeatures::builder()
        .vendor_id(10415)
        .feature_list_id(1)
        .feature_list(1)
        .m_bit(true);
    let request = s6a::Pur::builder()
        .session_id("s;1")
        .auth_session_state(base::AuthSessionState::NO_STATE_MAINTAINED)
        .origin_host(&name)
        .origin_realm(&name)
        .destination_realm(&name)
        .user_name("001010000000001")
        .supported_features([required.build(), features(2)])
        .build();
    let message = Message::decode(&request.encode().unwrap()).unwrap();
    assert_eq!(m_bits(&message.avps), [true, false]);
    assert!(message.avps.get::<s6a::avp::SupportedFeatures>().unwrap().unwrap().m_bit);

    let received = s6a::Pur::from_message(&message).unwrap().supported_features;
    assert!(received[0].m_bit && !received[1].m_bit);
    assert_eq!(received, [features(1), features(2)]);

    let answer = s6a::Pua::builder()
        .session_id("s;1")
        .auth_session_state(base::AuthSessionState::NO_STATE_MAINTAINED)
        .origin_host(&name)
        .origin_realm(&name)
        .supported_features(received)
        .build();
    assert_eq!(m_bits(&answer.to_message().unwrap().avps), [false, false]);
}
