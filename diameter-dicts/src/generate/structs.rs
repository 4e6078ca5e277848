//! The structs of a dictionary's messages and groups.

use std::collections::HashSet;
use std::fmt::Write;

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

use super::module::{Module, describe};
use super::names::{self, Candidate};
use super::{Companion, Field, Header, Record, Requests, Rest, Shape, boxing, doc, ident, number};
use crate::{Arity, Avp, AvpId, Command, CommandKind, Library, Position, RELAY_APPLICATION, Rule};

impl Module<'_> {
    pub(super) fn group(&self, id: AvpId) -> TokenStream {
        let avp = &self.library[id];
        let name = &avp.name;
        let vendor = avp.vendor.map(|vendor| format!(" {vendor}")).unwrap_or_default();
        let text = self.grammar_text(
            &describe(avp),
            &format!("{name} ::= < AVP Header: {}{vendor} >", avp.code),
            &avp.grammar,
        );
        let mut record = self.record(self.name(id), name, &avp.grammar, None);
        record.has_named_builder = self.has_named_builder(id);
        if avp.has_variable_m_bit {
            let mut taken = record.fields.iter().map(|field| field.ident.to_string()).collect();
            record.m_bit = Some(ident(&names::unused("m_bit".to_owned(), &mut taken)));
        }
        let items = self.declare(&record, &text, &avp.grammar, false);
        let group = record.expand_group(&self.layout.runtime, &quote!(Some(#name)));
        quote!(#items #group)
    }

    pub(super) fn messages(&self) -> Option<TokenStream> {
        let application_id = self.dictionary.application_id?;
        let names: Vec<Ident> =
            self.layout.names.commands[&self.id].iter().map(|name| ident(name)).collect();
        let commands = || self.dictionary.commands.iter().zip(&names);
        let vendor = number(self.dictionary.application_vendor.unwrap_or(0)).into_token_stream();
        let flag_rules = self.flag_rules();
        let bits = self.application_bits();
        let with_flags = flag_rules.as_ref().map(|_| quote!(.with_flag_rules(__flag_rule)));
        let with_bits = bits.as_ref().map(|_| quote!(.with_bit_names(__APPLICATION_BITS)));
        let messages = commands().map(|(command, ident)| {
            let answers = |other: &Command| {
                command.kind == CommandKind::Request
                    && (other.kind, other.code) == (CommandKind::Answer, command.code)
            };
            let answer =
                commands().find(|other| answers(other.0)).map(|other| other.1.to_token_stream());
            let text = self.command_text(command, application_id);
            let mut record =
                self.record(ident.clone(), &command.name, &command.grammar, Some(command));
            record.tables = quote!(#with_flags #with_bits);
            let items = self.declare(&record, &text, &command.grammar, true);
            let header = Header {
                application_id: number(application_id).into_token_stream(),
                vendor: vendor.clone(),
                code: number(command.code).into_token_stream(),
                kind: command.kind,
                proxiable: command.proxiable,
                definitions: quote!(__DEFINITIONS),
            };
            let message = record.expand_message(
                &self.layout.runtime,
                &header.expand(&self.layout.runtime),
                answer.as_ref(),
            );
            quote!(#items #message)
        });
        let requests: Vec<_> =
            commands().filter(|command| command.0.kind == CommandKind::Request).collect();
        let application = self.application(application_id, &vendor, &requests);
        Some(quote!(#application #(#messages)* #flag_rules #bits))
    }

    fn application(
        &self,
        id: u32,
        vendor: &TokenStream,
        commands: &[(&Command, &Ident)],
    ) -> TokenStream {
        let requests = Requests {
            dictionary: ident("Dictionary"),
            ident: ident("Request"),
            application_id: number(id).into_token_stream(),
            vendor: vendor.clone(),
            variants: commands
                .iter()
                .map(|(_, ident)| ((*ident).clone(), ident.to_token_stream()))
                .collect(),
        };
        let runtime = &self.layout.runtime;
        let items = if id == RELAY_APPLICATION {
            let text = doc("A request of any application, which a relay does not decode.");
            let items = requests.expand_with(runtime, &quote!(Some(Request)), &TokenStream::new());
            quote!(#text #[derive(Clone, Copy, Debug, PartialEq, Eq)] pub struct Request; #items)
        } else {
            let text = doc("Any request of this dictionary.");
            let non_exhaustive = self.non_exhaustive();
            let items = requests.expand(runtime);
            let variants = commands.iter().map(|(command, ident)| {
                let text = doc(&format!("`{}`: command {}.", command.name, command.code));
                quote!(#text #ident(#ident))
            });
            quote!(#text #[derive(Clone, Debug, PartialEq)] #non_exhaustive pub enum Request { #(#variants),* } #items)
        };
        let text = doc(&format!("The dictionary `{}`, of application {id}.", self.dictionary.name));
        // A macro cannot warn, but the compiler does where a deprecated type is used.
        let warning = (commands.is_empty() && id != RELAY_APPLICATION).then(|| {
            let note = format!(
                "application {id} has no commands, so it answers every request with 3001; \
                 `@inherits` imports only AVPs, and `@extends` takes the commands too"
            );
            quote!(#[deprecated(note = #note)])
        });
        quote!(#text #warning #[derive(Clone, Copy, Debug)] pub enum Dictionary {} #items)
    }

    fn record(
        &self,
        ident: Ident,
        name: &str,
        grammar: &[Rule],
        command: Option<&Command>,
    ) -> Record {
        let candidates = allowed(grammar).map(|(id, _)| Candidate::for_field(&self.library[id]));
        let names = names::assign(candidates.collect());
        let mut taken = names.iter().cloned().collect();
        let fields = allowed(grammar).zip(&names).map(|((id, rule), name)| {
            let mut field = self.field(id, rule, name, command);
            self.add_companion(&mut field, id, rule, &mut taken);
            field
        });
        let forbidden = (grammar.iter().filter(|rule| rule.arity.max == 0))
            .filter_map(|rule| Some(self.rule(&self.marker_path(rule.avp?), rule, "")));
        let wildcard = grammar.iter().position(|rule| rule.avp.is_none() && rule.arity.max > 0);
        Record {
            visibility: quote!(pub),
            ident,
            name: name.to_owned(),
            source: quote!(__v1::Source::Dictionary),
            tables: TokenStream::new(),
            fields: fields.collect(),
            forbidden: forbidden.collect(),
            rest: wildcard.map(|index| Rest {
                ident: super::ident("rest"),
                arity: grammar[index].arity,
                trailing: allowed(&grammar[index + 1..]).count(),
            }),
            m_bit: None,
            lacks: None,
            has_named_builder: false,
        }
    }

    fn field(&self, id: AvpId, rule: &Rule, name: &str, command: Option<&Command>) -> Field {
        let marker = self.marker_path(id);
        let is_supplied = rule.arity == Arity::ONE
            && command.is_some_and(|command| self.is_supplied(id, command));
        Field {
            visibility: quote!(pub),
            ident: ident(name),
            value: self.value_type(id, 0),
            shape: shape(
                self.library,
                id,
                if rule.was_single { Arity::OPTIONAL } else { rule.arity },
            ),
            rule: self.rule(&marker, rule, name),
            identity: Some(self.library[id].identity()),
            required: rule.arity.min > 0 && !is_supplied,
            marker: Some(marker),
            companion: None,
        }
    }

    /// Adds the second field of an AVP that `@formerly_single` or `@former_type` lists.
    fn add_companion(
        &self,
        field: &mut Field,
        id: AvpId,
        rule: &Rule,
        taken: &mut HashSet<String>,
    ) {
        let avp = &self.library[id];
        let mut unused = |name: String| ident(&names::unused(name, taken));
        if rule.was_single {
            let additional = unused(format!("additional_{}", field.ident));
            field.companion = Some(Companion::Additional(additional));
            field.rule.extend(quote!(.formerly_single()));
        } else if avp.former_format.is_some()
            && avp.codec.is_none()
            && field.shape == Shape::Optional
            // Programs build the structs of an importer as literals, so those cannot gain a field.
            && (self.may_grow() || self.dictionary.own.contains(&id))
        {
            let corrected = unused(format!("{}_v2", field.ident));
            let as_decoded = unused(format!("{}_as_decoded", field.ident));
            field.rule = self.rule(&self.corrected_marker_path(id), rule, &corrected.to_string());
            field.companion = Some(Companion::Former {
                ident: std::mem::replace(&mut field.ident, corrected),
                value: std::mem::replace(&mut field.value, self.plain_type(avp.format)),
                as_decoded,
            });
        }
    }

    fn rule(&self, marker: &TokenStream, rule: &Rule, field: &str) -> TokenStream {
        let info = quote!(<#marker as __v1::AvpDefinition>::INFO);
        self.layout.runtime.rule(&info, field, rule.arity, rule.position == Position::Fixed)
    }

    /// The declarations of a field and of its companion.
    fn declare_field(
        &self,
        field: &Field,
        id: AvpId,
        rule: &Rule,
        in_message: bool,
    ) -> TokenStream {
        let Field { ident, value, .. } = field;
        let avp = &self.library[id];
        let mut text = match in_message {
            true => describe(&Avp { flags: self.dictionary.flags_of(avp), ..avp.clone() }),
            false => describe(avp),
        };
        if rule.arity.min > 0 && !field.required {
            text += " Left blank, it is filled in when the message is sent.";
        }
        let companion = field.companion.as_ref().map(|companion| match companion {
            Companion::Additional(additional) => {
                text += &format!(" If it repeats, the others are in `{additional}`.");
                let text = doc(&format!("Each `{}` after the one in `{ident}`.", avp.name));
                quote!(#text pub #additional: Vec<#value>,)
            }
            Companion::Former { ident: former, value, as_decoded } => {
                let text = doc(&format!(
                    "The data of `{ident}` as the type that it used to have.\n\
                     It is sent in place of that field if a program sets or changes it."
                ));
                let deprecation = field.deprecation();
                quote!(#text #deprecation pub #former: Option<#value>, #as_decoded: Option<#value>,)
            }
        });
        let type_ = match field.shape {
            Shape::One => quote!(#value),
            Shape::Optional => quote!(Option<#value>),
            Shape::Boxed => quote!(Option<Box<#value>>),
            Shape::Repeated => quote!(Vec<#value>),
        };
        let text = doc(&text);
        quote!(#text pub #ident: #type_, #companion)
    }

    fn declare(
        &self,
        record: &Record,
        text: &str,
        grammar: &[Rule],
        is_message: bool,
    ) -> TokenStream {
        let fields = (record.fields.iter().zip(allowed(grammar)))
            .map(|(field, (id, rule))| self.declare_field(field, id, rule, is_message));
        let root = &self.layout.runtime.root;
        let ident = &record.ident;
        let rest = record.rest.as_ref().map(|_| {
            let text = doc("The AVPs that the grammar does not list.");
            quote!(#text pub rest: #root::Avps,)
        });
        let m_bit = record.m_bit.as_ref().map(|field| {
            let text = doc(
                "Whether this group was received with the M bit, or is to be sent with it in a request.\n\
                 An answer is sent without it. Like other flags, it takes no part in `==`.",
            );
            quote!(#text pub #field: bool,)
        });
        let default = record.fields.iter().all(|field| !field.required).then(|| {
            quote! {
                impl ::core::default::Default for #ident {
                    #[inline]
                    fn default() -> Self {
                        __v1::Fields::blank()
                    }
                }
            }
        });
        let equality = equality(record);
        let derived_equality = equality.is_none().then(|| quote!(, PartialEq));
        let text = doc(text);
        let non_exhaustive = self.non_exhaustive();
        let items = record.expand(&self.layout.runtime);
        quote! {
            #text
            #[derive(Clone, Debug #derived_equality)]
            #non_exhaustive
            pub struct #ident {
                #(#fields)*
                #rest
                #m_bit
            }

            #equality
            #default
            #items
        }
    }

    /// Whether the stack fills the AVP in, so that a builder need not be given it.
    fn is_supplied(&self, id: AvpId, command: &Command) -> bool {
        let avp = &self.library[id];
        avp.codec.is_none()
            && crate::is_supplied(
                avp.identity(),
                command.kind,
                self.dictionary.application_id.unwrap_or(0),
            )
    }

    fn command_text(&self, command: &Command, application_id: u32) -> String {
        let Command { name, code, .. } = command;
        let proxiable = if command.proxiable { ", PXY" } else { "" };
        let (summary, header) = match command.kind {
            CommandKind::Request => {
                (format!("the request of command {code}"), format!("{code}, REQ{proxiable}"))
            }
            CommandKind::Answer => {
                (format!("the answer of command {code}"), format!("{code}{proxiable}"))
            }
            CommandKind::Error => (
                "an answer with the E bit, to any command".to_owned(),
                "code, ERR [PXY]".to_owned(),
            ),
        };
        let summary = format!("`{name}`: {summary} in application {application_id}.");
        self.grammar_text(
            &summary,
            &format!("{name} ::= < Diameter Header: {header} >"),
            &command.grammar,
        )
    }

    fn grammar_text(&self, summary: &str, header: &str, grammar: &[Rule]) -> String {
        let mut text = format!("{summary}\n\n```text\n{header}\n");
        for Rule { avp, position, arity, .. } in grammar {
            let qualifier = match (*arity, position) {
                (Arity::ONE, _) | (Arity::OPTIONAL, Position::Optional) => String::new(),
                (Arity { min: 0, max: u32::MAX }, _) => "*".to_owned(),
                (Arity { min, max: u32::MAX }, _) => format!("{min}*"),
                (Arity { min, max }, _) => format!("{min}*{max}"),
            };
            let name = avp.map_or("AVP", |id| &self.library[id].name);
            let (open, close) = position.brackets();
            let _ = writeln!(text, "{qualifier:>5} {open} {name} {close}");
        }
        text + "```"
    }
}

/// The rules that get a field, each with its AVP.
fn allowed(grammar: &[Rule]) -> impl Iterator<Item = (AvpId, &Rule)> {
    grammar.iter().filter(|rule| rule.arity.max > 0).filter_map(|rule| Some((rule.avp?, rule)))
}

/// `PartialEq` for a struct with fields that the derive must not compare one by one.
fn equality(record: &Record) -> Option<TokenStream> {
    let is_retyped = |field: &Field| matches!(field.companion, Some(Companion::Former { .. }));
    if record.m_bit.is_none() && !record.fields.iter().any(is_retyped) {
        return None;
    }
    let ident = &record.ident;
    let of = |owner: TokenStream| {
        record.fields.iter().map(move |field| field.comparable(&quote!(__v1), &owner))
    };
    let ours = of(quote!(self));
    let theirs = of(quote!(other));
    let rest = record.rest.iter().map(|rest| &rest.ident);
    Some(quote! {
        impl ::core::cmp::PartialEq for #ident {
            #[inline]
            #[allow(unused_variables)]
            fn eq(&self, other: &Self) -> bool {
                #(#ours == #theirs &&)* #(self.#rest == other.#rest &&)* true
            }
        }
    })
}

fn shape(library: &Library, id: AvpId, arity: Arity) -> Shape {
    match arity {
        Arity::ONE => Shape::One,
        Arity::OPTIONAL if boxing::is_large(library, id) => Shape::Boxed,
        Arity::OPTIONAL => Shape::Optional,
        _ => Shape::Repeated,
    }
}
