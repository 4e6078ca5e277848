//! The trait implementations of a message, and of the enum that holds an application's requests.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::{Record, Runtime};
use crate::CommandKind;

/// The header of a message. Each part is an expression.
#[derive(Clone, Debug)]
pub struct Header {
    /// The Application-Id.
    pub application_id: TokenStream,
    /// The application's vendor, or 0.
    pub vendor: TokenStream,
    /// The Command Code.
    pub code: TokenStream,
    /// Request, answer or error answer.
    pub kind: CommandKind,
    /// Whether the P bit is set.
    pub proxiable: bool,
    /// The static table of known AVPs.
    pub definitions: TokenStream,
}

impl Header {
    /// The fields of its `CommandInfo`, except the grammar.
    pub fn expand(&self, runtime: &Runtime) -> TokenStream {
        let kind = runtime.kind(self.kind);
        let Self { application_id, vendor, code, proxiable, definitions, .. } = self;
        quote! {
            application_id: #application_id,
            vendor: #vendor,
            code: #code,
            kind: #kind,
            proxiable: #proxiable,
            definitions: &#definitions,
        }
    }
}

impl Record {
    /// Marks the struct as a message: a request if it has an `answer`, and else an answer.
    /// `header` gives the rest of its `CommandInfo`.
    pub fn expand_message(
        &self,
        runtime: &Runtime,
        header: &TokenStream,
        answer: Option<&TokenStream>,
    ) -> TokenStream {
        let support = &runtime.support;
        let ident = &self.ident;
        let role = match answer {
            Some(answer) => {
                quote!(impl #support::DiameterRequest for #ident { type Answer = #answer; })
            }
            None => quote!(impl #support::DiameterAnswer for #ident {}),
        };
        quote! {
            #[automatically_derived]
            impl #support::DiameterMessage for #ident {
                const COMMAND: &'static #support::CommandInfo = &#support::CommandInfo {
                    grammar: <Self as #support::Fields>::GRAMMAR,
                    #header
                };
            }

            #[automatically_derived]
            #role
        }
    }
}

/// An enum with a variant for each request of an application.
#[derive(Clone, Debug)]
pub struct Requests {
    /// The type that implements `Dictionary`.
    pub dictionary: Ident,
    /// The enum.
    pub ident: Ident,
    /// The expression for the Application-Id.
    pub application_id: TokenStream,
    /// The expression for the application's vendor, or 0.
    pub vendor: TokenStream,
    /// Each variant and the request type that it holds.
    pub variants: Vec<(Ident, TokenStream)>,
}

impl Requests {
    /// The implementation of `Dictionary`.
    pub fn expand(&self, runtime: &Runtime) -> TokenStream {
        let support = &runtime.support;
        let ident = &self.ident;
        let (variants, types): (Vec<_>, Vec<_>) = self.variants.iter().cloned().unzip();
        let blank = quote! {
            #(if command_code == <#types as #support::DiameterMessage>::COMMAND.code {
                return #support::Some(#ident::#variants(<#types as #support::Fields>::blank()));
            })*
            #support::None
        };
        let decode = quote! {
            match *request {
                #(#ident::#variants(ref mut request) => #support::decode_into(request, body, decoder),)*
            }
        };
        self.expand_with(runtime, &blank, &decode)
    }

    pub(super) fn expand_with(
        &self,
        runtime: &Runtime,
        blank: &TokenStream,
        decode: &TokenStream,
    ) -> TokenStream {
        let support = &runtime.support;
        let Self { dictionary, ident, application_id, vendor, .. } = self;
        let types = self.variants.iter().map(|variant| &variant.1);
        quote! {
            #[automatically_derived]
            impl #support::Dictionary for #dictionary {
                type Request = #ident;

                const INFO: &'static #support::ApplicationInfo = &#support::ApplicationInfo {
                    id: #application_id,
                    vendor: #vendor,
                    commands: &[#(#support::exchange::<#types>()),*],
                };

                #[inline]
                #[allow(unused_variables)]
                fn blank_request(command_code: u32) -> #support::Option<#ident> {
                    #blank
                }

                #[inline]
                #[allow(unused_variables)]
                fn decode_request(request: &mut #ident, body: &[u8], decoder: &mut #support::Decoder<'_>) {
                    #decode
                }
            }
        }
    }
}
