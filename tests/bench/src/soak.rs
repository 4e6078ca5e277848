//! A long run with peers killed and restarted.
//!
//! This process calls through two relays to two servers. It, the first relay and the first server
//! live throughout and are watched; the other two are killed in turn.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use diameter::dicts::credit_control::Ccr;
use diameter::{DiameterMessage, Direction, Service};

use crate::load::IN_FLIGHT;
use crate::nodes::eager;
use crate::process::{BENCH, Process, descriptors, resident_kibibytes};
use crate::wire;

const REQUESTS: u32 = 10_000_000;
const LONGEST: Duration = Duration::from_secs(900);

#[derive(Default)]
struct Progress {
    started: AtomicU32,
    answered: AtomicU32,
    failed: Mutex<BTreeMap<String, u32>>,
}

#[tokio::main]
pub(crate) async fn run() {
    let server = format!("{BENCH} node server PORT");
    let servers = [(); 2].map(|()| Process::listening("0,1", &server));
    let relay = format!("{BENCH} node relay PORT {} {}", servers[0].port, servers[1].port);
    let relays = [(); 2].map(|()| Process::listening("0,1", &relay));
    let service =
        Service::builder("client.example.com", "example.com").client::<Ccr>().start().unwrap();
    for relay in &relays {
        service.add_transport(eager(relay.port)).await.unwrap().wait_until_up().await.unwrap();
    }
    let ([steady_server, doomed_server], [steady_relay, doomed_relay]) = (servers, relays);
    let watched = [std::process::id(), steady_relay.child.id(), steady_server.child.id()];

    let progress = Arc::new(Progress::default());
    let callers: Vec<_> =
        (0..IN_FLIGHT).map(|_| tokio::spawn(call(service.clone(), progress.clone()))).collect();
    let (mut doomed, started) =
        ([(doomed_server, server), (doomed_relay, relay)].map(Some), Instant::now());
    let (mut kills, mut next_sample) = (0, REQUESTS / 10);
    println!("requests   KiB and descriptors of the client, the relay and the server");
    while callers.iter().any(|caller| !caller.is_finished()) {
        assert!(started.elapsed() < LONGEST);
        let (victim, line) = doomed[kills % 2].take().unwrap();
        let port = victim.port;
        drop(victim);
        doomed[kills % 2] = Some((Process::on_port("0,1", &line, port), line));
        kills += 1;
        // Long enough for all to be connected again, so that the samples compare.
        tokio::time::sleep(Duration::from_millis(300)).await;
        if progress.started.load(Ordering::Relaxed) >= next_sample {
            println!(
                "{next_sample:>9}  {:?}",
                watched.map(|id| (resident_kibibytes(id), descriptors(id)))
            );
            next_sample += REQUESTS / 10;
        }
    }
    for caller in callers {
        caller.await.unwrap();
    }

    let (answered, failed) =
        (progress.answered.load(Ordering::Relaxed), progress.failed.lock().unwrap().clone());
    let count = |direction| -> u64 {
        let counters = service.statistics().counters.into_iter();
        counters
            .filter(|counter| (counter.command, counter.direction) == (Some((4, 272)), direction))
            .map(|counter| counter.count)
            .sum()
    };
    let (sent, received) = (count(Direction::Sent), count(Direction::Received));
    println!(
        "{kills} kills in {:.0?}: {answered} answered, failed {failed:?}; the counters say {sent} sent and {received} received",
        started.elapsed()
    );
    assert_eq!(answered + failed.values().sum::<u32>(), REQUESTS);
    assert!(
        failed.is_empty() && received == u64::from(answered) && sent >= received,
        "a live path was always there"
    );
}

async fn call(service: Service, progress: Arc<Progress>) {
    let mut request = Ccr::decode(&wire::request()).unwrap();
    while let number @ ..REQUESTS = progress.started.fetch_add(1, Ordering::Relaxed) {
        (request.session_id, request.cc_request_number) = (service.session_id(), number);
        match service.call(request.clone()).await {
            Ok(answer) => {
                assert_eq!(
                    (&answer.session_id, answer.cc_request_number, answer.result_code.0),
                    (&request.session_id, number, 2001)
                );
                progress.answered.fetch_add(1, Ordering::Relaxed);
            }
            Err(error) => {
                *progress.failed.lock().unwrap().entry(error.to_string()).or_default() += 1
            }
        }
    }
}
