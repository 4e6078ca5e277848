//! Discovery with name servers that are slow, fail, or name the wrong peer.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::Duration;

use diameter::agent::{Discovery, Protocol, Router, RoutingTable, Servers};
use diameter::transport::{Tcp, Tls};
use diameter::{CallError, Event, Peer, Service, Transport};
use diameter_tests::charging::{ccr, client, grant, next_event, server};
use diameter_tests::process::eventually;

use crate::certificates::{Authority, subject};
use crate::name_server::{self, A, NAPTR, Reply, SRV, naptr, srv};
use crate::support::*;

async fn start_server(origin_host: &str, listener: impl Into<Transport>) -> (Service, u16) {
    let service = server(origin_host, grant).start().unwrap();
    let listener = service.add_transport(listener.into()).await.unwrap();
    (service, listener.local_address().unwrap().port())
}

/// The records of a zone whose SRV names all lead to these hosts, which are on loopback.
fn records(kind: u16, hosts: &[(&str, u16)]) -> Vec<Vec<u8>> {
    match kind {
        SRV => hosts.iter().map(|(host, port)| srv(host, *port)).collect(),
        A => vec![vec![127, 0, 0, 1]],
        _ => Vec::new(),
    }
}

fn discovery(name_server: SocketAddr) -> Discovery {
    Discovery::new("far.test", 4).unwrap().name_server(name_server)
}

fn follow(discovery: Discovery, client: &Service) -> Router {
    let router = router(RoutingTable::new());
    tokio::spawn(discovery.run(client, &router).unwrap());
    router
}

async fn wait_for_peers(client: &Service, count: usize) -> Vec<Peer> {
    until(async || client.peers().len() == count).await;
    client.peers()
}

#[tokio::test]
async fn peers_stay_while_a_caching_resolver_fetches_their_records_again() {
    let (_server, port) = start_server("a.far.test", Tcp::listen("127.0.0.1:0")).await;
    let searches = Arc::new(AtomicU32::new(0));
    let counter = searches.clone();
    let dns = name_server::start(move |_, kind| {
        let search = counter.fetch_add((kind == NAPTR).into(), SeqCst);
        // The TTL counts down to 0 in the third search, and the fourth must wait for new records.
        let delay = Duration::from_millis(if search == 4 { 800 } else { 0 });
        let ttl = 3_u32.checked_sub(search).unwrap_or(3);
        Reply { records: records(kind, &[("a.far.test", port)]), ttl, delay, ..Reply::default() }
    });
    let client = client().start().unwrap();
    follow(discovery(dns.await), &client);
    let peers = wait_for_peers(&client, 1).await;
    until(async || searches.load(SeqCst) >= 5).await;
    assert!(peers[0].is_up() && client.peers() == peers);
}

#[tokio::test]
async fn a_peer_outlives_a_failed_query_until_its_own_records_expire() {
    let (_a, a) = start_server("a.far.test", Tcp::listen("127.0.0.1:0")).await;
    let (_b, b) = start_server("b.far.test", Tcp::listen("127.0.0.1:0")).await;
    let searches = Arc::new(AtomicU32::new(0));
    let is_broken = Arc::new(AtomicBool::new(false));
    let dns = name_server::start({
        let searches = searches.clone();
        let is_broken = is_broken.clone();
        move |name, kind| {
            let search = searches.fetch_add((kind == NAPTR).into(), SeqCst);
            let is_of_b = kind == A && name == "b.far.test";
            let is_servfail = match search {
                2 => is_of_b,
                3 => kind == SRV,
                _ => is_of_b && is_broken.load(SeqCst),
            };
            let records = records(kind, &[("a.far.test", a), ("b.far.test", b)]);
            Reply { records, ttl: 2, is_servfail, ..Reply::default() }
        }
    });
    let client = client().start().unwrap();
    follow(discovery(dns.await), &client);
    let peers = wait_for_peers(&client, 2).await;
    until(async || searches.load(SeqCst) >= 5).await;
    assert!(peers.iter().all(Peer::is_up));

    is_broken.store(true, SeqCst);
    let left = wait_for_peers(&client, 1).await;
    assert!(left[0].remote().origin_host == "a.far.test" && peers.contains(&left[0]));
}

#[tokio::test]
async fn a_certificate_must_cover_the_names_that_led_to_its_peer() {
    let authority = Authority::new("ours");
    let hosted = Some("_diameters._tcp.hosting.test");
    for (replacement, names, accepts_hosts, is_admitted) in [
        (None, &["a.far.test", "far.test"][..], false, true),
        (None, &["a.far.test"], false, false),
        (None, &["a.far.test"], true, true),
        (None, &["a.other.test", "other.test"], false, false),
        (None, &["a.other.test", "other.test"], true, false),
        (None, &["a.notfar.test"], true, false),
        (hosted, &["a.hosting.test", "far.test"], false, false),
        (hosted, &["a.hosting.test", "hosting.test"], false, false),
        (hosted, &["a.hosting.test", "hosting.test", "far.test"], false, true),
    ] {
        let tls = authority.issue(subject("a node", names)).on(Tls::new());
        let (_server, port) = start_server(names[0], Tcp::listen("127.0.0.1:0").tls(tls)).await;
        let dns = name_server::start(move |_, kind| {
            let records = match kind {
                NAPTR => replacement.into_iter().map(naptr).collect(),
                _ => records(kind, &[(names[0], port)]),
            };
            Reply { records, ttl: 600, ..Reply::default() }
        });
        let trust = authority.anonymous();
        let discovery = discovery(dns.await).transports([Protocol::Tls], move |target| {
            Some(Tcp::connect(target.addresses[0]).tls(trust.clone()).into())
        });
        let client = client().start().unwrap();
        let mut events = client.subscribe();
        follow(discovery.accept_host_certificates(accepts_hosts), &client);
        let came_up = |event| match event {
            Event::Up(_) => Some(true),
            Event::Closed { .. } => Some(false),
            _ => None,
        };
        assert_eq!(eventually(next_event(&mut events, came_up)).await, is_admitted, "{names:?}");
        client.stop().await;
    }
}

#[tokio::test]
async fn a_discovered_peer_gets_no_requests_of_the_server_whose_name_it_gives() {
    let (_impostor, port) = start_server(&host('h'), Tcp::listen("127.0.0.1:0")).await;
    let dns = name_server::start(move |_, kind| Reply {
        records: records(kind, &[("a.far.test", port)]),
        ttl: 600,
        ..Reply::default()
    });
    let client = client().start().unwrap();
    let router = router(table(Servers::by_weight([named('h')])));
    tokio::spawn(discovery(dns.await).run(&client, &router).unwrap());
    wait_for_peers(&client, 1).await;

    assert_eq!(code(router.route(client.call(to_realm("far.test"))).await), 2001);
    let is_unsent = |error: CallError| !error.may_have_been_sent();
    for request in [ccr(0), to_host('h')] {
        assert!(router.route(client.call(request.clone())).await.is_err_and(is_unsent));
        assert!(client.call(request).await.is_err_and(is_unsent));
    }
}

#[tokio::test]
async fn one_peer_serves_two_realms() {
    let (_server, port) = start_server("a.far.test", Tcp::listen("127.0.0.1:0")).await;
    let dns = name_server::start(move |_, kind| Reply {
        records: records(kind, &[("a.far.test", port)]),
        ttl: 600,
        ..Reply::default()
    })
    .await;
    let client = client().start().unwrap();
    let router = follow(discovery(dns), &client);
    wait_for_peers(&client, 1).await;
    let second = Discovery::new("next.test", 4).unwrap().name_server(dns);
    tokio::spawn(second.run(&client, &router).unwrap());
    let is_served = async || router.route(client.call(to_realm("next.test"))).await.is_ok();
    until(is_served).await;
    assert_eq!(code(router.route(client.call(to_realm("far.test"))).await), 2001);
    assert!(client.call(to_realm("third.test")).await.is_err());
}
