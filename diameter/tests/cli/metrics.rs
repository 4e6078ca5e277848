//! The feature `metrics`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use diameter::dicts::accounting;
use diameter::transport::Tcp;
use diameter::{Header, Message, Service};
use metrics::{
    Counter, Gauge, Histogram, HistogramFn, Key, KeyName, Metadata, Recorder, SharedString, Unit,
};

use crate::peers::{DISCARDED, REFUSED, Server, record};
use crate::support::STANDARD;

/// Each series by name and labels, with its value and how often it was looked up.
#[derive(Default)]
struct Series(Mutex<BTreeMap<String, (Arc<AtomicU64>, usize)>>);

static SERIES: LazyLock<Arc<Series>> = LazyLock::new(|| {
    let series = Arc::<Series>::default();
    metrics::set_global_recorder(series.clone()).unwrap();
    series
});

struct Samples(Arc<AtomicU64>);

impl HistogramFn for Samples {
    fn record(&self, _: f64) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

impl Series {
    fn register(&self, key: &Key) -> Arc<AtomicU64> {
        let labels = key.labels().map(|label| format!(" {}={}", label.key(), label.value()));
        let mut all = self.0.lock().unwrap();
        let entry = all.entry(key.name().to_owned() + &labels.collect::<String>()).or_default();
        entry.1 += 1;
        entry.0.clone()
    }

    /// The value and the lookups of each series that has all these words.
    fn matching(&self, words: &str) -> Vec<(u64, usize)> {
        let all = self.0.lock().unwrap();
        let found = all.iter().filter(|series| has_all(series.0, words));
        found.map(|(_, (value, lookups))| (value.load(Ordering::Relaxed), *lookups)).collect()
    }

    /// Drops the series that have all these words, as an exporter drops those that are idle.
    fn drop_matching(&self, words: &str) {
        self.0.lock().unwrap().retain(|key, _| !has_all(key, words));
    }

    fn sum(&self, words: &str) -> u64 {
        self.matching(words).iter().map(|series| series.0).sum()
    }

    fn gauge(&self, words: &str) -> f64 {
        self.matching(words)
            .iter()
            .map(|series| f64::from_bits(series.0))
            .reduce(|a, b| a + b)
            .unwrap()
    }
}

fn has_all(key: &str, words: &str) -> bool {
    words.split(' ').all(|word| key.split(' ').any(|part| part == word))
}

impl Recorder for Series {
    fn describe_counter(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn describe_gauge(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn describe_histogram(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn register_counter(&self, key: &Key, _: &Metadata<'_>) -> Counter {
        Counter::from_arc(self.register(key))
    }

    fn register_gauge(&self, key: &Key, _: &Metadata<'_>) -> Gauge {
        Gauge::from_arc(self.register(key))
    }

    fn register_histogram(&self, key: &Key, _: &Metadata<'_>) -> Histogram {
        Histogram::from_arc(Arc::new(Samples(self.register(key))))
    }
}

async fn client(host: &str, server: &Server) -> Service {
    let service =
        Service::builder(host, "example.net").client::<accounting::Dictionary>().start().unwrap();
    service
        .add_transport(Tcp::connect(&server.address))
        .await
        .unwrap()
        .wait_until_up()
        .await
        .unwrap();
    service
}

fn request(number: u32) -> Message {
    let text = record(number).replace(
        "\"avps\": {",
        r#""avps": {"Session-Id": "s", "Destination-Realm": "example.net", "#,
    );
    STANDARD.from_json(text).unwrap().remove(0)
}

#[test]
fn both_ends_report_traffic_latency_and_state() {
    let series = &*SERIES;
    let server = Server::start("metered-server");
    let statistics = server.runtime.block_on(async {
        let service = client("metered-client", &server).await;
        let call = |number| service.call_untyped(request(number)).timeout(Duration::from_secs(60));
        call(DISCARDED).detach().await.unwrap();
        for number in [0, 0, 0, REFUSED] {
            call(number).await.unwrap();
        }
        assert_eq!(series.gauge("diameter_requests_in_flight host=metered-client"), 1.0);
        assert_eq!(series.gauge("diameter_peer_connections host=metered-client state=okay"), 1.0);
        let transport = service.transports().remove(0);
        server.service.stop().await;
        service.stop().await;
        transport.statistics()
    });
    for (ends, asked, answered) in [
        ("host=metered-client peer=metered-server", "sent", "received"),
        ("host=metered-server peer=metered-client", "received", "sent"),
    ] {
        let messages = format!("diameter_messages_total {ends} application=3 command=271");
        assert_eq!(series.sum(&format!("{messages} type=request direction={asked}")), 5);
        assert_eq!(series.sum(&format!("{messages} result_code=2001 direction={answered}")), 3);
        assert_eq!(series.sum(&format!("{messages} result_code=4002")), 1);
        assert_eq!(
            series.sum(&format!("diameter_request_duration_seconds {ends} direction={asked}")),
            4
        );
        assert_eq!(series.sum(&format!("diameter_requests_unanswered_total {ends}")), 1);
        assert_eq!(series.gauge(&format!("diameter_requests_in_flight {ends}")), 0.0);
        assert_eq!(series.gauge(&format!("diameter_peer_connections {ends}")), 0.0);
    }
    assert_eq!(
        series.sum("diameter_bytes_total host=metered-client direction=sent"),
        statistics.bytes_sent
    );
}

/// Keeps a paused clock from advancing by itself while sockets are waited for.
fn hold_the_clock() -> std::sync::mpsc::Sender<()> {
    let (sender, receiver) = std::sync::mpsc::channel();
    tokio::task::spawn_blocking(move || receiver.recv());
    sender
}

/// Lets other tasks run until `condition` holds.
async fn until(condition: impl Fn() -> bool) {
    let started = std::time::Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(60), "it did not happen in time");
        tokio::task::yield_now().await;
    }
}

#[tokio::test(start_paused = true)]
async fn series_that_the_recorder_dropped_come_back_right() {
    let _clock = hold_the_clock();
    let series = &*SERIES;
    let start = || std::thread::spawn(|| Server::start("idle-server")).join().unwrap();
    let server = start();
    let second_server = start();
    let service = client("idle-client", &server).await;
    // Services with the same Origin-Host add up in the same series.
    let twin = client("idle-client", &second_server).await;
    let call = |number| service.call_untyped(request(number)).timeout(Duration::from_secs(60));
    let connections = || series.gauge("diameter_peer_connections host=idle-client state=okay");
    let in_flight = || series.gauge("diameter_requests_in_flight host=idle-client direction=sent");
    call(DISCARDED).detach().await.unwrap();
    call(0).await.unwrap();

    // Traffic brings back every series that it concerns, with one lookup for many messages.
    series.drop_matching("host=idle-client");
    tokio::time::advance(Duration::from_millis(100)).await;
    for _ in 0..3 {
        call(0).await.unwrap();
    }
    let requests = "diameter_messages_total host=idle-client command=271 type=request";
    assert_eq!(series.matching(requests), [(3, 1)]);
    assert_eq!(series.matching("diameter_request_duration_seconds host=idle-client"), [(3, 1)]);
    assert!(series.sum("diameter_bytes_total host=idle-client direction=received") > 0);
    assert_eq!([connections(), in_flight()], [2.0, 1.0]);

    // The gauges of a quiet connection come back without traffic.
    series.drop_matching("host=idle-client");
    tokio::time::advance(Duration::from_secs(1)).await;
    until(|| !series.matching("host=idle-client").is_empty()).await;
    assert_eq!([connections(), in_flight()], [2.0, 1.0]);

    // A gauge that is lowered after it was dropped does not become negative.
    tokio::time::advance(Duration::from_millis(100)).await;
    series.drop_matching("host=idle-client");
    twin.stop().await;
    assert_eq!(connections(), 1.0);
    second_server.runtime.shutdown_background();
    server.runtime.shutdown_background();
    until(|| series.sum("diameter_requests_unanswered_total host=idle-client") > 0).await;
    assert_eq!([connections(), in_flight()], [0.0, 0.0]);
}

#[test]
fn a_peer_cannot_make_series_without_end() {
    let series = &*SERIES;
    let server = Server::start("flooded-server");
    server.runtime.block_on(async {
        let service = client("flooding-client", &server).await;
        for code in 1000..2000 {
            service
                .call_untyped(Message::new(Header::request(3, code)))
                .timeout(Duration::from_secs(60))
                .await
                .unwrap();
        }
    });
    let messages = "diameter_messages_total host=flooded-server application=3";
    assert!(series.matching(messages).len() <= 512);
    let others = "diameter_messages_total host=flooded-server command=other";
    assert_eq!(series.sum(messages) + series.sum(others), 2000);
}
