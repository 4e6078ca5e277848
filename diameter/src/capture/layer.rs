//! The headers that can come before a transport, and the step from each to the next.

use super::unread::Cause;
use super::{link, tunnel};

/// A kind of header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layer {
    Ethernet,
    LinuxCooked,
    LinuxCookedV2,
    /// BSD loopback: four bytes of address family, whose numbers differ between systems.
    Null,
    Ppp,
    Pppoe,
    CiscoHdlc,
    Juniper,
    Erf,
    Nflog,
    Ppi,
    Pktap,
    /// Solaris's header for packets that are captured above the link.
    Ipnet,
    Mpls,
    Nsh,
    Gre,
    EtherIp,
    Vxlan,
    VxlanGpe,
    Geneve,
    GtpU,
    L2tpOverUdp,
    L2tpOverIp,
    Lisp,
    Tzsp,
    /// IPv4 or IPv6.
    Ip,
    /// SCTP without an IP header.
    Sctp,
    /// The tags of a PDU that Wireshark exported.
    ExportedPdu,
}

/// What a header carries.
#[derive(Clone, Copy)]
pub(super) enum Content<'a> {
    /// Another header, and the bytes from there on.
    Layer(Layer, &'a [u8]),
    /// Traffic that is known not to hold Diameter, such as ARP.
    OtherTraffic,
    /// Traffic that may hold Diameter, but cannot be read.
    Unread(Cause),
}

impl Layer {
    /// Returns the first header of the frames that have this LINKTYPE number of pcap and pcapng.
    pub(super) fn from_link_type(number: u16) -> Option<Self> {
        Some(match number {
            0 | 108 => Self::Null,
            1 => Self::Ethernet,
            9 | 50 => Self::Ppp,
            12 | 14 | 101 | 228 | 229 => Self::Ip,
            51 => Self::Pppoe,
            104 => Self::CiscoHdlc,
            113 => Self::LinuxCooked,
            178 => Self::Juniper,
            192 => Self::Ppi,
            197 => Self::Erf,
            219 => Self::Mpls,
            226 => Self::Ipnet,
            239 => Self::Nflog,
            248 => Self::Sctp,
            252 => Self::ExportedPdu,
            // macOS writes the number 149, although it is reserved for private use.
            149 | 258 => Self::Pktap,
            276 => Self::LinuxCookedV2,
            _ => return None,
        })
    }

    /// Returns the tunnel that has this UDP port.
    pub(super) fn from_udp_port(port: u16) -> Option<Self> {
        Some(match port {
            1701 => Self::L2tpOverUdp,
            2152 => Self::GtpU,
            4341 => Self::Lisp,
            4754 => Self::Gre,
            // Linux chose 8472 before IANA assigned 4789, and still has it as its default.
            4789 | 8472 => Self::Vxlan,
            4790 => Self::VxlanGpe,
            6081 => Self::Geneve,
            6635 => Self::Mpls,
            37008 => Self::Tzsp,
            _ => return None,
        })
    }

    /// Returns the tunnel that has this IP protocol number.
    pub(super) fn from_ip_protocol(number: u8) -> Option<Self> {
        Some(match number {
            4 | 41 => Self::Ip,
            47 => Self::Gre,
            97 => Self::EtherIp,
            115 => Self::L2tpOverIp,
            137 => Self::Mpls,
            143 => Self::Ethernet,
            _ => return None,
        })
    }

    /// Removes this header and those after it, up to one that needs the state of flows: IP, SCTP
    /// or an exported PDU.
    pub(super) fn decapsulate(self, bytes: &[u8]) -> Content<'_> {
        let mut content = Content::Layer(self, bytes);
        // Each header has at least one byte, so this ends.
        while let Content::Layer(layer, bytes) = content {
            let inner = match layer {
                Self::Ip | Self::Sctp | Self::ExportedPdu => break,
                Self::Ethernet => link::after_ether_type(bytes, 12, 14),
                Self::LinuxCooked => link::after_ether_type(bytes, 14, 16),
                Self::LinuxCookedV2 => link::after_ether_type(bytes, 0, 20),
                Self::CiscoHdlc => link::after_ether_type(bytes, 2, 4),
                Self::Null => Self::Ip.at(bytes, 4),
                Self::Ppp => link::ppp(bytes),
                Self::Pppoe => link::pppoe(bytes),
                Self::Juniper => link::juniper(bytes),
                Self::Erf => link::erf(bytes),
                Self::Nflog => link::nflog(bytes),
                Self::Ppi => link::ppi(bytes),
                Self::Pktap => link::pktap(bytes),
                Self::Ipnet => Self::Ip.at(bytes, 24),
                Self::Mpls => tunnel::mpls(bytes),
                Self::Nsh => tunnel::nsh(bytes),
                Self::Gre => tunnel::gre(bytes),
                Self::EtherIp => Self::Ethernet.at(bytes, 2),
                Self::Vxlan => Self::Ethernet.at(bytes, 8),
                Self::VxlanGpe => tunnel::vxlan_gpe(bytes),
                Self::Geneve => tunnel::geneve(bytes),
                Self::GtpU => tunnel::gtp_u(bytes),
                Self::L2tpOverUdp => tunnel::l2tp_over_udp(bytes),
                Self::L2tpOverIp => tunnel::l2tp_session(bytes),
                Self::Lisp => Self::Ip.at(bytes, 8),
                Self::Tzsp => tunnel::tzsp(bytes),
            };
            content = inner.unwrap_or(Content::Unread(Cause::Malformed(layer.name())));
        }
        content
    }

    /// Says that a header of this kind starts at `offset`. Returns `None` if `bytes` end before it.
    pub(super) fn at(self, bytes: &[u8], offset: usize) -> Option<Content<'_>> {
        Some(Content::Layer(self, bytes.get(offset..)?))
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ethernet => "Ethernet",
            Self::LinuxCooked | Self::LinuxCookedV2 => "Linux cooked",
            Self::Null => "loopback",
            Self::Ppp => "PPP",
            Self::Pppoe => "PPPoE",
            Self::CiscoHdlc => "Cisco HDLC",
            Self::Juniper => "Juniper",
            Self::Erf => "ERF",
            Self::Nflog => "NFLOG",
            Self::Ppi => "PPI",
            Self::Pktap => "PKTAP",
            Self::Ipnet => "ipnet",
            Self::Mpls => "MPLS",
            Self::Nsh => "NSH",
            Self::Gre => "GRE",
            Self::EtherIp => "EtherIP",
            Self::Vxlan | Self::VxlanGpe => "VXLAN",
            Self::Geneve => "Geneve",
            Self::GtpU => "GTP-U",
            Self::L2tpOverUdp | Self::L2tpOverIp => "L2TP",
            Self::Lisp => "LISP",
            Self::Tzsp => "TZSP",
            Self::Ip => "IP",
            Self::Sctp => "SCTP",
            Self::ExportedPdu => "exported PDU",
        }
    }
}
