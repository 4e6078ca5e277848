//! The codec of a struct, whether a dictionary or the user declared it.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, quote};

use super::{Field, Runtime, number};
use crate::Arity;

/// A message or a group.
#[derive(Clone, Debug)]
pub struct Record {
    /// The struct's visibility.
    pub visibility: TokenStream,
    /// The name of the struct.
    pub ident: Ident,
    /// Its name in errors.
    pub name: String,
    /// The expression for its `Source`.
    pub source: TokenStream,
    /// Calls of the `with_` methods of `Grammar`, for a message of an application that has tables.
    pub tables: TokenStream,
    /// Its AVPs, in the order they are sent.
    pub fields: Vec<Field>,
    /// The rules of AVPs that must not occur.
    pub forbidden: Vec<TokenStream>,
    /// The field for `AVP`, if the grammar allows other AVPs.
    pub rest: Option<Rest>,
    /// The `bool` field that holds the group's own M bit, if a request can choose that.
    pub m_bit: Option<Ident>,
    /// For a view, the expression for a required AVP that it lacks.
    pub lacks: Option<TokenStream>,
    /// Whether the builder's struct is declared in `__builders`, where `@accessors` can name it.
    pub has_named_builder: bool,
}

/// The field that holds the AVPs which a grammar does not list.
#[derive(Clone, Debug)]
pub struct Rest {
    /// The name of the field.
    pub ident: Ident,
    /// How many AVPs it may hold.
    pub arity: Arity,
    /// How many fields are sent after it.
    pub trailing: usize,
}

impl Record {
    /// The implementation of `Fields`, and a builder.
    pub fn expand(&self, runtime: &Runtime) -> TokenStream {
        let support = &runtime.support;
        let Self { ident, name, source, tables, forbidden, .. } = self;
        let rules = self.fields.iter().map(|field| &field.rule).chain(forbidden);
        let others = self.rest.as_ref().map_or(Arity { min: 0, max: 0 }, |rest| rest.arity);
        let min = number(others.min);
        let max = runtime.maximum(others.max);
        let lacks = self.lacks.iter();
        let blanks = self.fields.iter().map(|field| field.blank(support));
        let rest = self.rest.iter().map(|rest| &rest.ident);
        let m_bit = self.m_bit.iter();
        let decode = self.decode(support);
        let encode = self.encode(support);
        let m_bit_access = self.m_bit_access();
        let builder = self.builder(runtime);
        quote! {
            #[automatically_derived]
            impl #support::Fields for #ident {
                const GRAMMAR: &'static #support::Grammar = &#support::Grammar::new(#name, #source, &[#(#rules),*], (#min, #max)) #tables;
                #(const LACKS: #support::Option<&'static #support::AvpInfo> = #lacks;)*

                #[inline]
                fn blank() -> Self {
                    Self { #(#blanks)* #(#rest: #support::Avps::new(),)* #(#m_bit: false,)* }
                }

                #decode
                #encode
                #m_bit_access
            }

            #builder
        }
    }

    /// Marks the struct as the value of a grouped AVP. `owner` is the expression for its name.
    pub fn expand_group(&self, runtime: &Runtime, owner: &TokenStream) -> TokenStream {
        let support = &runtime.support;
        let ident = &self.ident;
        quote! {
            #[automatically_derived]
            impl #support::GroupedAvp for #ident {
                const OWNER: #support::Name = #owner;
            }
        }
    }

    fn decode(&self, support: &TokenStream) -> TokenStream {
        let arms = self.fields.iter().enumerate().map(|(index, field)| {
            let pattern = match field.identity {
                Some(identity) => super::module::key(identity).into_token_stream(),
                None => {
                    let index = Literal::usize_unsuffixed(index);
                    quote!(_ if key == const { <Self as #support::Fields>::GRAMMAR.key(#index) })
                }
            };
            field.decode(support, &pattern, index)
        });
        let rest = match &self.rest {
            Some(Rest { ident, .. }) => quote!(#support::Some(&mut self.#ident)),
            None => quote!(#support::None),
        };
        let count = Literal::usize_unsuffixed(self.fields.len());
        quote! {
            #[inline]
            fn decode_fields(&mut self, data: &[u8], decoder: &mut #support::Decoder<'_>) {
                let mut counts = [0; #count];
                let mut members = #support::Members::new(<Self as #support::Fields>::GRAMMAR, &mut counts, data, decoder);
                while let #support::Some(key) = members.advance() {
                    match key {
                        #(#arms)*
                        _ => members.other(#rest),
                    }
                }
            }
        }
    }

    fn encode(&self, support: &TokenStream) -> TokenStream {
        let mut calls: Vec<TokenStream> = (self.fields.iter().enumerate())
            .map(|(index, field)| field.encode(support, index))
            .collect();
        if let Some(Rest { ident, trailing, .. }) = &self.rest {
            calls.insert(
                self.fields.len() - trailing,
                quote!(encoder.other(grammar, &self.#ident);),
            );
        }
        quote! {
            #[inline]
            #[allow(unused_variables)]
            fn encode_fields(&self, encoder: &mut #support::Encoder<'_>) {
                let grammar = <Self as #support::Fields>::GRAMMAR;
                #(#calls)*
            }
        }
    }

    fn m_bit_access(&self) -> Option<TokenStream> {
        let field = self.m_bit.as_ref()?;
        Some(quote! {
            #[inline]
            fn chosen_m_bit(group: &Self) -> bool {
                group.#field
            }

            #[inline]
            fn store_m_bit(group: &mut Self, is_set: bool) {
                group.#field = is_set;
            }
        })
    }
}
