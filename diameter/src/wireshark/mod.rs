//! Converting Wireshark's XML dictionaries, in which vendors publish their AVPs.
//!
//! Needs the feature `wireshark`.
//!
//! ```no_run
//! let imported = diameter::wireshark::import("wireshark/diameter/Vodafone.xml")?;
//! let dictionary = diameter::DictionaryFile::from_text(imported.text).load()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod convert;
mod dia;
mod xml;

use std::path::Path;

/// A converted dictionary.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The dictionary's `@name`, made from the name of the XML file.
    pub name: String,
    /// The text of the `.dia` file.
    pub text: String,
    /// What was changed or could not be carried over, each with its file and line. The text has
    /// them too, as comments.
    pub notes: Vec<String>,
}

/// A file that cannot be converted. It prints with the file and the line.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ImportError(String);

/// Converts a whole Wireshark dictionary, or one of the files that it includes.
///
/// Vendors, types and members of groups that the file does not define are looked for in a
/// `dictionary.xml` beside it, and in the standard dictionaries. Nothing outside the file's
/// folder is read.
///
/// # Errors
///
/// Fails if the file or one that it includes cannot be read or is not well-formed XML, or if it is
/// not a Wireshark dictionary. A definition that cannot be converted is only [noted](Imported::notes).
pub fn import(path: impl AsRef<Path>) -> Result<Imported, ImportError> {
    let path = path.as_ref();
    let own = xml::read(path)?;
    let mut notes = own.notes.clone();
    let beside = path.with_file_name("dictionary.xml");
    let mut context = xml::Document::default();
    if beside != path && beside.exists() {
        match xml::read_beside(&beside) {
            Ok(document) => context = document,
            Err(error) => notes.push(format!("{error}; going on without it")),
        }
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = convert::plain_name(&stem).to_lowercase().replace('-', "_");
    let definitions = convert::convert(&own, &context, &mut notes);
    let notes: Vec<String> =
        notes.iter().map(|note| note.replace(char::is_control, "\u{FFFD}")).collect();
    Ok(Imported { text: dia::write(&name, &definitions, &notes), name, notes })
}

debug_as_display!(ImportError);
