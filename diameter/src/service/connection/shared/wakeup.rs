//! When callers and handlers must wake a connection's task.
//!
//! ```text
//!            try_sleep(Output)                    try_sleep(Writable)
//!   Idle  ◄──────────────────────  Running  ──────────────────────►  WriteBlocked
//!         ──────────────────────►           ◄──────────────────────
//!          output, a deadline,                 a deadline,
//!          or any other wake-up                or any other wake-up
//! ```
//!
//! The state changes only under the connection's lock. A running task is never woken. Instead,
//! `try_sleep` refuses to sleep if something has come in the meantime, so nothing is missed.

use std::task::Waker;

/// What a connection's task waits for, besides its socket becoming readable and its timer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wait {
    /// Everything is written, so it waits for more output.
    Output,
    /// The socket takes no more, so more output would change nothing.
    Writable,
}

/// The state of a connection's task, as those who give it work see it.
#[derive(Default)]
pub(super) enum TaskState {
    #[default]
    Running,
    Idle(Waker),
    WriteBlocked(Waker),
}

/// What has happened that the task may have to act on.
#[derive(Clone, Copy)]
pub(super) enum Cause {
    /// A message was queued.
    Output,
    /// Something is due before the task's timer fires.
    Deadline,
}

impl TaskState {
    pub(super) fn sleeping(wait: Wait, waker: &Waker) -> Self {
        match wait {
            Wait::Output => Self::Idle(waker.clone()),
            Wait::Writable => Self::WriteBlocked(waker.clone()),
        }
    }

    /// The waker to use, if the task sleeps and `cause` concerns it. It then counts as running.
    #[inline]
    pub(super) fn take_waker(&mut self, cause: Cause) -> Option<Waker> {
        if matches!((&*self, cause), (Self::Running, _) | (Self::WriteBlocked(_), Cause::Output)) {
            return None;
        }
        match std::mem::take(self) {
            Self::Idle(waker) | Self::WriteBlocked(waker) => Some(waker),
            Self::Running => None,
        }
    }
}
