//! Reading facts from the `.dia` files of sebastiw/otc, which follow Release 17.

use diameter_dicts::{Avp, CommandKind, Input, Library, Loader, Options, Rule};
use diameter_tests::shared;

use super::{AvpKey, CommandHeader, Fact, Facts, Member};

/// Its file for each of our interfaces.
const INTERFACES: &[(&[&str], &str)] = &[
    (&["gmb"], "29061_Gmb"),
    (&["sgmb"], "29061_SGmb"),
    (&["zh"], "29109_Zh"),
    (&["zn"], "29109_Zn"),
    (&["t6a"], "29128_T6a_T6b"),
    (&["slg"], "29172_SLg_Lgd"),
    (&["slh"], "29173_SLh"),
    (&["gx"], "29212_Gx"),
    (&["gxx"], "29212_Gxx"),
    (&["sd"], "29212_Sd"),
    (&["st"], "29212_St"),
    (&["rx"], "29214_Rx"),
    (&["s9"], "29215_S9"),
    (&["np"], "29217_Np"),
    (&["sy"], "29219_Sy"),
    (&["cx"], "29229_Cx"),
    (&["s13"], "29272_S13_S13prim"),
    (&["s6a"], "29272_S6a_S6d"),
    (&["s7a"], "29272_S7a_S7d"),
    (&["s6b"], "29273_S6b"),
    (&["sta"], "29273_STa"),
    (&["swm"], "29273_SWm"),
    (&["swx"], "29273_SWx"),
    (&["sh"], "29329_Sh"),
    (&["s6m"], "29336_S6m_S6n"),
    (&["s6t"], "29336_S6t"),
    (&["t4"], "29337_T4"),
    (&["s6c"], "29338_S6c"),
    (&["sgd"], "29338_SGd_Gdd"),
    (&["tsp"], "29368_Tsp"),
    (&["mb2c"], "29468_MB2-C"),
    (&["rf"], "32299_Rf"),
    (&["ro"], "32299_Ro"),
];

/// The commands of each interface, and then the AVPs that they can hold.
pub(super) fn read(is_ours: impl Fn(&AvpKey) -> bool) -> Vec<Facts> {
    let mut loader = Loader::default();
    for (_, stem) in INTERFACES {
        let path = shared::path(&format!("dia-corpus/sebastiw-otc/dia_3gpp_ts_{stem}.dia"));
        loader.add(Input::File(path), Options::default());
    }
    let roots = loader.load().unwrap_or_else(|| panic!("{}", loader.report()));
    let library = loader.library();

    let mut all = Vec::new();
    let mut in_commands = Vec::new();
    for ((modules, _), root) in INTERFACES.iter().zip(roots) {
        let mut facts = Vec::new();
        for command in &library[root].commands {
            let header = CommandHeader {
                code: command.code,
                is_request: command.kind == CommandKind::Request,
                is_proxiable: command.proxiable,
                application_id: library[root].application_id,
            };
            facts.push(Fact::Command { header, members: members(library, &command.grammar) });
            in_commands.extend(command.grammar.iter().filter_map(|rule| rule.avp));
        }
        all.push(Facts { source: "otc", modules, facts });
    }

    // We need every AVP that its commands can hold. Its other AVPs count where we have them too.
    let needed = library.reachable(in_commands);
    let mut facts = Vec::new();
    for id in library.dictionaries().flat_map(|file| library[file].own.clone()) {
        let avp = &library[id];
        // Those of the base protocol are our own.
        if library[avp.home].standard.is_some() || !needed.contains(&id) && !is_ours(&key(avp)) {
            continue;
        }
        // It renames many AVPs, to have them all in one file.
        facts.push(Fact::Definition { name: String::new(), avp: key(avp), format: avp.format });
        facts.push(Fact::Mandatory { avp: key(avp), is_set: avp.flags.mandatory });
        let values = avp.values.iter().map(|named| named.value);
        facts.extend(values.map(|value| Fact::Value { avp: key(avp), name: String::new(), value }));
        if !avp.grammar.is_empty() {
            facts.push(Fact::Group { avp: key(avp), members: members(library, &avp.grammar) });
        }
    }
    all.push(Facts { source: "otc", modules: &[], facts });
    all
}

fn key(avp: &Avp) -> AvpKey {
    // It gives oneM2M's AVPs no vendor, and no AVP of the IETF has such a code.
    let is_of_onem2m = avp.vendor.is_none() && avp.code >= 1000;
    let vendor = if is_of_onem2m { 45687 } else { avp.vendor.unwrap_or(0) };
    AvpKey::Code { vendor, code: avp.code }
}

fn members(library: &Library, grammar: &[Rule]) -> Vec<Member> {
    let member =
        |rule: &Rule| Member { avp: rule.avp.map(|id| key(&library[id])), arity: rule.arity };
    grammar.iter().map(member).collect()
}
