//! Finding a realm's peers in DNS, and keeping connections and a route in step with it.

mod lookup;
mod peers;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;
use std::{fmt, io};

use hickory_resolver::TokioResolver;
use hickory_resolver::proto::rr::Name;
use tokio::time::{Instant, sleep, timeout_at};

use self::lookup::Search;
use self::peers::DiscoveredPeers;
use super::{Router, Server, Servers};
use crate::transport::{DEFAULT_PORT, TLS_PORT, Tcp};
use crate::{ConfigError, DiameterIdentity, Event, Service, Transport};

/// A shorter TTL counts as this, so that DNS is asked at most once a second.
const MIN_TTL: Duration = Duration::from_secs(2);
/// The longest pause after a search that failed or found nothing.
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
}

type Connect = dyn Fn(&Target) -> Option<Transport> + Send + Sync;

/// A way to reach a peer that DNS can name.
///
/// Needs the feature `discovery`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// TCP.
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
    /// Its name in DNS, which need not be its Origin-Host.
    pub host: String,
    /// Its port.
    pub port: u16,
    /// How to reach it.
    pub protocol: Protocol,
    /// At least one.
    pub addresses: Vec<SocketAddr>,
    /// Lower is better. It follows NAPTR order and preference, and then SRV priority.
    pub priority: u32,
    /// Its SRV weight, at least 1.
    pub weight: u16,
}

impl Discovery {
    /// Looks for TCP peers, through the system's name servers.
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
        })
    }

    /// Asks this name server instead of the system's.
    pub fn name_server(self, address: SocketAddr) -> Self {
        Self { name_server: Some(address), ..self }
    }

    /// Looks for these protocols, best first, and has `connect` make each target's transport, or
    /// decline it. DNS does not prove who a peer is: this is the place for TLS and admission.
    pub fn transports(
        self,
        protocols: impl IntoIterator<Item = Protocol>,
        connect: impl Fn(&Target) -> Option<Transport> + Send + Sync + 'static,
    ) -> Self {
        Self { protocols: protocols.into_iter().collect(), connect: Box::new(connect), ..self }
    }

    /// How requests are shared among the peers. Default: [`Servers::by_session`].
    pub fn balance(self, balance: fn(Vec<Server>) -> Servers) -> Self {
        Self { balance, ..self }
    }

    /// What DNS says now, best first.
    pub async fn lookup(&self) -> io::Result<Vec<Target>> {
        Ok(self.search(&lookup::resolver(self.name_server)?).await?.0)
    }

    /// Gives a future to spawn. It connects `service` to the peers, gives `router` a route to them,
    /// and follows DNS until the service stops. Dropping it removes the route and the connections.
    ///
    /// Records are read again at half their TTL. If that keeps failing, they expire with it.
    pub fn run(
        self,
        service: &Service,
        router: &Router,
    ) -> Result<impl Future<Output = ()> + Send + use<>, ConfigError> {
        let resolver = lookup::resolver(self.name_server)
            .map_err(|error| ConfigError::invalid("name_server", error))?;
        let (mut events, key) = (service.subscribe(), (self.realm.clone(), self.application_id));
        let mut peers = DiscoveredPeers::new(service.clone(), router.clone(), key, self.balance);
        Ok(async move {
            let stopped =
                async { while !matches!(events.next().await, None | Some(Event::Stop)) {} };
            tokio::select! {
                () = stopped => {}
                never = self.follow(&resolver, &mut peers) => match never {},
            }
        })
    }

    async fn follow(&self, resolver: &TokioResolver, peers: &mut DiscoveredPeers) -> Infallible {
        let (mut expiry, mut retry) = (Instant::now(), MIN_TTL / 2);
        loop {
            let (start, mut search) = (Instant::now(), pin!(self.search(resolver)));
            let outcome = match timeout_at(expiry, &mut search).await {
                Ok(outcome) => outcome,
                Err(_) => {
                    peers.update(Vec::new(), &*self.connect).await;
                    search.await
                }
            };
            match outcome {
                Ok((targets, ttl)) if !targets.is_empty() => {
                    let ttl = ttl.max(MIN_TTL);
                    (expiry, retry) = (start + ttl, MIN_TTL / 2);
                    peers.update(targets, &*self.connect).await;
                    sleep((ttl / 2).saturating_sub(start.elapsed())).await;
                    continue;
                }
                Ok(_) => {
                    tracing::warn!(realm = %self.realm, "DNS names no peer");
                    expiry = start;
                }
                Err(error) => tracing::warn!(realm = %self.realm, "{error}"),
            }
            let next = Instant::now() + retry;
            if expiry <= next {
                tokio::time::sleep_until(expiry).await;
                peers.update(Vec::new(), &*self.connect).await;
            }
            tokio::time::sleep_until(next).await;
            retry = MAX_RETRY_DELAY.min(retry * 2);
        }
    }

    async fn search(&self, resolver: &TokioResolver) -> io::Result<(Vec<Target>, Duration)> {
        Search::run(resolver, &self.name, self.application_id, &self.protocols).await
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
