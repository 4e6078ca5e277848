//! Our examples beside the other stacks. Their rounds alternate, so that a noisy spell hits all.

use std::thread::sleep;

use crate::load::{IN_FLIGHT, Load, ROUND, ROUNDS, median};
use crate::process::{BENCH, Process, SERVER, figure};
use crate::wire::REQUEST_FILE;

const OTP: &str = "escript tests/peers/node.escript";

pub(crate) fn run() {
    let servers = [
        ("server example", Process::listening("0", SERVER)),
        ("floor", Process::floor("0")),
        ("diameter-rs", Process::listening("0", "target/diameter-rs/release/server PORT")),
        ("OTP", Process::listening("0", &format!("{OTP} server PORT hold=off"))),
    ];
    measure("Answers/s", &servers, IN_FLIGHT, |load| load.rate(ROUND));
    measure("Round trip in microseconds", &servers, 1, |load| load.round_trip(ROUND / 2));
    drop(servers);

    // Each relay's server is a floor on the load's core.
    let floors = [(); 3].map(|()| Process::floor("1"));
    let folder = tempfile::tempdir().unwrap();
    let relay = |line: String| Process::listening("0", &line);
    let relays = [
        (
            "relay example",
            relay(format!(
                "target/release/examples/relay --listen 127.0.0.1:PORT --connect 127.0.0.1:{}",
                floors[0].port
            )),
        ),
        ("OTP", relay(format!("{OTP} relay PORT hold=off upstream={}", floors[1].port))),
        (
            "freeDiameter",
            relay(format!(
                "tests/peers/freediameter {} PORT {}",
                folder.path().display(),
                floors[2].port
            )),
        ),
    ];
    // freeDiameter waits up to four seconds before it first connects.
    sleep(3 * ROUND);
    measure("Relayed/s", &relays, IN_FLIGHT, |load| load.rate(ROUND));
    drop(relays);

    let port = floors[0].port;
    let seconds = ROUND.as_secs();
    let clients = [
        format!("{BENCH} node client {port}"),
        format!(
            "{OTP} load {port} hold=off request={REQUEST_FILE} callers={IN_FLIGHT} seconds={seconds}"
        ),
    ];
    table("Calls/s", &["our client", "OTP"], |index| figure("0", &clients[index]));
}

fn measure(
    title: &str,
    processes: &[(&str, Process)],
    in_flight: usize,
    round: fn(&mut Load) -> f64,
) {
    let mut loads: Vec<Load> =
        processes.iter().map(|(_, process)| Load::connect(process.port, in_flight)).collect();
    // OTP serves a peer only some time after its CEA.
    sleep(ROUND / 4);
    let names: Vec<&str> = processes.iter().map(|process| process.0).collect();
    table(title, &names, |index| round(&mut loads[index]));
}

/// Prints each one's median, its range, and how the first compares with it.
pub(crate) fn table(title: &str, names: &[&str], mut round: impl FnMut(usize) -> f64) {
    let mut figures = vec![Vec::new(); names.len()];
    for index in (0..names.len()).cycle().take(ROUNDS * names.len()) {
        figures[index].push(round(index));
    }
    println!("\n{title}");
    let first = median(figures[0].clone());
    for (name, figures) in names.iter().zip(figures) {
        let least = figures.iter().copied().fold(f64::MAX, f64::min);
        let most = figures.iter().copied().fold(0.0, f64::max);
        let figure = median(figures);
        println!(
            "  {name:<28}{figure:>12.1}  ({least:.1} to {most:.1})  the first is {:.2} times this",
            first / figure
        );
    }
}
