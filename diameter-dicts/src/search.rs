//! Finding the file that `@inherits` names.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use crate::{syntax, text};

/// This is about fifty times the largest real dictionary, which has 0.3 MiB.
const MAX_FILE_SIZE: u64 = 16 << 20;

pub(crate) fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    fs::File::open(path)?.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(io::Error::other("it is larger than the limit of 16 MiB"));
    }
    Ok(text::decode(&bytes))
}

pub(crate) fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The `.dia` files of each folder that was searched, read once.
#[derive(Debug, Default)]
pub(crate) struct Folders(HashMap<PathBuf, Vec<Entry>>);

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    name: Option<String>,
    stem: String,
}

/// Several files that claim one name.
pub(crate) struct Ambiguous(Vec<PathBuf>);

impl fmt::Display for Ambiguous {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.0.iter().filter_map(|path| path.file_name()?.to_str()).collect();
        formatter.write_str(&names.join(", "))
    }
}

impl Folders {
    /// The file with that `@name`, or else that stem. Among several of one name, the stem decides.
    pub(crate) fn find(
        &mut self,
        folder: &Path,
        module: &str,
    ) -> Result<Option<PathBuf>, Ambiguous> {
        let entries = self.entries(folder);
        let named: Vec<&Entry> =
            entries.iter().filter(|entry| entry.name.as_deref() == Some(module)).collect();
        let by_stem = |entry: &&Entry| entry.stem == module;
        let entry = match named[..] {
            [] => entries.iter().find(by_stem),
            [only] => Some(only),
            _ => {
                let all = || Ambiguous(named.iter().map(|entry| entry.path.clone()).collect());
                Some(named.iter().copied().find(by_stem).ok_or_else(all)?)
            }
        };
        Ok(entry.map(|entry| entry.path.clone()))
    }

    /// Every module name seen so far, for suggestions.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.values().flatten().map(|entry| entry.name.as_deref().unwrap_or(&entry.stem))
    }

    fn entries(&mut self, folder: &Path) -> &[Entry] {
        self.0.entry(folder.to_owned()).or_insert_with(|| {
            let listing = fs::read_dir(folder).into_iter().flatten().flatten();
            let mut paths: Vec<PathBuf> = listing.map(|entry| entry.path()).collect();
            paths.retain(|path| {
                path.extension().is_some_and(|end| end.eq_ignore_ascii_case("dia"))
                    && path.is_file()
            });
            paths.sort();
            // An unreadable file keeps its stem, so that loading it reports why.
            let entry = |path: PathBuf| Entry {
                name: read(&path)
                    .ok()
                    .and_then(|text| syntax::declared_name(&text).map(str::to_owned)),
                stem: stem(&path),
                path,
            };
            paths.into_iter().map(entry).collect()
        })
    }
}
