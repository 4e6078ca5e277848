//! A long run with peers killed, stopped and restarted.
//!
//! This process calls through two relays to two servers. At first it, the first relay and the first
//! server live on and are watched, while the other two are killed in turn. Then all four are stopped
//! in good order in turn.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use diameter::dicts::credit_control::Ccr;
use diameter::{DiameterMessage, Direction, ResultCode, Service};

use crate::load::IN_FLIGHT;
use crate::nodes::eager;
use crate::process::{BENCH, Process, descriptors, resident_kibibytes};
use crate::wire;

const REQUESTS: u32 = 10_000_000;
/// The request from which on nodes are stopped and no longer killed.
const FIRST_STOP: u32 = REQUESTS / 10 * 8;
const MAX_DURATION: Duration = Duration::from_secs(900);
/// This is long enough for all to be connected again.
const RECOVERY: Duration = Duration::from_millis(300);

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
    let watched = [std::process::id(), relays[0].child.id(), servers[0].child.id()];
    let mut steady = VecDeque::new();
    let mut restarted = VecDeque::new();
    for ([first, second], line) in [(servers, &server), (relays, &relay)] {
        steady.push_back((first, line));
        restarted.push_back((second, line));
    }

    let progress = Arc::new(Progress::default());
    let callers: Vec<_> =
        (0..IN_FLIGHT).map(|_| tokio::spawn(call(service.clone(), progress.clone()))).collect();
    let started = Instant::now();
    let mut kills = 0;
    let mut stops = 0;
    let mut next_sample = REQUESTS / 10;
    println!("requests   KiB and descriptors of the client, the relay and the server");
    while callers.iter().any(|caller| !caller.is_finished()) {
        assert!(started.elapsed() < MAX_DURATION);
        let is_orderly = progress.started.load(Ordering::Relaxed) >= FIRST_STOP;
        if is_orderly {
            restarted.append(&mut steady);
        }
        let (process, line) = restarted.pop_front().unwrap();
        let port = process.port;
        if is_orderly {
            process.stop();
            stops += 1;
        } else {
            drop(process);
            kills += 1;
        }
        restarted.push_back((Process::on_port("0,1", line, port), line));
        tokio::time::sleep(RECOVERY).await;
        if !is_orderly && progress.started.load(Ordering::Relaxed) >= next_sample {
            let sample = watched.map(|id| (resident_kibibytes(id), descriptors(id)));
            println!("{next_sample:>9}  {sample:?}");
            next_sample += REQUESTS / 10;
        }
    }
    for caller in callers {
        caller.await.unwrap();
    }

    let answered = progress.answered.load(Ordering::Relaxed);
    let failed = progress.failed.lock().unwrap().clone();
    let count = |direction, result_code| -> u64 {
        let counters = service.statistics().counters.into_iter();
        counters
            .filter(|counter| counter.command == Some((4, 272)) && counter.direction == direction)
            .filter(|counter| counter.result_code == result_code)
            .map(|counter| counter.count)
            .sum()
    };
    let sent = count(Direction::Sent, None);
    let granted = count(Direction::Received, Some(ResultCode::SUCCESS));
    println!(
        "{kills} kills and {stops} stops in {:.0?}: {answered} answered, failed {failed:?}; \
         the counters say {sent} sent and {granted} granted",
        started.elapsed()
    );
    assert_eq!(answered + failed.values().sum::<u32>(), REQUESTS);
    assert!(stops >= 4, "not every node was stopped");
    assert!(
        failed.is_empty() && granted == u64::from(answered) && sent >= granted,
        "a live path was always there"
    );
}

async fn call(service: Service, progress: Arc<Progress>) {
    let mut request = Ccr::decode(&wire::request()).unwrap();
    while let number @ ..REQUESTS = progress.started.fetch_add(1, Ordering::Relaxed) {
        request.session_id = service.session_id();
        request.cc_request_number = number;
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
