//! How the cost of a request changes with the size of the job.

use std::time::Instant;

use crate::compare::table;
use crate::load::{IN_FLIGHT, Load, ROUND};
use crate::process::{BENCH, Process, SERVER, figure};

pub(crate) fn run() {
    let server = Process::listening("0", SERVER);
    let round = ROUND / 2;
    let mut loads = [26, 256, 2560].map(|in_flight| Load::connect(server.port, in_flight));
    table("Answers/s by requests in flight", &["26", "256", "2,560"], |index| {
        loads[index].rate(round)
    });

    const EACH: usize = 16;
    let mut crowds = [10, 100, 1000]
        .map(|peers| (0..peers).map(|_| Load::connect(server.port, EACH)).collect::<Vec<_>>());
    table("Answers/s by clients, each with 16 in flight", &["10", "100", "1,000"], |index| {
        let started = Instant::now();
        let mut answered = 0;
        while started.elapsed() < round {
            crowds[index].iter_mut().for_each(Load::send);
            crowds[index].iter_mut().for_each(Load::drain);
            answered += EACH * crowds[index].len();
        }
        answered as f64 / started.elapsed().as_secs_f64()
    });
    drop(crowds);

    // All calls go to one of the peers, so that the batches stay the same and only choosing differs.
    let floor = Process::floor("1");
    table("Calls/s by peers to choose from", &["1", "10", "100", "1,000"], |index| {
        figure(
            "0",
            &format!("{BENCH} node client {} --peers {}", floor.port, 10_u32.pow(index as u32)),
        )
    });

    let handler =
        |cores, work| Process::listening(cores, &format!("{BENCH} node server PORT {work}"));
    let servers = [
        handler("0", "--spin 200"),
        handler("0,1", "--spin 200"),
        handler("0", "--sleep 1000"),
        handler("0,1", ""),
    ];
    let mut loads = servers.each_ref().map(|server| Load::connect(server.port, IN_FLIGHT));
    let names = [
        "200 us of work, one core",
        "200 us of work, two cores",
        "a wait of 1 ms, one core",
        "no work, two cores",
    ];
    table("Answers/s on one connection, by handler", &names, |index| loads[index].rate(round));
}
