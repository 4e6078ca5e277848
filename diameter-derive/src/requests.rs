//! `#[derive(DiameterMessage)]` on an enum of requests.

use darling::error::Accumulator;
use diameter_dicts::generate::{Requests, Runtime};
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{DataEnum, DeriveInput, Fields, Variant};

use crate::attributes::items;
use crate::errors::{at, error};

pub(crate) fn expand(
    input: &DeriveInput,
    data: &DataEnum,
    runtime: &Runtime,
) -> darling::Result<TokenStream> {
    let support = &runtime.support;
    let ident = &input.ident;
    if let Some(option) = items(&input.attrs, "diameter")?.first() {
        return Err(error(option, "an enum of requests takes its application from its variants"));
    }
    let variant = |variant: &Variant| match &variant.fields {
        Fields::Unnamed(fields) if fields.unnamed.len() == 1 => {
            Ok((variant.ident.clone(), fields.unnamed[0].ty.to_token_stream()))
        }
        _ => Err(error(variant, "each variant holds one request, as in `Quota(QuotaRequest)`")),
    };
    let mut errors = Accumulator::default();
    let variants: Vec<_> =
        data.variants.iter().filter_map(|each| errors.handle(variant(each))).collect();
    errors.finish()?;
    let (_, first) = variants
        .first()
        .ok_or_else(|| error(ident, "an application needs at least one request"))?;
    let command = quote!(<#first as #support::DiameterMessage>::COMMAND);
    let checks: Vec<_> = (variants.iter().enumerate())
        .map(|(index, variant)| at(&variant.1, quote!(#support::check_requests(<#ident as #support::Dictionary>::INFO.commands, #index))))
        .collect();
    let requests = Requests {
        dictionary: ident.clone(),
        ident: ident.clone(),
        application_id: quote!(#command.application_id),
        vendor: quote!(#command.vendor),
        variants,
    };
    let items = requests.expand(runtime);
    Ok(quote!(#items #(const _: () = #checks;)*))
}
