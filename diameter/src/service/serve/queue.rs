//! Sharing one connection's requests among the runtime's threads.
//!
//! A task for each request would cost more than most handlers do. So requests wait in a queue, and
//! short-lived tasks each serve as many as fit in a time slice. For as long as any wait, the
//! connection's task stays runnable and starts more of those tasks. A thread that is free therefore
//! finds work, and a handler that holds its thread delays no other request.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::binding::Binding;
use super::handler::HandlerRunner;
use crate::service::connection::{Dispatch, Received};

/// After this long a task takes no further request, so that answers are written meanwhile. It is
/// hundreds of trivial handlers, which makes the cost of the task small.
const TIME_SLICE: Duration = Duration::from_micros(500);

pub(super) struct RequestQueue {
    /// One for each application that the peer shares, in the peer's order.
    pub(super) bindings: Vec<Arc<Binding>>,
    requests: Mutex<VecDeque<Admitted>>,
}

struct Admitted {
    /// The index of its binding.
    binding: usize,
    request: Received,
}

impl RequestQueue {
    pub(super) fn new(bindings: Vec<Arc<Binding>>) -> Self {
        Self { bindings, requests: Mutex::default() }
    }

    #[inline]
    pub(super) fn push(&self, binding: usize, request: Received) {
        self.requests.lock().push_back(Admitted { binding, request });
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.requests.lock().len()
    }

    /// Starts tasks that serve the queue, and tells whether any request waits for them.
    pub(super) fn dispatch(self: &Arc<Self>, scope: Dispatch) -> bool {
        let common = &self.bindings[0].service.node.common;
        let count = match scope {
            Dispatch::OtherThreads => self.len().min(common.handler_threads - 1),
            Dispatch::All => self.len(),
        };
        for _ in 0..count {
            let queue = self.clone();
            common.lifecycle.spawn_work(async move { queue.serve_for_a_time_slice() });
        }
        count > 0
    }

    pub(super) fn trim(&self) {
        self.requests.lock().shrink_to_fit();
    }

    fn serve_for_a_time_slice(&self) {
        let started = Instant::now();
        let mut runner = HandlerRunner::default();
        while let Some(Admitted { binding, request }) = self.pop() {
            let binding = &self.bindings[binding];
            runner.start(binding, request);
            // Asking the connection takes a lock, and few answers can pile up in the first moments.
            let elapsed = started.elapsed();
            if elapsed > TIME_SLICE
                || elapsed > TIME_SLICE / 5 && binding.peer.shared().is_backed_up()
            {
                break;
            }
        }
    }

    fn pop(&self) -> Option<Admitted> {
        self.requests.lock().pop_front()
    }
}
