//! From frames, through IP and its tunnels, to the transports.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use etherparse::{IpNumber, Ipv6ExtensionsSlice, LaxIpSlice, TcpSlice};

use super::exported::{Dissector, Pdu, Streams};
use super::fragments::{Fragment, Fragments};
use super::layer::{Content, Layer};
use super::sctp::Sctp;
use super::tcp::Tcp;
use super::unread::Cause;
use super::{CaptureError, Flow, Found, Protocol, Stamp, link, u16_at};

const ESP_OVER_UDP_PORT: u16 = 4500;
const SCTP_OVER_UDP_PORT: u16 = 9899;
const UDP_HEADER_LENGTH: usize = 8;

/// How many IP headers a frame may have. GTP-U in a cloud's overlay, mirrored by ERSPAN, has four.
const MAX_DEPTH: usize = 16;

/// IP protocols that never carry Diameter, such as ICMP, IGMP, OSPF, PIM and VRRP. An ICMP error
/// quotes a packet, but only one that was sent by itself too.
const OTHER_IP_PROTOCOLS: [u8; 13] = [1, 2, 9, 33, 46, 58, 59, 88, 89, 103, 112, 124, 136];

/// The state of all flows of a capture.
#[derive(Default)]
pub(super) struct Network {
    fragments: Fragments,
    tcp: Tcp,
    sctp: Sctp,
    exported: Streams,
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

/// The reading of one frame. A method fails with the cause if the frame cannot be looked into.
struct Frame<'a> {
    network: &'a mut Network,
    found: &'a mut Found,
    stamp: Stamp,
    /// How many IP headers and exported PDUs have been read.
    depth: usize,
}

impl Network {
    /// Reads a frame that starts with a header of `link`.
    pub(super) fn frame(&mut self, link: Layer, bytes: &[u8], stamp: Stamp, found: &mut Found) {
        let mut frame = Frame { network: self, found, stamp, depth: 0 };
        if let Err(cause) = frame.content(Content::Layer(link, bytes)) {
            found.unread(cause, stamp);
        }
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.fragments.flush(found);
        self.tcp.flush(found);
        self.sctp.flush(found);
        self.exported.flush(found);
    }
}

impl Frame<'_> {
    fn content(&mut self, content: Content<'_>) -> Result<(), Cause> {
        match content {
            Content::Layer(..) if self.depth > MAX_DEPTH => Err(Cause::TooManyTunnels),
            Content::Layer(Layer::Ip, packet) => self.ip(packet),
            Content::Layer(Layer::ExportedPdu, bytes) => self.exported_pdu(bytes),
            Content::Layer(Layer::Sctp, data) => {
                let addresses = [Ipv4Addr::UNSPECIFIED.into(); 2];
                self.payload(Payload::whole(addresses, IpNumber::SCTP, data))
            }
            Content::Layer(layer, bytes) => self.content(layer.decapsulate(bytes)),
            Content::OtherTraffic => Ok(()),
            Content::Unread(cause) => Err(cause),
        }
    }

    fn exported_pdu(&mut self, bytes: &[u8]) -> Result<(), Cause> {
        self.depth += 1;
        let malformed = Cause::Malformed(Layer::ExportedPdu.name());
        let pdu = Pdu::parse(bytes).ok_or(malformed)?;
        match pdu.dissector() {
            dissector @ (Dissector::Diameter | Dissector::Unnamed) => {
                let is_diameter = matches!(dissector, Dissector::Diameter);
                let stamp = Stamp { flow: pdu.flow(), ..self.stamp };
                self.network.exported.add(pdu.data, is_diameter, stamp, self.found);
                Ok(())
            }
            Dissector::Layer(layer) => self.content(Content::Layer(layer, pdu.data)),
            Dissector::IpPayload(protocol) => {
                self.payload(Payload::whole(pdu.addresses(), protocol, pdu.data))
            }
            Dissector::EtherType(kind) => {
                self.content(link::by_ether_type(kind, pdu.data).ok_or(malformed)?)
            }
            Dissector::OtherTraffic => Ok(()),
            Dissector::Unread(cause) => Err(cause),
        }
    }

    fn ip(&mut self, packet: &[u8]) -> Result<(), Cause> {
        self.depth += 1;
        let malformed = Cause::Malformed(Layer::Ip.name());
        let (ip, damage) = LaxIpSlice::from_slice(packet).map_err(|_| malformed)?;
        let addresses = [ip.source_addr(), ip.destination_addr()];
        if !ip.is_fragmenting_payload() {
            if damage.is_some() {
                return Err(malformed);
            }
            let cut_off = claimed_length(&ip).saturating_sub(packet.len());
            let payload = Payload::whole(addresses, ip.payload_ip_number(), ip.payload().payload);
            return self.payload(Payload { cut_off, ..payload });
        }
        let fragment = Fragment::of(&ip, packet).ok_or(malformed)?;
        let Some(whole) = self.network.fragments.add(&fragment, self.stamp, self.found) else {
            return Ok(());
        };
        let (_, protocol, data, _) =
            Ipv6ExtensionsSlice::from_slice_lax(fragment.protocol(), &whole);
        self.payload(Payload::whole(addresses, protocol, data))
    }

    fn payload(&mut self, payload: Payload<'_>) -> Result<(), Cause> {
        match payload.protocol {
            IpNumber::TCP => self.tcp(payload),
            IpNumber::SCTP => self.sctp(payload),
            IpNumber::UDP => self.udp(payload),
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => Err(Cause::Encrypted("IPsec ESP")),
            IpNumber(number) => match Layer::from_ip_protocol(number) {
                Some(layer) => self.content(Content::Layer(layer, payload.data)),
                None if OTHER_IP_PROTOCOLS.contains(&number) => Ok(()),
                None => Err(Cause::IpProtocol(number)),
            },
        }
    }

    fn tcp(&mut self, payload: Payload<'_>) -> Result<(), Cause> {
        let malformed = Cause::Malformed("TCP");
        let flow = payload.flow(Protocol::Tcp).ok_or(malformed)?;
        let stamp = Stamp { flow: Some(flow), ..self.stamp };
        match TcpSlice::from_slice(payload.data) {
            Ok(segment) => {
                self.network.tcp.segment(&segment, payload.cut_off, flow, stamp, self.found);
            }
            Err(_) if payload.cut_off > 0 && flow.has_diameter_port() => {
                self.found.error(cut_short(stamp, payload.cut_off));
            }
            Err(_) => return Err(malformed),
        }
        Ok(())
    }

    fn sctp(&mut self, payload: Payload<'_>) -> Result<(), Cause> {
        let flow = payload.flow(Protocol::Sctp).ok_or(Cause::Malformed(Layer::Sctp.name()))?;
        let stamp = Stamp { flow: Some(flow), ..self.stamp };
        self.network.sctp.packet(payload.data, payload.cut_off, flow, stamp, self.found)
    }

    fn udp(&mut self, payload: Payload<'_>) -> Result<(), Cause> {
        let malformed = Cause::Malformed("UDP");
        let data = payload.data.get(UDP_HEADER_LENGTH..).ok_or(malformed)?;
        let ports @ [source_port, destination_port] = ports(payload.data).ok_or(malformed)?;
        if ports.contains(&SCTP_OVER_UDP_PORT) {
            return self.sctp(Payload { data, ..payload });
        }
        if let Some(layer) = Layer::from_udp_port(destination_port) {
            return self.content(Content::Layer(layer, data));
        }
        // IKE starts with four zeros, and a keep-alive is one byte (RFC 3948 section 2).
        if ports.contains(&ESP_OVER_UDP_PORT) && data.len() > 4 && !data.starts_with(&[0; 4]) {
            return Err(Cause::Encrypted("IPsec ESP"));
        }
        // Behind a NAT, only the source port is the tunnel's. Other traffic can have it by chance.
        match Layer::from_udp_port(source_port).map(|layer| layer.decapsulate(data)) {
            Some(content @ Content::Layer(_, packet)) if LaxIpSlice::from_slice(packet).is_ok() => {
                self.content(content)
            }
            _ => Ok(()),
        }
    }
}

impl<'a> Payload<'a> {
    fn whole([source, destination]: [IpAddr; 2], protocol: IpNumber, data: &'a [u8]) -> Self {
        Self { source, destination, protocol, data, cut_off: 0 }
    }

    fn flow(&self, protocol: Protocol) -> Option<Flow> {
        let [source_port, destination_port] = ports(self.data)?;
        Some(Flow {
            protocol,
            source: SocketAddr::new(self.source, source_port),
            destination: SocketAddr::new(self.destination, destination_port),
        })
    }
}

/// Returns the source and destination ports, with which TCP, SCTP and UDP all start.
pub(super) fn ports(header: &[u8]) -> Option<[u16; 2]> {
    Some([u16_at(header, 0)?, u16_at(header, 2)?])
}

/// Whether an IP payload that starts with `start` could lead to Diameter. `start` may be empty.
pub(super) fn may_hold_diameter(protocol: IpNumber, start: &[u8]) -> bool {
    let is_tunnel = |port| {
        Layer::from_udp_port(port).is_some()
            || [ESP_OVER_UDP_PORT, SCTP_OVER_UDP_PORT].contains(&port)
    };
    match (protocol, ports(start)) {
        (IpNumber::UDP, Some(ports)) => ports.into_iter().any(is_tunnel),
        _ => !OTHER_IP_PROTOCOLS.contains(&protocol.0),
    }
}

/// Returns the length of a packet according to its header.
pub(super) fn claimed_length(ip: &LaxIpSlice<'_>) -> usize {
    match ip {
        LaxIpSlice::Ipv4(ip) => ip.header().total_len().into(),
        LaxIpSlice::Ipv6(ip) => 40 + usize::from(ip.header().payload_length()),
    }
}

/// Returns the gap for a packet whose last `count` bytes were not captured.
pub(super) fn cut_short(stamp: Stamp, count: usize) -> CaptureError {
    let problem =
        format!("the packet lacks its last {count} bytes; capture with a larger snap length");
    CaptureError::gap(stamp, problem)
}
