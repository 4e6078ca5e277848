//! What earlier releases allow and deployed nodes send, which the standard dictionaries must
//! accept when strict.

use diameter::dicts::{cx, gx, rf, ro, rx, s6a, sta};
use diameter::{DecodeOptions, DiameterMessage, Message, RuntimeDictionary};
use diameter_dicts::{Rule, STANDARD};
use diameter_tests::random::Messages;
use diameter_tests::shared;
use diameter_tests::wire::{self, MANDATORY, REQUEST, avp, group, number, vendor_avp};

const ETSI: u32 = 13019;

fn tgpp(code: u32, data: impl AsRef<[u8]>) -> Vec<u8> {
    vendor_avp(code, MANDATORY, 10415, data)
}

fn tgpp_number(code: u32, value: u32) -> Vec<u8> {
    tgpp(code, value.to_be_bytes())
}

/// Session-Id, Origin-Host, Origin-Realm and Destination-Realm, and then `others`.
pub(crate) fn request(command: u32, application: u32, others: &[Vec<u8>]) -> Vec<u8> {
    let first = [avp(263, "s;1"), avp(264, "a.example"), avp(296, "example"), avp(283, "example")];
    wire::message(REQUEST, command, application, 1, &[&first, others].concat())
}

/// Decodes a message as an `M`, after the run-time dictionary has found no fault in it either.
fn accept<M: DiameterMessage>(module: &str, bytes: &[u8]) -> M {
    let strict = DecodeOptions::new().strict_enumerations(true);
    let dictionary = RuntimeDictionary::standard(module).unwrap();
    let faults = dictionary.check(&Message::decode(bytes).unwrap(), &strict);
    assert!(faults.is_empty(), "{faults:?}");
    M::decode(bytes).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn rx_takes_any_number_of_codecs_as_release_14_did() {
    let codecs = ["offer", "answer", "description"].map(|text| tgpp(524, text));
    let component = tgpp(517, [tgpp_number(518, 1), codecs.concat()].concat());
    let bytes = request(265, 16_777_236, &[number(258, 16_777_236), component]);
    let aar: rx::Aar = accept("rx", &bytes);
    assert_eq!(aar.media_component_description[0].codec_data.len(), 3);
}

#[test]
fn ro_takes_the_wlan_information_of_release_11() {
    let radio = tgpp(892, [avp(126, "1example"), tgpp_number(893, 19)].concat());
    let wlan = tgpp(875, [tgpp(1246, "w;1"), tgpp_number(896, 7), radio].concat());
    let ccr: ro::Ccr = accept("ro", &wire::ccr(1, &[tgpp(873, wlan)]));
    let wlan = ccr.service_information.unwrap().wlan_information.unwrap();
    assert_eq!(wlan.pdg_charging_id, Some(7));
    assert_eq!(wlan.wlan_radio_container.unwrap().wlan_technology, Some(19));
}

#[test]
fn ro_knows_the_avps_that_its_table_has_and_its_grammars_omit() {
    let prose = tgpp(3447, [tgpp_number(3445, 2), tgpp(4402, "00101")].concat());
    let ccr: ro::Ccr = accept("ro", &wire::ccr(1, &[tgpp(873, prose)]));
    let prose = ccr.service_information.unwrap().prose_information.unwrap();
    assert_eq!(prose.prose_functionality, Some(ro::ProseFunctionality::DIRECT_COMMUNICATION));
}

#[test]
fn rf_takes_a_report_of_a_monitoring_event() {
    let report = tgpp(3920, [tgpp_number(3124, 9), tgpp(4300, tgpp_number(4302, 4))].concat());
    let event = tgpp(3921, [tgpp_number(3922, 1), report].concat());
    let bytes = request(271, 3, &[number(480, 1), number(485, 0), tgpp(873, event)]);
    let acr: rf::Acr = accept("rf", &bytes);
    let event = acr.service_information.unwrap().monitoring_event_information.unwrap();
    assert_eq!(event.monitoring_event_report_data[0].scef_reference_id, Some(9));
}

#[test]
fn cx_knows_the_digest_avps_of_etsi() {
    let authorization = vendor_avp(502, MANDATORY, ETSI, vendor_avp(513, MANDATORY, ETSI, "alice"));
    let others = [
        group(260, &[number(266, 10415), number(258, 16_777_216)]),
        number(277, 1),
        avp(1, "alice"),
        tgpp(601, "sip:alice@example"),
        tgpp(602, "sip:scscf.example"),
        tgpp_number(607, 1),
        tgpp(612, [tgpp(608, "Digest"), authorization].concat()),
    ];
    let mar: cx::Mar = accept("cx", &request(303, 16_777_216, &others));
    let found = mar.sip_auth_data_item.rest.get::<cx::avp::EtsiSipAuthorization>().unwrap();
    assert_eq!(found.unwrap().etsi_digest_username.unwrap(), "alice");
}

#[test]
fn gy_and_gx_know_the_ipv6_attributes_of_a_broadband_gateway() {
    let prefix = [0, 56, 0x20, 0x01, 0x0d, 0xb8, 0, 0, 1];
    let attributes = [avp(123, prefix), avp(168, [1; 16]), avp(171, "pool"), avp(89, "cui")];
    let ccr: ro::Ccr = accept("ro", &wire::ccr(1, &attributes));
    assert_eq!(ccr.rest.get::<ro::avp::DelegatedIpv6Prefix>().unwrap().unwrap(), prefix);

    let required = [number(258, 16_777_238), number(416, 1), number(415, 0)];
    let bytes = request(272, 16_777_238, &[&required[..], &attributes].concat());
    assert_eq!(accept::<gx::Ccr>("gx", &bytes).rest.as_bytes(), attributes.concat());
}

#[test]
fn s6a_knows_an_avp_that_release_8_withdrew() {
    let others = [number(277, 1), avp(1, "001010000000001"), tgpp(1407, [0, 0xf1, 0x10])];
    let bytes = request(318, 16_777_251, &[&others[..], &[tgpp_number(1455, 0)]].concat());
    let air: s6a::Air = accept("s6a", &bytes);
    let node_type = air.rest.get::<s6a::avp::RequestingNodeType>().unwrap();
    assert_eq!(node_type, Some(s6a::RequestingNodeType::MME));
}

#[test]
fn every_3gpp_answer_may_repeat_failed_avp_as_earlier_releases_allowed() {
    let failed = ["a", "b"].map(|name| group(279, &[avp(1, name)]));
    let first = [avp(263, "s;1"), avp(264, "a.example"), avp(296, "example")];
    let required = [number(258, 16_777_238), number(416, 1), number(415, 0)];
    let bytes = wire::message(0x40, 272, 16_777_238, 1, &[&first[..], &required, &failed].concat());
    assert_eq!(accept::<gx::Cca>("gx", &bytes).additional_failed_avp.len(), 1);

    for standard in STANDARD {
        let loaded = Messages::standard(standard.module, 0);
        let dictionary = loaded.dictionary();
        for command in dictionary.commands.iter().filter(|_| dictionary.vendor == Some(10415)) {
            let is_single_failed_avp = |rule: &Rule| {
                rule.arity.max == 1 && rule.avp.is_some_and(|id| loaded.library()[id].code == 279)
            };
            let is_single = command.grammar.iter().any(is_single_failed_avp);
            assert!(!is_single, "{} {}", standard.module, command.name);
        }
    }
}

#[test]
fn sta_reads_the_mac_address_of_a_gateway_as_text() {
    let parameters = tgpp(1528, tgpp(1532, "00-10-A4-23-19-C0"));
    let first = [avp(263, "s;1"), avp(264, "a.example"), avp(296, "example")];
    let others = [number(258, 16_777_250), number(274, 3), avp(462, [1]), parameters];
    let bytes = wire::message(0x40, 268, 16_777_250, 1, &[&first[..], &others].concat());
    let parameters = accept::<sta::Dea>("sta", &bytes).twan_connectivity_parameters.unwrap();
    assert_eq!(parameters.twag_up_address_v2.unwrap(), "00-10-A4-23-19-C0");
}

#[test]
fn the_avps_of_equipment_vendors_have_names_and_belong_to_no_application() {
    let all = RuntimeDictionary::all_standard();
    let ro = RuntimeDictionary::standard("ro").unwrap();
    for vendor in [9, 94, 193, 637, 2011, 5771, 8164, 28458] {
        let known = all.avps().find(|avp| avp.vendor() == Some(vendor)).expect("a vendor's AVP");
        let bytes = wire::ccr(1, &[vendor_avp(known.code(), MANDATORY, vendor, [0; 4])]);
        let message = Message::decode(&bytes).unwrap();
        assert!(all.display(&message).to_string().contains(known.name()));
        assert_eq!(ro.check(&message, &DecodeOptions::new())[0].result_code().0, 5001);
        assert_eq!(ro::Ccr::decode(&bytes).unwrap_err().result_code().0, 5001);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_real_gy_request_is_a_strict_ro_request() {
    let mut requests = shared::messages("traffic/messages.hex");
    requests.retain(|bytes| {
        let header = Message::decode(bytes).unwrap().header;
        header.request && header.application_id == 4 && header.command_code == 272
    });
    assert_eq!(requests.len(), 7);
    for bytes in requests {
        assert!(accept::<ro::Ccr>("ro", &bytes).service_information.is_some());
    }
}
