//! The calls of one connection that wait for their answers.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::{Duration, Instant};

use foldhash::fast::RandomState;
use tokio::sync::oneshot;

use crate::service::common::meter::Timer;
use crate::service::connection::Received;
use crate::{DecodeError, Header};

/// Finding the calls that have run out of time takes a look at all of them, so it is done no more
/// often than this. Timeouts are seconds long, and hardly notice.
const EXPIRY_INTERVAL: Duration = Duration::from_millis(10);

/// How one transmission of a request ended.
pub(crate) enum CallOutcome {
    Answered(Received),
    /// An answer came, and was skipped for this fault.
    Unreadable(DecodeError),
    /// The connection failed or became suspect first.
    Lost,
    TimedOut,
}

#[derive(Default)]
pub(super) struct PendingCalls {
    /// The key is the Hop-by-Hop Identifier.
    calls: HashMap<u32, Pending, RandomState>,
    bytes: usize,
    /// No later than the first deadline of a continuation.
    next_expiry: Option<Instant>,
}

pub(super) struct Pending {
    pub(super) header: Header,
    pub(super) accounted_bytes: usize,
    pub(super) timer: Timer,
    pub(super) recipient: Recipient,
}

/// Who gets the outcome of a call.
pub(super) enum Recipient {
    /// A task waits for it.
    Task(oneshot::Sender<CallOutcome>),
    /// No task waits, so the connection's own task goes on with the call.
    Continuation { deadline: Instant, continuation: Box<dyn Continuation> },
}

/// The rest of a call that has no task.
pub(crate) trait Continuation: Send {
    fn proceed(self: Box<Self>, outcome: CallOutcome);
}

impl Pending {
    /// Gives the outcome to the recipient. The connection must not be locked.
    #[inline]
    pub(super) fn end(self, outcome: CallOutcome) {
        // The meters see the call end before its recipient does.
        self.timer.stop(matches!(outcome, CallOutcome::Answered(_)));
        match self.recipient {
            Recipient::Task(task) => _ = task.send(outcome),
            Recipient::Continuation { continuation, .. } => continuation.proceed(outcome),
        }
    }

    #[inline]
    fn deadline(&self) -> Option<Instant> {
        match self.recipient {
            Recipient::Task(_) => None,
            Recipient::Continuation { deadline, .. } => Some(deadline),
        }
    }
}

impl PendingCalls {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.calls.len()
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub(super) fn has(&self, hop_by_hop_id: u32) -> bool {
        self.calls.contains_key(&hop_by_hop_id)
    }

    #[inline]
    pub(super) fn next_expiry(&self) -> Option<Instant> {
        self.next_expiry
    }

    /// Adds a call, and tells whether that brings the next expiry forward.
    #[inline]
    pub(super) fn insert(&mut self, call: Pending) -> bool {
        let earlier =
            call.deadline().filter(|deadline| self.next_expiry.is_none_or(|next| *deadline < next));
        self.next_expiry = earlier.or(self.next_expiry);
        self.bytes += call.accounted_bytes;
        self.calls.insert(call.header.hop_by_hop_id, call);
        earlier.is_some()
    }

    /// Removes the call that a message with this header answers.
    #[inline]
    pub(super) fn answered_by(&mut self, answer: &Header) -> Option<Pending> {
        self.remove_if(answer.hop_by_hop_id, |call| {
            call.header.end_to_end_id == answer.end_to_end_id
                && call.header.command_code == answer.command_code
                && answer.version == 1
        })
    }

    /// Removes a call whose task has stopped waiting. With a short sequence, its identifier may be
    /// another call's by now.
    pub(super) fn given_up(&mut self, hop_by_hop_id: u32) -> Option<Pending> {
        self.remove_if(
            hop_by_hop_id,
            |call| matches!(&call.recipient, Recipient::Task(task) if task.is_closed()),
        )
    }

    pub(super) fn take_expired(&mut self, now: Instant) -> Vec<Pending> {
        if self.next_expiry.is_none_or(|next| now < next) {
            return Vec::new();
        }
        let is_due = |_: &u32, call: &mut Pending| call.deadline().is_some_and(|due| due <= now);
        let expired: Vec<Pending> = self.calls.extract_if(is_due).map(|(_, call)| call).collect();
        self.bytes -= expired.iter().map(|call| call.accounted_bytes).sum::<usize>();
        let first = self.calls.values().filter_map(Pending::deadline).min();
        self.next_expiry = first.map(|first| first.max(now + EXPIRY_INTERVAL));
        expired
    }

    /// Tells each call that its connection has failed.
    pub(super) fn lose_all(self) {
        self.calls.into_values().for_each(|call| call.end(CallOutcome::Lost));
    }

    pub(super) fn trim(&mut self) {
        if self.calls.is_empty() {
            self.calls.shrink_to_fit();
        }
    }

    #[inline]
    fn remove_if(
        &mut self,
        hop_by_hop_id: u32,
        is_wanted: impl FnOnce(&Pending) -> bool,
    ) -> Option<Pending> {
        let Entry::Occupied(entry) = self.calls.entry(hop_by_hop_id) else { return None };
        let call = is_wanted(entry.get()).then(|| entry.remove())?;
        self.bytes -= call.accounted_bytes;
        Some(call)
    }
}
