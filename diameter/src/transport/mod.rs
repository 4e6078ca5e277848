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
pub use tls::{Secured, Tls, certificate_covers};

use crate::DiameterIdentity;

/// The port of Diameter in clear text, over TCP or SCTP: 3868 (RFC 6733 section 11.4).
pub const DEFAULT_PORT: u16 = crate::codec::DEFAULT_PORT;
/// The port of Diameter over TLS: 5868 (RFC 6733 section 11.4, and erratum 3997).
pub const TLS_PORT: u16 = crate::codec::TLS_PORT;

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
    /// The type of the connections that this connector makes.
    type Connection: Connection;

    /// Makes one connection to the peer.
    ///
    /// # Errors
    ///
    /// Fails if the peer cannot be reached. The service reports the error and tries again later.
    ///
    /// # Cancel safety
    ///
    /// The service drops the future when the attempt times out or the transport is removed.
    fn connect(&self) -> impl Future<Output = io::Result<Self::Connection>> + Send;

    /// Checks the configuration, once, when the transport is added.
    ///
    /// # Errors
    ///
    /// Fails if the configuration can never work. The transport is then not added.
    fn check(&self) -> io::Result<()> {
        Ok(())
    }

    /// Whether its connections can [start TLS](Connection::start_tls) after the CEA.
    fn inband_security(&self) -> InbandSecurity {
        InbandSecurity::None
    }

    /// Whether this connector never carries an application's messages in clear text. All the
    /// connectors of one transport must give the same answer.
    fn requires_tls(&self) -> bool {
        self.inband_security() == InbandSecurity::Required
    }

    /// The peer's IP address, if that is known without connecting. The peer may then connect to us
    /// from it under its [name](crate::Transport::peer_name), before we have first reached it.
    fn peer_address(&self) -> Option<IpAddr> {
        None
    }
}

/// Accepts connections from any number of peers. It displays as its address.
pub trait Listener: Display + Send + 'static {
    /// The type of the connections that this listener accepts.
    type Connection: Connection;

    /// Starts to listen, when the transport is added. Returns the local address, if there is one.
    ///
    /// # Errors
    ///
    /// Fails if the address or the configuration cannot be used. The transport is then not added.
    fn bind(&mut self) -> impl Future<Output = io::Result<Option<SocketAddr>>> + Send {
        async { Ok(None) }
    }

    /// Waits for the next connection from a peer.
    ///
    /// # Errors
    ///
    /// After any error, the service pauses briefly and calls this method again.
    ///
    /// # Cancel safety
    ///
    /// The service drops the future when the transport is removed.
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

    /// Reads into `buffer`. A read may end in the middle of a message. Zero bytes means that the
    /// peer has closed.
    ///
    /// Returns the transport data, if any, of the messages that end within the bytes read.
    fn poll_receive(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<Option<u64>>>;

    /// Writes the start of `bytes`, and returns how many bytes were written.
    ///
    /// If the connection [keeps boundaries](Self::keeps_boundaries), `bytes` is one message, or what
    /// is left of it, and comes with its transport data. Otherwise it is any number of messages.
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

    /// Checks that the peer may call itself `origin_host`. The service calls this method on the CER
    /// or CEA, and again after [`start_tls`](Self::start_tls).
    ///
    /// # Errors
    ///
    /// Fails if the peer has no right to the name. The service then closes the connection.
    fn authenticate(&self, _origin_host: &DiameterIdentity) -> io::Result<()> {
        Ok(())
    }
}

/// What a transport offers in Inband-Security-Id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InbandSecurity {
    /// In-band TLS is not offered.
    None,
    /// In-band TLS is used if the peer offers it too, and clear text otherwise.
    Optional,
    /// In-band TLS is required, and a peer that does not offer it is refused.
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
    /// The length in bytes of the longest message that the connection can send, or `None` if the
    /// transport sets no limit. SCTP has one, because a message must fit in the send buffer.
    pub max_message_size: Option<usize>,
}

impl ConnectionInfo {
    /// The values of Host-IP-Address. A CER needs one, so a transport without addresses gives the
    /// loopback address.
    pub(crate) fn host_ip_addresses(&self) -> Vec<IpAddr> {
        match &self.local_addresses[..] {
            [] => vec![std::net::Ipv4Addr::LOCALHOST.into()],
            addresses => addresses.iter().map(|address| address.ip().to_canonical()).collect(),
        }
    }
}
