//! `#[derive(GroupedAvp)]`.

use diameter_dicts::generate::{Record, Runtime};
use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::attributes::{GroupAttributes, is_option, items, of_type};
use crate::errors::error;
use crate::fields::DerivedStruct;

pub(crate) fn expand(input: &DeriveInput, runtime: &Runtime) -> darling::Result<TokenStream> {
    let support = &runtime.support;
    refuse_code(input)?;
    let GroupAttributes { view } = of_type(input, || DerivedStruct::mistakes(input, runtime))?;
    let subject = DerivedStruct {
        input,
        runtime,
        view: view.as_ref(),
        supplied: &[],
        command: quote!(#support::None),
    };
    let (record, checks) = subject.record()?;
    let owner = view.map_or_else(
        || own_name(&record, support),
        |view| quote!(<#view as #support::GroupedAvp>::OWNER),
    );
    let fields = record.expand(runtime);
    let group = record.expand_group(runtime, &owner);
    Ok(quote!(#fields #group #checks))
}

fn refuse_code(input: &DeriveInput) -> darling::Result<()> {
    match items(&input.attrs, "diameter")?.iter().find(|item| is_option(item, "code")) {
        Some(code) => Err(error(
            code,
            "a group's code and flags go on the field that holds it, as in `#[avp(code = 1)]`",
        )),
        None => Ok(()),
    }
}

/// The empty name of a group that belongs to no dictionary's AVP.
///
/// A macro sees one struct, so only the compiler can find groups that require each other. This
/// makes a cycle of constants out of them, which it reports by the name of this one.
fn own_name(record: &Record, support: &TokenStream) -> TokenStream {
    let members = record.fields.iter().filter(|field| field.required).map(|field| &field.value);
    quote!({
        const GROUPS_MUST_NOT_REQUIRE_EACH_OTHER: &[#support::Name] = &[#(<#members as #support::FieldType>::OWNER),*];
        let _ = GROUPS_MUST_NOT_REQUIRE_EACH_OTHER;
        #support::Some("")
    })
}
