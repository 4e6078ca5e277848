//! Finding a realm's peers in DNS, and keeping connections and a route in step with it.

mod lookup;
mod peers;
mod queries;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;
use std::{fmt, io};

use hickory_resolver::proto::rr::Name;
use tokio::time::{Instant, sleep_until};

use self::lookup::{Found, Search};
use self::peers::DiscoveredPeers;
use self::queries::Resolver;
use super::{Router, Server, Servers};
use crate::transport::{DEFAULT_PORT, TLS_PORT, Tcp};
use crate::{ConfigError, DiameterIdentity, Event, Service, Transport};

/// The first pause after a search that failed or found nothing. It doubles with each further one.
const MIN_RETRY_DELAY: Duration = Duration::from_secs(1);
/// The longest such pause, which is the same as the default of Tc between attempts to connect.
const MAX_RETRY_DELAY: Duration = Duration::from_secs(30);

/// Finds the peers of one realm and application in DNS (RFC 6733 section 5.2, RFC 6408).
///
/// Needs the feature `discovery`.
///
/// ```no_run
/// use diameter::agent::{Discovery, Router};
///
/// # fn start(service: diameter::Service, router: Router) -> Result<(), diameter::ConfigError> {
/// tokio::spawn(Discovery::new("example.net", 4)?.run(&service, &router)?);
/// # Ok(()) }
/// ```
#[must_use]
pub struct Discovery {
    realm: DiameterIdentity,
    name: Name,
    application_id: u32,
    name_server: Option<SocketAddr>,
    protocols: Vec<Protocol>,
    connect: Box<Connect>,
    balance: fn(Vec<Server>) -> Servers,
    accepts_host_certificates: bool,
}

type Connect = dyn Fn(&Target) -> Option<Transport> + Send + Sync;

/// A way to reach a peer that DNS can name.
///
/// Needs the feature `discovery`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// TCP in clear text.
    Tcp,
    /// TLS over TCP.
    Tls,
    /// SCTP.
    Sctp,
}

/// A peer that DNS names.
///
/// Needs the feature `discovery`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// The peer's name in DNS, which need not be its Origin-Host.
    pub host: String,
    /// The peer's port.
    pub port: u16,
    /// How to reach the peer.
    pub protocol: Protocol,
    /// The peer's addresses, of which there is at least one.
    pub addresses: Vec<SocketAddr>,
    /// The peer's priority, where lower is better. It follows NAPTR order and preference, and then SRV priority.
    pub priority: u32,
    /// The peer's SRV weight, which is at least 1.
    pub weight: u16,
    /// The names that its certificate must cover if it uses TLS (RFC 6733 section 5.2): the realm, its
    /// own name, and the domain of each NAPTR replacement between them.
    pub certificate_names: Vec<String>,
}

impl Discovery {
    /// Creates a search for the TCP peers of a realm and an application, through the system's name
    /// servers.
    ///
    /// # Errors
    ///
    /// Fails if `realm` is not a valid DNS name.
    pub fn new(realm: impl AsRef<str>, application_id: u32) -> Result<Self, ConfigError> {
        let invalid = |error: &dyn fmt::Display| ConfigError::invalid("realm", error);
        let realm = DiameterIdentity::new(realm).map_err(|error| invalid(&error))?;
        let mut name = Name::from_ascii(realm.as_str()).map_err(|error| invalid(&error))?;
        name.set_fqdn(true);
        let connect = |target: &Target| {
            let mut connectors = target.addresses.iter().map(Tcp::connect);
            let first = Transport::connect(connectors.next()?);
            Some(connectors.fold(first, Transport::or))
        };
        Ok(Self {
            realm,
            name,
            application_id,
            name_server: None,
            protocols: vec![Protocol::Tcp],
            connect: Box::new(connect),
            balance: Servers::by_session,
            accepts_host_certificates: false,
        })
    }

    /// Asks this name server instead of the system's.
    pub fn name_server(self, address: SocketAddr) -> Self {
        Self { name_server: Some(address), ..self }
    }

    /// Looks for these protocols, best first, and has `connect` make each target's transport, or
    /// decline it. DNS does not prove who a peer is: this is the place for TLS and admission.
    ///
    /// With the feature `tls`, a peer that uses TLS from the first byte is refused unless its
    /// certificate covers all of [`Target::certificate_names`]. In-band TLS starts too late for that
    /// check, so make it in `Tls::authorize`.
    pub fn transports(
        self,
        protocols: impl IntoIterator<Item = Protocol>,
        connect: impl Fn(&Target) -> Option<Transport> + Send + Sync + 'static,
    ) -> Self {
        Self { protocols: protocols.into_iter().collect(), connect: Box::new(connect), ..self }
    }

    /// Sets how requests are shared among the peers. Default: [`Servers::by_session`].
    pub fn balance(self, balance: fn(Vec<Server>) -> Servers) -> Self {
        Self { balance, ..self }
    }

    /// Sets whether a target whose name is inside the realm's domain needs a certificate for that name
    /// only. Default: no, since RFC 6733 section 5.2 wants the certificate to cover the realm too.
    ///
    /// Forged records then still cannot lead out of the realm, but they can lead to any of its hosts
    /// that has a trusted certificate.
    pub fn accept_host_certificates(self, accept: bool) -> Self {
        Self { accepts_host_certificates: accept, ..self }
    }

    /// Returns the targets that DNS names now, best first.
    ///
    /// # Errors
    ///
    /// Fails if the system's DNS configuration cannot be read, or if a query failed and no target was
    /// found.
    pub async fn lookup(&self) -> io::Result<Vec<Target>> {
        let found = Search::run(self, &mut Resolver::new(self.name_server)?).await;
        match found.outcome.failure {
            Some(error) if found.targets.is_empty() => Err(error),
            _ => Ok(found.targets),
        }
    }

    /// Returns a future to spawn, which connects `service` to the peers, gives `router` a route to
    /// them, and follows DNS until the service stops.
    ///
    /// Records are read again at half their TTL. While that fails, they stay in force until their TTL
    /// has run out, and for at least 10 seconds.
    ///
    /// # Errors
    ///
    /// Fails if the system's DNS configuration cannot be read.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future removes the route and the connections.
    pub fn run(
        self,
        service: &Service,
        router: &Router,
    ) -> Result<impl Future<Output = ()> + Send + use<>, ConfigError> {
        let mut resolver = Resolver::new(self.name_server)
            .map_err(|error| ConfigError::invalid("name_server", error))?;
        let mut events = service.subscribe();
        let mut peers = DiscoveredPeers::new(service.clone(), router.clone(), &self);
        Ok(async move {
            let stopped =
                async { while !matches!(events.next().await, None | Some(Event::Stop)) {} };
            tokio::select! {
                () = stopped => {}
                never = self.follow(&mut resolver, &mut peers) => match never {},
            }
        })
    }

    async fn follow(&self, resolver: &mut Resolver, peers: &mut DiscoveredPeers) -> Infallible {
        let mut retry_delay = MIN_RETRY_DELAY;
        loop {
            let Found { targets, outcome } = Search::run(self, resolver).await;
            let mut next = outcome.refresh;
            if outcome.failure.is_none() && !targets.is_empty() {
                retry_delay = MIN_RETRY_DELAY;
            } else {
                match outcome.failure {
                    Some(error) => tracing::warn!(realm = %self.realm, "{error}"),
                    None => tracing::warn!(realm = %self.realm, "DNS names no peer"),
                }
                next = next.min(Instant::now() + retry_delay);
                retry_delay = MAX_RETRY_DELAY.min(retry_delay * 2);
            }
            peers.update(targets, &*self.connect).await;
            sleep_until(resolver.next_expiry().map_or(next, |expiry| expiry.min(next))).await;
        }
    }
}

impl Protocol {
    fn tag(self) -> &'static str {
        match self {
            Self::Tcp => "diameter.tcp",
            Self::Tls => "diameter.tls.tcp",
            Self::Sctp => "diameter.sctp",
        }
    }

    fn service(self) -> &'static str {
        match self {
            Self::Tcp => "_diameter._tcp",
            Self::Tls => "_diameters._tcp",
            Self::Sctp => "_diameter._sctp",
        }
    }

    fn port(self) -> u16 {
        if self == Self::Tls { TLS_PORT } else { DEFAULT_PORT }
    }
}

impl fmt::Debug for Discovery {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Discovery").field(&self.realm).field(&self.application_id).finish()
    }
}
