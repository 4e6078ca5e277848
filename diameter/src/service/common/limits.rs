//! Bounds on what peers can make a service hold.

use std::time::Duration;

use crate::Header;
use crate::codec::MAX_LENGTH;

macro_rules! limits {
    ($($(#[doc = $doc:literal])* $name:ident: $type:ty = $default:expr,)*) => {
        /// Bounds on the memory and the time that peers can take. Nesting and the errors of one
        /// message are bounded by [`DecodeOptions`](crate::DecodeOptions).
        ///
        /// ```
        /// let limits = diameter::Limits::new().message_size(64 << 10).requests_in_flight(1000);
        /// let builder = diameter::Service::builder("a.example.com", "example.com").limits(limits);
        /// ```
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct Limits {
            $(pub(crate) $name: $type,)*
        }

        impl Limits {
            /// Limits with the default that each method names.
            pub const fn new() -> Self {
                Self { $($name: $default,)* }
            }

            $(
                $(#[doc = $doc])*
                #[must_use]
                pub const fn $name(self, limit: $type) -> Self {
                    Self { $name: limit, ..self }
                }
            )*
        }
    };
}

limits! {
    /// The longest message, in bytes. A longer one from a peer is skipped: a request is answered with
    /// 5015, and an answer fails its call. A longer one of ours is not sent. Default: 1 MiB.
    message_size: usize = 1 << 20,
    /// The longest message before the capabilities exchange, when the peer may be anyone. Default: 64 KiB.
    handshake_message_size: usize = 64 << 10,
    /// The requests of one peer that handlers hold at once. More are answered with 3004. Those
    /// that the peer's earlier connections have left behind count too.
    /// Default: 4096.
    requests_in_flight: usize = 4096,
    /// Our unanswered requests to one peer. Further calls wait. Default: 4096.
    calls_in_flight: usize = 4096,
    /// The bytes that one connection may hold of each of these: unanswered calls, requests being
    /// handled, requests waiting, and answers that the peer has not read. Requests in flight may
    /// take the last to eight times this, and then the connection is closed. It must be at least
    /// twice the message size. Default: 8 MiB.
    queued_bytes: usize = 8 << 20,
    /// The bytes of the requests that handlers hold, over all peers, beyond 64 KiB for each open
    /// connection. Further requests are answered with 3004. It counts as at least `queued_bytes`.
    /// Default: 64 MiB.
    total_request_bytes: usize = 64 << 20,
    /// Accepted connections, over all listeners. Further ones are closed at once. Default: 10,000.
    connections: usize = 10_000,
    /// Accepted connections that are not open yet. A further one closes the oldest, so that idle
    /// sockets cannot lock peers out. It is lowered while the process is short of descriptors. Default: 1024.
    handshakes: usize = 1024,
    /// The time from the first byte of a message to its last. After it, the connection is closed.
    /// Default: 30 s.
    partial_message_timeout: Duration = Duration::from_secs(30),
    /// How long stopping, or removing a transport, waits for requests in flight. Default: 5 s.
    drain_timeout: Duration = Duration::from_secs(5),
}

impl Limits {
    /// The first limit that cannot work, and what it must be.
    pub(crate) fn problem(&self) -> Option<(&'static str, &'static str)> {
        let is_size = |size| (Header::LENGTH..=MAX_LENGTH).contains(&size);
        let rules = [
            ("message_size", is_size(self.message_size), "must be from 20 to 16777215"),
            (
                "handshake_message_size",
                is_size(self.handshake_message_size),
                "must be from 20 to 16777215",
            ),
            (
                "queued_bytes",
                self.queued_bytes / 2 >= self.message_size.max(1024),
                "must be at least twice `message_size`, and at least 2048",
            ),
            ("requests_in_flight", self.requests_in_flight > 0, "must not be 0"),
            ("calls_in_flight", self.calls_in_flight > 0, "must not be 0"),
            ("connections", self.connections > 0, "must not be 0"),
            ("handshakes", self.handshakes > 0, "must not be 0"),
            ("partial_message_timeout", !self.partial_message_timeout.is_zero(), "must not be 0"),
        ];
        rules.into_iter().find(|(_, holds, _)| !holds).map(|(name, _, rule)| (name, rule))
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::new()
    }
}
