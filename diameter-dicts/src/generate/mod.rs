//! The one code generator, behind the macros and `diameterc`.
//!
//! It emits little: a table of rules and one call per field into `diameter::__private::v1`. Users
//! keep generated source, so what it calls there must keep working in every later release.

mod accessors;
mod boxing;
mod builder;
mod commands;
mod constants;
mod enumeration;
mod fields;
mod flags;
mod layout;
mod module;
pub mod names;
mod record;
mod scope;
mod structs;

pub use commands::{Header, Requests};
pub use enumeration::{Constant, Enumeration};
pub use fields::{Companion, Field, Shape};
pub use layout::{Placement, expand};
pub use record::{Record, Rest};

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote};

use crate::{CommandKind, Format};

/// Paths into the `diameter` crate.
#[derive(Clone, Debug)]
pub struct Runtime {
    /// The crate, under the name that the user gave it.
    pub root: TokenStream,
    /// Its support module.
    pub support: TokenStream,
}

impl Runtime {
    /// Paths that hold in any scope, for the crate called `name`.
    pub fn new(name: &str) -> Self {
        let name = ident(name);
        Self { root: quote!(::#name), support: quote!(::#name::__private::v1) }
    }

    /// The expression for a format.
    pub fn format(&self, format: Format) -> TokenStream {
        let support = &self.support;
        let variant = ident(&format!("{format:?}"));
        quote!(#support::Format::#variant)
    }

    /// The expression for a kind of command.
    pub fn kind(&self, kind: CommandKind) -> TokenStream {
        let support = &self.support;
        let variant = ident(&format!("{kind:?}"));
        quote!(#support::CommandKind::#variant)
    }

    /// The expression for a line of a grammar, given that of its `AvpInfo`.
    pub fn rule(
        &self,
        info: &TokenStream,
        field: &str,
        arity: crate::Arity,
        fixed: bool,
    ) -> TokenStream {
        let support = &self.support;
        let min = number(arity.min);
        let max = self.maximum(arity.max);
        quote!(#support::Rule::new(#info, #field, #min, #max, #fixed))
    }

    fn maximum(&self, max: u32) -> TokenStream {
        let support = &self.support;
        if max == u32::MAX { quote!(#support::MANY) } else { number(max).into_token_stream() }
    }
}

fn ident(name: &str) -> Ident {
    Ident::new(name, Span::call_site())
}

fn number(value: impl Into<u64>) -> Literal {
    Literal::u64_unsuffixed(value.into())
}

/// Doc attributes, one per line, which a formatter prints as `///`.
fn doc(text: &str) -> TokenStream {
    let lines =
        text.lines().map(|line| if line.is_empty() { String::new() } else { format!(" {line}") });
    quote!(#(#[doc = #lines])*)
}
