//! `encode`.

use std::io::Write;
use std::path::PathBuf;

use crate::input::{self, Dictionaries};
use crate::terminal::{self, Failure, Outcome};

#[derive(clap::Args)]
pub(crate) struct Encode {
    /// Write bytes instead of a line of hex for each message
    #[arg(long)]
    raw: bool,
    #[command(flatten)]
    dictionaries: Dictionaries,
    /// Messages as JSON; `-` for standard input
    #[arg(default_value = "-")]
    file: PathBuf,
}

impl Encode {
    pub(crate) fn run(&self) -> Outcome {
        let mut out = terminal::stdout();
        for message in input::messages(&self.file, &self.dictionaries.load()?)? {
            let bytes = message.encode().map_err(Failure::because)?;
            match self.raw {
                true => out.write_all(&bytes)?,
                false => writeln!(out, "{}", hex::encode(bytes))?,
            }
        }
        Ok(out.flush()?)
    }
}
