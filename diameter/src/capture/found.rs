//! The queue between the parts that read and the iterator.

use std::collections::VecDeque;

use super::unread::{Cause, Unread};
use super::{CaptureError, Captured, Stamp};

/// What has been found and not yet returned.
#[derive(Default)]
pub(super) struct Found {
    items: VecDeque<Result<Captured, CaptureError>>,
    unread: Unread,
}

impl Found {
    pub(super) fn message(&mut self, captured: Captured) {
        self.items.push_back(Ok(captured));
    }

    pub(super) fn error(&mut self, error: CaptureError) {
        self.items.push_back(Err(error));
    }

    /// Counts a packet that could not be looked into.
    pub(super) fn unread(&mut self, cause: Cause, stamp: Stamp) {
        self.unread.add(cause, stamp.position);
    }

    /// Queues a gap for each cause that was counted. The input has ended.
    pub(super) fn report_unread(&mut self) {
        self.items.extend(std::mem::take(&mut self.unread).into_gaps().map(Err));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn pop(&mut self) -> Option<Result<Captured, CaptureError>> {
        self.items.pop_front()
    }
}
