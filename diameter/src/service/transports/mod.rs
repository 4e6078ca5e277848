//! The transports of a service: their options, their handles and their tasks.

mod config;
mod endpoint;
mod handle;
mod profile;
mod start;
mod tasks;

pub use config::Transport;
pub use endpoint::Endpoint;
pub use handle::TransportHandle;
pub(super) use profile::Profile;
pub use profile::{Admission, Disconnect, DisconnectReason};
