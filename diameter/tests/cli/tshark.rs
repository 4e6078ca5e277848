//! `decode` against tshark, on real captures and on every encapsulation.

use std::process::Command;

use diameter::{Format, Time};
use serde_json::Value;

use crate::encapsulations::{self, Sample};
use crate::packets::{ACK, ethernet, ipv4, pcap_of, tcp};
use crate::support::{STANDARD, assert_requests, diameterc, read, request, shared, write};

#[test]
#[ignore = "needs tshark and ../shared"]
fn decode_finds_the_same_messages_and_values() {
    for (file, count) in [("traffic/gx-gy-s6a-sctp.pcapng", 124), ("traffic/s6a-tcp.pcap", 12)] {
        let path = shared(file);
        let ours = diameterc(&["decode", "--json", &path], "").succeeds().json();
        let arguments = ["-r", &path, "-Y", "diameter", "-T", "json", "--no-duplicate-keys"];
        let output = Command::new("tshark").args(arguments).output().unwrap();
        let packets: Value = serde_json::from_slice(&output.stdout).unwrap();
        let layers = each(&packets).iter().map(|packet| &packet["_source"]["layers"]);
        let theirs: Vec<_> = layers
            .flat_map(|layers| {
                each(&layers["diameter"]).iter().map(move |message| (layers, message))
            })
            .collect();
        assert_eq!((ours.len(), theirs.len()), (count, count));

        let mut values = 0;
        for (ours, (layers, theirs)) in ours.iter().zip(theirs) {
            assert_eq!(ours["frame"], number(&layers["frame"]["frame.number"]));
            let transport = text(&ours["transport"]);
            let port = &layers[transport][format!("{transport}.srcport")];
            assert_eq!(ours["source"], format!("{}:{}", text(&layers["ip"]["ip.src"]), text(port)));
            let (seconds, fraction) =
                text(&layers["frame"]["frame.time_epoch"]).split_once('.').unwrap();
            let time = Time::from_unix_seconds(seconds.parse().unwrap()).unwrap().to_string();
            assert_eq!(ours["time"], time.replace('Z', &format!(".{fraction}Z")));
            for (key, field) in [
                ("command_code", "diameter.cmd.code"),
                ("application_id", "diameter.applicationId"),
                ("hop_by_hop_id", "diameter.hopbyhopid"),
                ("end_to_end_id", "diameter.endtoendid"),
            ] {
                assert_eq!(ours[key], number(&theirs[field]));
            }
            values += compare(&ours["avps"], theirs);
        }
        assert!(values > 3 * count, "{values}");
    }
}

/// The samples that tshark 4.0 does not read with its default settings. A later one may.
const UNKNOWN_TO_TSHARK: [&str; 4] =
    ["pseudowire to an address like IPv4", "ERSPAN III of IP", "L2TPv3", "Linux's VXLAN"];

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_the_same_message_in_each_encapsulation() {
    let folder = tempfile::tempdir().unwrap();
    let samples = encapsulations::all();
    let mut files = Vec::new();
    let mut last_frames = Vec::new();
    for (index, Sample { link, frames, .. }) in samples.iter().enumerate() {
        files.push(write(&folder, &index.to_string(), pcap_of(*link, frames)));
        last_frames.push(last_frames.last().unwrap_or(&0) + frames.len());
    }
    // tshark is slow to start, so it reads all samples at once, and must not see them as repeats.
    let merged = write(&folder, "merged", "");
    output_of(Command::new("mergecap").args(["-a", "-w", &merged]).args(&files));
    let options = "-o tcp.analyze_sequence_numbers:FALSE -o tcp.desegment_tcp_streams:FALSE \
        -o sctp.tsn_analysis:FALSE -Y diameter.hopbyhopid==1 -T fields -e frame.number";
    let found = output_of(Command::new("tshark").args(["-r", &merged]).args(options.split(' ')));
    let is_missed = |frame: &usize| !found.lines().any(|line| line == frame.to_string());
    let missed = samples.iter().zip(&last_frames).filter(|(_, frame)| is_missed(frame));
    let missed = missed.map(|(sample, _)| sample.name);
    let missed: Vec<_> = missed.filter(|name| !UNKNOWN_TO_TSHARK.contains(name)).collect();
    assert!(missed.is_empty(), "{missed:?}");
}

#[test]
#[ignore = "needs tshark and ../shared"]
fn what_tshark_exports_has_the_same_messages() {
    let folder = tempfile::tempdir().unwrap();
    let export = |path: &str, layer| {
        let exported = write(&folder, "exported", "");
        output_of(Command::new("tshark").args(["-r", path, "-U", layer, "-w", &exported]));
        std::fs::read(exported).unwrap()
    };
    for (file, layer) in [
        ("traffic/gx-gy-s6a-sctp.pcapng", "OSI layer 7"),
        ("traffic/s6a-tcp.pcap", "OSI layer 7"),
        ("traffic/s6a-tcp.pcap", "OSI layer 4"),
    ] {
        let original = std::fs::read(shared(file)).unwrap();
        let exported = export(&shared(file), layer);
        assert!(read(&exported) == read(&original), "{file}, {layer}");
        let flows = |file: &[u8]| -> Vec<_> {
            diameter::capture::Reader::new(file).map(|item| item.unwrap().flow).collect()
        };
        assert_eq!(flows(&exported), flows(&original));
    }

    let bytes = [request(1), request(2), request(3)].concat();
    let segments = [0..30, 30..100, 100..110, 110..252].map(|range| {
        let segment = tcp([40000, 3868], range.start as u32, 0, ACK, &bytes[range]);
        ethernet(&[], &ipv4(6, [1, 2], 0, &segment))
    });
    let split = write(&folder, "split", pcap_of(1, &segments));
    for layer in ["OSI layer 4", "OSI layer 7"] {
        assert_requests(export(&split, layer), &[1, 2, 3]);
    }
}

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Compares the AVPs of a message or a group, and counts the values.
fn compare(ours: &Value, theirs: &Value) -> usize {
    let mut matched = 0;
    let mut values = 0;
    for (name, own) in ours.as_object().unwrap().iter().filter(|member| !member.0.starts_with('@'))
    {
        let definition = STANDARD.avp(name).unwrap_or_else(|| panic!("{name} has no name"));
        let same: Vec<_> = (each(&theirs["diameter.avp_tree"]).iter())
            .filter(|avp| number(&avp["diameter.avp.code"]) == u64::from(definition.code()))
            .filter(|avp| {
                avp.get("diameter.avp.vendorId").map(number) == definition.vendor().map(u64::from)
            })
            .collect();
        assert_eq!(each(own).len(), same.len(), "{name}");
        matched += same.len();
        for (own, avp) in each(own).iter().zip(same) {
            let mut fields = avp.as_object().unwrap().iter().filter(|field| {
                field.0.strip_prefix("diameter.").is_some_and(|name| {
                    name.starts_with(|c: char| c.is_ascii_uppercase() || c.is_ascii_digit())
                })
            });
            // tshark has no field for empty data.
            let Some((field, value)) = fields.next() else {
                assert!(
                    *own == "" || own.as_object().is_some_and(|group| group.is_empty()),
                    "{name}: {avp}"
                );
                continue;
            };
            let tree = &avp[format!("{field}_tree")];
            values += match definition.format() {
                Format::Grouped => compare(own, tree),
                format => {
                    assert!(
                        is_same(name, format, own, text(value), tree),
                        "{name}: {own} and {value}"
                    );
                    1
                }
            };
        }
    }
    assert_eq!(matched, each(&theirs["diameter.avp_tree"]).len());
    values
}

fn is_same(name: &str, format: Format, own: &Value, theirs: &str, tree: &Value) -> bool {
    match (format, own) {
        // tshark shows some unsigned AVPs as signed, and others in hex.
        (_, Value::Number(_)) if let Ok(negative @ ..0) = theirs.parse::<i32>() => {
            *own == negative || *own == negative.cast_unsigned()
        }
        (_, Value::Number(_)) => *own == number(&theirs.into()),
        (_, Value::Object(raw)) => raw["@hex"] == theirs.replace(':', ""),
        (Format::Enumerated, _) => {
            let value = diameter::Value::Enumerated(theirs.parse().unwrap());
            STANDARD.avp(name).unwrap().value_name(&value) == own.as_str()
        }
        (Format::Address, _) => tree.as_object().unwrap().values().any(|part| part == own),
        (Format::Time, _) => {
            let arguments = ["-u", "+%FT%TZ", "-d", theirs];
            Command::new("date").args(arguments).output().unwrap().stdout.trim_ascii()
                == text(own).as_bytes()
        }
        _ => {
            let digits =
                text(own).strip_prefix("0x").map_or_else(|| hex::encode(text(own)), str::to_owned);
            own == theirs || digits == theirs.replace(':', "") || digits == hex::encode(theirs)
        }
    }
}

fn each(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(values) => values,
        single => std::slice::from_ref(single),
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn number(value: &Value) -> u64 {
    match text(value).strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).unwrap(),
        None => text(value).parse().unwrap_or_else(|_| panic!("{value} is not a number")),
    }
}
