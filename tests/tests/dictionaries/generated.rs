//! The types that `include_dictionary!` and `dictionary!` generate.

use diameter::dicts::base;
use diameter::{
    Avp, AvpDefinition, Avps, DecodeOptions, DiameterMessage, Dictionary, Message, OctetString,
    ResultCode, RuntimeDictionary,
};
use diameter_tests::random::Messages;
use diameter_tests::wire;

use crate::{fixture, recode};

mod wild {
    diameter::include_dictionary!("tests/dictionaries/dia/wild.dia");
}

diameter::dictionary! {
    // An importer may come before what it inherits.
    mod child = "tests/dictionaries/dia/wild.dia";
    mod parent = "tests/dictionaries/dia/wild_avps.dia";
    mod inline = text("@inherits wild-parent Wrapper  @inherits renamed");
    mod named = text("@avp_types Tier 1 Enumerated M"), name("renamed");
    mod with_options = text("
        @inherits placeholder
        @avp_types  Box 1 Grouped -
        @grouped    Box ::= < AVP Header: 1 > { Hidden-Member } [ DRMP ]
    "), prefix("my"), include("tests/dictionaries/dia"),
        inherits("placeholder/wild_members", "diameter_gen_doic_rfc7683", "drmp");
    mod drmp = text("@avp_types DRMP 301 Unsigned32 -");
    mod custom = text("
        @inherits diameter_gen_base_rfc6733
        @avp_types     Address4 1001 OctetString M  Flag 1002 Unsigned32 M  Plain 1003 Unsigned32 M
                       Holder 1004 Grouped M
        @custom_types  by_name Address4 Class
        @codecs        by_format Flag
        @custom_types  unmapped Plain
        @grouped       Holder ::= < AVP Header: 1004 > { Address4 } [ Flag ] [ Plain ] * [ Class ]
    "), codec("by_name" = crate::generated::codecs, "by_format" = crate::generated::codecs);
}

#[expect(unreachable_pub, reason = "generated types are `pub`, and so must their fields' be")]
mod codecs {
    use std::net::Ipv4Addr;

    use diameter::{AvpValue, Format, ValueError};

    #[derive(Clone, Debug, PartialEq)]
    pub struct Address4(pub Ipv4Addr);

    impl AvpValue for Address4 {
        const FORMAT: Format = Format::OctetString;

        fn blank() -> Self {
            Self(Ipv4Addr::UNSPECIFIED)
        }

        fn decode(data: &[u8]) -> Result<Self, ValueError> {
            u32::decode(data).map(|bits| Self(bits.into()))
        }

        fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
            self.0.to_bits().encode(out)
        }
    }

    pub(crate) type Class = Vec<u8>;
    pub(crate) type Unsigned32 = diameter::ResultCode;
}

fn request(avps: &[Vec<u8>]) -> Vec<u8> {
    let first = wire::number(9001, 1);
    let last = wire::avp_with(9021, 0, "last");
    wire::message(wire::REQUEST, 9001, 16_777_999, 0, &[&[first], avps, &[last]].concat())
}

#[test]
fn random_messages_round_trip() {
    for (command, bytes) in Messages::file(&fixture("dia/wild.dia"), 1).of_each_command(100) {
        let recode = match command.name.as_str() {
            "Wild-Request" => recode::<wild::WildRequest>,
            "Wild-Answer" => recode::<wild::WildAnswer>,
            _ => recode::<wild::AnswerMessage>,
        };
        assert_eq!(recode(&bytes), bytes);
    }
}

#[test]
fn names_that_collide_or_are_taken_follow_the_documented_rules() {
    assert_eq!(wild::avp::ServiceId9001::INFO.name(), "Service-Id");
    assert_eq!(wild::avp::ServiceId9002::INFO.name(), "Service-ID");
    let group = wild::Request_::builder()
        .mask([wild::Mask::ALL, wild::Mask(1)])
        .framed_ipv6_prefix_9003("a")
        .framed_ipv6_prefix_9004("b")
        .default(wild::Default(1))
        .self_(wild::Self_ {})
        ._802(-1_i64)
        .tgpp_thing(1_u64)
        .build_(0.5)
        .rest_("permit")
        ._5qi(wild::_5qi_values::VOICE)
        .build();
    assert_eq!((group._802, group.build_, group.a_b_c_d), (Some(-1), Some(0.5), None));
    let result = wild::Result_ { option: Some(wild::Option_::NONE_1), type_: None };
    assert_eq!(result.option.unwrap().to_string(), "none (1)");
    // `@prefix` gives each struct a second name.
    let _: wild::AcmeResult_ = result;
    let _: with_options::MyBox_ =
        with_options::Box_ { hidden_member: with_options::HiddenMember::SEEN, drmp: Some(1) };
}

#[test]
fn values_are_named_added_and_renamed() {
    assert_eq!(wild::Option_::UNKNOWN, wild::Option_(-1));
    assert_eq!(wild::Option_::_802, wild::Option_::ALIAS);
    assert_eq!((wild::Mask::ALL.0, wild::limits::MOST), (u32::MAX, 10));
    assert_eq!((wild::colour::BLACK, wild::colour::LIME), (wild::Colour(3), wild::Colour::GREEN));
    assert_eq!((wild::colour::BLUE.0, wild::Colour::BLUE.0), (9, 2));

    let strict = DecodeOptions::new().strict_enumerations(true);
    let tree = RuntimeDictionary::of::<wild::Dictionary>();
    for (value, printed, faults) in [(3_u32, "BLACK (3)", 0), (1, "LIME (1)", 0), (4, ": 4", 1)] {
        let colour = wire::vendor_avp(11, wire::MANDATORY, 32473, value.to_be_bytes());
        let message = Message::decode(&request(&[colour])).unwrap();
        assert_eq!(wild::WildRequest::from_message_with(&message, &strict).1.len(), faults);
        assert!(tree.display(&message).to_string().contains(printed));
    }
}

#[test]
fn vendors_come_from_the_importer_then_from_the_inherited_file() {
    assert_eq!(wild::avp::Colour::INFO.vendor(), Some(32473));
    assert_eq!(wild::avp::OtherVendor::INFO.vendor(), Some(7));
    assert_eq!(wild::avp::Reassigned::INFO.vendor(), Some(8));
    assert_eq!(parent::avp::Reassigned::INFO.vendor(), Some(32473));
    assert_eq!(wild::avp::ZeroVendor::INFO.vendor(), Some(0));
    assert_eq!(wild::avp::TgppThing::INFO.flags(), 0x20);
    assert_eq!(wild::Dictionary::APPLICATION_ID, 16_777_999);
}

#[test]
fn other_avps_go_where_the_grammar_has_them_and_forbidden_ones_nowhere() {
    let mut rest = Avps::new();
    rest.push_untyped(Avp::new(77, b"x")).unwrap();
    let built = wild::WildRequest::builder()
        .signature("last")
        .result(wild::Result_::default())
        .service_id_9001(1_u32)
        .rest(rest)
        .build();
    let wanted = request(&[wire::avp_with(77, 0, "x"), wire::avp_with(9005, 0, "")]);
    assert_eq!(built.encode().unwrap(), wanted);

    let error = wild::WildRequest::decode(&request(&[wire::number(9022, 0)])).unwrap_err();
    assert_eq!(error.result_code(), ResultCode::AVP_NOT_ALLOWED);
    let mut forbidden = built;
    forbidden.rest.push::<wild::avp::Forbidden>(diameter::Time::now()).unwrap();
    assert_eq!(forbidden.encode().unwrap_err().path(), ["Forbidden"]);
}

#[test]
fn large_and_recursive_optional_groups_are_boxed() {
    let answer = wild::WildAnswer::default();
    let _: (Option<Box<wild::Request_>>, Option<base::ProxyInfo>) =
        (answer.request, answer.proxy_info);
    let branch = wild::Branch { tree: wild::Tree::default() };
    let tree = wild::Tree::builder().tree(wild::Tree::default()).branch(branch).build();
    assert_eq!(tree.tree, Some(Box::default()));
}

#[test]
fn modules_of_one_call_share_their_types() {
    let wrapper = parent::Wrapper { hidden_member: child::HiddenMember::SEEN };
    let request = child::WildRequest::builder()
        .service_id_9001(1_u32)
        .signature("")
        .wrapper(wrapper.clone())
        .colour(parent::Colour::RED)
        .build();
    assert_eq!(request.wrapper, Some::<inline::Wrapper>(wrapper));
    assert_eq!(inline::Tier(1), named::Tier(1));
    assert_eq!(child::ResultCode(2001), ResultCode::SUCCESS);
}

#[test]
fn mapped_codecs_replace_the_declared_types() {
    let holder = custom::Holder {
        address4: codecs::Address4([192, 0, 2, 1].into()),
        flag: Some(ResultCode::SUCCESS),
        plain: Some(5_u32),
        class: vec![vec![1_u8]],
    };
    let mut avps = Avps::new();
    avps.push::<custom::avp::Holder>(holder.clone()).unwrap();
    let members = [
        wire::avp(1001, [192, 0, 2, 1]),
        wire::number(1002, 2001),
        wire::number(1003, 5),
        wire::avp(25, [1]),
    ];
    assert_eq!(avps.as_bytes(), wire::group(1004, &members));
    assert_eq!(avps.get::<custom::avp::Holder>().unwrap(), Some(holder));
    // The inherited file keeps its own type.
    let _: Option<OctetString> = avps.get::<base::avp::Class>().unwrap();

    let short = wire::avp(1001, [192]);
    let error = Avp::new(1004, &short).value::<custom::Holder>().unwrap_err();
    assert_eq!(error.result_code(), ResultCode::INVALID_AVP_LENGTH);
}
