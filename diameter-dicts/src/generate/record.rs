//! The codec of a struct, whether a dictionary or the user declared it.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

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
    /// The type that names the AVP, in a struct that a dictionary declares.
    pub marker: Option<TokenStream>,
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

#[derive(Clone, Copy)]
enum Direction {
    Decode,
    Encode,
}

impl Field {
    fn method(&self) -> &'static str {
        match self.shape {
            Shape::One => "one",
            Shape::Optional => "optional",
            Shape::Boxed => "boxed",
            Shape::Repeated => "repeated",
        }
    }

    /// A call of the decoder's or the encoder's method for this field. A type that the user wrote
    /// is reached through `Held`, so that an unfit one is a single error.
    fn call(&self, support: &TokenStream, direction: Direction, index: usize) -> TokenStream {
        let (Self { ident, value, .. }, index) = (self, Literal::usize_unsuffixed(index));
        let (verb, receiver, by_reference, arguments) = match direction {
            Direction::Decode => {
                ("decode", quote!(members), quote!(&mut members), quote!(#index, &mut self.#ident))
            }
            Direction::Encode => {
                ("encode", quote!(encoder), quote!(encoder), quote!(grammar, #index, &self.#ident))
            }
        };
        if self.marker.is_some() {
            let method = super::ident(self.method());
            return quote!(#receiver.#method(#arguments));
        }
        let function = format_ident!("{verb}_{}", self.method());
        quote!(<#value as #support::Held>::#function(#by_reference, #arguments))
    }

    fn blank(&self, support: &TokenStream) -> TokenStream {
        let Self { ident, value, .. } = self;
        match self.shape {
            Shape::One if self.marker.is_none() => {
                quote!(#ident: <#value as #support::Held>::blank())
            }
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
                #(const LACKS: #support::Option<&'static #support::AvpInfo> = #lacks;)*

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
        let arms = self.fields.iter().enumerate().map(|(index, field)| {
            let call = field.call(support, Direction::Decode, index);
            let index = Literal::usize_unsuffixed(index);
            let pattern = match field.identity {
                Some(identity) => super::module::key(identity).into_token_stream(),
                None => {
                    quote!(_ if key == const { <Self as #support::Fields>::GRAMMAR.key(#index) })
                }
            };
            quote!(#pattern => #call,)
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
        let mut calls: Vec<TokenStream> = (self.fields.iter().enumerate())
            .map(|(index, field)| field.call(support, Direction::Encode, index))
            .collect();
        if let Some((ident, _)) = &self.rest {
            calls.insert(
                self.fields.len() - self.trailing,
                quote!(encoder.other(grammar, &self.#ident)),
            );
        }
        quote! {
            #[inline]
            #[allow(unused_variables)]
            fn encode_fields(&self, encoder: &mut #support::Encoder<'_>) {
                let grammar = <Self as #support::Fields>::GRAMMAR;
                #(#calls;)*
            }
        }
    }
}
