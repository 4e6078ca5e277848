//! pcap and pcapng: links, IP, TCP and SCTP.

use std::error::Error;
use std::io;
use std::time::{Duration, UNIX_EPOCH};

use diameter::capture::{Position, Reader};

use crate::packets::*;
use crate::support::{STANDARD, answer, assert_requests, avp, message, mutate, read, request};

fn stream(ids: std::ops::RangeInclusive<u32>) -> Vec<u8> {
    ids.flat_map(request).collect()
}

fn data(tsn: u32, flags: u8, bytes: &[u8]) -> Vec<u8> {
    chunk(0, flags, &[tsn, 0, 0], bytes)
}

fn over_sctp(chunks: &[Vec<u8>]) -> Vec<u8> {
    ipv4(132, [1, 2], 0, &sctp(chunks))
}

#[test]
fn every_link_and_tunnel() {
    let packet = segment(1, ACK, &request(1));
    let framed = ethernet(&[], &packet);
    let with = |header: &[u8], rest: &[u8]| [header, rest].concat();
    let options = with(&[60, 0, 1, 4, 0, 0, 0, 0, 6, 0, 1, 4, 0, 0, 0, 0], &packet[20..]);
    let mut offloaded = packet.clone();
    offloaded[2..4].fill(0);
    let vxlan = [0, 1, 0x12, 0xB5, 0, 0, 0, 0, 8, 0, 0, 0, 0, 0, 1, 0];
    for (link, frame) in [
        (1, with(&framed, &[0xDE, 0xAD, 0xBE, 0xEF])),
        (1, ethernet(&[0x88A8, 0x8100], &packet)),
        (1, ethernet(&[0x8100], &ipv6(0, &options))),
        (1, with(&with(&framed[..12], &[0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64]), &packet)),
        (0, with(&[2, 0, 0, 0], &packet)),
        (113, with(&[0, 0, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0, 8, 0], &packet)),
        (276, with(&[8, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0], &packet)),
        (101, offloaded),
        (101, ipv4(4, [8, 9], 0, &packet)),
        (101, ipv4(47, [8, 9], 0, &with(&[0x10, 0, 0x88, 0xBE], &with(&[0; 12], &framed)))),
        (101, ipv4(17, [8, 9], 0, &with(&vxlan, &framed))),
    ] {
        assert_requests(pcap_as(u32::to_le_bytes, 0xA1B2_C3D4, link, &[frame]), &[1]);
    }
    let (_, errors) = read(pcap_as(u32::to_le_bytes, 0xA1B2_C3D4, 105, &[packet.clone(), packet]));
    assert_eq!(errors, ["frame 1: frames of link type 105 are not read"]);
}

#[test]
fn times_and_endpoints_in_either_byte_order() {
    for order in [u32::to_le_bytes, u32::to_be_bytes] {
        for (magic, fraction) in [(0xA1B2_C3D4, "001000000"), (0xA1B2_3C4D, "000001000")] {
            let file = pcap_as(order, magic, 101, &[segment(1, ACK, &request(1))]);
            assert_eq!(
                Reader::new(&file[..]).next().unwrap().unwrap().to_string(),
                format!(
                    "frame 1, 2023-11-14T22:13:20.{fraction}Z, tcp 192.0.2.1:40000 -> 192.0.2.2:5000"
                )
            );
        }
    }
}

fn pcapng() -> Vec<u8> {
    let mut file = Vec::new();
    for (order, id) in [(u32::to_le_bytes as fn(u32) -> [u8; 4], 1), (u32::to_be_bytes, 4)] {
        let pair = |first: u32, second: u32| {
            if id == 1 { second << 16 | first } else { first << 16 | second }
        };
        let packets = [0, 1, 2].map(|step| segment(84 * (id + step), ACK, &request(id + step)));
        let enhanced = |interface, frame: &[u8]| {
            block(order, 6, &[interface, 0, 1536, frame.len() as u32, frame.len() as u32], frame)
        };
        file.extend(block(order, 0x0A0D_0D0A, &[0x1A2B_3C4D, pair(1, 0), u32::MAX, u32::MAX], &[]));
        file.extend(block(order, 1, &[pair(101, 0), 0], &[]));
        // It counts in 1024ths of a second.
        file.extend(block(order, 1, &[pair(1, 0), 0, pair(9, 1)], &[0x8A, 0, 0, 0, 0, 0, 0, 0]));
        file.extend(block(order, 0x7777, &[1, 2], &[]));
        file.extend(enhanced(0, &packets[0]));
        file.extend(enhanced(1, &ethernet(&[], &packets[1])));
        file.extend(block(order, 3, &[packets[2].len() as u32], &packets[2]));
    }
    file
}

#[test]
fn pcapng_has_sections_and_interfaces() {
    assert_requests(pcapng(), &[1, 2, 3, 4, 5, 6]);
    let times: Vec<_> = Reader::new(&pcapng()[..]).map(|item| item.unwrap().time).collect();
    let after = |micros| Some(UNIX_EPOCH + Duration::from_micros(micros));
    assert_eq!(times, [after(1536), after(1_500_000), None].repeat(2));
}

#[test]
fn tcp_in_any_order_with_overlaps_and_wrapping_numbers() {
    let bytes = stream(1..=6);
    let initial = u32::MAX - 200;
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut segments = Vec::new();
        let mut start = 0;
        while start < bytes.len() {
            let end = bytes.len().min(start + random.usize(1..150));
            let from = start.saturating_sub(random.usize(..2) * random.usize(..40));
            let packet = segment(initial.wrapping_add(1 + from as u32), ACK, &bytes[from..end]);
            segments.extend(vec![ethernet(&[], &packet); random.usize(1..3)]);
            start = end;
        }
        random.shuffle(&mut segments);
        // Without the handshake, the order in which whole messages come out is not known.
        let (mut found, errors) = read(pcap_as(u32::to_le_bytes, 0xA1B2_C3D4, 1, &segments));
        found.sort();
        assert!(
            found == (1..=6).map(request).collect::<Vec<_>>() || !errors.is_empty(),
            "seed {seed}"
        );
        segments.insert(0, ethernet(&[], &segment(initial, SYN, &[])));
        assert_requests(pcap_as(u32::to_le_bytes, 0xA1B2_C3D4, 1, &segments), &[1, 2, 3, 4, 5, 6]);
    }
}

#[test]
fn a_capture_may_start_at_any_byte() {
    let bytes = stream(1..=3);
    for start in 1..84 {
        let (found, errors) = read(pcap(&[
            segment(0, ACK, &bytes[start..100]),
            segment(100 - start as u32, ACK, &bytes[100..]),
        ]));
        assert_eq!(found, [request(2), request(3)]);
        assert!(
            errors.len() == 1 && errors[0].contains(&format!(" {} byte", 84 - start)),
            "{errors:?}"
        );
    }
    assert_requests(
        pcap(&[segment(50, ACK, &bytes[50..]), segment(0, ACK, &bytes[..50])]),
        &[1, 2, 3],
    );
    assert_requests(
        pcap(&[segment(84, ACK, &bytes[84..]), segment(0, ACK, &bytes[..84])]),
        &[2, 3, 1],
    );
}

#[test]
fn a_gap_costs_only_the_messages_in_it() {
    let bytes = stream(1..=4);
    let file = pcap(&[
        segment(0, ACK, &bytes[..84]),
        segment(200, ACK, &bytes[200..]),
        reply(0, 336, &answer(4, 2001)),
    ]);
    let (found, errors) = read(&file);
    assert_eq!(found, [request(1), request(4), answer(4, 2001)]);
    assert!(errors[0].ends_with("the capture lacks 116 bytes of the stream"), "{errors:?}");
    assert!(Reader::new(&file[..]).filter_map(Result::err).all(|error| error.is_gap()));
}

#[test]
fn ports_are_used_again() {
    let packets = [
        [segment(1000, SYN, &[]), segment(1001, ACK, &request(1)), segment(1085, FIN, &[])],
        [segment(1000, SYN, &[]), segment(1001, ACK, &request(2)), segment(1000, SYN, &[])],
        [segment(1001, ACK, &request(2)), segment(900, SYN, &[]), segment(901, ACK, &request(3))],
        // A keep-alive, and then a connection whose handshake is missed.
        [segment(984, ACK, &[0]), segment(3 << 30, ACK, &request(4)), segment(3 << 30, ACK, &[1])],
    ];
    assert_requests(pcap(packets.as_flattened()), &[1, 2, 3, 4]);
}

#[test]
fn a_short_snap_length_yields_the_start_of_each_message() {
    let cut = |packet: Vec<u8>| packet[..packet.len() - 16].to_vec();
    for packets in [
        [cut(segment(0, ACK, &request(1))), segment(84, ACK, &request(2))],
        [cut(over_sctp(&[data(1, 3, &request(1))])), over_sctp(&[data(2, 3, &request(2))])],
    ] {
        let items: Vec<_> = Reader::new(&pcap(&packets)[..]).collect();
        let [Ok(first), Err(error), Ok(second)] = &items[..] else { panic!("{items:?}") };
        assert_eq!(first.message.avps.iter().count(), 2);
        assert_eq!(first.check(&STANDARD)[0].result_code().0, 5015);
        assert!(error.to_string().contains("lacks its last 16 bytes"));
        assert_eq!(second.message.encode().unwrap(), request(2));
    }
}

#[test]
fn ip_fragments_in_any_order() {
    let whole = tcp([40000, 5000], 1, 0, ACK, &request(1));
    let pieces = [(64, 104), (0, 32), (0, 32), (24, 64)];
    let more = |end| u16::from(end < 104);
    let old = pieces.map(|(start, end)| {
        ipv4(6, [1, 2], more(end) << 13 | (start as u16 / 8), &whole[start..end])
    });
    let new = pieces.map(|(start, end)| {
        let [high, low] = (start as u16 | more(end)).to_be_bytes();
        ipv6(44, &[&[6, 0, high, low, 0, 0, 0, 9], &whole[start..end]].concat())
    });
    assert_requests(pcap(&old), &[1]);
    assert_requests(pcap(&new), &[1]);
}

#[test]
fn sctp_bundles_repeats_and_fragments() {
    let third = request(3);
    let fourth = request(4);
    let fifth = request(5);
    let interleaved =
        |flags, tsn, id, number, bytes| chunk(64, flags, &[tsn, 0, id, number], bytes);
    let file = pcap(&[
        over_sctp(&[
            chunk(3, 0, &[1, 2, 0], &[]),
            data(u32::MAX - 2, 3, &request(1)),
            data(u32::MAX - 1, 3, &request(2)),
        ]),
        // The retransmission takes another path.
        ipv4(132, [3, 4], 0, &sctp(&[data(u32::MAX - 1, 11, &request(2))])),
        over_sctp(&[data(1, 1, &third[61..]), data(u32::MAX, 2, &third[..30])]),
        over_sctp(&[data(0, 0, &third[30..61]), data(1, 1, &third[61..])]),
        over_sctp(&[
            interleaved(2, 2, 0, 46, &fourth[..9]),
            interleaved(2, 3, 1, 46, &fifth[..40]),
        ]),
        over_sctp(&[interleaved(1, 4, 0, 1, &fourth[9..]), interleaved(1, 5, 1, 1, &fifth[40..])]),
    ]);
    assert_requests(file, &[1, 2, 3, 4, 5]);

    let lossy = [data(1, 3, &request(1)), data(3, 1, &third[61..]), data(4, 3, &request(2))];
    let (found, errors) = read(pcap(&[over_sctp(&lossy)]));
    assert_eq!(found, [request(1), request(2)]);
    assert!(errors[0].ends_with("the capture lacks fragments of a message"), "{errors:?}");
}

#[test]
fn other_traffic_is_ignored() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = || (0..1000).map(|_| random.u8(..) >> random.u8(..8)).collect::<Vec<_>>();
    let mut packets: Vec<_> = (0..500).map(|index| segment(1000 * index, ACK, &noise())).collect();
    let download = [&b"HTTP/1.1 200 OK\r\n\r\n"[..], &request(9)].concat();
    packets.extend([
        ipv4(6, [5, 6], 0, &tcp([80, 41000], 0, 0, SYN, &[])),
        ipv4(6, [5, 6], 0, &tcp([80, 41000], 1, 0, ACK, &download)),
        ipv4(17, [5, 6], 0, &[&[0; 8], &request(9)[..]].concat()),
        // M3UA starts much as Diameter does.
        over_sctp(&[chunk(0, 3, &[1, 0, 3], &[&[1, 0, 1, 1, 0, 0, 0, 40][..], &[7; 32]].concat())]),
        ipv4(6, [7, 8], 0, &tcp([1, 2], 5, 0, ACK, &request(1))),
    ]);
    assert_requests(pcap(&packets), &[1]);
}

#[test]
fn a_large_message_among_many_flows() {
    let large = message(0x80, 280, 0, 1, &[avp(25, 0, &vec![1; 3 << 20])]);
    let mut packets = Vec::new();
    for (piece, index) in large.chunks(1400).zip(0..) {
        packets.push(segment(1400 * index, ACK, piece));
        let others = (0..10).map(|other| tcp([index as u16, other], 0, 0, ACK, b"other traffic"));
        packets.extend(others.map(|other| ipv4(6, [5, 6], 0, &other)));
    }
    assert!(read(pcap(&packets)) == (vec![large], Vec::new()));
}

#[test]
fn a_damaged_file_yields_what_comes_before() {
    let file = pcap(&[segment(0, ACK, &request(1)), segment(84, ACK, &request(2))]);
    let mut overlong = file.clone();
    overlong[164 + 11] = 0x7F;
    for damaged in (165..file.len()).map(|end| &file[..end]).chain([&overlong[..]]) {
        let items: Vec<_> = Reader::new(damaged).collect();
        let [Ok(_), Err(error)] = &items[..] else { panic!("{items:?}") };
        assert_eq!((error.position(), error.is_gap()), (Position::Offset(164), false));
    }
}

#[test]
fn a_failure_to_read_is_the_source_of_its_error() {
    struct Failing;

    impl io::Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::PermissionDenied.into())
        }
    }

    let error = Reader::new(Failing).next().unwrap().unwrap_err();
    let source = error.source().unwrap().downcast_ref::<io::Error>().unwrap();
    assert_eq!(source.kind(), io::ErrorKind::PermissionDenied);
}

#[test]
fn no_damage_causes_a_panic() {
    let third = request(3);
    let file = pcap(&[
        segment(0, SYN, &[]),
        segment(51, ACK, &stream(1..=2)[50..]),
        segment(1, ACK, &request(1)[..50]),
        reply(0, 169, &answer(1, 2001)),
        over_sctp(&[data(1, 2, &third[..30]), data(2, 1, &third[30..])]),
        ipv6(44, &[6, 0, 0, 1, 0, 0, 0, 9, 1, 2, 3, 4, 5, 6, 7, 8]),
    ]);
    let dump =
        crate::hex_text::wireshark(&ethernet(&[], &segment(0, ACK, &third))) + &hex::encode(&third);
    let mut random = fastrand::Rng::with_seed(2);
    for original in [file, pcapng(), stream(1..=3), dump.into()] {
        let mut found = 0;
        for _ in 0..1500 {
            let mut damaged = original.clone();
            mutate(&mut damaged, &mut random);
            found += Reader::new(&damaged[..])
                .flatten()
                .filter(|captured| captured.to_json(&STANDARD).ends_with('}'))
                .count();
        }
        assert!(found > 1500, "{found}");
    }
}
