//! Reading dictionaries and those they inherit, each once.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::diagnostic::{Diagnostic, Report, Span};
use crate::resolve::{self, Context};
use crate::search::{self, Folders};
use crate::syntax::{self, File, List, Name};
use crate::{DictionaryId, Library, STANDARD, Standard};

/// Real files inherit about four deep. The limit only bounds the recursion of the loader.
const MAX_INHERITANCE_DEPTH: usize = 32;

/// Where a dictionary's text comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// A file.
    File(PathBuf),
    /// Text given in place.
    Text {
        /// The name that a file would take from its stem.
        name: String,
        /// The dictionary.
        text: String,
    },
    /// A standard dictionary.
    Standard(&'static Standard),
}

/// The options of OTP's `diameterc`, and the names of the codecs that the user supplies.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Replaces `@name`.
    pub name: Option<String>,
    /// Replaces `@prefix`.
    pub prefix: Option<String>,
    /// Changes to `@inherits`, in order: `module` adds one, `-` drops all, `from/to` renames one.
    pub inherits: Vec<String>,
    /// Folders to search after the importer's own.
    pub include: Vec<PathBuf>,
    /// Modules of `@custom_types` and `@codecs`, each with the Rust module that stands for it.
    pub codecs: Vec<(String, String)>,
}

/// Loads dictionaries into one [`Library`].
#[derive(Debug, Default)]
pub struct Loader {
    /// The crate's folder, in a macro. Relative paths start here, and diagnostics leave it out.
    base: PathBuf,
    roots: Vec<Root>,
    folders: Folders,
    /// The id of each input that was loaded, or `None` for one that has errors.
    loaded: HashMap<Input, Option<DictionaryId>>,
    /// The chain of importers that leads to the dictionary being loaded.
    chain: Vec<Importer>,
    library: Library,
    report: Report,
    /// For each error of the report, the root that was being loaded.
    error_roots: Vec<usize>,
    current_root: usize,
}

/// A dictionary that was [added](Loader::add).
#[derive(Clone, Debug)]
struct Root {
    input: Input,
    options: Options,
}

/// A dictionary that is waiting for one that it inherits to be loaded.
#[derive(Debug)]
struct Importer {
    input: Input,
    name: String,
}

impl Loader {
    /// A loader whose relative paths start at `base`.
    pub fn new(base: impl Into<PathBuf>) -> Self {
        Self { base: base.into(), ..Self::default() }
    }

    /// Adds a dictionary to load. Those added can inherit each other, in any order.
    pub fn add(&mut self, input: Input, options: Options) {
        let input = match input {
            Input::File(path) => Input::File(self.absolute(&path)),
            other => other,
        };
        self.roots.push(Root { input, options });
    }

    /// Loads what was added, and gives each one's id unless the [`report`](Self::report) has errors.
    pub fn load(&mut self) -> Option<Vec<DictionaryId>> {
        let roots = self.roots.clone();
        let ids: Vec<_> =
            roots.iter().map(|root| self.load_one(&root.input, &root.options)).collect();
        ids.into_iter().collect()
    }

    /// The errors of every file, and the warnings of those that were added.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The errors of the dictionary that was added at `index`, and of the files that it brought in.
    pub fn errors_of(&self, index: usize) -> impl Iterator<Item = &str> {
        let errors = self.report.errors().iter().zip(&self.error_roots);
        errors.filter(move |(_, root)| **root == index).map(|(error, _)| error.as_str())
    }

    /// What was loaded.
    pub fn library(&self) -> &Library {
        &self.library
    }

    /// Takes what was loaded.
    pub fn into_library(self) -> Library {
        self.library
    }

    /// Every file that the result depends on, in a fixed order.
    pub fn files(&self) -> Vec<&Path> {
        let mut files: Vec<&Path> = (self.loaded.keys())
            .filter_map(|input| match input {
                Input::File(path) if path.is_file() => Some(path.as_path()),
                _ => None,
            })
            .collect();
        files.sort();
        files
    }

    fn load_one(&mut self, input: &Input, inherited: &Options) -> Option<DictionaryId> {
        if let Some(loaded) = self.loaded.get(input) {
            return *loaded;
        }
        let root = self.roots.iter().position(|root| root.input == *input);
        let importer = self.current_root;
        let options = root.map(|root| self.roots[root].options.clone());
        self.current_root = root.unwrap_or(importer);
        let id = self.compile(input, options.as_ref().unwrap_or(inherited), root.is_some());
        self.error_roots.resize(self.report.errors().len(), self.current_root);
        self.current_root = importer;
        self.loaded.insert(input.clone(), id);
        id
    }

    fn compile(&mut self, input: &Input, options: &Options, is_root: bool) -> Option<DictionaryId> {
        let shown = self.show(input);
        let stem = stem(input);
        let text = match text(input) {
            Ok(text) => text,
            Err(error) => {
                let is_misplaced =
                    error.kind() == ErrorKind::NotFound && self.base != Path::new("");
                let help = "\nhelp: a path starts at the folder of the crate's Cargo.toml";
                let help = if is_misplaced { help } else { "" };
                self.report.add_plain(&format!("cannot read `{shown}`: {error}{help}"));
                return None;
            }
        };
        let (mut file, mut found) = syntax::parse(&text);
        apply(options, &mut file);
        let name = file.name.as_ref().map_or(stem, |name| name.value.clone());

        // Renames reach inherited files too, since a family of files shares its placeholders.
        let renames = options.inherits.iter().filter(|change| change.contains('/'));
        let for_inherited = Options {
            name: None,
            prefix: None,
            inherits: renames.cloned().collect(),
            ..options.clone()
        };
        self.chain.push(Importer { input: input.clone(), name: name.clone() });
        let mut by_name = HashMap::new();
        let mut load = |module: &Name| match self.locate(input, module, options) {
            Ok(located) => self.load_one(&located, &for_inherited),
            Err(error) => {
                found.push(*error);
                None
            }
        };
        let inherited: Vec<Option<DictionaryId>> = (file.inherits.iter())
            .map(|List { argument, .. }| {
                *by_name.entry(&argument.value).or_insert_with(|| load(argument))
            })
            .collect();
        let extended = file.extends.as_ref().and_then(&mut load);
        self.chain.pop();

        let standard = match input {
            Input::Standard(standard) => Some(*standard),
            _ => None,
        };
        let context = Context { name, standard, inherited: &inherited, extended, options };
        let id = resolve::resolve(&file, context, &mut self.library, &mut found);
        if !is_root {
            found.retain(|diagnostic| !diagnostic.is_warning());
        }
        let is_valid = found.iter().all(Diagnostic::is_warning)
            && !inherited.contains(&None)
            && extended.is_some() == file.extends.is_some();
        self.report.add(&shown, &text, found);
        is_valid.then_some(id)
    }

    fn locate(
        &mut self,
        importer: &Input,
        module: &Name,
        options: &Options,
    ) -> Result<Input, Box<Diagnostic<Span>>> {
        let error = |message: String| Diagnostic::error(module.span, message);
        let located = self.search(importer, module, options)?;
        if let Some(start) = self.chain.iter().position(|link| link.input == located) {
            let links = self.chain[start..].iter().chain([&self.chain[start]]);
            let names: Vec<&str> = links.map(|link| link.name.as_str()).collect();
            return Err(error(format!("inheritance cycle: {}", names.join(" -> "))).into());
        }
        if self.chain.len() > MAX_INHERITANCE_DEPTH {
            return Err(error(format!(
                "inheritance is more than {MAX_INHERITANCE_DEPTH} files deep"
            ))
            .into());
        }
        Ok(located)
    }

    fn search(
        &mut self,
        importer: &Input,
        module: &Name,
        options: &Options,
    ) -> Result<Input, Box<Diagnostic<Span>>> {
        let name = module.value.as_str();
        let mut looked = Vec::new();
        // Our own files inherit only each other, whatever the user's are called.
        if !matches!(importer, Input::Standard(_)) {
            let mut siblings = self.roots.iter().filter(|root| root.input != *importer);
            if let Some(root) =
                siblings.find(|root| declared_name(&root.input, &root.options) == name)
            {
                return Ok(root.input.clone());
            }
            let beside = match importer {
                Input::File(path) => path.parent().map(Path::to_owned),
                _ => None,
            };
            let include: Vec<PathBuf> =
                options.include.iter().map(|folder| self.absolute(folder)).collect();
            for folder in beside.into_iter().chain(include) {
                let shown = self.show_path(&folder);
                match self.folders.find(&folder, name) {
                    Ok(Some(path)) => return Ok(Input::File(self.absolute(&path))),
                    Ok(None) if folder.is_dir() => looked.push(format!("in `{shown}`")),
                    Ok(None) => looked.push(format!("in `{shown}` (no such folder)")),
                    Err(files) => {
                        let message =
                            format!("several files in `{shown}` have `@name {name}`: {files}");
                        return Err(Diagnostic::error(module.span, message).into());
                    }
                }
            }
        }
        if let Some(standard) = Standard::find(name) {
            return Ok(Input::Standard(standard));
        }
        looked.push("among the standard dictionaries".to_owned());
        let known = self.folders.names().chain(STANDARD.iter().map(|standard| standard.name));
        let by_module = STANDARD.iter().find(|standard| standard.module == name.replace('-', "_"));
        let near = by_module.map(|standard| standard.name).or_else(|| crate::nearest(name, known));
        let advice = match near {
            Some(near) => format!("did you mean `{near}`?"),
            None if name == "common" => "if it stands for the base protocol, give the inherits option `common/diameter_gen_base_rfc6733`".to_owned(),
            None => format!("add its folder with the include option, or rename it with the inherits option `{name}/other`"),
        };
        let error = Diagnostic::error(module.span, format!("cannot find the dictionary `{name}`"));
        Err(error.help(format!("looked {}\n{advice}", looked.join(", then "))).into())
    }

    fn absolute(&self, path: &Path) -> PathBuf {
        let path = self.base.join(path);
        // Only the folder is resolved, so that a linked file still sees the files beside the link.
        let resolved = match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) => {
                folder.join(".").canonicalize().map(|folder| folder.join(name))
            }
            _ => path.canonicalize(),
        };
        resolved.unwrap_or(path)
    }

    fn show(&self, input: &Input) -> String {
        match input {
            Input::File(path) => self.show_path(path),
            Input::Text { name, .. } => format!("<{name}>"),
            Input::Standard(standard) => format!("<standard>/{}.dia", standard.module),
        }
    }

    fn show_path(&self, path: &Path) -> String {
        let base = self.base.join(".").canonicalize().unwrap_or_default();
        match path.strip_prefix(base).unwrap_or(path).display().to_string() {
            shown if shown.is_empty() => ".".to_owned(),
            shown => shown,
        }
    }
}

fn text(input: &Input) -> std::io::Result<String> {
    match input {
        Input::File(path) => search::read(path),
        Input::Text { text, .. } => Ok(crate::text::decode(text.as_bytes())),
        Input::Standard(standard) => Ok(crate::text::decode(standard.text.as_bytes())),
    }
}

fn stem(input: &Input) -> String {
    match input {
        Input::File(path) => search::stem(path),
        Input::Text { name, .. } => name.clone(),
        Input::Standard(standard) => standard.module.to_owned(),
    }
}

fn declared_name(input: &Input, options: &Options) -> String {
    let in_text = || match input {
        Input::Standard(standard) => Some(standard.name.to_owned()),
        _ => syntax::declared_name(&text(input).ok()?).map(str::to_owned),
    };
    options.name.clone().or_else(in_text).unwrap_or_else(|| stem(input))
}

fn apply(options: &Options, file: &mut File) {
    let unplaced = |value: &str| Name { value: value.to_owned(), span: Span::default() };
    file.name = options.name.as_deref().map(unplaced).or(file.name.take());
    file.prefix = options.prefix.as_deref().map(unplaced).or(file.prefix.take());
    for change in &options.inherits {
        match change.split_once('/') {
            Some((from, to)) => (file.inherits.iter_mut().map(|list| &mut list.argument))
                .chain(&mut file.extends)
                .filter(|module| module.value == from)
                .for_each(|module| to.clone_into(&mut module.value)),
            None if change == "-" => file.inherits.clear(),
            None => file.inherits.push(List { argument: unplaced(change), names: Vec::new() }),
        }
    }
}
