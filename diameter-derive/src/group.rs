//! `#[derive(GroupedAvp)]`.

use diameter_dicts::generate::Runtime;
use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::attributes::{GroupAttributes, of_type};
use crate::fields::Subject;

pub(crate) fn expand(input: &DeriveInput, runtime: &Runtime) -> darling::Result<TokenStream> {
    let support = &runtime.support;
    let GroupAttributes { view } = of_type(input, || Subject::mistakes(input, runtime))?;
    let subject = Subject {
        input,
        runtime,
        view: view.as_ref(),
        supplied: &[],
        command: quote!(#support::None),
    };
    let (record, checks) = subject.record()?;
    let owner = view.map_or_else(
        || quote!(#support::Some("")),
        |view| quote!(<#view as #support::GroupedAvp>::OWNER),
    );
    let (fields, group) = (record.expand(runtime), record.expand_group(runtime, &owner));
    Ok(quote!(#fields #group #checks))
}
