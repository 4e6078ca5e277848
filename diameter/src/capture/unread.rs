//! The count of packets that may hold Diameter, but could not be looked into.

use std::fmt::{self, Display};

use arrayvec::ArrayString;

use super::{CaptureError, Position, Stamp};

/// A real capture has a few causes. Damage can make one for each EtherType, so further ones are
/// counted together.
const MAX_CAUSES: usize = 32;

/// The name of a dissector, cut to a length that holds Wireshark's own names.
pub(super) type Name = ArrayString<24>;

/// Why a packet could not be looked into.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    /// The header of this protocol is cut short or malformed.
    Malformed(&'static str),
    /// This protocol encrypts its payload.
    Encrypted(&'static str),
    /// This protocol carries a kind of payload that is not read.
    Payload(&'static str),
    LinkType(u16),
    EtherType(u16),
    IpProtocol(u8),
    /// An exported PDU is meant for this dissector.
    Dissector(Name),
    MissingFragments,
    TooManyTunnels,
    /// Any cause past [`MAX_CAUSES`].
    Further,
}

/// The causes so far.
#[derive(Default)]
pub(super) struct Unread(Vec<Count>);

struct Count {
    cause: Cause,
    first: Position,
    packets: u64,
}

impl Unread {
    pub(super) fn add(&mut self, cause: Cause, position: Position) {
        let has_room = self.0.len() < MAX_CAUSES || self.0.iter().any(|count| count.cause == cause);
        let cause = if has_room { cause } else { Cause::Further };
        match self.0.iter_mut().find(|count| count.cause == cause) {
            Some(count) => count.packets += 1,
            None => self.0.push(Count { cause, first: position, packets: 1 }),
        }
    }

    /// Returns one gap for each cause, at the first packet that was counted for it.
    pub(super) fn into_gaps(self) -> impl Iterator<Item = CaptureError> {
        self.0.into_iter().map(|Count { cause, first, packets }| {
            let subject = match packets {
                1 => "1 packet was".to_owned(),
                _ => format!("{packets} packets, from this one on, were"),
            };
            CaptureError::gap(Stamp::at(first), format_args!("{subject} not looked into: {cause}"))
        })
    }
}

impl Display for Cause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Malformed(name) => {
                write!(formatter, "the {name} header is cut short or malformed")
            }
            Self::Encrypted(name) => write!(formatter, "{name} is not decrypted"),
            Self::Payload(name) => write!(formatter, "this kind of {name} payload is not read"),
            Self::LinkType(number) => write!(formatter, "link type {number} is not read"),
            Self::EtherType(number) => write!(formatter, "EtherType {number:#06x} is not read"),
            Self::IpProtocol(number) => write!(formatter, "IP protocol {number} is not read"),
            Self::Dissector(name) => write!(formatter, "PDUs exported for {name:?} are not read"),
            Self::MissingFragments => formatter.write_str("the capture lacks IP fragments"),
            Self::TooManyTunnels => formatter.write_str("too many tunnels are nested"),
            Self::Further => formatter.write_str("there are further causes, too many to list"),
        }
    }
}
