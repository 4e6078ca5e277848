//! One field of a struct, and the calls that decode and encode it.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

/// A field that holds one AVP of a grammar.
#[derive(Clone, Debug)]
pub struct Field {
    /// The visibility of its setter.
    pub visibility: TokenStream,
    /// The name of the field.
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
    /// A second field for the same AVP, where an earlier release had the first one wrong.
    pub companion: Option<Companion>,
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

/// A second field for one AVP.
#[derive(Clone, Debug)]
pub enum Companion {
    /// A `Vec` for the values after the first, of an AVP that used to be single.
    Additional(Ident),
    /// The deprecated `Option` of an AVP whose type was corrected.
    Former {
        /// The name of the field.
        ident: Ident,
        /// The former type of the value.
        value: TokenStream,
        /// A private copy of the field as it was decoded, which shows whether a program changed it.
        as_decoded: Ident,
    },
}

impl Field {
    /// The arms of the decoder's `match` for this field, whose key matches `pattern`.
    pub(super) fn decode(
        &self,
        support: &TokenStream,
        pattern: &TokenStream,
        index: usize,
    ) -> TokenStream {
        let Self { ident, value, .. } = self;
        let index = Literal::usize_unsuffixed(index);
        let method = super::ident(self.method());
        // The type of a derived field is reached through one trait, so an unfit one is one error.
        if self.marker.is_none() {
            let function = format_ident!("decode_{method}");
            return quote!(#pattern => <#value as #support::FieldType>::#function(&mut members, #index, &mut self.#ident),);
        }
        let arm = quote!(#pattern => members.#method(#index, &mut self.#ident),);
        match &self.companion {
            None => arm,
            Some(Companion::Additional(additional)) => quote! {
                #pattern if members.has_seen(#index) => members.repeated(#index, &mut self.#additional),
                #arm
            },
            Some(Companion::Former { ident: former, as_decoded, .. }) => quote! {
                #pattern => members.retyped(#index, &mut self.#ident, &mut self.#former, &mut self.#as_decoded),
            },
        }
    }

    /// The statements that encode this field.
    pub(super) fn encode(&self, support: &TokenStream, index: usize) -> TokenStream {
        let Self { ident, value, .. } = self;
        let index = Literal::usize_unsuffixed(index);
        let method = super::ident(self.method());
        if self.marker.is_none() {
            let function = format_ident!("encode_{method}");
            return quote!(<#value as #support::FieldType>::#function(encoder, grammar, #index, &self.#ident););
        }
        let call = quote!(encoder.#method(grammar, #index, &self.#ident););
        match &self.companion {
            None => call,
            Some(Companion::Additional(additional)) => {
                quote!(#call encoder.repeated(grammar, #index, &self.#additional);)
            }
            Some(Companion::Former { .. }) => {
                let fields = self.comparable(support, &quote!(self));
                quote!(encoder.retyped(grammar, #index, #fields);)
            }
        }
    }

    /// An expression that is equal for two structs if they send the same for this field.
    pub(super) fn comparable(&self, support: &TokenStream, owner: &TokenStream) -> TokenStream {
        let ident = &self.ident;
        match &self.companion {
            None => quote!(#owner.#ident),
            Some(Companion::Additional(additional)) => {
                quote!((&#owner.#ident, &#owner.#additional))
            }
            Some(Companion::Former { ident: former, as_decoded, .. }) => {
                quote!(#support::Retyped::new(&#owner.#ident, &#owner.#former, &#owner.#as_decoded))
            }
        }
    }

    /// The initialisers of this field in a blank struct.
    pub(super) fn blank(&self, support: &TokenStream) -> TokenStream {
        let Self { ident, value, .. } = self;
        let blank = match self.shape {
            Shape::One if self.marker.is_none() => quote!(<#value as #support::FieldType>::blank()),
            Shape::One => quote!(<#value as #support::AvpValue>::blank()),
            Shape::Optional | Shape::Boxed => quote!(#support::None),
            Shape::Repeated => quote!(#support::Vec::new()),
        };
        let companion = self.companion.as_ref().map(|companion| match companion {
            Companion::Additional(additional) => quote!(#additional: #support::Vec::new(),),
            Companion::Former { ident, as_decoded, .. } => {
                quote!(#ident: #support::None, #as_decoded: #support::None,)
            }
        });
        quote!(#ident: #blank, #companion)
    }

    /// The attribute that sends the users of a former field to this one.
    pub(super) fn deprecation(&self) -> TokenStream {
        let note = format!("this is not the AVP's type; use `{}`", self.ident);
        quote!(#[deprecated(note = #note)])
    }

    /// The method of the decoder and of the encoder for a field of this shape.
    fn method(&self) -> &'static str {
        match self.shape {
            Shape::One => "one",
            Shape::Optional => "optional",
            Shape::Boxed => "boxed",
            Shape::Repeated => "repeated",
        }
    }
}
