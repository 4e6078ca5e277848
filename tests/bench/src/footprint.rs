//! Allocations and memory.

use std::process::Command;

use crate::load::{IN_FLIGHT, Load};
use crate::process::{BENCH, Process, SERVER, figure, resident_kibibytes};

const CONNECTIONS: usize = 5000;

pub(crate) fn run() {
    // The difference between two runs leaves out starting and stopping.
    let short = allocations(20);
    let long = allocations(120);
    println!("Allocations per served request: {:.2}", (long - short) / (100 * IN_FLIGHT) as f64);

    let server = Process::listening("0", SERVER);
    let before = resident_kibibytes(server.child.id());
    let mut loads: Vec<Load> = (0..CONNECTIONS).map(|_| Load::connect(server.port, 1)).collect();
    for load in &mut loads {
        load.send();
        load.drain();
    }
    let grown = resident_kibibytes(server.child.id()) - before;
    println!(
        "KiB per idle connection, at {CONNECTIONS} that have each been served: {:.1}",
        grown / CONNECTIONS as f64
    );

    for (length, padding) in [(40, 0), (40, 8000), (200, 0), (200, 8000)] {
        let bytes = figure("0", &format!("{BENCH} node keep {length} {padding}"));
        println!(
            "Bytes per kept Session-Id of {length}, from requests with {padding} more: {bytes:.0}"
        );
    }
}

/// All that the `server` example makes, counted by valgrind, to serve so many batches.
fn allocations(batches: usize) -> f64 {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut server =
        Process::listening("0", &format!("valgrind --log-file={} {SERVER}", log.path().display()));
    let mut load = Load::connect(server.port, IN_FLIGHT);
    for _ in 0..batches {
        load.send();
        load.drain();
    }
    drop(load);
    Command::new("sh").args(["-c", &format!("kill -INT {}", server.child.id())]).status().unwrap();
    server.child.wait().unwrap();
    let report = std::fs::read_to_string(log.path()).unwrap();
    let count = report.split("total heap usage: ").nth(1).and_then(|rest| rest.split(' ').next());
    count.expect(&report).replace(',', "").parse().unwrap()
}
