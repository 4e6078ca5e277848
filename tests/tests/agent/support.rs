//! Small networks. A node called `a` is `a.example.com`.

use std::ops::Range;
use std::time::Duration;

use diameter::agent::{Route, Router, RoutingTable, Server, Servers};
use diameter::dicts::credit_control::{Cca, Ccr};
use diameter::transport::Memory;
use diameter::{CallError, CallErrorKind, Service, Transport};
use diameter_tests::charging::{ccr, client, connect, grant, identity, listen, node, server};
use diameter_tests::process::eventually;

pub(crate) type Node = (Service, Memory);

pub(crate) fn host(name: char) -> String {
    format!("{name}.example.com")
}

pub(crate) fn named(name: char) -> Server {
    Server::new(host(name))
}

/// A server that grants everything, for each letter.
pub(crate) async fn servers(names: &str) -> Vec<Node> {
    let mut nodes = Vec::new();
    for name in names.chars() {
        nodes.push(listen(server(&host(name), grant)).await);
    }
    nodes
}

pub(crate) async fn client_of(nodes: &[Node]) -> Service {
    connect(client(), &nodes.iter().map(|node| &node.1).collect::<Vec<_>>()).await
}

/// `agent.example.com`, connected to `nodes`.
pub(crate) async fn agent(router: &Router, nodes: &[Node]) -> Node {
    let agent = listen(node("agent.example.com").application(router.clone())).await;
    for (_, address) in nodes {
        let transport = agent.0.add_transport(Transport::connect(address.clone())).await.unwrap();
        transport.wait_until_up().await.unwrap();
    }
    agent
}

pub(crate) fn table(servers: Servers) -> RoutingTable {
    RoutingTable::new().realm("example.com", Route::relay(servers))
}

pub(crate) fn router(routes: RoutingTable) -> Router {
    Router::builder().routes(routes).build().unwrap()
}

pub(crate) fn to_realm(realm: &str) -> Ccr {
    let mut request = ccr(0);
    request.destination_realm = identity(realm);
    request
}

pub(crate) fn to_host(name: char) -> Ccr {
    let mut request = ccr(0);
    request.destination_host = Some(identity(&host(name)));
    request
}

/// The letter of the server that answered, or `-` for a request that was throttled.
#[track_caller]
pub(crate) fn letter(outcome: Result<Cca, CallError>) -> char {
    match outcome {
        Ok(answer) => answer.origin_host.as_str().chars().next().unwrap(),
        Err(error) if error.kind() == CallErrorKind::Throttled => '-',
        Err(error) => panic!("{error}"),
    }
}

/// The Result-Code that came back, with or without the E bit.
#[track_caller]
pub(crate) fn code(outcome: Result<Cca, CallError>) -> u32 {
    outcome.map_or_else(|error| error.result_code().expect("an answer"), |it| it.result_code).0
}

/// Where one request of each of these sessions goes.
pub(crate) async fn spread(client: &Service, router: &Router, sessions: Range<u32>) -> String {
    let mut letters = String::new();
    for session in sessions {
        letters.push(letter(router.route(client.call(ccr(session))).await));
    }
    letters
}

/// Makes the draws of this thread's services the same in each run, so that a bound on a share
/// cannot fail by bad luck.
pub(crate) fn fix_chance() {
    fastrand::seed(1);
}

#[track_caller]
pub(crate) fn assert_count(letters: &str, letter: char, expected: usize, margin: usize) {
    let count = letters.matches(letter).count();
    assert!(count.abs_diff(expected) <= margin, "{count} of {letter:?}, not about {expected}");
}

/// Waits, in real time, for something that has no event.
pub(crate) async fn until(mut condition: impl AsyncFnMut() -> bool) {
    eventually(async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    })
    .await;
}
