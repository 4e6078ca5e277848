//! A Diameter node on tokio.
//!
//! Each transport has a task that connects or accepts, and each connection a task that drives its
//! peer machine. Calls run in their callers' tasks, and reach a connection through its `Traffic`.

mod application;
mod builder;
mod call;
mod connection;
mod counters;
mod events;
mod handle;
mod lifecycle;
mod limits;
mod log;
mod meter;
mod node;
mod peers;
mod registry;
mod remedy;
mod serve;
mod transports;

pub use application::{AnswerErrors, Application, ApplicationOptions};
pub use builder::{ConfigError, ServiceBuilder};
pub use call::{Answer, Call, CallError, CallErrorKind, Discard, Outgoing, Steering};
pub use counters::{Counter, Direction, Statistics};
pub use events::{Event, Events};
pub use handle::Service;
pub use limits::Limits;
pub use peers::{Candidates, Filter, Peer};
pub use registry::{ConnectionRegistry, LocalRegistry};
pub use serve::{Action, Request};
pub use transports::{
    Admission, Disconnect, DisconnectReason, Endpoint, Transport, TransportHandle,
};

/// Time as tokio tells it, so that tests can pause it.
#[inline]
fn now() -> std::time::Instant {
    tokio::time::Instant::now().into_std()
}
