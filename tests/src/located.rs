//! In-memory transports that claim to be at an IP address, for tests of who may use a name.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::{fmt, io};

use diameter::transport::{
    ConnectionInfo, Connector, Listener, Memory, MemoryListener, StreamConnection,
};
use tokio::io::DuplexStream;

/// A connector or a listener, all of whose peers are at one address. Clones share their settings.
#[derive(Clone, Debug)]
pub struct Located<T> {
    inner: T,
    info: Arc<Mutex<ConnectionInfo>>,
}

impl<T> Located<T> {
    /// The peers of `inner` are at `address`.
    pub fn at(address: &str, inner: T) -> Self {
        let mut info = ConnectionInfo::default();
        info.remote_addresses = vec![SocketAddr::new(address.parse::<IpAddr>().unwrap(), 3868)];
        Self { inner, info: Arc::new(Mutex::new(info)) }
    }

    /// The peers of `inner` are where those of `self` are, now and after any change.
    pub fn beside<U>(&self, inner: U) -> Located<U> {
        Located { inner, info: self.info.clone() }
    }

    /// The connector or listener itself.
    pub fn inner(&self) -> &T {
        &self.inner
    }

    /// Later connections count as TLS, and their peers present this certificate.
    pub fn set_certificate(&self, certificate: &str) {
        let mut info = self.info.lock().unwrap();
        info.is_secure = true;
        info.peer_certificates = vec![certificate.into()];
    }

    /// The connections count as TLS, and their peers present this certificate.
    pub fn with_certificate(self, certificate: &str) -> Self {
        self.set_certificate(certificate);
        self
    }

    /// The connections can send no message longer than this.
    pub fn with_max_message_size(self, size: usize) -> Self {
        self.info.lock().unwrap().max_message_size = Some(size);
        self
    }
}

impl Connector for Located<Memory> {
    type Connection = StreamConnection<DuplexStream>;

    async fn connect(&self) -> io::Result<Self::Connection> {
        Ok(StreamConnection::new(self.inner.connect_stream()?, self.info.lock().unwrap().clone()))
    }
}

impl Listener for Located<MemoryListener> {
    type Connection = StreamConnection<DuplexStream>;

    async fn accept(&mut self) -> io::Result<Self::Connection> {
        Ok(StreamConnection::new(
            self.inner.accept_stream().await,
            self.info.lock().unwrap().clone(),
        ))
    }
}

impl<T> fmt::Display for Located<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "memory at {:?}", self.info.lock().unwrap().remote_addresses)
    }
}
