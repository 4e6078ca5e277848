//! The commands `decode` and `encode`.

use std::io::{BufRead, BufReader, Write};

use crate::packets::{ACK, ipv4, pcap, reply, segment, tcp};
use crate::support::{answer, avp, command, diameterc, message, request, write};

#[test]
fn the_tree_says_what_is_wrong_and_keeps_text_harmless() {
    let faulty = hex::encode(message(
        0x80,
        280,
        0,
        7,
        &[avp(264, 0x40, b"a\x1B[2J\n"), avp(278, 0x40, &[1])],
    ));
    let run = diameterc(&["decode", "-"], &faulty).succeeds();
    assert_eq!(
        run.out,
        "line 1
DWR (280) request, application 0, flags R, hop-by-hop 0x00000007, end-to-end 0x00000007
  Origin-Host (264) M: a\\u{1b}[2J\\n
  Origin-State-Id (278) M: 0x01 (the data has 1 bytes, not 4)
  error: Origin-State-Id: the data has 1 bytes, not 4, at byte 36 (Result-Code 5014)
  error: Origin-Realm: a required AVP is missing (Result-Code 5005)
"
    );
    let json = diameterc(&["decode", "--json", "--strict"], &faulty).fails_with(1, "").json();
    assert_eq!((&json[0]["command_code"], &json[0]["hop_by_hop_id"]), (&280.into(), &7.into()));
    assert_eq!(json[0]["errors"][1]["result_code"], 5005);
}

#[test]
fn a_users_dictionary_adds_to_the_standard_ones() {
    let folder = tempfile::tempdir().unwrap();
    let text =
        "@inherits diameter_credit_control\n@avp_types Tier 70000 Enumerated M\n@enum Tier GOLD 1";
    let file = write(&folder, "acme.dia", text);
    // Ro has AoC-Request-Type in its grammar, and credit control has not.
    let request = r#"{"command": "CCR", "avps": {"Tier": "GOLD", "AoC-Request-Type": [0, 0]}}"#;
    let hex = diameterc(&["encode", "--dict", &file], request).succeeds().out;
    let json = diameterc(&["decode", "--json", "--dict", &file], &hex).succeeds().json();
    assert_eq!(json[0]["avps"]["Tier"], "GOLD");
    assert_eq!(json[0]["errors"][0]["result_code"], 5009);
    assert_eq!(diameterc(&["decode", "--json"], &hex).json()[0]["avps"]["#70000"], "0x00000001");
}

#[test]
fn the_summary_matches_answers_to_requests() {
    let size = answer(1, 2001).len() as u32;
    let file = pcap(&[
        segment(0, ACK, &[request(1), request(2), request(3)].concat()),
        reply(0, 252, &answer(2, 2001)),
        segment(252, ACK, &request(1)),
        reply(size, 336, &[answer(1, 5012), answer(8, 2001)].concat()),
    ]);
    assert_eq!(
        diameterc(&["decode", "--summary"], file).succeeds().out,
        "messages: 7

DWR/DWA (280), application 0
  requests 4, answers 3, unanswered 1, repeated requests 1, answers without a request 1
  answer time (ms): min 1.000, p50 1.000, p90 3.000, p99 3.000, p99.9 3.000, max 3.000
  Result-Code 2001 SUCCESS: 2
  Result-Code 5012 UNABLE_TO_COMPLY: 1
"
    );
}

#[test]
fn exit_codes() {
    let file = pcap(&[segment(0, ACK, &request(1)), segment(84, ACK, &request(2))]);
    let run = diameterc(&["decode", "--json"], &file[..200])
        .fails_with(1, "offset 164: the file is truncated");
    assert_eq!(run.json().len(), 1);
    diameterc(&["decode"], &request(1)[..50])
        .fails_with(1, "Message Length is 84, but there are 50");
    diameterc(&["decode"], pcap(&[]))
        .fails_with(0, "warning: standard input: there is no Diameter");
    diameterc(&["decode", "absent.pcap"], "").fails_with(1, "cannot read absent.pcap");
    diameterc(&["decode", "--json", "--summary"], "").fails_with(2, "cannot be used with");
    diameterc(&["decod", "file"], "").fails_with(2, "'decode'");
}

#[test]
fn output_comes_before_the_input_ends_and_its_pipe_may_close() {
    let mut child = command().args(["decode", "--json"]).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut line = String::new();
    stdin.write_all(&pcap(&[segment(0, ACK, &request(1))])).unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
    assert!(line.contains("\"DWR\""));

    stdin.write_all(&pcap(&[segment(84, ACK, &request(2))])[24..]).unwrap();
    drop(stdin);
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]));
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_the_capture() {
    let mut child = command()
        .args(["decode", "--summary"])
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(&pcap(&[])).unwrap();
    // Each flow starts a message that never ends.
    let start = &message(0x80, 280, 0, 1, &[avp(25, 0, &[0; 4000])])[..1400];
    let peaks = [1, 2, 3, 4].map(|host| {
        for port in 0..25_000 {
            let packet = ipv4(6, [host, 9], 0, &tcp([port, 3868], 0, 0, ACK, start));
            stdin.write_all(&pcap(&[packet])[24..]).unwrap();
        }
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim_end_matches("kB").trim().parse::<u64>().unwrap()
    });
    drop(stdin);
    assert!(child.wait().unwrap().success());
    // The second half of the input is 70 MB.
    assert!(peaks[3] < peaks[1] + 20_000, "{peaks:?} kB");
}

#[test]
fn tolerant_decoding_prints_a_departure_as_a_warning() {
    let twice = r#"{"command": "DWR", "avps": {"Origin-Host": ["a", "b"], "Origin-Realm": "c"}}"#;
    let hex = diameterc(&["encode"], twice).succeeds().out;
    assert_eq!(diameterc(&["decode", "--strict"], &hex).status, 1);
    let tree = diameterc(&["decode", "--strict", "--tolerant"], &hex).succeeds().out;
    assert!(tree.contains("  warning: Origin-Host: the AVP occurs more than once"), "{tree}");

    let run = diameterc(&["decode", "--tolerant", "--json"], &hex).succeeds();
    assert_eq!(run.json()[0]["errors"], serde_json::json!([]));
    assert_eq!(run.json()[0]["warnings"][0]["result_code"], 5009);
    assert_eq!(diameterc(&["encode"], run.out).succeeds().out, hex);
}
