//! Wireshark's exported PDUs: tags that name a dissector and the endpoints, and then its input.
//!
//! Wireshark writes them for decrypted traffic, and many probes and nodes write their traces so.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use etherparse::IpNumber;

use super::framer::{Framer, Verdict, is_one_message, verdict};
use super::layer::Layer;
use super::sctp::DIAMETER_PROTOCOL_ID;
use super::table::{State, Table};
use super::unread::{Cause, Name};
use super::{Flow, Found, Protocol, Stamp, field, u16_at};

const END_OF_TAGS: u16 = 0;
const DISSECTOR: u16 = 12;
const HEURISTIC_DISSECTOR: u16 = 13;
const DISSECTOR_TABLE: u16 = 14;
const IPV4_SOURCE: u16 = 20;
const IPV4_DESTINATION: u16 = 21;
const IPV6_SOURCE: u16 = 22;
const IPV6_DESTINATION: u16 = 23;
const PORT_TYPE: u16 = 24;
const SOURCE_PORT: u16 = 25;
const DESTINATION_PORT: u16 = 26;
const TABLE_VALUE: u16 = 32;

/// How the names start of dissectors that are usual beside Diameter, and that never lead to it.
const OTHER_DISSECTORS: [&str; 22] = [
    "dhcp", "dns", "e1ap", "f1ap", "gsm", "gtpv2", "http", "json", "ldap", "lte", "m3ua", "megaco",
    "nas", "ngap", "pfcp", "radius", "ranap", "s1ap", "sgsap", "sip", "x2ap", "xnap",
];

/// An exported PDU, with the tags that concern us.
#[derive(Default)]
pub(super) struct Pdu<'a> {
    /// The name of a dissector, or of a table of them.
    name: &'a [u8],
    table_value: Option<u32>,
    source: Option<IpAddr>,
    destination: Option<IpAddr>,
    protocol: Option<Protocol>,
    source_port: u16,
    destination_port: u16,
    pub(super) data: &'a [u8],
}

/// What the data of a PDU is.
pub(super) enum Dissector {
    Diameter,
    /// The payload of TCP or SCTP, which may be of any protocol.
    Unnamed,
    Layer(Layer),
    IpPayload(IpNumber),
    EtherType(u16),
    OtherTraffic,
    Unread(Cause),
}

/// The unfinished message of each flow. Exported segments have no sequence numbers, so they are
/// read in the order of the file.
#[derive(Default)]
pub(super) struct Streams(Table<Option<Flow>, Framer>);

impl<'a> Pdu<'a> {
    /// Reads the tags. Returns `None` if they do not end within `bytes`.
    pub(super) fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let mut pdu = Self::default();
        loop {
            let tag = u16_at(bytes, 0)?;
            let (value, rest) = bytes.get(4..)?.split_at_checked(u16_at(bytes, 2)?.into())?;
            let number = field(value, 0).map(u32::from_be_bytes);
            match tag {
                END_OF_TAGS => return Some(Self { data: rest, ..pdu }),
                DISSECTOR | HEURISTIC_DISSECTOR | DISSECTOR_TABLE => {
                    pdu.name = value.split(|byte| *byte == 0).next()?;
                }
                IPV4_SOURCE => pdu.source = field::<4>(value, 0).map(IpAddr::from),
                IPV4_DESTINATION => pdu.destination = field::<4>(value, 0).map(IpAddr::from),
                IPV6_SOURCE => pdu.source = field::<16>(value, 0).map(IpAddr::from),
                IPV6_DESTINATION => pdu.destination = field::<16>(value, 0).map(IpAddr::from),
                PORT_TYPE if number == Some(1) => pdu.protocol = Some(Protocol::Sctp),
                PORT_TYPE if number == Some(2) => pdu.protocol = Some(Protocol::Tcp),
                SOURCE_PORT => pdu.source_port = number.unwrap_or(0) as u16,
                DESTINATION_PORT => pdu.destination_port = number.unwrap_or(0) as u16,
                TABLE_VALUE => pdu.table_value = number,
                _ => {}
            }
            bytes = rest;
        }
    }

    pub(super) fn dissector(&self) -> Dissector {
        let name = str::from_utf8(self.name).unwrap_or_default();
        let value = self.table_value.unwrap_or(0);
        match name {
            _ if name.starts_with("diameter") => Dissector::Diameter,
            "sctp.ppi" if value == DIAMETER_PROTOCOL_ID => Dissector::Diameter,
            "tcp.port" | "tls.port" | "sctp.port" | "sctp.ppi" | "data" => Dissector::Unnamed,
            "udp.port" => {
                let ports = [value as u16, self.destination_port, self.source_port];
                let tunnel = ports.into_iter().find_map(Layer::from_udp_port);
                tunnel.map_or(Dissector::OtherTraffic, Dissector::Layer)
            }
            "ip.proto" => Dissector::IpPayload(IpNumber(value as u8)),
            "ethertype" => Dissector::EtherType(value as u16),
            "tcp" => Dissector::IpPayload(IpNumber::TCP),
            "sctp" => Dissector::IpPayload(IpNumber::SCTP),
            "udp" => Dissector::IpPayload(IpNumber::UDP),
            "ip" | "ipv4" | "ipv6" | "raw_ip" => Dissector::Layer(Layer::Ip),
            "eth" | "eth_withoutfcs" | "eth_withfcs" | "eth_maybefcs" => {
                Dissector::Layer(Layer::Ethernet)
            }
            "sll_v1" => Dissector::Layer(Layer::LinuxCooked),
            "sll_v2" => Dissector::Layer(Layer::LinuxCookedV2),
            "ppp" | "ppp_hdlc" => Dissector::Layer(Layer::Ppp),
            "mpls" => Dissector::Layer(Layer::Mpls),
            "gre" => Dissector::Layer(Layer::Gre),
            "vxlan" => Dissector::Layer(Layer::Vxlan),
            "geneve" => Dissector::Layer(Layer::Geneve),
            "gtp" if self.data.get(1) == Some(&255) => Dissector::Layer(Layer::GtpU),
            "gtp" => Dissector::OtherTraffic,
            "tls" | "ssl" | "dtls" => Dissector::Unread(Cause::Encrypted("TLS")),
            _ if is_one_message(self.data) && verdict(self.data) == Verdict::Yes => {
                Dissector::Diameter
            }
            _ if OTHER_DISSECTORS.iter().any(|start| name.starts_with(start)) => {
                Dissector::OtherTraffic
            }
            _ => {
                let start = &name[..name.floor_char_boundary(Name::new().capacity())];
                Dissector::Unread(Cause::Dissector(Name::from(start).unwrap_or_default()))
            }
        }
    }

    /// Returns the source and the destination. One that has no tag is 0.0.0.0.
    pub(super) fn addresses(&self) -> [IpAddr; 2] {
        [self.source, self.destination]
            .map(|address| address.unwrap_or(Ipv4Addr::UNSPECIFIED.into()))
    }

    /// Returns the flow, if the tags name the transport protocol.
    pub(super) fn flow(&self) -> Option<Flow> {
        let [source, destination] = self.addresses();
        Some(Flow {
            protocol: self.protocol?,
            source: SocketAddr::new(source, self.source_port),
            destination: SocketAddr::new(destination, self.destination_port),
        })
    }
}

impl Streams {
    /// Reads the data of a PDU. `is_diameter` tells whether its tags say that it is Diameter.
    pub(super) fn add(&mut self, data: &[u8], is_diameter: bool, stamp: Stamp, found: &mut Found) {
        let framer = self.0.entry(stamp.flow, data.len(), found);
        // Wireshark exports a segment that ends within a message, and later that message again.
        framer.forget_if_repeated_in(data);
        if verdict(data) == Verdict::Yes {
            framer.flush(found);
        }
        if is_diameter {
            framer.expect_only_messages();
        }
        framer.push(data, stamp, found);
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.0.flush(found);
    }
}

impl State for Framer {
    fn memory(&self) -> usize {
        Framer::memory(self)
    }

    fn is_diameter(&self) -> bool {
        self.has_found()
    }

    fn flush(&mut self, found: &mut Found) {
        Framer::flush(self, found);
    }
}
