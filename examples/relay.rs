//! A relay agent for any application, which follows redirects. Ctrl-C stops it.

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use diameter::agent::{Redirects, Router};
use diameter::dicts::relay;
use diameter::{Action, Application, Endpoint, Filter, Request, Role, Service};

#[derive(Parser)]
struct Arguments {
    /// Where clients connect: host:port
    #[arg(long, value_name = "ADDR")]
    listen: Endpoint,
    /// The peers to forward to
    #[arg(long, value_name = "ADDR", required = true, num_args = 1..)]
    connect: Vec<Endpoint>,
}

struct Relay(Router);

impl Application for Relay {
    type Dictionary = relay::Dictionary;

    async fn handle_request(&self, request: Request<relay::Request>) -> Action {
        // Among the peers that we connected to, the Destination-Host comes first.
        self.0.route(request.relay().filter(Filter::Role(Role::Initiator))).await.into()
    }
}

async fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let router = Router::builder().follow_redirects(Redirects::new()).build()?;
    let service =
        Service::builder("relay.example.com", "example.com").application(Relay(router)).start()?;
    for peer in &arguments.connect {
        service.add_transport(peer.connect()?).await?;
    }
    service.add_transport(arguments.listen.listen()?).await?;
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
