//! The routing table and its actions.

use std::time::Duration;

use diameter::agent::{Route, Router, RoutingTable, Server, Servers};
use diameter::dicts::base::{RedirectHostUsage, avp};
use diameter::transport::Memory;
use diameter::{CallErrorKind, ResultCode, Transport};
use diameter_tests::charging::{ccr, grant, identity, listen, server};
use diameter_tests::script::Script;
use diameter_tests::wire;

use crate::support::*;

fn only(name: char) -> Route {
    Route::relay(Servers::by_weight([named(name)]))
}

#[tokio::test(start_paused = true)]
async fn the_most_specific_route_wins_and_the_table_can_be_replaced() {
    let nodes = servers("abc").await;
    let routes = RoutingTable::new()
        .realm("one.test", only('b'))
        .application("ONE.test", 4, only('a'))
        .application("two.test", 5, only('a'))
        .realm("two.test", only('b'))
        .default_route(only('c'));
    let router = router(routes);
    let agent = [agent(&router, &nodes).await];
    let client = client_of(&agent).await;
    for (realm, name) in [("one.TEST", 'a'), ("two.test", 'b'), ("three.test", 'c')] {
        assert_eq!(letter(client.call(to_realm(realm)).await), name);
    }
    router.replace_routes(RoutingTable::new().default_route(only('b'))).unwrap();
    assert_eq!(letter(client.call(to_realm("one.test")).await), 'b');
}

#[tokio::test(start_paused = true)]
async fn what_cannot_be_routed_gets_its_own_result_code() {
    let nodes = servers("ab").await;
    let router = router(
        table(Servers::by_weight([named('a'), named('x')]))
            .application("other.test", 5, only('a'))
            .realm("down.test", only('x')),
    );
    let agent = [agent(&router, &nodes).await];
    let client = client_of(&agent).await;
    assert_eq!(code(client.call(to_realm("unknown.test")).await), 3003);
    assert_eq!(code(client.call(to_realm("other.test")).await), 3007);
    assert_eq!(code(client.call(to_realm("down.test")).await), 3002);
    assert_eq!(code(client.call(to_host('x')).await), 3002);
    // A peer needs no route.
    assert_eq!(letter(client.call(to_host('b')).await), 'b');

    let error = router.route(client.call(to_realm("unknown.test"))).await.unwrap_err();
    assert_eq!((error.kind(), error.may_have_been_sent()), (CallErrorKind::NoRoute, false));
}

#[tokio::test(start_paused = true)]
async fn a_request_does_not_go_where_it_has_been() {
    let nodes = servers("ab").await;
    let router = router(table(Servers::by_weight([named('a'), named('b').priority(1)])));
    let agent = [agent(&router, &nodes).await];
    let client = client_of(&agent).await;
    let mut request = ccr(0);
    request.route_record.push(identity("A.example.com"));
    assert_eq!(letter(client.call(request.clone()).await), 'b');
    request.route_record.push(identity("b.example.com"));
    assert_eq!(code(client.call(request.clone()).await), 3002);
    request.route_record.push(identity("agent.example.com"));
    assert_eq!(code(client.call(request).await), 3005);
}

#[tokio::test(start_paused = true)]
async fn a_node_serves_its_own_realm_and_relays_the_rest() {
    let nodes = servers("a").await;
    let router =
        router(RoutingTable::new().realm("home.test", Route::local()).default_route(only('a')));
    let both = [listen(server(&host('l'), move |request| {
        let router = router.clone();
        async move { router.serve(request, grant).await }
    }))
    .await];
    let transport = both[0].0.add_transport(Transport::connect(nodes[0].1.clone())).await.unwrap();
    transport.wait_until_up().await.unwrap();
    let client = client_of(&both).await;
    assert_eq!(letter(client.call(to_realm("home.test")).await), 'l');
    assert_eq!(letter(client.call(to_host('l')).await), 'l');
    assert_eq!(letter(client.call(to_realm("away.test")).await), 'a');
}

#[tokio::test(start_paused = true)]
async fn a_proxy_edits_requests_and_answers() {
    let route = Route::proxy(
        Servers::by_weight([named('a')]),
        |request| match request.avps.get::<avp::UserName>() {
            Ok(None) => (request.avps.set::<avp::DestinationRealm>(identity("inner.test")))
                .map_err(|_| ResultCode::UNABLE_TO_COMPLY),
            _ => Err(ResultCode::AUTHORIZATION_REJECTED),
        },
        |answer| answer.avps.set::<avp::OriginHost>(identity("hidden.test")).unwrap(),
    );
    let (agent, address) =
        agent(&router(RoutingTable::new().realm("example.com", route)), &[]).await;
    let inner = Memory::new();
    let mut listener = inner.listen();
    let transport = agent.add_transport(Transport::connect(inner)).await.unwrap();
    let mut server = Script::server(&mut listener, &host('a')).await;
    transport.wait_until_up().await.unwrap();
    let mut client = Script::client(&address, "client.example.com").await;

    client.send(&wire::ccr(1, &[])).await;
    let request = server.expect(272).await;
    assert_eq!(request.avps.find(283, None).unwrap().data(), b"inner.test");
    server.grant(&request, 2001).await;
    assert_eq!(
        client.receive().await.unwrap().avps.find(264, None).unwrap().data(),
        b"hidden.test"
    );

    let refusal = client.ask(&wire::ccr(2, &[wire::avp(1, "mallory")])).await;
    assert_eq!(refusal.result_code(), Some(ResultCode::AUTHORIZATION_REJECTED));
}

#[tokio::test(start_paused = true)]
async fn a_redirect_route_answers_3006() {
    let hosts = ["aaa://a.example.com", "aaas://b.example.com:5658"];
    let usage = RedirectHostUsage::ALL_REALM;
    let time = Duration::from_secs(60);
    let route = Route::cached_redirect(hosts.map(|uri| uri.parse().unwrap()), usage, time);
    let (_agent, address) = agent(&router(RoutingTable::new().default_route(route)), &[]).await;
    let answer = Script::client(&address, "client.example.com").await.ask(&wire::ccr(1, &[])).await;

    assert!(answer.header.error);
    assert_eq!(answer.result_code(), Some(ResultCode::REDIRECT_INDICATION));
    assert_eq!(answer.avps.iter().next().unwrap().data(), b"client.example.com;1;2");
    let named = answer.avps.get_all::<avp::RedirectHost>().map(|uri| uri.unwrap().to_string());
    assert_eq!(named.collect::<Vec<_>>(), hosts);
    assert_eq!(answer.avps.get::<avp::RedirectHostUsage>().unwrap(), Some(usage));
    assert_eq!(answer.avps.get::<avp::RedirectMaxCacheTime>().unwrap(), Some(60));
}

#[test]
fn a_table_that_cannot_work_is_refused_with_the_reason() {
    let of = |members: Vec<Server>| table(Servers::by_weight(members));
    for (routes, reason) in [
        (of(vec![]), "\"example.com\": `servers`: a route needs at least one"),
        (of(vec![named('a').weight(0)]), "the weight of a.example.com is 0"),
        (of(vec![named('a'), named('A').priority(1)]), "is listed twice"),
        (of(vec!["two words".into()]), "without spaces"),
        (of(vec![named('a')]).realm("EXAMPLE.com", Route::local()), "it has two routes"),
        (RoutingTable::new().realm("", Route::local()), "1 to 255 characters"),
        (RoutingTable::new().default_route(Route::redirect([])), "at least one host"),
    ] {
        let error = Router::builder().routes(routes).build().unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}
