//! DiameterURI.

use std::fmt;
use std::str::FromStr;

use super::{AvpValue, Utf8String, text};
use crate::codec::{DEFAULT_PORT, TLS_PORT};
use crate::{Format, ValueError};

/// A DiameterURI (RFC 6733 section 4.3.1). It keeps its text, so absent parts stay absent.
///
/// One that was [tolerated](crate::Departure::PlainText) may be any text. It then counts as the name
/// of a host, prints with control characters escaped, and cannot be sent.
///
/// ```
/// let uri: diameter::DiameterUri = "aaa://ocs.example.com;transport=sctp".parse()?;
///
/// assert_eq!((uri.host(), uri.port(), uri.transport()), ("ocs.example.com", 3868, "sctp"));
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct DiameterUri(Utf8String);

#[derive(Default)]
struct Parts<'a> {
    secure: bool,
    host: &'a str,
    port: Option<u16>,
    transport: Option<&'static str>,
    protocol: Option<&'static str>,
}

impl DiameterUri {
    /// Tells whether the scheme is `aaas`, which asks for transport security.
    pub fn is_secure(&self) -> bool {
        self.parts().secure
    }

    /// Returns the name of the host, or an IPv6 address in its brackets.
    pub fn host(&self) -> &str {
        self.parts().host
    }

    /// Returns the port. If the URI has none, it is 3868 for `aaa` and 5868 for `aaas`.
    pub fn port(&self) -> u16 {
        let parts = self.parts();
        parts.port.unwrap_or(if parts.secure { TLS_PORT } else { DEFAULT_PORT })
    }

    /// Returns the transport: `tcp`, `sctp` or `udp`. If the URI has none, it is `tcp`.
    pub fn transport(&self) -> &'static str {
        self.parts().transport.unwrap_or("tcp")
    }

    /// Returns the protocol: `diameter`, `radius` or `tacacs+`. If the URI has none, it is
    /// `diameter`.
    pub fn protocol(&self) -> &'static str {
        self.parts().protocol.unwrap_or("diameter")
    }

    /// Returns the text of the URI as it was given.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn parts(&self) -> Parts<'_> {
        parse(&self.0).unwrap_or(Parts { host: &self.0, ..Parts::default() })
    }
}

fn parse(uri: &str) -> Result<Parts<'_>, &'static str> {
    let one_of = |text: &str, known: &[&'static str]| {
        known.iter().copied().find(|known| known.eq_ignore_ascii_case(text))
    };
    let (scheme, rest) = uri.split_once("://").unwrap_or_default();
    let scheme =
        one_of(scheme, &["aaa", "aaas"]).ok_or("it does not start with aaa:// or aaas://")?;
    let mut sections = rest.split(';');
    let authority = sections.next().unwrap_or_default();
    // The grammar has only names, but peers also put IPv6 addresses in brackets here.
    let (host, port) = match authority.rsplit_once(':') {
        Some((host, port)) if !authority.ends_with(']') => (host, Some(port)),
        _ => (authority, None),
    };
    let is_name = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    let in_brackets = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
    if host.is_empty()
        || !(is_name || in_brackets.is_some_and(|host| host.parse::<std::net::Ipv6Addr>().is_ok()))
    {
        return Err("its host is not a domain name");
    }
    let number = |port: &str| port.parse().ok().filter(|_| !port.starts_with('+'));
    let port =
        port.map(|port| number(port).ok_or("its port is not a number up to 65535")).transpose()?;
    let mut parts = Parts { secure: scheme == "aaas", host, port, ..Parts::default() };
    for section in sections {
        let (name, value) = section.split_once('=').unwrap_or_default();
        let (part, value) = match one_of(name, &["transport", "protocol"]) {
            Some("transport") => (
                &mut parts.transport,
                one_of(value, &["tcp", "sctp", "udp"])
                    .ok_or("its transport is not tcp, sctp or udp")?,
            ),
            Some(_) => (
                &mut parts.protocol,
                one_of(value, &["diameter", "radius", "tacacs+"])
                    .ok_or("its protocol is not diameter, radius or tacacs+")?,
            ),
            None => return Err("it has a parameter other than transport and protocol"),
        };
        if part.replace(value).is_some() {
            return Err("it repeats a parameter");
        }
    }
    Ok(parts)
}

impl FromStr for DiameterUri {
    type Err = ValueError;

    fn from_str(uri: &str) -> Result<Self, ValueError> {
        check(uri).map(|()| Self(uri.into()))
    }
}

fn check(uri: &str) -> Result<(), ValueError> {
    match parse(uri) {
        Ok(_) => Ok(()),
        Err(problem) => Err(ValueError::invalid(format_args!("not a DiameterURI: {problem}"))),
    }
}

impl AvpValue for DiameterUri {
    const FORMAT: Format = Format::DiameterUri;

    fn blank() -> Self {
        // RFC 2606 reserves this name, so it never resolves.
        Self(Utf8String::from_static("aaa://invalid"))
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        text::utf8(data)?.parse()
    }

    fn decode_text(data: &[u8]) -> Result<Self, ValueError> {
        Utf8String::decode(data).map(Self)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        check(&self.0)?;
        self.0.encode(out)
    }
}

impl fmt::Display for DiameterUri {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0.escape_debug().to_string())
    }
}

impl fmt::Debug for DiameterUri {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, formatter)
    }
}
