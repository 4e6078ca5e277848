//! An open connection: watchdogs, and disconnection by either end.

use std::time::{Duration, Instant};

use super::{Output, PeerMachine, State};
use crate::dicts::base::{Cer, DisconnectCause, Dpa, Dpr, Dwa, Dwr};
use crate::protocol::answers::Echo;
use crate::protocol::capabilities::to_answer;
use crate::protocol::watchdog::WatchdogAction;
use crate::protocol::{CloseReason, WatchdogState, later};
use crate::{DiameterMessage, Message, ResultCode};

const CAPABILITIES: u32 = Cer::COMMAND.code;
const WATCHDOG: u32 = Dwr::COMMAND.code;
const DISCONNECT: u32 = Dpr::COMMAND.code;

/// The sender of a DPR closes the connection (RFC 6733 section 5.4). We do if it has not by then,
/// which leaves the calls that it did not answer time to fail over.
const PEER_CLOSES_WITHIN: Duration = Duration::from_secs(2);

impl PeerMachine {
    /// Open, Stop: Snd-DPR. The connection closes at the DPA, or after `timeout`.
    pub(crate) fn disconnect(&mut self, cause: DisconnectCause, timeout: Duration, now: Instant) {
        match self.state {
            State::Open => {
                self.start_closing(CloseReason::Stopped, later(now, timeout));
                self.send_request(&Dpr::builder().disconnect_cause(cause).build());
            }
            _ => self.close(CloseReason::Stopped),
        }
    }

    #[inline]
    pub(super) fn receive_open(&mut self, message: &Message, now: Instant) -> bool {
        let header = &message.header;
        let is_watchdog_answer = !header.request && header.command_code == WATCHDOG;
        // The messages of one read share their time, and need only one rearming between them.
        if self.heard.replace(now) != Some(now)
            || is_watchdog_answer
            || self.watchdog_state() != Some(WatchdogState::Okay)
        {
            self.watch(|watchdog| watchdog.receive(is_watchdog_answer, now));
        }
        // Some stacks put an application's id on these, so only the code is compared.
        if matches!(header.command_code, CAPABILITIES | WATCHDOG | DISCONNECT) {
            self.receive_base(message, now);
            return false;
        }
        // REOPEN, Receive non-DWA: Throwaway(). We serve them all the same: a peer that has restarted
        // is in OKAY, and would otherwise be ignored for two times Tw.
        true
    }

    pub(super) fn expire_watchdog(&mut self, now: Instant) {
        if let Some(action) = self.watch(|watchdog| watchdog.expire(now)) {
            self.perform(action);
        }
    }

    pub(super) fn perform(&mut self, action: WatchdogAction) {
        match action {
            WatchdogAction::Nothing => {}
            WatchdogAction::SendWatchdog => {
                _ = self.send_request(
                    &Dwr::builder().origin_state_id(self.local.origin_state_id).build(),
                )
            }
            WatchdogAction::CloseConnection => self.close(CloseReason::WatchdogExpired),
        }
    }

    fn receive_base(&mut self, message: &Message, now: Instant) {
        let success = ResultCode::SUCCESS;
        let origin_state_id = self.local.origin_state_id;
        match (message.header.command_code, message.header.request) {
            // Rcv-DWR: Snd-DWA. Also in REOPEN, or two ends in REOPEN would wait for each other.
            (WATCHDOG, true) if self.decode_request::<Dwr>(message).is_ok() => {
                self.send_answer(
                    message,
                    &Dwa::builder().result_code(success).origin_state_id(origin_state_id).build(),
                );
            }
            // Rcv-DPR: Snd-DPA.
            (DISCONNECT, true) if let Ok(request) = self.decode_request::<Dpr>(message) => {
                self.start_closing(
                    CloseReason::Disconnected(request.disconnect_cause),
                    later(now, PEER_CLOSES_WITHIN),
                );
                let answer = Dpa::builder().result_code(success).build();
                self.outputs
                    .extend(Echo::of(message).answer(&self.local, &answer).map(Output::SendLast));
            }
            // Closing, Rcv-DPA: Disc.
            (DISCONNECT, false) if matches!(self.state, State::Closing(CloseReason::Stopped)) => {
                self.close(CloseReason::Stopped)
            }
            // RFC 3588 had a row for this, which RFC 6733 dropped. What was agreed stands.
            (CAPABILITIES, true) if self.decode_request::<Cer>(message).is_ok() => {
                self.send_answer(message, &to_answer(&self.local, success))
            }
            _ => {}
        }
    }

    fn start_closing(&mut self, reason: CloseReason, deadline: Instant) {
        if matches!(self.state, State::Open) {
            self.state = State::Closing(reason);
            self.deadline = deadline;
            self.outputs.push_back(Output::Withdraw);
        }
    }

    #[inline]
    fn watchdog_state(&self) -> Option<WatchdogState> {
        self.watchdog.as_ref().map(|watchdog| watchdog.state())
    }
}
