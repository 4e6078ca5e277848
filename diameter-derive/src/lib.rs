//! The macros of the `diameter` crate, which re-exports and documents them. Depend on that.

mod attributes;
mod dictionaries;
mod enumeration;
mod fields;
mod group;
mod message;
mod requests;

use diameter_dicts::check::Diagnostic;
use diameter_dicts::generate::Runtime;
use proc_macro::TokenStream;
use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::Span;
use syn::{Data, DeriveInput, parse_macro_input};

/// Implements the traits of a message, and adds a builder.
#[proc_macro_derive(DiameterMessage, attributes(diameter, avp))]
pub fn derive_message(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    match &input.data {
        Data::Enum(data) => derive(&input, |input, runtime| requests::expand(input, data, runtime)),
        _ => derive(&input, message::expand),
    }
}

/// Implements the traits of a grouped AVP's value, and adds a builder.
#[proc_macro_derive(GroupedAvp, attributes(diameter, avp))]
pub fn derive_group(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input as DeriveInput), group::expand)
}

/// Implements the traits of an Enumerated AVP's value, and adds its constants.
#[proc_macro_derive(Enumerated, attributes(diameter))]
pub fn derive_enumeration(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input as DeriveInput), enumeration::expand)
}

/// A change to the file, or to one that it inherits, rebuilds the crate.
#[proc_macro]
pub fn include_dictionary(input: TokenStream) -> TokenStream {
    dictionaries::expand(vec![parse_macro_input!(input with dictionaries::Entry::parse_in_place)])
        .into()
}

/// A change to a file, or to one that it inherits, rebuilds the crate.
#[proc_macro]
pub fn dictionary(input: TokenStream) -> TokenStream {
    dictionaries::expand(parse_macro_input!(input with dictionaries::Entry::parse_modules)).into()
}

/// Generates a module of `diameter::dicts`.
#[doc(hidden)]
#[proc_macro]
pub fn standard_dictionary(input: TokenStream) -> TokenStream {
    dictionaries::expand(vec![parse_macro_input!(input with dictionaries::Entry::parse_standard)])
        .into()
}

fn derive(
    input: &DeriveInput,
    expand: impl FnOnce(&DeriveInput, &Runtime) -> darling::Result<proc_macro2::TokenStream>,
) -> TokenStream {
    let expanded = match input.generics.params.first() {
        Some(parameter) => Err(error(
            parameter,
            "a grammar is fixed when it compiles, so the type cannot be generic",
        )),
        None => expand(input, &runtime()),
    };
    expanded.unwrap_or_else(darling::Error::write_errors).into()
}

/// Paths into `diameter`, under the name that the user's manifest gives it.
fn runtime() -> Runtime {
    match crate_name("diameter") {
        Ok(FoundCrate::Name(name)) => Runtime::new(&name),
        Ok(FoundCrate::Itself) | Err(_) => Runtime::new("diameter"),
    }
}

/// An error that underlines all of `tokens`.
fn error(tokens: impl quote::ToTokens, message: impl std::fmt::Display) -> darling::Error {
    syn::Error::new_spanned(tokens, message).into()
}

/// An error of the validator that `.dia` files share.
fn from_diagnostic(diagnostic: Diagnostic<Span>) -> darling::Error {
    let help = diagnostic.help.map(|help| format!("\nhelp: {help}")).unwrap_or_default();
    syn::Error::new(diagnostic.at, diagnostic.message + &help).into()
}
