//! The routing table (RFC 6733 section 2.7).

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::servers::{Pool, Servers};
use crate::dicts::base::{RedirectHostUsage, avp};
use crate::{Avps, ConfigError, DiameterIdentity, DiameterUri, EncodeError, Message, ResultCode};

/// What to do with requests, by Destination-Realm and Application-Id.
///
/// The most specific entry wins: realm and application, then realm, then the default. It is checked
/// when it is given to a [`Router`](super::Router).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RoutingTable(Vec<Row>);

#[derive(Clone, Debug)]
struct Row {
    realm: Option<String>,
    application: Option<u32>,
    route: Route,
}

impl RoutingTable {
    /// Makes a table without routes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Routes one application of a realm.
    pub fn application(mut self, realm: impl AsRef<str>, id: u32, route: Route) -> Self {
        self.0.push(Row { realm: Some(realm.as_ref().to_owned()), application: Some(id), route });
        self
    }

    /// Routes the applications of a realm that have no entry of their own.
    pub fn realm(mut self, realm: impl AsRef<str>, route: Route) -> Self {
        self.0.push(Row { realm: Some(realm.as_ref().to_owned()), application: None, route });
        self
    }

    /// Routes whatever has no other entry.
    pub fn default_route(mut self, route: Route) -> Self {
        self.0.push(Row { realm: None, application: None, route });
        self
    }
}

/// What is done with the requests of one entry in a [`RoutingTable`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Route {
    kind: Kind,
    timeout: Option<Duration>,
}

#[derive(Clone, Debug)]
enum Kind {
    Local,
    Forward(Servers, Option<Arc<Edits>>),
    Redirect(Vec<DiameterUri>, RedirectHostUsage, Duration),
}

type EditRequest = dyn Fn(&mut Message) -> Result<(), ResultCode> + Send + Sync;

pub(super) struct Edits {
    pub(super) request: Box<EditRequest>,
    pub(super) answer: Box<dyn Fn(&mut Message) + Send + Sync>,
}

impl Route {
    /// Leaves the requests to the handler given to [`Router::serve`](super::Router::serve).
    pub fn local() -> Self {
        Self::new(Kind::Local)
    }

    /// Forwards the requests unchanged, but for a Route-Record.
    pub fn relay(servers: Servers) -> Self {
        Self::new(Kind::Forward(servers, None))
    }

    /// Forwards the requests after `edit_request`, which may instead refuse one with a Result-Code. The
    /// server's answer goes back after `edit_answer`.
    ///
    /// The route also applies to a request that names one of its servers and gives another realm.
    pub fn proxy(
        servers: Servers,
        edit_request: impl Fn(&mut Message) -> Result<(), ResultCode> + Send + Sync + 'static,
        edit_answer: impl Fn(&mut Message) + Send + Sync + 'static,
    ) -> Self {
        let edits = Edits { request: Box::new(edit_request), answer: Box::new(edit_answer) };
        Self::new(Kind::Forward(servers, Some(Arc::new(edits))))
    }

    /// Answers the requests with 3006 and these hosts.
    pub fn redirect(hosts: impl IntoIterator<Item = DiameterUri>) -> Self {
        Self::cached_redirect(hosts, RedirectHostUsage::DONT_CACHE, Duration::ZERO)
    }

    /// Answers the requests with 3006 and these hosts, and lets the sender apply that to the requests
    /// that `usage` names, for `time`.
    pub fn cached_redirect(
        hosts: impl IntoIterator<Item = DiameterUri>,
        usage: RedirectHostUsage,
        time: Duration,
    ) -> Self {
        Self::new(Kind::Redirect(hosts.into_iter().collect(), usage, time))
    }

    /// Sets how long a request of this route may wait for its answer, in place of the
    /// [router's timeout](super::RouterBuilder::timeout).
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    fn new(kind: Kind) -> Self {
        Self { kind, timeout: None }
    }
}

impl fmt::Debug for Edits {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Edits").finish_non_exhaustive()
    }
}

/// A [`Route`] that has been checked.
pub(super) enum Entry {
    Local,
    Forward(Forward),
    /// The AVPs of the answer.
    Redirect(Avps),
}

/// A route that passes requests on.
pub(super) struct Forward {
    /// Tells routes apart, also those of a table that has been replaced.
    pub(super) id: u64,
    pub(super) pool: Pool,
    pub(super) edits: Option<Arc<Edits>>,
    pub(super) timeout: Option<Duration>,
}

impl Entry {
    pub(super) fn new(route: Route) -> Result<Self, ConfigError> {
        match route.kind {
            Kind::Local => Ok(Self::Local),
            Kind::Forward(servers, edits) => {
                static NEXT_ID: AtomicU64 = AtomicU64::new(1);
                let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
                Ok(Self::Forward(Forward {
                    id,
                    pool: Pool::new(servers)?,
                    edits,
                    timeout: route.timeout,
                }))
            }
            Kind::Redirect(hosts, ..) if hosts.is_empty() => {
                Err(ConfigError::invalid("redirect", "it needs at least one host"))
            }
            Kind::Redirect(hosts, usage, time) => redirection(hosts, usage, time)
                .map(Self::Redirect)
                .map_err(|error| ConfigError::invalid("redirect", error)),
        }
    }

    pub(super) fn forward(&self) -> Option<&Forward> {
        if let Self::Forward(forward) = self { Some(forward) } else { None }
    }

    pub(super) fn pool(&self) -> Option<&Pool> {
        self.forward().map(|forward| &forward.pool)
    }

    pub(super) fn edits(&self) -> Option<&Arc<Edits>> {
        self.forward()?.edits.as_ref()
    }
}

fn redirection(
    hosts: Vec<DiameterUri>,
    usage: RedirectHostUsage,
    time: Duration,
) -> Result<Avps, EncodeError> {
    let mut avps = Avps::new();
    avps.push::<avp::ResultCode>(ResultCode::REDIRECT_INDICATION)?;
    hosts.into_iter().try_for_each(|host| avps.push::<avp::RedirectHost>(host))?;
    if usage != RedirectHostUsage::DONT_CACHE {
        avps.push::<avp::RedirectHostUsage>(usage)?;
        avps.push::<avp::RedirectMaxCacheTime>(u32::try_from(time.as_secs()).unwrap_or(u32::MAX))?;
    }
    Ok(avps)
}

/// A [`RoutingTable`] that has been checked and indexed.
#[derive(Default)]
pub(super) struct Table {
    realms: HashMap<DiameterIdentity, HashMap<Option<u32>, Arc<Entry>>>,
    default: Option<Arc<Entry>>,
    /// The servers of all routes.
    hosts: HashSet<DiameterIdentity>,
    /// For each server of a proxy route, those routes with the applications that they are for.
    proxies: HashMap<DiameterIdentity, BTreeMap<Option<u32>, Arc<Entry>>>,
}

/// The routes of a router: those it was given, and those found in DNS.
#[derive(Default)]
pub(super) struct Routes {
    pub(super) configured: Option<Table>,
    pub(super) discovered: HashMap<(DiameterIdentity, u32), Arc<Entry>>,
}

impl Table {
    pub(super) fn new(routes: RoutingTable) -> Result<Self, ConfigError> {
        let mut table = Self::default();
        for Row { realm, application, route } in routes.0 {
            let invalid = |problem: &dyn fmt::Display| {
                let name = match (&realm, application) {
                    (Some(realm), Some(id)) => format!("application {id} of {realm:?}"),
                    (Some(realm), None) => format!("{realm:?}"),
                    (None, _) => "the default".to_owned(),
                };
                ConfigError::invalid("routes", format!("{name}: {problem}"))
            };
            let entry = Arc::new(Entry::new(route).map_err(|error| invalid(&error))?);
            table.hosts.extend(entry.pool().into_iter().flat_map(|pool| pool.hosts.clone()));
            for host in entry.edits().and(entry.pool()).into_iter().flat_map(|pool| &pool.hosts) {
                let routes = table.proxies.entry(host.clone()).or_default();
                routes.entry(application).or_insert_with(|| entry.clone());
            }
            let earlier = match &realm {
                Some(realm) => {
                    let realm = DiameterIdentity::new(realm).map_err(|error| invalid(&error))?;
                    table.realms.entry(realm).or_default().insert(application, entry)
                }
                None => table.default.replace(entry),
            };
            if earlier.is_some() {
                return Err(invalid(&"it has two routes"));
            }
        }
        Ok(table)
    }
}

impl Routes {
    pub(super) fn find(&self, realm: Option<DiameterIdentity>, id: u32) -> Option<Arc<Entry>> {
        let table = self.configured.as_ref();
        let of_realm = realm.as_ref().and_then(|realm| table?.realms.get(realm));
        (of_realm.and_then(|entries| entries.get(&Some(id))))
            .or_else(|| self.discovered.get(&(realm?, id)))
            .or_else(|| of_realm?.get(&None))
            .or_else(|| table?.default.as_ref())
            .cloned()
    }

    /// The entry for a request. If it names a server of a proxy route, that route applies whatever its
    /// realm, unless the realm's own route has the server too. Otherwise any client could avoid the
    /// route's edits by giving another realm.
    pub(super) fn find_for(
        &self,
        host: Option<&DiameterIdentity>,
        realm: Option<DiameterIdentity>,
        id: u32,
    ) -> Option<Arc<Entry>> {
        let entry = self.find(realm, id);
        let proxy = host.and_then(|host| {
            let routes = self.configured.as_ref()?.proxies.get(host)?;
            let is_listed = entry
                .as_deref()
                .and_then(Entry::pool)
                .is_some_and(|pool| pool.hosts.contains(host));
            let best = routes.get(&Some(id)).or_else(|| routes.values().next());
            best.filter(|_| !is_listed).cloned()
        });
        proxy.or(entry)
    }

    /// Whether the route with this id was found in DNS.
    pub(super) fn is_discovered(
        &self,
        realm: Option<DiameterIdentity>,
        application_id: u32,
        id: u64,
    ) -> bool {
        let entry = realm.and_then(|realm| self.discovered.get(&(realm, application_id)));
        entry.and_then(|entry| entry.forward()).is_some_and(|forward| forward.id == id)
    }

    /// Whether the realm has a route for some application, where a table says what is served.
    pub(super) fn has_realm(&self, realm: &DiameterIdentity) -> bool {
        self.configured.as_ref().is_some_and(|table| {
            table.realms.contains_key(realm) || self.discovered.keys().any(|key| key.0 == *realm)
        })
    }

    pub(super) fn has_server(&self, host: &DiameterIdentity) -> bool {
        self.configured.as_ref().is_some_and(|table| table.hosts.contains(host))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_realm_that_only_discovery_knows_is_served() {
        let [found, other] = ["found.test", "other.test"].map(DiameterIdentity::from_static);
        let mut routes = Routes::default();
        routes.discovered.insert((found.clone(), 4), Arc::new(Entry::Local));
        // Without a table, its other applications still go to any peer.
        assert!(!routes.has_realm(&found));
        routes.configured = Some(Table::default());
        assert!(routes.has_realm(&found) && !routes.has_realm(&other));
    }
}
