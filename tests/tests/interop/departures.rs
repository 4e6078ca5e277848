//! The departures of deployed nodes in `../shared/cases`, strict and tolerant.

use std::marker::PhantomData;

use diameter::dicts::base::avp;
use diameter::dicts::{cx, gx, rx};
use diameter::{
    Action, Application, Avps, DecodeOptions, DiameterMessage, Dictionary, Message, Request,
    ResultCode, RuntimeDictionary,
};
use diameter_tests::charging::{listen_with, node};
use diameter_tests::script::{Script, result_code};
use diameter_tests::{shared, wire};

const STRICT: DecodeOptions = DecodeOptions::new();
const TOLERANT: DecodeOptions = DecodeOptions::tolerant();

/// Answers each request that reaches it with success.
struct Accepting<D>(PhantomData<fn() -> D>);

impl<D: Dictionary> Application for Accepting<D> {
    type Dictionary = D;

    async fn handle_request(&self, request: Request<D::Request>) -> Action {
        let mut avps = Avps::new();
        avps.push::<avp::ResultCode>(ResultCode::SUCCESS).unwrap();
        request.reply_untyped(avps)
    }
}

fn case(name: &str) -> Message {
    Message::decode(&shared::messages(&format!("cases/{name}.hex"))[0]).unwrap()
}

/// The Result-Code of the first error that `diameterc decode` prints, or 2001 if there is none.
fn decoded(message: &Message, options: &DecodeOptions) -> u32 {
    let findings = RuntimeDictionary::all_standard().examine(message, options);
    findings.errors.first().map_or(2001, |error| error.result_code().0)
}

/// The Result-Code with which a typed server answers the request.
async fn served<D: Dictionary>(request: &Message, options: DecodeOptions) -> u32 {
    let server = node("server.example.com").application(Accepting::<D>(PhantomData));
    let (_server, address) = listen_with(server, |it| it.decode_options(options)).await;
    let mut client = Script::new(address.connect_stream().unwrap(), "client.example.com");
    client.offer(&[wire::number(258, request.header.application_id)]).await;
    result_code(&client.ask(&request.encode().unwrap()).await)
}

/// Checks that a strict server refuses the request with `refusal` and a tolerant one serves it,
/// and that `diameterc decode` says the same.
async fn needs_tolerance<D: Dictionary>(request: &Message, refusal: u32) {
    for (options, expected) in [(STRICT, refusal), (TOLERANT, 2001)] {
        assert_eq!(served::<D>(request, options).await, expected);
        assert_eq!(decoded(request, &options), expected);
    }
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn all_four_flows_of_a_p_cscf_are_kept() {
    let request = case("rx-four-flows");
    needs_tolerance::<rx::Aar>(&request, 5009).await;
    let aar = rx::Aar::examine(&request, &TOLERANT).0;
    assert_eq!(aar.media_component_description[0].media_sub_component[0].flow_description.len(), 4);
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn supported_features_without_a_vendor_are_those_of_3gpp() {
    let request = case("gx-features-without-vendor");
    needs_tolerance::<gx::Ccr>(&request, 5005).await;
    let features = &gx::Ccr::examine(&request, &TOLERANT).0.supported_features[0];
    assert_eq!(features.vendor_id, 10415);
    assert_eq!(features.feature_list, 11);
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn a_stray_member_of_a_closed_group_is_served() {
    needs_tolerance::<gx::Ccr>(&case("gx-stray-member"), 5008).await;
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn a_gx_server_and_the_decoder_agree_on_an_avp_of_another_application() {
    let request = case("gx-sgsn-address");
    for options in [STRICT, TOLERANT] {
        assert_eq!(served::<gx::Ccr>(&request, options).await, decoded(&request, &options));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_name_in_place_of_a_uri_is_kept_as_text() {
    let answer = case("cx-name-for-uri");
    assert_eq!(decoded(&answer, &STRICT), 5004);
    assert_eq!(decoded(&answer, &TOLERANT), 2001);
    assert_eq!(cx::Saa::examine(&answer, &STRICT).1.errors[0].result_code().0, 5004);

    let (saa, findings) = cx::Saa::examine(&answer, &TOLERANT);
    assert_eq!(findings.errors, []);
    let name = saa.charging_information.unwrap().primary_charging_collection_function_name;
    assert_eq!(name.unwrap().to_string(), "primary_ccf");
}
