//! When to connect again, and whether a returning peer must prove itself first.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::{CloseReason, WatchdogState, later};
use crate::DiameterIdentity;
use crate::dicts::base::DisconnectCause;

/// After BUSY or DO_NOT_WANT_TO_TALK_TO_YOU, RFC 6733 section 5.4 allows a new connection only for
/// a reason such as a message to send. We also try after this many times Tc, or a peer that was
/// once busy would be left out for good while others are up.
const BUSY_TC_MULTIPLIER: u32 = 20;

/// The time to wait before the next attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pause {
    pub(crate) always: Duration,
    /// A further wait, which ends early when a call finds no peer.
    pub(crate) unless_needed: Duration,
}

/// `state` is that in which the next connection will start; `tc` and `tw` are the RFCs' timers.
pub(crate) fn pause(
    reason: &CloseReason,
    state: WatchdogState,
    tc: Duration,
    tw: Duration,
) -> Pause {
    // RFC 3539 retries in DOWN each Tw. A user who set a shorter Tc expects that to count too.
    let always = if state == WatchdogState::Down { tc.min(tw) } else { tc };
    let is_asked_to_stay_away = matches!(
        reason,
        CloseReason::Disconnected(
            DisconnectCause::BUSY | DisconnectCause::DO_NOT_WANT_TO_TALK_TO_YOU
        )
    );
    Pause {
        always,
        unless_needed: if is_asked_to_stay_away {
            tc.saturating_mul(BUSY_TC_MULTIPLIER - 1)
        } else {
            Duration::ZERO
        },
    }
}

/// The state in which the next connection starts, after an open one ended. Only a failure leads to
/// REOPEN: a peer that left with a DPR has nothing to prove.
pub(crate) fn state_after(reason: &CloseReason) -> WatchdogState {
    match reason {
        CloseReason::Disconnected(_)
        | CloseReason::Stopped
        | CloseReason::ElectionLost
        | CloseReason::Impostor
        | CloseReason::PeerRestarted => WatchdogState::Initial,
        _ => WatchdogState::Down,
    }
}

/// The peers whose connection to a listener failed lately.
#[derive(Debug, Default)]
pub(crate) struct Failures {
    /// In two generations, so that forgetting costs no scan and memory has a bound.
    recent: HashMap<DiameterIdentity, Instant>,
    older: HashMap<DiameterIdentity, Instant>,
}

impl Failures {
    const GENERATION: usize = 4096;

    pub(crate) fn remember(&mut self, peer: &DiameterIdentity, now: Instant, tc: Duration) {
        if self.recent.len() >= Self::GENERATION {
            self.older = std::mem::take(&mut self.recent);
        }
        // A name longer than any domain name is not worth the memory.
        if peer.as_str().len() <= 255 {
            self.recent.insert(peer.clone(), later(now, tc));
        }
    }

    /// The state in which a connection from `peer` starts.
    pub(crate) fn recall(&mut self, peer: &DiameterIdentity, now: Instant) -> WatchdogState {
        match self.recent.remove(peer).max(self.older.remove(peer)) {
            Some(until) if now < until => WatchdogState::Down,
            _ => WatchdogState::Initial,
        }
    }
}
