//! What an interface says of the AVPs that it reuses: their flags, added members and bits.

use diameter::dicts::{gx, ro, s6a};
use diameter::{AvpValue, DiameterMessage, Message, RuntimeDictionary};
use diameter_tests::wire::{self, MANDATORY, avp, number, vendor_avp};

use crate::accepted::request;

const VENDOR: u8 = 0x80;

/// The flags with which `message` sends the first AVP that has this code and begins with `data`.
fn flags(message: &impl DiameterMessage, code: u32, data: &[u8]) -> u8 {
    let bytes = message.encode().unwrap();
    let starts = (20..bytes.len()).step_by(4).map(|start| &bytes[start..]);
    let mut found = starts.filter(|avp| avp.starts_with(&code.to_be_bytes())).filter(|avp| {
        let header_length = if avp[4] & VENDOR == 0 { 8 } else { 12 };
        avp[header_length..].starts_with(data)
    });
    found.next().expect("the AVP")[4]
}

fn ulr() -> s6a::Ulr {
    let tgpp = |code, data: &[u8]| vendor_avp(code, 0, 10415, data);
    let others = [
        number(277, 1),
        avp(1, "001010000000001"),
        tgpp(1032, &1004_u32.to_be_bytes()),
        tgpp(1405, &[0; 4]),
        tgpp(1407, &[0, 0xf1, 0x10]),
    ];
    s6a::Ulr::decode(&request(316, 16_777_251, &others)).unwrap()
}

fn gx_ccr() -> gx::Ccr {
    let required = [number(258, 16_777_238), number(416, 1), number(415, 0)];
    gx::Ccr::decode(&request(272, 16_777_238, &required)).unwrap()
}

fn ro_ccr() -> ro::Ccr {
    ro::Ccr::decode(&wire::ccr(1, &[])).unwrap()
}

#[test]
fn rat_type_has_the_m_bit_on_s6a_and_not_on_gx() {
    let eutran = 1004_u32.to_be_bytes();
    assert_eq!(flags(&ulr(), 1032, &eutran), VENDOR | MANDATORY);

    let mut ccr = gx_ccr();
    ccr.rat_type = Some(gx::RatType::EUTRAN);
    assert_eq!(flags(&ccr, 1032, &eutran), VENDOR);
}

#[test]
fn used_units_have_the_m_bit_on_ro_and_not_on_gx() {
    let used = || gx::UsedServiceUnit::builder().cc_time(60).build();
    let mut gx = gx_ccr();
    let usage = gx::UsageMonitoringInformation::builder().used_service_unit(used()).build();
    gx.usage_monitoring_information.push(usage);
    let mut ro = ro_ccr();
    let credit = ro::MultipleServicesCreditControl::builder().used_service_unit(used()).build();
    ro.multiple_services_credit_control.push(credit);

    for code in [446, 420] {
        assert_eq!(flags(&gx, code, &[]), 0);
        assert_eq!(flags(&ro, code, &[]), MANDATORY);
    }
}

#[test]
fn the_radius_attributes_have_the_m_bit_on_ro() {
    let packet = ro::PsInformation::builder().tgpp_sgsn_mcc_mnc("00101").build();
    let mut ccr = ro_ccr();
    ccr.service_information =
        Some(ro::ServiceInformation::builder().ps_information(packet).build().into());
    assert_eq!(flags(&ccr, 18, b"00101"), VENDOR | MANDATORY);
}

#[test]
fn gx_reads_monitoring_time_from_the_units_of_rfc_8506() {
    let used = gx::UsedServiceUnit::decode(&vendor_avp(2810, 0, 10415, [0xe0, 0, 0, 0])).unwrap();
    assert!(used.monitoring_time().unwrap().is_some());
}

#[test]
fn the_tree_names_the_bits_of_a_mask_and_of_the_interfaces_features() {
    let features = s6a::SupportedFeatures::builder()
        .vendor_id(10415)
        .feature_list_id(1)
        .feature_list(s6a::feature_list_1::ODB_ALL_APN)
        .build();
    let mut ulr = ulr();
    ulr.ulr_flags = s6a::ulr_flags::S6A_S6D_INDICATOR | s6a::ulr_flags::INITIAL_ATTACH_INDICATOR;
    ulr.supported_features.push(features);
    let message = Message::decode(&ulr.encode().unwrap()).unwrap();
    let tree = RuntimeDictionary::all_standard().display(&message).to_string();
    assert!(tree.contains("34 (S6A_S6D_INDICATOR | INITIAL_ATTACH_INDICATOR)"), "{tree}");
    assert!(tree.contains("1 (ODB_ALL_APN)"), "{tree}");
}
