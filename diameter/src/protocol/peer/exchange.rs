//! From a new connection to an open one: the capabilities exchange.

use std::sync::Arc;
use std::time::Instant;

use super::{Output, PeerMachine, Settings, State};
use crate::dicts::base::{Cea, Cer, InbandSecurityId, avp};
use crate::protocol::answers::Failure;
use crate::protocol::capabilities::{from_answer, negotiate, to_answer};
use crate::protocol::watchdog::Watchdog;
use crate::protocol::{Capabilities, CloseReason, Role, WatchdogState};
use crate::{DiameterMessage, Header, Message, ResultCode};

impl PeerMachine {
    /// Opens the connection. `result_code` goes in the CEA; the watchdog starts `from` that state.
    pub(crate) fn admit(&mut self, result_code: ResultCode, from: WatchdogState, now: Instant) {
        let State::Deciding { received, tls, ref remote } = self.state else { return };
        let offers_only_tls = remote.inband_security_id == [InbandSecurityId::TLS];
        self.state = State::Securing { from };
        if self.role == Role::Responder {
            let mut answer = to_answer(&self.local, result_code);
            // The CEA names only the choice, so that the peer cannot choose differently.
            let chosen =
                if tls { InbandSecurityId::TLS } else { InbandSecurityId::NO_INBAND_SECURITY };
            answer.inband_security_id.retain(|id| *id == chosen);
            // A peer that asks for the TLS which it already has may look for it in the CEA too.
            if self.settings.is_secure && offers_only_tls {
                answer.inband_security_id = vec![InbandSecurityId::TLS];
            }
            self.send_answer(&Message::new(received), &answer);
        }
        match tls {
            true => self.outputs.push_back(Output::StartTls),
            false => self.secured(now),
        }
    }

    /// Ends the exchange, with a CEA if there is a `result_code` and the peer sent the CER.
    pub(crate) fn refuse(&mut self, result_code: Option<ResultCode>) {
        let State::Deciding { received, ref remote, .. } = self.state else { return };
        let remote = remote.clone();
        let request = Message::new(received);
        match result_code.filter(|_| self.role == Role::Responder) {
            // A peer that we do not know learns nothing of our capabilities.
            Some(code) if code.is_protocol_error() => {
                self.send_failure(&request, &Failure::new(code, None), None)
            }
            Some(code) => self.send_answer(&request, &to_answer(&self.local, code)),
            None => {}
        }
        self.close(CloseReason::Refused { result_code, remote });
    }

    pub(crate) fn secured(&mut self, now: Instant) {
        let State::Securing { from } = self.state else { return };
        let (watchdog, action) = Watchdog::connection_up(self.settings.watchdog.clone(), from, now);
        self.outputs.push_back(Output::Watchdog { from, to: watchdog.state() });
        self.state = State::Open;
        self.watchdog = Some(watchdog);
        self.perform(action);
    }

    /// Closed, R-Conn-CER: Process-CER.
    pub(super) fn receive_request(&mut self, message: &Message) {
        if !message.header.request || message.header.command_code != Cer::COMMAND.code {
            return self.unexpected(message);
        }
        self.tolerate_sender_of(message);
        match self.decode_request::<Cer>(message) {
            Ok(remote) => self.consider(remote, message.header),
            Err(error) => self.close(CloseReason::InvalidMessage(error)),
        }
    }

    /// Wait-I-CEA, I-Rcv-CEA: Process-CEA.
    pub(super) fn receive_answer(&mut self, message: &Message, hop_by_hop_id: u32) {
        let header = message.header;
        if header.request
            || header.command_code != Cea::COMMAND.code
            || header.hop_by_hop_id != hop_by_hop_id
        {
            return self.unexpected(message);
        }
        // A refusal counts even if it breaks the grammar, as an error answer may.
        if let Some(result_code) = message.result_code().filter(|code| !code.is_success()) {
            return self.close(CloseReason::RefusedByPeer { result_code, answer: message.clone() });
        }
        self.tolerate_sender_of(message);
        match header.check_version().and_then(|()| self.decode::<Cea>(message)) {
            Ok(answer) => self.consider(from_answer(answer), header),
            Err(error) => self.close(CloseReason::InvalidMessage(error)),
        }
    }

    /// Wait-I-CEA, I-Rcv-Non-CEA: Error. Section 5.6.1 says the same for a responder.
    pub(super) fn unexpected(&mut self, message: &Message) {
        self.close(CloseReason::UnexpectedMessage { command_code: message.header.command_code });
    }

    fn tolerate_sender_of(&mut self, message: &Message) {
        let Settings { decode, tolerated_peers, .. } = &mut self.settings;
        let host = message.avps.get::<avp::OriginHost>().ok().flatten();
        if let Some(options) = host.and_then(|host| tolerated_peers.get(&host)) {
            *decode = decode.tolerating_as(options);
        }
    }

    fn consider(&mut self, remote: Capabilities, received: Header) {
        let outcome = negotiate(&self.local, &remote, self.settings.is_secure);
        let remote = Arc::new(remote);
        self.state = State::Deciding { remote: remote.clone(), received, tls: outcome == Ok(true) };
        match outcome {
            Ok(_) => self.outputs.push_back(Output::Decide(remote)),
            Err(result_code) => self.refuse(Some(result_code)),
        }
    }
}
