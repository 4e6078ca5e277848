//! The files, dictionaries and times that commands share.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use diameter::{DictionaryFile, Message, RuntimeDictionary};

use crate::terminal::{self, Failure, Outcome};

/// The user's dictionaries, on top of the standard ones.
#[derive(clap::Args)]
pub(crate) struct Dictionaries {
    /// Add a .dia dictionary to the standard ones; may repeat
    #[arg(long, value_name = "FILE")]
    dict: Vec<PathBuf>,
    /// Look for inherited dictionaries in DIR too; may repeat
    #[arg(short = 'i', long, value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Change the @inherits of each --dict, as when compiling; may repeat
    #[arg(long, value_name = "M")]
    inherits: Vec<String>,
}

impl Dictionaries {
    pub(crate) fn load(&self) -> Outcome<RuntimeDictionary> {
        let mut all = RuntimeDictionary::all_standard();
        for path in &self.dict {
            let file = self.include.iter().fold(DictionaryFile::new(path), DictionaryFile::include);
            let file = self.inherits.iter().fold(file, DictionaryFile::inherits);
            all.add_file(&file)?;
        }
        Ok(all)
    }
}

/// Opens a file, or standard input for `-`.
pub(crate) fn open(path: &Path) -> Outcome<Box<dyn Read>> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| unreadable(path, &error))?))
}

/// What errors and warnings call the input at `path`.
pub(crate) fn name(path: &Path) -> String {
    if path == "-" { "standard input".to_owned() } else { path.display().to_string() }
}

/// Reads all the messages of a JSON file, of which there must be at least one.
pub(crate) fn messages(path: &Path, dictionary: &RuntimeDictionary) -> Outcome<Vec<Message>> {
    let mut messages = Vec::new();
    for_each_message(open(path)?, &name(path), dictionary, |message| {
        messages.push(message);
        Ok(())
    })?;
    Ok(messages)
}

/// Passes each message of the JSON in `input` to `handle` as soon as it is read, and prints its
/// warnings. There must be at least one message.
pub(crate) fn for_each_message(
    input: impl Read,
    name: &str,
    dictionary: &RuntimeDictionary,
    mut handle: impl FnMut(Message) -> Outcome,
) -> Outcome {
    let mut is_empty = true;
    for read in dictionary.read_json(input) {
        let read = read.map_err(|error| Failure::because(format!("{name}: {error}")))?;
        for warning in &read.warnings {
            terminal::warning(format!("{name}: {warning}"));
        }
        handle(read.message)?;
        is_empty = false;
    }
    if is_empty { Err(Failure::because(format!("{name}: there is no message"))) } else { Ok(()) }
}

/// Flushes the output before each wait for input, so that a live stream shows at once.
pub(crate) struct Flushing<'a, W> {
    pub(crate) input: Box<dyn Read>,
    pub(crate) out: &'a RefCell<W>,
}

impl<W: Write> Read for Flushing<'_, W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A failure shows again at the next write.
        _ = self.out.borrow_mut().flush();
        self.input.read(buffer)
    }
}

/// Parses a time such as `250ms`, `1.5s`, `10m` or `1h`. A bare number is in seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, &'static str> {
    const YEAR: f64 = 365.0 * 86_400.0;
    let units = [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("h", 3600.0), ("", 1.0)];
    let seconds = units
        .iter()
        .find_map(|(unit, size)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * size));
    let seconds = seconds.filter(|seconds| (1e-6..=YEAR).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected a time above 0 and up to a year, such as 250ms, 10s or 5m")
}

fn unreadable(path: &Path, error: &io::Error) -> Failure {
    Failure::because(format!("cannot read {}: {error}", name(path)))
}
