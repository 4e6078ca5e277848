//! This checkout beside another, such as the last release, in alternating rounds.

use crate::compare::{measure, table};
use crate::load::{IN_FLIGHT, ROUND};
use crate::process::{BENCH, Process, SERVER, figure};

const NAMES: [&str; 2] = ["this checkout", "the other"];

/// `other` must have been built with `tests/bench/run`.
pub(crate) fn run(other: &str) {
    let roots = [".", other];
    let compare = |title, line: &dyn Fn(usize) -> String| {
        let start = |index: usize| {
            (NAMES[index], Process::listening("0", &format!("{}/{}", roots[index], line(index))))
        };
        measure(title, &[start(0), start(1)], IN_FLIGHT, |load| load.rate(ROUND));
    };
    compare("Answers/s of one handler", &|_| format!("{BENCH} node server PORT"));
    compare("Answers/s of the server example", &|_| SERVER.to_owned());
    let floors = [(); 2].map(|()| Process::floor("1"));
    compare("Relayed/s of the relay example", &|index| {
        let relay = "target/release/examples/relay --listen 127.0.0.1:PORT";
        format!("{relay} --connect 127.0.0.1:{}", floors[index].port)
    });
    let client = |index: usize| format!("{}/{BENCH} node client {}", roots[index], floors[0].port);
    table("Calls/s", &NAMES, |index| figure("0", &client(index)));
}
