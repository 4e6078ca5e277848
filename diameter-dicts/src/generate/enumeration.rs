//! Open enumerations: a newtype over the integer, with named constants.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;

use super::names::{self, Candidate};
use super::{Runtime, doc, ident, number};
use crate::{Format, NamedValue};

/// A newtype and its values.
#[derive(Clone, Debug)]
pub struct Enumeration {
    /// The newtype.
    pub ident: Ident,
    /// Enumerated, Integer32 or Unsigned32.
    pub format: Format,
    /// The dictionary's AVP that it belongs to.
    pub owner: Option<String>,
    /// Its values.
    pub constants: Vec<Constant>,
}

/// One named value.
#[derive(Clone, Debug)]
pub struct Constant {
    /// The constant.
    pub ident: Ident,
    /// The name it prints as, and its bits.
    pub value: NamedValue,
}

impl Constant {
    pub(super) fn name_all(values: &[NamedValue]) -> Vec<Self> {
        let names = names::assign(values.iter().map(Candidate::for_constant).collect());
        names
            .iter()
            .zip(values)
            .map(|(name, value)| Self { ident: ident(name), value: value.clone() })
            .collect()
    }

    /// `pub const NAME: Type = ..;`, where `wrap` makes a `Type` of the number.
    pub(super) fn expand(&self, format: Format, type_: &TokenStream, wrap: bool) -> TokenStream {
        let ident = &self.ident;
        let NamedValue { name, value } = &self.value;
        let literal = match format {
            Format::Unsigned32 => number(*value),
            _ => Literal::i32_unsuffixed(value.cast_signed()),
        };
        let text = doc(&format!("`{name}`: {literal}."));
        let value = if wrap { quote!(#type_(#literal)) } else { quote!(#literal) };
        quote!(#text pub const #ident: #type_ = #value;)
    }
}

/// The expression for a table of names.
pub(super) fn table<'a>(values: impl Iterator<Item = &'a NamedValue>) -> TokenStream {
    let entries = values.map(|NamedValue { name, value }| {
        let value = number(*value);
        quote!((#value, #name))
    });
    quote!(&[#(#entries),*])
}

pub(super) fn integer(format: Format) -> Ident {
    ident(if format == Format::Unsigned32 { "u32" } else { "i32" })
}

impl Enumeration {
    /// The constants, the codec, `Debug` and `Display`.
    pub fn expand(&self, runtime: &Runtime) -> TokenStream {
        let support = &runtime.support;
        let ident = &self.ident;
        let constants =
            self.constants.iter().map(|constant| constant.expand(self.format, &quote!(Self), true));
        let integer = integer(self.format);
        let format = super::ident(&format!("{:?}", self.format));
        let values = table(self.constants.iter().map(|constant| &constant.value));
        let owner = self.owner.iter();
        quote! {
            #[allow(dead_code, unreachable_pub)]
            impl #ident {
                #(#constants)*
            }

            #support::enumeration!(#ident, #integer, #format, #values #(, #owner)*);
        }
    }
}
