//! The module of one dictionary.

use std::collections::HashSet;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::enumeration::{self, Constant, Enumeration};
use super::layout::Layout;
use super::{doc, ident, names, number, scope};
use crate::{Avp, AvpFlags, AvpId, Dictionary, DictionaryId, Format, Library};

pub(super) struct Module<'a> {
    pub(super) layout: &'a Layout<'a>,
    pub(super) library: &'a Library,
    pub(super) id: DictionaryId,
    pub(super) dictionary: &'a Dictionary,
    /// The AVPs whose types and markers this module defines.
    pub(super) avps: Vec<AvpId>,
}

/// The `pub use` items of a module, and those of its `avp`.
#[derive(Default)]
struct ReExports {
    types: TokenStream,
    markers: TokenStream,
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
        let ReExports { types: imported_types, markers: imported_markers } =
            if is_root { self.re_exports() } else { ReExports::default() };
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
        let standard = self.layout.import_standard(self.id);
        let builders = self.named_builders();
        let accessors = self.accessors();
        let bits = self.bit_modules();
        let definitions = self.definitions();
        quote! {
            use #root::__private::v1::{self as __v1, Box, Option, Some, Vec};
            #standard
            #imported_types

            #messages
            #(#types)*
            #builders
            #accessors
            #constants
            #bits

            #text
            pub mod avp {
                use #root::__private::v1 as __v1;
                #imported_markers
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
        let path = self.layout.path(self.id, 0, self.library[id].home);
        let name = self.name(id);
        quote!(#path avp::#name)
    }

    /// The path to the marker with the corrected type, of an AVP that has a `@former_type`.
    pub(super) fn corrected_marker_path(&self, id: AvpId) -> TokenStream {
        let path = self.layout.path(self.id, 0, self.library[id].home);
        let name = corrected(&self.name(id));
        quote!(#path avp::#name)
    }

    /// The type of an AVP's value, seen from `depth` modules inside this one. An AVP with a
    /// `@former_type` keeps that type under its own name.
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
            let path = self.layout.path(self.id, depth, avp.home);
            let name = self.name(id);
            return quote!(#path #name);
        }
        self.plain_type(avp.former_format.unwrap_or(avp.format))
    }

    /// The type of a value that has no type of its own.
    pub(super) fn plain_type(&self, format: Format) -> TokenStream {
        let root = &self.layout.runtime.root;
        match format {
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

    /// Whether a later release of this crate may add to the module's types.
    pub(super) fn may_grow(&self) -> bool {
        self.dictionary.standard.is_some() || self.dictionary.extends.is_some()
    }

    pub(super) fn non_exhaustive(&self) -> Option<TokenStream> {
        self.may_grow().then(|| quote!(#[non_exhaustive]))
    }

    /// Whether the AVP's value is a struct or a newtype of its own.
    pub(super) fn has_type(&self, id: AvpId) -> bool {
        let avp = &self.library[id];
        avp.variant_of.is_none()
            && (matches!(avp.format, Format::Grouped | Format::Enumerated)
                || !avp.values.is_empty())
    }

    fn marker(&self, id: AvpId) -> TokenStream {
        let avp = &self.library[id];
        let ident = self.name(id);
        let value = self.value_type(id, 1);
        let Some(former) = avp.former_format else {
            return self.marker_item(avp, &ident, &value, &describe(avp), &TokenStream::new());
        };
        let corrected = corrected(&ident);
        let text =
            format!("`{}` as {former}, which is not its type. Use [`{corrected}`].", avp.name);
        let as_former = Avp { format: former, ..avp.clone() };
        let mut items = self.marker_item(&as_former, &ident, &value, &text, &TokenStream::new());
        let link = quote!(.with_former(<#ident as __v1::AvpDefinition>::INFO));
        let value = self.plain_type(avp.format);
        items.extend(self.marker_item(avp, &corrected, &value, &describe(avp), &link));
        items
    }

    /// `suffix` holds calls on the marker's `AvpInfo`.
    fn marker_item(
        &self,
        avp: &Avp,
        ident: &Ident,
        value: &TokenStream,
        text: &str,
        suffix: &TokenStream,
    ) -> TokenStream {
        let name = &avp.name;
        let code = number(avp.code);
        let vendor = number(avp.vendor.unwrap_or(0));
        let format = self.layout.runtime.format(avp.format);
        let flags = flags_octet(avp.flags);
        let text = doc(text);
        let check = avp.codec.as_ref().filter(|_| suffix.is_empty()).map(|_| quote!(const _: () = __v1::check_type::<#value>(<#ident as __v1::AvpDefinition>::INFO, true);));
        quote! {
            #text
            pub enum #ident {}

            impl __v1::AvpDefinition for #ident {
                type Value = #value;
                const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<#value>(#name, #code, #vendor, #flags, #format) #suffix;
            }

            #check
        }
    }

    fn enumeration(&self, id: AvpId) -> TokenStream {
        let avp = &self.library[id];
        let ident = self.name(id);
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

    fn re_exports(&self) -> ReExports {
        let mut exports = ReExports::default();
        let mut taken: HashSet<String> =
            self.avps.iter().map(|id| self.layout.names.avps[id].clone()).collect();
        for (home, avps) in self.layout.names.re_exported(self.library, self.id) {
            let item = |name: Ident, here: Ident| match name == here {
                true => name.into_token_stream(),
                false => quote!(#name as #here),
            };
            let mut types = Vec::new();
            let mut markers = Vec::new();
            for (id, here) in avps {
                let name = self.name(id);
                if self.has_type(id) {
                    types.push(item(name.clone(), ident(&here)));
                }
                if self.library[id].former_format.is_some() {
                    markers.push(item(corrected(&name), corrected(&ident(&here))));
                }
                markers.push(item(name, ident(&here)));
                taken.insert(here);
            }
            let path = self.layout.path(self.id, 0, home);
            exports.types.extend(quote!(#[doc(no_inline)] pub use #path {#(#types),*};));
            let path = self.layout.path(self.id, 1, home);
            exports.markers.extend(quote!(#[doc(no_inline)] pub use #path avp::{#(#markers),*};));
        }
        exports.types.extend(self.prefixed(taken));
        exports.types.extend(self.imported_bit_modules());
        exports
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
                let alias = ident(&format!("{prefix}{name}"));
                let name = ident(name);
                taken.insert(alias.to_string()).then(|| quote!(#name as #alias))
            });
        Some(quote!(#[doc(no_inline)] pub use self::{#(#aliases),*};))
    }

    fn definitions(&self) -> TokenStream {
        let mut avps = self.avps.clone();
        avps.sort_by_key(|id| self.library[*id].identity());
        let names = avps.iter().map(|id| match self.library[*id].former_format {
            Some(_) => corrected(&self.name(*id)),
            None => self.name(*id),
        });
        let values = self.dictionary.constants.iter().filter_map(|section| {
            let key = key(self.library[section.avp?].identity());
            let table = enumeration::table(section.values.iter());
            Some(quote!((#key, #table)))
        });
        let ancestors =
            self.library.ancestors(self.id).into_iter().map(|id| self.layout.path(self.id, 0, id));
        let text = doc(
            "The AVPs of this dictionary and of those it inherits, for `DecodeOptions::avp_dictionaries`.",
        );
        quote! {
            #text
            pub const AVPS: __v1::AvpDictionary = __v1::AvpDictionary::new(&__DEFINITIONS);

            #[doc(hidden)]
            pub static __DEFINITIONS: __v1::Definitions = __v1::Definitions {
                avps: &[#(<avp::#names as __v1::AvpDefinition>::INFO),*],
                values: &[#(#values),*],
                inherits: &[#(&#ancestors __DEFINITIONS),*],
            };
        }
    }
}

/// The name of the marker that has an AVP's corrected type.
fn corrected(marker: &Ident) -> Ident {
    format_ident!("{marker}V2")
}

pub(super) fn flags_octet(flags: AvpFlags) -> TokenStream {
    format!("{:#04x}", flags.bits()).parse().unwrap_or_default()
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
