//! `@extends` and `@add_to`, the AVPs that views add, and the AVPs of other dictionaries.

use diameter::dicts::{credit_control, gx, ro};
use diameter::{
    ApplicationOptions, DecodeOptions, DiameterMessage, Dictionary, DictionaryFile, GroupedAvp,
    Message, RuntimeDictionary,
};
use diameter_tests::charging::{Handler, connect, grant, listen, node};
use diameter_tests::random::Messages;
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, MANDATORY, vendor_avp};

use crate::{fixture, recode};

mod acme {
    diameter::include_dictionary!("tests/dictionaries/dia/acme_gx.dia");
}

diameter::dictionary! {
    mod gy = text("
        @extends diameter_ro
        @inherits vendor
        @add_to Used-Service-Unit [ Tariff ] [ Reporting-Reason ]
    ");
    mod second = text("@extends gy  @inherits vendor  @add_to Used-Service-Unit [ Tariffs ]");
    mod vendor = text("
        @vendor 32473 Acme
        @avp_types  Tariff 7 Unsigned32 VM  Tariffs 8 Grouped VM
        @grouped    Tariffs ::= < AVP Header: 8 > * [ Tariff ]
    ");
}

fn acme_dictionaries() -> [RuntimeDictionary; 3] {
    let file = DictionaryFile::new(fixture("dia/acme_gx.dia"));
    let mut all = RuntimeDictionary::all_standard();
    all.add_file(&file).unwrap();
    assert_eq!(all.warnings(), [""; 0]);
    [file.load().unwrap(), all, RuntimeDictionary::of::<acme::Dictionary>()]
}

#[test]
fn an_extension_has_every_message_of_its_base_with_the_additions() {
    let dictionaries = acme_dictionaries();
    for (command, bytes) in Messages::file(&fixture("dia/acme_gx.dia"), 1).of_each_command(10) {
        let recode = match command.name.as_str() {
            "CCR" => recode::<acme::Ccr>,
            "CCA" => recode::<acme::Cca>,
            "RAR" => recode::<acme::Rar>,
            _ => recode::<acme::Raa>,
        };
        assert_eq!(recode(&bytes), bytes, "{}", command.name);
        let message = Message::decode(&bytes).unwrap();
        for dictionary in &dictionaries {
            assert_eq!(dictionary.check(&message, &DecodeOptions::new()), []);
        }
    }
    assert_eq!(acme::Dictionary::APPLICATION_ID, gx::Dictionary::APPLICATION_ID);
    assert_eq!(acme::Dictionary::INFO.vendor, 10415);
    assert_eq!(acme::experimental_result_code::NO_PLAN, 5999);
    assert_eq!(acme::experimental_result_code::ERROR_INITIAL_PARAMETERS, 5140);
}

#[test]
fn only_the_groups_on_the_way_to_an_addition_get_new_types() {
    let definition = acme::ChargingRuleDefinition::builder()
        .charging_rule_name("rule")
        .qos_information(gx::QosInformation::default())
        .acme_plan("gold")
        .build();
    let install = acme::ChargingRuleInstall::builder().charging_rule_definition(definition).build();
    let bundle = acme::AcmeBundle::builder().charging_rule_install(install).build();
    let _: gx::ChargingRuleRemove = acme::ChargingRuleRemove::default();
    let install = bundle.charging_rule_install.unwrap();
    assert_eq!(install.charging_rule_definition[0].acme_plan, ["gold"]);
}

#[test]
fn additions_are_checked_like_any_member() {
    let definition = [vendor_avp(1005, MANDATORY, 10415, "rule"), vendor_avp(1, 0, 32473, [0xFF])];
    let install = vendor_avp(1001, 0, 10415, vendor_avp(1003, 0, 10415, definition.concat()));
    let avps = [vendor_avp(3, 0, 32473, install), wire::avp(263, "s;1")];
    let message = Message::decode(&wire::message(0x40, 258, 16_777_238, 0, &avps)).unwrap();

    let typed = acme::Raa::examine(&message, &DecodeOptions::new()).1.errors;
    let paths: Vec<String> = typed.iter().map(|error| error.path().join("/")).collect();
    let inner = "Acme-Bundle/Charging-Rule-Install/Charging-Rule-Definition/Acme-Plan";
    assert_eq!(paths, [inner, "Origin-Host", "Origin-Realm", "Acme-Plan"]);
    for dictionary in acme_dictionaries() {
        assert_eq!(dictionary.examine(&message, &DecodeOptions::new()).errors, typed);
    }
}

#[test]
fn the_tree_names_the_bits_that_are_set() {
    let options = acme::acme_options::ROAMING | acme::acme_options::TETHER | 1 << 9;
    let avps = [vendor_avp(2, 0, 32473, options.to_be_bytes()), vendor_avp(2, 0, 32473, [0; 4])];
    let message = Message::decode(&wire::message(0xC0, 272, 16_777_238, 0, &avps)).unwrap();
    for dictionary in acme_dictionaries() {
        let tree = dictionary.display(&message).to_string();
        let values: Vec<_> =
            tree.lines().filter_map(|line| Some(line.split_once("V: ")?.1)).collect();
        assert_eq!(values, ["529 (ROAMING | TETHER | bit 9)", "0"]);
    }
}

#[test]
fn an_extension_can_be_extended_and_keeps_the_accessors_of_its_groups() {
    let used = second::UsedServiceUnit::builder()
        .tariff(3)
        .tariffs(vendor::Tariffs::builder().tariff(4).build())
        .reporting_reason(ro::ReportingReason::FINAL)
        .build();
    assert_eq!(used.reporting_reason, Some(ro::ReportingReason::FINAL));
    let credit = second::MultipleServicesCreditControl::builder()
        .used_service_unit(used)
        .quota_holding_time(30)
        .build();
    assert_eq!(credit.quota_holding_time(), Ok(Some(30)));
    assert_eq!(gy::UsedServiceUnit::default().event_charging_timestamp(), Ok(Vec::new()));
}

#[test]
fn the_avps_of_another_dictionary_can_be_made_known() {
    const KNOWING: DecodeOptions = DecodeOptions::new().avp_dictionaries(&[vendor::AVPS]);
    let tariff = vendor_avp(7, MANDATORY, 32473, [0, 0, 0, 1]);
    let unknown = vendor_avp(9, MANDATORY, 32473, [0; 4]);
    // Subscription-Id has no `* [ AVP ]`.
    let closed = wire::group(443, &[wire::number(450, 0), wire::avp(444, "1"), tariff.clone()]);
    let cases = [
        (tariff.clone(), None),
        (wire::group(456, std::slice::from_ref(&tariff)), None),
        (closed, Some(5008)),
        (unknown, Some(5001)),
    ];
    let all = RuntimeDictionary::all_standard();
    for (avp, wanted) in cases {
        let message = Message::decode(&wire::ccr(1, &[avp])).unwrap();
        assert_eq!(ro::Ccr::from_message(&message).unwrap_err().result_code().0, 5001);
        let errors = ro::Ccr::examine(&message, &KNOWING).1.errors;
        assert_eq!(errors.first().map(|error| error.result_code().0), wanted);
        assert_eq!(all.examine(&message, &KNOWING).errors, errors);
    }
    let message = Message::decode(&wire::ccr(1, &[tariff])).unwrap();
    let (request, _) = ro::Ccr::examine(&message, &KNOWING);
    assert_eq!(request.rest.get::<vendor::avp::Tariff>(), Ok(Some(1)));
}

#[derive(DiameterMessage)]
#[diameter(view = credit_control::Ccr, request)]
struct Usage {
    multiple_services_credit_control: Vec<Credit>,
    #[avp(code = 1, vendor = 32473, mandatory)]
    campaign: Option<String>,
    /// The dictionary has another AVP of this name, which keeps it.
    #[avp(code = 2, vendor = 32473, name = "Class")]
    class: Option<String>,
}

#[derive(GroupedAvp)]
#[diameter(view = credit_control::MultipleServicesCreditControl)]
struct Credit {
    #[avp(code = 5, vendor = 99999)]
    bucket: Option<Bucket>,
}

#[derive(GroupedAvp)]
struct Bucket {
    #[avp(code = 6, vendor = 99998)]
    level: u32,
}

#[test]
fn the_avps_that_a_view_adds_are_part_of_its_dictionary() {
    let bucket = vendor_avp(5, 0, 99999, vendor_avp(6, 0, 99998, [0, 0, 0, 7]));
    let avps = [vendor_avp(1, MANDATORY, 32473, "spring"), wire::group(456, &[bucket])];
    let message = Message::decode(&wire::ccr(1, &avps)).unwrap();
    let dictionary = RuntimeDictionary::of::<Usage>();

    let tree = dictionary.display(&message).to_string();
    assert!(tree.contains("Campaign (1, vendor 32473) VM: \"spring\""), "{tree}");
    assert!(tree.contains("      Level (6, vendor 99998) V: 7"), "{tree}");
    assert_eq!(dictionary.check(&message, &DecodeOptions::new()), []);
    assert_eq!(dictionary.avp("Class").unwrap().code(), 25);
    #[cfg(feature = "full")]
    {
        let json = dictionary.to_json(&message);
        assert!(json.contains(r#""Bucket":{"Level":7}"#), "{json}");
        assert_eq!(dictionary.from_json(json).unwrap(), [message]);
    }
}

#[tokio::test]
async fn the_vendors_of_added_avps_are_advertised() {
    async fn vendors<D: Dictionary>() -> Vec<u32> {
        let (_server, address) = listen(node("server.example.com").client::<D>()).await;
        let client = connect(node("client.example.com").client::<D>(), &[&address]).await;
        client.peers()[0].remote().supported_vendor_id.clone()
    }
    assert_eq!(vendors::<Usage>().await, [32473, 99998, 99999]);
    let mut wanted = vendors::<gx::Dictionary>().await;
    wanted.push(32473);
    assert_eq!(vendors::<acme::Dictionary>().await, wanted);
}

#[tokio::test]
async fn an_application_serves_the_avps_of_its_avp_dictionaries() {
    let request = wire::ccr(1, &[vendor_avp(7, MANDATORY, 32473, [0; 4])]);
    let strict = DecodeOptions::new();
    for (options, wanted) in [(strict, 5001), (strict.avp_dictionaries(&[vendor::AVPS]), 2001)] {
        let application = Handler(grant, ApplicationOptions::new().decode_options(options));
        let (_server, address) = listen(node("server.example.com").application(application)).await;
        let mut script = Script::client(&address, "a.example.com").await;
        assert_eq!(result_code(&script.ask(&request).await), wanted);
    }
}

#[test]
#[cfg(feature = "full")]
#[ignore = "needs ../shared"]
fn a_starent_gateway_is_understood_once_its_avps_are_known() {
    let bytes = diameter_tests::shared::messages("cases/gy-starent-m-bit.hex").remove(0);
    let message = Message::decode(&bytes).unwrap();
    assert_eq!(ro::Ccr::from_message(&message).unwrap_err().result_code().0, 5001);
    let options = DecodeOptions::new().avp_dictionaries(&[diameter::dicts::starent::AVPS]);
    assert_eq!(ro::Ccr::from_message_with(&message, &options).1, []);
    assert_eq!(RuntimeDictionary::all_standard().examine(&message, &options).errors, []);
}
