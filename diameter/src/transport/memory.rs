//! A transport without sockets, for tests.

use std::sync::Arc;
use std::{fmt, io};

use parking_lot::Mutex;
use tokio::io::DuplexStream;
use tokio::sync::mpsc;

use super::{ConnectionInfo, Connector, Listener, StreamConnection};

/// How many bytes can be in flight in each direction. A socket's buffer holds about as many.
const CAPACITY: usize = 64 << 10;

/// An address that exists only in this process. Clones are the same address.
///
/// It works with tokio's paused clock, so a test of timeouts and watchdogs takes no real time.
///
/// ```
/// # use diameter::{Service, Transport, transport::Memory};
/// # async fn connect(server: Service, client: Service) -> Result<(), Box<dyn std::error::Error>> {
/// let address = Memory::new();
/// server.add_transport(Transport::listen(address.listen())).await?;
/// client.add_transport(Transport::connect(address)).await?.wait_until_up().await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Memory(Arc<Mutex<Option<mpsc::UnboundedSender<DuplexStream>>>>);

/// The listening end of a [`Memory`] address.
#[derive(Debug)]
pub struct MemoryListener(mpsc::UnboundedReceiver<DuplexStream>);

impl Memory {
    /// Creates an in-memory address, at which nobody listens yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Listens at this address until the result is dropped. It replaces any earlier listener.
    pub fn listen(&self) -> MemoryListener {
        let (sender, receiver) = mpsc::unbounded_channel();
        *self.0.lock() = Some(sender);
        MemoryListener(receiver)
    }

    /// Connects and returns the raw stream, for a test that plays the peer byte by byte.
    ///
    /// # Errors
    ///
    /// Fails with [`ConnectionRefused`](io::ErrorKind::ConnectionRefused) if nobody listens.
    pub fn connect_stream(&self) -> io::Result<DuplexStream> {
        let (near, far) = tokio::io::duplex(CAPACITY);
        match self.0.lock().as_ref().map(|listener| listener.send(far)) {
            Some(Ok(())) => Ok(near),
            _ => Err(io::ErrorKind::ConnectionRefused.into()),
        }
    }
}

impl MemoryListener {
    /// Accepts a connection and returns the raw stream, for a test that plays the peer byte by byte.
    ///
    /// # Cancel safety
    ///
    /// No connection is lost if the future is dropped.
    pub async fn accept_stream(&mut self) -> DuplexStream {
        match self.0.recv().await {
            Some(stream) => stream,
            // The address was dropped or has another listener, so no connection can come.
            None => std::future::pending().await,
        }
    }
}

impl Connector for Memory {
    type Connection = StreamConnection<DuplexStream>;

    async fn connect(&self) -> io::Result<Self::Connection> {
        Ok(StreamConnection::new(self.connect_stream()?, ConnectionInfo::default()))
    }
}

impl Listener for MemoryListener {
    type Connection = StreamConnection<DuplexStream>;

    async fn accept(&mut self) -> io::Result<Self::Connection> {
        Ok(StreamConnection::new(self.accept_stream().await, ConnectionInfo::default()))
    }
}

impl fmt::Display for Memory {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("memory")
    }
}

impl fmt::Display for MemoryListener {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("memory")
    }
}
