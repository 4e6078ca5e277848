//! The tasks of a service, and how they all come to an end.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::node::Node;
use crate::Event;
use crate::protocol::later;

/// Looking this often while stopping spares each request the cost of signalling that it is done.
pub(super) const DRAIN_INTERVAL: Duration = Duration::from_millis(5);

pub(super) struct Lifecycle {
    runtime: Handle,
    /// The runtime's worker threads.
    pub(super) threads: usize,
    /// Transports and connections.
    tasks: TaskTracker,
    /// Handlers that run outside their connection's task, and calls that no caller awaits.
    work: TaskTracker,
    /// The end of draining. Set when stopping starts.
    deadline: OnceLock<Instant>,
    /// In order: no new connections or requests; connections close; handlers end; all is over.
    pub(super) stopping: CancellationToken,
    pub(super) closing: CancellationToken,
    abandoned: CancellationToken,
    pub(super) stopped: CancellationToken,
    /// The last handle is gone, so nothing is done in good order.
    pub(super) dropped: CancellationToken,
}

impl Lifecycle {
    pub(super) fn new(runtime: Handle) -> Self {
        let dropped = CancellationToken::new();
        Self {
            threads: runtime.metrics().num_workers(),
            runtime,
            tasks: TaskTracker::new(),
            work: TaskTracker::new(),
            deadline: OnceLock::new(),
            stopping: dropped.child_token(),
            closing: dropped.child_token(),
            abandoned: dropped.child_token(),
            stopped: CancellationToken::new(),
            dropped,
        }
    }

    #[inline]
    pub(super) fn is_stopping(&self) -> bool {
        self.deadline.get().is_some()
    }

    /// Whether no event but Stop can come any more.
    pub(super) fn is_over(&self) -> bool {
        self.work.is_closed()
    }

    pub(super) fn stop(&self, drain_timeout: Duration) {
        self.deadline.get_or_init(|| later(super::now(), drain_timeout));
        self.stopping.cancel();
    }

    /// Until when a connection that is told to close may finish its requests.
    pub(super) fn drain_deadline(&self, drain_timeout: Duration) -> Instant {
        self.deadline.get().copied().unwrap_or_else(|| later(super::now(), drain_timeout))
    }

    /// Starts a task that ends by itself once the service is `closing`.
    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn_on(task, &self.runtime);
    }

    /// Starts work that stopping waits for, up to its deadline.
    pub(super) fn spawn_work(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.work.spawn_on(self.abandoned.clone().run_until_cancelled_owned(work), &self.runtime);
    }

    /// Starts the task that stops the service when asked. It is not the asker's own, since that
    /// may be a handler which stopping ends.
    pub(super) fn supervise(node: Arc<Node>) {
        node.lifecycle.runtime.clone().spawn(async move {
            let this = &node.lifecycle;
            this.stopping.cancelled().await;
            // A transport that is being added holds this lock until its task is among ours.
            drop(node.transports.lock());
            let deadline = *this.deadline.get_or_init(super::now);
            let is_idle = || {
                this.work.is_empty()
                    && node.transports.lock().iter().all(|transport| transport.is_idle())
            };
            // All connections stay open meanwhile, since a handler may need any of them.
            while super::now() < deadline && !this.dropped.is_cancelled() && !is_idle() {
                tokio::time::sleep(DRAIN_INTERVAL).await;
            }
            for (signal, tasks) in [(&this.closing, &this.tasks), (&this.abandoned, &this.work)] {
                signal.cancel();
                tasks.close();
                tasks.wait().await;
            }
            node.transports.lock().clear();
            node.emit(Event::Stop);
            let stopped = this.stopped.clone();
            drop(node);
            stopped.cancel();
        });
    }
}
