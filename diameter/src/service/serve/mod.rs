//! Serving a peer's request.

mod action;
mod binding;
mod crew;
mod debt;
mod duplicates;
mod handler;
mod registered;
mod request;
mod typed;

pub use action::Action;
pub(super) use action::Kind;
pub(super) use binding::Binding;
pub(super) use crew::Crew;
pub(super) use debt::Debt;
pub(super) use handler::Starter;
pub(super) use registered::Registered;
pub use request::Request;

use crate::protocol::answers::{Echo, Failure};
use crate::service::connection::Received;
use crate::{Avps, Peer, ResultCode};

/// Answers a request with a protocol error, without troubling an application.
pub(super) fn refuse(peer: &Peer, request: &Received, result_code: ResultCode) {
    let header = request.message.header;
    tracing::debug!(%peer, command = header.command_code, application = header.application_id, "request refused with {result_code}");
    let mut answer = Echo::of(&request.message).error(
        peer.local(),
        &Failure::new(result_code, None),
        None,
        &Avps::new(),
    );
    peer.0.traffic.answer(Some(&mut answer), request.transport_data, None);
}
