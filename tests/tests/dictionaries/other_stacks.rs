//! Erlang/OTP and tshark as independent readers of the messages of the standard dictionaries.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::process::Command;

use diameter::{Avps, Format, Message, RuntimeDictionary};
use diameter_dicts::{Avp, CommandKind, Rule, STANDARD};
use diameter_tests::random::Messages;

use crate::otp;
use crate::standard::recoder;

/// The first message of a command has every AVP that it can hold, and the others vary.
const MESSAGES_OF_EACH_COMMAND: usize = 3;

/// OTP takes seconds to compile each of these, so it reads them only if WHOLE_CORPUS is set.
const SLOW_IN_OTP: &[&str] = &["gx", "rx", "ro", "rf", "s6a", "cx", "swx", "swm", "s6b", "sta"];

/// The 3GPP interfaces, and the capabilities update.
fn interfaces() -> impl Iterator<Item = (&'static str, Messages)> {
    let all = STANDARD.iter().map(|it| (it.module, Messages::standard(it.module, 2)));
    all.filter(|(module, messages)| {
        let dictionary = messages.dictionary();
        *module == "capabilities_update"
            || dictionary.vendor == Some(10415) && dictionary.application_id.is_some()
    })
}

/// Random messages, as the dictionary's types encode them.
fn encoded(module: &str, messages: &mut Messages) -> Vec<Vec<u8>> {
    let all = messages.of_each_command(MESSAGES_OF_EACH_COMMAND).into_iter();
    all.map(|(command, bytes)| recoder(module, command.code, command.kind)(&bytes)).collect()
}

/// The dictionary as one file in OTP's own language. OTP decodes only the members that a file
/// imports itself, and has no section for an application's flags.
fn flattened(module: &str, messages: &Messages) -> String {
    let library = messages.library();
    let dictionary = messages.dictionary();
    // Codes make names that are unique where two vendors use the same word.
    let name = |avp: &Avp| match avp.vendor {
        Some(vendor) => format!("A-{vendor}-{}", avp.code),
        None => avp.name.clone(),
    };
    let rules = |grammar: &[Rule]| -> String {
        let line = |rule: &Rule| {
            let member = rule.avp.map_or("AVP".to_owned(), |id| name(&library[id]));
            let (open, close) = rule.position.brackets();
            let qualifier = match (rule.arity.min, rule.arity.max) {
                (_, 1) => String::new(),
                (min, u32::MAX) => format!("{min}*"),
                (min, max) => format!("{min}*{max}"),
            };
            format!("  {qualifier} {open} {member} {close}\n")
        };
        grammar.iter().map(line).collect()
    };

    let id = dictionary.application_id.unwrap();
    let mut text = format!("@name flat_{module} @id {id} @vendor 10415 TGPP\n@messages\n");
    for command in &dictionary.commands {
        let request = if command.kind == CommandKind::Request { ", REQ" } else { "" };
        let proxiable = if command.proxiable { ", PXY" } else { "" };
        let header = format!("< Diameter Header: {}{request}{proxiable} >", command.code);
        write!(text, "{} ::= {header}\n{}", command.name, rules(&command.grammar)).unwrap();
    }
    let in_commands = dictionary.commands.iter().flat_map(|command| &command.grammar);
    let mut of_vendor: BTreeMap<u32, String> = BTreeMap::new();
    for id in library.reachable(in_commands.filter_map(|rule| rule.avp)) {
        let avp = &library[id];
        let name = name(avp);
        let flags = dictionary.flags_of(avp);
        writeln!(text, "@avp_types {name} {} {} {flags}", avp.code, avp.format).unwrap();
        if let Some(vendor) = avp.vendor {
            write!(of_vendor.entry(vendor).or_default(), " {name}").unwrap();
        }
        if avp.format == Format::Grouped {
            let members = rules(&avp.grammar);
            write!(text, "@grouped {name} ::= < AVP Header: {} >\n{members}", avp.code).unwrap();
        } else if avp.format == Format::Enumerated && !avp.values.is_empty() {
            let values = avp.values.iter().map(|it| format!(" V{0} {0}", it.value));
            writeln!(text, "@enum {name}{}", values.collect::<String>()).unwrap();
        }
    }
    for (vendor, names) in of_vendor {
        writeln!(text, "@avp_vendor_id {vendor}{names}").unwrap();
    }
    text
}

#[test]
#[ignore = "needs Erlang/OTP"]
fn otp_decodes_our_messages_and_encodes_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let mut requests = Vec::new();
    let mut expected = Vec::new();
    let whole = std::env::var_os("WHOLE_CORPUS").is_some();
    for (module, mut messages) in interfaces().filter(|it| whole || !SLOW_IN_OTP.contains(&it.0)) {
        // OTP takes only listed values, and cannot list a negative one.
        messages.leave_out(|avp| {
            let is_negative = avp.values.iter().any(|named| named.value.cast_signed() < 0);
            avp.format == Format::Enumerated && (avp.values.is_empty() || is_negative)
        });
        let path = folder.path().join(format!("{module}.dia"));
        fs::write(&path, flattened(module, &messages)).unwrap();
        requests.push(otp::about("load", &path));
        expected.push((module, String::new()));
        for bytes in encoded(module, &mut messages) {
            requests.push(format!("recode\tflat_{module}\t{}", hex::encode(&bytes)));
            expected.push((module, hex::encode_upper(bytes)));
        }
    }
    assert!(expected.len() > 300, "only {} requests", expected.len());
    for ((module, ours), theirs) in expected.into_iter().zip(otp::ask(&requests)) {
        assert_eq!(theirs, Ok(ours), "{module}");
    }
}

/// The code of each AVP in the order of the wire, with whether it is at the top level.
fn codes(dictionary: &RuntimeDictionary, avps: &Avps, is_top: bool) -> Vec<(u32, bool)> {
    let mut all = Vec::new();
    for avp in avps {
        all.push((avp.code(), is_top));
        if dictionary.identify(avp).is_some_and(|known| known.format() == Format::Grouped) {
            all.extend(codes(dictionary, &avp.value().unwrap(), false));
        }
    }
    all
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_same_commands_and_avps() {
    let mut sent = Vec::new();
    let mut dump = String::new();
    for (module, mut messages) in interfaces() {
        // tshark 4.0 fails an assertion of its own in this AVP, and then reads no further.
        messages.leave_out(|avp| avp.name == "DER-S6b-Flags");
        let dictionary = RuntimeDictionary::standard(module).unwrap();
        for bytes in encoded(module, &mut messages) {
            let message = Message::decode(&bytes).unwrap();
            sent.push((module, message.header, codes(&dictionary, &message.avps, true)));
            let octets: String = bytes.iter().map(|byte| format!(" {byte:02x}")).collect();
            writeln!(dump, "000000{octets}").unwrap();
        }
    }
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("sent.txt"), dump).unwrap();
    let run = |program: &str, arguments: &str| {
        let mut command = Command::new(program);
        let output = command.args(arguments.split(' ')).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    // Some messages are too long for an IP packet, so they go to the dissector directly.
    run("text2pcap", "-q -P diameter sent.txt sent.pcap");
    let fields = "-e diameter.applicationId -e diameter.cmd.code -e diameter.avp.code";
    let printed =
        run("tshark", &format!("-r sent.pcap -o gui.max_tree_items:9999999 -T fields {fields}"));
    assert_eq!(printed.lines().count(), sent.len());

    let mut read = BTreeSet::new();
    let mut written = BTreeSet::new();
    for ((module, header, ours), line) in sent.into_iter().zip(printed.lines()) {
        let numbers = line.split(['\t', ',']).map(|word| word.parse::<u32>().unwrap());
        let mut theirs = numbers.peekable();
        assert_eq!(theirs.next(), Some(header.application_id), "{module}");
        assert_eq!(theirs.next(), Some(header.command_code), "{module}");
        // It does not look into a group that its own dictionary lacks.
        for (code, is_top) in ours {
            written.insert(code);
            let is_read = theirs.next_if_eq(&code).is_some();
            assert!(is_read || !is_top, "{module} {}: AVP {code} is missed", header.command_code);
            read.extend(is_read.then_some(code));
        }
        assert_eq!(theirs.next(), None, "{module} {}: an AVP too many", header.command_code);
    }
    assert!(read.len() * 10 > written.len() * 9, "it read {} of {}", read.len(), written.len());
}
