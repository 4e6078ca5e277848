//! Answering a request that a handler has taken.

use std::fmt::Display;
use std::sync::Arc;

use super::action::{Action, Extras, Kind, Response};
use super::binding::Binding;
use super::duplicates::FirstRequest;
use crate::protocol::answers::{Echo, Failure};
use crate::service::common::meter::Timer;
use crate::service::connection::{Received, accounted_bytes};
use crate::{Avps, Message, ResultCode};

/// A request that was admitted, and counts against its connection's limits until it is answered.
pub(super) struct InFlight {
    transport_data: Option<u64>,
    accounted_bytes: usize,
    timer: Timer,
    /// Where the duplicates of the request wait for its answer.
    pub(super) first: Option<FirstRequest>,
}

/// All that is needed to answer a request. It is sent exactly once, unless the service stops first.
///
/// Each method takes the binding that the request came to.
pub(super) struct PendingAnswer {
    request: InFlight,
    echo: Echo,
    extras: Option<Box<Extras>>,
}

impl InFlight {
    #[inline]
    pub(super) fn new(binding: &Binding, request: &Received) -> Self {
        Self {
            transport_data: request.transport_data,
            accounted_bytes: accounted_bytes(&request.message),
            timer: binding.peer.shared().meter.request(),
            first: None,
        }
    }
}

impl PendingAnswer {
    #[inline]
    pub(super) fn new(request: InFlight, echo: Echo) -> Self {
        Self { request, echo, extras: None }
    }

    /// Does what the handler decided. A relayed request is answered when its call ends.
    #[inline]
    pub(super) fn act(mut self, binding: &Arc<Binding>, action: Action) {
        self.extras = action.extras;
        match action.kind {
            Kind::Respond(response) => self.send(binding, response),
            Kind::Relay(call) => super::relaying::start(call, self, binding),
        }
    }

    #[cold]
    pub(super) fn send_internal_error(self, binding: &Binding, problem: &dyn Display) {
        let answer = self.internal_error(binding, problem);
        self.send(binding, Response::Reply(answer));
    }

    pub(super) fn send(mut self, binding: &Binding, response: Response) {
        let shared = binding.peer.shared();
        let mut extras = self.extras.take();
        let mut answer = self.answer(binding, response);
        if let (Some(answer), Some(extras)) = (&mut answer, &mut extras) {
            for hook in extras.before_send.drain(..) {
                binding.log().guard("before_send", || hook(answer));
            }
        }
        if let Some(answer) = &mut answer
            && let Err(error) = answer.check_size(shared.max_send_size)
        {
            *answer = self.internal_error(binding, &error);
        }
        let InFlight { transport_data, accounted_bytes, timer, first } = self.request;
        if let Some(first) = first {
            first.complete(answer.as_ref());
        }
        tracing::debug!(
            result_code = answer.as_ref().and_then(Message::result_code).map(|code| code.0),
            "request served"
        );
        timer.stop(answer.is_some());
        let transport_data =
            extras.as_ref().and_then(|extras| extras.transport_data).or(transport_data);
        shared.finish_request(accounted_bytes, answer.as_mut(), transport_data);
        for hook in extras.into_iter().flat_map(|extras| extras.after_send) {
            binding.log().guard("after_send", hook);
        }
    }

    #[inline]
    fn answer(&self, binding: &Binding, response: Response) -> Option<Message> {
        let request = &self.echo.header;
        match response {
            Response::Reply(mut answer) => {
                answer.header.error |=
                    answer.result_code().is_some_and(ResultCode::is_protocol_error);
                Some(answer)
            }
            Response::Forward(mut answer) => {
                answer.header.hop_by_hop_id = request.hop_by_hop_id;
                answer.header.end_to_end_id = request.end_to_end_id;
                Some(answer)
            }
            Response::Error(failure) => {
                if let Some(text) = &failure.text {
                    binding.report_refusal(request, failure.result_code, text, || text.clone());
                }
                let grammar = binding.answer_grammar(request.command_code);
                Some(self.echo.error(binding.peer.local(), &failure, grammar, &Avps::new()))
            }
            Response::Discard => None,
        }
    }

    /// Logs a fault of ours, and makes the answer 5012. The request is gone, so the answer's grammar
    /// could only be met with made-up values, and this is the general error answer.
    #[cold]
    fn internal_error(&self, binding: &Binding, problem: &dyn Display) -> Message {
        if binding.log().allows() {
            let command = self.echo.header.command_code;
            tracing::error!(peer = %binding.peer, command, "answered with 5012: {problem}");
        }
        let failure = Failure::new(ResultCode::UNABLE_TO_COMPLY, None);
        self.echo.error(binding.peer.local(), &failure, None, &Avps::new())
    }
}
