//! The transport failure algorithm of RFC 3539, appendix A.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The watchdog of one connection. The rows in which the timer makes INITIAL or DOWN attempt a
/// connection belong to `reconnect`, since there is no connection then.
#[derive(Debug)]
pub(crate) struct Watchdog {
    settings: Settings,
    state: WatchdogState,
    /// Whether a DWR is unanswered.
    pending: bool,
    /// NumDWA: the DWAs received in REOPEN.
    answers: i64,
    /// The expiries in OKAY since the peer last sent anything.
    expiries: u32,
    deadline: Instant,
}

/// The state of a connection's watchdog (RFC 3539 section 3.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::exhaustive_enums, reason = "these are all of the RFC's states")]
pub enum WatchdogState {
    /// There has been no connection yet.
    Initial,
    /// The peer is up, and gets requests.
    Okay,
    /// A watchdog went unanswered, and requests have failed over.
    Suspect,
    /// The connection is closed.
    Down,
    /// The peer is back after a failure, and must answer some watchdogs before it gets requests.
    Reopen,
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) timer: Timer,
    /// DWAs that lead from REOPEN to OKAY. With 0 there is no REOPEN.
    pub(crate) okay: u32,
    /// Expiries with a DWR pending that lead from OKAY to SUSPECT. With 0 there is no SUSPECT.
    pub(crate) suspect: u32,
}

#[derive(Clone)]
pub(crate) enum Timer {
    /// TwInit, to which each arming adds up to two seconds either way.
    Jittered(Duration),
    Custom(Arc<dyn Fn() -> Duration + Send + Sync>),
}

/// What the caller must do. Failover and failback follow from the change of state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WatchdogAction {
    Nothing,
    SendWatchdog,
    CloseConnection,
}

impl Watchdog {
    /// "Connection up", from DOWN if the last connection to this peer failed, and else from INITIAL.
    pub(crate) fn connection_up(
        settings: Settings,
        from: WatchdogState,
        now: Instant,
    ) -> (Self, WatchdogAction) {
        let reopen = from == WatchdogState::Down && settings.okay > 0;
        let (state, action) = match reopen {
            true => (WatchdogState::Reopen, WatchdogAction::SendWatchdog),
            false => (WatchdogState::Okay, WatchdogAction::Nothing),
        };
        let deadline = super::later(now, settings.timer.sample());
        (Self { settings, state, pending: reopen, answers: 0, expiries: 0, deadline }, action)
    }

    pub(crate) fn state(&self) -> WatchdogState {
        self.state
    }

    pub(crate) fn deadline(&self) -> Instant {
        self.deadline
    }

    pub(crate) fn receive(&mut self, is_watchdog_answer: bool, now: Instant) {
        // Only an answer that was asked for counts, or one burst of DWAs would end REOPEN.
        let answered = is_watchdog_answer && std::mem::take(&mut self.pending);
        match self.state {
            WatchdogState::Okay | WatchdogState::Suspect => {
                self.state = WatchdogState::Okay;
                self.expiries = 0;
                self.set(now);
            }
            WatchdogState::Reopen if answered => {
                self.answers += 1;
                if self.answers >= self.settings.okay.into() {
                    self.state = WatchdogState::Okay;
                }
            }
            WatchdogState::Reopen | WatchdogState::Initial | WatchdogState::Down => {}
        }
    }

    /// "Timer expires".
    pub(crate) fn expire(&mut self, now: Instant) -> WatchdogAction {
        self.set(now);
        match (self.state, self.pending) {
            (WatchdogState::Okay | WatchdogState::Reopen, false) => {
                self.pending = true;
                return WatchdogAction::SendWatchdog;
            }
            (WatchdogState::Okay, true) => {
                self.expiries = self.expiries.saturating_add(1);
                if self.expiries == self.settings.suspect {
                    self.state = WatchdogState::Suspect;
                }
            }
            (WatchdogState::Reopen, true) if self.answers >= 0 => self.answers = -1,
            (WatchdogState::Suspect, _) | (WatchdogState::Reopen, true) => {
                self.connection_down();
                return WatchdogAction::CloseConnection;
            }
            (WatchdogState::Initial | WatchdogState::Down, _) => {}
        }
        WatchdogAction::Nothing
    }

    pub(crate) fn connection_down(&mut self) {
        self.state = WatchdogState::Down;
    }

    fn set(&mut self, now: Instant) {
        self.deadline = super::later(now, self.settings.timer.sample());
    }
}

impl Timer {
    /// Draws Tw, the time until the watchdog next expires.
    pub(crate) fn sample(&self) -> Duration {
        match self {
            Self::Jittered(initial) => initial
                .saturating_sub(Duration::from_secs(2))
                .saturating_add(Duration::from_millis(fastrand::u64(..=4000))),
            // Zero would spin.
            Self::Custom(timer) => timer().max(Duration::from_millis(1)),
        }
    }
}

impl fmt::Debug for Timer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Jittered(initial) => initial.fmt(formatter),
            Self::Custom(_) => formatter.write_str("custom"),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self { timer: Timer::Jittered(Duration::from_secs(30)), okay: 3, suspect: 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::WatchdogAction::{CloseConnection, Nothing, SendWatchdog};
    use super::WatchdogState::{Down, Initial, Okay, Reopen, Suspect};
    use super::*;

    const TW: Duration = Duration::from_secs(30);

    #[derive(Clone, Copy, Debug)]
    enum Input {
        Answer,
        Other,
        Expiry,
        ConnectionDown,
    }
    use Input::{Answer, ConnectionDown, Expiry, Other};

    fn settings() -> Settings {
        Settings { timer: Timer::Custom(Arc::new(|| TW)), ..Settings::default() }
    }

    fn apply(watchdog: &mut Watchdog, input: Input, now: Instant) -> WatchdogAction {
        match input {
            Answer => watchdog.receive(true, now),
            Other => watchdog.receive(false, now),
            Expiry => return watchdog.expire(now),
            ConnectionDown => watchdog.connection_down(),
        }
        Nothing
    }

    #[test]
    fn each_row_of_the_table() {
        // (state, Pending, NumDWA), the event, the same afterwards, the action, and SetWatchdog().
        let rows = [
            ((Okay, true, 0), Answer, (Okay, false, 0), Nothing, true),
            ((Okay, true, 0), Other, (Okay, true, 0), Nothing, true),
            ((Suspect, true, 0), Answer, (Okay, false, 0), Nothing, true),
            ((Suspect, true, 0), Other, (Okay, true, 0), Nothing, true),
            ((Reopen, true, 2), Answer, (Okay, false, 3), Nothing, false),
            ((Reopen, true, 1), Answer, (Reopen, false, 2), Nothing, false),
            ((Reopen, false, 2), Answer, (Reopen, false, 2), Nothing, false),
            ((Reopen, true, 1), Other, (Reopen, true, 1), Nothing, false),
            ((Initial, true, 0), Answer, (Initial, false, 0), Nothing, false),
            ((Initial, true, 0), Other, (Initial, true, 0), Nothing, false),
            ((Down, true, 0), Answer, (Down, false, 0), Nothing, false),
            ((Down, true, 0), Other, (Down, true, 0), Nothing, false),
            ((Okay, false, 0), Expiry, (Okay, true, 0), SendWatchdog, true),
            ((Okay, true, 0), Expiry, (Suspect, true, 0), Nothing, true),
            ((Suspect, true, 0), Expiry, (Down, true, 0), CloseConnection, true),
            ((Reopen, false, 1), Expiry, (Reopen, true, 1), SendWatchdog, true),
            ((Reopen, true, -1), Expiry, (Down, true, -1), CloseConnection, true),
            ((Reopen, true, 2), Expiry, (Reopen, true, -1), Nothing, true),
            ((Okay, false, 0), ConnectionDown, (Down, false, 0), Nothing, false),
            ((Suspect, true, 0), ConnectionDown, (Down, true, 0), Nothing, false),
            ((Reopen, true, 0), ConnectionDown, (Down, true, 0), Nothing, false),
        ];
        let now = Instant::now();
        for row @ ((state, pending, answers), input, after, action, set) in rows {
            let mut watchdog = Watchdog {
                settings: settings(),
                state,
                pending,
                answers,
                expiries: 0,
                deadline: now,
            };
            assert_eq!(apply(&mut watchdog, input, now), action, "{row:?}");
            assert_eq!((watchdog.state, watchdog.pending, watchdog.answers), after, "{row:?}");
            assert_eq!(watchdog.deadline == now + TW, set, "{row:?}");
        }
        for (from, state, pending, action) in
            [(Initial, Okay, false, Nothing), (Down, Reopen, true, SendWatchdog)]
        {
            let (watchdog, actual) = Watchdog::connection_up(settings(), from, now);
            assert_eq!(
                (watchdog.state, watchdog.pending, actual, watchdog.deadline),
                (state, pending, action, now + TW)
            );
        }
    }

    #[test]
    fn thresholds_move_the_transitions() {
        let run = |okay, suspect, from, inputs: &[Input]| {
            let now = Instant::now();
            let mut watchdog =
                Watchdog::connection_up(Settings { okay, suspect, ..settings() }, from, now).0;
            inputs.iter().for_each(|input| _ = apply(&mut watchdog, *input, now));
            watchdog.state
        };
        assert_eq!(run(0, 1, Down, &[]), Okay);
        assert_eq!(run(1, 1, Down, &[Answer]), Okay);
        assert_eq!(run(3, 2, Initial, &[Expiry, Expiry]), Okay);
        assert_eq!(run(3, 2, Initial, &[Expiry, Expiry, Other, Expiry]), Okay);
        assert_eq!(run(3, 2, Initial, &[Expiry, Expiry, Expiry]), Suspect);
        assert_eq!(run(3, 0, Initial, &[Expiry; 9]), Okay);
    }

    #[test]
    fn jitter_is_up_to_two_seconds_either_way() {
        fastrand::seed(1);
        let samples: Vec<_> = (0..1000).map(|_| Timer::Jittered(TW).sample().as_millis()).collect();
        assert!((28_000..28_100).contains(samples.iter().min().unwrap()));
        assert!((31_900..=32_000).contains(samples.iter().max().unwrap()));
    }
}
