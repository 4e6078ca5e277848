//! The requests of one connection that wait for their answers.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::{Duration, Instant};

use foldhash::fast::RandomState;
use tokio::sync::oneshot;

use super::weight;
use crate::service::call::Exchange;
use crate::service::connection::Received;
use crate::service::meter::Timer;
use crate::{Header, Message};

/// Finding those that have run out of time takes a look at all, so it is done no more often.
const EXPIRY_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(super) struct Waiters {
    waiters: HashMap<u32, Waiter, RandomState>,
    bytes: usize,
    /// No later than the first deadline of a relayed call. Callers watch their own.
    next_expiry: Option<Instant>,
}

pub(super) struct Waiter {
    header: Header,
    weight: usize,
    timer: Timer,
    pub(super) recipient: Recipient,
}

pub(super) enum Recipient {
    Caller(oneshot::Sender<Received>),
    Relay(Box<Exchange>),
}

/// What a waiter keeps of its request.
pub(super) struct Sent(Header, usize);

impl Sent {
    #[inline]
    pub(super) fn of(request: &Message) -> Self {
        Self(request.header, weight(request))
    }
}

impl Waiter {
    /// The meters see the call end before its recipient does.
    #[inline]
    pub(super) fn answered(self) -> Recipient {
        self.timer.answered();
        self.recipient
    }
}

impl Waiters {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.waiters.len()
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub(super) fn has(&self, hop_by_hop_id: u32) -> bool {
        self.waiters.contains_key(&hop_by_hop_id)
    }

    pub(super) fn next_expiry(&self) -> Option<Instant> {
        self.next_expiry
    }

    /// Tells whether that brings the next expiry forward.
    #[inline]
    pub(super) fn insert(
        &mut self,
        Sent(header, weight): Sent,
        timer: Timer,
        recipient: Recipient,
    ) -> bool {
        let sooner = recipient
            .deadline()
            .filter(|deadline| self.next_expiry.is_none_or(|next| *deadline < next));
        self.next_expiry = sooner.or(self.next_expiry);
        self.bytes += weight;
        self.waiters.insert(header.hop_by_hop_id, Waiter { header, weight, timer, recipient });
        sooner.is_some()
    }

    /// The call that a message with this header answers.
    #[inline]
    pub(super) fn answered_by(&mut self, answer: &Header) -> Option<Waiter> {
        self.remove_if(answer.hop_by_hop_id, |Waiter { header: request, .. }| {
            (request.end_to_end_id, request.command_code, 1)
                == (answer.end_to_end_id, answer.command_code, answer.version)
        })
    }

    /// With a short sequence, the identifier of a caller that gave up may be another's by now.
    pub(super) fn given_up(&mut self, hop_by_hop_id: u32) -> Option<Waiter> {
        self.remove_if(
            hop_by_hop_id,
            |waiter| matches!(&waiter.recipient, Recipient::Caller(caller) if caller.is_closed()),
        )
    }

    pub(super) fn expired(&mut self, now: Instant) -> Vec<Waiter> {
        if self.next_expiry.is_none_or(|next| now < next) {
            return Vec::new();
        }
        let is_due = |_: &u32, waiter: &mut Waiter| {
            waiter.recipient.deadline().is_some_and(|deadline| deadline <= now)
        };
        let expired: Vec<Waiter> = self.waiters.extract_if(is_due).map(|entry| entry.1).collect();
        self.bytes -= expired.iter().map(|waiter| waiter.weight).sum::<usize>();
        let first = self.waiters.values().filter_map(|waiter| waiter.recipient.deadline()).min();
        self.next_expiry = first.map(|first| first.max(now + EXPIRY_INTERVAL));
        expired
    }

    /// Tells each that its connection has failed.
    pub(super) fn abandon(self) {
        for waiter in self.waiters.into_values() {
            if let Recipient::Relay(call) = waiter.recipient {
                call.lost();
            }
        }
    }

    pub(super) fn trim(&mut self) {
        if self.waiters.is_empty() {
            self.waiters.shrink_to_fit();
        }
    }

    #[inline]
    fn remove_if(
        &mut self,
        hop_by_hop_id: u32,
        is_it: impl FnOnce(&Waiter) -> bool,
    ) -> Option<Waiter> {
        let Entry::Occupied(entry) = self.waiters.entry(hop_by_hop_id) else { return None };
        let waiter = is_it(entry.get()).then(|| entry.remove())?;
        self.bytes -= waiter.weight;
        Some(waiter)
    }
}

impl Recipient {
    #[inline]
    fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Caller(_) => None,
            Self::Relay(call) => call.deadline(),
        }
    }
}
