//! The `metrics` example, scraped as Prometheus would.

use diameter::dicts::accounting::{AccountingRecordType, Acr};
use diameter::transport::Tcp;
use diameter::{DiameterIdentity, ResultCode, Service};
use diameter_tests::process::{eventually, free_port, listening_example};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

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

#[tokio::test]
async fn the_metrics_example_counts_what_it_serves() {
    let (port, metrics_port) = (free_port(), free_port());
    let arguments = ["--metrics-port", &metrics_port.to_string()];
    let _server = listening_example("metrics", port, &arguments).await;
    let client =
        Service::builder("nas.example.com", "example.com").client::<Acr>().start().unwrap();
    let transport = client.add_transport(Tcp::connect(format!("127.0.0.1:{port}"))).await.unwrap();
    transport.wait_until_up().await.unwrap();
    for number in 0..3 {
        let record = Acr::builder()
            .session_id(client.session_id())
            .destination_realm(DiameterIdentity::from_static("example.com"))
            .accounting_record_type(AccountingRecordType::EVENT_RECORD)
            .accounting_record_number(number);
        let call = client.call(record.build()).timeout(diameter_tests::process::PATIENCE);
        assert_eq!(call.await.unwrap().result_code, ResultCode::SUCCESS);
    }

    let peer = r#"peer="nas.example.com""#;
    let answers = [peer, r#"direction="sent""#, r#"command="271""#, r#",result_code="2001""#];
    let received = [peer, r#"direction="received""#, r#"le="+Inf""#];
    let figures = |page: &str| {
        [
            value(page, "diameter_messages_total", &answers),
            value(page, "diameter_request_duration_seconds_bucket", &received),
            value(page, "diameter_peer_connections", &[peer, r#"state="okay""#]),
        ]
    };
    // The server may count an answer just after it has sent it.
    let has_all = |page: &str| figures(page)[..2].iter().all(|count| *count >= Some(3.0));
    let page = eventually(async {
        loop {
            match scrape(metrics_port).await {
                page if has_all(&page) => break page,
                _ => tokio::time::sleep(std::time::Duration::from_millis(20)).await,
            }
        }
    });
    let page = page.await;
    assert_eq!(figures(&page), [3.0, 3.0, 1.0].map(Some), "{page}");
}
