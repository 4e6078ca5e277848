//! A connection over any byte stream.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::{Connection, ConnectionInfo};

/// Makes a [`Connection`] of a tokio stream, such as a Unix socket.
///
/// ```
/// use diameter::transport::{ConnectionInfo, StreamConnection};
///
/// let (stream, _other_end) = tokio::io::duplex(4096);
/// let connection = StreamConnection::new(stream, ConnectionInfo::default());
/// ```
#[derive(Debug)]
pub struct StreamConnection<S> {
    stream: S,
    info: ConnectionInfo,
}

impl<S> StreamConnection<S> {
    /// Wraps a stream that is already connected.
    pub fn new(stream: S, info: ConnectionInfo) -> Self {
        Self { stream, info }
    }

    #[cfg(feature = "tls")]
    pub(super) fn into_parts(self) -> (S, ConnectionInfo) {
        (self.stream, self.info)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin + Send + 'static> Connection for StreamConnection<S> {
    fn info(&self) -> ConnectionInfo {
        self.info.clone()
    }

    fn poll_receive(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<Option<u64>>> {
        Pin::new(&mut self.stream).poll_read(context, buffer).map_ok(|()| None)
    }

    fn poll_send(
        &mut self,
        context: &mut Context<'_>,
        bytes: &[u8],
        _: Option<u64>,
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_close(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
