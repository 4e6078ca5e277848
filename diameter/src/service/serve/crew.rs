//! Sharing one connection's requests among the runtime's threads.
//!
//! A task for each request would cost more than most handlers do. So requests wait in a queue, and
//! short-lived tasks each serve as many as fit in a moment. For as long as any wait, the
//! connection's task stays runnable and starts more of those. A thread that is free therefore finds
//! work, and a handler that holds its thread delays no other request.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Binding, Starter};
use crate::service::connection::Received;

/// After this long a task takes no further request, so that answers are written meanwhile.
const SHIFT: Duration = Duration::from_micros(500);

pub(in crate::service) struct Crew {
    /// One for each application that the peer shares, in the peer's order.
    pub(in crate::service) bindings: Vec<Arc<Binding>>,
    /// Admitted requests, each with the index of its binding.
    queue: Mutex<VecDeque<(usize, Received)>>,
}

impl Crew {
    pub(in crate::service) fn new(bindings: Vec<Arc<Binding>>) -> Self {
        Self { bindings, queue: Mutex::default() }
    }

    #[inline]
    pub(in crate::service) fn push(&self, binding: usize, request: Received) {
        self.queue.lock().push_back((binding, request));
    }

    #[inline]
    pub(in crate::service) fn waiting(&self) -> usize {
        self.queue.lock().len()
    }

    /// Starts up to `most` tasks, and tells whether any request waits for them.
    pub(in crate::service) fn dispatch(self: &Arc<Self>, most: usize) -> bool {
        let count = self.waiting().min(most);
        for _ in 0..count {
            let crew = self.clone();
            self.bindings[0].service.node.lifecycle.spawn_work(async move { crew.work() });
        }
        count > 0
    }

    pub(in crate::service) fn trim(&self) {
        self.queue.lock().shrink_to_fit();
    }

    fn work(&self) {
        let (started, mut starter) = (Instant::now(), Starter::default());
        while let Some((binding, request)) = self.next() {
            starter.start(&self.bindings[binding], request);
            // Asking takes a lock, and few answers can pile up in the first moments.
            let (elapsed, traffic) = (started.elapsed(), &self.bindings[binding].peer.0.traffic);
            if elapsed > SHIFT || elapsed > SHIFT / 5 && traffic.is_backed_up() {
                break;
            }
        }
    }

    fn next(&self) -> Option<(usize, Received)> {
        self.queue.lock().pop_front()
    }
}
