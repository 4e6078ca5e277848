//! The TCP transport.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::{fmt, io};

use socket2::{Domain, Protocol};
use tokio::net::{TcpSocket, TcpStream};

use super::address;
use super::socket::{SocketOptions, invalid, socket_transport, with_context};
use super::{
    Connecting, ConnectionInfo, Connector, DEFAULT_PORT, Listener, Listening, StreamConnection,
};

/// The TCP transport. An address is `host:port`; without a port it is 3868.
///
/// ```
/// use diameter::transport::Tcp;
///
/// let listener = Tcp::listen("[::]").allow("10.0.0.0/8").allow("2001:db8::/32");
/// let connector = Tcp::connect("ocs.example.com").local_address([10, 0, 0, 7]);
/// ```
#[derive(Debug)]
#[must_use = "a transport does nothing until it is added to a service"]
pub struct Tcp<Side> {
    pub(super) address: String,
    /// The ports of an address that has none. A listener takes the first, and a connector tries each.
    pub(super) default_ports: &'static [u16],
    local_address: Option<IpAddr>,
    socket: SocketOptions,
    side: Side,
}

impl Tcp<Connecting> {
    /// Connects to `address`. A name is resolved again for each attempt, and its addresses are
    /// tried a quarter of a second apart.
    pub fn connect(address: impl ToString) -> Self {
        Self::new(address.to_string())
    }

    /// Sets the address to connect from. Default: the one that the route gives.
    pub fn local_address(self, address: impl Into<IpAddr>) -> Self {
        Self { local_address: Some(address.into().to_canonical()), ..self }
    }

    async fn connect_to(&self, remote: SocketAddr) -> io::Result<TcpStream> {
        let socket = self.socket.open(Domain::for_address(remote), Protocol::TCP)?;
        if self.local_address.is_some() || self.side.local_port != 0 {
            let any = if remote.is_ipv4() {
                Ipv4Addr::UNSPECIFIED.into()
            } else {
                Ipv6Addr::UNSPECIFIED.into()
            };
            let local = SocketAddr::new(self.local_address.unwrap_or(any), self.side.local_port);
            socket
                .bind(&local.into())
                .map_err(|error| with_context(format!("cannot bind {local}"), error))?;
        }
        TcpSocket::from_std_stream(socket.into()).connect(remote).await
    }

    fn check_family(&self, remote: IpAddr) -> io::Result<()> {
        match self.local_address {
            Some(local) if local.is_ipv4() != remote.to_canonical().is_ipv4() => Err(invalid(
                format!("the local address {local} is of another IP version than {remote}"),
            )),
            _ => Ok(()),
        }
    }
}

impl Tcp<Listening> {
    /// Listens on `address`; `[::]` takes IPv4 too. With port 0, the transport's handle tells
    /// which one it got.
    pub fn listen(address: impl ToString) -> Self {
        Self::new(address.to_string())
    }
}

socket_transport!(Tcp);

impl<Side: Default> Tcp<Side> {
    fn new(address: String) -> Self {
        Self {
            address,
            default_ports: &[DEFAULT_PORT],
            local_address: None,
            socket: SocketOptions::default(),
            side: Side::default(),
        }
    }
}

impl Connector for Tcp<Connecting> {
    type Connection = StreamConnection<TcpStream>;

    async fn connect(&self) -> io::Result<Self::Connection> {
        let mut addresses = address::resolve_each(&self.address, self.default_ports).await?;
        addresses.sort_by_key(|remote| self.check_family(remote.ip()).is_err());
        let attempt = |remote: SocketAddr| async move {
            self.check_family(remote.ip())?;
            self.connect_to(remote).await
        };
        connection(address::first_to_succeed(addresses, attempt).await?)
    }

    fn check(&self) -> io::Result<()> {
        let (host, _) = address::split(&self.address, self.default_ports[0])?;
        host.parse().map_or(Ok(()), |remote| self.check_family(remote))
    }

    fn peer_address(&self) -> Option<std::net::IpAddr> {
        address::literal(&self.address)
    }
}

impl Listener for Tcp<Listening> {
    type Connection = StreamConnection<TcpStream>;

    async fn bind(&mut self) -> io::Result<Option<SocketAddr>> {
        self.side.prepare()?;
        let options = &self.socket;
        let bind = |local: SocketAddr| async move {
            let socket = options.open(Domain::for_address(local), Protocol::TCP)?;
            socket.bind(&local.into()).map(|()| socket)
        };
        let addresses = address::resolve(&self.address, self.default_ports[0]).await?;
        self.side.listen(address::first_to_succeed(addresses, bind).await?)
    }

    async fn accept(&mut self) -> io::Result<Self::Connection> {
        self.side.accept(connection).await
    }
}

impl<Side> fmt::Display for Tcp<Side> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.address)
    }
}

fn connection(stream: TcpStream) -> io::Result<StreamConnection<TcpStream>> {
    // The service batches its writes itself.
    stream.set_nodelay(true)?;
    let info = ConnectionInfo {
        local_addresses: vec![address::canonical(stream.local_addr()?)],
        remote_addresses: vec![address::canonical(stream.peer_addr()?)],
        ..ConnectionInfo::default()
    };
    Ok(StreamConnection::new(stream, info))
}
