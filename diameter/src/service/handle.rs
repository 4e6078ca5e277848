//! The methods through which a program uses a service.

use std::sync::Arc;

use super::ServiceBuilder;
use super::call::{Call, CallError, CallErrorKind};
use super::common::counters::Counters;
use super::common::{ConfigError, Statistics};
use super::peers::{Event, Events, Filter, Peer, TransportHandle};
use super::serve::{Node, Service};
use super::transports::Transport;
use crate::protocol::identifiers;
use crate::{Capabilities, DiameterRequest, Message, Utf8String};

impl Service {
    /// Starts to configure a service with this Origin-Host and Origin-Realm.
    pub fn builder(origin_host: impl AsRef<str>, origin_realm: impl AsRef<str>) -> ServiceBuilder {
        ServiceBuilder::new(origin_host.as_ref(), origin_realm.as_ref())
    }

    /// Starts to listen or to connect. A listener is bound when this returns. A connection is made
    /// in the background, and made again whenever it fails.
    ///
    /// # Errors
    ///
    /// Fails if an option of the transport cannot work, a listener cannot bind its address, or the
    /// service is stopping. A peer that cannot be reached is no error here.
    ///
    /// # Cancel safety
    ///
    /// If the future is dropped before it completes, the transport is not added.
    pub async fn add_transport(
        &self,
        transport: impl Into<Transport>,
    ) -> Result<TransportHandle, ConfigError> {
        transport.into().start(&self.node).await
    }

    /// [Removes](TransportHandle::remove) the transports for which `predicate` is true, all at the
    /// same time.
    ///
    /// # Cancel safety
    ///
    /// Once this has been polled, the removals go on even if the future is dropped.
    pub async fn remove_transports(&self, predicate: impl FnMut(&TransportHandle) -> bool) {
        let chosen: Vec<_> = self.transports().into_iter().filter(predicate).collect();
        chosen.iter().for_each(TransportHandle::start_removal);
        for transport in chosen {
            transport.remove().await;
        }
    }

    /// Makes a call that sends a typed request when it is awaited, and gives the typed answer.
    ///
    /// The stack sets the identifiers, and Origin-Host and Origin-Realm if they are blank. An answer
    /// that fits its grammar is `Ok` whatever its Result-Code. One with the E bit is an error.
    pub fn call<R: DiameterRequest>(&self, request: R) -> Call<R::Answer> {
        Call::typed(&self.node.calls, &request).unless_stopped(self.refuses_calls())
    }

    /// Makes a call that sends an untyped request when it is awaited, and gives the untyped answer.
    ///
    /// No dictionary is needed. Any answer is `Ok`, and is not checked against a grammar.
    pub fn call_untyped(&self, request: Message) -> Call<Message> {
        Call::untyped(&self.node.calls, request).unless_stopped(self.refuses_calls())
    }

    /// Waits until a peer that passes `filter` is up. Destination filters pass any peer here.
    ///
    /// # Errors
    ///
    /// Fails with [`Stopped`](CallErrorKind::Stopped) if the service stops first.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect on the service.
    pub async fn wait_for_peer(&self, filter: Filter) -> Result<Peer, CallError> {
        loop {
            let changed = self.node.calls.peers.changed();
            let is_wanted = |peer: &Peer| peer.is_up() && filter.passes_peer(peer);
            if let Some(peer) = self.peers().into_iter().find(is_wanted) {
                return Ok(peer);
            }
            let waited = self.node.common.lifecycle.stopping.run_until_cancelled(changed).await;
            waited.ok_or_else(|| CallError::from(CallErrorKind::Stopped))?;
        }
    }

    /// Makes a Session-Id that this Origin-Host has never used, not even before a restart.
    pub fn session_id(&self) -> Utf8String {
        identifiers::session_id(&self.capabilities().origin_host)
    }

    /// Subscribes to the service's events from now on.
    pub fn subscribe(&self) -> Events {
        let events = self.node.events.subscribe();
        if self.node.common.lifecycle.is_over() { Events::ended() } else { events }
    }

    /// The service's capabilities, before any transport changes them.
    pub fn capabilities(&self) -> &Capabilities {
        &self.node.calls.capabilities
    }

    /// The ids of the service's applications.
    pub fn applications(&self) -> impl Iterator<Item = u32> {
        self.node.applications.iter().map(|application| application.id)
    }

    /// The transports that were added to the service and are not removed yet.
    pub fn transports(&self) -> Vec<TransportHandle> {
        self.node.transports.lock().clone()
    }

    /// The service's open connections, in any watchdog state.
    pub fn peers(&self) -> Vec<Peer> {
        self.transports().iter().flat_map(TransportHandle::peers).collect()
    }

    /// The sum of the statistics of the service's present transports.
    pub fn statistics(&self) -> Statistics {
        let mut sum = Counters::new(self.node.common.known_commands.clone());
        self.transports().iter().for_each(|transport| sum.absorb(&transport.statistics()));
        sum.snapshot()
    }

    /// Stops the service, and returns when no task or socket is left.
    ///
    /// New requests are answered with 3004, and new calls fail unless a callback's handle makes
    /// them. Those in flight get the [`drain_timeout`](crate::Limits::drain_timeout) to finish.
    /// Then each peer is sent a DPR.
    ///
    /// # Cancel safety
    ///
    /// Once this has been polled, the service stops even if the future is dropped.
    pub async fn stop(&self) {
        let common = &self.node.common;
        common.lifecycle.stop(common.limits.drain_timeout);
        common.lifecycle.stopped.cancelled().await;
    }

    pub(super) fn start(node: Arc<Node>) -> Self {
        node.events.emit(Event::Start);
        let lifecycle = &node.common.lifecycle;
        // The caller of `stop` cannot do this work, since it may be a handler that stopping ends.
        lifecycle.runtime.spawn(stop_when_asked(node.clone()));
        let drop_guard = Some(Arc::new(lifecycle.dropped.clone().drop_guard()));
        Self { node, drop_guard }
    }

    /// A stopping service still makes the calls of its handlers, which are part of what is draining.
    #[inline]
    fn refuses_calls(&self) -> bool {
        self.drop_guard.is_some() && self.node.common.lifecycle.is_stopping()
    }
}

async fn stop_when_asked(node: Arc<Node>) {
    let lifecycle = &node.common.lifecycle;
    lifecycle.stopping.cancelled().await;
    // A transport that is being added holds this lock until its task is among ours.
    drop(node.transports.lock());
    lifecycle.drain_and_close(|| node.transports.lock().iter().all(TransportHandle::is_idle)).await;
    if !lifecycle.dropped.is_cancelled() {
        // A lease that is not released in time runs out by itself.
        let released = node.connections.released();
        let _ = tokio::time::timeout(node.common.limits.drain_timeout, released).await;
    }
    node.transports.lock().clear();
    node.events.emit(Event::Stop);
    let stopped = lifecycle.stopped.clone();
    drop(node);
    stopped.cancel();
}
