//! Generated types against bytes built by hand.

use diameter::dicts::base::{self, avp};
use diameter::dicts::credit_control::{
    CcRequestType, Ccr, MultipleServicesCreditControl, SubscriptionId, SubscriptionIdType,
};
use diameter::{DiameterIdentity, DiameterMessage};
use diameter_tests::{shared, wire};

const REALM: DiameterIdentity = DiameterIdentity::from_static("example.com");

fn request() -> Ccr {
    Ccr::builder()
        .session_id("client.example.com;1;2")
        .origin_host(DiameterIdentity::from_static("client.example.com"))
        .origin_realm(REALM)
        .destination_realm(REALM)
        .auth_application_id(4)
        .service_context_id("32251@3gpp.org")
        .cc_request_type(CcRequestType::UPDATE_REQUEST)
        .cc_request_number(7)
        .build()
}

#[test]
fn a_built_message_has_the_bytes_of_its_grammar() {
    let mut request = request();
    let subscriber = SubscriptionId::builder()
        .subscription_id_type(SubscriptionIdType::END_USER_IMSI)
        .subscription_id_data("00101");
    request.subscription_id.push(subscriber.build());
    request
        .multiple_services_credit_control
        .push(MultipleServicesCreditControl::builder().rating_group(10).build());
    let bytes = wire::ccr(
        0,
        &[
            wire::group(443, &[wire::number(450, 1), wire::avp(444, "00101")]),
            wire::group(456, &[wire::number(432, 10)]),
        ],
    );
    assert_eq!(request.encode().unwrap(), bytes);
    assert_eq!(Ccr::decode(&bytes).unwrap(), request);
}

#[test]
#[ignore = "needs ../shared"]
fn the_benchmark_request_round_trips() {
    let bytes = &shared::messages("traffic/ccr-update.hex")[0];
    let request = Ccr::decode(bytes).unwrap();
    assert_eq!(
        request.multiple_services_credit_control[1].used_service_unit[0].cc_total_octets,
        Some(3_000_000)
    );
    assert_eq!(request.encode().unwrap()[20..], bytes[20..]);
}

#[test]
fn unknown_avps_are_kept_in_order_and_known_ones_can_be_read() {
    let others =
        [wire::vendor_avp(7, 0, 32473, "b"), wire::avp(25, "class"), wire::avp_with(99999, 0, "a")];
    let bytes = wire::ccr(0, &others);
    let request = Ccr::decode(&bytes).unwrap();
    assert_eq!(request.rest.as_bytes(), others.concat());
    assert_eq!(request.rest.get::<avp::Class>().unwrap().unwrap(), b"class");
    assert_eq!(request.encode().unwrap(), bytes);
}

#[test]
fn enumerations_are_open() {
    let mut request = request();
    request.cc_request_type = CcRequestType(-77);
    assert_eq!(Ccr::decode(&request.encode().unwrap()).unwrap().cc_request_type.to_string(), "-77");
    assert_eq!(format!("{:?}", CcRequestType(1)), "INITIAL_REQUEST (1)");
    assert!(matches!(CcRequestType(3), CcRequestType::TERMINATION_REQUEST));
}

#[test]
fn sending_is_strict() {
    let error = |edit: fn(&mut Ccr)| {
        let mut request = request();
        edit(&mut request);
        request.encode().unwrap_err().to_string()
    };
    assert_eq!(error(|request| request.session_id = "".into()), "Session-Id: no value is given");
    assert_eq!(
        error(|request| request.rest.push::<avp::UserName>("x").unwrap()),
        "User-Name: the AVP belongs in the field `user_name`, not among the other AVPs"
    );
    assert_eq!(
        base::Dwr::default().encode().unwrap_err().to_string(),
        "Origin-Host: no value is given"
    );
    let without_address = base::Cer::builder()
        .origin_host(REALM)
        .origin_realm(REALM)
        .host_ip_address(Vec::new())
        .vendor_id(0)
        .product_name("x");
    assert_eq!(
        without_address.build().encode().unwrap_err().to_string(),
        "Host-IP-Address: there are 0, and at least 1 are required"
    );
}

#[test]
fn receiving_is_lenient() {
    let mut avps = wire::ccr_avps("client.example.com");
    avps.reverse();
    assert_eq!(Ccr::decode(&wire::message(wire::REQUEST, 272, 4, 0, &avps)).unwrap(), request());

    let two_vendors = wire::group(
        260,
        &[wire::number(266, 10415), wire::number(266, 5535), wire::number(258, 4)],
    );
    let avps = diameter::Message::decode(&wire::message(0, 1, 0, 0, &[two_vendors])).unwrap().avps;
    assert_eq!(avps.get::<avp::VendorSpecificApplicationId>().unwrap().unwrap().vendor_id, 10415);

    let members = [wire::number(450, 1), wire::avp(444, "00101")].concat();
    let unpadded = wire::avp(443, &members[..members.len() - 3]);
    assert_eq!(
        Ccr::decode(&wire::ccr(0, &[unpadded])).unwrap().subscription_id[0].subscription_id_data,
        "00101"
    );
}
