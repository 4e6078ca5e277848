//! What carries messages: TCP, TLS, SCTP, an in-memory network for tests, and the traits for your own.
//!
//! A [`Connector`] or a [`Listener`] makes [`Connection`]s. The service does the rest: framing,
//! the capabilities exchange, watchdogs and reconnection.

mod address;
mod memory;
#[cfg(all(feature = "sctp", target_os = "linux"))]
mod sctp;
mod socket;
mod stream;
mod tcp;
#[cfg(feature = "tls")]
mod tls;

use std::fmt::Display;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::ReadBuf;

pub use memory::{Memory, MemoryListener};
#[cfg(all(feature = "sctp", target_os = "linux"))]
pub use sctp::Sctp;
pub use socket::{Connecting, Listening};
pub use stream::StreamConnection;
pub use tcp::Tcp;
#[cfg(feature = "tls")]
pub use tls::{Secured, Tls};

use crate::DiameterIdentity;

/// The future of a step that a [`Connection`] takes before it carries messages.
pub type Handshake<'a> = Pin<Box<dyn Future<Output = io::Result<()>> + Send + 'a>>;

/// Makes connections to one peer. It displays as its address.
///
/// ```
/// use std::{fmt, io};
///
/// use diameter::transport::{ConnectionInfo, Connector, StreamConnection};
/// use tokio::io::AsyncWriteExt;
/// use tokio::net::TcpStream;
///
/// /// TCP through a balancer that expects a line first.
/// struct Balanced(String);
///
/// impl Connector for Balanced {
///     type Connection = StreamConnection<TcpStream>;
///
///     async fn connect(&self) -> io::Result<Self::Connection> {
///         let mut stream = TcpStream::connect(&self.0).await?;
///         stream.write_all(b"PROXY UNKNOWN\r\n").await?;
///         let mut info = ConnectionInfo::default();
///         info.local_addresses.push(stream.local_addr()?);
///         Ok(StreamConnection::new(stream, info))
///     }
/// }
///
/// impl fmt::Display for Balanced {
///     fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
///         formatter.write_str(&self.0)
///     }
/// }
/// ```
pub trait Connector: Display + Send + Sync + 'static {
    /// What it makes.
    type Connection: Connection;

    /// Connects. The service calls it again after each failure.
    fn connect(&self) -> impl Future<Output = io::Result<Self::Connection>> + Send;

    /// Refuses a configuration that can never work, when the transport is added.
    fn check(&self) -> io::Result<()> {
        Ok(())
    }

    /// Whether its connections can [start TLS](Connection::start_tls) after the CEA.
    fn inband_security(&self) -> InbandSecurity {
        InbandSecurity::None
    }

    /// Whether it never carries an application's messages in clear text. The alternatives of one
    /// transport must agree on that.
    fn requires_tls(&self) -> bool {
        self.inband_security() == InbandSecurity::Required
    }
}

/// Accepts connections from any number of peers. It displays as its address.
pub trait Listener: Display + Send + 'static {
    /// What it accepts.
    type Connection: Connection;

    /// Starts to listen, when the transport is added, and gives the address if it has one.
    fn bind(&mut self) -> impl Future<Output = io::Result<Option<SocketAddr>>> + Send {
        async { Ok(None) }
    }

    /// Waits for a connection. After an error, the service pauses briefly and calls it again.
    /// The future is dropped when the transport is removed.
    fn accept(&mut self) -> impl Future<Output = io::Result<Self::Connection>> + Send;

    /// Whether its connections can [start TLS](Connection::start_tls) after the CEA.
    fn inband_security(&self) -> InbandSecurity {
        InbandSecurity::None
    }
}

/// Carries bytes to and from one peer. For a byte stream, use [`StreamConnection`].
///
/// *Transport data* is a number that travels with a message between the transport and the
/// application, such as an SCTP stream. That of a request returns with its answer.
pub trait Connection: Send + 'static {
    /// The addresses and the security of the connection, as they are now.
    fn info(&self) -> ConnectionInfo;

    /// Reads bytes, cut anywhere; none means that the peer has closed. The result is the transport
    /// data of each message that ends among them.
    fn poll_receive(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<Option<u64>>>;

    /// Writes some of `bytes`, and tells how many.
    ///
    /// If the connection [keeps boundaries](Self::keeps_boundaries), they are one message, or what
    /// is left of it, and come with its transport data. Otherwise they are any number of messages.
    fn poll_send(
        &mut self,
        context: &mut Context<'_>,
        bytes: &[u8],
        transport_data: Option<u64>,
    ) -> Poll<io::Result<usize>>;

    /// Sends whatever [`poll_send`](Self::poll_send) has buffered.
    fn poll_flush(&mut self, _context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    /// Tells the peer that nothing more will be sent.
    fn poll_close(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// Whether each message must be sent by itself, with its transport data.
    fn keeps_boundaries(&self) -> bool {
        false
    }

    /// Runs before the capabilities exchange and within its timeout, in the connection's own task.
    /// A slow handshake belongs here, where it cannot hold up a listener.
    fn open(&mut self) -> Handshake<'_> {
        Box::pin(async { Ok(()) })
    }

    /// Starts TLS, once the capabilities exchange has chosen it.
    fn start_tls(&mut self) -> Handshake<'_> {
        Box::pin(async {
            Err(io::Error::new(io::ErrorKind::Unsupported, "this transport has no TLS"))
        })
    }

    /// Checks that the peer may call itself `origin_host`. It runs on the CER or CEA, and again
    /// after [`start_tls`](Self::start_tls).
    fn authenticate(&self, _origin_host: &DiameterIdentity) -> io::Result<()> {
        Ok(())
    }
}

/// What a transport offers in Inband-Security-Id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InbandSecurity {
    /// Nothing.
    None,
    /// TLS if the peer offers it, and else clear text.
    Optional,
    /// TLS only.
    Required,
}

/// What a transport knows about a connection.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConnectionInfo {
    /// Our addresses, which become Host-IP-Address unless the capabilities give that.
    pub local_addresses: Vec<SocketAddr>,
    /// The peer's addresses.
    pub remote_addresses: Vec<SocketAddr>,
    /// Whether TLS protects the connection.
    pub is_secure: bool,
    /// The certificates that the peer presented, in DER, its own first.
    pub peer_certificates: Vec<Vec<u8>>,
}

impl ConnectionInfo {
    /// A CER needs an address even where the transport has none.
    pub(crate) fn host_ip_addresses(&self) -> Vec<IpAddr> {
        match &self.local_addresses[..] {
            [] => vec![std::net::Ipv4Addr::LOCALHOST.into()],
            addresses => addresses.iter().map(|address| address.ip().to_canonical()).collect(),
        }
    }
}
