//! Compiles and checks dictionaries, decodes traffic, and sends requests.

mod compile;
mod decode;
mod input;
mod statistics;
mod summary;
mod terminal;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use terminal::Outcome;

/// Compile and check Diameter dictionaries, decode traffic, and send requests.
///
/// Without a command, compiles the dictionary FILE to one Rust source file.
#[derive(Parser)]
#[command(
    name = "diameterc",
    version,
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true,
    after_help = "Exit status: 0 for success, 1 for a fault in the input or at the peer, 2 for wrong usage."
)]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    compile: compile::Arguments,
}

#[derive(Subcommand)]
enum Command {
    /// Validate a dictionary, and print its errors and warnings
    Check(compile::Arguments),
    /// List a dictionary's own and imported AVPs, tab-separated
    Avps(compile::Arguments),
    /// Print the messages of hex text, raw bytes or a capture, and check them
    ///
    /// The format is told from the content. Hex may have separators, offsets and a column of
    /// characters, as logs, Wireshark, xxd and tcpdump print it. In pcap and pcapng, Diameter is
    /// found on any port, over TCP and SCTP. A damaged file yields what can be read, and exit status 1.
    Decode(decode::Decode),
    /// Turn JSON, as `decode --json` prints it, back into hex or bytes
    Encode(decode::Encode),
}

fn main() -> ExitCode {
    let arguments = CommandLine::parse();
    terminal::exit_code(run(arguments))
}

fn run(arguments: CommandLine) -> Outcome {
    match arguments.command {
        None => arguments.compile.compile(),
        Some(Command::Check(arguments)) => arguments.check(),
        Some(Command::Avps(arguments)) => arguments.avps(),
        Some(Command::Decode(decode)) => decode.run(),
        Some(Command::Encode(encode)) => encode.run(),
    }
}
