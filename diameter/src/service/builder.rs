//! Configuring a service.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::Arc;
use std::{fmt, io};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::broadcast;

use super::connection::{Restriction, Seats};
use super::events::BACKLOG;
use super::lifecycle::Lifecycle;
use super::meter::Meters;
use super::node::{Identity, Node, known_commands};
use super::peers::PeerTable;
use super::serve::Registered;
use crate::protocol::capabilities::advertise_untyped;
use crate::protocol::identifiers::Sequence;
use crate::{
    Application, Capabilities, ConnectionRegistry, DecodeOptions, DiameterIdentity, Dictionary,
    Event, Events, Limits, Service,
};

/// The configuration of a [`Service`].
#[must_use = "a service does nothing until `start` is called"]
pub struct ServiceBuilder {
    origin_host: String,
    origin_realm: String,
    edits: Vec<Edit>,
    applications: Vec<Registered>,
    tolerated_peers: Vec<(String, DecodeOptions)>,
    sequence: (u32, u32),
    restriction: Restriction,
    limits: Limits,
    events: broadcast::Sender<Event>,
}

pub(super) type Edit = Box<dyn Fn(&mut Capabilities) + Send + Sync>;

/// A service or a transport that cannot be set up as asked.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// An option has a value that cannot work.
    #[error("`{option}`: {problem}")]
    #[non_exhaustive]
    Invalid {
        /// The option's name.
        option: &'static str,
        /// What is wrong with it.
        problem: String,
    },
    /// The transport refused its address or its settings, or could not listen.
    #[error("cannot use {transport}: {error}")]
    #[non_exhaustive]
    Transport {
        /// The transport's address.
        transport: String,
        /// Why.
        error: io::Error,
    },
    /// The service is stopping or has stopped.
    #[error("the service has stopped")]
    Stopped,
}

impl ConfigError {
    pub(crate) fn invalid(option: &'static str, problem: impl fmt::Display) -> Self {
        Self::Invalid { option, problem: problem.to_string() }
    }
}

impl ServiceBuilder {
    pub(super) fn new(origin_host: &str, origin_realm: &str) -> Self {
        Self {
            origin_host: origin_host.to_owned(),
            origin_realm: origin_realm.to_owned(),
            edits: Vec::new(),
            applications: Vec::new(),
            tolerated_peers: Vec::new(),
            sequence: (0, 32),
            restriction: Restriction::Service,
            limits: Limits::new(),
            events: broadcast::Sender::new(BACKLOG),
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

    /// Makes the top `32 - bits` bits of every Hop-by-Hop and End-to-End Identifier `high`, so that
    /// processes which share an Origin-Host never use the same one.
    ///
    /// The counter must not wrap within four minutes. Default: `(0, 32)`.
    pub fn sequence(mut self, high: u32, bits: u32) -> Self {
        self.sequence = (high, bits);
        self
    }

    /// Whether to keep to one connection for each peer, and refuse another with 4003. Two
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

    /// Replaces the default limits.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Subscribes to the events of the service to be, from [`Event::Start`] on.
    pub fn subscribe(&self) -> Events {
        Events::new(Some(self.events.subscribe()))
    }

    /// Checks the configuration and starts the service, on the current tokio runtime.
    pub fn start(self) -> Result<Service, ConfigError> {
        let identity = Identity {
            origin_host: DiameterIdentity::new(&self.origin_host)
                .map_err(|error| ConfigError::invalid("origin_host", error))?,
            origin_realm: DiameterIdentity::new(&self.origin_realm)
                .map_err(|error| ConfigError::invalid("origin_realm", error))?,
            edits: self.edits,
        };
        if self.applications.is_empty() {
            return Err(ConfigError::invalid("application", "a service needs at least one"));
        }
        for (index, application) in self.applications.iter().enumerate() {
            if self.applications[..index].iter().any(|earlier| earlier.id == application.id) {
                return Err(ConfigError::invalid(
                    "application",
                    format!("two applications have the id {}", application.id),
                ));
            }
            if application
                .options
                .duplicates
                .is_some_and(|(time, bytes)| time.is_zero() || bytes == 0)
            {
                return Err(ConfigError::invalid("detect_duplicates", "neither limit may be 0"));
            }
        }
        if let Some((limit, rule)) = self.limits.problem() {
            return Err(ConfigError::invalid(limit, rule));
        }
        let mut tolerated_peers = HashMap::new();
        for (host, options) in &self.tolerated_peers {
            let host = DiameterIdentity::new(host)
                .map_err(|error| ConfigError::invalid("tolerate_peer", error))?;
            let all = tolerated_peers.entry(host).or_insert(*options);
            *all = all.tolerating_as(options);
        }
        let (high, bits) = self.sequence;
        let sequence = Sequence::new(high, bits).ok_or_else(|| {
            ConfigError::invalid("sequence", format!("{high} above {bits} bits does not fit in 32"))
        })?;
        let capabilities = identity.capabilities(self.applications.iter(), |_| {})?;
        let runtime = Handle::try_current().map_err(|_| {
            ConfigError::invalid("start", "it must be called inside a tokio runtime")
        })?;
        let known_commands = known_commands(&self.applications);
        let node = Node {
            meters: Meters::new(&identity.origin_host, &known_commands),
            identity,
            capabilities,
            known_commands,
            peers: PeerTable::new(self.applications.len()),
            applications: self.applications,
            sequence: Arc::new(sequence),
            seats: Seats::new(self.restriction),
            limits: self.limits,
            transports: Mutex::default(),
            events: self.events,
            log: Arc::default(),
            refusals: Default::default(),
            tolerated_peers: Arc::new(tolerated_peers),
            lifecycle: Lifecycle::new(runtime),
        };
        Ok(Service::start(Arc::new(node)))
    }
}

impl fmt::Debug for ServiceBuilder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ServiceBuilder")
            .field("origin_host", &self.origin_host)
            .finish_non_exhaustive()
    }
}

debug_as_display!(ConfigError);
