//! This checkout beside another, such as the last release, in alternating rounds.

use std::time::Duration;

use crate::load::{IN_FLIGHT, Load, median};
use crate::process::{BENCH, Process, SERVER, figure};

/// Two builds differ by less than the machine does from second to second. So each short round is
/// compared with its neighbour, and the median of those ratios counts.
const ROUND: Duration = Duration::from_millis(100);
const PAIRS: usize = 75;
/// A client is a new process each time, which runs for a whole `load::ROUND`.
const CLIENT_PAIRS: usize = 7;

/// `other` must have been built with `tests/bench/run`.
pub(crate) fn run(other: &str) {
    let roots = [".", other];
    let compare = |title, line: &dyn Fn(usize) -> String| {
        let start = |index| Process::listening("0", &format!("{}/{}", roots[index], line(index)));
        let processes: [Process; 2] = std::array::from_fn(start);
        let mut loads = processes.each_ref().map(|process| Load::connect(process.port, IN_FLIGHT));
        std::thread::sleep(ROUND);
        report(title, PAIRS, |index| loads[index].rate(ROUND));
    };
    compare("Answers/s of one handler", &|_| format!("{BENCH} node server PORT"));
    compare("Answers/s of the server example", &|_| SERVER.to_owned());
    let floors = [(); 2].map(|()| Process::floor("1"));
    compare("Relayed/s of the relay example", &|index| {
        let relay = "target/release/examples/relay --listen 127.0.0.1:PORT";
        format!("{relay} --connect 127.0.0.1:{}", floors[index].port)
    });
    let client = |index: usize| format!("{}/{BENCH} node client {}", roots[index], floors[0].port);
    report("Calls/s", CLIENT_PAIRS, |index| figure("0", &client(index)));
}

/// `round` measures this checkout for 0, and the other for 1. They take turns at going first.
fn report(title: &str, pairs: usize, mut round: impl FnMut(usize) -> f64) {
    let mut rates = [Vec::new(), Vec::new()];
    for pair in 0..pairs {
        for index in [pair % 2, 1 - pair % 2] {
            rates[index].push(round(index));
        }
    }
    let ratio = median(rates[0].iter().zip(&rates[1]).map(|(ours, other)| ours / other).collect());
    let [ours, other] = rates.map(median);
    println!("{title:<34}{ours:>10.0} against {other:>10.0}; the median ratio is {ratio:.2}");
}
