//! Running a suite through both of the ways in which a service starts handlers.
//!
//! A test's runtime has one thread, so its handlers start in the connection's task. A program on
//! several threads puts requests in a queue instead, and the suites must hold for that too.

use std::process::Command;

use diameter::ServiceBuilder;

const VARIABLE: &str = "DIAMETER_TEST_HANDLER_THREADS";

/// Applies the number of handler threads that this run of the suite is for.
pub fn configure(builder: ServiceBuilder) -> ServiceBuilder {
    match std::env::var(VARIABLE) {
        Ok(threads) => builder.handler_threads(threads.parse().unwrap()),
        Err(_) => builder,
    }
}

/// Runs the other tests of this executable again with the queue. `caller` is the name of the test
/// that calls this.
pub fn run_suite_with_queue(caller: &str) {
    let mut suite = Command::new(std::env::current_exe().unwrap());
    let output = suite.env(VARIABLE, "3").args(["--skip", caller]).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    let report: Vec<_> = text.lines().filter(|line| !line.ends_with("... ok")).collect();
    assert!(output.status.success() && text.contains("... ok"), "{}", report.join("\n"));
}
