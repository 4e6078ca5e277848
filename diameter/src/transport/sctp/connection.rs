//! One association: which stream each message takes, and what must not overtake what.

use std::io;
use std::net::Shutdown;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::io::ReadBuf;
use tokio::io::unix::AsyncFd;
use tokio::time::{Sleep, sleep};

use super::kernel;
use crate::dicts::base::Dpr;
use crate::transport::{Connection, ConnectionInfo};
use crate::{DiameterMessage, Header, Role};

/// How often we check whether a DPR or DPA that is held back may be sent. The interval is short, to add
/// little to a round trip. The kernel has an event for this, but it would queue behind messages that
/// nobody may be reading any more.
const DRAIN_INTERVAL: Duration = Duration::from_millis(5);
/// Message Length has 24 bits, so no Diameter message is longer than this.
const MAX_MESSAGE_SIZE: usize = (1 << 24) - 1;

/// An association of the [`Sctp`](super::Sctp) transport. Public only as its associated type.
#[derive(Debug)]
pub struct SctpConnection {
    socket: AsyncFd<Socket>,
    info: ConnectionInfo,
    outbound_streams: u16,
    next_stream: u16,
    is_unordered: bool,
    /// How many more messages must come before we know that the peer is open: for an initiator the
    /// CEA, for a responder the CER and one more. Until then, all that we send keeps its order, so
    /// that nothing overtakes the CEA (RFC 6733 section 2.1.1).
    messages_until_open: u8,
    /// Whether anything was sent that a later message on stream 0 could overtake.
    can_be_overtaken: bool,
    drain_timer: Option<Pin<Box<Sleep>>>,
    /// The start of a notification that is longer than the room for one read.
    notification: Vec<u8>,
}

impl SctpConnection {
    pub(super) fn new(socket: AsyncFd<Socket>, role: Role, is_unordered: bool) -> io::Result<Self> {
        let status = kernel::status(socket.get_ref())?;
        let info = ConnectionInfo {
            local_addresses: kernel::local_addresses(socket.get_ref(), &status)?,
            remote_addresses: kernel::remote_addresses(socket.get_ref(), &status)?,
            max_message_size: Some(max_message_size(socket.get_ref())?),
            ..ConnectionInfo::default()
        };
        Ok(Self {
            socket,
            info,
            outbound_streams: status.outbound_streams.max(1),
            next_stream: 0,
            is_unordered,
            messages_until_open: if role == Role::Initiator { 1 } else { 2 },
            can_be_overtaken: false,
            drain_timer: None,
            notification: Vec::new(),
        })
    }

    /// Waits until the peer has all that was sent. A DPR or DPA that overtook an answer would end
    /// the connection without it (RFC 6733 section 2.1.1).
    fn poll_drained(&mut self, context: &mut Context<'_>) -> Poll<()> {
        // An association that is gone has no status, and the write will say why.
        while self.can_be_overtaken
            && kernel::status(self.socket.get_ref())
                .is_ok_and(|status| status.unacknowledged_chunks > 0)
        {
            let timer = self.drain_timer.get_or_insert_with(|| Box::pin(sleep(DRAIN_INTERVAL)));
            ready!(timer.as_mut().poll(context));
            self.drain_timer = None;
        }
        Poll::Ready(())
    }
}

impl Connection for SctpConnection {
    fn info(&self) -> ConnectionInfo {
        self.info.clone()
    }

    fn poll_receive(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<Option<u64>>> {
        loop {
            let mut ready = ready!(self.socket.poll_read_ready(context))?;
            let room = buffer.initialize_unfilled();
            let received = match ready.try_io(|socket| kernel::receive(socket.get_ref(), room)) {
                Err(_would_block) => continue,
                // The shutdown is complete.
                Ok(Err(error)) if error.kind() == io::ErrorKind::NotConnected => {
                    return Poll::Ready(Ok(None));
                }
                Ok(received) => received?,
            };
            if !received.is_notification {
                buffer.advance(received.length);
                self.messages_until_open =
                    self.messages_until_open.saturating_sub(received.is_last.into());
                return Poll::Ready(Ok(received.stream.map(u64::from)));
            }
            self.notification.extend_from_slice(&room[..received.length]);
            if received.is_last {
                kernel::check_notification(&std::mem::take(&mut self.notification))?;
            }
        }
    }

    fn poll_send(
        &mut self,
        context: &mut Context<'_>,
        message: &[u8],
        transport_data: Option<u64>,
    ) -> Poll<io::Result<usize>> {
        let header = message.first_chunk().map(|header| Header::read(header).0);
        let is_disconnect = header.is_some_and(|header| header.command_code == Dpr::COMMAND.code);
        if is_disconnect {
            ready!(self.poll_drained(context));
        }
        let keeps_order = is_disconnect || self.messages_until_open > 0;
        let chosen = match transport_data.map(u16::try_from) {
            _ if keeps_order => Some(0),
            Some(Ok(stream)) if stream < self.outbound_streams => Some(stream),
            _ => None,
        };
        let stream = chosen.unwrap_or(self.next_stream);
        let is_unordered = self.is_unordered && !keeps_order;
        let sent = loop {
            let mut ready = ready!(self.socket.poll_write_ready(context))?;
            if let Ok(sent) =
                ready.try_io(|socket| send(socket.get_ref(), message, stream, is_unordered))
            {
                break sent?;
            }
        };
        if chosen.is_none() {
            self.next_stream = (stream + 1) % self.outbound_streams;
        }
        self.can_be_overtaken |= stream != 0 || is_unordered;
        Poll::Ready(Ok(sent))
    }

    fn poll_close(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.socket.get_ref().shutdown(Shutdown::Write))
    }

    fn keeps_boundaries(&self) -> bool {
        true
    }
}

/// The size to which the send buffer of `socket` can grow. It is tried on another socket, because a
/// buffer of that size would let megabytes queue up in front of a watchdog.
fn max_message_size(socket: &Socket) -> io::Result<usize> {
    let grown = Socket::new(Domain::UNIX, Type::DGRAM, None)
        .and_then(|probe| kernel::grow_send_buffer(&probe, MAX_MESSAGE_SIZE));
    Ok(socket.send_buffer_size()?.max(grown.unwrap_or(0)).min(MAX_MESSAGE_SIZE))
}

/// Sends one message. The kernel refuses one that is larger than the send buffer, so the buffer is
/// grown to fit.
fn send(socket: &Socket, message: &[u8], stream: u16, is_unordered: bool) -> io::Result<usize> {
    let attempt = || kernel::send(socket, message, stream, is_unordered);
    match attempt() {
        Err(error) if error.raw_os_error() == Some(libc::EMSGSIZE) => {
            let length = message.len();
            let limit = kernel::grow_send_buffer(socket, length)?;
            if length > limit {
                return Err(io::Error::other(format!(
                    "a message of {length} bytes is over the {limit} that SCTP can send here; raise net.core.wmem_max"
                )));
            }
            attempt()
        }
        sent => sent,
    }
}
