//! The end of a call: decoding its answer, and showing the outcome to the application.

use super::{Answer, AnswerErrors, CallError, CallErrorKind, CallState};
use crate::service::common::remedy;
use crate::service::connection::Received;
use crate::{DecodeError, DecodeOptions, DiameterAnswer, Findings, Message};

/// Turns the answer of a call into what its caller gets.
pub(super) type Conclude<A> = fn(&CallState, Received) -> Result<A, CallError>;

impl CallState {
    #[inline]
    pub(super) fn conclude_untyped(&self, answer: Received) -> Result<Message, CallError> {
        self.show(&answer, &Findings::default());
        Ok(answer.message)
    }

    pub(super) fn conclude_typed<A: DiameterAnswer>(
        &self,
        answer: Received,
    ) -> Result<A, CallError> {
        if answer.message.header.error {
            return Err(self.rejected(answer, &Findings::default()));
        }
        let shared = self.peer.as_ref().and_then(|peer| peer.shared_application(self.application));
        let options = shared.map_or(const { &DecodeOptions::new() }, |shared| &shared.decode);
        let (typed, findings) = A::examine(&answer.message, options);
        if let Some(peer) = self.peer.as_ref().filter(|_| !findings.tolerated.is_empty()) {
            peer.shared().count_tolerated(&findings.tolerated);
        }
        if let Some(first) = findings.errors.first() {
            if reports_failure(&answer.message) {
                return Err(self.rejected(answer, &findings));
            }
            if self.calling_application().answer_errors != AnswerErrors::Callback {
                return Err(self.invalid(answer.message, first));
            }
        }
        self.show(&answer, &findings);
        Ok(typed)
    }

    /// Tells the application of an error, and gives it back with what the call knows.
    pub(super) fn fail(&self, error: CallError) -> CallError {
        let error = self.describe(error);
        tracing::debug!(command = self.request.message.header.command_code, "call failed: {error}");
        self.calling_application().callbacks.handle_error(&error, &self.request);
        error
    }

    #[inline]
    fn show(&self, answer: &Received, findings: &Findings) {
        let Some(peer) = &self.peer else { return };
        tracing::debug!(%peer, command = answer.message.header.command_code, "answer received");
        let answer = Answer {
            message: &answer.message,
            errors: &findings.errors,
            tolerated: &findings.tolerated,
            transport_data: answer.transport_data,
        };
        self.calling_application().callbacks.handle_answer(&answer, &self.request, peer);
    }

    fn rejected(&self, answer: Received, findings: &Findings) -> CallError {
        self.show(&answer, findings);
        self.describe(CallError::from(CallErrorKind::Rejected).with_answer(answer.message))
    }

    fn invalid(&self, answer: Message, fault: &DecodeError) -> CallError {
        let kind = CallErrorKind::InvalidAnswer;
        if self.calling_application().answer_errors == AnswerErrors::Report
            && self.context().common.log.allows()
        {
            let explanation = remedy::explain(fault, answer.header.application_id);
            let peer = self.peer.as_ref().map(tracing::field::display);
            tracing::warn!(peer, command = answer.header.command_code, "{kind}: {explanation}");
        }
        self.fail(CallError::from(kind).because(fault.clone()).with_answer(answer))
    }

    fn describe(&self, mut error: CallError) -> CallError {
        error.0.is_sent = self.is_sent;
        error.0.peer = self.peer.clone();
        error
    }
}

fn reports_failure(answer: &Message) -> bool {
    let experimental = || Some(answer.experimental_result()?.experimental_result_code);
    answer.result_code().map(|code| code.0).or_else(experimental).is_some_and(|code| code >= 3000)
}
