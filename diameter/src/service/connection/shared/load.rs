//! The requests in flight, as they count against the limits of a connection, its peer and the service.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::service::common::Limits;

/// The bytes that each open connection may have in flight outside the service's total. It is 64
/// ordinary requests, so a peer is still served when others have used the total up.
const ALLOWANCE: usize = 64 << 10;

/// The requests that a peer's closed connections have left in flight. Its next connections share
/// their limits with them, so reconnecting gains a peer nothing.
#[derive(Default)]
pub(crate) struct LeftoverRequests {
    count: AtomicUsize,
    bytes: AtomicUsize,
}

/// The admitted requests of one connection that are not answered yet.
pub(super) struct RequestLoad {
    count: usize,
    bytes: usize,
    /// What all connections of the service have beyond their allowance.
    total: Arc<AtomicUsize>,
    leftover: Arc<LeftoverRequests>,
    /// Whether the connection has closed, so that its own requests are among the leftover ones.
    is_closed: bool,
    /// Whether the connection was made, or has had a request, while the service's total had room.
    is_established: bool,
}

impl RequestLoad {
    pub(super) fn new(total: Arc<AtomicUsize>, limits: &Limits) -> Self {
        let is_established = total.load(Ordering::Relaxed) < total_limit(limits);
        Self {
            count: 0,
            bytes: 0,
            total,
            leftover: Arc::default(),
            is_closed: false,
            is_established,
        }
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.count
    }

    pub(super) fn share_limits_with(&mut self, leftover: Arc<LeftoverRequests>) {
        self.leftover = leftover;
    }

    /// Adds a request if the limits have room for it, and tells whether they had.
    #[inline]
    pub(super) fn try_add(&mut self, bytes: usize, limits: &Limits) -> bool {
        let leftover = &self.leftover;
        let own = |own: usize| if self.is_closed { 0 } else { own };
        if own(self.count) + leftover.count.load(Ordering::Relaxed) >= limits.requests_in_flight
            || own(self.bytes) + leftover.bytes.load(Ordering::Relaxed) + bytes
                > limits.queued_bytes
        {
            return false;
        }
        let added = self.in_total(self.bytes + bytes) - self.in_total(self.bytes);
        let total = self.total.load(Ordering::Relaxed);
        let limit = total_limit(limits);
        self.is_established |= total < limit;
        // A peer that keeps coming back under new names would get an allowance each time. So
        // connections from after the total was reached share one further total between them.
        if added > 0 && total + added > limit || !self.is_established && total / 2 >= limit {
            return false;
        }
        if added > 0 {
            self.total.fetch_add(added, Ordering::Relaxed);
        }
        self.count += 1;
        self.bytes += bytes;
        if self.is_closed {
            self.leftover.add(1, bytes);
        }
        true
    }

    #[inline]
    pub(super) fn remove(&mut self, bytes: usize) {
        let removed = self.in_total(self.bytes) - self.in_total(self.bytes - bytes);
        if removed > 0 {
            self.total.fetch_sub(removed, Ordering::Relaxed);
        }
        self.count -= 1;
        self.bytes -= bytes;
        if self.is_closed {
            self.leftover.count.fetch_sub(1, Ordering::Relaxed);
            self.leftover.bytes.fetch_sub(bytes, Ordering::Relaxed);
        }
    }

    /// Makes the requests count against the peer's next connection, and ends the allowance.
    pub(super) fn close(&mut self) {
        if !self.is_closed {
            self.total.fetch_add(self.bytes.min(ALLOWANCE), Ordering::Relaxed);
            self.leftover.add(self.count, self.bytes);
            self.is_closed = true;
        }
    }

    /// How much of `bytes` in flight on this connection counts against the service's total.
    #[inline]
    fn in_total(&self, bytes: usize) -> usize {
        if self.is_closed { bytes } else { bytes.saturating_sub(ALLOWANCE) }
    }
}

#[inline]
fn total_limit(limits: &Limits) -> usize {
    limits.total_request_bytes.max(limits.queued_bytes)
}

impl LeftoverRequests {
    fn add(&self, count: usize, bytes: usize) {
        self.count.fetch_add(count, Ordering::Relaxed);
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
    }
}
