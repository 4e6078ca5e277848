//! Filters, and the order of candidates.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use diameter::dicts::credit_control::Ccr;
use diameter::{
    Application, CallErrorKind, Candidates, Filter, Outgoing, Peer, Role, Service, ServiceBuilder,
    Transport,
};
use diameter_tests::charging::{ccr, client, connect, grant, identity, listen, node, server};

type Seen = Arc<Mutex<Vec<String>>>;

/// Writes the candidates into the call's extra, and takes none.
struct Lister;

impl Application for Lister {
    type Dictionary = Ccr;

    fn pick_peer(&self, candidates: Candidates<'_>, request: &Outgoing) -> Option<Peer> {
        request.extra::<Seen>()?.lock().unwrap().extend(candidates.map(|peer| peer.to_string()));
        None
    }
}

async fn network(service: ServiceBuilder, hosts: &[impl AsRef<str>]) -> (Service, Vec<Service>) {
    let service = service.start().unwrap();
    let mut servers = Vec::new();
    for host in hosts {
        let (server, address) = listen(server(host.as_ref(), grant)).await;
        service
            .add_transport(Transport::connect(address))
            .await
            .unwrap()
            .wait_until_up()
            .await
            .unwrap();
        servers.push(server);
    }
    (service, servers)
}

async fn candidates(
    service: &Service,
    host: Option<&str>,
    realm: &str,
    filters: Vec<Filter>,
) -> Vec<String> {
    let mut request = ccr(0);
    let seen = Seen::default();
    request.destination_host = host.map(identity);
    request.destination_realm = identity(realm);
    let call = filters
        .into_iter()
        .fold(service.call(request).extra(seen.clone()), |call, filter| call.filter(filter));
    assert_eq!(call.await.unwrap_err().kind(), CallErrorKind::NoPeer);
    seen.lock().unwrap().clone()
}

#[tokio::test(start_paused = true)]
async fn every_filter() {
    use Filter::{All, Any, DestinationHost, DestinationRealm, First};
    let (service, _servers) =
        network(node("client.x").application(Lister), &["a.x", "b.x", "c.y"]).await;
    let address = diameter::transport::Memory::new();
    service.add_transport(Transport::listen(address.listen())).await.unwrap();
    let _caller = connect(node("d.y").client::<Ccr>(), &[&address]).await;
    let host = |name| Filter::Host(identity(name));
    let realm = |name| Filter::Realm(identity(name));
    let cases = [
        (None, vec![], "a.x b.x c.y d.y"),
        (None, vec![Filter::ANY_PEER], "a.x b.x c.y d.y"),
        (None, vec![DestinationHost], "a.x b.x c.y d.y"),
        (Some("B.X"), vec![DestinationHost], "b.x"),
        (Some("z.x"), vec![DestinationHost], ""),
        (None, vec![DestinationRealm], "c.y d.y"),
        (None, vec![host("A.x")], "a.x"),
        (None, vec![realm("X")], "a.x b.x"),
        (None, vec![Filter::Peer(service.peers()[1].clone())], "b.x"),
        (None, vec![Filter::Transport(service.transports()[2].clone())], "c.y"),
        (None, vec![Filter::Role(Role::Responder)], "d.y"),
        (None, vec![Filter::custom(|peer| peer.to_string().as_str() > "b.x")], "c.y d.y"),
        (None, vec![!host("a.x")], "b.x c.y d.y"),
        (None, vec![All(vec![realm("x"), !host("a.x")])], "b.x"),
        (None, vec![realm("y"), Filter::Role(Role::Initiator)], "c.y"),
        (None, vec![Any(vec![host("a.x"), realm("y")])], "a.x c.y d.y"),
        (None, vec![Any(vec![])], ""),
        (None, vec![First(vec![host("z.x"), realm("x"), realm("y")])], "a.x b.x"),
        (None, vec![First(vec![host("a.x"), host("c.y")]), realm("y")], "c.y"),
        (
            None,
            vec![First(vec![
                First(vec![host("z.x")]),
                All(vec![First(vec![host("d.y"), host("a.x")])]),
            ])],
            "d.y",
        ),
        (None, vec![First(vec![host("z.x")])], ""),
    ];
    for (destination, filters, expected) in cases {
        let shown = format!("{filters:?}");
        let mut found = candidates(&service, destination, "y", filters).await;
        found.sort();
        assert_eq!(found.join(" "), expected, "{shown}");
    }
}

#[tokio::test(start_paused = true)]
async fn matching_peers_come_first() {
    let (service, _servers) =
        network(node("client.x").application(Lister), &["a.x", "b.y", "c.y", "d.z"]).await;
    for _ in 0..8 {
        assert_eq!(candidates(&service, Some("c.y"), "y", vec![]).await[..2], ["c.y", "b.y"]);
        assert_eq!(candidates(&service, None, "z", vec![]).await[0], "d.z");
        assert_eq!(candidates(&service, Some("nobody.x"), "x", vec![]).await[0], "a.x");
    }
}

#[tokio::test(start_paused = true)]
async fn calls_take_turns() {
    let (service, _servers) =
        network(client(), &["a.example.com", "b.example.com", "c.example.com", "d.other"]).await;
    for (filter, hosts, spread) in
        [(Filter::ANY_PEER, 3, 0), (!Filter::Host(identity("a.example.com")), 2, 100)]
    {
        let mut counts: HashMap<_, u32> = HashMap::new();
        for number in 0..900 {
            *counts
                .entry(service.call(ccr(number)).filter(filter.clone()).await.unwrap().origin_host)
                .or_default() += 1;
        }
        assert!(
            counts.len() == hosts
                && counts.values().all(|count| count.abs_diff(900 / hosts as u32) <= spread),
            "{counts:?}"
        );
    }
    let chosen = &service.peers()[3];
    assert_eq!(service.call(ccr(0)).peer(chosen).await.unwrap().origin_host, "d.other");
}

#[tokio::test(start_paused = true)]
async fn choosing_looks_at_few_of_many_peers() {
    let hosts: Vec<String> = (0..200).map(|index| format!("server{index}.example.com")).collect();
    let (service, _servers) = network(client(), &hosts).await;
    for host in [None, Some("server150.example.com"), Some("absent.example.com")] {
        let mut request = ccr(0);
        let looks = Arc::new(AtomicUsize::new(0));
        request.destination_host = host.map(identity);
        let counter = looks.clone();
        service
            .call(request)
            .filter(Filter::custom(move |_| counter.fetch_add(1, Ordering::Relaxed) < usize::MAX))
            .await
            .unwrap();
        assert!(looks.load(Ordering::Relaxed) <= 2, "{host:?}: {looks:?}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_peer_can_be_called_the_moment_another_thread_sees_it_up() {
    let (_server, address) = listen(server("server.example.com", grant)).await;
    for number in 0..2000 {
        let service = node(&format!("client{number}.example.com")).client::<Ccr>().start().unwrap();
        let call = service.call(ccr(number)).timeout(60 * crate::SECOND).into_future();
        let transport = service.add_transport(Transport::connect(address.clone())).await.unwrap();
        while !transport.peers().iter().any(Peer::is_up) {
            std::hint::spin_loop();
        }
        assert_eq!(call.await.unwrap().cc_request_number, number);
    }
}
