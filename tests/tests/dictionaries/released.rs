//! The names and types that the standard dictionaries had when they were released.
//!
//! `released.txt` lists them. A release may add to what is listed there, and may change none of it.
//! Each entry is a subject at the start of a line, and then its items on indented lines:
//!
//! | Subject | Items |
//! |---|---|
//! | `gx` | The module's types |
//! | `gx::avp` | Each AVP's marker, with the type of its value |
//! | `gx::Ccr` | Fields, variants and constants with their types; what the builder requires; `Default` |
//! | `gx<-nas`, `gx::avp<-nas::avp` | Re-exports. `*` stands for every name listed for the source. |
//! | `gx.dia` | The `@name`, and the names of commands and AVPs, which other files and JSON use |
//! | `Cargo.toml:gx` | The features that the feature enables |

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::Path;

use diameter_dicts::generate::{self, Placement, Runtime};
use diameter_dicts::{Input, Loader, Options, STANDARD, Standard};
use quote::{ToTokens, format_ident, quote};
use syn::{Expr, ImplItem, Item, ItemImpl, Stmt, UseTree, Visibility};

const RELEASED: &str = include_str!("released.txt");

#[test]
fn every_released_name_keeps_its_type() {
    let current = Api::current();
    // A release replaces `released.txt` with this file, once the test passes.
    let next = Path::new(env!("CARGO_TARGET_TMPDIR")).join("released.txt");
    fs::write(next, current.print()).unwrap();

    let lost = Api::parse(RELEASED).missing_from(&current);
    assert!(lost.is_empty(), "released, and now gone or changed:\n{}", lost.join("\n"));
    assert_eq!(Api::parse(&current.print()).0, current.0);
}

#[test]
fn a_change_that_breaks_a_program_is_noticed() {
    let api = |grammar: &str| {
        let text = format!(
            "@avp_types Outer 1 Grouped - Inner 2 Grouped - A 3 OctetString - B 4 OctetString -
             C 5 OctetString - @grouped Outer ::= <AVP Header: 1> {grammar}"
        );
        let text = Box::leak(text.into_boxed_str());
        let mut api = Api::default();
        api.add_dictionary(Box::leak(Box::new(Standard { module: "m", name: "m", text })));
        api
    };
    let before = api("[Inner] Inner ::= <AVP Header: 2> [A]");
    let lost = |grammar| before.missing_from(&api(grammar));

    assert_eq!(lost("[Inner] [B] Inner ::= <AVP Header: 2> [A]"), [""; 0]);
    let inner = ["m::Outer inner:Option<Inner>"];
    assert_eq!(lost("*[Inner] Inner ::= <AVP Header: 2> [A]"), inner);
    // The larger group is boxed.
    assert_eq!(lost("[Inner] Inner ::= <AVP Header: 2> [A] [B] [C]"), inner);
    let required = ["m::Outer Default", "m::Outer requires()"];
    assert_eq!(lost("{B} [Inner] Inner ::= <AVP Header: 2> [A]"), required);
}

/// The items of each subject.
#[derive(Default)]
struct Api(BTreeMap<String, BTreeSet<String>>);

impl Api {
    fn current() -> Self {
        let mut api = Self::default();
        STANDARD.iter().for_each(|standard| api.add_dictionary(standard));
        api.add_features();
        api
    }

    fn missing_from(&self, other: &Self) -> Vec<String> {
        let mut missing = Vec::new();
        for (subject, items) in &self.0 {
            let is_kept =
                |item: &&String| other.0.get(subject).is_some_and(|it| it.contains(*item));
            let lost = items.iter().filter(|item| !is_kept(item));
            missing.extend(lost.map(|item| format!("{subject} {item}")));
        }
        missing
    }

    fn add(&mut self, subject: &str, item: impl Into<String>) {
        self.0.entry(subject.to_owned()).or_default().insert(item.into());
    }

    fn add_features(&mut self) {
        let manifest = Path::new(env!("CARGO_MANIFEST_DIR")).join("../diameter/Cargo.toml");
        let manifest = fs::read_to_string(manifest).unwrap();
        let features = STANDARD.iter().map(|standard| standard.module.replace('_', "-"));
        for feature in features.chain(["all-dictionaries".to_owned()]) {
            let Some((_, list)) = manifest.split_once(&format!("\n{feature} = [")) else {
                continue;
            };
            self.add("Cargo.toml", &feature);
            for enabled in list.split(']').next().unwrap().split('"').skip(1).step_by(2) {
                self.add(&format!("Cargo.toml:{feature}"), enabled);
            }
        }
    }

    /// Reads the Rust that the generator gives, as `#[standard_dictionary]` would get it.
    fn add_dictionary(&mut self, standard: &'static Standard) {
        let mut loader = Loader::default();
        loader.add(Input::Standard(standard), Options::default());
        let id = loader.load().unwrap_or_else(|| panic!("{}", loader.report()))[0];
        let library = loader.into_library();

        let file = format!("{}.dia", standard.module);
        self.add(&file, format!("@{}", library[id].name));
        library[id].commands.iter().for_each(|command| self.add(&file, &command.name));
        library[id].own.iter().for_each(|avp| self.add(&file, &library[*avp].name));

        let ident = format_ident!("{}", standard.module);
        let roots = [(id, Placement::Module { head: quote!(pub), ident })];
        let tokens = generate::expand(&library, &roots, &Runtime::new("diameter"));
        let Item::Mod(module) = syn::parse2(tokens).unwrap() else { panic!("not a module") };
        module.content.unwrap().1.iter().for_each(|item| self.add_item(standard.module, item));
    }

    fn add_item(&mut self, module: &str, item: &Item) {
        match item {
            Item::Mod(inner) if is_public(&inner.vis) => {
                let path = format!("{module}::{}", inner.ident);
                inner.content.iter().flat_map(|it| &it.1).for_each(|it| self.add_item(&path, it));
            }
            Item::Struct(item) if is_public(&item.vis) => {
                self.add(module, item.ident.to_string());
                for field in item.fields.iter().filter(|field| is_public(&field.vis)) {
                    let name = field.ident.as_ref().map_or("0".to_owned(), ToString::to_string);
                    let field = format!("{name}:{}", spell(&field.ty));
                    self.add(&format!("{module}::{}", item.ident), field);
                }
            }
            // A marker is listed with the type of its value, which its `impl` has.
            Item::Enum(item) if is_public(&item.vis) && !module.ends_with("::avp") => {
                self.add(module, item.ident.to_string());
                for variant in &item.variants {
                    let variant = format!("{}{}", variant.ident, spell(&variant.fields));
                    self.add(&format!("{module}::{}", item.ident), variant);
                }
            }
            Item::Const(item) if is_public(&item.vis) => {
                self.add(module, format!("{}:{}", item.ident, spell(&item.ty)));
            }
            Item::Const(item) => self.add_builder(module, &item.expr),
            Item::Impl(item) => self.add_impl(module, item),
            Item::Use(item) if is_public(&item.vis) => self.add_use(module, &[], &item.tree),
            _ => {}
        }
    }

    fn add_impl(&mut self, module: &str, block: &ItemImpl) {
        let name = spell(&block.self_ty);
        let subject = format!("{module}::{name}");
        for item in &block.items {
            match item {
                ImplItem::Const(item) if is_public(&item.vis) => {
                    self.add(&subject, item.ident.to_string());
                }
                ImplItem::Fn(item) if item.sig.ident == "default" => self.add(&subject, "Default"),
                ImplItem::Type(item) if item.ident == "Value" && module.ends_with("::avp") => {
                    self.add(module, format!("{name}:{}", spell(&item.ty)));
                }
                ImplItem::Type(item) if item.ident == "Answer" => {
                    self.add(&subject, format!("Answer={}", spell(&item.ty)));
                }
                _ => {}
            }
        }
    }

    /// A builder is declared inside an unnamed constant. One more required AVP would break a program.
    fn add_builder(&mut self, module: &str, value: &Expr) {
        let Expr::Block(block) = value else { return };
        let mut built = None;
        let mut required = BTreeSet::new();
        for statement in &block.block.stmts {
            let Stmt::Item(Item::Impl(block)) = statement else { continue };
            for item in &block.items {
                let ImplItem::Fn(function) = item else { continue };
                if function.sig.ident == "builder" {
                    built = Some(spell(&block.self_ty));
                } else if spell(&function.sig.output).contains("Given") {
                    required.insert(function.sig.ident.to_string());
                }
            }
        }
        if let Some(built) = built {
            let required = Vec::from_iter(required).join(",");
            self.add(&format!("{module}::{built}"), format!("requires({required})"));
        }
    }

    fn add_use(&mut self, module: &str, path: &[String], tree: &UseTree) {
        let subject = format!("{module}<-{}", path.join("::").replace("crate::dicts::", ""));
        match tree {
            UseTree::Path(step) => {
                self.add_use(module, &[path, &[step.ident.to_string()]].concat(), &step.tree);
            }
            UseTree::Group(group) => {
                group.items.iter().for_each(|it| self.add_use(module, path, it))
            }
            UseTree::Name(name) => self.add(&subject, name.ident.to_string()),
            UseTree::Rename(it) => self.add(&subject, format!("{}={}", it.rename, it.ident)),
            UseTree::Glob(_) => panic!("{subject} has a glob, whose names cannot be listed"),
        }
    }

    /// What `*` stands for in a subject of re-exports.
    fn names_at_source(&self, subject: &str) -> Option<BTreeSet<String>> {
        let items = self.0.get(subject.split_once("<-")?.1)?;
        Some(items.iter().map(|item| item.split(':').next().unwrap().to_owned()).collect())
    }

    fn parse(text: &str) -> Self {
        let mut api = Self::default();
        let mut subject = "";
        let mut starred = Vec::new();
        for line in text.lines() {
            if !line.starts_with(' ') {
                subject = line;
            } else if line.trim() == "*" {
                starred.push(subject);
            } else {
                line.split_whitespace().for_each(|item| api.add(subject, item));
            }
        }
        for subject in starred {
            api.0.insert(subject.to_owned(), api.names_at_source(subject).unwrap());
        }
        api
    }

    fn print(&self) -> String {
        let mut text = String::new();
        for (subject, items) in &self.0 {
            writeln!(text, "{subject}").unwrap();
            if self.names_at_source(subject).as_ref() == Some(items) {
                text.push_str("  *\n");
                continue;
            }
            let mut line = String::from(" ");
            for item in items {
                if line.len() > 1 && line.len() + item.len() >= 120 {
                    writeln!(text, "{line}").unwrap();
                    line.truncate(1);
                }
                write!(line, " {item}").unwrap();
            }
            writeln!(text, "{line}").unwrap();
        }
        text
    }
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

/// Tokens as one word, with paths from `diameter::dicts` or from `diameter`.
fn spell(tokens: &impl ToTokens) -> String {
    let text = tokens.to_token_stream().to_string().replace(' ', "");
    text.replace("crate::dicts::", "").replace("::diameter::", "").replace("super::", "")
}
