//! The standard dictionaries.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use diameter::dicts::*;
use diameter::{
    Address, AvpValue, Avps, DecodeOptions, DiameterIdentity, DiameterMessage, DiameterRequest,
    Format, GroupedAvp, Message, RuntimeDictionary,
};
use diameter_dicts::{CommandKind, STANDARD};
use diameter_tests::random::Messages;
use diameter_tests::{shared, wire};

use crate::{otp, recode};

/// What a test needs of a message type.
struct Typed {
    module: &'static str,
    header: (u32, CommandKind),
    recode: fn(&[u8]) -> Vec<u8>,
}

fn typed<M: DiameterMessage>(module: &'static str) -> Typed {
    Typed { module, header: (M::COMMAND.code, M::COMMAND.kind), recode: recode::<M> }
}

macro_rules! exchanges {
    ($($module:ident: $($request:ident)*,)*) => {
        vec![$($(
            typed::<$module::$request>(stringify!($module)),
            typed::<<$module::$request as DiameterRequest>::Answer>(stringify!($module)),
        )*)*]
    };
}

/// What decodes a message as its type in the module, and encodes that.
pub(crate) fn recoder(module: &str, code: u32, kind: CommandKind) -> fn(&[u8]) -> Vec<u8> {
    let mut all = exchanges! {
        base: Cer Dwr Dpr Rar Str Asr Acr,
        base_rfc3588: Cer Dwr Dpr Rar Str Asr Acr,
        accounting: Acr,
        accounting_rfc3588: Acr,
        capabilities_update: Cur,
        nas: Aar Rar Str Asr Acr,
        mobile_ipv4: Amr Har,
        credit_control: Ccr Rar Asr Str,
        eap: Der Rar Str Asr,
        sip: Uar Sar Lir Mar Rtr Ppr,
        gx: Ccr Rar,
        rx: Aar Rar Str Asr,
        sy: Slr Snr Str,
        ro: Ccr Rar Asr,
        rf: Acr,
        s6a: Ulr Clr Air Idr Dsr Pur Rsr Nor,
        s13: Ecr,
        cx: Uar Sar Lir Mar Rtr Ppr,
        sh: Udr Pur Snr Pnr,
        swx: Mar Ppr Sar Rtr,
        swm: Der Aar Str Asr Rar,
        s6b: Der Aar Str Asr Rar,
        sta: Der Asr Str Rar Aar,
        gxx: Ccr Rar,
        sd: Tsr Ccr Rar,
        st: Tsr Str Tnr,
        s9: Ccr Rar Ter,
        np: Nrr Arr Mur,
        s7a: Uvr Idr Dsr Rsr Cvr,
        slg: Plr Lrr,
        slh: Rir,
        s6c: Srr Alr Rdr,
        sgd: Ofr Tfr Alr,
        s6m: Sir,
        s6t: Cir Rir Nir,
        t6a: Cir Rir Cmr Odr Tdr,
        t4: Dtr Drr,
        tsp: Dar Dnr,
        zh: Mar,
        zn: Bir,
        gmb: Aar Str Rar Asr,
        sgmb: Rar Str Asr,
        mb2c: Gar Gnr,
    };
    all.push(typed::<base::AnswerMessage>("base"));
    all.push(typed::<base_rfc3588::AnswerMessage>("base_rfc3588"));
    let found = all.iter().find(|typed| (typed.module, typed.header) == (module, (code, kind)));
    found.unwrap_or_else(|| panic!("command {code} of {module} is not listed here")).recode
}

fn in_workspace(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(relative)
}

#[test]
fn every_command_round_trips() {
    for standard in STANDARD {
        let dictionary = RuntimeDictionary::standard(standard.module).unwrap();
        let strict = DecodeOptions::new().strict_enumerations(true);
        for (command, bytes) in Messages::standard(standard.module, 1).of_each_command(20) {
            let recoded = recoder(standard.module, command.code, command.kind)(&bytes);
            assert!(recoded == bytes, "{} of {}", command.name, standard.module);
            let faults = dictionary.check(&Message::decode(&bytes).unwrap(), &strict);
            assert!(faults.is_empty(), "{} of {}: {faults:?}", command.name, standard.module);
        }
    }
}

/// Each AVP by its path, with its data. Senders differ from us in order, and in the M bit.
fn leaves(dictionary: &RuntimeDictionary, avps: &Avps, path: &str) -> Vec<(String, Vec<u8>)> {
    let mut all = Vec::new();
    for avp in avps {
        let known = dictionary.identify(avp).unwrap_or_else(|| panic!("{path}: unknown {avp:?}"));
        let path = format!("{path}/{}", known.name());
        if known.format() == Format::Grouped {
            all.extend(leaves(dictionary, &avp.value().unwrap(), &path));
            all.push((path, Vec::new()));
        } else {
            all.push((path, avp.data().to_vec()));
        }
    }
    // The sort is stable, so repeats of one AVP must keep their order.
    all.sort_by(|left, right| left.0.cmp(&right.0));
    all
}

#[test]
#[ignore = "needs ../shared"]
fn real_traffic_decodes_typed_and_encodes_to_the_same_avps() {
    let messages = shared::messages("traffic/messages.hex");
    assert_eq!(messages.len(), 46);
    let mut faults = BTreeSet::new();
    let mut junk_addresses = Vec::new();
    for (line, bytes) in (1..).zip(messages) {
        let message = Message::decode(&bytes).unwrap();
        let header = message.header;
        let module = match header.application_id {
            0 => "base",
            4 => "ro",
            16_777_238 => "gx",
            _ => "s6a",
        };
        let dictionary = RuntimeDictionary::standard(module).unwrap();
        for fault in dictionary.check(&message, &DecodeOptions::new()) {
            faults.insert((line, fault.result_code().0, fault.path().join("/")));
        }
        let kind = if header.request { CommandKind::Request } else { CommandKind::Answer };
        let recoded = Message::decode(&recoder(module, header.command_code, kind)(&bytes)).unwrap();
        let [ours, theirs] = [recoded, message].map(|it| leaves(&dictionary, &it.avps, ""));
        assert_eq!(ours, theirs, "line {line}");
        let addresses = ours.iter().filter(|leaf| leaf.0.ends_with("/MIP-Home-Agent-Address"));
        if addresses.map(|leaf| Address::decode(&leaf.1).unwrap()).any(|it| it.ip().is_none()) {
            junk_addresses.push(line);
        }
    }
    // The sender filled a Redirect-Server as if it were a Redirect-Information. It lies in a
    // `* [ AVP ]`, which a typed message keeps unread.
    let group = "Charging-Rule-Install/Charging-Rule-Definition/Redirect-Server";
    let members = [
        (5005, "Redirect-Address-Type"),
        (5005, "Redirect-Server-Address"),
        (5008, "Redirect-Support"),
    ];
    let known = |line| members.map(|(code, member)| (line, code, format!("{group}/{member}")));
    assert_eq!(faults, (24..=27).flat_map(known).collect());
    // This one is of no real address family, and is kept as it came.
    assert_eq!(junk_addresses, [33]);
}

/// A file's text without the sections that OTP does not have.
fn in_the_language_of_otp(text: &str) -> String {
    const OURS: [&str; 6] =
        ["avp_flags", "variable_m_bit", "bits", "accessors", "former_type", "formerly_single"];
    let sections = text.split("\n@");
    let kept = sections.filter(|section| !OURS.iter().any(|keyword| section.starts_with(keyword)));
    kept.collect::<Vec<_>>().join("\n@") + "\n"
}

#[test]
#[ignore = "needs Erlang/OTP"]
fn otp_compiles_every_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = |module| {
        let name = format!("{module}.dia");
        let text = fs::read_to_string(in_workspace("diameter-dicts/dia").join(&name)).unwrap();
        fs::write(folder.path().join(&name), in_the_language_of_otp(&text)).unwrap();
        folder.path().join(name)
    };
    // Importers get OTP's own six built-in modules, which ours must be able to stand in for.
    let requests: Vec<String> = (STANDARD.iter().enumerate())
        .map(|(index, it)| {
            otp::about(if index < 6 { "check" } else { "declare" }, &path(it.module))
        })
        .collect();
    for (standard, verdict) in STANDARD.iter().zip(otp::ask(&requests)) {
        assert_eq!(verdict, Ok(String::new()), "{}", standard.module);
    }
}

#[test]
fn the_files_the_table_the_modules_and_the_features_agree() {
    let read = |relative| fs::read_to_string(in_workspace("diameter").join(relative)).unwrap();
    let manifest = read("Cargo.toml");
    let modules = read("src/dicts/mod.rs");
    let enabled_by = |feature: &str| -> BTreeSet<String> {
        let (_, list) = manifest.split_once(&format!("\n{feature} = [")).expect(feature);
        list.split(']').next().unwrap().split('"').skip(1).step_by(2).map(str::to_owned).collect()
    };
    let (always_on, optional) = STANDARD.split_at(7);
    let feature = |module: &str| module.replace('_', "-");

    let files = fs::read_dir(in_workspace("diameter-dicts").join("dia")).unwrap();
    let files: BTreeSet<_> =
        files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(files, STANDARD.iter().map(|it| format!("{}.dia", it.module)).collect());
    let all = optional.iter().map(|standard| feature(standard.module));
    assert_eq!(enabled_by("all-dictionaries"), all.collect());

    for (index, standard) in STANDARD.iter().enumerate() {
        let module = standard.module;
        let loaded = Messages::standard(standard.module, 0);
        assert_eq!(loaded.dictionary().name, standard.name);
        let inherits = loaded.dictionary().inherits.iter();
        let parents: Vec<_> = inherits.map(|id| loaded.library()[*id].standard.unwrap()).collect();
        assert!(parents.iter().all(|parent| STANDARD[..index].contains(parent)), "{module}");
        let declared = format!("\n#[standard_dictionary]\npub mod {module} {{}}\n");
        let (before, _) = modules.split_once(&declared).expect(module);
        let is_gated = before.ends_with(&format!("#[cfg(feature = {:?})]", feature(module)));
        assert_eq!(is_gated, optional.contains(standard), "{module}");
        if always_on.contains(standard) {
            continue;
        }
        let needed = parents.iter().filter(|parent| optional.contains(parent));
        let needed = needed.map(|parent| feature(parent.module)).collect();
        assert_eq!(enabled_by(&feature(module)), needed, "{module}");
    }
}

#[test]
fn an_avp_is_defined_once_and_so_is_one_type() {
    let mut homes: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for standard in STANDARD {
        let loaded = Messages::standard(standard.module, 0);
        for avp in loaded.dictionary().own.iter().map(|id| &loaded.library()[*id]) {
            homes.entry(avp.identity()).or_default().push(standard.module);
        }
    }
    homes.retain(|_, modules| modules.len() > 1);
    // Vendor-Specific-Application-Id, whose grammar RFC 6733 changed.
    assert_eq!(homes, BTreeMap::from([((0, 260), vec!["base", "base_rfc3588"])]));

    let features = gx::SupportedFeatures::builder().vendor_id(10415).feature_list_id(1);
    let features: s6a::SupportedFeatures = features.feature_list(3).build();
    assert_eq!(features.feature_list, 3);
    assert_eq!(gx::RatType::EUTRAN, s6a::RatType::EUTRAN);
    assert_eq!(ro::CcRequestType::EVENT_REQUEST, credit_control::CcRequestType(4));
}

diameter::dictionary! {
    mod acme = text("
        @id 16777999  @vendor 32473 Example
        @inherits diameter_tgpp_common RAT-Type
        @inherits diameter_tgpp_policy Charging-Rule-Install
        @messages
        Push   ::= < Diameter Header: 9001, REQ > { RAT-Type } [ Charging-Rule-Install ]
        Pushed ::= < Diameter Header: 9001 >
    ");
}

#[derive(DiameterMessage)]
#[diameter(application = 16_777_999, command = 9001, answer = acme::Pushed)]
struct Push {
    #[avp(gx::avp::RatType)]
    access: gx::RatType,
    #[avp(gx::avp::ChargingRuleInstall)]
    rules: Option<Rules>,
}

#[derive(GroupedAvp)]
#[diameter(view = gx::ChargingRuleInstall)]
struct Rules {
    charging_rule_name: Vec<Vec<u8>>,
}

#[derive(DiameterMessage)]
#[diameter(view = gx::Cca)]
struct Installed {
    charging_rule_install: Vec<Rules>,
}

#[test]
fn a_dictionary_a_struct_and_a_view_build_on_ours() {
    let rules = gx::ChargingRuleInstall::builder().charging_rule_name("video").build();
    let push = acme::Push::builder()
        .rat_type(gx::RatType::EUTRAN)
        .charging_rule_install(rules.clone())
        .build()
        .encode()
        .unwrap();
    let derived = Push::decode(&push).unwrap();
    assert_eq!(derived.encode().unwrap(), push);
    assert_eq!(derived.rules.unwrap().charging_rule_name, [b"video"]);

    let answer = gx::Cca::builder()
        .session_id("s;1")
        .origin_host(DiameterIdentity::from_static("pcrf.example.com"))
        .origin_realm(DiameterIdentity::from_static("example.com"))
        .cc_request_type(gx::CcRequestType::INITIAL_REQUEST)
        .cc_request_number(0)
        .charging_rule_install(rules)
        .build();
    let view = Installed::decode(&answer.encode().unwrap()).unwrap();
    assert_eq!(view.charging_rule_install[0].charging_rule_name, [b"video"]);
}

#[test]
fn a_charging_group_keeps_a_member_from_a_later_release() {
    let later = wire::avp_with(99_999, 0, b"new");
    let information = ro::PsInformation::decode(&later).unwrap();
    assert_eq!(information.rest.as_bytes(), later);
}
