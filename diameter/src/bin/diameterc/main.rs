//! Compiles and checks dictionaries, decodes traffic, and sends requests.

mod compile;
mod connect;
mod decode;
mod encode;
mod import;
mod input;
mod load;
mod ping;
mod requests;
mod send;
mod statistics;
mod summary;
mod terminal;

use std::process::ExitCode;

use clap::error::ErrorKind;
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
    Encode(encode::Encode),
    /// Convert a Wireshark XML dictionary to a .dia file
    ///
    /// What cannot be carried over is reported on standard error, and in comments. Nothing outside
    /// the file's folder is read.
    Import(import::Import),
    /// Connect to a peer, send requests written as JSON, and print the answers
    ///
    /// FILE is what `decode --json` prints, or as short as
    ///
    ///   {"command": "ACR", "avps": {"Accounting-Record-Type": 1, "Accounting-Record-Number": 0}}
    ///
    /// Session-Id, origin, destination and the application's id are filled in where they are required.
    /// The exit status is 1 unless every answer reports success.
    #[command(verbatim_doc_comment)]
    Send(send::Send),
    /// Show a peer's capabilities and the round trip of a watchdog
    Ping(ping::Ping),
    /// Send requests at a fixed rate or with a fixed number in flight, and report the latency
    ///
    /// FILE is as for `send`. A session is its requests in order, under a fresh Session-Id. Latency
    /// counts from when a request was due, so a stall is not hidden. Ctrl-C ends the run with its
    /// report. The exit status is 1 unless every request gets an answer that reports success.
    Load(load::Load),
}

fn main() -> ExitCode {
    let arguments = CommandLine::try_parse().unwrap_or_else(|error| explain(error).exit());
    terminal::exit_code(run(arguments))
}

/// A misspelt command is taken for a file to compile, which makes for a baffling error.
fn explain(error: clap::Error) -> clap::Error {
    let first = std::env::args_os().nth(1).unwrap_or_default();
    let is_word =
        first.to_str().is_some_and(|word| word.bytes().all(|byte| byte.is_ascii_alphabetic()));
    let commands = Command::augment_subcommands(clap::Command::new("diameterc"));
    match commands.try_get_matches() {
        Err(unknown) if is_word && unknown.kind() == ErrorKind::InvalidSubcommand => unknown,
        _ => error,
    }
}

fn run(arguments: CommandLine) -> Outcome {
    match arguments.command {
        None => arguments.compile.compile(),
        Some(Command::Check(arguments)) => arguments.check(),
        Some(Command::Avps(arguments)) => arguments.avps(),
        Some(Command::Decode(decode)) => decode.run(),
        Some(Command::Encode(encode)) => encode.run(),
        Some(Command::Import(import)) => import.run(),
        Some(Command::Send(send)) => send.run(),
        Some(Command::Ping(ping)) => ping.run(),
        Some(Command::Load(load)) => load.run(),
    }
}
