//! `#[derive(GroupedAvp)]`.

use darling::FromMeta;
use diameter_dicts::generate::Runtime;
use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::attributes::{GroupAttributes, items};
use crate::fields::Subject;

pub(crate) fn expand(input: &DeriveInput, runtime: &Runtime) -> darling::Result<TokenStream> {
    let support = &runtime.support;
    let GroupAttributes { view } = GroupAttributes::from_list(&items(&input.attrs, "diameter")?)?;
    let subject = Subject {
        input,
        runtime,
        view: view.as_ref(),
        supplied: &[],
        command: quote!(#support::None),
    };
    let (record, checks) = subject.record()?;
    let owner = view.map_or_else(
        || quote!(#support::None),
        |view| quote!(<#view as #support::GroupedAvp>::OWNER),
    );
    let (fields, group) = (record.expand(runtime), record.expand_group(runtime, &owner));
    Ok(quote!(#fields #group #checks))
}
