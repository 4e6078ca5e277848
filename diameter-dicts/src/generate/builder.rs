//! Builders that do not compile until every required AVP has a value.
//!
//! Each required field has a type parameter that its setter turns from `Missing` to `Given`. The
//! builder's type cannot be named, so a grammar can grow without breaking a program.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::{Companion, Field, Record, Runtime, Shape, doc};

impl Record {
    pub(super) fn builder(&self, runtime: &Runtime) -> TokenStream {
        let support = &runtime.support;
        let Self { visibility, ident, .. } = self;
        let required: Vec<&Field> = self.fields.iter().filter(|field| field.required).collect();
        let states = states(required.len());
        let markers = required.iter().map(|Field { marker, ident, .. }| {
            marker.clone().unwrap_or_else(|| quote!(__field::#ident))
        });
        let missing = required.iter().map(|_| quote!(#support::Missing));
        let unmarked: Vec<_> = required
            .iter()
            .filter(|field| field.marker.is_none())
            .map(|field| &field.ident)
            .collect();
        let own_markers = (!unmarked.is_empty()).then(|| {
            quote! {
                #[allow(non_camel_case_types, unreachable_pub)]
                mod __field {
                    #(pub enum #unmarked {})*
                }
            }
        });
        let mut place = 0;
        let setters = self.fields.iter().map(|field| {
            place += usize::from(field.required);
            let own = setter(field, support, &states, field.required.then(|| place - 1));
            let companion = companion_setter(field, support);
            quote!(#own #companion)
        });
        let rest = self.rest.iter().map(|rest| &rest.ident);
        let m_bit = self.m_bit.iter();
        let declaration = match self.has_named_builder {
            true => quote!(use self::__builders::#ident as __Builder;),
            false => quote! {
                #[must_use = "a builder does nothing until `build` is called"]
                #visibility struct __Builder<#(#states),*>(#ident, #support::PhantomData<(#(#states,)*)>);
            },
        };
        let is_whole = self.lacks.as_ref().map(|_| {
            let code = quote!(#support::lacking_code(<#ident as #support::Fields>::LACKS));
            quote!(for<'a> #support::Given: #support::IsWhole<'a, #ident, { #code }>,)
        });
        let names: Vec<String> =
            required.iter().map(|field| format!("`{}`", field.ident)).collect();
        let text = doc(&match names.is_empty() {
            true => {
                "Starts one. The builder has a setter for each field, and then `build`.".to_owned()
            }
            false => format!(
                "Starts one. The builder has a setter for each field, and then `build`, which needs {}.",
                names.join(", ")
            ),
        });
        quote! {
            #[allow(dead_code, private_bounds, missing_debug_implementations, missing_copy_implementations, unnameable_types, clippy::all, clippy::pedantic, clippy::nursery)]
            const _: () = {
                #own_markers

                #declaration

                impl #ident {
                    #text
                    #[inline]
                    #visibility fn builder() -> __Builder<#(#missing),*> {
                        __Builder(#support::Fields::blank(), #support::PhantomData)
                    }
                }

                impl<#(#states),*> __Builder<#(#states),*> {
                    #(#setters)*
                    #(
                        #[inline]
                        #visibility fn #rest(mut self, avps: #support::Avps) -> Self {
                            self.0.#rest = avps;
                            self
                        }
                    )*
                    #(
                        #[inline]
                        #visibility fn #m_bit(mut self, is_set: bool) -> Self {
                            self.0.#m_bit = is_set;
                            self
                        }
                    )*

                    #[inline]
                    #visibility fn build(self) -> #ident where #is_whole #(#states: #support::IsGiven<#markers>),* {
                        self.0
                    }
                }
            };
        }
    }
}

/// The type parameters of a builder with `count` required fields.
pub(super) fn states(count: usize) -> Vec<Ident> {
    (0..count).map(|index| format_ident!("__{index}")).collect()
}

fn companion_setter(field: &Field, support: &TokenStream) -> Option<TokenStream> {
    Some(match field.companion.as_ref()? {
        Companion::Additional(ident) => {
            let list = Field { ident: ident.clone(), shape: Shape::Repeated, ..field.clone() };
            setter(&list, support, &[], None)
        }
        Companion::Former { ident, value, .. } => {
            let former = Field { ident: ident.clone(), value: value.clone(), ..field.clone() };
            let deprecation = field.deprecation();
            let setter = setter(&former, support, &[], None);
            quote!(#deprecation #setter)
        }
    })
}

/// `place` is that of a required field's type parameter among `states`.
fn setter(
    field: &Field,
    support: &TokenStream,
    states: &[Ident],
    place: Option<usize>,
) -> TokenStream {
    let Field { visibility, ident, value, .. } = field;
    let accepts = match field.shape {
        Shape::One => quote!(IntoField<#value>),
        Shape::Optional => quote!(IntoField<#support::Option<#value>>),
        Shape::Boxed => quote!(IntoField<#support::Option<#support::Box<#value>>>),
        Shape::Repeated => quote!(IntoRepeated<#value>),
    };
    let store = match field.shape {
        Shape::Repeated => quote!(value.append_to(&mut self.0.#ident);),
        _ => quote!(self.0.#ident = value.into_field();),
    };
    let (output, result) = match place {
        None => (quote!(Self), quote!(self)),
        Some(place) => {
            let before = &states[..place];
            let after = &states[place + 1..];
            (
                quote!(__Builder<#(#before,)* #support::Given #(, #after)*>),
                quote!(__Builder(self.0, #support::PhantomData)),
            )
        }
    };
    // A user's field may have the name of the method that ends the builder.
    let method = if ident == "build" { format_ident!("build_") } else { ident.clone() };
    quote! {
        #[inline]
        #visibility fn #method(mut self, value: impl #support::#accepts) -> #output {
            #store
            #result
        }
    }
}
