//! A relay agent for any application, which follows redirects. Ctrl-C stops it.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use diameter::agent::{Redirects, Router};
use diameter::dicts::relay;
use diameter::transport::Tls;
use diameter::{Action, Application, Endpoint, Filter, Request, Role, Service};

#[derive(Parser)]
struct Arguments {
    /// Where clients connect: host:port, tls://host:port or sctp://host:port
    #[arg(long, value_name = "ADDR")]
    listen: Endpoint,
    /// The peers to forward to
    #[arg(long, value_name = "ADDR", required = true, num_args = 1..)]
    connect: Vec<Endpoint>,
    /// The relay's certificate chain, in PEM, for its tls:// addresses
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Trust the authorities in this PEM file, and require client certificates from them
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
}

struct Relay(Router);

impl Application for Relay {
    type Dictionary = relay::Dictionary;

    async fn handle_request(&self, request: Request<relay::Request>) -> Action {
        // Among the peers that we connected to, the Destination-Host comes first.
        self.0.route(request.relay().filter(Filter::Role(Role::Initiator))).into()
    }
}

async fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let router = Router::builder().follow_redirects(Redirects::new()).build()?;
    let Arguments { cert, key, ca, .. } = &arguments;
    let tls = Tls::from_files(cert.as_deref(), key.as_deref(), ca.as_deref())?;
    // Certificates that no address can use are refused, since they would protect nothing.
    let has_tls = arguments.listen.is_tls() || arguments.connect.iter().any(Endpoint::is_tls);
    let secure = |address: &Endpoint| match address.is_tls() || !has_tls {
        true => address.clone().tls(tls.clone()),
        false => address.clone(),
    };
    let service =
        Service::builder("relay.example.com", "example.com").application(Relay(router)).start()?;
    for peer in &arguments.connect {
        service.add_transport(secure(peer).connect()?).await?;
    }
    service.add_transport(secure(&arguments.listen).listen()?).await?;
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
