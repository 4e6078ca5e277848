//! Configuring a service.

use std::collections::HashMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::call::{CallContext, RetryBudget};
use super::common::lifecycle::Lifecycle;
use super::common::log::LogBudget;
use super::common::meter::Meters;
use super::common::{Common, ConfigError, Limits};
use super::peers::{
    ConnectionRegistry, ConnectionTable, EventSender, Events, PeerKind, PeerTable, Restriction,
};
use super::serve::{
    Application, Edit, Identity, Node, RefusalLog, Registered, Service, known_commands,
};
use crate::protocol::capabilities::advertise_untyped;
use crate::protocol::identifiers::Sequence;
use crate::{Capabilities, DecodeOptions, DiameterIdentity, Dictionary};

/// The configuration of a [`Service`], which [`Service::builder`] makes.
#[must_use = "a service does nothing until `start` is called"]
pub struct ServiceBuilder {
    origin_host: String,
    origin_realm: String,
    edits: Vec<Edit>,
    applications: Vec<Registered>,
    tolerated_peers: Vec<(String, DecodeOptions)>,
    declared_peers: Vec<(String, PeerKind)>,
    refuses_foreign_destinations: bool,
    updates_capabilities: bool,
    sequence_high: u32,
    sequence_bits: u32,
    handler_threads: Option<usize>,
    restriction: Restriction,
    limits: Limits,
    events: EventSender,
}

impl ServiceBuilder {
    pub(super) fn new(origin_host: &str, origin_realm: &str) -> Self {
        Self {
            origin_host: origin_host.to_owned(),
            origin_realm: origin_realm.to_owned(),
            edits: Vec::new(),
            applications: Vec::new(),
            tolerated_peers: Vec::new(),
            declared_peers: Vec::new(),
            refuses_foreign_destinations: false,
            updates_capabilities: false,
            sequence_high: 0,
            sequence_bits: 32,
            handler_threads: None,
            restriction: Restriction::Service,
            limits: Limits::new(),
            events: EventSender::new(),
        }
    }

    /// Adds an application, which is advertised to peers. Each needs an id of its own.
    pub fn application(mut self, application: impl Application) -> Self {
        self.applications.push(Registered::new(application));
        self
    }

    /// Adds an application that has the default callbacks, which is all that a client needs.
    pub fn client<D: Dictionary>(self) -> Self {
        struct Client<D>(PhantomData<fn() -> D>);

        impl<D: Dictionary> Application for Client<D> {
            type Dictionary = D;
        }

        self.application(Client::<D>(PhantomData))
    }

    /// Changes what the service says in its CER and CEA.
    ///
    /// `edit` gets capabilities that already advertise the applications. Host-IP-Address, if left
    /// empty, comes from each connection. An Origin-State-Id is also sent in watchdogs.
    ///
    /// ```
    /// # let builder = diameter::Service::builder("a.example.com", "example.com");
    /// builder.capabilities(|local| {
    ///     local.product_name = "Acme OCS".into();
    ///     local.origin_state_id = Some(diameter::origin_state_id());
    /// })
    /// # ;
    /// ```
    pub fn capabilities(
        mut self,
        edit: impl Fn(&mut Capabilities) + Send + Sync + 'static,
    ) -> Self {
        self.edits.push(Box::new(edit));
        self
    }

    /// Advertises an application by its id, for peers that do not accept the relay application.
    ///
    /// Its requests go to the application on [`relay::Dictionary`](crate::dicts::relay::Dictionary).
    /// A standard 3GPP application is also advertised under its vendor, and so are credit control and
    /// base accounting, as Ro and Rf. For another vendor, use [`capabilities`](Self::capabilities).
    ///
    /// ```
    /// # let builder = diameter::Service::builder("a.example.com", "example.com");
    /// builder.client::<diameter::dicts::relay::Dictionary>().advertise(4).advertise(16777238)
    /// # ;
    /// ```
    pub fn advertise(self, application_id: u32) -> Self {
        let vendor = crate::runtime::standard::vendor(application_id);
        self.capabilities(move |local| advertise_untyped(local, application_id, vendor))
    }

    /// Tolerates the [departures](crate::Departure) that `options` tolerate in every message from
    /// the peer with this Origin-Host, from its CER or CEA on.
    ///
    /// They add to those of the transport and of each application. The other settings of `options`
    /// have no effect. A host behind an agent is not a peer, so name the agent.
    pub fn tolerate_peer(mut self, origin_host: impl AsRef<str>, options: DecodeOptions) -> Self {
        self.tolerated_peers.push((origin_host.as_ref().to_owned(), options));
        self
    }

    /// Adds the Capabilities Update application (RFC 6737), which the stack itself runs.
    ///
    /// A peer's CUR then changes the applications that it shares with us: each one that it adds gets
    /// `peer_up`, each one that it withdraws gets `peer_down`, and subscribers get
    /// [`Event::Updated`](crate::Event::Updated). [`Service::update_capabilities`] sends our own.
    pub fn capabilities_update(mut self) -> Self {
        self.updates_capabilities = true;
        self.client::<crate::dicts::capabilities_update::Dictionary>()
    }

    /// Declares the peer with this Origin-Host to be an agent or an end node, on any transport. That
    /// comes before [`Transport::peer_kind`](crate::Transport::peer_kind).
    pub fn declare_peer(mut self, origin_host: impl AsRef<str>, kind: PeerKind) -> Self {
        self.declared_peers.push((origin_host.as_ref().to_owned(), kind));
        self
    }

    /// Sets whether a request for another Destination-Host is answered with 3002, and one for another
    /// Destination-Realm with 3003, before any handler sees it. An application on the relay dictionary
    /// still gets such requests. Default: false.
    pub fn refuse_foreign_destinations(mut self, refuse: bool) -> Self {
        self.refuses_foreign_destinations = refuse;
        self
    }

    /// Makes the top `32 - bits` bits of every Hop-by-Hop and End-to-End Identifier `high`, so that
    /// processes which share an Origin-Host never use the same one.
    ///
    /// The counter must not wrap within four minutes. Default: `(0, 32)`.
    pub fn sequence(mut self, high: u32, bits: u32) -> Self {
        self.sequence_high = high;
        self.sequence_bits = bits;
        self
    }

    /// Sets whether to keep to one connection for each peer, and refuse another with 4003. Two
    /// connecting transports whose peers have one name and both accept are kept, as instances of
    /// that peer (RFC 6733 section 2.1). Default: true.
    pub fn restrict_connections(mut self, restrict: bool) -> Self {
        self.restriction = if restrict { Restriction::Service } else { Restriction::None };
        self
    }

    /// Keeps to one connection for each peer among all services that share `registry`.
    pub fn connection_registry(mut self, registry: impl ConnectionRegistry) -> Self {
        self.restriction = Restriction::Registry(Box::new(registry));
        self
    }

    /// Sets among how many threads the requests of one connection are shared. Default: as many as the
    /// runtime has workers.
    ///
    /// With 1, each handler starts in its connection's task. That is the fastest for handlers that do
    /// next to nothing, but one that holds its thread then delays the whole connection.
    pub fn handler_threads(mut self, threads: usize) -> Self {
        self.handler_threads = Some(threads);
        self
    }

    /// Replaces the default limits.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Subscribes to the events of the service that will be started, from [`Event::Start`](crate::Event::Start) on.
    pub fn subscribe(&self) -> Events {
        self.events.subscribe()
    }

    /// Checks the configuration and starts the service, on the current tokio runtime.
    ///
    /// # Errors
    ///
    /// Fails if there is no runtime or no application, if two applications have the same id, or if a
    /// name, a limit or the capabilities are not valid.
    pub fn start(self) -> Result<Service, ConfigError> {
        let origin_host = identity("origin_host", &self.origin_host)?;
        let origin_realm = identity("origin_realm", &self.origin_realm)?;
        self.check_applications()?;
        if let Some((limit, rule)) = self.limits.problem() {
            return Err(ConfigError::invalid(limit, rule));
        }
        if self.handler_threads == Some(0) {
            return Err(ConfigError::invalid("handler_threads", "it must not be 0"));
        }
        let tolerated_peers = Arc::new(self.tolerated_peers()?);
        let declared_peers = (self.declared_peers.iter())
            .map(|(host, kind)| Ok((identity("declare_peer", host)?, *kind)))
            .collect::<Result<_, ConfigError>>()?;
        let Self { sequence_high: high, sequence_bits: bits, applications, limits, .. } = self;
        let sequence = Sequence::new(high, bits).ok_or_else(|| {
            ConfigError::invalid("sequence", format!("{high} above {bits} bits does not fit in 32"))
        })?;
        let identity = Identity { origin_host, origin_realm, edits: self.edits };
        let capabilities = identity.capabilities(applications.iter(), |_| {})?;
        let runtime = Handle::try_current().map_err(|_| {
            ConfigError::invalid("start", "it must be called inside a tokio runtime")
        })?;

        let known_commands = known_commands(&applications);
        let common = Arc::new(Common {
            limits,
            log: LogBudget::default(),
            meters: Meters::new(&identity.origin_host, &known_commands),
            known_commands,
            sequence: Arc::new(sequence),
            handler_threads: self.handler_threads.unwrap_or(runtime.metrics().num_workers()),
            lifecycle: Lifecycle::new(runtime),
            request_bytes: Arc::default(),
        });
        let calls = Arc::new(CallContext {
            common: common.clone(),
            capabilities,
            applications: applications.iter().map(Registered::for_calls).collect(),
            peers: PeerTable::new(applications.len()),
            retry_budget: RetryBudget::new(),
            created: super::common::now(),
        });
        Ok(Service::start(Arc::new(Node {
            refusals: RefusalLog::new(common.clone()),
            common,
            calls,
            identity,
            applications,
            tolerated_peers,
            declared_peers,
            refuses_foreign_destinations: self.refuses_foreign_destinations,
            updates_capabilities: self.updates_capabilities,
            update: Mutex::default(),
            connections: Arc::new(ConnectionTable::new(self.restriction, limits)),
            transports: Mutex::default(),
            events: self.events,
        })))
    }

    fn check_applications(&self) -> Result<(), ConfigError> {
        if self.applications.is_empty() {
            return Err(ConfigError::invalid("application", "a service needs at least one"));
        }
        for (index, application) in self.applications.iter().enumerate() {
            if self.applications[..index].iter().any(|earlier| earlier.id == application.id) {
                let problem = format!("two applications have the id {}", application.id);
                return Err(ConfigError::invalid("application", problem));
            }
            let duplicates = application.options.duplicates;
            if duplicates.is_some_and(|limits| limits.time.is_zero() || limits.bytes == 0) {
                return Err(ConfigError::invalid("detect_duplicates", "neither limit may be 0"));
            }
        }
        Ok(())
    }

    fn tolerated_peers(&self) -> Result<HashMap<DiameterIdentity, DecodeOptions>, ConfigError> {
        let mut peers = HashMap::new();
        for (host, options) in &self.tolerated_peers {
            let all = peers.entry(identity("tolerate_peer", host)?).or_insert(*options);
            *all = all.tolerating_as(options);
        }
        Ok(peers)
    }
}

fn identity(option: &'static str, name: &str) -> Result<DiameterIdentity, ConfigError> {
    DiameterIdentity::new(name).map_err(|error| ConfigError::invalid(option, error))
}

impl fmt::Debug for ServiceBuilder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ServiceBuilder")
            .field("origin_host", &self.origin_host)
            .finish_non_exhaustive()
    }
}
