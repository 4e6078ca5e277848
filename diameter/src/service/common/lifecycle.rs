//! The tasks of a service, and how they all come to an end.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::now;
use crate::protocol::later;

/// How often stopping looks whether the requests in flight have ended. Looking spares each request
/// the cost of a signal, and this much delay goes unnoticed in a shutdown.
pub(crate) const DRAIN_INTERVAL: Duration = Duration::from_millis(5);

/// Spawns the tasks of a service, and takes them through the phases of stopping.
///
/// The tokens fire in the order of the fields. `dropped` fires the first three at once.
pub(crate) struct Lifecycle {
    pub(crate) runtime: Handle,
    /// The tasks of transports and connections.
    tasks: TaskTracker,
    /// Handlers that run outside their connection's task, and calls that no caller awaits.
    work: TaskTracker,
    /// When draining ends. It is set when stopping starts.
    deadline: OnceLock<Instant>,
    /// No new connections or requests are taken.
    pub(crate) stopping: CancellationToken,
    /// Connections close.
    pub(crate) closing: CancellationToken,
    /// The handlers that still run are dropped.
    abandoned: CancellationToken,
    /// No task is left.
    pub(crate) stopped: CancellationToken,
    /// The last handle is gone, so the service ends without draining and without DPRs.
    pub(crate) dropped: CancellationToken,
}

impl Lifecycle {
    pub(crate) fn new(runtime: Handle) -> Self {
        let dropped = CancellationToken::new();
        Self {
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
    pub(crate) fn is_stopping(&self) -> bool {
        self.deadline.get().is_some()
    }

    /// Whether no event but Stop can come any more.
    pub(crate) fn is_over(&self) -> bool {
        self.work.is_closed()
    }

    pub(crate) fn stop(&self, drain_timeout: Duration) {
        self.deadline.get_or_init(|| later(now(), drain_timeout));
        self.stopping.cancel();
    }

    /// The time until which a connection that is told to close may finish its requests.
    pub(crate) fn drain_deadline(&self, drain_timeout: Duration) -> Instant {
        self.deadline.get().copied().unwrap_or_else(|| later(now(), drain_timeout))
    }

    /// Starts a task that ends by itself once the service is `closing`.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn_on(task, &self.runtime);
    }

    /// Starts work that stopping waits for, up to its deadline.
    pub(crate) fn spawn_work(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.work.spawn_on(self.abandoned.clone().run_until_cancelled_owned(work), &self.runtime);
    }

    /// Waits until no work is left and the connections are idle, or until the deadline, and then
    /// ends every task.
    pub(crate) async fn drain_and_close(&self, are_connections_idle: impl Fn() -> bool) {
        let deadline = *self.deadline.get_or_init(now);
        // All connections stay open meanwhile, since a handler may need any of them.
        while now() < deadline
            && !self.dropped.is_cancelled()
            && !(self.work.is_empty() && are_connections_idle())
        {
            tokio::time::sleep(DRAIN_INTERVAL).await;
        }
        for (signal, tasks) in [(&self.closing, &self.tasks), (&self.abandoned, &self.work)] {
            signal.cancel();
            tasks.close();
            tasks.wait().await;
        }
    }
}
