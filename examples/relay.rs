//! A relay agent for any application, which follows redirects. Ctrl-C stops it.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use diameter::agent::{Redirects, Router};
use diameter::dicts::relay;
use diameter::transport::Tls;
use diameter::{Action, Application, DecodeOptions, Endpoint, Filter, Request, Service};
use tracing_subscriber::filter::LevelFilter;

#[derive(Parser)]
struct Arguments {
    /// This relay's Origin-Host; each relay of a chain needs its own
    #[arg(long, default_value = "relay.example.com")]
    name: String,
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
    /// The applications to advertise by id, for peers that refuse the relay application
    #[arg(long, value_name = "ID", num_args = 1.., default_value = "4")]
    application: Vec<u32>,
    /// Accept the departures that deployed nodes are known to send in the capabilities exchange
    #[arg(long)]
    tolerant: bool,
}

struct Relay(Router);

impl Application for Relay {
    type Dictionary = relay::Dictionary;

    async fn handle_request(&self, request: Request<relay::Request>) -> Action {
        self.0.route(request.relay()).into()
    }
}

async fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    // A request goes to its Destination-Host, or else to a peer that we connected to.
    let router =
        Router::builder().servers(Filter::Dialled).follow_redirects(Redirects::new()).build()?;
    let Arguments { cert, key, ca, .. } = &arguments;
    let tls = Tls::from_files(cert.as_deref(), key.as_deref(), ca.as_deref())?;
    // Certificates that no address can use are refused, since they would protect nothing.
    let has_tls = arguments.listen.is_tls() || arguments.connect.iter().any(Endpoint::is_tls);
    let secure = |address: &Endpoint| match address.is_tls() || !has_tls {
        true => address.clone().tls(tls.clone()),
        false => address.clone(),
    };
    let options = if arguments.tolerant { DecodeOptions::tolerant() } else { DecodeOptions::new() };
    let builder = Service::builder(&arguments.name, "example.com").application(Relay(router));
    let service =
        arguments.application.iter().fold(builder, |builder, id| builder.advertise(*id)).start()?;
    for peer in &arguments.connect {
        service.add_transport(secure(peer).connect()?.decode_options(options)).await?;
    }
    service.add_transport(secure(&arguments.listen).listen()?.decode_options(options)).await?;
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
