//! The end of a call: decoding its answer, and showing the outcome to the application.

use super::retry::data;
use super::{Answer, AnswerErrors, CallError, CallErrorKind, CallState};
use crate::codec::Label;
use crate::dicts::base::avp;
use crate::service::common::remedy;
use crate::service::connection::Received;
use crate::{
    Avp, AvpDefinition, DecodeError, DecodeOptions, DiameterAnswer, Findings, Message, ResultCode,
};

/// Turns the answer of a call into what its caller gets.
pub(super) type Conclude<A> = fn(&CallState, Received) -> Result<A, CallError>;

impl CallState {
    #[inline]
    pub(super) fn conclude_untyped(&self, answer: Received) -> Result<Message, CallError> {
        // A relay leaves this check to the client, whose request it is.
        if !self.is_relayed()
            && let Some(fault) = self.other_session(&answer.message)
        {
            return Err(self.invalid(answer.message, &fault));
        }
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
        if let Some(fault) = self.other_session(&answer.message) {
            return Err(self.invalid(answer.message, &fault));
        }
        let shared = self.peer.as_ref().and_then(|peer| peer.shared_application(self.application));
        let options = shared.map_or(const { &DecodeOptions::new() }, |shared| &shared.decode);
        let (typed, findings) = A::examine(&answer.message, options);
        if let Some(peer) = self
            .peer
            .as_ref()
            .filter(|_| findings.errors.is_empty() && !findings.tolerated.is_empty())
        {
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

    /// The fault of an answer whose Session-Id is not that of the request (RFC 6733 section 6.2).
    #[inline]
    fn other_session(&self, answer: &Message) -> Option<DecodeError> {
        let found = answer.avps.iter().find(Avp::is::<avp::SessionId>)?;
        (found.data() != data::<avp::SessionId>(&self.request.message)?).then(|| {
            let error =
                DecodeError::new(ResultCode::INVALID_AVP_VALUE, "it is not that of the request");
            error.about(Label { name: avp::SessionId::INFO.name(), avp: found })
        })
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
