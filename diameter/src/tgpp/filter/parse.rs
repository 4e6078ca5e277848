//! Reading a rule.

use std::iter::Peekable;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::str::{FromStr, SplitAsciiWhitespace};

use super::{Action, Condition, Direction, End, Flag, Host, IpFilterRule};
use crate::ValueError;
use crate::tgpp::{number, unexpected};

const OPTIONS: [&str; 7] =
    ["frag", "established", "setup", "ipoptions", "tcpoptions", "tcpflags", "icmptypes"];

const ICMP_TYPES: [(&str, u8); 15] = [
    ("echo reply", 0),
    ("destination unreachable", 3),
    ("source quench", 4),
    ("redirect", 5),
    ("echo request", 8),
    ("router advertisement", 9),
    ("router solicitation", 10),
    ("time-to-live exceeded", 11),
    ("ip header bad", 12),
    ("timestamp request", 13),
    ("timestamp reply", 14),
    ("information request", 15),
    ("information reply", 16),
    ("address mask request", 17),
    ("address mask reply", 18),
];

impl FromStr for IpFilterRule {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        // A `!` needs no space around it: the RFC itself writes `ip! assigned`.
        let text = text.to_ascii_lowercase().replace('!', " ! ");
        let mut words = Words(text.split_ascii_whitespace().peekable());
        let rule = Self {
            action: words.choose(&[("permit", Action::Permit), ("deny", Action::Deny)])?,
            direction: words.choose(&[("in", Direction::In), ("out", Direction::Out)])?,
            protocol: protocol(words.next())?,
            source: words.end("from")?,
            destination: words.end("to")?,
            conditions: std::iter::from_fn(|| words.0.peek().is_some().then(|| words.condition()))
                .collect::<Result<_, _>>()?,
        };
        let needs_first_fragment = !rule.source.ports.is_empty()
            || !rule.destination.ports.is_empty()
            || rule.conditions.iter().any(|condition| matches!(condition, Condition::TcpFlags(_)));
        if needs_first_fragment && rule.conditions.contains(&Condition::Fragment) {
            return Err(ValueError::invalid("`frag` cannot go with ports or `tcpflags`"));
        }
        Ok(rule)
    }
}

struct Words<'a>(Peekable<SplitAsciiWhitespace<'a>>);

impl<'a> Words<'a> {
    /// The next word, or an empty string at the end of the rule.
    fn next(&mut self) -> &'a str {
        self.0.next().unwrap_or_default()
    }

    fn choose<T: Copy>(&mut self, choices: &[(&str, T)]) -> Result<T, ValueError> {
        let word = self.next();
        let found = choices.iter().find(|(keyword, _)| *keyword == word);
        found
            .map(|(_, value)| *value)
            .ok_or_else(|| none_of(word, choices.iter().map(|(keyword, _)| *keyword)))
    }

    fn end(&mut self, keyword: &str) -> Result<End, ValueError> {
        self.choose(&[(keyword, ())])?;
        let is_inverted = self.0.next_if_eq(&"!").is_some();
        let host = host(self.next())?;
        let ports = match self.0.peek() {
            Some(word) if word.starts_with(|first: char| first.is_ascii_digit()) => {
                self.list(|item| range(item, "a port up to 65535"))?
            }
            _ => Vec::new(),
        };
        Ok(End { host, is_inverted, ports })
    }

    fn condition(&mut self) -> Result<Condition, ValueError> {
        Ok(match self.next() {
            "frag" => Condition::Fragment,
            "established" => Condition::Established,
            "setup" => Condition::Setup,
            "ipoptions" => Condition::IpOptions(self.flags(&["ssrr", "lsrr", "rr", "ts"])?),
            "tcpoptions" => {
                Condition::TcpOptions(self.flags(&["mss", "window", "sack", "ts", "cc"])?)
            }
            "tcpflags" => {
                Condition::TcpFlags(self.flags(&["fin", "syn", "rst", "psh", "ack", "urg"])?)
            }
            "icmptypes" => Condition::IcmpTypes(self.list(|item| {
                let named = ICMP_TYPES.iter().find(|(name, _)| *name == item);
                named.map_or_else(|| range(item, "an ICMP type"), |&(_, code)| Ok(code..=code))
            })?),
            word => return Err(none_of(word, OPTIONS)),
        })
    }

    fn flags(&mut self, names: &[&'static str]) -> Result<Vec<Flag>, ValueError> {
        self.list(|item| {
            let wanted = item.strip_prefix("! ").unwrap_or(item);
            match names.iter().find(|name| **name == wanted) {
                Some(name) => Ok(Flag { name, is_present: wanted == item }),
                None => Err(none_of(item, names.iter().copied())),
            }
        })
    }

    /// The items between commas, up to the next keyword. An item can be several words.
    fn list<T>(
        &mut self,
        item: impl Fn(&str) -> Result<T, ValueError>,
    ) -> Result<Vec<T>, ValueError> {
        let words =
            std::iter::from_fn(|| self.0.next_if(|word| *word != "to" && !OPTIONS.contains(word)));
        words.collect::<Vec<_>>().join(" ").split(',').map(str::trim_ascii).map(item).collect()
    }
}

fn protocol(word: &str) -> Result<Option<u8>, ValueError> {
    Ok(Some(match word {
        "ip" | "any" => return Ok(None),
        "icmp" => 1,
        "tcp" => 6,
        "udp" => 17,
        "sctp" => 132,
        _ => number(word, "`ip` or a protocol number up to 255")?,
    }))
}

fn host(word: &str) -> Result<Host, ValueError> {
    let address = |text: &str| {
        text.parse::<IpAddr>().map_err(|_| unexpected(word, "`any`, `assigned` or an IP address"))
    };
    Ok(match (word, word.split_once('/')) {
        ("any", _) => Host::Any,
        ("assigned", _) => Host::Assigned,
        (_, None) => Host::Address(address(word)?),
        (_, Some((network, bits))) => match (address(network)?, number(bits, "a mask width")?) {
            (IpAddr::V4(_), 33..) | (_, 129..) => {
                return Err(unexpected(word, "a mask no wider than its address"));
            }
            (network, bits) => Host::Network(network, bits),
        },
    })
}

fn range<T: FromStr + PartialOrd>(
    item: &str,
    expected: &str,
) -> Result<RangeInclusive<T>, ValueError> {
    let (first, last) = item.split_once('-').unwrap_or((item, item));
    let range = number(first, expected)?..=number(last, expected)?;
    if range.is_empty() { Err(unexpected(item, "a range that runs upwards")) } else { Ok(range) }
}

fn none_of<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> ValueError {
    unexpected(word, &format!("`{}`", choices.into_iter().collect::<Vec<_>>().join("` or `")))
}
