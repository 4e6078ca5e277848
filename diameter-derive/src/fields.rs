//! From the fields of a struct to the record that the generator takes.

use darling::error::Accumulator;
use diameter_dicts::check::{self, Member, Order};
use diameter_dicts::generate::{Field, Record, Rest, Runtime, Shape, names};
use diameter_dicts::{Arity, AvpFlags, Format, Position};
use proc_macro2::{Literal, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Fields, GenericArgument, Ident, Path, PathArguments, Type};

use crate::attributes::{FieldAttributes, literal};
use crate::errors::{at, error, from_diagnostic};

/// A struct that a derive is applied to, with what its own attributes say about its fields.
pub(crate) struct DerivedStruct<'a> {
    pub(crate) input: &'a DeriveInput,
    pub(crate) runtime: &'a Runtime,
    pub(crate) view: Option<&'a Path>,
    /// The fields that the stack fills in, which a builder need not be given.
    pub(crate) supplied: &'a [&'a str],
    /// The expression for its `Option<&CommandInfo>`.
    pub(crate) command: TokenStream,
}

struct ParsedField<'a> {
    ident: &'a Ident,
    attributes: FieldAttributes,
    shape: Shape,
    value: &'a Type,
    /// The AVP as the field refers to it.
    name: String,
    /// The AVP as errors about the struct call it.
    label: String,
    identity: Option<(u32, u32)>,
    format: Option<Format>,
    arity: Arity,
}

impl DerivedStruct<'_> {
    /// Checks the fields of a struct that is not a view, without generating anything.
    pub(crate) fn mistakes(input: &DeriveInput, runtime: &Runtime) -> Option<darling::Error> {
        DerivedStruct { input, runtime, view: None, supplied: &[], command: quote!() }
            .record()
            .err()
    }

    /// The record, and the checks that only the compiler can make.
    pub(crate) fn record(&self) -> darling::Result<(Record, TokenStream)> {
        let Data::Struct(syn::DataStruct {
            fields: fields @ (Fields::Named(_) | Fields::Unit),
            ..
        }) = &self.input.data
        else {
            return Err(error(&self.input.ident, "expected a struct with named fields"));
        };
        let mut errors = Accumulator::default();
        let all: Vec<ParsedField<'_>> =
            fields.iter().filter_map(|field| errors.handle(self.parse(field))).collect();
        let members: Vec<_> = all.iter().map(ParsedField::member).collect();
        errors.extend(check::grammar(&members, Order::Mixed).into_iter().map(from_diagnostic));
        errors.finish()?;

        let is_rest = |parsed: &ParsedField<'_>| parsed.attributes.rest.is_present();
        let rest = all.iter().position(is_rest);
        let named: Vec<&ParsedField<'_>> = all.iter().filter(|parsed| !is_rest(parsed)).collect();
        let support = &self.runtime.support;
        let record = Record {
            visibility: self.input.vis.to_token_stream(),
            ident: self.input.ident.clone(),
            name: self.input.ident.unraw().to_string(),
            source: self.viewed().map_or_else(
                || quote!(#support::Source::Struct),
                |viewed| quote!(#support::Source::View(#viewed)),
            ),
            fields: named.iter().map(|parsed| self.field(parsed)).collect(),
            forbidden: Vec::new(),
            tables: TokenStream::new(),
            rest: rest.map(|index| Rest {
                ident: all[index].ident.clone(),
                arity: all[index].arity,
                trailing: named.len() - index,
            }),
            m_bit: None,
            has_named_builder: false,
            lacks: self.view.map(|_| self.lacks()),
        };
        let checks = named.iter().enumerate().map(|(index, parsed)| self.checks(index, parsed));
        Ok((record, checks.collect()))
    }

    fn parse<'f>(&self, field: &'f syn::Field) -> darling::Result<ParsedField<'f>> {
        let ident = field.ident.as_ref().ok_or_else(|| error(field, "expected a named field"))?;
        let attributes = FieldAttributes::parse(&field.attrs)?;
        let (shape, value) = shape(&field.ty);
        let mut errors = Accumulator::default();
        errors.extend(self.misplaced(ident, &attributes, shape));
        let mut number = |given: &Option<_>, what| {
            given.as_ref().map(|given| errors.handle(literal(given, what)).flatten())
        };
        let code = number(&attributes.code, "an AVP code");
        let vendor = number(&attributes.vendor, "a vendor id");
        let is_rest = attributes.rest.is_present();
        let arity = match shape {
            Shape::One if !is_rest => Arity::ONE,
            Shape::Optional | Shape::Boxed if !is_rest => Arity::OPTIONAL,
            _ => Arity {
                min: attributes.min.as_deref().copied().unwrap_or(0),
                max: attributes.max.as_deref().copied().unwrap_or(u32::MAX),
            },
        };
        if is_rest && last_segment(&field.ty).is_none_or(|segment| segment.ident != "Avps") {
            errors.push(error(&field.ty, "the field for other AVPs has the type `Avps`"));
        } else if arity.min > 0 && self.is_self(value) {
            errors.push(error(&field.ty, format!("group `{}` requires itself\nhelp: make the member optional, as an `Option<Box<_>>` or a `Vec<_>` without `min`", self.input.ident)));
        }
        let name = match (&attributes.avp, &attributes.name) {
            _ if is_rest => "AVP".to_owned(),
            (Some(path), _) => path.to_token_stream().to_string().replace(' ', ""),
            (None, Some(name)) => name.value(),
            (None, None) => ident
                .unraw()
                .to_string()
                .split('_')
                .filter(|word| !word.is_empty())
                .map(capitalise)
                .collect::<Vec<_>>()
                .join("-"),
        };
        let identity = vendor.unwrap_or(Some(0)).zip(code.flatten());
        let is_named = is_rest || attributes.avp.is_some() || attributes.name.is_some();
        let label = if is_named { name.clone() } else { ident.unraw().to_string() };
        let format = attributes.format.as_ref().and_then(|name| {
            errors.handle(
                check::format(name.span(), &name.to_string(), true).map_err(from_diagnostic),
            )
        });
        errors.finish_with(ParsedField {
            ident,
            attributes,
            shape,
            value,
            name,
            label,
            identity,
            format,
            arity,
        })
    }

    /// Options that do not go with the kind of field.
    fn misplaced(
        &self,
        ident: &Ident,
        attributes: &FieldAttributes,
        shape: Shape,
    ) -> Vec<darling::Error> {
        let flag = |flag: &darling::util::Flag| flag.is_present().then(|| flag.span());
        let FieldAttributes {
            avp,
            code,
            vendor,
            mandatory,
            protected,
            name,
            format,
            fixed,
            min,
            max,
            rest,
        } = attributes;
        let definition =
            [span(code), span(vendor), flag(mandatory), flag(protected), span(name), span(format)];
        let counts = [min.as_ref().map(|min| min.span()), max.as_ref().map(|max| max.span())];
        let mut found = Vec::new();
        let mut refuse = |spans: &[Option<Span>], message: &str| {
            found.extend(
                spans.iter().flatten().next().map(|span| syn::Error::new(*span, message).into()),
            );
        };
        if self.view.is_some() && !attributes.has_avp() {
            let all = [&definition[..], &counts, &[flag(fixed)]].concat();
            refuse(
                &all,
                "a view's field takes its AVP from the viewed grammar, by the field's name",
            );
        } else if rest.is_present() {
            refuse(
                &[&definition[..], &[span(avp), flag(fixed)]].concat(),
                "`rest` holds any AVP, and takes only `min` and `max`",
            );
        } else {
            if avp.is_some() {
                refuse(&definition, "the dictionary already defines this AVP");
            } else if code.is_none() {
                refuse(
                    &[Some(ident.span())],
                    "the field needs an AVP\nhelp: name one, as in `#[avp(base::avp::UserName)]`, or define one, as in `#[avp(code = 1, vendor = 32473)]`",
                );
            }
            if self.view.is_some() {
                refuse(&[flag(fixed)], "an AVP that a view adds cannot be fixed");
            }
            if shape != Shape::Repeated {
                refuse(
                    &counts,
                    "`min` and `max` count the values of a `Vec<T>`; `T` is exactly one and `Option<T>` at most one",
                );
            }
        }
        found
    }

    fn field(&self, parsed: &ParsedField<'_>) -> Field {
        let support = &self.runtime.support;
        let ParsedField { ident, attributes, shape, value, arity, .. } = parsed;
        let field_name = ident.unraw().to_string();
        let rule = match self.lists(parsed) {
            Some(viewed) => quote!(#support::field_rule(#viewed, #field_name)),
            None => self.runtime.rule(
                &self.info(parsed),
                &field_name,
                *arity,
                attributes.fixed.is_present(),
            ),
        };
        // Only the name can tell a macro that the AVP is one which the stack fills in.
        let known_as = match &attributes.avp {
            Some(path) => path.segments.last().map(|segment| segment.ident.to_string()),
            None => self.lists(parsed).map(|_| names::type_name(&field_name)),
        };
        let is_supplied = *shape == Shape::One
            && known_as.is_some_and(|name| self.supplied.contains(&name.as_str()));
        Field {
            visibility: self.input.vis.to_token_stream(),
            ident: (*ident).clone(),
            value: self.without_self(value),
            shape: *shape,
            rule: quote!(#rule.with_field_content(<#value as #support::FieldType>::content)),
            identity: parsed.identity,
            required: arity.min > 0 && !is_supplied,
            marker: None,
            companion: None,
        }
    }

    /// The expression for the `AvpInfo` of a field that names or defines its AVP.
    fn info(&self, parsed: &ParsedField<'_>) -> TokenStream {
        let support = &self.runtime.support;
        let ParsedField { attributes, value, name, .. } = parsed;
        if let Some(path) = &attributes.avp {
            return quote!(<#path as #support::AvpDefinition>::INFO);
        }
        let flags = AvpFlags {
            vendor: attributes.vendor.is_some(),
            mandatory: attributes.mandatory.is_present(),
            protected: attributes.protected.is_present(),
        };
        let code = &attributes.code;
        let flags = flags.bits();
        let vendor =
            attributes.vendor.as_ref().map_or_else(|| quote!(0), ToTokens::to_token_stream);
        let format = match parsed.format {
            Some(format) => self.runtime.format(format),
            None => quote!(<#value as #support::FieldType>::FORMAT),
        };
        quote! {
            &#support::AvpInfo::new::<::core::primitive::u32>(#name, #code, #vendor, #flags, #format)
                .with_content(<#value as #support::FieldType>::content)
        }
    }

    fn checks(&self, index: usize, parsed: &ParsedField<'_>) -> TokenStream {
        let support = &self.runtime.support;
        let this = &self.input.ident;
        let ident = parsed.ident;
        let grammar = quote!(<#this as #support::Fields>::GRAMMAR);
        let index = Literal::usize_unsuffixed(index);
        let value = self.without_self(parsed.value);
        let own = parsed.attributes.code.is_some();
        let field_type = quote!(<#value as #support::FieldType>);
        let viewed = (self.lists(parsed))
            .map_or_else(|| quote!(#support::None), |viewed| quote!(#support::Some(#viewed)));
        let arguments =
            quote!(#grammar.avp(#index), #own, #viewed, #field_type::FORMAT, #field_type::OWNER);
        let fits = at(parsed.value, quote!(#support::check_field(#arguments)));
        let placed = match self.viewed() {
            Some(viewed) if parsed.attributes.has_avp() => {
                at(ident, quote!(#support::check_added(#grammar, #viewed, #index)))
            }
            Some(viewed) => {
                let required = parsed.shape == Shape::One;
                let repeated = parsed.shape == Shape::Repeated;
                let arguments = quote!(#grammar, #viewed, #index, #required, #repeated);
                at(ident, quote!(#support::check_view(#arguments)))
            }
            None => at(ident, quote!(#support::check_distinct(#grammar, #index))),
        };
        quote! {
            const _: () = #fits;
            const _: () = #placed;
        }
    }

    fn lacks(&self) -> TokenStream {
        let support = &self.runtime.support;
        let command = &self.command;
        quote!(#support::view_lacks(<Self as #support::Fields>::GRAMMAR, #command))
    }

    fn viewed(&self) -> Option<TokenStream> {
        let support = &self.runtime.support;
        self.view.map(|view| quote!(<#view as #support::Fields>::GRAMMAR))
    }

    /// The viewed grammar, if the field takes its AVP from there.
    fn lists(&self, parsed: &ParsedField<'_>) -> Option<TokenStream> {
        self.viewed().filter(|_| !parsed.attributes.has_avp())
    }

    fn is_self(&self, value: &Type) -> bool {
        matches!(value, Type::Path(path) if path.path.is_ident("Self") || path.path.is_ident(&self.input.ident))
    }

    /// The type as it reads outside the struct's own implementations.
    fn without_self(&self, value: &Type) -> TokenStream {
        if self.is_self(value) {
            self.input.ident.to_token_stream()
        } else {
            value.to_token_stream()
        }
    }
}

impl ParsedField<'_> {
    fn member(&self) -> Member<'_, Span> {
        let position = match self.arity.min {
            _ if self.attributes.fixed.is_present() => Position::Fixed,
            0 => Position::Optional,
            _ => Position::Required,
        };
        Member {
            at: self.ident.span(),
            name: &self.label,
            identity: self.identity,
            position,
            arity: self.arity,
        }
    }
}

fn span(tokens: &Option<impl Spanned>) -> Option<Span> {
    tokens.as_ref().map(Spanned::span)
}

fn capitalise(word: &str) -> String {
    let mut characters = word.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// How a field holds its values, and their type. `Vec<u8>` is one OctetString.
fn shape(field: &Type) -> (Shape, &Type) {
    if let Some(inner) = argument(field, "Option") {
        return argument(inner, "Box")
            .map_or((Shape::Optional, inner), |boxed| (Shape::Boxed, boxed));
    }
    match argument(field, "Vec") {
        Some(inner) if last_segment(inner).is_none_or(|segment| segment.ident != "u8") => {
            (Shape::Repeated, inner)
        }
        _ => (Shape::One, field),
    }
}

fn argument<'a>(type_: &'a Type, wrapper: &str) -> Option<&'a Type> {
    let segment = last_segment(type_).filter(|segment| segment.ident == wrapper)?;
    let PathArguments::AngleBracketed(arguments) = &segment.arguments else { return None };
    match arguments.args.first()? {
        GenericArgument::Type(inner) => Some(inner),
        _ => None,
    }
}

pub(crate) fn last_segment(type_: &Type) -> Option<&syn::PathSegment> {
    match type_ {
        Type::Path(path) => path.path.segments.last(),
        Type::Group(group) => last_segment(&group.elem),
        _ => None,
    }
}
