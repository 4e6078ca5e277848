//! Deciding whether a request is sent again after an answer or a timeout.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::dicts::base::avp;
use crate::service::peers::Peer;
use crate::{Avp, AvpDefinition, Message, ResultCode};

/// The Error-Message of the 3004 with which a stopping service refuses requests. Such a refusal is no
/// sign of overload, so trying another peer costs none of the budget.
pub(crate) const LEAVING: &str = "the node is shutting down";

/// A longer request is the likely cause if its connection closes. Ordinary ones are a few kilobytes,
/// and the lowest limits of other stacks are about twice this.
pub(super) const LARGE_REQUEST: usize = 16 << 10;

/// How often the default rule sends one request again. Networks rarely have more peers to try.
pub(super) const MAX_DEFAULT_RETRIES: usize = 3;

/// The budget counts in fifths of a retry, and each call adds one. So when every peer is busy, retries
/// add at most a fifth to the load.
const RETRY_COST: u32 = 5;
/// A new service can retry 100 calls, and a quiet spell saves up for 1,000: a burst of refusals.
const INITIAL_BUDGET: u32 = 100 * RETRY_COST;
const MAX_BUDGET: u32 = 1000 * RETRY_COST;

/// One transmission of a request that has ended, as a [retry rule](crate::Call::retry_if) sees it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Attempt<'a> {
    /// Which attempt this was, counted from 1. A failover does not count.
    pub number: usize,
    /// The peer that the request went to.
    pub peer: &'a Peer,
    /// The answer, or `None` if the [attempt timeout](crate::Call::attempt_timeout) ran out.
    pub answer: Option<&'a Message>,
}

pub(super) type RetryRule = Box<dyn FnMut(Attempt<'_>) -> bool + Send>;

/// Limits the retries of a whole service, so that they do not amplify an overload.
pub(crate) struct RetryBudget(AtomicU32);

/// An answer that says that another peer might do better.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rejection {
    /// 3004 from the peer itself, which is stopping.
    Leaving,
    /// 3004 from the peer itself, for another reason.
    PeerBusy,
    /// 3004 from a node behind the peer.
    BusyBeyond,
    /// 3002.
    Undeliverable,
}

impl RetryBudget {
    pub(crate) fn new() -> Self {
        Self(AtomicU32::new(INITIAL_BUDGET))
    }

    #[inline]
    pub(super) fn earn(&self) {
        // The budget is nearly always full, and then calls on other threads share no write.
        if self.0.load(Ordering::Relaxed) < MAX_BUDGET {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }

    pub(super) fn try_spend(&self) -> bool {
        let spend = |budget: u32| budget.checked_sub(RETRY_COST);
        self.0.try_update(Ordering::Relaxed, Ordering::Relaxed, spend).is_ok()
    }
}

impl Rejection {
    #[inline]
    pub(super) fn of(answer: &Message, peer: &Peer) -> Option<Self> {
        if !answer.header.error {
            return None;
        }
        match answer.result_code()? {
            ResultCode::UNABLE_TO_DELIVER => Some(Self::Undeliverable),
            ResultCode::TOO_BUSY => {
                let origin = data::<avp::OriginHost>(answer);
                if !origin.is_some_and(|origin| peer.remote().origin_host.is(origin)) {
                    Some(Self::BusyBeyond)
                } else if data::<avp::ErrorMessage>(answer) == Some(LEAVING.as_bytes()) {
                    Some(Self::Leaving)
                } else {
                    Some(Self::PeerBusy)
                }
            }
            _ => None,
        }
    }

    /// Whether the default rule tries another peer (RFC 6733 section 7.1.3).
    pub(super) fn allows_retry(self, request: &Message, answer: &Message) -> bool {
        let host = data::<avp::DestinationHost>(request);
        let origin = data::<avp::OriginHost>(answer);
        let is_from_host =
            host.zip(origin).is_some_and(|(host, origin)| host.eq_ignore_ascii_case(origin));
        match self {
            // Any other way leads to the same host.
            _ if is_from_host => false,
            Self::Leaving | Self::PeerBusy | Self::BusyBeyond => true,
            // Another agent may have a server left. A large request may have closed this one's.
            Self::Undeliverable => request.length() <= LARGE_REQUEST,
        }
    }
}

/// The data of the first `A` of a message.
#[inline]
pub(super) fn data<A: AvpDefinition>(message: &Message) -> Option<&[u8]> {
    message.avps.iter().find(Avp::is::<A>).map(|avp| avp.data())
}
