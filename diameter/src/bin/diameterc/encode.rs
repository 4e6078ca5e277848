//! The `encode` command, which turns JSON into the bytes of messages.

use std::cell::RefCell;
use std::io::Write;
use std::path::PathBuf;

use crate::input::{self, Dictionaries, Flushing};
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
        let dictionary = self.dictionaries.load()?;
        let out = RefCell::new(terminal::stdout());
        let input = Flushing { input: input::open(&self.file)?, out: &out };
        input::for_each_message(input, &input::name(&self.file), &dictionary, |message| {
            let bytes = message.encode().map_err(Failure::because)?;
            let mut out = out.borrow_mut();
            match self.raw {
                true => out.write_all(&bytes)?,
                false => writeln!(out, "{}", hex::encode(bytes))?,
            }
            Ok(())
        })?;
        Ok(out.into_inner().flush()?)
    }
}
