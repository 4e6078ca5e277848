//! IP reassembly.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::IpAddr;
use std::time::Duration;

use etherparse::{IpNumber, Ipv6FragmentHeaderSlice, LaxIpSlice};

use super::network::{claimed_length, may_hold_diameter, ports};
use super::table::{State, Table};
use super::unread::Cause;
use super::{CaptureError, Found, Stamp, field};
use crate::codec::DEFAULT_PORT;

/// Identifications are used again, so fragments that are older than the reassembly time of
/// RFC 8200 section 4.5 belong to another datagram.
const LIFETIME: Duration = Duration::from_secs(60);

/// The datagrams of which some fragments have come.
#[derive(Default)]
pub(super) struct Fragments(Table<Key, Datagram>);

/// A fragment of an IPv4 or IPv6 packet.
pub(super) struct Fragment<'a> {
    key: Key,
    offset: usize,
    is_last: bool,
    data: &'a [u8],
}

/// What the fragments of one datagram have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    source: IpAddr,
    destination: IpAddr,
    protocol: IpNumber,
    identification: u32,
}

#[derive(Default)]
struct Datagram {
    /// By offset.
    pieces: BTreeMap<usize, Vec<u8>>,
    /// Known once the last fragment has come.
    length: Option<usize>,
    protocol: IpNumber,
    stamp: Option<Stamp>,
    /// The sorted digests of the pieces that last completed a datagram with this key. A mirror
    /// port often shows each packet twice, and such a copy is no sign that others are missing.
    completed: Vec<u64>,
}

impl<'a> Fragment<'a> {
    /// Reads `packet`, whose headers are `ip`. Returns `None` if they are cut short.
    pub(super) fn of(ip: &LaxIpSlice<'_>, packet: &'a [u8]) -> Option<Self> {
        let claimed = claimed_length(ip);
        let is_whole = claimed <= packet.len();
        let packet = &packet[..claimed.min(packet.len())];
        let key = |protocol, identification| Key {
            source: ip.source_addr(),
            destination: ip.destination_addr(),
            protocol,
            identification,
        };
        Some(match ip {
            LaxIpSlice::Ipv4(ip) => {
                let header = ip.header();
                Self {
                    key: key(header.protocol(), header.identification().into()),
                    offset: 8 * usize::from(header.fragments_offset().value()),
                    is_last: is_whole && !header.more_fragments(),
                    data: packet.get(header.slice().len()..)?,
                }
            }
            LaxIpSlice::Ipv6(ip) => {
                let rest = from_fragment_header(ip.header().next_header(), packet.get(40..)?)?;
                let header = Ipv6FragmentHeaderSlice::from_slice(rest).ok()?;
                Self {
                    key: key(header.next_header(), header.identification()),
                    offset: 8 * usize::from(header.fragment_offset().value()),
                    is_last: is_whole && !header.more_fragments(),
                    data: rest.get(8..)?,
                }
            }
        })
    }

    pub(super) fn protocol(&self) -> IpNumber {
        self.key.protocol
    }
}

/// Skips IPv6's extension headers up to the Fragment header. etherparse would read further, but
/// what follows is data even if it looks like a header.
fn from_fragment_header(mut next: IpNumber, mut rest: &[u8]) -> Option<&[u8]> {
    while next != IpNumber::IPV6_FRAGMENTATION_HEADER {
        let [following, length] = field(rest, 0)?;
        next = IpNumber(following);
        rest = rest.get(8 + 8 * usize::from(length)..)?;
    }
    Some(rest)
}

impl Fragments {
    /// Returns the datagram's whole payload, if this fragment completes it.
    pub(super) fn add(
        &mut self,
        fragment: &Fragment<'_>,
        stamp: Stamp,
        found: &mut Found,
    ) -> Option<Vec<u8>> {
        let Fragment { key, offset, is_last, data } = *fragment;
        let datagram = self.0.entry(key, data.len(), found);
        let age = datagram.stamp.and_then(|last| stamp.time?.duration_since(last.time?).ok());
        let clashes = |old: &Vec<u8>| old.iter().zip(data).any(|(old, new)| old != new);
        if age.is_some_and(|age| age > LIFETIME)
            || datagram.pieces.get(&offset).is_some_and(clashes)
        {
            std::mem::take(datagram).flush(found);
        }
        datagram.protocol = key.protocol;
        datagram.stamp = Some(stamp);
        let piece = datagram.pieces.entry(offset).or_default();
        if piece.len() < data.len() {
            *piece = data.to_vec();
        }
        if is_last {
            datagram.length = Some(offset + data.len());
        }
        let whole = datagram.reassemble()?;
        let mut completed: Vec<u64> = datagram.pieces.iter().map(digest).collect();
        completed.sort_unstable();
        *datagram = Datagram { completed, ..Datagram::default() };
        Some(whole)
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.0.flush(found);
    }
}

impl Datagram {
    /// Returns the payload, if no piece is missing. Where pieces overlap, the lower one counts.
    fn reassemble(&self) -> Option<Vec<u8>> {
        let length = self.length?;
        let mut whole = Vec::new();
        for (offset, piece) in &self.pieces {
            let overlap = whole.len().checked_sub(*offset)?;
            whole.extend_from_slice(piece.get(overlap..).unwrap_or_default());
        }
        whole.truncate(length);
        Some(whole)
    }

    fn start(&self) -> &[u8] {
        self.pieces.get(&0).map_or(&[], Vec::as_slice)
    }
}

impl State for Datagram {
    fn memory(&self) -> usize {
        let pieces: usize = self.pieces.values().map(|piece| piece.len() + 64).sum();
        pieces + size_of_val(self.completed.as_slice())
    }

    fn is_diameter(&self) -> bool {
        ports(self.start()).is_some_and(|ports| ports.contains(&DEFAULT_PORT))
    }

    fn flush(&mut self, found: &mut Found) {
        let is_copy = |piece| self.completed.binary_search(&digest(piece)).is_ok();
        let Some(stamp) = self.stamp.filter(|_| !self.pieces.iter().all(is_copy)) else { return };
        if self.is_diameter() {
            found.error(CaptureError::gap(stamp, "the capture lacks fragments of an IP packet"));
        } else if may_hold_diameter(self.protocol, self.start()) {
            found.unread(Cause::MissingFragments, stamp);
        }
    }
}

fn digest(piece: (&usize, &Vec<u8>)) -> u64 {
    let mut hasher = DefaultHasher::new();
    piece.hash(&mut hasher);
    hasher.finish()
}
