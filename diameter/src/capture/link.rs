//! Finding the IP packet in a frame or a tunnel.

use etherparse::LaxIpSlice;

use super::field;

/// What comes before the IP header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Link {
    Ethernet,
    LinuxCooked,
    LinuxCookedV2,
    /// BSD loopback: four bytes of address family, whose numbers differ between systems.
    Null,
    Raw,
}

impl Link {
    /// From a LINKTYPE number of pcap and pcapng.
    pub(super) fn from_number(number: u16) -> Option<Self> {
        match number {
            0 | 108 => Some(Self::Null),
            1 => Some(Self::Ethernet),
            12 | 14 | 101 | 228 | 229 => Some(Self::Raw),
            113 => Some(Self::LinuxCooked),
            276 => Some(Self::LinuxCookedV2),
            _ => None,
        }
    }

    /// The link of a frame that was pasted as hex, and the length that its IP header gives it.
    pub(super) fn guess(frame: &[u8]) -> Option<(Self, usize)> {
        const ARP: [u8; 6] = [0x08, 0x06, 0x00, 0x01, 0x08, 0x00];
        if field(frame, 12) == Some(ARP) {
            return Some((Self::Ethernet, 42));
        }
        let links = [Self::Ethernet, Self::LinuxCooked, Self::LinuxCookedV2, Self::Raw, Self::Null];
        links.into_iter().find_map(|link| {
            let packet = link.packet(frame)?;
            let ip = LaxIpSlice::from_slice(packet).ok()?.0;
            let is_common =
                matches!(ip.payload_ip_number().0, 0 | 1 | 6 | 17 | 43 | 44 | 47 | 58 | 60 | 132);
            is_common.then(|| (link, frame.len() - packet.len() + claimed_length(&ip)))
        })
    }

    pub(super) fn packet(self, frame: &[u8]) -> Option<&[u8]> {
        let (kind, payload) = match self {
            Self::Ethernet => (12, 14),
            Self::LinuxCooked => (14, 16),
            Self::LinuxCookedV2 => (0, 20),
            Self::Null => return frame.get(4..),
            Self::Raw => return Some(frame),
        };
        by_ether_type(u16::from_be_bytes(field(frame, kind)?), frame.get(payload..)?)
    }
}

/// The length of a packet by its header.
pub(super) fn claimed_length(ip: &LaxIpSlice<'_>) -> usize {
    match ip {
        LaxIpSlice::Ipv4(ip) => ip.header().total_len().into(),
        LaxIpSlice::Ipv6(ip) => 40 + usize::from(ip.header().payload_length()),
    }
}

fn by_ether_type(mut kind: u16, mut payload: &[u8]) -> Option<&[u8]> {
    loop {
        match kind {
            0x0800 | 0x86DD => return Some(payload),
            // VLAN tags.
            0x8100 | 0x88A8 | 0x9100 | 0x9200 => kind = u16::from_be_bytes(field(payload, 2)?),
            // MPLS labels, the last of which is marked.
            0x8847 | 0x8848 if payload.get(2)? & 1 == 1 => kind = 0x0800,
            0x8847 | 0x8848 => {}
            _ => return None,
        }
        payload = payload.get(4..)?;
    }
}

/// The packet inside GRE (RFC 2890), in which switches send mirrored traffic as ERSPAN.
pub(super) fn in_gre(gre: &[u8]) -> Option<&[u8]> {
    let [flags, _, high, low] = field(gre, 0)?;
    let payload = gre.get(4 + 4 * (flags & 0xB0).count_ones() as usize..)?;
    let before_frame = match u16::from_be_bytes([high, low]) {
        0x6558 => 0,
        0x88BE if flags & 0x10 == 0 => 0,
        0x88BE => 8,
        0x22EB => 12 + 8 * usize::from(payload.get(11)? & 1),
        kind => return by_ether_type(kind, payload),
    };
    Link::Ethernet.packet(payload.get(before_frame..)?)
}
