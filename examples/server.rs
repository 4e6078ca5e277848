//! A credit-control server that keeps no state and grants whatever is asked. Ctrl-C stops it.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use diameter::dicts::credit_control::{
    Cca, Ccr, GrantedServiceUnit, MultipleServicesCreditControl,
};
use diameter::transport::Tls;
use diameter::{Action, Application, Endpoint, Request, ResultCode, Service};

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
}

struct Charging;

impl Application for Charging {
    // Any other command is answered with 3001.
    type Dictionary = Ccr;

    async fn handle_request(&self, request: Request<Ccr>) -> Action {
        let ccr = request.message();
        let grants = ccr.multiple_services_credit_control.iter().map(|wanted| {
            MultipleServicesCreditControl::builder()
                .granted_service_unit(
                    GrantedServiceUnit::builder().cc_total_octets(10_000_000).build(),
                )
                .rating_group(wanted.rating_group)
                .build()
        });
        let cca = Cca::builder()
            .result_code(ResultCode::SUCCESS)
            .cc_request_type(ccr.cc_request_type)
            .cc_request_number(ccr.cc_request_number)
            .multiple_services_credit_control(grants.collect::<Vec<_>>())
            .build();
        request.reply(cca)
    }
}

async fn run(Arguments { listen, cert, key, ca }: Arguments) -> Result<(), Box<dyn Error>> {
    let tls = Tls::from_files(cert.as_deref(), key.as_deref(), ca.as_deref())?;
    let service =
        Service::builder("server.example.com", "example.com").application(Charging).start()?;
    service.add_transport(listen.tls(tls).listen()?).await?;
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
