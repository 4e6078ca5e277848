//! Output streams, colours and exit codes.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anstyle::{AnsiColor, Style};

const ERROR: Style = AnsiColor::Red.on_default().bold();
const WARNING: Style = AnsiColor::Yellow.on_default().bold();

/// How a command ends.
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// Why a command does not succeed.
pub(crate) enum Failure {
    /// Faults that are already printed.
    Reported,
    /// Standard output cannot be written.
    Output(io::Error),
}

/// Only writes to standard output convert by `?`. Any other error needs to name its file.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

pub(crate) fn exit_code(outcome: Outcome) -> ExitCode {
    match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        // The reader has all it wants, as with `| head`.
        Err(Failure::Output(cause)) if cause.kind() == io::ErrorKind::BrokenPipe => {
            return ExitCode::SUCCESS;
        }
        Err(Failure::Output(cause)) => error(format_args!("cannot write the output: {cause}")),
        Err(Failure::Reported) => {}
    }
    ExitCode::FAILURE
}

/// Buffered standard output, which must be flushed.
pub(crate) fn stdout() -> impl Write {
    BufWriter::new(io::stdout().lock())
}

pub(crate) fn error(text: impl Display) {
    diagnostics(&format!("error: {}", text.to_string().trim_start_matches("error: ")));
}

/// Prints to standard error, with colour on each `error` and `warning` that starts a line.
pub(crate) fn diagnostics(text: &str) {
    let mut stderr = anstream::stderr().lock();
    for line in text.lines() {
        // With standard error gone, there is nowhere left to complain.
        _ = match line.split_once(':') {
            Some(("error", rest)) => writeln!(stderr, "{ERROR}error{ERROR:#}:{rest}"),
            Some(("warning", rest)) => writeln!(stderr, "{WARNING}warning{WARNING:#}:{rest}"),
            _ => writeln!(stderr, "{line}"),
        };
    }
}
