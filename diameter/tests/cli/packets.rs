//! Made-up packets and capture files.

pub(crate) const SYN: u8 = 0x02;
pub(crate) const ACK: u8 = 0x10;
pub(crate) const FIN: u8 = 0x11;

pub(crate) fn tcp(
    ports: [u16; 2],
    sequence: u32,
    acknowledged: u32,
    flags: u8,
    data: &[u8],
) -> Vec<u8> {
    let numbers = [sequence, acknowledged].map(u32::to_be_bytes);
    let rest = [0x50, flags, 0xFF, 0xFF, 0, 0, 0, 0];
    [ports.map(u16::to_be_bytes).as_flattened(), numbers.as_flattened(), &rest, data].concat()
}

/// A segment from the client, on a port that is not Diameter's.
pub(crate) fn segment(sequence: u32, flags: u8, data: &[u8]) -> Vec<u8> {
    ipv4(6, [1, 2], 0, &tcp([40000, 5000], sequence, 0, flags, data))
}

pub(crate) fn reply(sequence: u32, acknowledged: u32, data: &[u8]) -> Vec<u8> {
    ipv4(6, [2, 1], 0, &tcp([5000, 40000], sequence, acknowledged, ACK, data))
}

pub(crate) fn sctp(chunks: &[Vec<u8>]) -> Vec<u8> {
    [&[0x9C, 0x40, 0x13, 0x88, 0, 0, 0, 7, 0, 0, 0, 0][..], &chunks.concat()].concat()
}

pub(crate) fn chunk(kind: u8, flags: u8, words: &[u32], data: &[u8]) -> Vec<u8> {
    let mut bytes = vec![kind, flags];
    bytes.extend(((4 + 4 * words.len() + data.len()) as u16).to_be_bytes());
    bytes.extend(words.iter().flat_map(|word| word.to_be_bytes()).chain(data.iter().copied()));
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

/// Between two hosts of 192.0.2.0/24. `fragment` is the word of flags and offset.
pub(crate) fn ipv4(protocol: u8, hosts: [u8; 2], fragment: u16, data: &[u8]) -> Vec<u8> {
    let words = [0x4500, 20 + data.len() as u16, 77, fragment, 0x4000 | u16::from(protocol), 0];
    let addresses = hosts.map(|host| [192, 0, 2, host]);
    [words.map(u16::to_be_bytes).as_flattened(), addresses.as_flattened(), data].concat()
}

pub(crate) fn ipv6(next_header: u8, data: &[u8]) -> Vec<u8> {
    let [high, low] = (data.len() as u16).to_be_bytes();
    let addresses = [1, 2].map(|host| (0x2001_0DB8_u128 << 96 | host).to_be_bytes());
    [&[0x60, 0, 0, 0, high, low, next_header, 64], addresses.as_flattened(), data].concat()
}

/// With the padding of a short frame.
pub(crate) fn ethernet(tags: &[u16], packet: &[u8]) -> Vec<u8> {
    let mut frame = vec![2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];
    frame.extend(tags.iter().flat_map(|tag| [*tag, 5]).flat_map(u16::to_be_bytes));
    frame.extend(if packet[0] >> 4 == 4 { [0x08, 0x00] } else { [0x86, 0xDD] });
    frame.extend(packet);
    frame.resize(frame.len().max(60), 0);
    frame
}

/// A pcap file of raw IP packets, a millisecond apart.
pub(crate) fn pcap(packets: &[Vec<u8>]) -> Vec<u8> {
    pcap_as(u32::to_le_bytes, 0xA1B2_C3D4, 101, packets)
}

pub(crate) fn pcap_as(
    order: fn(u32) -> [u8; 4],
    magic: u32,
    link: u32,
    frames: &[Vec<u8>],
) -> Vec<u8> {
    let version = if order(1)[0] == 1 { 0x4_0002 } else { 0x2_0004 };
    let mut file = [magic, version, 0, 0, 65535, link].map(order).concat();
    for (frame, index) in frames.iter().zip(1..) {
        let length = frame.len() as u32;
        file.extend(
            [1_700_000_000 + index / 1000, index % 1000 * 1000, length, length].map(order).concat(),
        );
        file.extend(frame);
    }
    file
}

pub(crate) fn block(order: fn(u32) -> [u8; 4], kind: u32, words: &[u32], data: &[u8]) -> Vec<u8> {
    let mut body: Vec<u8> =
        words.iter().flat_map(|word| order(*word)).chain(data.iter().copied()).collect();
    body.resize(body.len().next_multiple_of(4), 0);
    let length = order(12 + body.len() as u32);
    [&order(kind)[..], &length, &body, &length].concat()
}

/// An IPv4 packet between the ends of a tunnel.
pub(crate) fn outer(protocol: u8, data: &[u8]) -> Vec<u8> {
    ipv4(protocol, [8, 9], 0, data)
}

pub(crate) fn udp(ports: [u16; 2], data: &[u8]) -> Vec<u8> {
    let words = [ports[0], ports[1], 8 + data.len() as u16, 0];
    [words.map(u16::to_be_bytes).as_flattened(), data].concat()
}

/// A UDP packet to a tunnel's port.
pub(crate) fn to_port(port: u16, data: &[u8]) -> Vec<u8> {
    outer(17, &udp([port + 20000, port], data))
}

/// A G-PDU. `optional` is what its `flags` add to the header.
pub(crate) fn gtp_u(flags: u8, optional: &[u8], data: &[u8]) -> Vec<u8> {
    let [high, low] = ((optional.len() + data.len()) as u16).to_be_bytes();
    [&[0x30 | flags, 255, high, low, 0, 0, 0, 1], optional, data].concat()
}

/// An exported PDU with these tags.
pub(crate) fn exported(tags: &[(u16, &[u8])], data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (tag, value) in tags {
        let length = value.len().next_multiple_of(4);
        bytes.extend([*tag, length as u16].map(u16::to_be_bytes).as_flattened());
        bytes.extend(*value);
        bytes.resize(bytes.len().next_multiple_of(4), 0);
    }
    [&bytes, &[0; 4][..], data].concat()
}

/// A pcap file of frames of this link type.
pub(crate) fn pcap_of(link: u32, frames: &[Vec<u8>]) -> Vec<u8> {
    pcap_as(u32::to_le_bytes, 0xA1B2_C3D4, link, frames)
}

/// Splits an IPv4 packet into two fragments.
pub(crate) fn fragments(packet: &[u8]) -> [Vec<u8>; 2] {
    let hosts = [packet[15], packet[19]];
    [ipv4(packet[9], hosts, 0x2000, &packet[20..68]), ipv4(packet[9], hosts, 6, &packet[68..])]
}
