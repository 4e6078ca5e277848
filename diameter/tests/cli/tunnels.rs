//! Links, tunnels and exported PDUs, and the packets that cannot be looked into.

use diameter::capture::{Position, Reader};

use crate::encapsulations::{self, SOURCE, Sample, exported_over_tcp};
use crate::packets::*;
use crate::support::{assert_requests, diameterc, mutate, read, request};

#[test]
fn every_encapsulation_yields_the_message_and_its_innermost_flow() {
    for Sample { name, link, frames } in encapsulations::all() {
        let items: Vec<_> = Reader::new(&pcap_of(link, &frames)[..]).collect();
        let [Ok(captured)] = &items[..] else { panic!("{name}: {items:?}") };
        assert_eq!(captured.message.encode().unwrap(), request(1), "{name}");
        assert_eq!(captured.flow.unwrap().source.to_string(), SOURCE, "{name}");
        assert_eq!(captured.position, Position::Frame(frames.len() as u64), "{name}");
    }
}

#[test]
fn a_frame_that_is_cut_anywhere_is_reported() {
    for Sample { name, link, frames } in encapsulations::all() {
        let [frame] = &frames[..] else { continue };
        let message = frame.windows(84).position(|bytes| bytes == request(1)).unwrap();
        // Nothing tells these from other traffic before their payload.
        if ["GTP-U to a NAT", "SNAP", "exported GTP-U"].contains(&name) {
            continue;
        }
        let is_silent = |end: &usize| {
            let file = pcap_of(link, &[frame[..*end].to_vec()]);
            Reader::new(&file[..]).next().is_none()
        };
        let silent: Vec<_> = (0..message).filter(is_silent).collect();
        assert!(silent.is_empty(), "{name}: {silent:?}");
    }
}

#[test]
fn no_damaged_header_causes_a_panic() {
    let mut random = fastrand::Rng::with_seed(3);
    for Sample { name, link, frames } in encapsulations::all() {
        let mut found = 0;
        for _ in 0..300 {
            let mut frames = frames.clone();
            let index = random.usize(..frames.len());
            mutate(&mut frames[index], &mut random);
            found += Reader::new(&pcap_of(link, &frames)[..]).flatten().count();
        }
        assert!(found > 0, "{name}");
    }
}

#[test]
fn exported_segments_are_joined_and_not_repeated() {
    let bytes = [request(1), request(2), request(3)].concat();
    let segment = |range: std::ops::Range<usize>| {
        exported_over_tcp(&[(14, b"tcp.port"), (32, &3868_u32.to_be_bytes())], &bytes[range])
    };
    assert_requests(pcap_of(252, &[0..30, 30..100, 100..252].map(segment)), &[1, 2, 3]);
    // Wireshark exports the first segment of a message, and then the message that it reassembled.
    assert_requests(pcap_of(252, &[0..30, 0..84, 84..200, 168..252].map(segment)), &[1, 2, 3]);
}

#[test]
fn an_exported_pdu_needs_no_endpoints() {
    let pdu = |data: &[u8]| exported(&[(12, b"diameter")], data);
    let file = pcap_of(252, &[pdu(&request(1)[..40]), pdu(&request(2)), pdu(b"no message")]);
    let (messages, errors) = read(&file);
    assert_eq!((messages.len(), &messages[1]), (2, &request(2)));
    assert_eq!(errors, ["frame 3: 10 bytes are not part of a whole Diameter message"]);
    assert!(Reader::new(&file[..]).flatten().all(|captured| captured.flow.is_none()));
    assert_requests(pcap_of(248, &[sctp(&[chunk(0, 3, &[1, 0, 46], &request(1))])]), &[1]);
}

#[test]
fn packets_that_cannot_be_looked_into_are_counted_by_cause() {
    let packet = segment(1, ACK, &request(1));
    let record = [23, 3, 3, 0, 4, 1, 2, 3, 4];
    let nested = (0..20).fold(packet.clone(), |inner, _| outer(4, &inner));
    let tunnelled = to_port(2152, &gtp_u(0, &[], &packet));
    let packets = [
        packet,
        outer(50, &[1; 40]),
        to_port(4500, &[1; 40]),
        outer(50, &[2; 40]),
        outer(108, &[1; 40]),
        to_port(2152, &gtp_u(4, &[0, 0, 0, 0x85, 0, 0, 0, 0], &[])),
        to_port(2152, &gtp_u(0, &[], b"unstructured data")),
        to_port(6081, &[0, 0, 0x12, 0x34, 0, 0, 1, 0, 7]),
        outer(6, &tcp([40000, 5868], 1, 0, ACK, &record)),
        outer(6, &tcp([40000, 5868], 10, 0, ACK, &[9; 30])),
        outer(132, &sctp(&[chunk(0, 3, &[1, 0, 47], &[23, 0xFE, 0xFD, 0])])),
        nested,
        fragments(&tunnelled)[0].clone(),
    ];
    let expected = [
        "frame 2: 3 packets, from this one on, were not looked into: IPsec ESP is not decrypted",
        "frame 5: 1 packet was not looked into: IP protocol 108 is not read",
        "frame 6: 1 packet was not looked into: the GTP-U header is cut short or malformed",
        "frame 7: 1 packet was not looked into: this kind of GTP-U payload is not read",
        "frame 8: 1 packet was not looked into: EtherType 0x1234 is not read",
        "frame 9: 2 packets, from this one on, were not looked into: TLS is not decrypted",
        "frame 11: 1 packet was not looked into: DTLS is not decrypted",
        "frame 12: 1 packet was not looked into: too many tunnels are nested",
        "frame 13: 1 packet was not looked into: the capture lacks IP fragments",
    ];
    let (messages, errors) = read(pcap(&packets));
    assert_eq!(errors, expected);
    assert_eq!(messages, [request(1)]);
    let warning = format!("warning: standard input: {}", expected[0]);
    diameterc(&["decode"], pcap(&packets)).fails_with(0, &warning);
    diameterc(&["decode", "--strict"], pcap(&packets)).fails_with(1, &warning);
}

#[test]
fn causes_are_few_and_their_names_stay_text() {
    let pdu = |number| exported(&[(12, format!("\x1B[2J{number}").as_bytes())], b"data");
    let (_, errors) = read(pcap_of(252, &(0..1000).map(pdu).collect::<Vec<_>>()));
    assert_eq!(errors.len(), 33);
    assert!(errors[0].ends_with(r#"PDUs exported for "\u{1b}[2J0" are not read"#), "{errors:?}");
    assert!(errors[32].starts_with("frame 33: 968 packets"), "{errors:?}");
}

#[test]
fn traffic_that_cannot_hold_diameter_causes_no_warning() {
    let [first, second] = fragments(&to_port(2152, &gtp_u(0, &[], &segment(1, ACK, &request(1)))));
    let packets = [
        outer(1, &[8; 20]),
        outer(112, &[0x21; 20]),
        outer(17, &udp([2152, 53], &[7; 30])),
        to_port(2152, &[0x32, 1, 0, 4, 0, 0, 0, 0, 0, 1, 0, 0]),
        to_port(4500, &[0, 0, 0, 0, 1, 2, 3, 4]),
        outer(6, &tcp([40000, 443], 1, 0, ACK, &[22, 3, 1, 0, 1, 1])),
        fragments(&ipv4(17, [3, 4], 0, &udp([5060, 5060], &[b'a'; 99])))[0].clone(),
        // A mirror port shows each fragment twice.
        first.clone(),
        first,
        second.clone(),
        second,
    ];
    let mut frames = packets.map(|packet| ethernet(&[], &packet)).to_vec();
    for kind in [0x0806_u16, 0x88CC, 0x8809, 38] {
        frames.push([&[2; 12][..], &kind.to_be_bytes(), &[0x42; 46]].concat());
    }
    assert_requests(pcap_of(1, &frames), &[1]);
    assert_requests(pcap_of(252, &[exported(&[(12, b"sip")], b"INVITE")]), &[]);
}
