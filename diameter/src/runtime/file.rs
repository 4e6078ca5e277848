//! A `.dia` file and the options to read it with.

use std::path::PathBuf;

use diameter_dicts::{DictionaryId, Input, Loader, Options};

use super::RuntimeDictionary;

/// A `.dia` file with the options of `diameterc`, to [load](Self::load) at run time or, with the
/// feature `build`, to compile to Rust source.
///
/// ```
/// use diameter::DictionaryFile;
///
/// let file = DictionaryFile::from_text("@inherits common  @avp_types Account 9000 UTF8String M");
/// let dictionary = file.inherits("common/diameter_gen_base_rfc6733").load()?;
/// assert_eq!(dictionary.avp("Account").unwrap().code(), 9000);
/// assert!(dictionary.avp("Origin-Host").is_some());
/// # Ok::<(), diameter::DictionaryError>(())
/// ```
#[derive(Clone, Debug)]
pub struct DictionaryFile {
    input: Input,
    pub(super) options: Options,
}

/// The mistakes in a dictionary. It prints as a compiler would: each with its file, line, column
/// and underlined source.
#[derive(Clone, thiserror::Error)]
#[error("{0}")]
pub struct DictionaryError(pub(super) String);

impl DictionaryFile {
    /// Names the `.dia` file at `path`. It is not read until it is loaded or compiled.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { input: Input::File(path.into()), options: Options::default() }
    }

    /// Takes the text of a `.dia` file. Errors call it `inline`.
    pub fn from_text(text: impl Into<String>) -> Self {
        Self {
            input: Input::Text { name: "inline".to_owned(), text: text.into() },
            options: Options::default(),
        }
    }

    /// Adds a folder in which to look for inherited files, after the inheriting file's own folder.
    #[must_use]
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Self {
        self.options.include.push(folder.into());
        self
    }

    /// Changes `@inherits`: `module` adds one, `-` drops all so far, and `from/to` renames one.
    #[must_use]
    pub fn inherits(mut self, change: impl Into<String>) -> Self {
        self.options.inherits.push(change.into());
        self
    }

    /// Replaces the file's `@name`, after which generated source is named.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.options.name = Some(name.into());
        self
    }

    /// Replaces the file's `@prefix`, as the `--prefix` option of `diameterc` does.
    #[must_use]
    pub fn prefix(mut self, prefix: impl Into<String>) -> Self {
        self.options.prefix = Some(prefix.into());
        self
    }

    /// Maps a module of `@custom_types` or `@codecs` to a Rust module, such as `crate::codecs`.
    /// It matters only to generated source.
    #[must_use]
    pub fn codec(mut self, module: impl Into<String>, path: impl Into<String>) -> Self {
        self.options.codecs.push((module.into(), path.into()));
        self
    }

    /// Reads and checks the file and those that it inherits, and returns their definitions.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be read or has mistakes. The error lists all of them.
    pub fn load(&self) -> Result<RuntimeDictionary, DictionaryError> {
        let (loader, root) = self.read()?;
        let mut dictionary = RuntimeDictionary::from_library(loader.library(), &[root]);
        dictionary.warnings = loader.report().warnings().to_vec();
        Ok(dictionary)
    }

    pub(super) fn read(&self) -> Result<(Loader, DictionaryId), DictionaryError> {
        let mut loader = Loader::default();
        loader.add(self.input.clone(), self.options.clone());
        match loader.load().as_deref() {
            Some(&[root]) => Ok((loader, root)),
            _ => Err(DictionaryError(loader.report().to_string())),
        }
    }
}

debug_as_display!(DictionaryError);
