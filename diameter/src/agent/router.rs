//! The router, as programs see it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::steering::{Chosen, RouterState, Unrouted};
use super::table::{Entry, Table};
use super::{Abatement, Redirects, RoutingTable, read};
use crate::dicts::base::avp;
use crate::dicts::relay;
use crate::{Action, Application, Call, CallErrorKind, ConfigError, Filter, Request, ResultCode};

/// A client gives up after Tx, for which RFC 8506 recommends 10 s. An agent that gave up sooner would
/// report a failure for a request that the server may still charge.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(15);

/// Decides where requests go: by a routing table, by redirects and by overload reports, each of
/// which is optional. Clones are the same router.
///
/// As an [`Application`], it is an agent for every application that the service has no other for.
///
/// ```
/// use diameter::Service;
/// use diameter::agent::{Route, Router, RoutingTable, Servers};
///
/// # fn start() -> Result<Service, diameter::ConfigError> {
/// let servers = Servers::by_session(["ocs1.example.com", "ocs2.example.com"]);
/// let routes = RoutingTable::new().realm("example.com", Route::relay(servers));
/// let router = Router::builder().routes(routes).build()?;
/// Service::builder("agent.example.com", "example.com").application(router).start()
/// # }
/// ```
#[derive(Clone)]
pub struct Router(pub(super) Arc<RouterState>);

/// The configuration of a [`Router`].
#[derive(Debug)]
#[must_use]
pub struct RouterBuilder {
    routes: Option<RoutingTable>,
    servers: Option<Filter>,
    redirects: Option<Redirects>,
    abatement: Option<Abatement>,
    timeout: Duration,
}

impl RouterBuilder {
    /// Routes by this table. Without one, a request goes to the first of its
    /// [`Candidates`](crate::Candidates).
    pub fn routes(self, routes: RoutingTable) -> Self {
        Self { routes: Some(routes), ..self }
    }

    /// Names the servers of a router that has no routing table.
    ///
    /// A request goes to its Destination-Host if that is any peer, and else to a peer that passes
    /// `servers`. A server's own request for a host goes back through the agent that this host was
    /// heard behind, and never to another server.
    ///
    /// ```
    /// use diameter::{Filter, agent::Router};
    ///
    /// // The peers that we connect to are the servers.
    /// let router = Router::builder().servers(Filter::Dialled).build()?;
    /// # Ok::<(), diameter::ConfigError>(())
    /// ```
    pub fn servers(self, servers: Filter) -> Self {
        Self { servers: Some(servers), ..self }
    }

    /// Follows redirects. Without this, 3006 is an answer like any other.
    pub fn follow_redirects(self, redirects: Redirects) -> Self {
        Self { redirects: Some(redirects), ..self }
    }

    /// Acts on overload reports.
    pub fn abate_overload(self, abatement: Abatement) -> Self {
        Self { abatement: Some(abatement), ..self }
    }

    /// Sets how long a relayed request may wait for its answer, unless its
    /// [route](super::Route::timeout) or its call has a timeout. Default: 15 s, which is longer than
    /// the Tx of a credit-control client.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Makes the router.
    ///
    /// # Errors
    ///
    /// Fails if the routing table is not valid, as [`Router::replace_routes`] describes.
    pub fn build(self) -> Result<Router, ConfigError> {
        let router = Router(Arc::new(RouterState::new(
            self.servers,
            self.redirects,
            self.abatement,
            self.timeout,
        )));
        self.routes.map(|routes| router.replace_routes(routes)).transpose()?;
        Ok(router)
    }
}

impl Router {
    /// Starts to configure a router.
    pub fn builder() -> RouterBuilder {
        RouterBuilder {
            routes: None,
            servers: None,
            redirects: None,
            abatement: None,
            timeout: DEFAULT_TIMEOUT,
        }
    }

    /// Replaces the routing table while requests flow.
    ///
    /// # Errors
    ///
    /// Fails if a name is not valid, a realm or application has two routes, or a route has no server, a
    /// server twice or a weight of 0. The old table then stays.
    pub fn replace_routes(&self, routes: RoutingTable) -> Result<(), ConfigError> {
        let table = Table::new(routes)?;
        self.0.change_routes(|routes| routes.configured.replace(table));
        Ok(())
    }

    /// Steers a call of your own, or one from [`Request::relay`], among the peers that pass its
    /// filters. It fails with [`NoRoute`](crate::CallErrorKind::NoRoute) if the table has no
    /// servers for it. A proxy route's edits are not applied.
    #[inline]
    pub fn route<A: Send + 'static>(&self, call: Call<A>) -> Call<A> {
        call.steer(self.0.clone())
    }

    /// Does with a request what the routing table says, and gives `local` those that are for this
    /// node (RFC 6733 section 6.1.4).
    ///
    /// A realm without a route is answered with 3003, an application without one with 3007, and a
    /// route whose servers are all down with 3002.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the request without an answer.
    pub async fn serve<T, F: Future<Output = Action>>(
        &self,
        mut request: Request<T>,
        local: impl FnOnce(Request<T>) -> F,
    ) -> Action {
        let raw = request.untyped();
        let host = read::<avp::DestinationHost>(raw);
        let realm = read::<avp::DestinationRealm>(raw);
        let is_ours = match &host {
            Some(host) => *host == request.peer().local().origin_host,
            None => realm.is_none(),
        };
        if is_ours || !raw.header.proxiable {
            return local(request).await;
        }
        let entry =
            self.0.routes.read().find_for(host.as_ref(), realm.clone(), raw.header.application_id);
        let edits = match entry.as_deref() {
            Some(Entry::Local) if host.is_none() => return local(request).await,
            Some(Entry::Redirect(answer)) if host.is_none() => {
                return request.reply_untyped(answer.clone());
            }
            // RFC 6733 section 6.1.5: a Destination-Host that is a peer comes before the routes.
            Some(Entry::Redirect(answer)) => {
                let redirection = request.reply_untyped(answer.clone());
                return match self.route(request.relay().extra(Unrouted)).await {
                    Err(error)
                        if !error.may_have_been_sent() && error.kind() != CallErrorKind::Loop =>
                    {
                        redirection
                    }
                    outcome => outcome.into(),
                };
            }
            Some(Entry::Forward(forward)) => forward.edits.clone(),
            None if host.is_none()
                && realm.is_some_and(|realm| self.0.routes.read().has_realm(&realm)) =>
            {
                return Action::error(ResultCode::APPLICATION_UNSUPPORTED);
            }
            // Its Destination-Host may still be a peer.
            Some(Entry::Local) | None => None,
        };
        let Some((edits, entry)) = edits.zip(entry) else {
            let call = request.relay();
            return self.route(if host.is_some() { call.extra(Unrouted) } else { call }).into();
        };
        if let Err(result_code) = (edits.request)(request.untyped_mut()) {
            return request.fail(result_code);
        }
        let mut outcome = self.route(request.relay().extra(Chosen(entry))).await;
        if let Ok(answer) = &mut outcome {
            (edits.answer)(answer);
        }
        outcome.into()
    }
}

impl Application for Router {
    type Dictionary = relay::Dictionary;

    async fn handle_request(&self, request: Request<relay::Request>) -> Action {
        self.serve(request, |_| async { Action::error(ResultCode::APPLICATION_UNSUPPORTED) }).await
    }
}

impl fmt::Debug for Router {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Router").finish_non_exhaustive()
    }
}
