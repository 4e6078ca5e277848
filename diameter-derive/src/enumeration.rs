//! `#[derive(Enumerated)]`.

use std::collections::HashSet;

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::error::Accumulator;
use diameter_dicts::generate::{Constant, Enumeration, Runtime};
use diameter_dicts::{Format, NamedValue};
use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Data, DeriveInput, Fields, Meta};

use crate::attributes::items;
use crate::errors::error;
use crate::fields::last_segment;

const FORM: &str = "an enumeration is a struct around an `i32`, so that it can hold values added later\n\
    help: write `#[diameter(values(GOLD = 1, SILVER = 2))] struct Tier(i32);`";

#[derive(FromMeta)]
struct Attributes {
    #[darling(default)]
    values: Values,
}

#[derive(Default)]
struct Values(Vec<Constant>);

impl FromMeta for Values {
    fn from_list(items: &[NestedMeta]) -> darling::Result<Self> {
        let mut errors = Accumulator::default();
        let mut seen = HashSet::new();
        let constants: Vec<Constant> =
            items.iter().filter_map(|item| errors.handle(constant(item))).collect();
        let repeated = constants.iter().filter(|constant| !seen.insert(&constant.ident));
        errors.extend(repeated.map(|constant| {
            error(&constant.ident, format!("`{}` appears twice among the values", constant.ident))
        }));
        errors.finish_with(Self(constants))
    }
}

fn constant(item: &NestedMeta) -> darling::Result<Constant> {
    let NestedMeta::Meta(Meta::NameValue(pair)) = item else {
        return Err(error(item, "expected `NAME = number`"));
    };
    let ident = pair.path.require_ident()?.clone();
    let written = pair.value.to_token_stream().to_string().replace(' ', "");
    let number =
        syn::parse_str::<syn::LitInt>(&written).and_then(|number| number.base10_parse::<i64>());
    // Like a dictionary, it takes 0xFFFFFFFF for -1.
    match number {
        Ok(value) if (i64::from(i32::MIN)..=i64::from(u32::MAX)).contains(&value) => Ok(Constant {
            value: NamedValue { name: ident.to_string(), value: value as u32 },
            ident,
        }),
        _ => Err(error(&pair.value, "expected a number of 32 bits")),
    }
}

pub(crate) fn expand(input: &DeriveInput, runtime: &Runtime) -> darling::Result<TokenStream> {
    let Data::Struct(syn::DataStruct { fields: Fields::Unnamed(fields), .. }) = &input.data else {
        return Err(error(&input.ident, FORM));
    };
    let format = match fields.unnamed.first().and_then(|field| last_segment(&field.ty)) {
        Some(segment) if fields.unnamed.len() == 1 && segment.ident == "i32" => Format::Enumerated,
        Some(segment) if fields.unnamed.len() == 1 && segment.ident == "u32" => Format::Unsigned32,
        _ => return Err(error(fields, FORM)),
    };
    let Attributes { values: Values(constants) } =
        Attributes::from_list(&items(&input.attrs, "diameter")?)?;
    Ok(Enumeration { ident: input.ident.clone(), format, owner: None, constants }.expand(runtime))
}
