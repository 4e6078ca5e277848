//! Following redirects, and caching them.

use std::time::Duration;

use diameter::agent::{Redirects, Route, Router, RoutingTable, Servers};
use diameter::dicts::base::RedirectHostUsage as Usage;
use diameter::dicts::credit_control::Ccr;
use diameter::{Filter, Service, ServiceBuilder, Transport};
use diameter_tests::charging::{ccr, identity, listen, node};

use crate::support::*;

const TIME: Duration = Duration::from_secs(10);

fn redirecting(targets: &str, usage: Usage) -> RoutingTable {
    let uris = targets.chars().map(|name| format!("aaa://{}", host(name)).parse().unwrap());
    RoutingTable::new().default_route(Route::cached_redirect(uris, usage, TIME))
}

pub(crate) fn redirector(name: char, targets: &str, usage: Usage) -> ServiceBuilder {
    node(&host(name)).application(router(redirecting(targets, usage)))
}

/// Sends everything to `r` unless a redirect says otherwise.
fn follower(redirects: Redirects) -> Router {
    let routes = RoutingTable::new().default_route(Route::relay(Servers::by_weight([named('r')])));
    Router::builder().routes(routes).follow_redirects(redirects).build().unwrap()
}

/// The servers `a` and `b`, and a redirect agent `r` that can change its mind.
struct Network {
    nodes: Vec<Node>,
    client: Service,
    redirector: Router,
    follower: Router,
}

impl Network {
    async fn new(redirects: Redirects) -> Self {
        let mut nodes = servers("ab").await;
        let redirector = router(RoutingTable::new());
        nodes.push(listen(node(&host('r')).application(redirector.clone())).await);
        Self { client: client_of(&nodes).await, nodes, redirector, follower: follower(redirects) }
    }

    /// Who answers `request`, while `r` redirects to `targets`.
    async fn ask(&self, request: Ccr, targets: &str, usage: Usage) -> char {
        self.redirector.replace_routes(redirecting(targets, usage)).unwrap();
        letter(self.follower.route(self.client.call(request)).await)
    }

    /// `b` unless a cached redirect applies.
    async fn probe(&self, request: Ccr) -> char {
        self.ask(request, "b", Usage::DONT_CACHE).await
    }
}

fn request(session: u32, user: &str, realm: &str) -> Ccr {
    let mut request = ccr(session);
    request.user_name = Some(user.into());
    request.destination_realm = identity(realm);
    request
}

#[tokio::test(start_paused = true)]
async fn each_usage_is_cached_for_its_requests_until_it_expires() {
    // The same request, and then another session, another user, and another realm.
    let probes = [(1, "u", "x.test"), (2, "u", "X.test"), (2, "v", "x.test"), (2, "v", "y.test")];
    for (usage, expected) in [
        (Usage::DONT_CACHE, "bbbb"),
        (Usage::ALL_SESSION, "abbb"),
        (Usage::ALL_USER, "aabb"),
        (Usage::REALM_AND_APPLICATION, "aaab"),
        (Usage::ALL_REALM, "aaab"),
        (Usage::ALL_APPLICATION, "aaaa"),
        (Usage::ALL_HOST, "aaaa"),
        (Usage(99), "bbbb"),
    ] {
        let network = Network::new(Redirects::new()).await;
        assert_eq!(network.ask(request(1, "u", "x.test"), "za", usage).await, 'a');
        tokio::time::sleep(TIME - Duration::from_secs(1)).await;
        for ((session, user, realm), name) in probes.into_iter().zip(expected.chars()) {
            assert_eq!(network.probe(request(session, user, realm)).await, name, "{usage}");
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert_eq!(network.probe(request(1, "u", "x.test")).await, 'b', "{usage}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_session_outranks_its_realm_and_a_destination_host_outranks_both() {
    let network = Network::new(Redirects::new()).await;
    assert_eq!(network.ask(ccr(1), "a", Usage::ALL_SESSION).await, 'a');
    assert_eq!(network.ask(ccr(2), "b", Usage::ALL_REALM).await, 'b');
    assert_eq!(network.probe(ccr(1)).await, 'a');
    assert_eq!(network.probe(to_host('a')).await, 'a');
}

#[tokio::test(start_paused = true)]
async fn a_cached_host_that_goes_down_is_forgotten() {
    let network = Network::new(Redirects::new()).await;
    assert_eq!(network.ask(ccr(1), "a", Usage::ALL_REALM).await, 'a');
    network.nodes[0].0.stop().await;
    assert_eq!(network.probe(ccr(1)).await, 'b');
}

#[tokio::test(start_paused = true)]
async fn the_cache_is_bounded_in_entries_and_in_their_size() {
    let network = Network::new(Redirects::new().max_cache_entries(3)).await;
    let long = request(9, &"u".repeat(600), "x.test");
    for session in 0..5 {
        network.ask(ccr(session), "a", Usage::ALL_SESSION).await;
    }
    assert_eq!(network.ask(long.clone(), "a", Usage::ALL_USER).await, 'a');
    assert_eq!(network.probe(long).await, 'b');
    assert_eq!(spread(&network.client, &network.follower, 0..5).await, "bbaaa");
}

#[tokio::test(start_paused = true)]
async fn hops_are_limited_and_a_circle_ends() {
    let mut nodes = servers("a").await;
    for (name, targets) in [('r', "s"), ('s', "rt"), ('t', "a")] {
        nodes.push(listen(redirector(name, targets, Usage::DONT_CACHE)).await);
    }
    let client = client_of(&nodes).await;
    let call = |hops| follower(Redirects::new().max_hops(hops)).route(client.call(ccr(0)));
    assert_eq!(letter(call(3).await), 'a');
    assert_eq!(code(call(2).await), 3006);
    nodes[3].0.stop().await;
    let error = call(usize::MAX).await.unwrap_err();
    assert_eq!(error.peer().unwrap().to_string(), host('s'));
    assert_eq!(code(Err(error)), 3006);
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_connected_to_us_must_be_allowed() {
    let nodes = [listen(redirector('r', "a", Usage::DONT_CACHE)).await];
    let stranger = &servers("a").await[0].0;
    let allowed = Filter::Host(identity(&host('a')));
    for (redirects, expected) in
        [(Redirects::new(), 3006), (Redirects::new().allow(allowed.clone()), 2001)]
    {
        let agent = [agent(&follower(redirects), &nodes).await];
        stranger.add_transport(Transport::connect(agent[0].1.clone())).await.unwrap();
        agent[0].0.wait_for_peer(allowed.clone()).await.unwrap();
        assert_eq!(code(client_of(&agent).await.call(ccr(0)).await), expected);
        agent[0].0.stop().await;
    }
}
