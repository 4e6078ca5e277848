//! The methods of `@accessors`, which read and write members in a group's `rest`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::builder::states;
use super::module::{Module, describe};
use super::{doc, ident, names};
use crate::{Accessors, Arity, AvpId, Format, Rule};

/// The methods for one member.
struct Methods {
    of_group: TokenStream,
    of_builder: TokenStream,
}

impl Module<'_> {
    /// Whether `@accessors`, here or in another standard dictionary, may add setters to the builder
    /// of a group that this module defines.
    pub(super) fn has_named_builder(&self, id: AvpId) -> bool {
        let group = &self.library[id];
        let is_open = group.grammar.iter().any(|rule| rule.avp.is_none() && rule.arity.max > 0);
        (self.dictionary.standard.is_some() || group.copy_of.is_some())
            && group.format == Format::Grouped
            && group.variant_of.is_none()
            && is_open
    }

    /// The builders that have a name. Programs outside the crate still cannot name them.
    pub(super) fn named_builders(&self) -> Option<TokenStream> {
        let mut groups = self.avps.iter().filter(|id| self.has_named_builder(**id)).peekable();
        groups.peek()?;
        let builders = groups.map(|id| {
            let name = self.name(*id);
            let states = states(self.required_count(*id));
            quote! {
                #[must_use = "a builder does nothing until `build` is called"]
                pub struct #name<#(#states),*>(pub(crate) super::#name, pub(crate) super::__v1::PhantomData<(#(#states,)*)>);
            }
        });
        Some(quote!(#[allow(unnameable_types)] pub(crate) mod __builders { #(#builders)* }))
    }

    pub(super) fn accessors(&self) -> TokenStream {
        let sections = self.dictionary.accessors.iter();
        let generated = sections.filter(|section| self.layout.wanted.contains(&section.group));
        generated.map(|section| self.accessors_of(section)).collect()
    }

    fn accessors_of(&self, section: &Accessors) -> TokenStream {
        let path = self.layout.path(self.id, 0, self.library[section.group].home);
        let name = self.name(section.group);
        let states = states(self.required_count(section.group));
        let methods: Vec<Methods> = (section.members.iter())
            .filter_map(|rule| Some(self.methods(rule.avp?, rule.arity)))
            .collect();
        let of_group = methods.iter().map(|methods| &methods.of_group);
        let of_builder = methods.iter().map(|methods| &methods.of_builder);
        let text = doc(&format!(
            "The members that the dictionary `{}` adds. They are kept in `rest`.\n\n\
             The builder has a setter for each. Its `rest` replaces them, so call that first.\n\
             A value that cannot be encoded is reported when the message is sent.",
            self.dictionary.name
        ));
        quote! {
            #text
            impl #path #name { #(#of_group)* }

            impl<#(#states),*> #path __builders::#name<#(#states),*> { #(#of_builder)* }
        }
    }

    fn methods(&self, member: AvpId, arity: Arity) -> Methods {
        let root = &self.layout.runtime.root;
        let avp = &self.library[member];
        let getter = ident(&names::field_name(&avp.name));
        let setter = format_ident!("set_{getter}");
        let marker = self.marker_path(member);
        let value = self.value_type(member, 0);
        let returned;
        let accepted;
        let read;
        let write;
        let build;
        if arity == Arity::OPTIONAL {
            returned = quote!(Option<#value>);
            accepted = quote!(IntoField<Option<#value>>);
            read = quote!(self.rest.get::<#marker>());
            write = quote!(__v1::set_member::<#marker>(&mut self.rest, value.into_field()););
            build = quote!(self.0.#setter(value););
        } else {
            returned = quote!(Vec<#value>);
            accepted = quote!(IntoRepeated<#value>);
            read = quote!(self.rest.get_all::<#marker>().collect());
            write = quote! {
                self.rest.remove::<#marker>();
                __v1::push_members::<#marker>(&mut self.rest, value);
            };
            build = quote!(__v1::push_members::<#marker>(&mut self.0.rest, value););
        }
        let getter_text = doc(&format!(
            "Reads {}\n\n# Errors\n\nFails if the AVP's data is faulty.",
            describe(avp)
        ));
        let setter_text = doc(&format!("Replaces every `{}`. `None` removes them.", avp.name));
        Methods {
            of_group: quote! {
                #getter_text
                #[inline]
                pub fn #getter(&self) -> ::core::result::Result<#returned, #root::DecodeError> { #read }

                #setter_text
                #[inline]
                pub fn #setter(&mut self, value: impl __v1::#accepted) { #write }
            },
            of_builder: quote! {
                #[inline]
                pub fn #getter(mut self, value: impl __v1::#accepted) -> Self { #build self }
            },
        }
    }

    fn required_count(&self, group: AvpId) -> usize {
        let is_required = |rule: &&Rule| rule.avp.is_some() && rule.arity.min > 0;
        self.library[group].grammar.iter().filter(is_required).count()
    }
}
