//! Modules of constants: the values that a file adds to an inherited AVP, and the bits of masks.

use std::collections::HashSet;

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

use super::enumeration::{self, Constant};
use super::module::{Module, key};
use super::names::{self, Candidate};
use super::{doc, ident, number};
use crate::{Bits, Constants, DictionaryId, Format, Library};

/// The names of a dictionary's modules of constants, in the order of their sections.
struct ModuleNames {
    values: Vec<String>,
    bits: Vec<String>,
}

impl ModuleNames {
    fn new(library: &Library, id: DictionaryId) -> Self {
        let dictionary = &library[id];
        let candidate = |section: &Constants| Candidate::plain(module_name(&section.name));
        let values = names::assign(dictionary.constants.iter().map(candidate).collect());
        let mut taken: HashSet<String> = values.iter().cloned().collect();
        let bits = dictionary.bits.iter().map(|bits| {
            let mut name = module_name(&library[bits.avp].name);
            if let Some(selector) = bits.selector {
                name += &format!("_{}", selector.value);
            }
            names::unused(name, &mut taken)
        });
        Self { bits: bits.collect(), values }
    }
}

fn module_name(section: &str) -> String {
    match names::field_name(section) {
        // A name such as `5QI` has no letter whose case could tell the module from the type.
        name if name == names::type_name(section) => name + "_values",
        name => name,
    }
}

impl Module<'_> {
    /// A type from elsewhere cannot gain constants, so added values get a module named after it.
    pub(super) fn constants(&self) -> TokenStream {
        let names = ModuleNames::new(self.library, self.id).values;
        let modules = self.dictionary.constants.iter().zip(names).map(|(section, name)| {
            let avp = section.avp.map(|id| self.library[id].variant_of.unwrap_or(id));
            let format = avp.map_or(Format::Unsigned32, |id| self.library[id].format);
            let newtype = avp.filter(|id| self.has_type(*id) && self.library[*id].codec.is_none());
            let type_ = newtype.map_or_else(
                || enumeration::integer(format).into_token_stream(),
                |id| self.value_type(id, 1),
            );
            let constants = Constant::name_all(&section.values)
                .into_iter()
                .map(|constant| constant.expand(format, &type_, newtype.is_some()));
            let text =
                doc(&format!("The values of `{}` that this dictionary names.", section.name));
            let name = ident(&name);
            quote!(#text pub mod #name { #(#constants)* })
        });
        modules.collect()
    }

    /// A module for each `@bits`, and the table `__BITS` of those that importers share.
    pub(super) fn bit_modules(&self) -> TokenStream {
        let names = ModuleNames::new(self.library, self.id).bits;
        let sections = self.dictionary.bits.iter().zip(names);
        let mut items: TokenStream =
            sections.map(|(bits, name)| self.bit_module(bits, &name)).collect();
        if self.has_shared_bits(self.id) {
            let table = self.bit_table(true);
            items.extend(quote!(#[doc(hidden)] pub const __BITS: &[__v1::BitNames] = #table;));
        }
        items
    }

    /// Re-exports the modules that name the bits of imported masks, where their names are free.
    pub(super) fn imported_bit_modules(&self) -> TokenStream {
        let own = ModuleNames::new(self.library, self.id);
        let mut taken: HashSet<String> = own.values.into_iter().chain(own.bits).collect();
        let reachable = self.library.reachable(self.dictionary.visible());
        let mut items = TokenStream::new();
        for home in self.library.ancestors(self.id) {
            let path = self.layout.path(self.id, 0, home);
            let names = ModuleNames::new(self.library, home).bits;
            for (bits, name) in self.library[home].bits.iter().zip(names) {
                if self.is_shared(bits, home)
                    && reachable.contains(&bits.avp)
                    && taken.insert(name.clone())
                {
                    let name = ident(&name);
                    items.extend(quote!(#[doc(no_inline)] pub use #path #name;));
                }
            }
        }
        items
    }

    /// The constant `__APPLICATION_BITS`, with every table that applies to this file's messages.
    pub(super) fn application_bits(&self) -> Option<TokenStream> {
        let homes = self.library.ancestors(self.id).into_iter().chain([self.id]);
        let paths: Vec<TokenStream> = homes
            .filter(|home| self.has_shared_bits(*home))
            .map(|home| self.layout.path(self.id, 0, home))
            .collect();
        if paths.is_empty() && self.dictionary.bits.is_empty() {
            return None;
        }
        let own = self.bit_table(false);
        Some(quote!(const __APPLICATION_BITS: &[&[__v1::BitNames]] = &[#(#paths __BITS,)* #own];))
    }

    fn bit_module(&self, bits: &Bits, name: &str) -> TokenStream {
        let avp = &self.library[bits.avp];
        let integer = ident(if avp.format == Format::Unsigned64 { "u64" } else { "u32" });
        let constants = Constant::name_all(&bits.names).into_iter().map(|constant| {
            let Constant { ident, value } = constant;
            let text = doc(&format!("`{}`: bit {}.", value.name, value.value));
            let bit = Literal::u32_unsuffixed(value.value);
            quote!(#text pub const #ident: #integer = 1 << #bit;)
        });
        let condition = bits.selector.map(|selector| {
            format!(" where `{}` is {}", self.library[selector.avp].name, selector.value)
        });
        let text = doc(&format!("The bits of `{}`{}.", avp.name, condition.unwrap_or_default()));
        let name = ident(name);
        quote!(#text pub mod #name { #(#constants)* })
    }

    /// The table of this file's sections that importers share, or of those that they do not.
    fn bit_table(&self, shared: bool) -> TokenStream {
        let sections = self.dictionary.bits.iter();
        let entries = sections.filter(|bits| self.is_shared(bits, self.id) == shared).map(|bits| {
            let mask = key(self.library[bits.avp].identity());
            let names = enumeration::table(bits.names.iter());
            let selector = bits.selector.map(|selector| {
                let key = key(self.library[selector.avp].identity());
                let value = number(selector.value);
                quote!(.selected_by(#key, #value))
            });
            quote!(__v1::BitNames::new(#mask, #names) #selector)
        });
        quote!(&[#(#entries),*])
    }

    fn has_shared_bits(&self, id: DictionaryId) -> bool {
        self.library[id].bits.iter().any(|bits| self.is_shared(bits, id))
    }

    /// Names that a mask's own file gives hold everywhere. An importer's hold in its application.
    fn is_shared(&self, bits: &Bits, file: DictionaryId) -> bool {
        self.library[file].own.contains(&bits.avp)
    }
}
