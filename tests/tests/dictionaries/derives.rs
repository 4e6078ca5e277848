//! Annotated structs, and their builders.

use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use diameter::dicts::base::{self, avp};
use diameter::{
    Avp, Avps, DiameterMessage, Dictionary, Enumerated, GroupedAvp, Message, ResultCode,
    RuntimeDictionary, Utf8String,
};
use diameter_tests::wire;

const ACME: u32 = 32473;
const APPLICATION: u32 = 16_777_999;

#[derive(Clone, Debug, PartialEq, DiameterMessage)]
#[diameter(application = APPLICATION, vendor = ACME, command = 9001, proxiable)]
#[diameter(answer = QuotaAnswer)]
pub(crate) struct QuotaRequest {
    #[avp(avp::SessionId, fixed)]
    session_id: Utf8String,
    #[avp(code = 1, vendor = ACME, mandatory)]
    account: String,
    #[avp(code = 2, vendor = ACME, max = 2, name = "Bucket")]
    buckets: Vec<Bucket>,
    #[avp(rest)]
    rest: Avps,
    #[avp(code = 3, vendor = 32473, protected, fixed)]
    r#type: Tier,
}

#[derive(Debug, PartialEq, DiameterMessage)]
#[diameter(application = APPLICATION, command = 9001, proxiable)]
pub(crate) struct QuotaAnswer {
    #[avp(avp::ResultCode)]
    result_code: ResultCode,
}

#[derive(Clone, Debug, PartialEq, GroupedAvp)]
struct Bucket {
    #[avp(code = 4, min = 1)]
    sizes: Vec<u64>,
    #[avp(code = 5)]
    overflow: Option<Box<Self>>,
    #[avp(code = 6)]
    shelves: Vec<Shelf>,
}

#[derive(Clone, Debug, PartialEq, GroupedAvp)]
struct Shelf {
    #[avp(code = 2)]
    bucket: Bucket,
}

#[derive(Clone, Copy, PartialEq, Eq, Enumerated)]
#[diameter(values(GOLD = 1, NONE = -1, ALSO_NONE = 0xFFFF_FFFF))]
struct Tier(i32);

#[derive(Debug, PartialEq, DiameterMessage)]
#[diameter(application = APPLICATION, command = 9002, request, answer = Empty)]
struct Plain {
    #[avp(code = 1)]
    text: String,
    #[avp(code = 2)]
    octets: Vec<u8>,
    #[avp(code = 3)]
    lists: Vec<Vec<u8>>,
    #[avp(code = 4)]
    integer32: i32,
    #[avp(code = 5)]
    integer64: i64,
    #[avp(code = 6)]
    float32: f32,
    #[avp(code = 7)]
    float64: Option<f64>,
    #[avp(code = 8)]
    address: IpAddr,
    #[avp(code = 9)]
    time: SystemTime,
    #[avp(code = 10, format = DiameterUri)]
    uri: Option<String>,
    #[avp(avp::DestinationHost)]
    host: String,
    #[avp(avp::DisconnectCause)]
    cause: i32,
    #[avp(avp::ProxyInfo)]
    untyped: Option<Avps>,
}

#[derive(Debug, PartialEq, DiameterMessage)]
#[diameter(application = APPLICATION, command = 9002)]
struct Empty;

#[derive(DiameterMessage)]
enum Requests {
    Quota(QuotaRequest),
    Plain(Plain),
}

fn bucket(size: u64) -> Bucket {
    Bucket::builder().sizes(size).build()
}

pub(crate) fn quota() -> QuotaRequest {
    QuotaRequest::builder().r#type(Tier::NONE).account("alice").session_id("s;1").build()
}

fn plain() -> Plain {
    Plain::builder()
        .text("caf\u{E9}")
        .octets(vec![1, 2])
        .lists(vec![3_u8])
        .lists([vec![4_u8], vec![]])
        .integer32(-1)
        .integer64(-2)
        .float32(0.5)
        .float64(0.25)
        .address(IpAddr::from([192, 0, 2, 1]))
        .time(SystemTime::UNIX_EPOCH + Duration::from_secs(1))
        .uri("aaa://example.com")
        .host("example.com")
        .cause(1)
        .untyped(None)
        .build()
}

#[test]
fn the_attributes_give_the_header_codes_flags_and_order() {
    let mut request = QuotaRequest { buckets: vec![bucket(7)], ..quota() };
    request.rest.push::<avp::UserName>("bob").unwrap();
    let avps = [
        wire::avp(263, "s;1"),
        wire::vendor_avp(1, wire::MANDATORY, ACME, "alice"),
        wire::vendor_avp(2, 0, ACME, wire::avp_with(4, 0, 7_u64.to_be_bytes())),
        wire::avp(1, "bob"),
        wire::vendor_avp(3, 0x20, ACME, [0xFF; 4]),
    ];
    let bytes = wire::message(wire::REQUEST, 9001, APPLICATION, 0, &avps);
    assert_eq!(request.encode().unwrap(), bytes);
    assert_eq!(QuotaRequest::decode(&bytes).unwrap(), request);
    assert_eq!(Empty.encode().unwrap(), wire::message(0, 9002, APPLICATION, 0, &[]));
}

#[test]
fn plain_types_hold_their_formats() {
    let own = |code, data: &[u8]| wire::avp_with(code, 0, data);
    let avps = [
        own(1, b"caf\xC3\xA9"),
        own(2, &[1, 2]),
        own(3, &[3]),
        own(3, &[4]),
        own(3, &[]),
        own(4, &[0xFF; 4]),
        own(5, &(-2_i64).to_be_bytes()),
        own(6, &0.5_f32.to_be_bytes()),
        own(7, &0.25_f64.to_be_bytes()),
        own(8, &[0, 1, 192, 0, 2, 1]),
        own(9, &2_208_988_801_u32.to_be_bytes()),
        own(10, b"aaa://example.com"),
        wire::avp(293, "example.com"),
        wire::number(273, 1),
    ];
    let bytes = wire::message(0x80, 9002, APPLICATION, 0, &avps);
    assert_eq!(plain().encode().unwrap(), bytes);
    assert_eq!(Plain::decode(&bytes).unwrap(), plain());
}

#[test]
fn a_string_must_still_fit_the_format_of_its_avp() {
    let wrong = Plain { uri: Some("http://example.com".into()), ..plain() };
    assert_eq!(wrong.encode().unwrap_err().path(), ["Uri"]);
    let wrong = Plain { host: String::new(), ..plain() };
    assert_eq!(wrong.encode().unwrap_err().path(), ["Destination-Host"]);

    let mut message = Plain { uri: None, ..plain() }.to_message().unwrap();
    message.avps.push_untyped(Avp::new(10, b"http://example.com")).unwrap();
    let error = Plain::from_message(&message).unwrap_err();
    assert_eq!(error.result_code(), ResultCode::INVALID_AVP_VALUE);
}

#[test]
fn counts_are_checked_both_ways() {
    let too_many = QuotaRequest { buckets: vec![bucket(1); 3], ..quota() };
    assert_eq!(too_many.encode().unwrap_err().path(), ["Bucket"]);
    let too_few = QuotaRequest { buckets: vec![Bucket { sizes: vec![], ..bucket(1) }], ..quota() };
    assert_eq!(too_few.encode().unwrap_err().path(), ["Bucket", "Sizes"]);

    let mut message = quota().to_message().unwrap();
    message.avps.push_untyped(Avp::new(2, &[]).with_vendor(ACME)).unwrap();
    let error = QuotaRequest::from_message(&message).unwrap_err();
    assert_eq!(error.result_code(), ResultCode::MISSING_AVP);
    assert_eq!(error.path(), ["Bucket", "Sizes"]);
}

#[test]
fn groups_can_hold_themselves_and_each_other() {
    let shelf = Shelf::builder().bucket(bucket(3)).build();
    let nested = Bucket::builder().sizes([1, 1]).overflow(bucket(2)).shelves(shelf).build();
    let request = QuotaRequest { buckets: vec![nested], ..quota() };
    assert_eq!(QuotaRequest::decode(&request.encode().unwrap()).unwrap(), request);
}

#[test]
fn a_struct_without_rest_takes_routing_avps_and_no_others() {
    let answer = QuotaAnswer { result_code: ResultCode::SUCCESS };
    let mut message = answer.to_message().unwrap();
    message.avps.push::<avp::SessionId>("s;1").unwrap();
    message.avps.push_untyped(Avp::new(264, b"example.com")).unwrap();
    assert_eq!(QuotaAnswer::from_message(&message).unwrap(), answer);
    message.avps.push::<avp::UserName>("bob").unwrap();
    let error = QuotaAnswer::from_message(&message).unwrap_err();
    assert_eq!(error.result_code(), ResultCode::AVP_NOT_ALLOWED);
}

#[test]
fn a_derived_enumeration_is_open() {
    assert_eq!(format!("{} {:?} {}", Tier::GOLD, Tier::ALSO_NONE, Tier(5)), "GOLD (1) NONE (-1) 5");
    assert!(matches!(Avp::new(3, &[0, 0, 0, 1]).value().unwrap(), Tier::GOLD));
    assert_eq!(Avp::new(3, &[0, 0, 0, 5]).value::<Tier>().unwrap(), Tier(5));
}

#[test]
fn an_enum_of_requests_is_a_dictionary() {
    assert_eq!(Requests::APPLICATION_ID, APPLICATION);
    let dictionary = RuntimeDictionary::of::<Requests>();
    let names = [quota().to_message(), plain().to_message(), Empty.to_message()]
        .map(|message| dictionary.command_name(&message.unwrap().header).unwrap());
    assert_eq!(names, ["QuotaRequest", "Plain", "Empty"]);
    let tree = dictionary.display(&quota().to_message().unwrap()).to_string();
    assert!(tree.contains("Account") && tree.contains("NONE (-1)"), "{tree}");
}

#[test]
fn a_builder_needs_only_what_the_stack_cannot_supply() {
    let answer = base::Sta::builder().result_code(ResultCode::SUCCESS).build();
    // Outside a service nothing supplies it, and a blank never reaches the wire.
    assert_eq!(answer.encode().unwrap_err().path(), ["Session-Id"]);
    assert_eq!(Message::decode(&Empty::builder().build().encode().unwrap()).unwrap().length(), 20);
}

#[test]
fn the_wire_form_is_the_same_with_and_without_the_untyped_one() {
    fn check(message: &impl DiameterMessage) {
        assert_eq!(message.encode().unwrap(), message.to_message().unwrap().encode().unwrap());
    }
    let mut request = diameter_tests::charging::ccr(1);
    assert!(request.encode().unwrap_err().to_string().contains("Origin-Host"));
    request.origin_host = diameter_tests::charging::identity("client.example.com");
    request.origin_realm = diameter_tests::charging::identity("example.com");
    check(&request);
    check(&quota());
    check(&plain());
    request.rest.push::<avp::Class>(vec![0; 9 << 20]).unwrap();
    request.rest.push::<avp::Class>(vec![0; 9 << 20]).unwrap();
    assert!(request.encode().unwrap_err().to_string().contains("the limit is 16777215"));
}
