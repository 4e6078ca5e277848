//! The task of a transport, which accepts connections or keeps making one.

use std::fmt::Display;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;

use super::owner::{self, History, NewConnection};
use super::profile::Profile;
use crate::protocol::reconnect::{Pause, pause, state_after};
use crate::service::peers::Event;
use crate::service::serve::Node;
use crate::transport::{Connection, Connector, InbandSecurity, Listener};
use crate::{CloseReason, WatchdogState};

/// The pause after a failure to accept, such as having no descriptors left. Without it the task
/// would spin, and a longer one would keep peers waiting.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The pause in which connections that were told to close give their descriptors back.
const CLOSE_PAUSE: Duration = Duration::from_millis(2);

type Connecting<'a> = BoxFuture<'a, io::Result<Box<dyn Connection>>>;

pub(super) struct Alternative {
    pub(super) connector: Box<dyn AnyConnector>,
    pub(super) timeout: Duration,
}

pub(super) trait AnyConnector: Display + Send + Sync {
    fn connect(&self) -> Connecting<'_>;
    fn check(&self) -> io::Result<()>;
    fn requires_tls(&self) -> bool;
    fn peer_address(&self) -> Option<IpAddr>;
    fn inband_security(&self) -> InbandSecurity;
}

pub(super) trait AnyListener: Display + Send {
    fn bind(&mut self) -> BoxFuture<'_, io::Result<Option<SocketAddr>>>;
    fn accept(&mut self) -> Connecting<'_>;
    fn inband_security(&self) -> InbandSecurity;
}

pub(super) fn spawn(
    node: &Arc<Node>,
    profile: Arc<Profile>,
    listener: Option<Box<dyn AnyListener>>,
    alternatives: Vec<Alternative>,
) {
    let task = Task { node: node.clone(), profile };
    node.common.lifecycle.spawn(async move {
        match listener {
            Some(listener) => task.accept(listener).await,
            None => task.connect(alternatives).await,
        }
        task.profile.handle.removal().cancelled().await;
        task.node.transports.lock().retain(|transport| *transport != task.profile.handle);
        task.node.calls.peers.dialled.remove(task.profile.handle.id());
        task.profile.handle.finish_removal();
    });
}

struct Task {
    node: Arc<Node>,
    profile: Arc<Profile>,
}

impl Task {
    async fn accept(&self, mut listener: Box<dyn AnyListener>) {
        let Self { node, profile } = self;
        let connections = TaskTracker::new();
        let security = listener.inband_security();
        while let Some(accepted) = self.while_wanted(listener.accept()).await {
            match accepted.map(|connection| self.permit(connection, security, None)) {
                Ok(Ok(new)) => {
                    let run = owner::run(node.clone(), profile.clone(), new);
                    node.common.lifecycle.spawn(connections.track_future(run.map(drop)));
                }
                Ok(Err(reason)) => profile.report(node, None, &reason),
                Err(error) => {
                    let has_freed =
                        is_out_of_descriptors(&error) && node.connections.shed_handshakes();
                    profile.report(node, None, &error.into());
                    self.while_wanted(sleep(if has_freed { CLOSE_PAUSE } else { ACCEPT_PAUSE }))
                        .await;
                }
            }
            // The connections that were accepted get to open before a flood of further ones.
            tokio::task::consume_budget().await;
        }
        drop(listener);
        connections.close();
        connections.wait().await;
    }

    async fn connect(&self, alternatives: Vec<Alternative>) {
        let Self { node, profile } = self;
        let mut history =
            History { remote: profile.peer_name.clone(), state: WatchdogState::Initial };
        while let Some(outcome) = self.while_wanted(first_that_connects(&alternatives)).await {
            let new = outcome.map_err(CloseReason::from).and_then(|(connection, security)| {
                self.permit(connection, security, Some(history.clone()))
            });
            let reason = match new {
                Ok(new) => {
                    let ending = owner::run(node.clone(), profile.clone(), new).await;
                    history.remote = ending.remote.or(history.remote);
                    if ending.was_open {
                        history.state = state_after(&ending.reason);
                    }
                    ending.reason
                }
                Err(reason) => {
                    profile.report(node, None, &reason);
                    reason
                }
            };
            let Some(()) = self.while_wanted(self.wait_to_reconnect(&reason, &history)).await
            else {
                return;
            };
            profile.handle.start_attempt();
            node.events.emit(Event::Reconnect(profile.handle.clone()));
        }
    }

    async fn wait_to_reconnect(&self, reason: &CloseReason, history: &History) {
        let Self { node, profile } = self;
        let tw = profile.machine.watchdog.timer.sample();
        let Pause { always, unless_needed } =
            pause(reason, history.state, profile.reconnect_timer, tw);
        let needed = node.calls.peers.wanted.notified();
        sleep(always).await;
        let _ = timeout(unless_needed, needed).await;
        // If the peer has connected to us instead, this transport stands by until that ends.
        let pair = history.remote.clone().map(|remote| (profile.base.origin_host.clone(), remote));
        while pair.as_ref().is_some_and(|pair| node.connections.is_responder(pair)) {
            sleep(always).await;
        }
    }

    fn permit(
        &self,
        connection: Box<dyn Connection>,
        security: InbandSecurity,
        history: Option<History>,
    ) -> Result<NewConnection, CloseReason> {
        let handle = &self.profile.handle;
        let permit = self.node.connections.permit(handle.role(), handle.removal());
        let permit = permit.ok_or(CloseReason::Limit("connections"))?;
        Ok(NewConnection { connection, security, permit, history })
    }

    /// Runs `future`, or gives `None` once the transport is to make no more connections.
    async fn while_wanted<T>(&self, future: impl Future<Output = T>) -> Option<T> {
        let until_removed = self.profile.handle.removal().run_until_cancelled(future);
        self.node.common.lifecycle.stopping.run_until_cancelled(until_removed).await.flatten()
    }
}

async fn first_that_connects(
    alternatives: &[Alternative],
) -> io::Result<(Box<dyn Connection>, InbandSecurity)> {
    let mut kind = io::ErrorKind::Other;
    let mut failures = Vec::new();
    for Alternative { connector, timeout: limit } in alternatives {
        match timeout(*limit, connector.connect())
            .await
            .unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
        {
            Ok(connection) => return Ok((connection, connector.inband_security())),
            Err(error) => {
                kind = error.kind();
                failures.push(format!("cannot connect to {connector}: {error}"));
            }
        }
    }
    Err(io::Error::new(kind, failures.join("; ")))
}

/// Whether the error is EMFILE or ENFILE, for which the standard library has no kind.
fn is_out_of_descriptors(error: &io::Error) -> bool {
    let codes: &[i32] = if cfg!(windows) { &[10024] } else { &[23, 24] };
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// A transport that panics has failed once, and is tried again.
fn erase<'a>(
    future: impl Future<Output = io::Result<impl Connection>> + Send + 'a,
) -> Connecting<'a> {
    Box::pin(AssertUnwindSafe(future).catch_unwind().map(|outcome| match outcome {
        Ok(outcome) => outcome.map(|connection| Box::new(connection) as Box<dyn Connection>),
        Err(_) => Err(io::Error::other("the transport panicked")),
    }))
}

impl<C: Connector> AnyConnector for C {
    fn connect(&self) -> Connecting<'_> {
        erase(async { Connector::connect(self).await })
    }

    fn check(&self) -> io::Result<()> {
        Connector::check(self)
    }

    fn requires_tls(&self) -> bool {
        Connector::requires_tls(self)
    }

    fn peer_address(&self) -> Option<IpAddr> {
        Connector::peer_address(self)
    }

    fn inband_security(&self) -> InbandSecurity {
        Connector::inband_security(self)
    }
}

impl<L: Listener> AnyListener for L {
    fn bind(&mut self) -> BoxFuture<'_, io::Result<Option<SocketAddr>>> {
        Box::pin(Listener::bind(self))
    }

    fn accept(&mut self) -> Connecting<'_> {
        erase(async { Listener::accept(self).await })
    }

    fn inband_security(&self) -> InbandSecurity {
        Listener::inband_security(self)
    }
}
