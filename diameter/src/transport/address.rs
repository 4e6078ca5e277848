//! `host:port`, as users write it.

use std::io;
use std::net::{IpAddr, SocketAddr};

/// RFC 6733 section 2.1.
pub(super) const DEFAULT_PORT: u16 = 3868;

/// The host and the port of `host`, `host:port`, `[v6]`, `[v6]:port` or a bare IPv6 address.
pub(super) fn split(address: &str, default_port: u16) -> io::Result<(&str, u16)> {
    let invalid = |problem: &str| {
        io::Error::new(io::ErrorKind::InvalidInput, format!("{problem}; expected `host:port`"))
    };
    let (host, port) = match address.rsplit_once(':') {
        Some((host, port)) if address.parse::<IpAddr>().is_err() && !address.ends_with(']') => {
            (host, port.parse().map_err(|_| invalid("the port is not a number up to 65535"))?)
        }
        _ => (address, default_port),
    };
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    if host.is_empty()
        || host.contains(|character: char| character.is_whitespace() || "/[]".contains(character))
    {
        return Err(invalid("the host is not a name or an IP address"));
    }
    Ok((host, port))
}

/// Tries each address that the name has now, and gives the last error if none works.
pub(super) async fn try_each<T, F: Future<Output = io::Result<T>>>(
    address: &str,
    default_port: u16,
    mut attempt: impl FnMut(SocketAddr) -> F,
) -> io::Result<T> {
    let mut outcome = Err(io::Error::new(io::ErrorKind::NotFound, "the name has no address"));
    for address in tokio::net::lookup_host(split(address, default_port)?).await? {
        outcome = attempt(address).await;
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}
