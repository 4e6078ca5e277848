//! Serving a peer's request.

mod action;
mod binding;
mod crew;
mod debt;
mod duplicates;
mod handler;
mod refusals;
mod registered;
mod request;
mod typed;

pub use action::Action;
pub(super) use action::Kind;
pub(super) use binding::Binding;
pub(super) use crew::Crew;
pub(super) use debt::Debt;
pub(super) use handler::Starter;
pub(super) use refusals::RefusalLog;
pub(super) use registered::Registered;
pub use request::Request;

use crate::protocol::answers::{Echo, Failure};
use crate::service::connection::Received;
use crate::service::node::Node;
use crate::service::remedy;
use crate::{Avps, Peer, ResultCode};

/// Why a request does not reach a handler.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Cause {
    Application,
    Limit,
    Leaving,
}

/// Answers a request with a protocol error, without troubling an application.
pub(super) fn refuse(node: &Node, peer: &Peer, request: &Received, cause: Cause) {
    let header = &request.message.header;
    let result_code = match cause {
        // Every node has the base protocol, so there it is the command that is unknown.
        Cause::Application if header.application_id == 0 => ResultCode::COMMAND_UNSUPPORTED,
        Cause::Application => ResultCode::APPLICATION_UNSUPPORTED,
        Cause::Limit | Cause::Leaving => ResultCode::TOO_BUSY,
    };
    let refusal = refusals::Refusal { peer, header, result_code, detail: cause };
    node.refusals.report(&node.log, refusal, || match cause {
        Cause::Application => remedy::unshared_application(header.application_id),
        Cause::Limit => "the peer has too many requests in flight; to admit more, raise the limits `requests_in_flight` and `queued_bytes`".to_owned(),
        Cause::Leaving => "the service is stopping, or the transport is being removed".to_owned(),
    });
    let mut answer = Echo::of(&request.message).error(
        peer.local(),
        &Failure::new(result_code, None),
        None,
        &Avps::new(),
    );
    peer.0.traffic.answer(Some(&mut answer), request.transport_data, None);
}
