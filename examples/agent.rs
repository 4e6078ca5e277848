//! A routing agent for the realm example.com. It keeps each session on one server, follows
//! redirects and acts on the servers' overload reports. Ctrl-C stops it.

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use diameter::agent::{Abatement, Redirects, Route, Router, RoutingTable, Server, Servers};
use diameter::{DecodeOptions, Endpoint, Filter, Service, ServiceBuilder};
use tracing_subscriber::filter::LevelFilter;

#[derive(Parser)]
struct Arguments {
    /// This agent's Origin-Host
    #[arg(long, default_value = "agent.example.com")]
    name: String,
    /// Where clients connect: host:port
    #[arg(long, value_name = "ADDR")]
    listen: Endpoint,
    /// A server's Origin-Host, address and weight
    #[arg(long, value_name = "HOST,ADDR,WEIGHT", required = true, value_parser = server)]
    server: Vec<Upstream>,
    /// The applications to advertise by id, for peers that refuse the relay application
    #[arg(long, value_name = "ID", num_args = 1.., default_value = "4")]
    application: Vec<u32>,
    /// Accept the departures that deployed nodes are known to send in the capabilities exchange
    #[arg(long)]
    tolerant: bool,
}

#[derive(Clone)]
struct Upstream {
    server: Server,
    host: String,
    address: Endpoint,
}

fn server(text: &str) -> Result<Upstream, Box<dyn Error + Send + Sync>> {
    let [host, address, weight] = text.split(',').collect::<Vec<_>>()[..] else {
        return Err("expected HOST,ADDR,WEIGHT".into());
    };
    let server = Server::new(host).weight(weight.parse()?);
    Ok(Upstream { server, host: host.to_owned(), address: address.parse()? })
}

async fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let servers = arguments.server.iter().map(|upstream| upstream.server.clone());
    let router = Router::builder()
        .routes(
            RoutingTable::new().realm("example.com", Route::relay(Servers::by_session(servers))),
        )
        .follow_redirects(Redirects::new())
        .abate_overload(Abatement::trusting(Filter::Dialled))
        .build()?;

    let options = if arguments.tolerant { DecodeOptions::tolerant() } else { DecodeOptions::new() };
    let builder = Service::builder(arguments.name, "example.com").application(router);
    let service =
        arguments.application.into_iter().fold(builder, ServiceBuilder::advertise).start()?;
    for Upstream { host, address, .. } in arguments.server {
        // With its name given, no client can pose as this server, even before it is first reached.
        service.add_transport(address.connect()?.peer_name(host).decode_options(options)).await?;
    }
    service.add_transport(arguments.listen.listen()?.decode_options(options)).await?;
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
