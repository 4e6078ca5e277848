//! Load runs. Each measures other processes from this one; the hidden commands are those processes.

mod against;
mod compare;
mod floor;
mod footprint;
mod load;
mod nodes;
mod process;
mod scaling;
mod soak;
mod wire;

use clap::Parser;

#[derive(Parser)]
enum Command {
    /// Our examples beside the other stacks and the floor
    Compare,
    /// This checkout beside another that has been built, such as the last release
    Against { checkout: String },
    /// More requests in flight, more peers, more cores and slow handlers
    Scaling,
    /// Allocations per request, and memory per idle connection and per kept Session-Id
    Footprint,
    /// Ten million requests while peers are killed, stopped and restarted
    Soak,
    #[command(hide = true)]
    Floor { port: u16 },
    #[command(hide = true, subcommand)]
    Node(nodes::Node),
}

fn main() {
    match Command::parse() {
        Command::Compare => compare::run(),
        Command::Against { checkout } => against::run(&checkout),
        Command::Scaling => scaling::run(),
        Command::Footprint => footprint::run(),
        Command::Soak => soak::run(),
        Command::Floor { port } => floor::serve(port),
        Command::Node(node) => node.run(),
    }
}
