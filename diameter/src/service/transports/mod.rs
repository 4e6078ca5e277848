//! The transports of a service: their options, their tasks, and what ties each of their
//! connections to the service.

mod admission;
mod config;
mod endpoint;
mod owner;
mod profile;
mod registration;
mod start;
mod tasks;
mod update;

pub use config::Transport;
pub use endpoint::Endpoint;
pub use profile::{Admission, DisconnectReason};
