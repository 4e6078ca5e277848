//! The handle through which a program uses a service.

use std::fmt;
use std::sync::Arc;

use tokio_util::sync::DropGuard;

use super::counters::Counters;
use super::lifecycle::Lifecycle;
use super::node::Node;
use crate::protocol::identifiers;
use crate::{
    Call, CallError, CallErrorKind, Capabilities, ConfigError, DiameterRequest, Event, Events,
    Filter, Message, Peer, ServiceBuilder, Statistics, Transport, TransportHandle, Utf8String,
};

/// A running Diameter node: its identity, its applications and its transports.
///
/// Clones are the same service. [`stop`](Self::stop) ends it in good order. Dropping the last clone
/// ends it at once; the handles that callbacks are given do not count for that.
///
/// ```no_run
/// use diameter::dicts::accounting::{self, AccountingRecordType, Acr};
/// use diameter::transport::Tcp;
/// use diameter::{DiameterIdentity, Service};
///
/// # async fn run() -> Result<(), Box<dyn std::error::Error>> {
/// let service = Service::builder("nas.example.com", "example.com")
///     .client::<accounting::Dictionary>()
///     .start()?;
/// service.add_transport(Tcp::connect("127.0.0.1:3868")).await?.wait_until_up().await?;
///
/// let record = Acr::builder()
///     .session_id(service.session_id())
///     .destination_realm(DiameterIdentity::new("example.com")?)
///     .accounting_record_type(AccountingRecordType::EVENT_RECORD)
///     .accounting_record_number(0);
/// let answer = service.call(record.build()).await?;
/// println!("{}", answer.result_code);
///
/// service.stop().await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Service {
    pub(super) node: Arc<Node>,
    owner: Option<Arc<DropGuard>>,
}

impl Service {
    /// Configures a service with this Origin-Host and Origin-Realm.
    pub fn builder(origin_host: impl AsRef<str>, origin_realm: impl AsRef<str>) -> ServiceBuilder {
        ServiceBuilder::new(origin_host.as_ref(), origin_realm.as_ref())
    }

    /// Starts to listen or to connect. A listener is bound when this returns; a connection is made
    /// in the background, and made again whenever it fails.
    pub async fn add_transport(
        &self,
        transport: impl Into<Transport>,
    ) -> Result<TransportHandle, ConfigError> {
        transport.into().start(&self.node).await
    }

    /// [Removes](TransportHandle::remove) the transports for which `predicate` is true.
    pub async fn remove_transports(&self, predicate: impl FnMut(&TransportHandle) -> bool) {
        let doomed: Vec<_> = self.transports().into_iter().filter(predicate).collect();
        doomed.iter().for_each(TransportHandle::start_removal);
        for transport in doomed {
            transport.remove().await;
        }
    }

    /// Sends a request when awaited, and gives its answer.
    ///
    /// Identifiers are set, and Origin-Host and Origin-Realm if they are blank. An answer that fits
    /// its grammar is `Ok` whatever its Result-Code. One with the E bit is an error.
    pub fn call<R: DiameterRequest>(&self, request: R) -> Call<R::Answer> {
        Call::typed(self, &request)
    }

    /// The same for an untyped request. Any answer is `Ok`, and is not checked.
    pub fn call_untyped(&self, request: Message) -> Call<Message> {
        Call::untyped(self, request)
    }

    /// Waits until a peer that passes `filter` is up. Destination filters pass any peer here.
    pub async fn wait_for_peer(&self, filter: Filter) -> Result<Peer, CallError> {
        loop {
            let changed = self.node.peers.changed();
            if let Some(peer) =
                self.peers().into_iter().find(|peer| peer.is_up() && filter.passes_peer(peer))
            {
                return Ok(peer);
            }
            let waited = self.node.lifecycle.stopping.run_until_cancelled(changed).await;
            waited.ok_or_else(|| CallError::from(CallErrorKind::Stopped))?;
        }
    }

    /// A Session-Id that this Origin-Host has never used, not even before a restart.
    pub fn session_id(&self) -> Utf8String {
        identifiers::session_id(&self.node.capabilities.origin_host)
    }

    /// Subscribes to the service's events from now on.
    pub fn subscribe(&self) -> Events {
        let receiver = self.node.events.subscribe();
        Events::new((!self.node.lifecycle.is_over()).then_some(receiver))
    }

    /// The service's capabilities, before any transport changes them.
    pub fn capabilities(&self) -> &Capabilities {
        &self.node.capabilities
    }

    /// The ids of its applications.
    pub fn applications(&self) -> impl Iterator<Item = u32> {
        self.node.applications.iter().map(|application| application.id)
    }

    /// Its transports.
    pub fn transports(&self) -> Vec<TransportHandle> {
        self.node.transports.lock().clone()
    }

    /// Its open connections, in any watchdog state.
    pub fn peers(&self) -> Vec<Peer> {
        self.transports().iter().flat_map(TransportHandle::peers).collect()
    }

    /// The sum of its transports' statistics.
    pub fn statistics(&self) -> Statistics {
        let mut sum = Counters::new(self.node.known_commands.clone());
        self.transports().iter().for_each(|transport| sum.absorb(&transport.statistics()));
        sum.snapshot()
    }

    /// Stops in good order, and returns when no task or socket is left.
    ///
    /// New requests are answered with 3004, and new calls fail unless a callback's handle makes
    /// them. Those in flight get the [`drain_timeout`](crate::Limits::drain_timeout) to finish.
    /// Then each peer is sent a DPR.
    pub async fn stop(&self) {
        self.node.lifecycle.stop(self.node.limits.drain_timeout);
        self.node.lifecycle.stopped.cancelled().await;
    }

    pub(super) fn start(node: Arc<Node>) -> Self {
        node.emit(Event::Start);
        Lifecycle::supervise(node.clone());
        Self { owner: Some(Arc::new(node.lifecycle.dropped.clone().drop_guard())), node }
    }

    /// A handle that does not keep the service alive.
    #[inline]
    pub(super) fn for_callbacks(node: Arc<Node>) -> Self {
        Self { node, owner: None }
    }

    /// Whether stopping refuses this handle's calls. A handler's are part of what is draining.
    #[inline]
    pub(super) fn is_refused(&self) -> bool {
        self.owner.is_some() && self.node.lifecycle.is_stopping()
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Service").field(&self.node.capabilities.origin_host).finish()
    }
}
