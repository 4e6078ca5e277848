//! The task of a transport, which accepts connections or keeps making one.

use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;

use super::Profile;
use crate::protocol::reconnect::{Pause, pause, state_after};
use crate::service::connection::{self, Arrival, Seat};
use crate::service::node::Node;
use crate::transport::{Connection, Connector, InbandSecurity, Listener};
use crate::{CloseReason, Event, Role, WatchdogState};

/// After a failure to accept, such as having no descriptors left, which would otherwise spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

type Made<'a> = BoxFuture<'a, io::Result<Box<dyn Connection>>>;

pub(super) struct Alternative {
    pub(super) connector: Box<dyn AnyConnector>,
    pub(super) timeout: Duration,
}

pub(super) trait AnyConnector: Display + Send + Sync {
    fn connect(&self) -> Made<'_>;
    fn check(&self) -> io::Result<()>;
    fn requires_tls(&self) -> bool;
    fn inband_security(&self) -> InbandSecurity;
}

pub(super) trait AnyListener: Display + Send {
    fn bind(&mut self) -> BoxFuture<'_, io::Result<Option<SocketAddr>>>;
    fn accept(&mut self) -> Made<'_>;
    fn inband_security(&self) -> InbandSecurity;
}

pub(super) fn spawn(
    node: &Arc<Node>,
    profile: Arc<Profile>,
    listener: Option<Box<dyn AnyListener>>,
    alternatives: Vec<Alternative>,
) {
    let task = Task { node: node.clone(), profile };
    node.lifecycle.spawn(async move {
        match listener {
            Some(listener) => task.accept(listener).await,
            None => task.connect(alternatives).await,
        }
        task.profile.handle.removal().cancelled().await;
        task.profile.handle.finish_removal(&task.node);
    });
}

struct Task {
    node: Arc<Node>,
    profile: Arc<Profile>,
}

impl Task {
    async fn accept(&self, mut listener: Box<dyn AnyListener>) {
        let (Self { node, profile }, connections) = (self, TaskTracker::new());
        let security = listener.inband_security();
        while let Some(accepted) = self.while_wanted(listener.accept()).await {
            match accepted.map(|connection| {
                (connection, Seat::take(node, Role::Responder, profile.handle.removal()))
            }) {
                Ok((connection, Some(seat))) => {
                    let run = connection::run(
                        node.clone(),
                        profile.clone(),
                        Arrival { connection, security, seat, history: None },
                    );
                    node.lifecycle.spawn(connections.track_future(run.map(drop)));
                }
                Ok((_, None)) => {
                    profile.handle.report(node, None, &CloseReason::Limit("connections"))
                }
                Err(error) => {
                    profile.handle.report(node, None, &error.into());
                    self.while_wanted(sleep(ACCEPT_PAUSE)).await;
                }
            }
            // The connections that were accepted get to open before the next flood of them.
            tokio::task::consume_budget().await;
        }
        drop(listener);
        connections.close();
        connections.wait().await;
    }

    async fn connect(&self, alternatives: Vec<Alternative>) {
        let Self { node, profile } = self;
        let (mut remote, mut state) = (None, WatchdogState::Initial);
        loop {
            let Some(made) = self.while_wanted(first_that_connects(&alternatives)).await else {
                return;
            };
            let reason = match made
                .map(|made| (made, Seat::take(node, Role::Initiator, profile.handle.removal())))
            {
                Ok(((connection, security), Some(seat))) => {
                    let arrival = Arrival {
                        connection,
                        security,
                        seat,
                        history: Some((remote.clone(), state)),
                    };
                    let ending = connection::run(node.clone(), profile.clone(), arrival).await;
                    remote = ending.remote.or(remote);
                    state = if ending.was_open { state_after(&ending.reason) } else { state };
                    ending.reason
                }
                failed => {
                    let reason =
                        failed.err().map_or(CloseReason::Limit("connections"), CloseReason::from);
                    profile.handle.report(node, None, &reason);
                    reason
                }
            };
            let Pause { always, unless_needed } = pause(
                &reason,
                state,
                profile.reconnect_timer,
                profile.machine.watchdog.timer.sample(),
            );
            let pair = remote.clone().map(|remote| (profile.base.origin_host.clone(), remote));
            let wait = async {
                let needed = node.peers.wanted.notified();
                sleep(always).await;
                let _ = timeout(unless_needed, needed).await;
                // The peer has connected to us instead. This transport stands by until that ends.
                while pair.as_ref().is_some_and(|pair| node.seats.is_responder(pair)) {
                    sleep(always).await;
                }
            };
            let Some(()) = self.while_wanted(wait).await else { return };
            profile.handle.start_attempt();
            node.emit(Event::Reconnect(profile.handle.clone()));
        }
    }

    /// `None` once the transport is to make no more connections.
    async fn while_wanted<T>(&self, future: impl Future<Output = T>) -> Option<T> {
        let until_removed = self.profile.handle.removal().run_until_cancelled(future);
        self.node.lifecycle.stopping.run_until_cancelled(until_removed).await.flatten()
    }
}

async fn first_that_connects(
    alternatives: &[Alternative],
) -> io::Result<(Box<dyn Connection>, InbandSecurity)> {
    let (mut kind, mut failures) = (io::ErrorKind::Other, Vec::new());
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

/// A transport that panics has failed once, and is tried again.
fn erase<'a>(future: impl Future<Output = io::Result<impl Connection>> + Send + 'a) -> Made<'a> {
    Box::pin(AssertUnwindSafe(future).catch_unwind().map(|outcome| match outcome {
        Ok(made) => made.map(|connection| Box::new(connection) as Box<dyn Connection>),
        Err(_) => Err(io::Error::other("the transport panicked")),
    }))
}

impl<C: Connector> AnyConnector for C {
    fn connect(&self) -> Made<'_> {
        erase(async { Connector::connect(self).await })
    }

    fn check(&self) -> io::Result<()> {
        Connector::check(self)
    }

    fn requires_tls(&self) -> bool {
        Connector::requires_tls(self)
    }

    fn inband_security(&self) -> InbandSecurity {
        Connector::inband_security(self)
    }
}

impl<L: Listener> AnyListener for L {
    fn bind(&mut self) -> BoxFuture<'_, io::Result<Option<SocketAddr>>> {
        Box::pin(Listener::bind(self))
    }

    fn accept(&mut self) -> Made<'_> {
        erase(async { Listener::accept(self).await })
    }

    fn inband_security(&self) -> InbandSecurity {
        Listener::inband_security(self)
    }
}
