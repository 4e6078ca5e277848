//! `decode`.

use std::cell::RefCell;
use std::io::Write;
use std::path::PathBuf;

use diameter::DecodeOptions;
use diameter::capture::Reader;

use crate::input::{self, Dictionaries, Flushing};
use crate::summary::Summary;
use crate::terminal::{self, DIM, Failure, Outcome};

#[derive(clap::Args)]
pub(crate) struct Decode {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Print counts, Result-Codes and answer times for each command instead
    #[arg(long, conflicts_with = "json")]
    summary: bool,
    /// Exit with 1 also if a typed node would refuse a message, or the capture has gaps
    #[arg(long)]
    strict: bool,
    /// Print the departures that deployed nodes are known to send as warnings, not as errors
    #[arg(long)]
    tolerant: bool,
    #[command(flatten)]
    dictionaries: Dictionaries,
    /// Hex text, raw bytes, pcap or pcapng; `-` for standard input
    #[arg(default_value = "-")]
    file: PathBuf,
}

impl Decode {
    pub(crate) fn run(&self) -> Outcome {
        let input = input::open(&self.file)?;
        let name = input::name(&self.file);
        let dictionary = self.dictionaries.load()?;
        let options = if self.tolerant { DecodeOptions::tolerant() } else { DecodeOptions::new() };
        let out = RefCell::new(terminal::stdout());
        let mut summary = Summary::default();
        let mut count = 0_u64;
        let mut has_failed = false;
        for item in Reader::new(Flushing { input, out: &out }) {
            let out = &mut *out.borrow_mut();
            let captured = match item {
                Ok(captured) => captured,
                Err(error) => {
                    out.flush()?;
                    let level = if error.is_gap() { terminal::warning } else { terminal::error };
                    level(format!("{name}: {error}"));
                    has_failed |= self.strict || !error.is_gap();
                    continue;
                }
            };
            count += 1;
            let findings = captured.examine(&dictionary, &options);
            let faults = &findings.errors;
            // Outside a capture, a message that is cut short means that the file is.
            let is_cut = |fault: &diameter::DecodeError| {
                fault.result_code() == diameter::ResultCode::INVALID_MESSAGE_LENGTH
            };
            if let Some(fault) =
                faults.first().filter(|fault| captured.flow.is_none() && is_cut(fault))
            {
                out.flush()?;
                terminal::error(format!("{name}: {}: {fault}", captured.position));
                has_failed = true;
            }
            has_failed |= self.strict && !faults.is_empty();
            if self.summary {
                summary.add(&captured, !faults.is_empty());
            } else if self.json {
                writeln!(out, "{}", captured.to_json_with(&dictionary, &findings))?;
            } else {
                let dim = terminal::style(DIM);
                writeln!(out, "{}{dim}{captured}{dim:#}", if count > 1 { "\n" } else { "" })?;
                terminal::tree(out, &dictionary, &captured.message, &findings)?;
            }
        }
        let mut out = out.into_inner();
        if self.summary {
            summary.print(&mut out, &dictionary)?;
        }
        out.flush()?;
        if count == 0 && !has_failed {
            terminal::warning(format!("{name}: there is no Diameter message"));
            has_failed = self.strict;
        }
        if has_failed { Err(Failure::Reported) } else { Ok(()) }
    }
}
