//! What a service tells its subscribers.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use tokio::sync::broadcast::{self, error::RecvError};

use super::{Peer, TransportHandle};
use crate::{CloseReason, WatchdogState};

/// How far a subscriber may fall behind. It holds the events of a few hundred peers that fail at once.
const BACKLOG: usize = 1024;

/// Something that happened in a service.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// The service started. Only [`ServiceBuilder::subscribe`](crate::ServiceBuilder::subscribe)
    /// is early enough to see it.
    Start,
    /// The service stopped, and all its connections are closed. No event follows.
    Stop,
    /// A connection's watchdog entered OKAY.
    Up(Peer),
    /// A connection's watchdog left OKAY.
    Down(Peer),
    /// A connection's watchdog changed its state.
    #[non_exhaustive]
    Watchdog {
        /// The connection.
        peer: Peer,
        /// The old state.
        from: WatchdogState,
        /// The new state.
        to: WatchdogState,
    },
    /// A connecting transport is trying again.
    Reconnect(TransportHandle),
    /// A connection ended, or an attempt to make one failed.
    #[non_exhaustive]
    Closed {
        /// The transport of the connection.
        transport: TransportHandle,
        /// The connection, if it was ever open.
        peer: Option<Peer>,
        /// Why it ended.
        reason: CloseReason,
    },
    /// The subscriber fell more than 1024 events behind, and missed this many.
    Missed(u64),
    /// A peer has [changed its capabilities](crate::ServiceBuilder::capabilities_update). This `Peer`
    /// equals the earlier ones of its connection, which keep the old capabilities.
    Updated(Peer),
}

/// A subscription to a service's [`Event`]s, which ends after [`Event::Stop`]. It is a `Stream`.
///
/// ```
/// use diameter::dicts::accounting;
/// use diameter::transport::Memory;
/// use diameter::{Event, Service, Transport};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let node = |name| Service::builder(name, "example.com").client::<accounting::Dictionary>().start();
/// let (server, client, address) = (node("a.example.com")?, node("b.example.com")?, Memory::new());
/// let mut events = server.subscribe();
/// server.add_transport(Transport::listen(address.listen())).await?;
/// client.add_transport(Transport::connect(address)).await?;
///
/// while let Some(event) = events.next().await {
///     if let Event::Up(peer) = event {
///         assert_eq!(peer.remote().origin_host, "b.example.com");
///         server.stop().await;
///     }
/// }
/// # Ok(()) }
/// ```
pub struct Events(BoxStream<'static, Event>);

/// Sends a service's events to its subscribers.
pub(crate) struct EventSender(broadcast::Sender<Event>);

impl EventSender {
    pub(crate) fn new() -> Self {
        Self(broadcast::Sender::new(BACKLOG))
    }

    pub(crate) fn emit(&self, event: Event) {
        // It fails only when nobody subscribes.
        let _ = self.0.send(event);
    }

    pub(crate) fn subscribe(&self) -> Events {
        Events::new(Some(self.0.subscribe()))
    }
}

impl Events {
    /// The subscription to a service that has already stopped.
    pub(crate) fn ended() -> Self {
        Self::new(None)
    }

    fn new(receiver: Option<broadcast::Receiver<Event>>) -> Self {
        let events = stream::unfold(receiver, |receiver| async move {
            let mut receiver = receiver?;
            match receiver.recv().await {
                Ok(Event::Stop) => Some((Event::Stop, None)),
                Ok(event) => Some((event, Some(receiver))),
                Err(RecvError::Lagged(count)) => Some((Event::Missed(count), Some(receiver))),
                Err(RecvError::Closed) => None,
            }
        });
        Self(events.fuse().boxed())
    }

    /// Waits for the next event, or gives `None` once the service has stopped.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no event.
    pub async fn next(&mut self) -> Option<Event> {
        self.0.next().await
    }
}

impl Stream for Events {
    type Item = Event;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Event>> {
        self.0.poll_next_unpin(context)
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Events").finish_non_exhaustive()
    }
}
