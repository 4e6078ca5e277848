//! The structs of a dictionary's messages and groups.

use std::fmt::Write;

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

use super::module::{Module, describe};
use super::names::{self, Candidate};
use super::{Field, Header, Record, Requests, Shape, doc, ident, number, weight};
use crate::{Arity, AvpId, Command, CommandKind, Library, Position, RELAY_APPLICATION, Rule};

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
        let (record, items) = self.record(self.name(id), name, &text, &avp.grammar, None);
        let group = record.expand_group(&self.layout.runtime, &quote!(Some(#name)));
        quote!(#items #group)
    }

    pub(super) fn messages(&self) -> Option<TokenStream> {
        let application_id = self.dictionary.application_id?;
        let names: Vec<Ident> =
            self.layout.names.commands[&self.id].iter().map(|name| ident(name)).collect();
        let commands = || self.dictionary.commands.iter().zip(&names);
        let vendor = number(self.dictionary.vendor.unwrap_or(0)).into_token_stream();
        let messages = commands().map(|(command, ident)| {
            let answers = |other: &Command| {
                command.kind == CommandKind::Request
                    && (other.kind, other.code) == (CommandKind::Answer, command.code)
            };
            let answer =
                commands().find(|other| answers(other.0)).map(|other| other.1.to_token_stream());
            let text = self.command_text(command, application_id);
            let (record, items) =
                self.record(ident.clone(), &command.name, &text, &command.grammar, Some(command));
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
        Some(quote!(#application #(#messages)*))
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
            let (text, items) = (
                doc("A request of any application, which a relay does not decode."),
                requests.expand_with(runtime, &quote!(Some(Request)), &TokenStream::new()),
            );
            quote!(#text #[derive(Clone, Copy, Debug, PartialEq, Eq)] pub struct Request; #items)
        } else {
            let (text, non_exhaustive, items) = (
                doc("Any request of this dictionary."),
                self.non_exhaustive(),
                requests.expand(runtime),
            );
            let variants = commands.iter().map(|(command, ident)| {
                let text = doc(&format!("`{}`: command {}.", command.name, command.code));
                quote!(#text #ident(#ident))
            });
            quote!(#text #[derive(Clone, Debug, PartialEq)] #non_exhaustive pub enum Request { #(#variants),* } #items)
        };
        let text = doc(&format!("The dictionary `{}`, of application {id}.", self.dictionary.name));
        quote!(#text #[derive(Clone, Copy, Debug)] pub enum Dictionary {} #items)
    }

    fn record(
        &self,
        ident: Ident,
        name: &str,
        text: &str,
        grammar: &[Rule],
        command: Option<&Command>,
    ) -> (Record, TokenStream) {
        let rule = |id: AvpId, rule: &Rule, field: &str| {
            let marker = self.marker_path(id);
            self.layout.runtime.rule(
                &quote!(<#marker as __v1::AvpDefinition>::INFO),
                field,
                rule.arity,
                rule.position == Position::Fixed,
            )
        };
        let named = || grammar.iter().filter_map(|rule| Some((rule.avp?, rule)));
        let allowed: Vec<(AvpId, &Rule)> = named().filter(|(_, rule)| rule.arity.max > 0).collect();
        let names = names::assign(
            allowed.iter().map(|(id, _)| Candidate::for_field(&self.library[*id])).collect(),
        );
        let fields = allowed.iter().zip(&names).map(|(&(id, line), name)| Field {
            visibility: quote!(pub),
            ident: super::ident(name),
            value: self.value_type(id, 0),
            shape: shape(self.library, id, line.arity),
            rule: rule(id, line, name),
            identity: Some(self.library[id].identity()),
            required: line.arity.min > 0
                && !(line.arity == Arity::ONE
                    && command.is_some_and(|command| self.is_supplied(id, command))),
            marker: Some(self.marker_path(id)),
        });
        let wildcard = grammar.iter().position(|rule| rule.avp.is_none() && rule.arity.max > 0);
        let record = Record {
            visibility: quote!(pub),
            ident,
            name: name.to_owned(),
            source: quote!(__v1::Source::Dictionary),
            fields: fields.collect(),
            forbidden: named()
                .filter(|(_, rule)| rule.arity.max == 0)
                .map(|(id, line)| rule(id, line, ""))
                .collect(),
            rest: wildcard.map(|index| (super::ident("rest"), grammar[index].arity)),
            trailing: wildcard.map_or(0, |index| {
                grammar[index + 1..].iter().filter(|rule| rule.arity.max > 0).count()
            }),
            lacks: None,
        };
        let items = self.declare(&record, text, &allowed);
        (record, items)
    }

    fn declare(&self, record: &Record, text: &str, rules: &[(AvpId, &Rule)]) -> TokenStream {
        let fields = record.fields.iter().zip(rules).map(
            |(Field { ident, value, shape, required, .. }, (id, rule))| {
                let supplied = if rule.arity.min > 0 && !required {
                    " Left blank, it is filled in when the message is sent."
                } else {
                    ""
                };
                let text = doc(&(describe(&self.library[*id]) + supplied));
                match shape {
                    Shape::One => quote!(#text pub #ident: #value),
                    Shape::Optional => quote!(#text pub #ident: Option<#value>),
                    Shape::Boxed => quote!(#text pub #ident: Option<Box<#value>>),
                    Shape::Repeated => quote!(#text pub #ident: Vec<#value>),
                }
            },
        );
        let (root, ident) = (&self.layout.runtime.root, &record.ident);
        let rest = record.rest.as_ref().map(|_| {
            let text = doc("The AVPs that the grammar does not list.");
            quote!(#text pub rest: #root::Avps,)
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
        let (text, non_exhaustive, items) =
            (doc(text), self.non_exhaustive(), record.expand(&self.layout.runtime));
        quote! {
            #text
            #[derive(Clone, Debug, PartialEq)]
            #non_exhaustive
            pub struct #ident {
                #(#fields,)*
                #rest
            }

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
        for Rule { avp, position, arity } in grammar {
            let qualifier = match (*arity, position) {
                (Arity::ONE, _) | (Arity::OPTIONAL, Position::Optional) => String::new(),
                (Arity { min: 0, max: u32::MAX }, _) => "*".to_owned(),
                (Arity { min, max: u32::MAX }, _) => format!("{min}*"),
                (Arity { min, max }, _) => format!("{min}*{max}"),
            };
            let (name, (open, close)) =
                (avp.map_or("AVP", |id| &self.library[id].name), position.brackets());
            let _ = writeln!(text, "{qualifier:>5} {open} {name} {close}");
        }
        text + "```"
    }
}

fn shape(library: &Library, id: AvpId, arity: Arity) -> Shape {
    match arity {
        Arity::ONE => Shape::One,
        Arity::OPTIONAL if weight::is_large(library, id) => Shape::Boxed,
        Arity::OPTIONAL => Shape::Optional,
        _ => Shape::Repeated,
    }
}
