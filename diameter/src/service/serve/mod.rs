//! Serving a peer's request.

mod action;
mod application;
mod binding;
mod duplicates;
mod handler;
mod identity;
mod intake;
mod node;
mod pending;
mod queue;
mod refusals;
mod registered;
mod relaying;
mod request;
mod typed;

pub use action::Action;
pub use application::{Application, ApplicationOptions};
pub(crate) use identity::{CapabilitiesUpdate, Edit, Identity};
pub(crate) use intake::RequestIntake;
pub(crate) use node::Node;
pub use node::Service;
pub(crate) use refusals::RefusalLog;
pub(crate) use registered::{Registered, known_commands};
pub use request::Request;
