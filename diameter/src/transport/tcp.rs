//! TCP.

use std::net::SocketAddr;
use std::{fmt, io};

use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::address::{self, DEFAULT_PORT};
use super::{ConnectionInfo, Connector, Listener, StreamConnection};

/// Enough for thousands of peers that all reconnect at once. The kernel may lower it.
const BACKLOG: u32 = 4096;

/// The TCP transport. An address is `host:port`; without a port it is 3868.
#[derive(Debug)]
pub struct Tcp<Side> {
    address: String,
    side: Side,
}

/// Marks a transport that connects.
#[derive(Debug)]
pub struct Connecting(());

/// Marks a transport that listens.
#[derive(Debug)]
pub struct Listening(Option<TcpListener>);

impl Tcp<Connecting> {
    /// Connects to `address`. A name is resolved again for each attempt.
    pub fn connect(address: impl ToString) -> Self {
        Self { address: address.to_string(), side: Connecting(()) }
    }
}

impl Tcp<Listening> {
    /// Listens on `address`. With port 0, the transport's handle tells which one it got.
    pub fn listen(address: impl ToString) -> Self {
        Self { address: address.to_string(), side: Listening(None) }
    }
}

impl Connector for Tcp<Connecting> {
    type Connection = StreamConnection<TcpStream>;

    async fn connect(&self) -> io::Result<Self::Connection> {
        let connect = |address| async move { socket(address)?.connect(address).await };
        connection(address::try_each(&self.address, DEFAULT_PORT, connect).await?)
    }

    fn check(&self) -> io::Result<()> {
        address::split(&self.address, DEFAULT_PORT).map(drop)
    }
}

impl Listener for Tcp<Listening> {
    type Connection = StreamConnection<TcpStream>;

    async fn bind(&mut self) -> io::Result<Option<SocketAddr>> {
        let listen = |address| async move {
            let socket = socket(address)?;
            socket.set_reuseaddr(true)?;
            socket.bind(address)?;
            socket.listen(BACKLOG)
        };
        let listener = address::try_each(&self.address, DEFAULT_PORT, listen).await?;
        self.side.0.insert(listener).local_addr().map(Some)
    }

    async fn accept(&mut self) -> io::Result<Self::Connection> {
        let listener = self.side.0.as_ref().ok_or(io::ErrorKind::NotConnected)?;
        loop {
            // A peer that has already left is no fault of the listener's.
            if let Ok(connection) = connection(listener.accept().await?.0) {
                return Ok(connection);
            }
        }
    }
}

impl<Side> fmt::Display for Tcp<Side> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.address)
    }
}

fn socket(address: SocketAddr) -> io::Result<TcpSocket> {
    if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }
}

fn connection(stream: TcpStream) -> io::Result<StreamConnection<TcpStream>> {
    // The service batches its writes itself.
    stream.set_nodelay(true)?;
    let info = ConnectionInfo {
        local_addresses: vec![stream.local_addr()?],
        remote_addresses: vec![stream.peer_addr()?],
        ..ConnectionInfo::default()
    };
    Ok(StreamConnection::new(stream, info))
}
