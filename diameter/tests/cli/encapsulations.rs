//! One request in each link, tunnel and exported PDU that is read.

use crate::packets::*;
use crate::support::request;

/// The sender in every sample.
pub(crate) const SOURCE: &str = "192.0.2.1:40000";

/// A capture of `request(1)`, which its last frame completes.
pub(crate) struct Sample {
    pub(crate) name: &'static str,
    pub(crate) link: u32,
    pub(crate) frames: Vec<Vec<u8>>,
}

pub(crate) fn all() -> Vec<Sample> {
    [links(), tags(), tunnels(), gtp_u_forms(), exported_pdus()].into_iter().flatten().collect()
}

fn sample(name: &'static str, link: u32, frame: Vec<u8>) -> Sample {
    Sample { name, link, frames: vec![frame] }
}

fn packet() -> Vec<u8> {
    ipv4(6, [1, 2], 0, &tcp([40000, 3868], 1, 0, ACK, &request(1)))
}

fn frame() -> Vec<u8> {
    ethernet(&[], &packet())
}

/// Puts a header, given in hex, before `data`.
fn with(header: &str, data: &[u8]) -> Vec<u8> {
    [&hex::decode(header.replace(' ', "")).unwrap(), data].concat()
}

fn links() -> Vec<Sample> {
    let packet = packet();
    let frame = frame();
    let erf = |kind: &str, rest: &[u8]| {
        let lengths = format!("{:04x} 0000 {:04x}", 16 + rest.len(), rest.len());
        with(&format!("00000000 00000001 {kind} 04 {lengths}"), rest)
    };
    let nflog = format!("02000000 0800 0100 08000100 {:02x}00 0900", 4 + packet.len());
    let pktap = format!("6c000000 01000000 01000000 {}", "00".repeat(96));
    vec![
        sample("PPP", 9, with("ff03 0021", &packet)),
        sample("PPP with a compressed protocol", 9, with("21", &packet)),
        sample("PPP in HDLC", 50, with("ff03 0021", &packet)),
        sample("Cisco HDLC", 104, with("0f00 0800", &packet)),
        sample("Juniper", 178, with("4d4743 80 0003 030101", &frame)),
        sample("Juniper without a link", 178, with("4d4743 82 0003 030101 02000000", &packet)),
        sample("PPI", 192, with("0000 0800 01000000", &frame)),
        sample("ERF", 197, erf("02", &with("0000", &frame))),
        sample("ERF with an extension", 197, erf("96", &with("10000000 00000000", &packet))),
        sample("ipnet", 226, with(&format!("0102 0000 {:08x} {:032x}", packet.len(), 0), &packet)),
        sample("NFLOG", 239, with(&nflog, &packet)),
        sample("PKTAP", 258, with(&pktap, &frame)),
    ]
}

fn tags() -> Vec<Sample> {
    let packet = packet();
    let frame = frame();
    let tagged = |name, header: &str, data: &[u8]| {
        sample(name, 1, with(&format!("020000000002 020000000001 {header}"), data))
    };
    // tshark looks up the addresses' vendors to tell whether there is a control word.
    let registered = with("00005e005302 00005e005301", &frame[12..]);
    let like_ipv4 = with("4500", &frame[2..]);
    vec![
        tagged("SNAP", &format!("{:04x} aaaa03 000000 0800", 8 + packet.len()), &packet),
        tagged("PPPoE", &format!("8864 1100 0001 {:04x} 0021", 2 + packet.len()), &packet),
        tagged("802.1ah", "88e7 00000001", &frame),
        tagged("TRILL", "22f3 0001 0001 0002", &frame),
        tagged("VN-Tag", "8926 00000001 0800", &packet),
        tagged("E-Tag", "893f 000000010000 0800", &packet),
        tagged("Cisco's metadata", "8909 010100010005 0800", &packet),
        tagged("HSR", &format!("892f {:04x} 0001 0800", 6 + packet.len()), &packet),
        tagged("MACsec in the clear", "88e5 0000 00000001 0800", &[&packet[..], &[0; 16]].concat()),
        tagged("NSH", "894f 0fc2 0201 000001ff", &packet),
        tagged("pseudowire", "8847 00010040 00020140 00000000", &registered),
        tagged("pseudowire without a control word", "8847 00020140", &registered),
        tagged("pseudowire to an address like IPv4", "8847 00020140", &like_ipv4),
    ]
}

fn tunnels() -> Vec<Sample> {
    let packet = packet();
    let frame = frame();
    let in_ip = |name, protocol, header, data: &[u8]| {
        sample(name, 101, outer(protocol, &with(header, data)))
    };
    let in_udp =
        |name, port, header, data: &[u8]| sample(name, 101, to_port(port, &with(header, data)));
    vec![
        sample("IPv4 in IPv6", 101, ipv6(4, &packet)),
        in_ip(
            "AH in tunnel mode",
            51,
            "0404 0000 00000001 00000001 000000000000000000000000",
            &packet,
        ),
        in_ip("GRE with every field", 47, "b000 0800 00000000 00000001 00000002", &packet),
        in_ip("GRE with routing", 47, "4000 0800 00000000 0800 0004 c0000201 00000000", &packet),
        in_ip("NVGRE", 47, "2000 6558 00000100", &frame),
        in_ip("PPTP", 47, "3081 880b 0000 0001 00000001 00000001 0021", &packet),
        in_ip("WCCP", 47, "0000 883e 00000000", &packet),
        in_ip("ERSPAN I", 47, "0000 88be", &frame),
        in_ip("ERSPAN II", 47, "1000 88be 00000001 10000001 00000000", &frame),
        in_ip("ERSPAN III", 47, "1000 22eb 00000001 20000001 00000000 00000000", &frame),
        in_ip(
            "ERSPAN III with a subheader",
            47,
            "0000 22eb 20000001 00000000 00000001 0c00000000000000",
            &frame,
        ),
        in_ip("ERSPAN III of IP", 47, "0000 22eb 20000001 00000000 00000800", &packet),
        in_ip("EtherIP", 97, "3000", &frame),
        in_ip("L2TPv3", 115, "00000001 00000000", &frame),
        in_ip("MPLS in IP", 137, "00020140", &packet),
        sample(
            "SRv6 of Ethernet",
            101,
            ipv6(43, &with(&format!("8f02 0400 00000000 {:032x}", 1), &frame)),
        ),
        in_udp("L2TP", 1701, "0202 0001 0001 0002 0000 ff03 0021", &packet),
        in_udp("LISP", 4341, "00000000 00000000", &packet),
        in_udp("GRE in UDP", 4754, "0000 0800", &packet),
        in_udp("VXLAN", 4789, "08000000 00000100", &frame),
        in_udp("Linux's VXLAN", 8472, "08000000 00000100", &frame),
        in_udp("VXLAN-GPE", 4790, "0c000001 00000100", &packet),
        in_udp("Geneve", 6081, "0000 6558 00000100", &frame),
        in_udp(
            "Geneve with options",
            6081,
            "0300 0800 00000100 ffff0102 00000001 00000002",
            &packet,
        ),
        in_udp("MPLS in UDP", 6635, "00020140", &packet),
        in_udp("TZSP", 37008, "0100 0001 00 0a01 7f 01", &frame),
    ]
}

fn gtp_u_forms() -> Vec<Sample> {
    let packet = packet();
    let tunnel =
        |flags, optional, data: &[u8]| to_port(2152, &gtp_u(flags, &with(optional, &[]), data));
    let plain = |data: &[u8]| tunnel(0, "", data);
    let overlay = to_port(6081, &with("0000 6558 00000100", &ethernet(&[0x8100], &plain(&packet))));
    let mirrored = outer(47, &with("0000 88be", &ethernet(&[], &overlay)));
    let inner_fragments = fragments(&packet).map(|fragment| plain(&fragment));
    let both_fragmented = inner_fragments.iter().flat_map(|packet| fragments(packet)).zip(0..);
    // The outer packets need identifications of their own.
    let both_fragmented = both_fragmented.map(|(mut fragment, index)| {
        fragment[5] = index / 2;
        fragment
    });
    let sctp = ipv4(132, [1, 2], 0, &sctp(&[chunk(0, 3, &[1, 0, 46], &request(1))]));
    vec![
        sample("GTP-U", 101, plain(&packet)),
        sample("GTP-U of SCTP", 101, plain(&sctp)),
        sample("GTP-U of Ethernet", 101, plain(&frame())),
        sample("GTP-U with a sequence number", 101, tunnel(2, "0001 00 00", &packet)),
        sample("GTP-U with a stray extension type", 101, tunnel(2, "0001 00 85", &packet)),
        sample("GTP-U with extensions", 101, tunnel(4, "0000 00 40 01c35085 01100900", &packet)),
        sample("GTP-U to a NAT", 101, outer(17, &udp([2152, 50000], &gtp_u(0, &[], &packet)))),
        sample("GTP-U in Geneve in ERSPAN", 101, mirrored),
        Sample { name: "outer fragments", link: 101, frames: fragments(&plain(&packet)).into() },
        Sample { name: "inner and outer fragments", link: 101, frames: both_fragmented.collect() },
        Sample { name: "inner fragments", link: 101, frames: inner_fragments.into() },
    ]
}

/// The tags of `SOURCE` and its peer over TCP, after those that name the dissector.
pub(crate) fn exported_over_tcp(dissector: &[(u16, &[u8])], data: &[u8]) -> Vec<u8> {
    let ends: [(u16, &[u8]); 5] = [
        (20, &[192, 0, 2, 1]),
        (21, &[192, 0, 2, 2]),
        (24, &2_u32.to_be_bytes()),
        (25, &40000_u32.to_be_bytes()),
        (26, &3868_u32.to_be_bytes()),
    ];
    exported(&[dissector, &ends].concat(), data)
}

fn exported_pdus() -> Vec<Sample> {
    let packet = packet();
    let named = |name, dissector: &str, data: &[u8]| {
        sample(
            name,
            252,
            exported_over_tcp(&[(12, dissector.as_bytes()), (30, &[0, 0, 0, 9])], data),
        )
    };
    let by_table = |name, table: &str, value: u32, data: &[u8]| {
        let tags = [(14, table.as_bytes()), (32, &value.to_be_bytes())];
        sample(name, 252, exported_over_tcp(&tags, data))
    };
    vec![
        named("exported Diameter", "diameter", &request(1)),
        named("exported TCP", "tcp", &packet[20..]),
        named("exported SCTP", "sctp", &sctp(&[chunk(0, 3, &[1, 0, 46], &request(1))])),
        named("exported UDP", "udp", &udp([50000, 2152], &gtp_u(0, &[], &packet))),
        named("exported IP", "ip", &packet),
        named("exported IPv6", "ipv6", &ipv6(4, &packet)),
        named("exported Ethernet", "eth_withoutfcs", &frame()),
        named("exported GTP-U", "gtp", &gtp_u(0, &[], &packet)),
        by_table("exported by TCP port", "tcp.port", 3868, &request(1)),
        by_table("exported by SCTP protocol", "sctp.ppi", 46, &request(1)),
        by_table("exported by UDP port", "udp.port", 2152, &gtp_u(0, &[], &packet)),
        by_table("exported by IP protocol", "ip.proto", 6, &packet[20..]),
        by_table("exported by EtherType", "ethertype", 0x0800, &packet),
    ]
}
