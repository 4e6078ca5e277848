//! What is needed to answer a request, once a handler has taken it.

use std::sync::Arc;

use super::Binding;
use super::action::{Action, Extras, Kind};
use super::duplicates::{Duplicates, Slot};
use crate::dicts::base::avp;
use crate::protocol::answers::{Echo, Failure};
use crate::service::connection::{Received, weight};
use crate::service::meter::Timer;
use crate::{Avps, Message, ResultCode};

/// A request that was admitted. It is paid exactly once, unless the service stops first. Each
/// method takes the binding that the request came to.
pub(in crate::service) struct Debt {
    pub(super) echo: Echo,
    transport_data: Option<u64>,
    weight: usize,
    timer: Timer,
    /// Where duplicates of the request wait for its answer.
    pub(super) first: Option<(Arc<Duplicates>, Arc<Slot>)>,
    pub(super) extras: Option<Box<Extras>>,
}

impl Debt {
    /// Its echo is yet to be filled in.
    #[inline]
    pub(super) fn new(binding: &Binding, request: &Received) -> Self {
        Self {
            echo: Echo::new(request.message.header),
            transport_data: request.transport_data,
            weight: weight(&request.message),
            timer: binding.peer.0.traffic.meter.request(),
            first: None,
            extras: None,
        }
    }

    /// Answers a duplicate as its first request was answered.
    pub(super) async fn repeat(mut self, binding: &Binding, first: Arc<Slot>) {
        tracing::debug!("duplicate request");
        let Some(mut answer) = first.answer().await else {
            return self.pay(binding, Kind::Discard);
        };
        // It may have come by another path, with other Proxy-Info.
        answer.avps.remove::<avp::ProxyInfo>();
        self.echo.chores(binding.peer.local()).complete_untyped(&mut answer.avps);
        self.pay(binding, Kind::Forward(answer));
    }

    pub(in crate::service) fn pay(&mut self, binding: &Binding, kind: Kind) {
        let (traffic, mut extras) = (&binding.peer.0.traffic, self.extras.take());
        let mut answer = self.finish(binding, kind);
        if let (Some(answer), Some(extras)) = (&mut answer, &mut extras) {
            extras
                .before_send
                .drain(..)
                .for_each(|hook| _ = traffic.log.guard("before_send", || hook(answer)));
        }
        let limit = traffic.limits.message_size;
        if let Some(error) = answer.as_ref().and_then(|answer| answer.check_size(limit).err()) {
            answer = self.finish(binding, self.internal_error(binding, &error).kind);
        }
        if let Some((duplicates, slot)) = &self.first {
            duplicates.complete(slot, answer.as_ref());
        }
        tracing::debug!(
            result_code = answer.as_ref().and_then(Message::result_code).map(|code| code.0),
            "request served"
        );
        if answer.is_some() {
            self.timer.answered();
        }
        let transport_data =
            extras.as_ref().and_then(|extras| extras.transport_data).or(self.transport_data);
        traffic.answer(answer.as_mut(), transport_data, Some(self.weight));
        if let Some(extras) = extras {
            extras
                .after_send
                .into_iter()
                .for_each(|hook| _ = traffic.log.guard("after_send", hook));
        }
    }

    /// With the request gone, the answer's grammar could only be met with made-up values, so this
    /// is the general error answer.
    #[cold]
    pub(in crate::service) fn internal_error(
        &self,
        binding: &Binding,
        problem: &dyn std::fmt::Display,
    ) -> Action {
        if binding.peer.0.traffic.log.allows() {
            tracing::error!(peer = %binding.peer, command = self.echo.header.command_code, "answered with 5012: {problem}");
        }
        let failure = Failure::new(ResultCode::UNABLE_TO_COMPLY, None);
        Action::new(Kind::Reply(self.echo.error(
            binding.peer.local(),
            &failure,
            None,
            &Avps::new(),
        )))
    }

    #[inline]
    fn finish(&self, binding: &Binding, kind: Kind) -> Option<Message> {
        let request = &self.echo.header;
        match kind {
            Kind::Reply(mut answer) => {
                answer.header.error |=
                    answer.result_code().is_some_and(ResultCode::is_protocol_error);
                Some(answer)
            }
            Kind::Forward(mut answer) => {
                (answer.header.hop_by_hop_id, answer.header.end_to_end_id) =
                    (request.hop_by_hop_id, request.end_to_end_id);
                Some(answer)
            }
            Kind::Error(failure) => {
                let grammar = binding.answer_grammar(request.command_code);
                Some(self.echo.error(binding.peer.local(), &failure, grammar, &Avps::new()))
            }
            // A call is started rather than paid with, and its outcome is never another.
            Kind::Discard | Kind::Relay(_) => None,
        }
    }
}
