//! TLS over TCP, on rustls: from the first byte, or in-band after the capabilities exchange.

mod asn1;
mod config;
mod connection;
mod errors;
mod names;
mod pem;
mod reloadable;
mod settings;
mod trust;
mod verify;

use std::net::SocketAddr;
use std::sync::Arc;
use std::{fmt, io};

pub use names::certificate_covers;
pub use settings::Tls;
use tokio_rustls::rustls::pki_types::ServerName;

use self::connection::{TlsConnection, TlsRole};
use super::{Connecting, Connector, InbandSecurity, Listener, Listening, TLS_PORT, Tcp, address};

/// The port that the text of RFC 6733 gave before erratum 3997.
const OLD_TLS_PORT: u16 = 5658;

/// TCP with TLS, made by [`Tcp::tls`], [`Tcp::inband_tls`] or [`Tcp::optional_inband_tls`].
///
/// Needs the feature `tls`.
#[must_use = "a transport does nothing until it is added to a service"]
pub struct Secured<Side> {
    tcp: Tcp<Side>,
    tls: Arc<Tls>,
    /// `None` for TLS from the first byte.
    inband: InbandSecurity,
}

impl<Side> Tcp<Side> {
    /// Starts TLS as soon as TCP is connected, as RFC 6733 asks.
    ///
    /// The default port becomes 5868. A connector that was given no port also tries 5658, which the
    /// text of RFC 6733 had before erratum 3997, and where older nodes still listen.
    ///
    /// Needs the feature `tls`.
    pub fn tls(mut self, tls: Tls) -> Secured<Side> {
        self.default_ports = &[TLS_PORT, OLD_TLS_PORT];
        self.secured(tls, InbandSecurity::None)
    }

    /// Starts TLS after a capabilities exchange in clear text, as RFC 3588 does. A peer that does
    /// not offer it in Inband-Security-Id is refused with 5017.
    ///
    /// Needs the feature `tls`.
    pub fn inband_tls(self, tls: Tls) -> Secured<Side> {
        self.secured(tls, InbandSecurity::Required)
    }

    /// Starts TLS after the capabilities exchange if the peer offers it in Inband-Security-Id, and
    /// serves the peer in clear text otherwise. Anyone on the path can strip the offer.
    ///
    /// Needs the feature `tls`.
    pub fn optional_inband_tls(self, tls: Tls) -> Secured<Side> {
        self.secured(tls, InbandSecurity::Optional)
    }

    fn secured(self, tls: Tls, inband: InbandSecurity) -> Secured<Side> {
        Secured { tcp: self, tls: Arc::new(tls), inband }
    }
}

impl Secured<Connecting> {
    fn server_name(&self) -> io::Result<ServerName<'static>> {
        config::server_name(&self.tls, address::split(&self.tcp.address, TLS_PORT)?.0)
    }
}

impl Connector for Secured<Connecting> {
    type Connection = TlsConnection;

    async fn connect(&self) -> io::Result<TlsConnection> {
        let role = TlsRole::Client(self.server_name()?);
        let tcp = Connector::connect(&self.tcp).await?;
        Ok(TlsConnection::new(tcp, role, self.tls.clone(), self.inband))
    }

    fn check(&self) -> io::Result<()> {
        self.tcp.check()?;
        config::connector(&self.tls, &self.server_name()?).map(drop)
    }

    fn inband_security(&self) -> InbandSecurity {
        self.inband
    }

    fn requires_tls(&self) -> bool {
        self.inband != InbandSecurity::Optional
    }

    fn peer_address(&self) -> Option<std::net::IpAddr> {
        self.tcp.peer_address()
    }
}

impl Listener for Secured<Listening> {
    type Connection = TlsConnection;

    async fn bind(&mut self) -> io::Result<Option<SocketAddr>> {
        // Settings that no handshake could use are refused now.
        config::acceptor(&self.tls)?;
        self.tcp.bind().await
    }

    async fn accept(&mut self) -> io::Result<TlsConnection> {
        let tcp = self.tcp.accept().await?;
        Ok(TlsConnection::new(tcp, TlsRole::Server, self.tls.clone(), self.inband))
    }

    fn inband_security(&self) -> InbandSecurity {
        self.inband
    }
}

impl<Side> fmt::Display for Secured<Side> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.inband == InbandSecurity::None { "tls://" } else { "" };
        write!(formatter, "{scheme}{}", self.tcp)
    }
}

impl<Side> fmt::Debug for Secured<Side> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Secured").field(&self.tcp.address).field(&self.inband).finish()
    }
}
