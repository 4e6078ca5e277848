//! Which module each dictionary gets, and which of its AVPs are generated there.

use std::collections::{BTreeSet, HashMap};

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::module::Module;
use super::names::{self, Candidate};
use super::scope::Names;
use super::{Runtime, doc, ident};
use crate::{AvpId, DictionaryId, Library, Standard};

/// Where the user wants a dictionary.
#[derive(Clone, Debug)]
pub enum Placement {
    /// In the module that holds the macro call.
    InPlace,
    /// In a new module.
    Module {
        /// Its attributes and visibility.
        head: TokenStream,
        /// Its name.
        ident: Ident,
    },
}

/// Generates `roots`, and what they import from files that are neither roots nor standard.
pub fn expand(
    library: &Library,
    roots: &[(DictionaryId, Placement)],
    runtime: &Runtime,
) -> TokenStream {
    let layout = Layout::new(library, roots, runtime);
    // A module of its own keeps the user's names and lints away from generated code.
    let allow = quote! {
        #[allow(dead_code, deprecated, unused_imports, unreachable_pub, non_camel_case_types, missing_debug_implementations, missing_copy_implementations, unused_qualifications, variant_size_differences, clippy::all, clippy::pedantic, clippy::nursery)]
    };
    let modules = roots.iter().enumerate().map(|(index, (id, placement))| {
        // The same file under a second name is the same module.
        if let Some(first) = roots[..index].iter().find(|root| root.0 == *id)
            && let (Placement::Module { ident: first, .. }, Placement::Module { head, ident }) =
                (&first.1, placement)
        {
            return quote!(#head use self::#first as #ident;);
        }
        let items = Module::new(&layout, *id).expand();
        let inherited = layout.expand_inherited(*id);
        match placement {
            Placement::Module { head, ident } => {
                let text = layout.module_doc(*id);
                quote!(#allow #head mod #ident { #(#![doc = #text])* #items #inherited })
            }
            Placement::InPlace => quote! {
                #[allow(unused_imports, unreachable_pub)]
                pub use self::generated::*;

                #allow
                mod generated { #items #inherited }
            },
        }
    });
    modules.collect()
}

pub(super) struct Layout<'a> {
    pub(super) library: &'a Library,
    /// Paths that hold inside a generated module.
    pub(super) runtime: Runtime,
    /// Each generated module's path from the macro call. Standard dictionaries have none.
    paths: HashMap<DictionaryId, Vec<Ident>>,
    /// For each root, the inherited files whose modules are nested in its own.
    nested: HashMap<DictionaryId, Vec<DictionaryId>>,
    pub(super) roots: BTreeSet<DictionaryId>,
    /// Of an inherited file, only what the roots can reach is generated.
    pub(super) wanted: BTreeSet<AvpId>,
    pub(super) names: Names,
}

impl<'a> Layout<'a> {
    fn new(library: &'a Library, roots: &[(DictionaryId, Placement)], runtime: &Runtime) -> Self {
        let mut paths = HashMap::new();
        for (id, placement) in roots {
            paths.entry(*id).or_insert_with(|| match placement {
                Placement::InPlace => vec![ident("generated")],
                Placement::Module { ident, .. } => vec![ident.clone()],
            });
        }
        let mut nested = HashMap::new();
        for (root, _) in roots {
            let mut unplaced: Vec<_> = library.ancestors(*root).into_iter().collect();
            unplaced.retain(|id| library[*id].standard.is_none() && !paths.contains_key(id));
            let candidate =
                |id: &DictionaryId| Candidate::plain(names::field_name(&library[*id].name));
            for (id, name) in
                unplaced.iter().zip(names::assign(unplaced.iter().map(candidate).collect()))
            {
                paths.insert(*id, vec![paths[root][0].clone(), ident("inherited"), ident(&name)]);
            }
            nested.entry(*root).or_insert(unplaced);
        }
        Self {
            library,
            runtime: Runtime { root: runtime.root.clone(), support: quote!(__v1) },
            paths,
            nested,
            roots: roots.iter().map(|root| root.0).collect(),
            wanted: library.reachable(roots.iter().flat_map(|root| library[root.0].visible())),
            names: Names::new(library),
        }
    }

    /// The prefix that leads to the module of `to`, from `depth` modules inside that of `from`.
    pub(super) fn path(&self, from: DictionaryId, depth: usize, to: DictionaryId) -> TokenStream {
        let Some(target) = self.paths.get(&to) else {
            // Rustdoc shows re-exports as they are written, so standard modules use plain paths.
            // Their features enable those that they need, so none can be missing.
            if let (Some(_), Some(to)) = (self.library[from].standard, self.library[to].standard) {
                let module = ident(to.module);
                return quote!(crate::dicts::#module::);
            }
            let up = (0..depth).map(|_| quote!(super));
            let alias = self.library[to].standard.map(alias);
            return quote!(#(#up::)* #alias::);
        };
        let source = &self.paths[&from];
        let shared = source.iter().zip(target).take_while(|(left, right)| left == right).count();
        let up = (0..source.len() - shared + depth).map(|_| quote!(super));
        let down = &target[shared..];
        quote!(#(#up::)* #(#down::)*)
    }

    /// The lines of a module's comment. They link to the messages, which rustdoc would otherwise
    /// show only below a long list of re-exports.
    fn module_doc(&self, id: DictionaryId) -> Vec<String> {
        let name = &self.library[id].name;
        let mut lines = vec![String::new(), format!(" Generated from the dictionary `{name}`.")];
        let links: Vec<_> = self.names.commands[&id]
            .iter()
            .map(|name| format!("[`{name}`](self::{name})"))
            .collect();
        if !links.is_empty() {
            lines.push(format!(" Its messages are {}.", links.join(", ")));
        }
        lines
    }

    /// Names each standard ancestor once, so that a missing cargo feature gives one error. The
    /// compiler shows only the first such error, so the dictionary whose feature enables the others
    /// comes first.
    pub(super) fn import_standard(&self, id: DictionaryId) -> TokenStream {
        let ancestors = self.library.ancestors(id).into_iter().rev();
        let imports = ancestors.filter_map(|id| self.library[id].standard).map(|standard| {
            let root = &self.runtime.root;
            let module = ident(standard.module);
            let alias = alias(standard);
            quote!(use #root::dicts::#module as #alias;)
        });
        imports.collect()
    }

    fn expand_inherited(&self, root: DictionaryId) -> Option<TokenStream> {
        let nested = Some(&self.nested[&root]).filter(|nested| !nested.is_empty())?;
        let modules = nested.iter().map(|id| {
            let name = self.paths[id].last();
            let items = Module::new(self, *id).expand();
            let text = doc(&format!("What is imported from `{}`.", self.library[*id].name));
            quote!(#text pub mod #name { #items })
        });
        let text =
            doc("The types of inherited dictionaries. Those in use are also in the parent module.");
        Some(quote!(#text pub mod inherited { #(#modules)* }))
    }
}

fn alias(standard: &Standard) -> Ident {
    ident(&format!("__{}", standard.module))
}
