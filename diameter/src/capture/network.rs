//! From IP packets to the transports.

use std::net::{IpAddr, SocketAddr};

use etherparse::{IpNumber, Ipv6ExtensionsSlice, Ipv6FragmentHeaderSlice, LaxIpSlice, TcpSlice};

use super::fragments::Fragments;
use super::link::{self, Link};
use super::sctp::Sctp;
use super::tcp::Tcp;
use super::{CaptureError, Flow, Found, Protocol, Stamp, field};

const VXLAN_PORT: u16 = 4789;
const SCTP_OVER_UDP_PORT: u16 = 9899;
const DEEPEST_TUNNEL: usize = 4;

#[derive(Default)]
pub(super) struct Network {
    fragments: Fragments,
    tcp: Tcp,
    sctp: Sctp,
}

/// What an IP packet carries.
#[derive(Clone, Copy)]
struct Payload<'a> {
    source: IpAddr,
    destination: IpAddr,
    protocol: IpNumber,
    data: &'a [u8],
    /// How many more bytes it had on the wire.
    cut_off: usize,
}

impl Network {
    pub(super) fn frame(&mut self, link: Link, frame: &[u8], stamp: Stamp, found: &mut Found) {
        self.packet(link.packet(frame), 0, stamp, found);
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.fragments.flush(found);
        self.tcp.flush(found);
        self.sctp.flush(found);
    }

    fn packet(
        &mut self,
        packet: Option<&[u8]>,
        depth: usize,
        stamp: Stamp,
        found: &mut Found,
    ) -> Option<()> {
        let packet = packet.filter(|_| depth <= DEEPEST_TUNNEL)?;
        let ip = LaxIpSlice::from_slice(packet).ok()?.0;
        let claimed = link::claimed_length(&ip);
        let payload = Payload {
            source: ip.source_addr(),
            destination: ip.destination_addr(),
            protocol: ip.payload_ip_number(),
            data: ip.payload().payload,
            cut_off: claimed.saturating_sub(packet.len()),
        };
        if !ip.is_fragmenting_payload() {
            return self.transport(payload, depth, stamp, found);
        }
        let packet = &packet[..claimed.min(packet.len())];
        let (protocol, id, offset, more, data) = match &ip {
            LaxIpSlice::Ipv4(ip) => {
                let header = ip.header();
                let data = packet.get(header.slice().len()..)?;
                let id = header.identification().into();
                (header.protocol(), id, header.fragments_offset(), header.more_fragments(), data)
            }
            LaxIpSlice::Ipv6(ip) => {
                let (header, data) = fragment_header(ip.header().next_header(), packet.get(40..)?)?;
                let id = header.identification();
                (header.next_header(), id, header.fragment_offset(), header.more_fragments(), data)
            }
        };
        let key = (payload.source, payload.destination, protocol.0, id);
        let is_last = !more && payload.cut_off == 0;
        let whole = self.fragments.add(
            key,
            8 * usize::from(offset.value()),
            is_last,
            data,
            stamp,
            found,
        )?;
        let (_, protocol, data, _) = Ipv6ExtensionsSlice::from_slice_lax(protocol, &whole);
        self.transport(Payload { protocol, data, cut_off: 0, ..payload }, depth, stamp, found)
    }

    fn transport(
        &mut self,
        payload: Payload<'_>,
        depth: usize,
        stamp: Stamp,
        found: &mut Found,
    ) -> Option<()> {
        let data = payload.data;
        let ports = [field(data, 0)?, field(data, 2)?].map(u16::from_be_bytes);
        let over = |protocol| {
            let source = SocketAddr::new(payload.source, ports[0]);
            let destination = SocketAddr::new(payload.destination, ports[1]);
            let flow = Flow { protocol, source, destination };
            (flow, Stamp { flow: Some(flow), ..stamp })
        };
        match payload.protocol {
            IpNumber::TCP => {
                let (flow, stamp) = over(Protocol::Tcp);
                match TcpSlice::from_slice(data) {
                    Ok(segment) => self.tcp.segment(&segment, payload.cut_off, flow, stamp, found),
                    Err(_) if payload.cut_off > 0 && flow.has_diameter_port() => {
                        found.push_back(Err(cut_short(stamp, payload.cut_off)));
                    }
                    Err(_) => {}
                }
            }
            IpNumber::SCTP => {
                let (flow, stamp) = over(Protocol::Sctp);
                self.sctp.packet(data, flow, stamp, found);
            }
            IpNumber::UDP if ports.contains(&SCTP_OVER_UDP_PORT) => {
                let inner = Payload { protocol: IpNumber::SCTP, data: data.get(8..)?, ..payload };
                self.transport(inner, depth, stamp, found)?;
            }
            IpNumber::UDP if ports[1] == VXLAN_PORT => {
                self.packet(Link::Ethernet.packet(data.get(16..)?), depth + 1, stamp, found)?;
            }
            IpNumber::IPV4 | IpNumber::IPV6 => self.packet(Some(data), depth + 1, stamp, found)?,
            IpNumber::GRE => self.packet(link::in_gre(data), depth + 1, stamp, found)?,
            _ => {}
        }
        Some(())
    }
}

/// The Fragment header of IPv6 and what follows it, which is data even if it looks like a header.
fn fragment_header(
    mut next: IpNumber,
    mut rest: &[u8],
) -> Option<(Ipv6FragmentHeaderSlice<'_>, &[u8])> {
    while next != IpNumber::IPV6_FRAGMENTATION_HEADER {
        let [following, length] = field(rest, 0)?;
        (next, rest) = (IpNumber(following), rest.get(8 + 8 * usize::from(length)..)?);
    }
    Some((Ipv6FragmentHeaderSlice::from_slice(rest).ok()?, rest.get(8..)?))
}

pub(super) fn cut_short(stamp: Stamp, count: usize) -> CaptureError {
    let problem =
        format!("the packet lacks its last {count} bytes; capture with a larger snap length");
    CaptureError::gap(stamp, problem)
}
