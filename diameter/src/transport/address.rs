//! Parsing and resolving `host:port`, and trying a name's addresses in turn.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};

/// The time between attempts on the addresses of one name. RFC 8305 section 5 recommends this value.
const ATTEMPT_DELAY: Duration = Duration::from_millis(250);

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
        || host.contains(':')
            && host.split('%').next().is_none_or(|ip| ip.parse::<IpAddr>().is_err())
    {
        return Err(invalid("the host is not a name or an IP address"));
    }
    Ok((host, port))
}

/// The host of `address`, if it is an IP address and not a name.
pub(super) fn literal(address: &str) -> Option<IpAddr> {
    let (host, _) = split(address, 0).ok()?;
    host.parse().ok().map(|ip: IpAddr| ip.to_canonical())
}

/// Resolves `address`, which gets `default_port` if it has no port.
pub(super) async fn resolve(address: &str, default_port: u16) -> io::Result<Vec<SocketAddr>> {
    Ok(tokio::net::lookup_host(split(address, default_port)?).await?.map(canonical).collect())
}

/// Resolves `address`. If it has no port, its addresses are returned once for each of
/// `default_ports`, in that order.
pub(super) async fn resolve_each(
    address: &str,
    default_ports: &[u16],
) -> io::Result<Vec<SocketAddr>> {
    let mut ports = Vec::new();
    for default_port in default_ports {
        ports.push(split(address, *default_port)?.1);
    }
    ports.dedup();
    let resolved = resolve(address, 0).await?;
    let with_port = |port: u16| {
        resolved.iter().copied().map(move |mut address| {
            address.set_port(port);
            address
        })
    };
    Ok(ports.into_iter().flat_map(with_port).collect())
}

/// Turns an IPv4-mapped address, as a dual-stack socket reports it, into the IPv4 address that users
/// write.
pub(super) fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}

/// Returns the result of the first attempt that succeeds, or else the error of the first address.
/// Each attempt starts when an earlier one fails or is slow, so that an address which never answers
/// does not keep the others from being tried.
pub(super) async fn first_to_succeed<T, F: Future<Output = io::Result<T>>>(
    addresses: Vec<SocketAddr>,
    mut attempt: impl FnMut(SocketAddr) -> F,
) -> io::Result<T> {
    let mut waiting = addresses.into_iter().enumerate();
    let mut running = FuturesUnordered::new();
    let mut failure = io::Error::new(io::ErrorKind::NotFound, "the name has no address");
    loop {
        if let Some((index, address)) = waiting.next() {
            let attempt = attempt(address);
            running.push(async move { (index, attempt.await) });
        }
        tokio::select! {
            biased;
            outcome = running.next() => match outcome {
                Some((_, Ok(made))) => return Ok(made),
                Some((0, Err(error))) => failure = error,
                Some(_) => {}
                None => return Err(failure),
            },
            () = tokio::time::sleep(ATTEMPT_DELAY), if waiting.len() > 0 => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::DEFAULT_PORT;

    #[test]
    fn addresses_split_into_host_and_port() {
        for (text, parts) in [
            ("host", ("host", 3868)),
            ("host:1", ("host", 1)),
            ("::1", ("::1", 3868)),
            ("[::1]", ("::1", 3868)),
            ("[fe80::1%2]:9", ("fe80::1%2", 9)),
        ] {
            assert_eq!(split(text, DEFAULT_PORT).unwrap(), parts);
        }
        for text in ["", ":1", "host:", "host:65536", "a b:1", "tls://host:1", "[::1", "a:1:2"] {
            assert!(split(text, DEFAULT_PORT).is_err(), "{text}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_silent_address_does_not_hide_the_next() {
        let attempt = |address: SocketAddr| async move {
            match address.port() {
                0 => std::future::pending().await,
                port @ (1 | 2) => Err(io::Error::other(port.to_string())),
                port => Ok(port),
            }
        };
        let race = |ports: &[u16]| {
            let addresses = ports.iter().map(|port| ([127, 0, 0, 1], *port).into());
            first_to_succeed(addresses.collect(), attempt)
        };
        assert_eq!(race(&[0, 1, 0, 7, 8]).await.unwrap(), 7);
        assert_eq!(race(&[1, 2]).await.unwrap_err().to_string(), "1");
        assert_eq!(race(&[]).await.unwrap_err().kind(), io::ErrorKind::NotFound);
    }
}
