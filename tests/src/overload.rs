//! A slow server at three times its capacity. Its workers sleep, so CPU plays no part.

use std::sync::Arc;
use std::time::Duration;

use diameter::agent::{Abatement, Reporter, Router};
use diameter::{Avp, CallErrorKind, Filter};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};

use crate::charging::{ccr, client, connect, grant, listen, server};

const WORKERS: usize = 4;
const WORK: Duration = Duration::from_millis(20);
/// Requests a second: three times `WORKERS / WORK`.
const OFFERED: u32 = 600;
const SECONDS: u32 = 20;
const DEADLINE: Duration = Duration::from_secs(1);

/// Who takes part in overload control.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// Nobody.
    None,
    /// The server, which must then refuse requests itself.
    ServerOnly,
    /// The server reports, and the client holds requests back.
    BothEnds,
}

/// What the client saw over a whole run, the onset of the overload included.
#[derive(Debug)]
pub struct Outcome {
    /// Successes within the deadline, for each second of load.
    pub useful_rate: f64,
    /// The median latency of those.
    pub median: Duration,
    /// Their 99th percentile.
    pub tail: Duration,
    /// The share of high-priority requests that succeeded.
    pub urgent_served: f64,
    /// The share of all requests that timed out.
    pub timed_out: f64,
}

/// Offers the load at an even pace, whatever comes back. One request in five has DRMP priority 2.
pub async fn run(control: Control) -> Outcome {
    let workers = Arc::new(Semaphore::new(WORKERS));
    let mut reporter = Reporter::for_host();
    if control != Control::None {
        reporter = reporter.target_latency(Duration::from_millis(100));
    }
    let (_server, address) = listen(server("slow.example.com", move |request| {
        let reporter = reporter.clone();
        let workers = workers.clone();
        let work = |request| async move {
            let _worker = workers.acquire().await;
            sleep(WORK).await;
            grant(request).await
        };
        async move { reporter.serve(request, work).await }
    }))
    .await;
    let mut router = Router::builder();
    if control == Control::BothEnds {
        router = router.abate_overload(Abatement::trusting(Filter::ANY_PEER));
    }
    let router = router.build().unwrap();
    let client = connect(client(), &[&address]).await;

    let start = Instant::now();
    let total = OFFERED * SECONDS;
    let mut calls = JoinSet::new();
    for number in 0..total {
        let due = start + Duration::from_secs(1) * number / OFFERED;
        sleep_until(due).await;
        let mut request = ccr(number);
        let is_urgent = number % 5 == 0;
        if is_urgent {
            request.rest.push_untyped(Avp::new(301, &2_u32.to_be_bytes())).unwrap();
        }
        let call = router.route(client.call(request).timeout(DEADLINE));
        calls.spawn(async move { (is_urgent, call.await.map(|_| due.elapsed())) });
    }
    let mut latencies = Vec::new();
    let mut urgent = 0;
    let mut timeouts = 0;
    for (is_urgent, outcome) in calls.join_all().await {
        urgent += u32::from(is_urgent && outcome.is_ok());
        match outcome {
            Ok(latency) => latencies.push(latency),
            Err(error) => timeouts += u32::from(error.kind() == CallErrorKind::Timeout),
        }
    }
    latencies.sort();
    Outcome {
        useful_rate: latencies.len() as f64 / f64::from(SECONDS),
        median: latencies[latencies.len() / 2],
        tail: latencies[latencies.len() * 99 / 100],
        urgent_served: f64::from(urgent) / f64::from(total / 5),
        timed_out: f64::from(timeouts) / f64::from(total),
    }
}
