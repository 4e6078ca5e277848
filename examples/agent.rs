//! A routing agent for the realm example.com. It keeps each session on one server, follows
//! redirects and acts on the servers' overload reports. Ctrl-C stops it.

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use diameter::agent::{Abatement, Redirects, Route, Router, RoutingTable, Server, Servers};
use diameter::{Endpoint, Filter, Role, Service};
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
    server: Vec<(Server, Endpoint)>,
}

fn server(text: &str) -> Result<(Server, Endpoint), Box<dyn Error + Send + Sync>> {
    let [host, address, weight] = text.split(',').collect::<Vec<_>>()[..] else {
        return Err("expected HOST,ADDR,WEIGHT".into());
    };
    Ok((Server::new(host).weight(weight.parse()?), address.parse()?))
}

async fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let (servers, addresses): (Vec<_>, Vec<_>) = arguments.server.into_iter().unzip();
    let router = Router::builder()
        .routes(
            RoutingTable::new().realm("example.com", Route::relay(Servers::by_session(servers))),
        )
        .follow_redirects(Redirects::new())
        .abate_overload(Abatement::trusting(Filter::Role(Role::Initiator)))
        .build()?;

    let service = Service::builder(arguments.name, "example.com").application(router).start()?;
    for address in addresses {
        service.add_transport(address.connect()?).await?;
    }
    service.add_transport(arguments.listen.listen()?).await?;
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
