//! Between a connection's bytes and whole messages, many at a time in each direction.

use std::collections::VecDeque;
use std::io;
use std::task::{Context, Poll, ready};

use tokio::io::ReadBuf;

use super::SharedConnection;
use crate::dicts::base::avp;
use crate::transport::Connection;
use crate::{Avp, AvpIter, Avps, DecodeError, Header, Message, ResultCode};

/// The size to which the buffers of an idle connection shrink. It holds a few ordinary messages.
const IDLE_BUFFER: usize = 2 << 10;
/// A busy connection reads this much at once. More would keep the peer waiting for first answers.
pub(super) const MAX_READ: usize = 64 << 10;

/// A message from the peer, with the transport's value for it.
#[derive(Debug)]
pub(crate) struct Received {
    pub(crate) message: Message,
    pub(crate) transport_data: Option<u64>,
}

/// A header whose Message Length is unusable.
pub(super) struct Unreadable {
    pub(super) header: Header,
    pub(super) error: DecodeError,
    /// The Message Length, if its only fault is that it is over the limit.
    pub(super) oversized_length: Option<usize>,
}

#[derive(Default)]
pub(super) struct Reader {
    buffer: Vec<u8>,
    /// The bytes that are read and not yet taken.
    start: usize,
    end: usize,
    /// The bytes of an oversized message that are yet to come and be dropped.
    skipping: usize,
    transport_data: Option<u64>,
    /// Whether the last read took all the room that it was given.
    pub(super) was_filled: bool,
}

impl Reader {
    /// Reads up to `max` bytes, and tells how many came. The buffer grows only with bytes that have
    /// arrived, never with a length that a header claims.
    pub(super) fn poll_fill(
        &mut self,
        context: &mut Context<'_>,
        connection: &mut dyn Connection,
        max: usize,
    ) -> Poll<io::Result<usize>> {
        let is_full = self.end == self.buffer.len();
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
        if is_full && (self.buffer.len() < MAX_READ || self.end == self.buffer.len()) {
            self.buffer.resize((2 * self.buffer.len()).max(IDLE_BUFFER), 0);
        }
        let limit = self.buffer.len().min(self.end + max);
        let mut free = ReadBuf::new(&mut self.buffer[self.end..limit]);
        self.transport_data = ready!(connection.poll_receive(context, &mut free))?;
        self.end += free.filled().len();
        self.was_filled = free.remaining() == 0;
        let count = free.filled().len();
        self.drop_skipped();
        Poll::Ready(Ok(count))
    }

    /// The next whole message, or the header of one whose length is unusable.
    #[inline]
    pub(super) fn next(&mut self, limit: usize) -> Result<Option<Received>, Unreadable> {
        let unread = &self.buffer[self.start..self.end];
        let Some((header, length)) = unread.first_chunk().map(Header::read) else {
            return Ok(None);
        };
        if length < Header::LENGTH || length > limit || length % 4 != 0 {
            return Err(unusable(header, length, limit));
        }
        let Some(body) = unread.get(Header::LENGTH..length) else { return Ok(None) };
        self.start += length;
        Ok(Some(Received {
            message: Message { header, avps: Avps::unchecked(body) },
            transport_data: self.transport_data,
        }))
    }

    /// Starts to drop the next message as it comes. The result has its header, and its Session-Id if
    /// that comes first and has been read.
    pub(super) fn skip(&mut self, header: Header, length: usize) -> Message {
        let mut start = Message::new(header);
        let mut avps = AvpIter(&self.buffer[self.start + Header::LENGTH..self.end]);
        if let Some(session_id) = avps.next().filter(Avp::is::<avp::SessionId>) {
            start.avps.push_received(session_id);
        }
        self.skipping = length;
        self.drop_skipped();
        start
    }

    pub(super) fn is_skipping(&self) -> bool {
        self.skipping > 0
    }

    /// Whether no part of a message has been read.
    pub(super) fn is_empty(&self) -> bool {
        self.start == self.end && !self.is_skipping()
    }

    fn drop_skipped(&mut self) {
        let count = self.skipping.min(self.end - self.start);
        self.start += count;
        self.skipping -= count;
    }

    pub(super) fn clear(&mut self) {
        self.start = self.end;
    }

    pub(super) fn trim(&mut self) {
        if self.is_empty() && self.buffer.len() > IDLE_BUFFER {
            *self = Self::default();
        }
    }
}

#[cold]
fn unusable(header: Header, length: usize, limit: usize) -> Unreadable {
    let problem = match length {
        _ if header.version != 1 => format!(
            "this is not Diameter: the version is {}, and Message Length {length}",
            header.version
        ),
        ..Header::LENGTH => {
            format!("Message Length {length} is less than the 20 bytes of a header")
        }
        _ if length > limit => format!("Message Length {length} is over the limit of {limit}"),
        _ => format!("Message Length {length} is not a multiple of 4"),
    };
    let is_oversized = header.version == 1 && length > limit && length.is_multiple_of(4);
    let error = DecodeError::new(ResultCode::INVALID_MESSAGE_LENGTH, problem);
    Unreadable { header, error, oversized_length: is_oversized.then_some(length) }
}

/// Messages in wire form, to be written together.
#[derive(Default)]
pub(super) struct Batch {
    bytes: Vec<u8>,
    tags: VecDeque<Tag>,
    pub(super) bytes_by_kind: BytesByKind,
}

/// The transport data of the message that starts at this offset of a batch.
struct Tag {
    start: usize,
    transport_data: u64,
}

/// Bytes by kind of message, since each kind has its own limit.
#[derive(Clone, Copy, Default)]
pub(super) struct BytesByKind {
    pub(super) requests: usize,
    pub(super) answers: usize,
    pub(super) control: usize,
}

impl Batch {
    #[inline]
    pub(super) fn push(&mut self, message: &Message, transport_data: Option<u64>) {
        if let Some(transport_data) = transport_data {
            self.tags.push_back(Tag { start: self.bytes.len(), transport_data });
        }
        message.write(&mut self.bytes);
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(super) fn trim(&mut self) {
        if self.is_empty() && self.bytes.capacity() > IDLE_BUFFER {
            *self = Self::default();
        }
    }
}

#[derive(Default)]
pub(super) struct Writer {
    batch: Batch,
    written: usize,
    piece: Piece,
    needs_flush: bool,
}

/// The part of a batch that is being written: one message, or all of the batch.
#[derive(Default)]
struct Piece {
    end: usize,
    transport_data: Option<u64>,
}

impl Writer {
    /// Writes until nothing is queued.
    pub(super) fn poll_write(
        &mut self,
        context: &mut Context<'_>,
        connection: &mut dyn Connection,
        shared: &SharedConnection,
    ) -> Poll<io::Result<()>> {
        while !self.batch.is_empty() || shared.take(&mut self.batch) {
            if self.written == self.piece.end {
                self.piece = self.next_piece(connection.keeps_boundaries());
            }
            match ready!(connection.poll_send(
                context,
                &self.batch.bytes[self.written..self.piece.end],
                self.piece.transport_data
            ))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => self.written += count,
            }
            self.needs_flush = true;
            if self.written == self.batch.bytes.len() {
                self.batch.bytes.clear();
                self.batch.tags.clear();
                self.batch.bytes_by_kind = BytesByKind::default();
                self.written = 0;
                self.piece = Piece::default();
            }
        }
        if self.needs_flush {
            ready!(connection.poll_flush(context))?;
            self.needs_flush = false;
        }
        Poll::Ready(Ok(()))
    }

    pub(super) fn trim(&mut self) {
        self.batch.trim();
    }

    fn next_piece(&mut self, keeps_boundaries: bool) -> Piece {
        match self.batch.bytes[self.written..].first_chunk() {
            Some(header) if keeps_boundaries => {
                let tag = self.batch.tags.pop_front_if(|tag| tag.start == self.written);
                let (_, length) = Header::read(header);
                Piece {
                    end: self.written + length,
                    transport_data: tag.map(|tag| tag.transport_data),
                }
            }
            _ => Piece { end: self.batch.bytes.len(), transport_data: None },
        }
    }
}
