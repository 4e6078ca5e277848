//! A request goes only where it belongs, and no peer can move another's traffic.

use std::time::Duration;

use diameter::agent::{Redirects, Route, Router, RoutingTable, Servers};
use diameter::dicts::base::RedirectHostUsage as Usage;
use diameter::dicts::credit_control::Ccr;
use diameter::{CallErrorKind, Filter, Limits, PeerKind, Request, ResultCode, Service, Transport};
use diameter_tests::charging::{ccr, client, connect, grant, identity, listen, node, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, REQUEST, avp, number};
use tokio::time::{Instant, sleep};

use crate::redirects::redirector;
use crate::support::*;

const SECOND: Duration = Duration::from_secs(1);

/// Whether a call for the absent host `z` is sent to any peer.
async fn is_sent(service: &Service) -> bool {
    service.call(to_host('z')).await.unwrap_err().kind() != CallErrorKind::NoPeer
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_dialled_us_must_show_or_be_declared_that_it_is_an_agent() {
    let hub = || server("hub.example.com", grant);
    let (service, address) = listen(hub()).await;
    let mut script = Script::client(&address, &host('a')).await;
    assert!(!is_sent(&service).await);
    // The request is from client.example.com, and so shows that `a` passes requests on.
    script.ask(&wire::ccr(1, &[])).await;
    assert!(is_sent(&service).await);

    let (service, address) = listen(hub()).await;
    let mut script = Script::new(address.connect_stream().unwrap(), &host('a'));
    script.offer(&[number(258, u32::MAX)]).await;
    assert!(is_sent(&service).await);

    for (kind, expected) in [(PeerKind::Agent, true), (PeerKind::EndNode, false)] {
        let (service, address) = listen(hub().declare_peer(host('a'), kind)).await;
        let mut script = Script::client(&address, &host('a')).await;
        if kind == PeerKind::EndNode {
            script.ask(&wire::ccr(1, &[])).await;
        }
        assert_eq!(is_sent(&service).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_we_dial_may_be_an_agent_unless_it_is_declared_an_end_node() {
    let nodes = servers("a").await;
    assert_eq!(letter(client_of(&nodes).await.call(to_host('z')).await), 'a');

    let nodes = servers("a").await;
    let service = client().start().unwrap();
    let transport = Transport::connect(nodes[0].1.clone()).peer_kind(PeerKind::EndNode);
    service.add_transport(transport).await.unwrap().wait_until_up().await.unwrap();
    assert!(!is_sent(&service).await);
    assert_eq!(letter(service.call(to_host('a')).await), 'a');
    assert_eq!(letter(service.call(ccr(0)).await), 'a');
}

#[tokio::test(start_paused = true)]
async fn a_server_can_refuse_foreign_destinations() {
    let nodes = [listen(server(&host('a'), grant).refuse_foreign_destinations(true)).await];
    let service = client_of(&nodes).await;
    let mut own_host = to_realm("other.net");
    own_host.destination_host = Some(identity("A.example.com"));
    for (request, expected) in
        [(to_host('z'), 3002), (to_realm("other.net"), 3003), (own_host, 2001), (ccr(0), 2001)]
    {
        assert_eq!(code(service.call(request).await), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_relay_skips_peers_in_the_route_record_and_peers_without_the_application() {
    let nodes = servers("ab").await;
    let (_agent, address) = agent(&Router::builder().build().unwrap(), &nodes).await;
    let mut script = Script::client(&address, "client.example.com").await;
    for id in 0..4 {
        let answer = script.ask(&wire::ccr(id, &[avp(282, "A.example.com")])).await;
        assert_eq!(answer.avps.find(264, None).unwrap().data(), host('b').as_bytes());
    }
    let visited = [avp(282, host('a')), avp(282, host('b'))];
    assert_eq!(result_code(&script.ask(&wire::ccr(5, &visited)).await), 3002);
    for extra in [vec![], vec![avp(293, host('a'))]] {
        let avps = [wire::ccr_avps("client.example.com"), extra].concat();
        assert_eq!(
            result_code(&script.ask(&wire::message(REQUEST, 316, 77, 6, &avps)).await),
            3002
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_redirect_route_comes_after_a_destination_host_that_is_a_peer() {
    let uri = "aaa://b.example.com".parse().unwrap();
    let routes = RoutingTable::new().realm("example.com", Route::redirect([uri]));
    let nodes = servers("a").await;
    let agents = [agent(&router(routes), &nodes).await];
    let service = client_of(&agents).await;
    assert_eq!(letter(service.call(to_host('a')).await), 'a');
    assert_eq!(code(service.call(to_host('z')).await), 3006);
    assert_eq!(code(service.call(ccr(0)).await), 3006);
}

#[tokio::test(start_paused = true)]
async fn a_proxy_policy_holds_whatever_realm_a_request_for_its_server_gives() {
    let refuse = |_: &mut _| Err(ResultCode::AUTHORIZATION_REJECTED);
    let route = Route::proxy(Servers::by_weight([named('a')]), refuse, |_| {});
    let nodes = servers("a").await;
    let routes = RoutingTable::new().realm("example.com", route);
    let (_agent, address) = agent(&router(routes), &nodes).await;
    let mut script = Script::client(&address, "client.example.com").await;
    for realm in [Some("example.com"), Some("unrouted.net"), None] {
        let mut avps = wire::ccr_avps("client.example.com");
        avps.splice(3..4, realm.map(|realm| avp(283, realm)));
        avps.push(avp(293, host('a')));
        let answer = script.ask(&wire::message(REQUEST, 272, 4, 1, &avps)).await;
        assert_eq!(result_code(&answer), 5003, "{realm:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_clients_redirect_moves_no_traffic_unless_it_is_trusted() {
    let trusted = Redirects::new().trust(Filter::Host(identity(&host('r'))));
    for (redirects, expected) in [(Redirects::new(), 3006), (trusted, 2001)] {
        let nodes = servers("ab").await;
        let routes = table(Servers::by_weight([named('a')]));
        let router = Router::builder().routes(routes).follow_redirects(redirects).build().unwrap();
        let agents = [agent(&router, &nodes).await];
        let mut issuer = Script::client(&agents[0].1, &host('r')).await;
        let service = client_of(&agents).await;
        let mut request = to_realm("clients.net");
        request.destination_host = Some(identity(&host('r')));
        let call = tokio::spawn(service.call(request).into_future());
        let request = issuer.expect(272).await;
        let for_a_day = [avp(292, "aaa://b.example.com"), number(261, 4), number(262, 86_400)];
        issuer.answer(&request, 3006, &for_a_day).await;
        assert_eq!(code(call.await.unwrap()), expected);
        // Even a trusted redirect is cached only for the route that it came from.
        assert_eq!(letter(service.call(ccr(1)).await), 'a');
    }
}

#[tokio::test(start_paused = true)]
async fn a_redirected_request_fails_over_within_its_route() {
    let mut nodes = servers("b").await;
    nodes.push(listen(redirector('r', "a", Usage::DONT_CACHE)).await);
    let service = client_of(&nodes).await;
    let mut target = Script::dialled_by(&service, &host('a')).await;
    let routes = table(Servers::by_weight([named('r'), named('b').priority(1)]));
    let router = Router::builder().routes(routes).follow_redirects(Redirects::new()).build();
    let call = tokio::spawn(router.unwrap().route(service.call(ccr(0))).into_future());
    target.expect(272).await;
    drop(target);
    assert_eq!(letter(call.await.unwrap()), 'b');
}

#[tokio::test(start_paused = true)]
async fn a_router_waits_longer_than_a_clients_tx_unless_the_route_says_otherwise() {
    let route = || Route::relay(Servers::by_weight([named('a')]));
    for (route, expected) in [(route(), 15), (route().timeout(2 * SECOND), 2)] {
        let routes = RoutingTable::new().realm("example.com", route);
        let (service, address) = agent(&router(routes), &[]).await;
        let _silent = Script::dialled_by(&service, &host('a')).await;
        let mut script = Script::client(&address, "client.example.com").await;
        let started = Instant::now();
        assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 3002);
        assert_eq!(started.elapsed().as_secs(), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_full_server_stalls_no_request_of_a_weighted_route() {
    let stalled = async |request: Request<Ccr>| {
        sleep(3600 * SECOND).await;
        grant(request).await
    };
    let mut nodes = servers("b").await;
    nodes.push(listen(server(&host('a'), stalled)).await);
    let limited = node("client.example.com")
        .client::<diameter::dicts::credit_control::Dictionary>()
        .limits(Limits::new().calls_in_flight(2));
    let service = connect(limited, &[&nodes[0].1, &nodes[1].1]).await;
    for _ in 0..2 {
        tokio::spawn(service.call(to_host('a')).into_future());
    }
    sleep(SECOND).await;
    let router = router(table(Servers::by_weight([named('a'), named('b')])));
    assert_eq!(spread(&service, &router, 0..6).await, "bbbbbb");
}

fn following() -> Router {
    Router::builder().servers(Filter::Dialled).follow_redirects(Redirects::new()).build().unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_redirect_by_the_destination_host_is_followed() {
    let nodes = servers("b").await;
    let agents = [agent(&following(), &nodes).await];
    let mut named = Script::dialled_by(&agents[0].0, &host('a')).await;
    let service = client_of(&agents).await;
    let call = tokio::spawn(service.call(to_host('a')).into_future());
    let request = named.expect(272).await;
    named.answer(&request, 3006, &[avp(292, "aaa://b.example.com")]).await;
    assert_eq!(letter(call.await.unwrap()), 'b');
}

#[tokio::test(start_paused = true)]
async fn a_redirect_by_a_host_behind_an_agent_moves_no_other_traffic() {
    for usage in 2..=6 {
        let nodes = servers("b").await;
        let routes = table(Servers::by_weight([named('r')]));
        let router = Router::builder().routes(routes).follow_redirects(Redirects::new()).build();
        let agents = [agent(&router.unwrap(), &nodes).await];
        let mut next_agent = Script::dialled_by(&agents[0].0, &host('r')).await;
        let service = client_of(&agents).await;
        let call = tokio::spawn(service.call(to_host('z')).into_future());
        let request = next_agent.expect(272).await;
        // The host behind the agent gives the agent's name as its Origin-Host.
        let for_a_day = [avp(292, "aaa://b.example.com"), number(261, usage), number(262, 86_400)];
        next_agent.answer(&request, 3006, &for_a_day).await;
        assert_eq!(letter(call.await.unwrap()), 'b');
        tokio::spawn(service.call(ccr(1)).into_future());
        next_agent.expect(272).await;
    }
}

/// Sends a request of `origin` through `script`, and reads its answer.
async fn pass_on(script: &mut Script, origin: &str) {
    script.ask(&wire::message(REQUEST, 272, 4, 1, &wire::ccr_avps(origin))).await;
}

#[tokio::test(start_paused = true)]
async fn a_client_behind_two_agents_is_reached_when_the_first_closes() {
    let nodes = servers("s").await;
    let (_agent, address) = agent(&following(), &nodes).await;
    let mut first = Script::client(&address, &host('a')).await;
    let mut second = Script::client(&address, &host('b')).await;
    pass_on(&mut first, &host('c')).await;
    pass_on(&mut second, &host('c')).await;
    drop(first);
    sleep(SECOND).await;
    tokio::spawn(nodes[0].0.call(to_host('c')).into_future());
    second.expect(272).await;
}

#[tokio::test(start_paused = true)]
async fn a_client_cannot_place_a_dialled_server_behind_itself() {
    let nodes = servers("st").await;
    let (_agent, address) = agent(&following(), &nodes).await;
    nodes[1].0.stop().await;
    let mut stranger = Script::client(&address, &host('m')).await;
    pass_on(&mut stranger, &host('t')).await;
    let started = Instant::now();
    assert_eq!(code(nodes[0].0.call(to_host('t')).await), 3002);
    assert!(started.elapsed() < SECOND, "the request waited for the stranger");
}

#[tokio::test(start_paused = true)]
async fn an_agent_that_has_lost_its_servers_fails_no_call_while_another_has_one() {
    let nodes = servers("a").await;
    let empty = listen(node("empty.example.com").application(following())).await;
    let agents = [empty, agent(&following(), &nodes).await];
    let service = client_of(&agents).await;
    for session in 0..1000 {
        assert_eq!(letter(service.call(ccr(session)).await), 'a');
    }
}
