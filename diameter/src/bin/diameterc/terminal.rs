//! Output streams, colours and exit codes.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::sync::LazyLock;

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use diameter::{DictionaryError, Findings, Message, RuntimeDictionary};

pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const DIM: Style = Style::new().dimmed();
const NAME: Style = AnsiColor::Cyan.on_default();
const ERROR: Style = AnsiColor::Red.on_default().bold();
const WARNING: Style = AnsiColor::Yellow.on_default().bold();

/// How a command ends.
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// Why a command does not succeed.
pub(crate) enum Failure {
    /// A reason that is yet to be printed.
    Because(String),
    /// The mistakes of a dictionary, which print as a compiler's.
    Dictionary(DictionaryError),
    /// Faults that are already printed.
    Reported,
    /// Standard output cannot be written.
    Output(io::Error),
}

impl Failure {
    pub(crate) fn because(reason: impl Display) -> Self {
        Self::Because(reason.to_string())
    }
}

impl From<DictionaryError> for Failure {
    fn from(error: DictionaryError) -> Self {
        Self::Dictionary(error)
    }
}

/// Only for writes to standard output. Any other I/O error needs to name its file.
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
        Err(Failure::Because(reason)) => error(reason),
        Err(Failure::Dictionary(mistakes)) => diagnostics(&mistakes.to_string()),
        Err(Failure::Reported) => {}
    }
    ExitCode::FAILURE
}

/// Buffered standard output, which must be flushed.
pub(crate) fn stdout() -> impl Write {
    BufWriter::new(io::stdout().lock())
}

/// The style, if standard output is a terminal that wants colour.
pub(crate) fn style(style: Style) -> Style {
    static IS_COLOURED: LazyLock<bool> =
        LazyLock::new(|| AutoStream::choice(&io::stdout()) != ColorChoice::Never);
    if *IS_COLOURED { style } else { Style::new() }
}

/// Prints a message as a tree, with its faults below.
pub(crate) fn tree(
    out: &mut impl Write,
    dictionary: &RuntimeDictionary,
    message: &Message,
    findings: &Findings,
) -> io::Result<()> {
    let [bold, name, error, warning] = [BOLD, NAME, ERROR, WARNING].map(style);
    for line in dictionary.display(message).to_string().lines() {
        match line.find(" (") {
            _ if !line.starts_with(' ') => writeln!(out, "{bold}{line}{bold:#}"),
            Some(end) => writeln!(out, "{name}{}{name:#}{}", &line[..end], &line[end..]),
            None => writeln!(out, "{line}"),
        }?;
    }
    for fault in &findings.errors {
        writeln!(out, "  {error}error{error:#}: {fault}")?;
    }
    for fault in &findings.tolerated {
        writeln!(out, "  {warning}warning{warning:#}: {fault}")?;
    }
    Ok(())
}

pub(crate) fn warning(text: impl Display) {
    diagnostics(&format!("warning: {text}"));
}

pub(crate) fn error(text: impl Display) {
    diagnostics(&format!("error: {text}"));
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
