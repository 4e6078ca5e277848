//! Clients, a relay and servers under random resets, silence, delay and restarts.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use diameter::dicts::credit_control::Ccr;
use diameter::dicts::relay;
use diameter::transport::Memory;
use diameter::{
    Action, Answer, Application, CallError, Dictionary, Filter, Limits, Outgoing, Peer, Request,
    Role, Service, Transport,
};
use diameter_tests::charging::{cca, ccr, node};
use diameter_tests::link::Link;
use fastrand::Rng;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use crate::{SECOND, for_each_seed};

const TIMEOUT: Duration = Duration::from_secs(8);
const HOSTS: [&str; 5] = [
    "client0.example.com",
    "client1.example.com",
    "relay.example.com",
    "server0.example.com",
    "server1.example.com",
];
const RELAY: usize = 2;
/// Who connects to whom. The last pair also calls back, so that there are elections.
const PATHS: [(usize, usize); 6] = [(0, 2), (1, 2), (1, 3), (2, 3), (2, 4), (4, 2)];

/// What the callbacks of all nodes saw. A panic in one would be caught, so they only write it down.
#[derive(Default)]
struct Ledger {
    up: HashSet<Peer>,
    endings: HashMap<u32, u32>,
    violations: Vec<String>,
}

struct Node<D>(Arc<Mutex<Ledger>>, fn(Request<D>) -> Handling);
type Handling = std::pin::Pin<Box<dyn Future<Output = Action> + Send>>;

trait Served: Send + Sync + 'static {
    type Dictionary: Dictionary<Request = Self>;
}

impl Served for Ccr {
    type Dictionary = Ccr;
}

impl Served for relay::Request {
    type Dictionary = relay::Dictionary;
}

impl<D: Served> Node<D> {
    fn changed(&self, peer: &Peer, is_up: bool) {
        let mut ledger = self.0.lock().unwrap();
        if !(if is_up { ledger.up.insert(peer.clone()) } else { ledger.up.remove(peer) }) {
            ledger
                .violations
                .push(format!("{peer:?} went {} twice", if is_up { "up" } else { "down" }));
        }
    }

    fn ended(&self, request: &Outgoing) {
        if let Some(number) = request.extra::<u32>() {
            *self.0.lock().unwrap().endings.entry(*number).or_default() += 1;
        }
    }
}

impl<D: Served> Application for Node<D> {
    type Dictionary = D::Dictionary;

    fn handle_request(&self, request: Request<D>) -> impl Future<Output = Action> + Send {
        self.1(request)
    }

    fn peer_up(&self, _: &Service, peer: &Peer) {
        self.changed(peer, true);
    }

    fn peer_down(&self, _: &Service, peer: &Peer) {
        self.changed(peer, false);
    }

    fn handle_answer(&self, _: &Answer<'_>, request: &Outgoing, _: &Peer) {
        self.ended(request);
    }

    fn handle_error(&self, _: &CallError, request: &Outgoing) {
        self.ended(request);
    }
}

struct World {
    ledger: Arc<Mutex<Ledger>>,
    addresses: [Memory; 5],
    links: Vec<Link>,
}

impl World {
    async fn start(&self, index: usize) -> Service {
        let builder =
            node(HOSTS[index]).limits(Limits::new().calls_in_flight(8).requests_in_flight(6));
        let builder = match index {
            RELAY => builder.application(Node::<relay::Request>(self.ledger.clone(), |request| {
                let to_a_server = Filter::custom(|peer| peer.to_string().starts_with("server"));
                Box::pin(async { request.relay().filter(to_a_server).await.into() })
            })),
            _ => builder.application(Node::<Ccr>(self.ledger.clone(), |request| {
                Box::pin(async move {
                    sleep(Duration::from_millis(
                        [0, 0, 5, 700][request.message().cc_request_number as usize % 4],
                    ))
                    .await;
                    request.reply(cca(request.message()))
                })
            })),
        };
        let service = builder.start().unwrap();
        let quick = |transport: Transport| {
            transport.watchdog_timer(6 * SECOND).handshake_timeout(4 * SECOND)
        };
        service
            .add_transport(quick(Transport::listen(self.addresses[index].listen())))
            .await
            .unwrap();
        for (_, link) in PATHS.iter().zip(&self.links).filter(|(path, _)| path.0 == index) {
            service
                .add_transport(
                    quick(Transport::connect(link.address.clone())).reconnect_timer(2 * SECOND),
                )
                .await
                .unwrap();
        }
        service
    }
}

/// Tells whether it was answered with success.
async fn call(call: diameter::Call<diameter::dicts::credit_control::Cca>, number: u32) -> bool {
    let started = Instant::now();
    let outcome = call.extra(number).timeout(TIMEOUT).await;
    assert!(
        started.elapsed() <= TIMEOUT + SECOND / 100,
        "call {number} took {:?}",
        started.elapsed()
    );
    let session_id = match &outcome {
        Ok(answer) => Some(answer.session_id.as_bytes()),
        Err(error) => error.answer().map(|answer| answer.avps.find(263, None).unwrap().data()),
    };
    assert!(
        session_id.is_none_or(|id| id == ccr(number).session_id.as_bytes()),
        "call {number} got another's answer"
    );
    outcome.is_ok_and(|answer| answer.result_code.is_success())
}

async fn simulate(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let addresses = [(); 5].map(|()| Memory::new());
    let links = PATHS.iter().map(|path| Link::to(&addresses[path.1], random.u64(..))).collect();
    let world = World { ledger: Arc::default(), addresses, links };
    let mut services = Vec::new();
    for index in 0..HOSTS.len() {
        services.push(world.start(index).await);
    }

    let mut calls = JoinSet::new();
    let mut count = 0;
    for _ in 0..150 {
        // Pauses of every scale, so that faults land in handshakes, in REOPEN and while closing.
        sleep(Duration::from_millis([0, 1, 30, 400, 2500][random.usize(..5)])).await;
        for _ in 0..random.usize(..6) {
            calls.spawn(call(services[random.usize(..2)].call(ccr(count)), count));
            count += 1;
        }
        let link = &world.links[random.usize(..PATHS.len())];
        let index = random.usize(..HOSTS.len());
        match random.usize(..30) {
            0..=1 => link.reset(),
            2 => link.silence(random.u32(1..30) * SECOND),
            3..=5 => link.delay(Duration::from_millis([0, 2, 150, 1500][random.usize(..4)])),
            6 => services[index] = world.start(index).await,
            7 => {
                services[index].stop().await;
                services[index] = world.start(index).await;
            }
            _ => {}
        }
    }
    let answered = calls.join_all().await.into_iter().filter(|answered| *answered).count();
    assert!(answered > 0, "the faults left nothing to observe");

    world.links.iter().for_each(|link| link.delay(Duration::ZERO));
    sleep(120 * SECOND).await;
    for (service, expected) in services.iter().zip([1, 2, 4, 2, 1]) {
        let peers = service.peers();
        assert!(
            peers.len() == expected && peers.iter().all(Peer::is_up),
            "{service:?} has {peers:?}"
        );
        assert!(peers.iter().all(|peer| peer.calls_in_flight() + peer.requests_in_flight() == 0));
    }
    for service in &services[..2] {
        assert!(call(service.call(ccr(count)).filter(Filter::Role(Role::Initiator)), count).await);
        count += 1;
    }
    for service in &services {
        service.stop().await;
    }
    let ledger = world.ledger.lock().unwrap();
    assert_eq!((&ledger.violations[..], ledger.up.len()), (&[][..], 0));
    assert!(
        (0..count).all(|number| ledger.endings.get(&number) == Some(&1)),
        "a call did not end exactly once"
    );
}

#[test]
fn every_invariant_holds_under_faults() {
    for_each_seed(40, simulate);
}
