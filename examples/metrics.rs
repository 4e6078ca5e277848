//! An accounting server whose metrics Prometheus can scrape on loopback. Ctrl-C stops it.

use std::error::Error;
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use diameter::dicts::accounting::{Aca, Acr};
use diameter::{Action, Application, Endpoint, Request, ResultCode, Service};
use metrics_exporter_prometheus::PrometheusBuilder;
use metrics_util::MetricKindMask;

#[derive(Parser)]
struct Arguments {
    /// Where to listen for Diameter: host:port
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:3868")]
    listen: Endpoint,
    /// The port of http://127.0.0.1:PORT/metrics
    #[arg(long, value_name = "PORT", default_value = "9464")]
    metrics_port: u16,
    /// Drop the series that have not changed for this long
    #[arg(long, value_name = "SECONDS")]
    idle_timeout: Option<u64>,
}

struct Accounting;

impl Application for Accounting {
    type Dictionary = Acr;

    async fn handle_request(&self, request: Request<Acr>) -> Action {
        let record = request.message();
        let answer = Aca::builder()
            .result_code(ResultCode::SUCCESS)
            .accounting_record_type(record.accounting_record_type)
            .accounting_record_number(record.accounting_record_number);
        request.reply(answer.build())
    }
}

async fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    // Before the service starts: it reports to the recorder that it finds.
    PrometheusBuilder::new()
        .with_http_listener((Ipv4Addr::LOCALHOST, arguments.metrics_port))
        .set_buckets(&[0.0001, 0.001, 0.01, 0.1, 1.0, 5.0])?
        .idle_timeout(MetricKindMask::ALL, arguments.idle_timeout.map(Duration::from_secs))
        .install()?;

    let service =
        Service::builder("server.example.com", "example.com").application(Accounting).start()?;
    service.add_transport(arguments.listen.listen()?).await?;
    println!("metrics are at http://127.0.0.1:{}/metrics", arguments.metrics_port);
    tokio::signal::ctrl_c().await?;
    service.stop().await;
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    match run(Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
