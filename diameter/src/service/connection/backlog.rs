//! The requests that wait because their peer is not reading its answers.

use std::collections::VecDeque;

use super::{Owner, Received, accounted_bytes};

/// The requests that are resumed in one round. The connection writes, and other tasks run, before
/// the next round.
const MAX_RESUMED: usize = 256;

#[derive(Default)]
pub(super) struct Backlog {
    requests: VecDeque<Received>,
    bytes: usize,
}

impl Backlog {
    /// Offers a request to `owner`, unless earlier ones wait, and keeps it if it must wait too.
    #[inline]
    pub(super) fn offer(&mut self, owner: &mut impl Owner, request: Received) {
        let outcome = if self.is_empty() { owner.offer(request) } else { Err(request) };
        if let Err(request) = outcome {
            self.bytes += accounted_bytes(&request.message);
            self.requests.push_back(request);
        }
    }

    /// Offers the waiting requests again, and tells whether any was taken.
    pub(super) fn resume(&mut self, owner: &mut impl Owner) -> bool {
        let mut resumed = 0;
        while resumed < MAX_RESUMED
            && let Some(request) = self.requests.pop_front()
        {
            let bytes = accounted_bytes(&request.message);
            if let Err(request) = owner.offer(request) {
                self.requests.push_front(request);
                break;
            }
            self.bytes -= bytes;
            resumed += 1;
        }
        resumed > 0
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.requests.is_empty()
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn trim(&mut self) {
        self.requests.shrink_to_fit();
    }
}
