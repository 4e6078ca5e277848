//! The headers of links, and those that capturing tools add.
//!
//! Each function takes the bytes from its header on. It returns what the header carries, or `None`
//! if the header is cut short or malformed.

use super::layer::{Content, Layer};
use super::unread::Cause;
use super::{field, u16_at};

/// A smaller value in the place of an EtherType is the length of an IEEE 802.3 frame.
const MIN_ETHER_TYPE: u16 = 0x0600;

/// Protocols that share links with IP and never carry it, such as ARP, LACP, LLDP and PTP.
const OTHER_ETHER_TYPES: [u16; 28] = [
    0x0806, 0x0842, 0x2000, 0x22EA, 0x22F4, 0x6002, 0x8035, 0x809B, 0x80F3, 0x8137, 0x8808, 0x8809,
    0x8863, 0x887B, 0x888E, 0x8892, 0x8899, 0x88CA, 0x88CC, 0x88E1, 0x88F5, 0x88F6, 0x88F7, 0x8902,
    0x8906, 0x8914, 0x893A, 0x9000,
];

/// Reads a header of `length` bytes that has an EtherType at `offset`.
pub(super) fn after_ether_type(bytes: &[u8], offset: usize, length: usize) -> Option<Content<'_>> {
    by_ether_type(u16_at(bytes, offset)?, bytes.get(length..)?)
}

/// Reads a payload of this EtherType, after any tags that come first.
pub(super) fn by_ether_type(mut kind: u16, mut payload: &[u8]) -> Option<Content<'_>> {
    loop {
        let tag_length = match kind {
            0x0800 | 0x86DD => return Layer::Ip.at(payload, 0),
            0x6558 => return Layer::Ethernet.at(payload, 0),
            0x880B => return Layer::Ppp.at(payload, 0),
            0x8847 | 0x8848 => return Layer::Mpls.at(payload, 0),
            0x8864 => return Layer::Pppoe.at(payload, 0),
            0x894F => return Layer::Nsh.at(payload, 0),
            // A provider's backbone (IEEE 802.1ah).
            0x88E7 => return Layer::Ethernet.at(payload, 4),
            // TRILL, whose options are counted in words (RFC 6325 section 3.1).
            0x22F3 => {
                let options = usize::from(u16_at(payload, 0)? >> 6 & 0x1F);
                return Layer::Ethernet.at(payload, 6 + 4 * options);
            }
            // VLAN tags.
            0x8100 | 0x88A8 | 0x9100 | 0x9200 => 2,
            // VN-Tag and HSR.
            0x8926 | 0x892F => 4,
            // Cisco's metadata, and the E-Tag of IEEE 802.1BR.
            0x8909 | 0x893F => 6,
            // MACsec leaves the frame readable unless its E or C bit is set. The SC bit adds an SCI.
            0x88E5 => match payload.first()? {
                flags if flags & 0x0C != 0 => return Some(encrypted("MACsec")),
                flags if flags & 0x20 != 0 => 14,
                _ => 6,
            },
            // LLC and SNAP (RFC 1042).
            ..MIN_ETHER_TYPE if payload.starts_with(&[0xAA, 0xAA, 3, 0, 0, 0]) => 6,
            ..MIN_ETHER_TYPE => return Some(Content::OtherTraffic),
            _ if OTHER_ETHER_TYPES.contains(&kind) => return Some(Content::OtherTraffic),
            _ => return Some(Content::Unread(Cause::EtherType(kind))),
        };
        kind = u16_at(payload, tag_length)?;
        payload = payload.get(tag_length + 2..)?;
    }
}

fn encrypted(protocol: &'static str) -> Content<'static> {
    Content::Unread(Cause::Encrypted(protocol))
}

/// Reads PPP, whose address and control bytes are optional, and whose protocol may be compressed
/// to one byte (RFC 1661 section 6.5).
pub(super) fn ppp(bytes: &[u8]) -> Option<Content<'_>> {
    let bytes = match bytes {
        [0x0F | 0x8F, 0, ..] => return Layer::CiscoHdlc.at(bytes, 0),
        [0xFF, 0x03, rest @ ..] => rest,
        _ => bytes,
    };
    let length = if bytes.first()? & 1 == 1 { 1 } else { 2 };
    let protocol = if length == 1 { bytes[0].into() } else { u16_at(bytes, 0)? };
    match protocol {
        0x0021 | 0x0057 => Layer::Ip.at(bytes, length),
        0x0281 | 0x0283 => Layer::Mpls.at(bytes, length),
        // Control protocols.
        0x8000.. => Some(Content::OtherTraffic),
        _ => Some(Content::Unread(Cause::Payload("PPP"))),
    }
}

/// Reads PPPoE. Only packets of code 0 belong to a session (RFC 2516 section 6).
pub(super) fn pppoe(bytes: &[u8]) -> Option<Content<'_>> {
    if *bytes.get(1)? == 0 { Layer::Ppp.at(bytes, 6) } else { Some(Content::OtherTraffic) }
}

/// Reads the header that Junos puts before an Ethernet frame.
pub(super) fn juniper(bytes: &[u8]) -> Option<Content<'_>> {
    let [b'M', b'G', b'C', flags] = field(bytes, 0)? else { return None };
    let has_extensions = flags & 0x80 != 0;
    let length = if has_extensions { 6 + usize::from(u16_at(bytes, 4)?) } else { 4 };
    // Where the router has removed the link's header, four bytes name the protocol.
    if flags & 0x02 != 0 {
        Layer::Ip.at(bytes, length + 4)
    } else {
        Layer::Ethernet.at(bytes, length)
    }
}

/// Reads a record of Endace's capture cards.
pub(super) fn erf(bytes: &[u8]) -> Option<Content<'_>> {
    let kind = *bytes.get(8)?;
    let mut length = 16;
    let mut has_extension = kind & 0x80 != 0;
    while has_extension {
        has_extension = bytes.get(length)? & 0x80 != 0;
        length += 8;
    }
    match kind & 0x7F {
        1 => Layer::Ppp.at(bytes, length),
        2 | 11 | 16 | 20 => Layer::Ethernet.at(bytes, length + 2),
        22 | 23 => Layer::Ip.at(bytes, length),
        // Metadata and padding.
        27 | 48 => Some(Content::OtherTraffic),
        _ => Some(Content::Unread(Cause::Payload("ERF"))),
    }
}

/// Reads netfilter's attributes, up to the one that holds the packet.
pub(super) fn nflog(bytes: &[u8]) -> Option<Content<'_>> {
    const PAYLOAD: u16 = 9;
    let mut rest = bytes.get(4..)?;
    // The byte order is that of the machine that captured. The first attribute's type is small.
    let is_big_endian = *rest.get(2)? == 0;
    let number = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    while number(field(rest, 2)?) != PAYLOAD {
        let length = usize::from(number(field(rest, 0)?)).max(4);
        rest = rest.get(length.next_multiple_of(4)..)?;
    }
    Layer::Ip.at(rest, 4)
}

/// Reads Per-Packet Information.
pub(super) fn ppi(bytes: &[u8]) -> Option<Content<'_>> {
    let length = u16::from_le_bytes(field(bytes, 2)?);
    by_link_type(u16::from_le_bytes(field(bytes, 4)?), bytes, length.into())
}

/// Reads the header that macOS adds to tell the interface and the process.
pub(super) fn pktap(bytes: &[u8]) -> Option<Content<'_>> {
    let length = u32::from_le_bytes(field(bytes, 0)?);
    by_link_type(u16::from_le_bytes(field(bytes, 8)?), bytes, length as usize)
}

fn by_link_type(number: u16, bytes: &[u8], header_length: usize) -> Option<Content<'_>> {
    match Layer::from_link_type(number) {
        _ if header_length < 8 => None,
        Some(layer) => layer.at(bytes, header_length),
        None => Some(Content::Unread(Cause::LinkType(number))),
    }
}
