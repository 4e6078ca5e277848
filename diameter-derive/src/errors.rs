//! Reporting mistakes at their place, once each.

use diameter_dicts::check::Diagnostic;
use diameter_dicts::generate::Runtime;
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::Ident;

/// An error that underlines all of `tokens`.
pub(crate) fn error(tokens: impl ToTokens, message: impl std::fmt::Display) -> darling::Error {
    syn::Error::new_spanned(tokens, message).into()
}

/// An error of the validator that `.dia` files share.
pub(crate) fn from_diagnostic(diagnostic: Diagnostic<Span>) -> darling::Error {
    let help = diagnostic.help.map(|help| format!("\nhelp: {help}")).unwrap_or_default();
    syn::Error::new(diagnostic.at, diagnostic.message + &help).into()
}

/// Gives an expression the span of `place`, so that a failed check in it is reported there.
pub(crate) fn at(place: impl ToTokens, expression: TokenStream) -> TokenStream {
    let (first, last) = ends(place);
    let mut tokens: Vec<_> = expression.into_iter().collect();
    tokens.iter_mut().for_each(|token| token.set_span(first));
    tokens.last_mut().into_iter().for_each(|token| token.set_span(last));
    tokens.into_iter().collect()
}

/// The spans of the first and the last token. A stable compiler does not let a macro join them.
fn ends(tokens: impl ToTokens) -> (Span, Span) {
    let mut spans = tokens.into_token_stream().into_iter().map(|token| token.span());
    let first = spans.next().unwrap_or_else(Span::call_site);
    (first, spans.last().unwrap_or(first))
}

/// A `compile_error!` for each mistake.
pub(crate) fn write(errors: darling::Error) -> TokenStream {
    let each = syn::Error::from(errors).into_iter().map(|error| {
        // Darling calls an option a field, which here means something else.
        let message = (error.to_string().replace("Unknown field:", "unknown option"))
            .replace("Duplicate field", "repeated option")
            .replace(". Did you mean", "\nhelp: did you mean");
        syn::Error::new_spanned(error.into_compile_error(), message).into_compile_error()
    });
    each.collect()
}

/// Reports the errors of a struct from within the traits that it would have had. Its users then
/// raise none of their own, since the compiler passes over whatever needs a faulty constant.
pub(crate) fn stub(ident: &Ident, errors: &TokenStream, runtime: &Runtime) -> TokenStream {
    let support = &runtime.support;
    let root = &runtime.root;
    quote! {
        impl #support::Fields for #ident {
            const GRAMMAR: &'static #support::Grammar = { #errors };
            fn blank() -> Self { ::core::unreachable!() }
            fn decode_fields(&mut self, _: &[u8], _: &mut #support::Decoder<'_>) {}
            fn encode_fields(&self, _: &mut #support::Encoder<'_>) {}
        }
        impl #support::GroupedAvp for #ident {
            const OWNER: #support::Name = #support::None;
        }
        impl #support::DiameterMessage for #ident {
            const COMMAND: &'static #support::CommandInfo = { #errors };
        }
        impl #support::DiameterAnswer for #ident {}
        impl #support::DiameterRequest for #ident {
            type Answer = #root::dicts::base::AnswerMessage;
        }
    }
}

/// Reports the errors of an enumeration from within its `AvpValue`, so that its users raise none.
pub(crate) fn value_stub(ident: &Ident, errors: &TokenStream, runtime: &Runtime) -> TokenStream {
    let support = &runtime.support;
    let root = &runtime.root;
    let result = |value| quote!(::core::result::Result<#value, #root::ValueError>);
    let decoded = result(quote!(Self));
    let encoded = result(quote!(()));
    quote! {
        impl #support::AvpValue for #ident {
            const FORMAT: #support::Format = { #errors };
            fn blank() -> Self { ::core::unreachable!() }
            fn decode(_: &[u8]) -> #decoded { ::core::unreachable!() }
            fn encode(&self, _: &mut #support::Vec<u8>) -> #encoded { ::core::unreachable!() }
        }
    }
}
