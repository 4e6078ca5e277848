//! Counts the bytes of an exchange with a recorder of its own.

mod exchange;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use diameter::transport::Tcp;
use metrics::{Counter, Gauge, Histogram, Key, KeyName, Metadata, Recorder, SharedString, Unit};

struct Bytes(Arc<AtomicU64>);

impl Recorder for Bytes {
    fn describe_counter(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn describe_gauge(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn describe_histogram(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn register_counter(&self, key: &Key, _: &Metadata<'_>) -> Counter {
        match key.name() {
            "diameter_bytes_total" => Counter::from_arc(self.0.clone()),
            _ => Counter::noop(),
        }
    }

    fn register_gauge(&self, _: &Key, _: &Metadata<'_>) -> Gauge {
        Gauge::noop()
    }

    fn register_histogram(&self, _: &Key, _: &Metadata<'_>) -> Histogram {
        Histogram::noop()
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let bytes = Arc::new(AtomicU64::new(0));
    metrics::set_global_recorder(Bytes(bytes.clone())).unwrap();
    let server = exchange::server().start().unwrap();
    let listener = server.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap();
    exchange::call(Tcp::connect(listener.local_address().unwrap())).await;
    assert!(bytes.load(Ordering::Relaxed) > 0);
}
