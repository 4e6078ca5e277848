//! The headers of tunnels and of mirrored traffic.
//!
//! Each function takes the bytes from its header on. It returns what the header carries, or `None`
//! if the header is cut short or malformed.

use etherparse::LaxIpSlice;

use super::layer::{Content, Layer};
use super::link::by_ether_type;
use super::network::claimed_length;
use super::unread::Cause;
use super::{field, u16_at};

/// Reads a stack of labels, the last of which is marked (RFC 3032).
pub(super) fn mpls(bytes: &[u8]) -> Option<Content<'_>> {
    let last = bytes.as_chunks::<4>().0.iter().position(|label| label[2] & 1 == 1)?;
    let payload = &bytes[4 * (last + 1)..];
    Some(match payload.first()? >> 4 {
        // A pseudowire's control word, unless these bytes start an Ethernet address (RFC 4385).
        0 if let Some(frame) = ethernet_at(payload, 4) => frame,
        // An associated channel, for maintenance.
        1 if ethernet_at(payload, 0).is_none() => Content::OtherTraffic,
        _ => ip_or_ethernet(payload, "MPLS"),
    })
}

/// Reads a Network Service Header (RFC 8300).
pub(super) fn nsh(bytes: &[u8]) -> Option<Content<'_>> {
    let [_, words, _, protocol] = field(bytes, 0)?;
    let length = 4 * usize::from(words & 0x3F);
    if length < 8 {
        return None;
    }
    by_next_protocol(protocol, bytes.get(length..)?, "NSH")
}

/// Reads VXLAN with the Generic Protocol Extension. Without its P bit, it carries Ethernet.
pub(super) fn vxlan_gpe(bytes: &[u8]) -> Option<Content<'_>> {
    match field(bytes, 0)? {
        [flags, _, _, _] if flags & 0x04 == 0 => Layer::Ethernet.at(bytes, 8),
        [_, _, _, protocol] => by_next_protocol(protocol, bytes.get(8..)?, "VXLAN"),
    }
}

/// NSH and VXLAN-GPE number their payloads alike.
fn by_next_protocol<'a>(
    protocol: u8,
    payload: &'a [u8],
    tunnel: &'static str,
) -> Option<Content<'a>> {
    match protocol {
        1 | 2 => Layer::Ip.at(payload, 0),
        3 => Layer::Ethernet.at(payload, 0),
        4 => Layer::Nsh.at(payload, 0),
        5 => Layer::Mpls.at(payload, 0),
        _ => Some(Content::Unread(Cause::Payload(tunnel))),
    }
}

/// Reads GRE (RFC 1701, RFC 2637, RFC 2890), in which switches also send mirrored traffic as ERSPAN.
pub(super) fn gre(bytes: &[u8]) -> Option<Content<'_>> {
    let [flags, version] = field(bytes, 0)?;
    let has_routing = flags & 0x40 != 0;
    let has_checksum = flags & 0x80 != 0 || has_routing;
    let has_key = flags & 0x20 != 0;
    let has_sequence = flags & 0x10 != 0;
    let has_acknowledgment = version & 0x87 == 0x81;
    let words = [has_checksum, has_key, has_sequence, has_acknowledgment].map(usize::from);
    let mut payload = bytes.get(4 + 4 * words.iter().sum::<usize>()..)?;
    if has_routing {
        // The list of routing entries ends with an empty one.
        while let length @ 1.. = *payload.get(3)? {
            payload = payload.get(4 + usize::from(length)..)?;
        }
        payload = payload.get(4..)?;
    }
    match u16_at(bytes, 2)? {
        // Keep-alives and acknowledgments.
        0 => Some(Content::OtherTraffic),
        _ if has_acknowledgment && !has_sequence => Some(Content::OtherTraffic),
        // ERSPAN's type I has neither a sequence number nor a header.
        0x88BE => Layer::Ethernet.at(payload, if has_sequence { 8 } else { 0 }),
        0x22EB => erspan_type_3(payload),
        // WCCP's version 2 adds a word before the packet.
        0x883E => Layer::Ip.at(payload, if payload.first()? >> 4 == 4 { 0 } else { 4 }),
        0x6400 => Layer::Ethernet.at(payload, 0),
        kind => by_ether_type(kind, payload),
    }
}

fn erspan_type_3(bytes: &[u8]) -> Option<Content<'_>> {
    const IP_FRAME: u16 = 2;
    let flags = u16_at(bytes, 10)?;
    let length = if flags & 1 == 1 { 20 } else { 12 };
    let layer = if flags >> 10 & 0x1F == IP_FRAME { Layer::Ip } else { Layer::Ethernet };
    layer.at(bytes, length)
}

/// Reads Geneve, whose options are counted in words (RFC 8926 section 3.4).
pub(super) fn geneve(bytes: &[u8]) -> Option<Content<'_>> {
    // The upper two bits are the version, which must be 0.
    let options = bytes.first().filter(|first| **first < 0x40)?;
    by_ether_type(u16_at(bytes, 2)?, bytes.get(8 + 4 * usize::from(*options)..)?)
}

/// Reads GTP-U with its extension headers (3GPP TS 29.281 section 5).
pub(super) fn gtp_u(bytes: &[u8]) -> Option<Content<'_>> {
    const G_PDU: u8 = 255;
    let [flags, message_type] = field(bytes, 0)?;
    if flags >> 5 != 1 {
        return None;
    }
    if message_type != G_PDU {
        return Some(Content::OtherTraffic);
    }
    // Any of the flags E, S and PN adds all three fields, but only E gives the last one a meaning.
    let mut length = if flags & 0x07 == 0 { 8 } else { 12 };
    while flags & 0x04 != 0 && *bytes.get(length - 1)? != 0 {
        let words = bytes.get(length).filter(|words| **words > 0)?;
        length += 4 * usize::from(*words);
    }
    Some(match bytes.get(length..)? {
        [] if 8 + usize::from(u16_at(bytes, 2)?) > length => return None,
        // A G-PDU may be sent for its extension headers alone.
        [] => Content::OtherTraffic,
        payload @ [0xFF, 0x03, ..] => Content::Layer(Layer::Ppp, payload),
        payload => ip_or_ethernet(payload, "GTP-U"),
    })
}

/// Reads L2TP of version 2 (RFC 2661 section 3.1) or 3 (RFC 3931 section 4.1.2).
pub(super) fn l2tp_over_udp(bytes: &[u8]) -> Option<Content<'_>> {
    let [flags, version] = field(bytes, 0)?;
    let is_control = flags & 0x80 != 0;
    match version & 0x0F {
        2 | 3 if is_control => Some(Content::OtherTraffic),
        2 => {
            let has_length = flags & 0x40 != 0;
            let has_sequence = flags & 0x08 != 0;
            let has_offset = flags & 0x02 != 0;
            let mut length = 6 + 2 * usize::from(has_length) + 4 * usize::from(has_sequence);
            if has_offset {
                length += 2 + usize::from(u16_at(bytes, length)?);
            }
            Layer::Ppp.at(bytes, length)
        }
        3 => l2tp_session(bytes.get(4..)?),
        _ => None,
    }
}

/// Reads L2TPv3 from its Session ID on, which is 0 for control messages.
pub(super) fn l2tp_session(bytes: &[u8]) -> Option<Content<'_>> {
    if field(bytes, 0)? == [0; 4] {
        return Some(Content::OtherTraffic);
    }
    // Only the two ends know the length of the cookie, and whether a sublayer follows it.
    let frame = [4, 8, 12, 16].into_iter().find_map(|offset| ethernet_at(bytes, offset));
    Some(frame.unwrap_or(Content::Unread(Cause::Payload("L2TP"))))
}

/// Reads TZSP, in which MikroTik's routers send mirrored traffic.
pub(super) fn tzsp(bytes: &[u8]) -> Option<Content<'_>> {
    const PADDING: u8 = 0;
    const END: u8 = 1;
    match field(bytes, 0)? {
        [1, 0 | 1, 0, 1] => {}
        [1, 0 | 1, _, _] => return Some(Content::Unread(Cause::Payload("TZSP"))),
        [1, ..] => return Some(Content::OtherTraffic),
        _ => return None,
    }
    let mut offset = 4;
    loop {
        offset += match *bytes.get(offset)? {
            END => return Layer::Ethernet.at(bytes, offset + 1),
            PADDING => 1,
            _ => 2 + usize::from(*bytes.get(offset + 1)?),
        };
    }
}

/// Tells IP from Ethernet, for a tunnel that does not name its payload. An Ethernet address can
/// start as an IP header does, so a packet of just the right length counts first.
fn ip_or_ethernet<'a>(payload: &'a [u8], tunnel: &'static str) -> Content<'a> {
    let ip = LaxIpSlice::from_slice(payload).ok();
    let is_whole_packet = ip.is_some_and(|(ip, _)| claimed_length(&ip) == payload.len());
    match ethernet_at(payload, 0) {
        Some(frame) if !is_whole_packet => frame,
        _ if matches!(payload, [0x45..=0x4F | 0x60..=0x6F, ..]) => {
            Content::Layer(Layer::Ip, payload)
        }
        _ => Content::Unread(Cause::Payload(tunnel)),
    }
}

/// Returns the Ethernet frame at `offset`, if its EtherType is a usual one.
fn ethernet_at(bytes: &[u8], offset: usize) -> Option<Content<'_>> {
    match field(bytes, offset + 12)? {
        [0x08, 0x00, 0x45..=0x4F]
        | [0x86, 0xDD, 0x60..=0x6F]
        | [0x08, 0x06, 0]
        | [0x81, 0x00, _]
        | [0x88, 0x09 | 0x47 | 0x64 | 0xA8 | 0xCC, _] => Layer::Ethernet.at(bytes, offset),
        _ => None,
    }
}
