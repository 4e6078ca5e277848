//! Printing a rule.

use std::fmt::{Display, Formatter, Result};
use std::ops::RangeInclusive;

use super::{Action, Condition, Direction, End, Flag, Host, IpFilterRule};

impl Display for IpFilterRule {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        formatter.write_str(if self.action == Action::Permit { "permit " } else { "deny " })?;
        formatter.write_str(if self.direction == Direction::In { "in " } else { "out " })?;
        match self.protocol {
            Some(number) => write!(formatter, "{number}")?,
            None => formatter.write_str("ip")?,
        }
        write!(formatter, " from {} to {}", self.source, self.destination)?;
        self.conditions.iter().try_for_each(|condition| write!(formatter, " {condition}"))
    }
}

impl Display for End {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        formatter.write_str(if self.is_inverted { "!" } else { "" })?;
        match self.host {
            Host::Any => formatter.write_str("any"),
            Host::Assigned => formatter.write_str("assigned"),
            Host::Address(address) => write!(formatter, "{address}"),
            Host::Network(address, bits) => write!(formatter, "{address}/{bits}"),
        }?;
        list(formatter, "", self.ports.iter().map(range))
    }
}

impl Display for Condition {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        match self {
            Self::Fragment => formatter.write_str("frag"),
            Self::Established => formatter.write_str("established"),
            Self::Setup => formatter.write_str("setup"),
            Self::IpOptions(flags) => list(formatter, "ipoptions", flags),
            Self::TcpOptions(flags) => list(formatter, "tcpoptions", flags),
            Self::TcpFlags(flags) => list(formatter, "tcpflags", flags),
            Self::IcmpTypes(types) => list(formatter, "icmptypes", types.iter().map(range)),
        }
    }
}

impl Display for Flag {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        write!(formatter, "{}{}", if self.is_present { "" } else { "!" }, self.name)
    }
}

fn list(
    formatter: &mut Formatter<'_>,
    keyword: &str,
    items: impl IntoIterator<Item: Display>,
) -> Result {
    formatter.write_str(keyword)?;
    let separators = [' '].into_iter().chain(std::iter::repeat(','));
    separators.zip(items).try_for_each(|(separator, item)| write!(formatter, "{separator}{item}"))
}

fn range<T: Display + PartialEq>(range: &RangeInclusive<T>) -> String {
    match (range.start(), range.end()) {
        (first, last) if first == last => first.to_string(),
        (first, last) => format!("{first}-{last}"),
    }
}
