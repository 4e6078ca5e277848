//! `#[derive(DiameterMessage)]` on a struct.

use darling::error::Accumulator;
use diameter_dicts::generate::{Header, Runtime};
use diameter_dicts::{CommandKind, check};
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::{DeriveInput, Expr, Path};

use crate::attributes::{MessageAttributes, literal, of_type};
use crate::errors::{at, error, from_diagnostic};
use crate::fields::DerivedStruct;

/// The AVPs that the stack fills in. It fills in the last one only in an answer.
const SUPPLIED: [&str; 5] =
    ["OriginHost", "OriginRealm", "AuthApplicationId", "AcctApplicationId", "SessionId"];

pub(crate) fn expand(input: &DeriveInput, runtime: &Runtime) -> darling::Result<TokenStream> {
    let support = &runtime.support;
    let ident = &input.ident;
    let attributes: MessageAttributes = of_type(input, || DerivedStruct::mistakes(input, runtime))?;
    let is_request = attributes.request.is_present() || attributes.answer.is_some();
    let command = quote!(<#ident as #support::DiameterMessage>::COMMAND);
    let subject = DerivedStruct {
        input,
        runtime,
        view: attributes.view.as_ref(),
        supplied: &SUPPLIED[..SUPPLIED.len() - usize::from(is_request)],
        command: quote!(#support::Some(#command)),
    };
    let mut errors = Accumulator::default();
    let header = errors.handle(match &attributes.view {
        Some(view) => viewed_header(&attributes, view, runtime),
        None => own_header(input, &attributes, is_request, runtime),
    });
    let record = errors.handle(subject.record());
    let Some((header, (record, field_checks))) = errors.finish_with(header.zip(record))? else {
        unreachable!("each part is there unless it gave an error")
    };

    let inherited_answer = attributes
        .view
        .as_ref()
        .filter(|_| is_request)
        .map(|view| at(view, quote!(<#view as #support::DiameterRequest>::Answer)));
    let answer = attributes.answer.as_ref().map(ToTokens::to_token_stream).or(inherited_answer);
    let header_check = at(ident, quote!(#support::check_header(#command, #is_request)));
    let answer_check = attributes.answer.iter().map(|answer| {
        at(answer, quote!(#support::check_answer(#command, <#answer as #support::DiameterMessage>::COMMAND)))
    });
    let fields = record.expand(runtime);
    let message = record.expand_message(runtime, &header, answer.as_ref());
    Ok(quote! {
        #fields
        #message
        #field_checks
        const _: () = #header_check;
        #(const _: () = #answer_check;)*
    })
}

fn viewed_header(
    attributes: &MessageAttributes,
    view: &Path,
    runtime: &Runtime,
) -> darling::Result<TokenStream> {
    let support = &runtime.support;
    let numbers =
        [&attributes.application, &attributes.command, &attributes.vendor].into_iter().flatten();
    let proxiable = attributes.proxiable.is_present().then(|| attributes.proxiable.span());
    match numbers.map(Spanned::span).chain(proxiable).next() {
        Some(span) => {
            Err(syn::Error::new(span, "a view takes its header from the viewed message").into())
        }
        None => Ok(quote!(..*<#view as #support::DiameterMessage>::COMMAND)),
    }
}

fn own_header(
    input: &DeriveInput,
    attributes: &MessageAttributes,
    is_request: bool,
    runtime: &Runtime,
) -> darling::Result<TokenStream> {
    let mut errors = Accumulator::default();
    let mut number = |given: &Option<Expr>, option: &str, what: &str| match given {
        Some(given) => errors.handle(literal(given, what)).flatten(),
        None => {
            errors.push(error(
                &input.ident,
                format!("a message needs {what}\nhelp: add `{option} = ..` to `#[diameter(..)]`"),
            ));
            None
        }
    };
    number(&attributes.application, "application", "an application id");
    let code = number(&attributes.command, "command", "a command code");
    errors.extend(
        code.and_then(|code| check::command_code(attributes.command.span(), code))
            .map(from_diagnostic),
    );
    errors
        .extend(attributes.vendor.iter().filter_map(|vendor| literal(vendor, "a vendor id").err()));
    if is_request && attributes.answer.is_none() {
        let message = format!(
            "request `{}` has no answer\nhelp: name its type with `answer = ..`",
            input.ident
        );
        errors.push(syn::Error::new(attributes.request.span(), message).into());
    }
    let root = &runtime.root;
    let header = Header {
        application_id: attributes.application.to_token_stream(),
        vendor: attributes.vendor.as_ref().map_or_else(|| quote!(0), ToTokens::to_token_stream),
        code: attributes.command.to_token_stream(),
        kind: if is_request { CommandKind::Request } else { CommandKind::Answer },
        proxiable: attributes.proxiable.is_present(),
        definitions: quote!(#root::dicts::base::__DEFINITIONS),
    };
    errors.finish_with(header.expand(runtime))
}
