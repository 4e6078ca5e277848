//! The `metrics` example, scraped as Prometheus would.

use std::time::Duration;

use diameter::dicts::accounting::{AccountingRecordType, Acr};
use diameter::transport::Tcp;
use diameter::{DiameterIdentity, ResultCode, Service};
use diameter_tests::process::{eventually, free_port, listening_example};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::process::Child;

const PEER: &str = r#"peer="nas.example.com""#;

async fn scrape(port: u16) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").await.unwrap();
    let mut page = String::new();
    stream.read_to_string(&mut page).await.unwrap();
    page
}

/// The value of the first series of this name that has all these labels.
fn value(page: &str, name: &str, labels: &[&str]) -> Option<f64> {
    let mut series = page.lines().filter_map(|line| line.strip_prefix(name)?.strip_prefix('{'));
    let line = series.find(|line| labels.iter().all(|label| line.contains(label)))?;
    line.rsplit_once(' ')?.1.parse().ok()
}

/// Scrapes until the page passes `test`.
async fn page_where(port: u16, test: impl Fn(&str) -> bool) -> String {
    eventually(async {
        loop {
            match scrape(port).await {
                page if test(&page) => break page,
                _ => tokio::time::sleep(Duration::from_millis(20)).await,
            }
        }
    })
    .await
}

/// The example, and a client that is connected to it.
struct Pair {
    _server: Child,
    client: Service,
    metrics_port: u16,
}

impl Pair {
    async fn start(more_arguments: &[&str]) -> Self {
        let port = free_port();
        let metrics_port = free_port();
        let arguments = ["--metrics-port", &metrics_port.to_string()];
        let server =
            listening_example("metrics", port, &[&arguments, more_arguments].concat()).await;
        let client =
            Service::builder("nas.example.com", "example.com").client::<Acr>().start().unwrap();
        let transport =
            client.add_transport(Tcp::connect(format!("127.0.0.1:{port}"))).await.unwrap();
        transport.wait_until_up().await.unwrap();
        Self { _server: server, client, metrics_port }
    }

    async fn send_records(&self, count: u32) {
        for number in 0..count {
            let record = Acr::builder()
                .session_id(self.client.session_id())
                .destination_realm(DiameterIdentity::from_static("example.com"))
                .accounting_record_type(AccountingRecordType::EVENT_RECORD)
                .accounting_record_number(number);
            let call = self.client.call(record.build()).timeout(diameter_tests::process::PATIENCE);
            assert_eq!(call.await.unwrap().result_code, ResultCode::SUCCESS);
        }
    }

    /// Asserts that `count` answers and their durations are counted, on one connection.
    async fn assert_answers(&self, count: f64) {
        // The server may count an answer just after it has sent it.
        let has_all = |page: &str| [answers(page), durations(page)] == [Some(count); 2];
        let page = page_where(self.metrics_port, has_all).await;
        assert_eq!(connections(&page), Some(1.0), "{page}");
    }
}

fn answers(page: &str) -> Option<f64> {
    let labels = [PEER, r#"direction="sent""#, r#"command="271""#, r#",result_code="2001""#];
    value(page, "diameter_messages_total", &labels)
}

fn durations(page: &str) -> Option<f64> {
    let labels = [PEER, r#"direction="received""#, r#"le="+Inf""#];
    value(page, "diameter_request_duration_seconds_bucket", &labels)
}

fn connections(page: &str) -> Option<f64> {
    value(page, "diameter_peer_connections", &[PEER, r#"state="okay""#])
}

#[tokio::test]
async fn the_metrics_example_counts_what_it_serves() {
    let pair = Pair::start(&[]).await;
    pair.send_records(3).await;
    pair.assert_answers(3.0).await;
}

#[tokio::test]
async fn the_exporter_drops_idle_series_and_they_come_back() {
    let pair = Pair::start(&["--idle-timeout", "2"]).await;
    pair.send_records(3).await;
    pair.assert_answers(3.0).await;
    let is_idle = |page: &str| answers(page).is_none() && durations(page).is_none();
    page_where(pair.metrics_port, |page| is_idle(page) && connections(page) == Some(1.0)).await;

    pair.send_records(2).await;
    pair.assert_answers(2.0).await;
    pair.client.stop().await;
    page_where(pair.metrics_port, |page| connections(page) == Some(0.0)).await;
}
