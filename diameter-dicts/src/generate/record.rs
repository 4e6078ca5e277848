//! The codec of a struct, whether a dictionary or the user declared it.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::{Runtime, number};
use crate::Arity;

/// A message or a group.
#[derive(Clone, Debug)]
pub struct Record {
    /// The struct's visibility.
    pub visibility: TokenStream,
    /// The struct.
    pub ident: Ident,
    /// Its name in errors.
    pub name: String,
    /// The expression for its `Source`.
    pub source: TokenStream,
    /// Its AVPs, in the order they are sent.
    pub fields: Vec<Field>,
    /// The rules of AVPs that must not occur.
    pub forbidden: Vec<TokenStream>,
    /// The field for `AVP`, and how many it may hold.
    pub rest: Option<(Ident, Arity)>,
    /// How many fields are sent after that one.
    pub trailing: usize,
    /// For a view, the expression for a required AVP that it lacks.
    pub lacks: Option<TokenStream>,
}

/// A field that holds one AVP of a grammar.
#[derive(Clone, Debug)]
pub struct Field {
    /// The visibility of its setter.
    pub visibility: TokenStream,
    /// The field.
    pub ident: Ident,
    /// The type of one value.
    pub value: TokenStream,
    /// How the field holds values.
    pub shape: Shape,
    /// The expression for its `Rule`.
    pub rule: TokenStream,
    /// Vendor and code, if they are known before the compiler evaluates the rule.
    pub identity: Option<(u32, u32)>,
    /// Whether a builder must be given a value.
    pub required: bool,
    /// The type that names the AVP in a builder's errors, if a dictionary has one.
    pub marker: Option<TokenStream>,
    /// Where errors about its type belong.
    pub span: Span,
}

/// How a field holds values of type `T`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// `T`
    One,
    /// `Option<T>`
    Optional,
    /// `Option<Box<T>>`
    Boxed,
    /// `Vec<T>`
    Repeated,
}

impl Field {
    fn method(&self) -> Ident {
        let name = match self.shape {
            Shape::One => "one",
            Shape::Optional => "optional",
            Shape::Boxed => "boxed",
            Shape::Repeated => "repeated",
        };
        Ident::new(name, self.span)
    }

    fn blank(&self, support: &TokenStream) -> TokenStream {
        let Self { ident, value, .. } = self;
        match self.shape {
            Shape::One => quote!(#ident: <#value as #support::AvpValue>::blank()),
            Shape::Optional | Shape::Boxed => quote!(#ident: #support::None),
            Shape::Repeated => quote!(#ident: #support::Vec::new()),
        }
    }
}

impl Record {
    /// The implementation of `Fields`, and a builder.
    pub fn expand(&self, runtime: &Runtime) -> TokenStream {
        let (support, Self { ident, name, source, forbidden, .. }) = (&runtime.support, self);
        let rules = self.fields.iter().map(|field| &field.rule).chain(forbidden);
        let others = self.rest.as_ref().map_or(Arity { min: 0, max: 0 }, |rest| rest.1);
        let (min, max) = (number(others.min), runtime.maximum(others.max));
        let lacks = self.lacks.iter();
        let blanks = self.fields.iter().map(|field| field.blank(support));
        let rest = self.rest.iter().map(|rest| &rest.0);
        let (decode, encode, builder) =
            (self.decode(support), self.encode(support), self.builder(runtime));
        quote! {
            #[automatically_derived]
            impl #support::Fields for #ident {
                const GRAMMAR: &'static #support::Grammar = &#support::Grammar::new(#name, #source, &[#(#rules),*], (#min, #max));
                #(const LACKS: #support::Name = #lacks;)*

                #[inline]
                fn blank() -> Self {
                    Self { #(#blanks,)* #(#rest: #support::Avps::new(),)* }
                }

                #decode
                #encode
            }

            #builder
        }
    }

    /// Marks the struct as the value of a grouped AVP. `owner` is the expression for its name.
    pub fn expand_group(&self, runtime: &Runtime, owner: &TokenStream) -> TokenStream {
        let (support, ident) = (&runtime.support, &self.ident);
        quote! {
            #[automatically_derived]
            impl #support::GroupedAvp for #ident {
                const OWNER: #support::Name = #owner;
            }
        }
    }

    fn decode(&self, support: &TokenStream) -> TokenStream {
        // Named outside the spanned quotes, so that hygiene holds when a macro declares the struct.
        let (members, this) = (quote!(members), quote!(self));
        let arms = self.fields.iter().enumerate().map(|(index, field)| {
            let (index, ident, method) =
                (Literal::usize_unsuffixed(index), &field.ident, field.method());
            let pattern = match field.identity {
                Some(identity) => super::module::key(identity).into_token_stream(),
                None => {
                    quote!(_ if key == const { <Self as #support::Fields>::GRAMMAR.key(#index) })
                }
            };
            quote_spanned!(field.span=> #pattern => #members.#method(#index, &mut #this.#ident),)
        });
        let rest = match &self.rest {
            Some((ident, _)) => quote!(#support::Some(&mut self.#ident)),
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
        let (encoder, grammar, this) = (quote!(encoder), quote!(grammar), quote!(self));
        let mut calls: Vec<TokenStream> = (self.fields.iter().enumerate())
            .map(|(index, field)| {
                let (index, ident, method) =
                    (Literal::usize_unsuffixed(index), &field.ident, field.method());
                quote_spanned!(field.span=> #encoder.#method(#grammar, #index, &#this.#ident);)
            })
            .collect();
        if let Some((ident, _)) = &self.rest {
            calls.insert(
                self.fields.len() - self.trailing,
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
}
