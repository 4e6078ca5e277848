//! Structs that hold a few fields of a dictionary's command.

use diameter::dicts::base::avp;
use diameter::dicts::credit_control::{self as cc, CcRequestType};
use diameter::{
    Avp, AvpValue, Avps, DiameterIdentity, DiameterMessage, DiameterRequest, GroupedAvp, ResultCode,
};
use diameter_tests::wire;

use crate::derives::{QuotaRequest, quota};

#[derive(Debug, PartialEq, DiameterMessage)]
#[diameter(view = cc::Ccr, answer = Grant)]
struct Usage {
    session_id: String,
    cc_request_type: CcRequestType,
    user_name: Option<String>,
    subscription_id: Vec<Subscriber>,
}

/// It lacks the required Subscription-Id-Type, so it can only be received.
#[derive(Debug, PartialEq, GroupedAvp)]
#[diameter(view = cc::SubscriptionId)]
struct Subscriber {
    subscription_id_data: String,
}

#[derive(Debug, PartialEq, DiameterMessage)]
#[diameter(view = cc::Cca)]
struct Grant {
    session_id: String,
    origin_host: DiameterIdentity,
    origin_realm: DiameterIdentity,
    cc_request_number: u32,
    cc_request_type: i32,
    result_code: ResultCode,
    #[avp(rest)]
    rest: Avps,
}

mod tree {
    diameter::include_dictionary!(text(
        "@avp_types  Odd 1 Grouped -  Even 2 Grouped -
         @grouped    Odd ::= < AVP Header: 1 > * [ Even ]  Even ::= < AVP Header: 2 > * [ Odd ]"
    ));
}

#[derive(GroupedAvp)]
#[diameter(view = tree::Odd)]
struct Odd {
    even: Vec<Even>,
}

#[derive(GroupedAvp)]
#[diameter(view = tree::Even)]
struct Even {
    odd: Vec<Odd>,
}

#[test]
fn receiving_skips_what_the_view_does_not_name() {
    let extra = [
        wire::group(443, &[wire::number(450, 0), wire::avp(444, "15551234")]),
        wire::avp(99_999, "unknown, with the M bit"),
        wire::avp(55, "no Time"),
    ];
    let wanted = Usage {
        session_id: "client.example.com;1;2".into(),
        cc_request_type: CcRequestType::UPDATE_REQUEST,
        user_name: None,
        subscription_id: vec![Subscriber { subscription_id_data: "15551234".into() }],
    };
    assert_eq!(Usage::decode(&wire::ccr(1, &extra)).unwrap(), wanted);
}

#[test]
fn what_it_names_is_still_checked() {
    let fault = |extra: &[Vec<u8>]| Usage::decode(&wire::ccr(1, extra)).unwrap_err().result_code();
    assert_eq!(fault(&[wire::group(443, &[])]), ResultCode::MISSING_AVP);
    assert_eq!(fault(&[wire::avp(1, [0xFF])]), ResultCode::INVALID_AVP_VALUE);
    assert_eq!(fault(&[wire::number(416, 1)]), ResultCode::AVP_OCCURS_TOO_MANY_TIMES);
}

#[test]
fn a_complete_view_sends_what_the_full_struct_reads() {
    let mut grant: <Usage as DiameterRequest>::Answer = Grant::builder()
        .session_id("s;1")
        .origin_host(DiameterIdentity::from_static("ocs.example.com"))
        .origin_realm(DiameterIdentity::from_static("example.com"))
        .result_code(ResultCode::SUCCESS)
        .cc_request_type(2)
        .cc_request_number(7)
        .build();
    grant.rest.push::<cc::avp::ValidityTime>(60).unwrap();
    let bytes = grant.encode().unwrap();
    let full = cc::Cca::decode(&bytes).unwrap();
    assert_eq!((full.cc_request_number, full.validity_time), (7, Some(60)));
    // It has no field for Auth-Application-Id, which the stack supplies.
    assert_eq!(full.auth_application_id, 4);
    let rest = Grant::decode(&bytes).unwrap().rest;
    assert_eq!(rest.get::<avp::AuthApplicationId>().unwrap(), Some(4));
}

#[test]
fn a_view_can_be_of_a_struct_whose_fields_are_private() {
    #[derive(DiameterMessage)]
    #[diameter(view = QuotaRequest, request)]
    struct Account {
        account: String,
        r#type: i32,
    }
    let view = Account::decode(&quota().encode().unwrap()).unwrap();
    assert_eq!((view.account.as_str(), view.r#type), ("alice", -1));
}

#[test]
fn views_of_groups_can_hold_each_other() {
    let data = wire::group(2, &[wire::group(1, &[]), wire::group(1, &[])]);
    let odd: Odd = Avp::new(1, &data).value().unwrap();
    assert_eq!(odd.even[0].odd.len(), 2);
}

#[test]
fn a_view_adds_fields_for_avps_that_the_grammar_leaves_to_any_other() {
    #[derive(Debug, PartialEq, GroupedAvp)]
    #[diameter(view = cc::UsedServiceUnit)]
    struct Used {
        #[avp(avp::SessionTimeout)]
        timeout: u32,
        cc_time: Option<u32>,
        #[avp(code = 7, vendor = 32473, max = 2)]
        tags: Vec<String>,
        // As if the grammar had gained it after the view was written.
        #[avp(cc::avp::CcTotalOctets)]
        octets: Option<u64>,
    }
    let used = Used::builder().timeout(5).cc_time(6).tags("a").octets(8).build();
    let mut data = Vec::new();
    used.encode(&mut data).unwrap();
    assert_eq!(Used::decode(&data).unwrap(), used);

    let full = cc::UsedServiceUnit::decode(&data).unwrap();
    assert_eq!((full.cc_time, full.cc_total_octets), (Some(6), Some(8)));
    assert_eq!(full.rest.get::<avp::SessionTimeout>().unwrap(), Some(5));
    assert_eq!(full.rest.find(7, Some(32473)).unwrap().data(), b"a");
    assert!(Used::decode(&[]).unwrap_err().to_string().contains("Session-Timeout"));
}
