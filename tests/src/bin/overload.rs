//! Prints the overload table of docs/deployment.md, in real time: about a minute.

use diameter_tests::overload::{Control, run};

#[tokio::main(flavor = "current_thread")]
async fn main() {
    println!(
        "| Control | Useful answers/s | Median | 99th percentile | High priority served | Timed out |"
    );
    println!("|---|---|---|---|---|---|");
    for control in [Control::None, Control::ServerOnly, Control::BothEnds] {
        let outcome = run(control).await;
        println!(
            "| {control:?} | {:.0} | {} ms | {} ms | {:.1}% | {:.1}% |",
            outcome.useful_rate,
            outcome.median.as_millis(),
            outcome.tail.as_millis(),
            100.0 * outcome.urgent_served,
            100.0 * outcome.timed_out,
        );
    }
}
