//! Overload, bad input and faults. Seeded tests print their seed when they fail.

mod backpressure;
mod duplicates;
mod isolation;
mod leaks;
mod limits;
mod operations;
mod properties;
mod simulation;

use std::time::Duration;

const SECOND: Duration = Duration::from_secs(1);

/// Lets everything run that can run without time passing.
async fn settle() {
    tokio::time::sleep(Duration::from_millis(1)).await;
}

/// The seeds of a test: `0..count`, or the range in `SEEDS`, such as `SEEDS=17..18`.
fn seeds(count: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("SEEDS") else { return 0..count };
    let (start, end) = range.split_once("..").expect("SEEDS is `start..end`");
    start.parse().unwrap()..end.parse().unwrap()
}

/// Runs a case for each seed, on a runtime of its own with a paused clock.
fn for_each_seed(count: u64, case: impl AsyncFn(u64) + std::panic::RefUnwindSafe) {
    for seed in seeds(count) {
        let outcome = std::panic::catch_unwind(|| {
            // The service draws its jitter from this thread's generator.
            fastrand::seed(seed);
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_time()
                .start_paused(true)
                .build();
            runtime.unwrap().block_on(case(seed));
        });
        assert!(outcome.is_ok(), "failed with SEEDS={seed}..{}", seed + 1);
    }
}

#[test]
fn the_suite_also_passes_with_the_queue_of_several_threads() {
    diameter_tests::dispatcher::run_suite_with_queue("the_suite_also_passes");
}
