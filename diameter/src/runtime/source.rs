//! Compiling a dictionary to a Rust source file.

use std::path::{Path, PathBuf};
use std::{env, fs};

use diameter_dicts::generate::{self, Placement, Runtime};
use diameter_dicts::{DictionaryId, Loader};

use super::{DictionaryError, DictionaryFile};

impl DictionaryFile {
    /// Writes what [`include_dictionary!`](crate::include_dictionary) would expand to as
    /// `NAME.rs` in `folder`, where NAME is the dictionary's name. Returns the file's path.
    ///
    /// Needs the feature `build`.
    ///
    /// The file serves as a module, or inside one through `include!`.
    ///
    /// # Errors
    ///
    /// Fails if the dictionary cannot be [loaded](Self::load), if its name cannot be a file's name,
    /// if a [codec](Self::codec) is not a Rust path, or if the file cannot be written.
    pub fn compile_to(&self, folder: impl AsRef<Path>) -> Result<PathBuf, DictionaryError> {
        let (loader, root) = self.read()?;
        self.write(&loader, root, folder.as_ref())
    }

    /// [Compiles](Self::compile_to) into `OUT_DIR`, and tells cargo the warnings and the files to
    /// watch. For build scripts.
    ///
    /// Needs the feature `build`.
    ///
    /// ```no_run
    /// // build.rs
    /// diameter::DictionaryFile::new("dia/acme.dia").compile()?;
    /// # Ok::<(), diameter::DictionaryError>(())
    /// ```
    ///
    /// The crate then has `mod acme { include!(concat!(env!("OUT_DIR"), "/acme.rs")); }`.
    ///
    /// # Errors
    ///
    /// Fails if `OUT_DIR` is not set, and wherever [`compile_to`](Self::compile_to) does.
    pub fn compile(&self) -> Result<PathBuf, DictionaryError> {
        let folder = env::var_os("OUT_DIR").ok_or_else(|| {
            failure("OUT_DIR is not set; outside a build script, use `compile_to`".to_owned())
        })?;
        let (loader, root) = self.read()?;
        for file in loader.files() {
            println!("cargo::rerun-if-changed={}", file.display());
        }
        for line in loader.report().warnings().iter().flat_map(|warning| warning.lines()) {
            println!("cargo::warning={line}");
        }
        self.write(&loader, root, folder.as_ref())
    }

    fn write(
        &self,
        loader: &Loader,
        root: DictionaryId,
        folder: &Path,
    ) -> Result<PathBuf, DictionaryError> {
        if let Some((module, path)) =
            self.options.codecs.iter().find(|(_, path)| syn::parse_str::<syn::Path>(path).is_err())
        {
            return Err(failure(format!("the codec for `{module}` is not a Rust path: `{path}`")));
        }
        let name = &loader.library()[root].name;
        // A quoted `@name` can hold anything, and must not choose the folder.
        if name.is_empty() || name.contains(['/', '\\', ':']) || name.contains(char::is_control) {
            return Err(failure(format!("the dictionary's name {name:?} cannot be a file's name")));
        }
        let tokens = generate::expand(
            loader.library(),
            &[(root, Placement::InPlace)],
            &Runtime::new("diameter"),
        );
        let syntax = syn::parse2(tokens)
            .map_err(|error| failure(format!("the generated code does not parse: {error}")))?;
        let source = format!(
            "// Generated from the dictionary `{name}`. Edit that, not this file.\n\n{}",
            space_out(&prettyplease::unparse(&syntax))
        );
        let path = folder.join(format!("{name}.rs"));
        let written = fs::create_dir_all(folder).and_then(|()| fs::write(&path, source));
        written.map_err(|error| failure(format!("cannot write `{}`: {error}", path.display())))?;
        Ok(path)
    }
}

/// Puts a blank line between items, which `prettyplease` does not do.
fn space_out(source: &str) -> String {
    let mut spaced = String::new();
    let mut after_item = false;
    for line in source.lines() {
        let code = line.trim_start();
        if after_item
            && ["///", "#[", "impl", "pub ", "fn ", "__v1::enumeration!"]
                .iter()
                .any(|start| code.starts_with(start))
        {
            spaced.push('\n');
        }
        after_item = code.ends_with(['}', ';']) && !code.starts_with("///");
        spaced.extend([line, "\n"]);
    }
    spaced
}

fn failure(message: String) -> DictionaryError {
    DictionaryError(format!("error: {message}"))
}
