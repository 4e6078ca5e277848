//! The commands that take a dictionary: compiling it, `check` and `avps`.

use std::io::Write;
use std::path::PathBuf;

use diameter::{DictionaryFile, RuntimeDictionary};

use crate::terminal::{self, Outcome};

/// The options of OTP's `diameterc`.
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Look for inherited dictionaries in DIR too; may repeat
    #[arg(short = 'i', long = "include", value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Write NAME.rs to DIR
    #[arg(short = 'o', long = "output", value_name = "DIR", default_value = ".")]
    output: PathBuf,
    /// Replace @name
    #[arg(long, value_name = "N")]
    name: Option<String>,
    /// Replace @prefix
    #[arg(long, value_name = "P")]
    prefix: Option<String>,
    /// Add `@inherits M`; `-` drops all so far, and `FROM/TO` renames one; may repeat
    #[arg(long, value_name = "M")]
    inherits: Vec<String>,
    /// Map a module of @custom_types or @codecs to a Rust module; may repeat
    #[arg(long, value_name = "MODULE=PATH", value_parser = mapping)]
    codec: Vec<(String, String)>,
    /// Write no source file
    #[arg(short = 'E')]
    no_source: bool,
    /// Write no source file, like -E
    #[arg(short = 'H')]
    no_header: bool,
    /// A .dia dictionary
    #[arg(required = true)]
    file: Option<PathBuf>,
}

impl Arguments {
    pub(crate) fn compile(&self) -> Outcome {
        self.check()?;
        if !self.no_source && !self.no_header {
            self.file().compile_to(&self.output)?;
        }
        Ok(())
    }

    pub(crate) fn check(&self) -> Outcome {
        self.load().map(drop)
    }

    pub(crate) fn avps(&self) -> Outcome {
        let dictionary = self.load()?;
        let mut avps: Vec<_> = dictionary.avps().collect();
        avps.sort_by_key(|avp| avp.name());
        let mut out = terminal::stdout();
        writeln!(out, "name\tcode\tvendor_id\ttype\tflags")?;
        for avp in avps {
            let vendor = avp.vendor().map_or("-".to_owned(), |vendor| vendor.to_string());
            let set = [(0x80, 'V'), (0x40, 'M'), (0x20, 'P')].into_iter();
            let flags: String = set
                .filter_map(|(bit, letter)| (avp.flags() & bit != 0).then_some(letter))
                .collect();
            let flags = if flags.is_empty() { "-" } else { &flags };
            writeln!(out, "{}\t{}\t{vendor}\t{}\t{flags}", avp.name(), avp.code(), avp.format())?;
        }
        Ok(out.flush()?)
    }

    fn load(&self) -> Outcome<RuntimeDictionary> {
        let dictionary = self.file().load()?;
        for warning in dictionary.warnings() {
            terminal::diagnostics(&format!("{}\n\n", warning.trim_end()));
        }
        Ok(dictionary)
    }

    fn file(&self) -> DictionaryFile {
        let mut file = DictionaryFile::new(self.file.clone().unwrap_or_default());
        file = self.include.iter().fold(file, DictionaryFile::include);
        file = self.inherits.iter().fold(file, DictionaryFile::inherits);
        file = self.name.iter().fold(file, DictionaryFile::name);
        file = self.prefix.iter().fold(file, DictionaryFile::prefix);
        self.codec.iter().fold(file, |file, (module, path)| file.codec(module, path))
    }
}

fn mapping(text: &str) -> Result<(String, String), &'static str> {
    let (module, path) = text.split_once('=').ok_or("expected the form my_codecs=crate::codecs")?;
    Ok((module.to_owned(), path.to_owned()))
}
