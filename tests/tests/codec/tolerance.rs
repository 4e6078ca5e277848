//! What tolerant decoding accepts, and what it still refuses.

use diameter::dicts::base::{self, avp as base_avp};
use diameter::dicts::{credit_control, gx, ro};
use diameter::{
    DecodeError, DecodeOptions, Departure, DiameterMessage, Message, RuntimeDictionary,
};
use diameter_tests::wire::{self, MANDATORY, REQUEST, avp, ccr_avps, group, number, vendor_avp};

const TOLERANT: DecodeOptions = DecodeOptions::tolerant();

fn tgpp(code: u32, members: &[Vec<u8>]) -> Vec<u8> {
    vendor_avp(code, MANDATORY, 10415, members.concat())
}

fn starent(code: u32) -> Vec<u8> {
    vendor_avp(code, MANDATORY, 8164, "x")
}

fn ccr(extra: &[Vec<u8>]) -> Message {
    Message::decode(&wire::ccr(1, extra)).unwrap()
}

fn request(application_id: u32, command_code: u32, avps: &[Vec<u8>]) -> Message {
    Message::decode(&wire::message(REQUEST, command_code, application_id, 1, avps)).unwrap()
}

fn codes(errors: &[DecodeError]) -> Vec<u32> {
    errors.iter().map(|error| error.result_code().0).collect()
}

/// Checks that `message` has one fault, which only its own departure at its own path admits.
#[track_caller]
fn tolerated<M: DiameterMessage>(message: &Message, code: u32, kind: Departure, path: &str) -> M {
    let strict = M::examine(message, &DecodeOptions::new()).1;
    assert_eq!(codes(&strict.errors), [code]);
    assert_eq!(strict.errors[0].departure(), Some(kind));
    assert_eq!(strict.errors[0].path().join("/"), path);

    let new = DecodeOptions::new;
    let other =
        if kind == Departure::PlainText { Departure::StrayAvp } else { Departure::PlainText };
    for options in [
        new().tolerate(other),
        new().tolerate_at(other, path),
        new().tolerate_at(kind, "Elsewhere"),
        new().tolerate_at(kind, &format!("Elsewhere/{path}")),
        new().tolerate_at(kind, &format!("{path}/Elsewhere")),
    ] {
        assert_eq!(M::examine(message, &options).1, strict, "{options:?}");
    }
    for options in [new().tolerate(kind), new().tolerate_at(kind, path), TOLERANT] {
        let findings = M::examine(message, &options).1;
        assert_eq!(findings.errors, []);
        assert_eq!(findings.tolerated, strict.errors);
    }
    M::examine(message, &TOLERANT).0
}

#[test]
fn a_single_field_keeps_the_first_of_a_repeated_avp() {
    let message = ccr(&[avp(264, "second.example.com")]);
    let ccr: ro::Ccr = tolerated(&message, 5009, Departure::RepeatedAvp, "Origin-Host");
    assert_eq!(ccr.origin_host, "client.example.com");
}

#[cfg(feature = "full")]
#[test]
fn a_list_keeps_every_repeated_avp() {
    let flows = ["a", "b", "c", "d"].map(|text| vendor_avp(507, MANDATORY, 10415, text));
    let part =
        tgpp(519, &[&[vendor_avp(509, MANDATORY, 10415, [0, 0, 0, 1])], &flows[..]].concat());
    let media = tgpp(517, &[vendor_avp(518, MANDATORY, 10415, [0, 0, 0, 1]), part]);
    let message = request(16777236, 265, &[&ccr_avps("a.example.com")[..5], &[media]].concat());
    assert_eq!(
        codes(&diameter::dicts::rx::Aar::examine(&message, &DecodeOptions::new()).1.errors),
        [5009; 2]
    );
    let (aar, findings) = diameter::dicts::rx::Aar::examine(&message, &TOLERANT);
    assert_eq!(findings.errors, []);
    assert_eq!(aar.media_component_description[0].media_sub_component[0].flow_description.len(), 4);
}

#[test]
fn the_application_id_comes_from_the_header() {
    for other_kind in [vec![], vec![number(259, 3)]] {
        let mut avps = ccr_avps("client.example.com");
        avps.splice(4..5, other_kind);
        let message = request(4, 272, &avps);
        let ccr: ro::Ccr =
            tolerated(&message, 5005, Departure::ApplicationId, "Auth-Application-Id");
        assert_eq!(ccr.auth_application_id, 4);
    }
}

#[cfg(feature = "full")]
#[test]
fn a_vendor_specific_application_id_comes_from_the_header_and_the_dictionary() {
    let avps = [
        &ccr_avps("a.example.com")[..4],
        &[number(277, 1), vendor_avp(601, MANDATORY, 10415, "sip:a")],
    ];
    let message = request(16777216, 302, &avps.concat());
    let path = "Vendor-Specific-Application-Id";
    let lir: diameter::dicts::cx::Lir = tolerated(&message, 5005, Departure::ApplicationId, path);
    assert_eq!(lir.vendor_specific_application_id.vendor_id, 10415);
    assert_eq!(lir.vendor_specific_application_id.auth_application_id, Some(16777216));
}

#[test]
fn supported_features_implies_its_vendor() {
    let list = [629, 630].map(|code| vendor_avp(code, 0, 10415, [0, 0, 0, 1]));
    let mut avps = ccr_avps("client.example.com");
    avps[5] = tgpp(628, &list);
    let message = request(16777238, 272, &avps);
    let ccr: gx::Ccr =
        tolerated(&message, 5005, Departure::ImpliedAvp, "Supported-Features/Vendor-Id");
    assert_eq!(ccr.supported_features[0].vendor_id, 10415);
}

#[test]
fn a_stray_member_of_a_closed_group_is_skipped() {
    let message = ccr(&[group(443, &[number(450, 1), avp(444, "001"), avp(1, "stray")])]);
    let ccr: ro::Ccr = tolerated(&message, 5008, Departure::StrayAvp, "Subscription-Id/User-Name");
    assert_eq!(ccr.subscription_id[0].subscription_id_data, "001");
}

#[test]
fn an_unknown_avp_with_the_m_bit_is_kept_in_rest() {
    let message = ccr(&[group(456, &[starent(7)])]);
    let path = "Multiple-Services-Credit-Control/AVP 7 of vendor 8164";
    let ccr: ro::Ccr = tolerated(&message, 5001, Departure::UnknownAvp, path);
    assert_eq!(
        ccr.multiple_services_credit_control[0].rest.find(7, Some(8164)).unwrap().data(),
        b"x"
    );
}

#[test]
fn a_uri_that_is_only_text_is_kept_but_not_sent() {
    let avps = [&ccr_avps("a.example.com")[..3], &[number(268, 2001), avp(292, "hss\n1")]].concat();
    let message = Message::decode(&wire::message(0x40, 258, 0, 1, &avps)).unwrap();
    let raa: base::Raa = tolerated(&message, 5004, Departure::PlainText, "Redirect-Host");
    assert_eq!(raa.redirect_host[0].as_str(), "hss\n1");
    assert_eq!(raa.redirect_host[0].to_string(), "hss\\n1");
    assert!(raa.encode().unwrap_err().to_string().starts_with("Redirect-Host: not a DiameterURI"));
}

#[test]
fn an_empty_optional_identity_counts_as_absent() {
    let ccr: ro::Ccr =
        tolerated(&ccr(&[avp(293, "")]), 5014, Departure::PlainText, "Destination-Host");
    assert_eq!(ccr.destination_host, None);
}

#[test]
fn a_value_is_never_invented() {
    for place in [0, 1, 2, 3, 5, 6, 7] {
        let mut avps = ccr_avps("client.example.com");
        avps.remove(place);
        let errors = credit_control::Ccr::examine(&request(4, 272, &avps), &TOLERANT).1.errors;
        assert_eq!(codes(&errors), [5005]);
        assert_eq!(errors[0].departure(), None);
    }
    let mut avps = ccr_avps("client.example.com");
    avps[1] = avp(264, "");
    assert_eq!(codes(&ro::Ccr::examine(&request(4, 272, &avps), &TOLERANT).1.errors), [5014]);
    assert_eq!(codes(&ro::Ccr::examine(&ccr(&[avp(1, [0xFF])]), &TOLERANT).1.errors), [5004]);
}

#[test]
fn many_departures_hide_neither_an_error_nor_another_kind() {
    let mut extra: Vec<_> = (1..=1000).map(starent).collect();
    extra.extend([avp(264, "second.example.com"), avp(278, [0; 3])]);
    let findings = ro::Ccr::examine(&ccr(&extra), &TOLERANT).1;
    assert_eq!(codes(&findings.errors), [5014]);
    assert_eq!(codes(&findings.tolerated), [&[5001; 16][..], &[5009]].concat());
}

#[test]
fn a_path_follows_the_groups_and_takes_numbers_and_wildcards() {
    let message = ccr(&[
        group(456, &[group(446, &[starent(1)]), group(437, &[starent(2)]), starent(3)]),
        group(458, &[number(459, 0), avp(460, "x")]),
        starent(4),
    ]);
    let refused = |path: &str| -> Vec<String> {
        let options = DecodeOptions::new().tolerate_at(Departure::UnknownAvp, path);
        let errors = ro::Ccr::examine(&message, &options).1.errors;
        errors.iter().map(|error| error.path().last().unwrap()[4..5].to_owned()).collect()
    };
    assert_eq!(refused("multiple-services-credit-control/Used-Service-Unit/*"), ["2", "3", "4"]);
    assert_eq!(refused("AVP 456/*/*"), ["3", "4"]);
    assert_eq!(refused("*/AVP 3 of vendor 8164"), ["1", "2", "4"]);
    assert_eq!(refused("*"), ["1", "2", "3"]);
    assert_eq!(refused("AVP 4"), ["1", "2", "3", "4"]);
}

#[test]
fn options_with_the_same_paths_are_equal_in_any_order() {
    let with = |paths: [&str; 2]| {
        let add = |options: DecodeOptions, path| options.tolerate_at(Departure::StrayAvp, path);
        paths.into_iter().fold(DecodeOptions::new(), add)
    };
    assert_eq!(with(["A", "B"]), with(["B", "A"]));
    assert_ne!(with(["A", "B"]), with(["A", "C"]));
}

#[test]
fn a_run_time_dictionary_knows_only_the_avps_of_the_message_s_application() {
    // User-Authorization-Type belongs to Cx, which the dictionary has and Gx does not inherit.
    let mut avps = ccr_avps("client.example.com");
    avps[5] = vendor_avp(623, MANDATORY, 10415, [0; 4]);
    let mut message = request(16777238, 272, &avps);
    let mut all = RuntimeDictionary::all_standard();
    assert_eq!(codes(&all.check(&message, &DecodeOptions::new())), [5001]);
    assert_eq!(
        all.check(&message, &DecodeOptions::new()),
        gx::Ccr::examine(&message, &DecodeOptions::new()).1.errors
    );

    let text = "@vendor 10415 X  @avp_types Added 623 Unsigned32 VM";
    all.add_file(&diameter::DictionaryFile::from_text(text)).unwrap();
    message.avps.push::<base_avp::UserName>("a").unwrap();
    assert_eq!(all.check(&message, &DecodeOptions::new()), []);
}
