//! `@former_type`, `@formerly_single` and `@accessors`, which add to released types.
#![allow(deprecated, reason = "released programs use the former fields")]

use std::net::Ipv4Addr;

use diameter::dicts::{base, credit_control, gx, ro};
use diameter::{
    Address, AvpValue, Avps, DecodeOptions, DiameterMessage, DictionaryFile, Message,
    RuntimeDictionary,
};
use diameter_tests::wire::{self, MANDATORY, vendor_avp};

macro_rules! with_text {
    ($text:literal) => {
        const TEXT: &str = $text;

        diameter::dictionary! {
            mod app = text($text);
            mod importer = text("
                @inherits app Mac
                @avp_types Own 9002 Grouped M  @grouped Own ::= < AVP Header: 9002 > [ Mac ]
            ");
        }
    };
}

with_text!(
    "
    @name app
    @id 16777999
    @avp_types  Mac 9001 UTF8String M
    @former_type Address Mac
    @messages
    QR ::= < Diameter Header: 9001, REQ > [ Mac ]
    QA ::= < Diameter Header: 9001 >
    "
);

const MAC: &str = "00-10-A4-23-19-C0";

fn request(data: impl AsRef<[u8]>) -> Vec<u8> {
    wire::message(0x80, 9001, 16_777_999, 0, &[wire::avp(9001, data)])
}

fn address() -> Address {
    Ipv4Addr::new(192, 0, 2, 1).into()
}

const ADDRESS: [u8; 6] = [0, 1, 192, 0, 2, 1];

#[test]
fn each_field_of_a_corrected_avp_reads_what_its_type_can_hold() {
    let text = app::Qr::decode(&request(MAC)).unwrap();
    assert_eq!(text.mac_v2.as_deref(), Some(MAC));
    assert_eq!(text.mac.as_ref().map(Address::family), Some(0x3030));
    assert_eq!(text, app::Qr::builder().mac_v2(MAC).build());

    let old = app::Qr::decode(&request(ADDRESS)).unwrap();
    assert_eq!(old.mac_v2, None);
    assert_eq!(old, app::Qr::builder().mac(address()).build());
    assert_ne!(old, text);

    let dictionaries = [
        DictionaryFile::from_text(TEXT).load().unwrap(),
        RuntimeDictionary::of::<app::Dictionary>(),
    ];
    for (data, is_valid) in
        [(MAC.as_bytes(), true), (&ADDRESS, true), (b"a", true), (&[0xFF], false)]
    {
        let message = Message::decode(&request(data)).unwrap();
        let (typed, errors) = app::Qr::from_message_with(&message, &DecodeOptions::new());
        assert_eq!(errors.is_empty(), is_valid);
        assert_eq!(typed.encode().unwrap() == request(data), is_valid);
        for dictionary in &dictionaries {
            assert_eq!(dictionary.check(&message, &DecodeOptions::new()), errors);
        }
    }
}

#[test]
fn the_field_that_a_program_changes_is_the_one_that_is_sent() {
    let edited = |edit: fn(&mut app::Qr)| {
        let mut message = app::Qr::decode(&request(MAC)).unwrap();
        edit(&mut message);
        message.encode().unwrap()
    };
    let without = app::Qr::default().encode().unwrap();
    assert_eq!(edited(|message| message.mac_v2 = Some("other".into())), request("other"));
    assert_eq!(edited(|message| message.mac = Some(address())), request(ADDRESS));
    assert_eq!(edited(|message| message.mac_v2 = None), without);
    assert_eq!(edited(|message| message.mac = None), without);
}

#[derive(DiameterMessage)]
#[diameter(view = app::Qr, request)]
struct FormerView {
    mac: Option<Address>,
}

#[derive(DiameterMessage)]
#[diameter(view = app::Qr, request)]
struct CorrectedView {
    mac_v2: Option<String>,
}

#[test]
fn views_markers_and_importers_keep_the_former_type() {
    assert_eq!(FormerView::decode(&request(ADDRESS)).unwrap().mac, Some(address()));
    assert_eq!(CorrectedView::decode(&request(MAC)).unwrap().mac_v2.unwrap(), MAC);
    let mut avps = Avps::new();
    avps.push::<importer::avp::Mac>(address()).unwrap();
    let own = importer::Own { mac: Some(address()) };
    assert_eq!(importer::Own::decode(avps.as_bytes()), Ok(own));
    avps.set::<importer::avp::MacV2>(MAC).unwrap();
    assert_eq!(avps.as_bytes(), wire::avp(9001, MAC));
}

#[test]
#[cfg(feature = "full")]
fn json_in_format_1_has_the_former_type() {
    let dictionary = DictionaryFile::from_text(TEXT).load().unwrap();
    let read = |format: u8| {
        let text =
            format!(r#"{{"command": "QR", "format": {format}, "avps": {{"Mac": "192.0.2.1"}}}}"#);
        dictionary.from_json(text).unwrap()[0].encode().unwrap()
    };
    assert_eq!(read(1), request(ADDRESS));
    assert_eq!(read(2), request("192.0.2.1"));
}

#[derive(DiameterMessage)]
#[diameter(view = gx::Raa)]
struct FirstFailure {
    failed_avp: Option<base::FailedAvp>,
}

#[derive(DiameterMessage)]
#[diameter(view = gx::Raa)]
struct AllFailures {
    failed_avp: Vec<base::FailedAvp>,
}

#[test]
fn a_field_that_was_single_keeps_the_first_of_several() {
    let failed = ["a", "b", "c"].map(|name| wire::group(279, &[wire::avp(1, name)]));
    let first = [wire::avp(263, "s;1"), wire::avp(264, "a.example"), wire::avp(296, "example")];
    let bytes = wire::message(0x40, 258, 16_777_238, 0, &[first, failed].concat());
    let name =
        |failed: &base::FailedAvp| failed.rest.get::<base::avp::UserName>().unwrap().unwrap();

    let answer = gx::Raa::decode(&bytes).unwrap();
    assert_eq!(name(answer.failed_avp.as_ref().unwrap()), "a");
    assert_eq!(answer.additional_failed_avp.iter().map(name).collect::<Vec<_>>(), ["b", "c"]);
    assert_eq!(answer.encode().unwrap(), bytes);
    assert_eq!(FirstFailure::decode(&bytes).unwrap().failed_avp, answer.failed_avp);
    assert_eq!(AllFailures::decode(&bytes).unwrap().failed_avp.len(), 3);
}

#[test]
fn the_members_that_ro_adds_have_setters_and_getters() {
    let used = credit_control::UsedServiceUnit::builder()
        .cc_time(60)
        .reporting_reason(ro::ReportingReason::THRESHOLD)
        .build();
    let trigger = ro::Trigger::builder().trigger_type(ro::TriggerType::CHANGE_IN_RAT).build();
    let mut credit = ro::MultipleServicesCreditControl::builder()
        .quota_holding_time(30)
        .used_service_unit(used)
        .reporting_reason(ro::ReportingReason::QHT)
        .reporting_reason(ro::ReportingReason::FINAL)
        .trigger(trigger.clone())
        .build();
    let number = |code, value: u32| vendor_avp(code, MANDATORY, 10415, value.to_be_bytes());
    let in_trigger = vendor_avp(1264, MANDATORY, 10415, number(870, 4));
    let wanted = [number(871, 30), number(872, 1), number(872, 2), in_trigger];
    assert_eq!(credit.rest.as_bytes(), wanted.concat());
    assert_eq!(
        credit.used_service_unit[0].reporting_reason(),
        Ok(Some(ro::ReportingReason::THRESHOLD))
    );
    assert_eq!(credit.trigger(), Ok(Some(trigger)));

    credit.set_reporting_reason(ro::ReportingReason::VALIDITY_TIME);
    credit.set_quota_holding_time(None);
    assert_eq!(credit.reporting_reason(), Ok(vec![ro::ReportingReason::VALIDITY_TIME]));
    assert_eq!(credit.quota_holding_time(), Ok(None));

    let faulty =
        ro::MultipleServicesCreditControl::decode(&vendor_avp(871, 0, 10415, [1])).unwrap();
    assert_eq!(faulty.quota_holding_time().unwrap_err().path(), ["Quota-Holding-Time"]);
}

#[test]
fn a_value_that_a_setter_cannot_encode_fails_the_message() {
    let credit = ro::MultipleServicesCreditControl::builder()
        .refund_information(vec![0; 1 << 24])
        .quota_holding_time(30)
        .build();
    let mut request = ro::Ccr::decode(&wire::ccr(1, &[])).unwrap();
    request.multiple_services_credit_control.push(credit);
    let error = request.encode().unwrap_err().to_string();
    let wanted =
        "Multiple-Services-Credit-Control: Refund-Information: the data has 16777228 bytes";
    assert!(error.starts_with(wanted), "{error}");
}
