//! Messages whose Message Length is unusable. One that is merely too long costs only itself.

use super::wire::Unreadable;
use super::{CallOutcome, Driver, Owner};
use crate::CloseReason;

impl<O: Owner> Driver<'_, O> {
    /// Skips a message that is over the limit, or else closes the connection, since the next message
    /// cannot be found.
    #[cold]
    pub(super) fn unreadable(&mut self, unreadable: Unreadable) {
        let Unreadable { header, error, oversized_length } = unreadable;
        let grammar = self.owner.answer_grammar(&header);
        let Some(length) = oversized_length.filter(|_| self.is_open) else {
            return self.machine.receive_unreadable(header, error, grammar);
        };
        let start = self.reader.skip(header, length);
        self.partial_deadline = None;
        self.shared.count_received(&start);
        if header.request {
            self.machine.refuse_oversized(&start, &error, grammar);
        } else {
            if self.common.log.allows() {
                tracing::warn!(command = header.command_code, "an answer is skipped: {error}");
            }
            self.shared.end_call(&header, CallOutcome::Unreadable(error.clone()));
        }
        self.skipped = Some(error);
    }

    /// Why the connection closes when the rest of a message does not come in time.
    pub(super) fn incomplete_message(&mut self) -> CloseReason {
        match self.skipped.take().filter(|_| self.reader.is_skipping()) {
            Some(error) => CloseReason::InvalidMessage(error),
            None => CloseReason::Limit("partial_message_timeout"),
        }
    }
}
