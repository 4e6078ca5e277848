//! The SCTP of the Linux kernel, with one socket for each association.

mod connection;
mod kernel;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;
use std::{fmt, io};

use socket2::{Domain, Protocol, Socket};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use self::connection::SctpConnection;
use super::address;
use super::socket::{SocketOptions, invalid, socket_transport, with_context};
use super::{Connecting, Connector, DEFAULT_PORT, Listener, Listening};
use crate::Role;

/// The SCTP transport. An address is `host:port`; without a port it is 3868.
///
/// Needs Linux and the feature `sctp`.
///
/// A message's transport data is its stream. An answer returns on the stream of its request if
/// there is one of that number in its direction; other messages take the streams in turn.
///
/// ```
/// use diameter::transport::Sctp;
///
/// let listener = Sctp::listen("10.0.1.1").local_address([10, 0, 2, 1]);
/// let connector = Sctp::connect("10.0.1.1")
///     .remote_address([10, 0, 2, 1])
///     .local_address([10, 0, 1, 7])
///     .local_address([10, 0, 2, 7]);
/// ```
#[derive(Debug)]
#[must_use = "a transport does nothing until it is added to a service"]
pub struct Sctp<Side> {
    address: String,
    local_addresses: Vec<IpAddr>,
    remote_addresses: Vec<IpAddr>,
    streams: u16,
    is_unordered: bool,
    retransmission_timeout: Option<RangeInclusive<Duration>>,
    heartbeat_interval: Option<Duration>,
    socket: SocketOptions,
    side: Side,
}

impl Sctp<Connecting> {
    /// Connects to `address`. A name is resolved again for each attempt.
    pub fn connect(address: impl ToString) -> Self {
        Self::new(address.to_string())
    }

    /// Adds another address of the same peer, to connect to if the first does not answer. Once
    /// connected, the peer itself tells all the addresses that it has.
    pub fn remote_address(mut self, address: impl Into<IpAddr>) -> Self {
        self.remote_addresses.push(address.into().to_canonical());
        self
    }

    async fn connect_to(&self, primary: SocketAddr) -> io::Result<SctpConnection> {
        let remote = with_others(primary, &self.remote_addresses);
        let socket = self.open(&remote)?;
        if !self.local_addresses.is_empty() || self.side.local_port != 0 {
            let is_ipv4 = socket.domain()? == Domain::IPV4;
            let any =
                if is_ipv4 { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
            let first = self.local_addresses.first().copied().unwrap_or(any);
            bind(
                &socket,
                &with_others((first, self.side.local_port).into(), &self.local_addresses),
            )?;
        }
        kernel::connect(&socket, &remote)?;
        let socket = register(socket)?;
        // A socket that fails to connect reports an error, and never becomes writable.
        socket.ready(Interest::WRITABLE | Interest::ERROR).await?.retain_ready();
        match socket.get_ref().take_error()? {
            Some(error) => Err(error),
            None => SctpConnection::new(socket, Role::Initiator, self.is_unordered),
        }
    }
}

impl Sctp<Listening> {
    /// Listens on `address`; `[::]` takes IPv4 too. With port 0, the transport's handle tells
    /// which one it got.
    pub fn listen(address: impl ToString) -> Self {
        Self::new(address.to_string())
    }
}

socket_transport!(Sctp);

impl<Side> Sctp<Side> {
    /// Adds a local address, for multihoming. A connector that has none uses all of the host's.
    pub fn local_address(mut self, address: impl Into<IpAddr>) -> Self {
        self.local_addresses.push(address.into().to_canonical());
        self
    }

    /// Sets how many outbound streams to ask for. The peer may grant fewer. Default: 10.
    pub fn streams(self, streams: u16) -> Self {
        Self { streams, ..self }
    }

    /// Sets whether the peer may deliver our messages as they arrive, even within a stream. Default: no.
    pub fn unordered(self, is_unordered: bool) -> Self {
        Self { is_unordered, ..self }
    }

    /// Sets the bounds of the retransmission timeout (RTO), which decides how soon another path is
    /// tried. It starts at the lower bound. Default: the system's, usually 1 s to 60 s.
    pub fn retransmission_timeout(self, bounds: RangeInclusive<Duration>) -> Self {
        Self { retransmission_timeout: Some(bounds), ..self }
    }

    /// Sets how often an idle path is probed. Default: the system's, usually 30 s.
    pub fn heartbeat_interval(self, interval: Duration) -> Self {
        Self { heartbeat_interval: Some(interval), ..self }
    }

    fn new(address: String) -> Self
    where
        Side: Default,
    {
        Self {
            address,
            local_addresses: Vec::new(),
            remote_addresses: Vec::new(),
            streams: 10,
            is_unordered: false,
            retransmission_timeout: None,
            heartbeat_interval: None,
            socket: SocketOptions::default(),
            side: Side::default(),
        }
    }

    fn check_options(&self) -> io::Result<()> {
        let is_zero = |time: &Duration| time.as_millis() == 0;
        let is_unusable = |bounds: &RangeInclusive<_>| bounds.is_empty() || is_zero(bounds.start());
        if self.streams == 0 {
            Err(invalid("`streams` must not be 0"))
        } else if self.retransmission_timeout.as_ref().is_some_and(is_unusable) {
            Err(invalid("`retransmission_timeout` must run upwards from at least 1 ms"))
        } else if self.heartbeat_interval.as_ref().is_some_and(is_zero) {
            Err(invalid("`heartbeat_interval` must be at least 1 ms"))
        } else {
            address::split(&self.address, DEFAULT_PORT).map(drop)
        }
    }

    /// Opens a socket of an IP version that suits both `addresses` and our local addresses.
    fn open(&self, addresses: &[SocketAddr]) -> io::Result<Socket> {
        let has_ipv6 = addresses.iter().any(SocketAddr::is_ipv6)
            || self.local_addresses.iter().any(IpAddr::is_ipv6);
        let domain = if has_ipv6 { Domain::IPV6 } else { Domain::IPV4 };
        let socket = self.socket.open(domain, Protocol::SCTP).map_err(|error| {
            match error.raw_os_error() {
                Some(libc::EPROTONOSUPPORT | libc::ESOCKTNOSUPPORT) => io::Error::new(
                    io::ErrorKind::Unsupported,
                    "this kernel has no SCTP; `modprobe sctp` may load it",
                ),
                _ => error,
            }
        })?;
        kernel::configure(&socket, self.streams)?;
        if let Some(bounds) = &self.retransmission_timeout {
            kernel::set_retransmission_timeout(&socket, bounds)?;
        }
        if let Some(interval) = self.heartbeat_interval {
            kernel::set_heartbeat_interval(&socket, interval)?;
        }
        Ok(socket)
    }
}

impl Connector for Sctp<Connecting> {
    type Connection = SctpConnection;

    async fn connect(&self) -> io::Result<SctpConnection> {
        let addresses = address::resolve(&self.address, DEFAULT_PORT).await?;
        address::first_to_succeed(addresses, |primary| self.connect_to(primary)).await
    }

    // This does not check that the kernel has SCTP. Each attempt fails if it has none, so that the
    // transport's next connector is tried.
    fn check(&self) -> io::Result<()> {
        self.check_options()
    }

    fn peer_address(&self) -> Option<std::net::IpAddr> {
        address::literal(&self.address)
    }
}

impl Listener for Sctp<Listening> {
    type Connection = SctpConnection;

    async fn bind(&mut self) -> io::Result<Option<SocketAddr>> {
        self.check_options()?;
        self.side.prepare()?;
        let this = &*self;
        let attempt = |first| async move {
            let socket = this.open(&[first])?;
            bind(&socket, &with_others(first, &this.local_addresses)).map(|()| (socket, first))
        };
        let addresses = address::resolve(&self.address, DEFAULT_PORT).await?;
        let (socket, first) = address::first_to_succeed(addresses, attempt).await?;
        // The socket reports the address that was bound last, and the user expects the first.
        Ok(self.side.listen(socket)?.map(|bound| SocketAddr::new(first.ip(), bound.port())))
    }

    async fn accept(&mut self) -> io::Result<SctpConnection> {
        let is_unordered = self.is_unordered;
        let wrap = |stream: tokio::net::TcpStream| {
            SctpConnection::new(register(stream.into_std()?.into())?, Role::Responder, is_unordered)
        };
        self.side.accept(wrap).await
    }
}

impl<Side> fmt::Display for Sctp<Side> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "sctp://{}", self.address)
    }
}

/// `first`, and then each of `others` once, with the same port.
fn with_others(first: SocketAddr, others: &[IpAddr]) -> Vec<SocketAddr> {
    let mut addresses = vec![first];
    for other in others {
        if addresses.iter().all(|address| address.ip() != *other) {
            addresses.push(SocketAddr::new(*other, first.port()));
        }
    }
    addresses
}

fn bind(socket: &Socket, addresses: &[SocketAddr]) -> io::Result<()> {
    if addresses.len() > 1 && addresses.iter().any(|address| address.ip().is_unspecified()) {
        return Err(invalid("the wildcard address cannot be one of several local addresses"));
    }
    addresses.iter().try_for_each(|address| {
        kernel::bind(socket, *address)
            .map_err(|error| with_context(format!("cannot bind {address}"), error))
    })
}

#[allow(
    deprecated,
    reason = "the hazard is a descriptor that changes, and a `Socket` owns its own"
)]
fn register(socket: Socket) -> io::Result<AsyncFd<Socket>> {
    AsyncFd::new(socket)
}
