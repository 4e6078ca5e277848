//! The macros of the `diameter` crate, which re-exports and documents them. Depend on that.
//!
//! Rustdoc appends the comment on each macro here to that on its re-export.

mod attributes;
mod dictionaries;
mod enumeration;
mod errors;
mod fields;
mod group;
mod message;
mod requests;

use diameter_dicts::generate::Runtime;
use proc_macro::TokenStream;
use proc_macro_crate::{FoundCrate, crate_name};
use syn::{Data, DeriveInput, Ident, parse_macro_input};

use crate::errors::error;

/// The type cannot be generic, since a grammar is fixed when it compiles.
#[proc_macro_derive(DiameterMessage, attributes(diameter, avp))]
pub fn derive_message(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    match &input.data {
        Data::Enum(data) => derive(&input, |input, runtime| requests::expand(input, data, runtime)),
        _ => derive_or(&input, message::expand, errors::stub),
    }
}

/// The type cannot be generic, since a grammar is fixed when it compiles.
#[proc_macro_derive(GroupedAvp, attributes(diameter, avp))]
pub fn derive_group(input: TokenStream) -> TokenStream {
    derive_or(&parse_macro_input!(input as DeriveInput), group::expand, errors::stub)
}

/// A value is a literal of 32 bits, signed or not: `-1` and `0xFFFF_FFFF` are the same.
#[proc_macro_derive(Enumerated, attributes(diameter))]
pub fn derive_enumeration(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    derive_or(&input, enumeration::expand, errors::value_stub)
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

/// Fills an empty module of `diameter::dicts` from the `.dia` file of its name.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn standard_dictionary(_: TokenStream, input: TokenStream) -> TokenStream {
    dictionaries::expand(vec![parse_macro_input!(input with dictionaries::Entry::parse_standard)])
        .into()
}

fn derive_or(
    input: &DeriveInput,
    expand: impl FnOnce(&DeriveInput, &Runtime) -> darling::Result<proc_macro2::TokenStream>,
    stub: fn(&Ident, &proc_macro2::TokenStream, &Runtime) -> proc_macro2::TokenStream,
) -> TokenStream {
    derive(input, |input, runtime| {
        let stub = |found| stub(&input.ident, &errors::write(found), runtime);
        Ok(expand(input, runtime).unwrap_or_else(stub))
    })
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
    expanded.unwrap_or_else(errors::write).into()
}

/// Paths into `diameter`, under the name that the user's manifest gives it.
fn runtime() -> Runtime {
    match crate_name("diameter") {
        Ok(FoundCrate::Name(name)) => Runtime::new(&name),
        Ok(FoundCrate::Itself) | Err(_) => Runtime::new("diameter"),
    }
}
