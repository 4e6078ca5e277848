//! A TCP connection before, during and after its TLS handshake.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;
use std::{fmt, io, mem};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::TlsStream;
use tokio_rustls::rustls::pki_types::ServerName;

use super::{Tls, config, errors};
use crate::DiameterIdentity;
use crate::transport::{Connection, ConnectionInfo, Handshake, InbandSecurity, StreamConnection};

/// The pause between the CEA and our ClientHello. An Erlang/OTP listener that gets the ClientHello
/// before it has switched to TLS completes the handshake, and then never reads again. This is long
/// enough for one that is not busy.
const UPGRADE_PAUSE: Duration = Duration::from_millis(100);

/// A connection of a [`Secured`](super::Secured) transport. Public only as its associated type.
pub struct TlsConnection {
    state: State,
    info: ConnectionInfo,
    role: TlsRole,
    tls: Arc<Tls>,
    inband: InbandSecurity,
}

/// Our end of the handshake.
pub(super) enum TlsRole {
    /// We connected, and ask for this name.
    Client(ServerName<'static>),
    Server,
}

enum State {
    Clear(TcpStream),
    Protected(Box<TlsStream<TcpStream>>),
    /// The handshake failed or was given up, and took the socket with it.
    Broken,
}

trait Stream: AsyncRead + AsyncWrite + Unpin {}

impl<S: AsyncRead + AsyncWrite + Unpin> Stream for S {}

impl TlsConnection {
    pub(super) fn new(
        tcp: StreamConnection<TcpStream>,
        role: TlsRole,
        tls: Arc<Tls>,
        inband: InbandSecurity,
    ) -> Self {
        let (stream, info) = tcp.into_parts();
        Self { state: State::Clear(stream), info, role, tls, inband }
    }

    async fn handshake(&mut self) -> io::Result<()> {
        let State::Clear(tcp) = mem::replace(&mut self.state, State::Broken) else {
            return Err(io::Error::other("TLS was started twice"));
        };
        let stream = match &self.role {
            TlsRole::Client(name) => config::connector(&self.tls, name)?
                .connect(name.clone(), tcp)
                .await
                .map(TlsStream::from),
            TlsRole::Server => config::acceptor(&self.tls)?.accept(tcp).await.map(TlsStream::from),
        };
        let stream = stream.map_err(|error| describe("the TLS handshake failed", error))?;
        let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
        self.info.peer_certificates =
            chain.iter().map(|certificate| certificate.to_vec()).collect();
        self.info.is_secure = true;
        self.state = State::Protected(Box::new(stream));
        Ok(())
    }

    fn stream(&mut self) -> io::Result<Pin<&mut dyn Stream>> {
        match &mut self.state {
            State::Clear(stream) if self.inband != InbandSecurity::None => Ok(Pin::new(stream)),
            State::Protected(stream) => Ok(Pin::new(&mut **stream)),
            _ => Err(io::ErrorKind::NotConnected.into()),
        }
    }

    /// Returns the peer's alert if one is waiting to be read, and else `error`. In TLS 1.3 a client
    /// learns only after its handshake that its certificate was refused, and a write can fail first.
    fn alert_or(&mut self, error: io::Error, context: &mut Context<'_>) -> io::Error {
        if let State::Protected(stream) = &mut self.state {
            let mut byte = [0];
            if let Poll::Ready(Err(alert)) =
                Pin::new(stream).poll_read(context, &mut ReadBuf::new(&mut byte))
                && alert.kind() == io::ErrorKind::InvalidData
            {
                return describe("TLS failed", alert);
            }
        }
        error
    }
}

impl Connection for TlsConnection {
    fn info(&self) -> ConnectionInfo {
        self.info.clone()
    }

    fn poll_receive(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<Option<u64>>> {
        Poll::Ready(match ready!(self.stream()?.poll_read(context, buffer)) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                Err(describe("TLS failed", error))
            }
            // Many peers close without close_notify. Message Length already reveals a truncation.
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error),
            _ => Ok(None),
        })
    }

    fn poll_send(
        &mut self,
        context: &mut Context<'_>,
        bytes: &[u8],
        _: Option<u64>,
    ) -> Poll<io::Result<usize>> {
        self.stream()?.poll_write(context, bytes).map_err(|error| self.alert_or(error, context))
    }

    fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream()?.poll_flush(context).map_err(|error| self.alert_or(error, context))
    }

    fn poll_close(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream()?.poll_shutdown(context)
    }

    fn open(&mut self) -> Handshake<'_> {
        match self.inband {
            InbandSecurity::None => Box::pin(self.handshake()),
            _ => Box::pin(async { Ok(()) }),
        }
    }

    fn start_tls(&mut self) -> Handshake<'_> {
        Box::pin(async {
            if matches!(self.role, TlsRole::Client(..)) {
                tokio::time::sleep(UPGRADE_PAUSE).await;
            }
            self.handshake().await
        })
    }

    fn authenticate(&self, origin_host: &DiameterIdentity) -> io::Result<()> {
        match self.info.is_secure {
            true => self.tls.authenticate(origin_host, &self.info.peer_certificates),
            // In-band TLS is yet to start, and the service asks again when it has.
            false => Ok(()),
        }
    }
}

fn describe(context: &str, error: io::Error) -> io::Error {
    let problem = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(inner) => errors::describe(inner),
        None if error.kind() == io::ErrorKind::UnexpectedEof => {
            "the peer closed the connection".to_owned()
        }
        None => error.to_string(),
    };
    io::Error::new(error.kind(), format!("{context}: {problem}"))
}

impl fmt::Debug for TlsConnection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("TlsConnection").field(&self.info.remote_addresses).finish()
    }
}
