//! Two clients, two relays and three servers, with restarts, new certificates and hostile peers.
//!
//! At least one relay and one server are healthy throughout, so no ordinary call may fail.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use diameter::agent::{Route, Router, RoutingTable, Servers};
use diameter::dicts::credit_control::{self, Cca, Ccr};
use diameter::transport::Memory;
use diameter::{Call, Limits, Request, ResultCode, Service, Transport};
use diameter_tests::charging::{ccr, grant, identity, node, server};
use diameter_tests::located::Located;
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire::{self, avp, avp_with, group, number};
use fastrand::Rng;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::{SECOND, for_each_seed};

const SERVERS: [&str; 3] = ["server0.example.com", "server1.example.com", "server2.example.com"];
const RELAYS: [&str; 2] = ["relay0.example.com", "relay1.example.com"];
const CLIENTS: [&str; 2] = ["client0.example.com", "client1.example.com"];
/// A small limit keeps the messages that exceed it cheap.
const MESSAGE_SIZE: usize = 8 << 10;

/// What outlives the nodes: their addresses, and what their handlers saw.
struct Network {
    servers: [Located<Memory>; 3],
    relays: [Memory; 2],
    /// Where each relay is reached from a foreign address, with a certificate of the test's choice.
    entrances: [Memory; 2],
    foreign: Located<()>,
    violations: Arc<Mutex<Vec<String>>>,
}

fn quick(transport: Transport) -> Transport {
    transport.watchdog_timer(6 * SECOND)
}

fn limits() -> Limits {
    Limits::new().message_size(MESSAGE_SIZE).handshake_message_size(MESSAGE_SIZE)
}

impl Network {
    fn new() -> Self {
        Self {
            servers: [0, 1, 2].map(|index| {
                Located::at(&format!("192.0.2.{index}"), Memory::new())
                    .with_certificate(SERVERS[index])
            }),
            relays: Default::default(),
            entrances: Default::default(),
            foreign: Located::at("198.51.100.1", ()),
            violations: Arc::default(),
        }
    }

    async fn start_server(&self, index: usize) -> Service {
        let violations = self.violations.clone();
        let handler = move |request: Request<Ccr>| {
            let named = request.message().destination_host.as_ref();
            if let Some(named) = named.filter(|named| **named != SERVERS[index]) {
                violations.lock().unwrap().push(format!("server {index} got one for {named}"));
            }
            let delay = [0, 0, 5, 700][request.message().cc_request_number as usize % 4];
            async move {
                sleep(Duration::from_millis(delay)).await;
                grant(request).await
            }
        };
        let service = server(SERVERS[index], handler).limits(limits()).start().unwrap();
        let listener = self.servers[index].inner().listen();
        service.add_transport(quick(Transport::listen(listener))).await.unwrap();
        service
    }

    /// A relay listens only once it has a server, as a readiness check would arrange.
    async fn start_relay(&self, index: usize) -> Service {
        let routes =
            RoutingTable::new().realm("example.com", Route::relay(Servers::by_weight(SERVERS)));
        let router = Router::builder().routes(routes).build().unwrap();
        let service = node(RELAYS[index]).limits(limits()).application(router).start().unwrap();
        for (connector, name) in self.servers.iter().zip(SERVERS) {
            let transport = Transport::connect(connector.clone()).peer_name(name);
            service.add_transport(quick(transport).reconnect_timer(SECOND)).await.unwrap();
        }
        until_up(&service, &SERVERS).await;
        service.add_transport(quick(Transport::listen(self.relays[index].listen()))).await.unwrap();
        let entrance = self.foreign.beside(self.entrances[index].listen());
        service.add_transport(Transport::listen(entrance)).await.unwrap();
        service
    }

    async fn start_client(&self, index: usize) -> Service {
        let service = node(CLIENTS[index]).client::<credit_control::Dictionary>().start().unwrap();
        for address in &self.relays {
            let transport = quick(Transport::connect(address.clone())).reconnect_timer(SECOND);
            service.add_transport(transport).await.unwrap();
        }
        until_up(&service, &RELAYS).await;
        service
    }

    /// Gives the name of a server to each relay, with this certificate.
    async fn impersonate(&self, name: &str, certificate: &str) {
        self.foreign.set_certificate(certificate);
        for entrance in &self.entrances {
            let mut script = Script::new(entrance.connect_stream().unwrap(), name);
            let avps = capabilities(name, &[number(258, 4), number(278, u32::MAX)]);
            script.send(&wire::message(0x80, 257, 0, 1, &avps)).await;
            let answer = script.receive().await;
            assert!(answer.is_none_or(|answer| result_code(&answer) != 2001), "{name} was taken");
        }
    }

    /// Sends requests that are too long for the relay, for the server, or only once answered.
    async fn send_oversized(&self, random: &mut Rng) {
        let mut script =
            Script::client(&self.relays[random.usize(..2)], "client.example.com").await;
        for id in 0..4 {
            let length = MESSAGE_SIZE - 300 + random.usize(..200);
            let filler = match random.bool() {
                true => group(284, &[avp(280, "proxy.example.com"), avp(33, vec![7; length])]),
                false => avp_with(99999, 0, vec![0; length * random.usize(1..4)]),
            };
            assert!(script.ask(&wire::ccr(id, &[filler])).await.length() <= MESSAGE_SIZE);
        }
        script.ask_base(282, &[number(273, 0)]).await;
    }
}

async fn until_up(service: &Service, hosts: &[&str]) {
    let is_up =
        |host: &&str| service.peers().iter().any(|peer| peer.is_up() && peer.to_string() == *host);
    for _ in 0..600 {
        if hosts.iter().all(is_up) {
            return;
        }
        sleep(SECOND / 10).await;
    }
    panic!("{service:?} has only {:?}", service.peers());
}

/// A request that names a host may fail while that host is down, and may reach no other.
async fn check(call: Call<Cca>, named: Option<&str>) {
    match (call.await, named) {
        (Ok(answer), _) => {
            assert_eq!(answer.result_code, ResultCode::SUCCESS);
            assert!(named.is_none_or(|named| answer.origin_host == named));
        }
        (Err(error), Some(_)) => {
            assert!(matches!(error.result_code(), Some(ResultCode(3002 | 3004))), "{error}");
        }
        (Err(error), None) => panic!("a call failed although a server was healthy: {error}"),
    }
}

async fn make_calls(clients: Vec<Service>, seed: u64, is_done: Arc<Mutex<bool>>) -> u32 {
    let mut random = Rng::with_seed(seed);
    let mut calls = JoinSet::new();
    let mut count = 0;
    while !*is_done.lock().unwrap() {
        let named = (random.u8(..4) == 0).then(|| SERVERS[random.usize(..3)]);
        let mut request = ccr(count);
        request.destination_host = named.map(identity);
        calls.spawn(check(clients[random.usize(..2)].call(request), named));
        count += 1;
        sleep(Duration::from_millis([0, 0, 1, 30, 400][random.usize(..5)])).await;
    }
    calls.join_all().await;
    count
}

/// Ends a node in good order, or as a crash would.
async fn end(service: Service, random: &mut Rng) {
    if random.u8(..3) > 0 {
        service.stop().await;
    }
}

async fn simulate(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let network = Network::new();
    let mut servers = Vec::new();
    let mut relays = Vec::new();
    let mut clients = Vec::new();
    for index in 0..3 {
        servers.push(network.start_server(index).await);
    }
    for index in 0..2 {
        relays.push(network.start_relay(index).await);
    }
    for index in 0..2 {
        clients.push(network.start_client(index).await);
    }
    let mut certificates = SERVERS.map(str::to_owned);
    let is_done = Arc::new(Mutex::new(false));
    let calls = tokio::spawn(make_calls(clients.clone(), random.u64(..), is_done.clone()));

    for step in 0..12 {
        sleep(Duration::from_millis(random.u64(..1500))).await;
        match random.u8(..4) {
            0 => {
                let index = random.usize(..2);
                end(relays.remove(index), &mut random).await;
                sleep(Duration::from_millis(random.u64(1..2000))).await;
                relays.insert(index, network.start_relay(index).await);
            }
            1 => {
                let peers: Vec<_> = relays.iter().flat_map(Service::peers).collect();
                network.send_oversized(&mut random).await;
                let is_kept = |peer: &diameter::Peer| peer.is_up() || !peer.is_dialled();
                assert!(peers.iter().all(is_kept), "a message cost a connection");
            }
            _ => {
                // One or two servers go, and come back with new certificates.
                let mut down = vec![0, 1, 2];
                random.shuffle(&mut down);
                down.truncate(random.usize(1..3));
                down.sort_unstable();
                for index in down.iter().rev() {
                    end(servers.remove(*index), &mut random).await;
                    network.impersonate(SERVERS[*index], "forged").await;
                    sleep(Duration::from_millis(random.u64(1..2000))).await;
                }
                for index in down {
                    let new = format!("{} of step {step}", SERVERS[index]);
                    network.servers[index].set_certificate(&new);
                    let old = std::mem::replace(&mut certificates[index], new);
                    servers.insert(index, network.start_server(index).await);
                    for relay in &relays {
                        until_up(relay, &[SERVERS[index]]).await;
                    }
                    network.impersonate(SERVERS[index], &old).await;
                }
            }
        }
        for client in &clients {
            until_up(client, &RELAYS).await;
        }
    }
    *is_done.lock().unwrap() = true;
    assert!(calls.await.unwrap() > 50);
    assert_eq!(*network.violations.lock().unwrap(), [""; 0]);
}

#[test]
fn no_call_fails_or_strays_while_one_server_is_healthy() {
    for_each_seed(10, simulate);
}
