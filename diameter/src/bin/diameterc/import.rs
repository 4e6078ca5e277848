//! The `import` command, which converts a Wireshark dictionary to a `.dia` file.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use crate::terminal::{self, Failure, Outcome};

#[derive(clap::Args)]
pub(crate) struct Import {
    /// Write to this file, or to NAME.dia in this folder, instead of standard output
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// A Wireshark dictionary, or one vendor's part of it
    #[arg(value_name = "FILE.xml")]
    file: PathBuf,
}

impl Import {
    pub(crate) fn run(&self) -> Outcome {
        let imported = diameter::wireshark::import(&self.file).map_err(Failure::because)?;
        imported.notes.iter().for_each(terminal::warning);
        let path = match &self.output {
            Some(folder) if folder.is_dir() => folder.join(format!("{}.dia", imported.name)),
            Some(file) => file.clone(),
            None => {
                let mut out = terminal::stdout();
                out.write_all(imported.text.as_bytes())?;
                return Ok(out.flush()?);
            }
        };
        let written = fs::write(&path, imported.text);
        written
            .map_err(|error| Failure::because(format!("cannot write {}: {error}", path.display())))
    }
}
