//! Keeping a request's answer pending while the request is being relayed.

use std::cell::RefCell;
use std::sync::Arc;

use super::binding::Binding;
use super::pending::PendingAnswer;
use crate::service::call::{CallState, OutcomeRecipient, RelayOutcome};

/// As many boxes as the answers of one read can free, which is about 100 KiB for each thread.
const MAX_SPARE: usize = 512;

thread_local! {
    /// Requests are relayed in bursts, for which the system allocator is slow.
    #[allow(clippy::vec_box, reason = "the boxes are what is kept")]
    static SPARE: RefCell<Vec<Box<RelayedRequest>>> = const { RefCell::new(Vec::new()) };
}

/// It is empty while it is spare.
struct RelayedRequest(Option<(PendingAnswer, Arc<Binding>)>);

/// Starts `call`, and answers the request with its outcome.
#[inline]
pub(super) fn start(call: Box<CallState>, pending: PendingAnswer, binding: &Arc<Binding>) {
    let spare = SPARE.try_with(|spare| spare.borrow_mut().pop()).ok().flatten();
    let mut request = spare.unwrap_or_else(|| Box::new(RelayedRequest(None)));
    request.0 = Some((pending, binding.clone()));
    call.spawn(request);
}

impl OutcomeRecipient for RelayedRequest {
    fn receive(mut self: Box<Self>, outcome: RelayOutcome) {
        let Some((pending, binding)) = self.0.take() else { return };
        match outcome {
            Some(outcome) => pending.send(&binding, outcome.into()),
            None => pending.send_internal_error(&binding, &"a callback panicked"),
        }
        // A thread that is ending has no list, and the box is then freed.
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            if spare.len() < MAX_SPARE {
                spare.push(self);
            }
        });
    }
}
