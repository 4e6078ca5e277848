//! An online charging server (Ro and Gy) that keeps no state and grants whatever is asked. Ctrl-C stops it.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use diameter::dicts::ro::{Cca, Ccr, GrantedServiceUnit, MultipleServicesCreditControl};
use diameter::transport::Tls;
use diameter::{Action, Application, DecodeOptions, Endpoint, Request, ResultCode, Service};
use tracing_subscriber::filter::LevelFilter;

#[derive(Parser)]
struct Arguments {
    /// Where to listen: host:port, tls://host:port or sctp://host:port
    #[arg(long, value_name = "ADDR")]
    listen: Endpoint,
    /// The server's certificate chain, in PEM
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Require client certificates from the authorities in this PEM file
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Accept the departures from the grammars that deployed nodes are known to send
    #[arg(long)]
    tolerant: bool,
}

struct Charging;

impl Application for Charging {
    // Any other command is answered with 3001.
    type Dictionary = Ccr;

    async fn handle_request(&self, request: Request<Ccr>) -> Action {
        let ccr = request.message();
        let grants = ccr.multiple_services_credit_control.iter().map(grant);
        let cca = Cca::builder()
            .result_code(ResultCode::SUCCESS)
            .cc_request_type(ccr.cc_request_type)
            .cc_request_number(ccr.cc_request_number)
            .multiple_services_credit_control(grants.collect::<Vec<_>>())
            .build();
        request.reply(cca)
    }
}

/// Grants the time that is asked for, and else octets.
fn grant(wanted: &MultipleServicesCreditControl) -> MultipleServicesCreditControl {
    let units = match wanted.requested_service_unit.as_ref().and_then(|asked| asked.cc_time) {
        Some(seconds) => GrantedServiceUnit::builder().cc_time(seconds).build(),
        None => GrantedServiceUnit::builder().cc_total_octets(10_000_000).build(),
    };
    MultipleServicesCreditControl::builder()
        .granted_service_unit(units)
        .rating_group(wanted.rating_group)
        .build()
}

async fn run(
    Arguments { listen, cert, key, ca, tolerant }: Arguments,
) -> Result<(), Box<dyn Error>> {
    let tls = Tls::from_files(cert.as_deref(), key.as_deref(), ca.as_deref())?;
    let options = if tolerant { DecodeOptions::tolerant() } else { DecodeOptions::new() };
    let service =
        Service::builder("server.example.com", "example.com").application(Charging).start()?;
    service.add_transport(listen.tls(tls).listen()?.decode_options(options)).await?;
    tokio::signal::ctrl_c().await?;
    service.stop().await;
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt().with_max_level(LevelFilter::WARN).with_writer(std::io::stderr).init();
    match run(Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
