//! IPFilterRule (RFC 6733 section 4.3.1), and its parts.

mod parse;
mod print;

use std::net::IpAddr;
use std::ops::RangeInclusive;

use crate::{OctetString, ValueError};

/// A packet filter, as in Flow-Description. It is made by parsing its text, so it is always valid.
///
/// It also takes what 3GPP nodes send beyond the RFC: ports with the protocol `ip`, bits set beyond
/// a mask, and protocols by name. It prints in the RFC's form, with numbers for names.
///
/// ```
/// use diameter::tgpp::IpFilterRule;
/// use diameter::tgpp::filter::Host;
///
/// let rule: IpFilterRule = "permit out udp from 192.0.2.0/24 5060-5061 to assigned".parse()?;
/// assert_eq!(rule.protocol(), Some(17));
/// assert_eq!(rule.source().ports, [5060..=5061]);
/// assert_eq!(rule.destination().host, Host::Assigned);
/// assert_eq!(rule.to_string(), "permit out 17 from 192.0.2.0/24 5060-5061 to assigned");
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct IpFilterRule {
    action: Action,
    direction: Direction,
    protocol: Option<u8>,
    source: End,
    destination: End,
    conditions: Vec<Condition>,
}

/// What happens to a packet that matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::exhaustive_enums, reason = "the RFC's grammar has no others")]
pub enum Action {
    /// The packet is let through.
    Permit,
    /// The packet is dropped.
    Deny,
}

/// Which way a packet goes. On Gx, Flow-Direction may overrule it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::exhaustive_enums, reason = "the RFC's grammar has no others")]
pub enum Direction {
    /// The packet comes from the terminal.
    In,
    /// The packet goes to the terminal.
    Out,
}

/// The source or the destination of a packet.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "Endpoint")]
pub struct End {
    /// The addresses that match.
    pub host: Host,
    /// Whether all other addresses match instead (`!`). The ports are not affected.
    pub is_inverted: bool,
    /// The ports that match. If the list is empty, every port does.
    pub ports: Vec<RangeInclusive<u16>>,
}

/// A set of addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::exhaustive_enums, reason = "the RFC's grammar has no others")]
pub enum Host {
    /// `any`: every address.
    Any,
    /// `assigned`: the addresses that are assigned to the terminal.
    Assigned,
    /// A single address.
    Address(IpAddr),
    /// A network, given as an address and the number of leading bits that must match.
    Network(IpAddr, u8),
}

/// One of the options that end a rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Condition {
    /// `frag`: a fragment other than the first.
    Fragment,
    /// `established`: TCP with RST or ACK.
    Established,
    /// `setup`: TCP with SYN and no ACK.
    Setup,
    /// `ipoptions`, among `ssrr`, `lsrr`, `rr` and `ts`.
    IpOptions(Vec<Flag>),
    /// `tcpoptions`, among `mss`, `window`, `sack`, `ts` and `cc`.
    TcpOptions(Vec<Flag>),
    /// `tcpflags`, among `fin`, `syn`, `rst`, `psh`, `ack` and `urg`.
    TcpFlags(Vec<Flag>),
    /// `icmptypes`.
    IcmpTypes(Vec<RangeInclusive<u8>>),
}

/// A flag or an option in a packet's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Flag {
    /// The keyword in the rule, such as `syn`.
    pub name: &'static str,
    /// Whether the packet must have the flag. If `false` (`!`), it must not have it.
    pub is_present: bool,
}

impl IpFilterRule {
    /// The value that replaces a faulty rule in a decoded message. It lets no packet through.
    pub(super) const BLANK: Self = Self {
        action: Action::Deny,
        direction: Direction::In,
        protocol: None,
        source: End { host: Host::Any, is_inverted: false, ports: Vec::new() },
        destination: End { host: Host::Any, is_inverted: false, ports: Vec::new() },
        conditions: Vec::new(),
    };

    /// Whether the rule permits or denies the packets that match.
    pub fn action(&self) -> Action {
        self.action
    }

    /// Whether the rule is for packets from the terminal or to it.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// The IP protocol's number, or `None` for any (`ip`).
    pub fn protocol(&self) -> Option<u8> {
        self.protocol
    }

    /// The addresses and ports that a packet must come from, which follow `from` in the rule.
    pub fn source(&self) -> &End {
        &self.source
    }

    /// The addresses and ports that a packet must go to, which follow `to` in the rule.
    pub fn destination(&self) -> &End {
        &self.destination
    }

    /// The options, all of which a packet must meet.
    pub fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        String::from_utf8_lossy(octets).parse()
    }

    pub(super) fn to_octets(&self) -> OctetString {
        self.to_string().into()
    }
}
