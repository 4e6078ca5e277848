//! The module of one dictionary.

use std::collections::HashSet;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, quote};

use super::enumeration::{self, Constant, Enumeration};
use super::layout::{Layout, ancestors};
use super::names::{self, Candidate};
use super::{doc, ident, number, scope};
use crate::{Avp, AvpId, Constants, Dictionary, DictionaryId, Format, Library};

pub(super) struct Module<'a> {
    pub(super) layout: &'a Layout<'a>,
    pub(super) library: &'a Library,
    pub(super) id: DictionaryId,
    pub(super) dictionary: &'a Dictionary,
    avps: Vec<AvpId>,
}

impl<'a> Module<'a> {
    pub(super) fn new(layout: &'a Layout<'a>, id: DictionaryId) -> Self {
        let library = layout.library;
        let avps = scope::defined(library, id).filter(|avp| layout.wanted.contains(avp)).collect();
        Self { layout, library, id, dictionary: &library[id], avps }
    }

    pub(super) fn expand(&self) -> TokenStream {
        let root = &self.layout.runtime.root;
        let is_root = self.layout.roots.contains(&self.id);
        let (types_passed_on, markers_passed_on) =
            if is_root { self.pass_on() } else { Default::default() };
        let messages = is_root.then(|| self.messages());
        let constants = is_root.then(|| self.constants());
        let types = self.avps.iter().filter(|id| self.has_type(**id)).map(|id| {
            match self.library[*id].format {
                Format::Grouped => self.group(*id),
                _ => self.enumeration(*id),
            }
        });
        let markers = self.avps.iter().map(|id| self.marker(*id));
        let text =
            doc("A type for each AVP, to name it in `#[avp(..)]` and in the methods of `Avps`.");
        let (standard, definitions) = (self.layout.import_standard(self.id), self.definitions());
        quote! {
            use #root::__private::v1::{self as __v1, Box, Option, Some, Vec};
            #standard
            #types_passed_on

            #messages
            #(#types)*
            #constants

            #text
            pub mod avp {
                use #root::__private::v1 as __v1;
                #markers_passed_on
                #(#markers)*
            }

            #definitions
        }
    }

    pub(super) fn name(&self, id: AvpId) -> Ident {
        ident(&self.layout.names.avps[&id])
    }

    /// The path to an AVP's type in `avp`.
    pub(super) fn marker_path(&self, id: AvpId) -> TokenStream {
        let (path, name) = (self.layout.path(self.id, 0, self.library[id].home), self.name(id));
        quote!(#path avp::#name)
    }

    /// The type of an AVP's value, seen from `depth` modules inside this one.
    pub(super) fn value_type(&self, id: AvpId, depth: usize) -> TokenStream {
        let avp = &self.library[id];
        if let Some(codec) = &avp.codec {
            let name = if codec.by_format {
                format!("{:?}", avp.format)
            } else {
                names::type_name(&avp.name)
            };
            // The path was checked where the user gave it.
            return format!("{}::{name}", codec.path).parse().unwrap_or_default();
        }
        if let Some(original) = avp.variant_of {
            return self.value_type(original, depth);
        }
        if self.has_type(id) {
            let (path, name) = (self.layout.path(self.id, depth, avp.home), self.name(id));
            return quote!(#path #name);
        }
        let root = &self.layout.runtime.root;
        match avp.format {
            Format::Integer32 => quote!(i32),
            Format::Integer64 => quote!(i64),
            Format::Unsigned32 => quote!(u32),
            Format::Unsigned64 => quote!(u64),
            Format::Float32 => quote!(f32),
            Format::Float64 => quote!(f64),
            Format::IpFilterRule | Format::QosFilterRule => quote!(#root::OctetString),
            format => {
                let name = ident(&format!("{format:?}"));
                quote!(#root::#name)
            }
        }
    }

    /// Standard types may gain fields and variants.
    pub(super) fn non_exhaustive(&self) -> Option<TokenStream> {
        self.dictionary.standard.map(|_| quote!(#[non_exhaustive]))
    }

    fn has_type(&self, id: AvpId) -> bool {
        let avp = &self.library[id];
        avp.variant_of.is_none()
            && (matches!(avp.format, Format::Grouped | Format::Enumerated)
                || !avp.values.is_empty())
    }

    fn marker(&self, id: AvpId) -> TokenStream {
        let (avp, ident, value) = (&self.library[id], self.name(id), self.value_type(id, 1));
        let (name, (vendor, code)) = (&avp.name, avp.identity());
        let (code, vendor, format) =
            (number(code), number(vendor), self.layout.runtime.format(avp.format));
        let flags: TokenStream = format!("{:#04x}", avp.flags.bits()).parse().unwrap_or_default();
        let text = doc(&describe(avp));
        let check = avp.codec.as_ref().map(|_| quote!(const _: () = __v1::check_type::<#value>(<#ident as __v1::AvpDefinition>::INFO, true);));
        quote! {
            #text
            pub enum #ident {}

            impl __v1::AvpDefinition for #ident {
                type Value = #value;
                const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<#value>(#name, #code, #vendor, #flags, #format);
            }

            #check
        }
    }

    fn enumeration(&self, id: AvpId) -> TokenStream {
        let (avp, ident) = (&self.library[id], self.name(id));
        let text = doc(&format!("{} Values without a name are valid too.", describe(avp)));
        let integer = enumeration::integer(avp.format);
        let constants = Constant::name_all(&avp.values);
        let items = Enumeration {
            ident: ident.clone(),
            format: avp.format,
            owner: Some(avp.name.clone()),
            constants,
        }
        .expand(&self.layout.runtime);
        quote! {
            #text
            #[derive(Clone, Copy, PartialEq, Eq, Hash)]
            pub struct #ident(pub #integer);

            #items
        }
    }

    /// A type from elsewhere cannot gain constants, so added values get a module named after it.
    fn constants(&self) -> TokenStream {
        let sections = &self.dictionary.constants;
        let candidate = |section: &Constants| Candidate {
            name: match names::field_name(&section.name) {
                // A name such as `5QI` has no letter whose case could part it from the type.
                name if name == names::type_name(&section.name) => name + "_values",
                name => name,
            },
            suffixes: Default::default(),
        };
        let modules = sections
            .iter()
            .zip(names::assign(sections.iter().map(candidate).collect()))
            .map(|(section, name)| {
                let avp = section.avp.map(|id| self.library[id].variant_of.unwrap_or(id));
                let format = avp.map_or(Format::Unsigned32, |id| self.library[id].format);
                let newtype =
                    avp.filter(|id| self.has_type(*id) && self.library[*id].codec.is_none());
                let type_ = newtype.map_or_else(
                    || enumeration::integer(format).into_token_stream(),
                    |id| self.value_type(id, 1),
                );
                let constants = Constant::name_all(&section.values)
                    .into_iter()
                    .map(|constant| constant.expand(format, &type_, newtype.is_some()));
                let (text, name) = (
                    doc(&format!("The values of `{}` that this dictionary names.", section.name)),
                    ident(&name),
                );
                quote!(#text pub mod #name { #(#constants)* })
            });
        modules.collect()
    }

    /// The re-exports of the module and of its `avp`.
    fn pass_on(&self) -> (TokenStream, TokenStream) {
        let (mut types, mut markers) = (TokenStream::new(), TokenStream::new());
        let mut taken: HashSet<String> =
            self.avps.iter().map(|id| self.layout.names.avps[id].clone()).collect();
        for (home, avps) in self.layout.names.passed_on(self.library, self.id) {
            let item = |(id, here): &(AvpId, String)| match self.name(*id) {
                name if name == here => quote!(#name),
                name => [name, ident("as"), ident(here)]
                    .into_iter()
                    .map(ToTokens::into_token_stream)
                    .collect(),
            };
            let (typed, all) =
                (avps.iter().filter(|avp| self.has_type(avp.0)).map(item), avps.iter().map(item));
            let (path, inner_path) =
                (self.layout.path(self.id, 0, home), self.layout.path(self.id, 1, home));
            types.extend(quote!(#[doc(no_inline)] pub use #path {#(#typed),*};));
            markers.extend(quote!(#[doc(no_inline)] pub use #inner_path avp::{#(#all),*};));
            taken.extend(avps.into_iter().map(|avp| avp.1));
        }
        types.extend(self.prefixed(taken));
        (types, markers)
    }

    /// Modules already keep names apart, so `@prefix` only adds a second name for each struct.
    fn prefixed(&self, mut taken: HashSet<String>) -> Option<TokenStream> {
        let prefix = names::type_name(self.dictionary.prefix.as_ref()?);
        let commands = &self.layout.names.commands[&self.id];
        taken.extend(commands.iter().cloned());
        let groups = self
            .avps
            .iter()
            .filter(|id| self.has_type(**id) && self.library[**id].format == Format::Grouped);
        let aliases = commands
            .iter()
            .chain(groups.map(|id| &self.layout.names.avps[id]))
            .filter_map(|name| {
                let (name, alias) = (ident(name), ident(&format!("{prefix}{name}")));
                taken.insert(alias.to_string()).then(|| quote!(#name as #alias))
            });
        Some(quote!(#[doc(no_inline)] pub use self::{#(#aliases),*};))
    }

    fn definitions(&self) -> TokenStream {
        let mut avps = self.avps.clone();
        avps.sort_by_key(|id| self.library[*id].identity());
        let names = avps.iter().map(|id| self.name(*id));
        let values = self.dictionary.constants.iter().filter_map(|section| {
            let (key, table) = (
                key(self.library[section.avp?].identity()),
                enumeration::table(section.values.iter()),
            );
            Some(quote!((#key, #table)))
        });
        let ancestors =
            ancestors(self.library, self.id).into_iter().map(|id| self.layout.path(self.id, 0, id));
        quote! {
            #[doc(hidden)]
            pub static __DEFINITIONS: __v1::Definitions = __v1::Definitions {
                avps: &[#(<avp::#names as __v1::AvpDefinition>::INFO),*],
                values: &[#(#values),*],
                inherits: &[#(&#ancestors __DEFINITIONS),*],
            };
        }
    }
}

/// Vendor and code as the one number that the decoder matches.
pub(super) fn key(identity: (u32, u32)) -> Literal {
    match identity {
        (0, code) => number(code),
        (vendor, code) => format!("0x{vendor:x}_{code:08x}")
            .parse()
            .unwrap_or_else(|_| unreachable!("it is a number")),
    }
}

pub(super) fn describe(avp: &Avp) -> String {
    let vendor = avp.vendor.map(|vendor| format!(", vendor {vendor}")).unwrap_or_default();
    let flags =
        if avp.flags.bits() == 0 { "no flags".to_owned() } else { format!("flags {}", avp.flags) };
    format!("`{}`: code {}{vendor}, {}, {flags}.", avp.name, avp.code, avp.format)
}
