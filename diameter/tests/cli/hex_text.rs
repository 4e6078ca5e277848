//! Hex as people paste it, and raw bytes.

use std::io::Read;

use diameter::capture::Reader;

use crate::packets::{ACK, SYN, chunk, ethernet, ipv4, sctp, segment};
use crate::support::{STANDARD, assert_requests, avp, message, read, request, saved_forms};

fn groups(bytes: &[u8], size: usize, between: &str) -> String {
    bytes.chunks(size).map(hex::encode).collect::<Vec<_>>().join(between)
}

fn characters(bytes: &[u8]) -> String {
    bytes
        .iter()
        .map(|byte| if (32..127).contains(byte) { char::from(*byte) } else { '.' })
        .collect()
}

fn rows(bytes: &[u8], row: impl Fn(usize, &[u8]) -> String) -> String {
    bytes.chunks(16).enumerate().map(|(index, bytes)| row(16 * index, bytes) + "\n").collect()
}

fn halves(row: &[u8], half: impl Fn(&[u8]) -> String, between: &str) -> String {
    row.chunks(8).map(half).collect::<Vec<_>>().join(between)
}

pub(crate) fn wireshark(bytes: &[u8]) -> String {
    rows(bytes, |at, row| format!("{at:04x}   {:<47}   {}", groups(row, 1, " "), characters(row)))
}

fn followed_stream(bytes: &[u8], start: usize, indent: &str) -> String {
    rows(bytes, |at, row| {
        let hex = halves(row, |half| groups(half, 1, " "), "  ");
        format!("{indent}{:08X}  {hex:<48}   {}", start + at, halves(row, characters, " "))
    })
}

fn styles(bytes: &[u8]) -> Vec<String> {
    let plain = hex::encode(bytes);
    let each = |form: fn(&u8) -> String| bytes.iter().map(form).collect::<String>();
    let split = |row: &[u8]| halves(row, |half| groups(half, 1, " "), "  ");
    vec![
        format!("{}\n", plain.to_uppercase()),
        format!("0x{plain}\n"),
        format!("{}\n", groups(bytes, 1, ":")),
        format!("{}\n", groups(bytes, 1, "-")),
        format!("{}\n", groups(bytes, 1, "\u{A0}")),
        format!("{}\n\n", groups(bytes, 1, "\n")),
        format!("{}\n", groups(bytes, 4, "\n")),
        format!("{}\n", groups(bytes, 30, "\n")),
        plain.as_bytes().chunks(75).map(|line| String::from_utf8_lossy(line) + "\n").collect(),
        format!("\"{}\"\n", each(|byte| format!("\\x{byte:02x}"))),
        format!("[{}]\n", each(|byte| format!("{byte:#x}, "))),
        format!(
            "/* Frame (84 bytes) */\nstatic const unsigned char pkt1[84] = {{\n{}}};\n",
            rows(bytes, |_, row| format!(
                "0x{}, /* {} */",
                groups(row, 1, ", 0x"),
                characters(row)
            ))
        ),
        rows(bytes, |_, row| groups(row, 1, " ")),
        rows(bytes, |_, row| groups(row, 2, " ")),
        rows(bytes, |_, row| groups(row, 4, " ") + " # a remark"),
        rows(bytes, |_, row| format!("{:<47}   {}", groups(row, 1, " "), characters(row))),
        wireshark(bytes),
        wireshark(bytes).replace("   ", " ").replace("  ", " "),
        followed_stream(bytes, 0, ""),
        rows(bytes, |at, row| {
            format!("{at:08x}: {:<39}  {}", groups(row, 2, " "), characters(row))
        }),
        rows(bytes, |at, row| format!("{at:08x}  {:<48}  |{}|", split(row), characters(row)))
            + &format!("{:08x}\n", bytes.len()),
        rows(bytes, |at, row| format!("{at:07o} {}", groups(row, 1, " ")))
            + &format!("{:07o}\n", bytes.len()),
        rows(bytes, |at, row| format!("{at:04}: {}", groups(row, 4, " "))),
        rows(bytes, |at, row| {
            let swapped: Vec<u8> = row.chunks(2).flat_map(|word| [word[1], word[0]]).collect();
            format!("{at:07x} {}", groups(&swapped, 2, " "))
        }),
        rows(bytes, |at, row| {
            format!("Jan 10 12:00:01 node[12]: {at:04x}  {}", groups(row, 1, " "))
        }),
        "12:00:00.000001 IP a.40000 > b.5000: Flags [P.], seq 1:85, ack 1, length 84\n".to_owned()
            + &rows(bytes, |at, row| {
                format!(
                    "\t{at:#06x}:  {:<39}  {}",
                    groups(row, 2, " "),
                    characters(row).replace(' ', ".")
                )
            }),
    ]
}

#[test]
fn every_style_of_hex() {
    for (first, second) in styles(&request(1)).into_iter().zip(styles(&request(2))) {
        assert_requests(first + &second, &[1, 2]);
    }
    for both in styles(&[request(1), request(2)].concat()) {
        assert_requests(both, &[1, 2]);
    }
}

#[test]
fn hex_that_starts_with_the_headers_of_a_frame() {
    let packets = [
        segment(0, SYN, &[]),
        segment(1, ACK, &request(1)[..50]),
        segment(51, ACK, &request(1)[50..]),
        ipv4(132, [1, 2], 0, &sctp(&[chunk(0, 3, &[1, 0, 46], &request(2))])),
    ];
    for frames in [packets.clone().map(|packet| ethernet(&[0x8100], &packet)), packets] {
        let dumps = frames.map(|frame| styles(&frame));
        for style in 0..dumps[0].len() {
            assert_requests(
                dumps.iter().map(|dump| dump[style].as_str()).collect::<String>(),
                &[1, 2],
            );
        }
    }
}

#[test]
fn a_dump_of_whole_traffic() {
    let bytes = request(1);
    let arp = [&[0xFF; 12][..], &[8, 6, 0, 1, 8, 0], &[0; 24]].concat();
    let frame = |sequence, data| wireshark(&ethernet(&[], &segment(sequence, ACK, data)));
    let dump = format!(
        "{}\n{}\n 3 0.1 DIAMETER h2h=436b1fb9 e2e=d370a6d9\nFrame (88 bytes):\n{}Reassembled TCP (84 bytes):\n{}Bitstring tvb (2 bytes):\n{}",
        wireshark(&arp),
        frame(0, &bytes[..50]),
        frame(50, &bytes[50..]),
        wireshark(&bytes),
        wireshark(&[0xE0, 0])
    );
    assert_requests(dump, &[1]);
}

#[test]
fn messages_in_a_log() {
    let [a, b, c, d] = [1, 2, 3, 4].map(request);
    let log = format!(
        "# 0100 is version 1\n2026-01-10 12:00:01 INFO peer added\n2026-01-10 12:00:02 rx 84: {} (ok)\n\
         12:00:03 {}\n----\n12\t{}\nface\n{{\"data\":\"{}\"}}\n",
        groups(&a, 1, " "),
        hex::encode(b),
        groups(&c, 1, ":"),
        hex::encode(d)
    );
    assert_requests(log, &[1, 2, 3, 4]);
    assert_requests(
        rows(&request(1), |_, row| format!("12:00:01 DEBUG rx {}", groups(row, 1, " "))),
        &[1],
    );
}

#[test]
fn both_directions_of_a_followed_stream() {
    let [a, b, c] = [1, 2, 3].map(request);
    let parts = [(&a[..40], 0, ""), (&b, 0, "    "), (&a[40..], 40, ""), (&c, 84, "    ")];
    assert_requests(
        parts.map(|(bytes, start, indent)| followed_stream(bytes, start, indent)).concat(),
        &[2, 1, 3],
    );
}

#[test]
fn repeated_rows_are_filled_in() {
    let bytes = message(0x80, 280, 0, 1, &[avp(25, 0, &[0; 100])]);
    let dump = wireshark(&bytes[..48]) + "*\n0080\n";
    assert_eq!(read(dump), (vec![bytes], Vec::new()));
}

#[test]
fn files_as_people_save_them() {
    let text = format!("# caf\u{E9}\n{}{}\n", wireshark(&request(1)), hex::encode(request(2)));
    for form in saved_forms(&text) {
        // A pipe may deliver any number of bytes at a time.
        for split in [0, 21, 100] {
            let reader = Reader::new(form[..split].chain(&form[split..]));
            let found: Vec<_> = reader.map(|item| item.unwrap().to_string()).collect();
            assert_eq!(found, ["line 2", "line 8"]);
        }
    }
}

#[test]
fn a_line_of_megabytes() {
    let large = message(0x80, 280, 0, 1, &[avp(25, 0, &vec![0xAB; 600_000])]);
    assert!(read(hex::encode(&large)) == (vec![large], Vec::new()));
}

#[test]
fn a_faulty_message_hides_no_other() {
    let changed = |place: usize, byte| {
        let mut bytes = request(9);
        bytes[place] = byte;
        bytes
    };
    for (faulty, result_code) in [
        (changed(0, 2), 5011),
        (changed(1, 0x10), 5015),
        (changed(3, 88), 5015),
        (changed(3, 85), 5015),
        (changed(3, 4), 5015),
        (changed(27, 4), 5014),
        (changed(26, 4), 5014),
        (changed(4, 0xA0), 3008),
        (request(9)[..37].to_vec(), 5015),
    ] {
        let messages = [request(1), faulty, request(2)];
        let mut offset = 0;
        let packets = messages.clone().map(|bytes| {
            offset += bytes.len();
            segment((offset - bytes.len()) as u32, ACK, &bytes)
        });
        let lines = messages.clone().map(hex::encode).join("\n");
        for input in [messages.concat(), lines.into(), crate::packets::pcap(&packets)] {
            let faults = |item: Result<diameter::capture::Captured, _>| {
                item.unwrap().check(&STANDARD).first().map(|fault| fault.result_code().0)
            };
            let found: Vec<_> = Reader::new(&input[..]).map(faults).collect();
            assert_eq!(found, [None, Some(result_code), None], "{}", hex::encode(&messages[1]));
        }
    }
}

#[test]
fn mistakes_in_the_hex_are_named() {
    let [first, second, third] = [1, 2, 3].map(|id| hex::encode(request(id)));
    for (line, error) in [
        (second.replacen("6c", "6g", 1), "line 2: 'g', at place 60 of the hex, is not a hex digit"),
        (
            groups(&request(2), 1, " ").replacen("6c", "zz", 1),
            "line 2: \"zz\" is not whole bytes of hex",
        ),
        ("deadbeef".repeat(6), "line 2: 24 bytes are not part of a whole Diameter message"),
        ("deadbeef0".to_owned(), "line 2: the count of hex digits is odd"),
    ] {
        let (found, errors) = read(format!("{first}\n{line}\n{third}\n"));
        assert_eq!((found, &*errors[0]), (vec![request(1), request(3)], error));
    }
    assert!(read("Dear all,\nsee below.\n").1[0].contains("not Diameter in hex"));
    assert!(read(b"\x1F\x8B\x08\0").1[0].contains("gzip"));
    assert_requests("", &[]);
}

#[test]
fn a_dump_may_claim_any_offset() {
    let last = format!("{:x}", u64::MAX);
    let dump = format!("{}*\n{last}\n{last}: 01 02\n", wireshark(&request(1)));
    let (found, errors) = read(dump);
    assert_eq!(found, [request(1)]);
    assert!(errors[0].contains("2 bytes are not part of a whole Diameter message"), "{errors:?}");
}
