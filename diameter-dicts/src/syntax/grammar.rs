//! The Command Code Format of messages and groups (RFC 6733 sections 3.2 and 4.4).

use super::parser::Parser;
use super::{Group, Members, Message, Name, Number, Reference};
use crate::diagnostic::Diagnostic;
use crate::{Arity, CommandKind, Position};

impl Parser<'_> {
    pub(super) fn message(&mut self) -> Option<Message> {
        if let Some(span) = self.eat("answer-message") {
            self.header_start("Diameter")?;
            for token in ["code", ",", "ERR", "[", "PXY", "]", ">"] {
                self.expect(token)?;
            }
            return Some(Message {
                name: Name { value: "answer-message".to_owned(), span },
                code: Number { value: 0, span },
                kind: CommandKind::Error,
                proxiable: true,
                application_id: None,
                references: self.references(),
            });
        }
        let name = self.name("a message name")?;
        self.header_start("Diameter")?;
        let code = self.number("a command code")?;
        let mut request = None;
        let mut proxiable = None;
        while self.eat(",").is_some() {
            let token = self.peek();
            let flag = match token.text {
                "REQ" => &mut request,
                "PXY" => &mut proxiable,
                _ => return self.unexpected("`REQ` or `PXY`"),
            };
            if let Some(first) = flag.replace(self.advance().span) {
                let error =
                    Diagnostic::error(token.span, format!("`{}` appears twice", token.text));
                self.found.push(error.related(first, "first here"));
            }
        }
        let application_id = self.optional_number("an application id")?;
        self.expect(">")?;
        Some(Message {
            name,
            code,
            kind: request.map_or(CommandKind::Answer, |_| CommandKind::Request),
            proxiable: proxiable.is_some(),
            application_id,
            references: self.references(),
        })
    }

    pub(super) fn group(&mut self) -> Option<Group> {
        let name = self.name("an AVP name")?;
        self.header_start("AVP")?;
        let code = self.number("an AVP code")?;
        let vendor = self.optional_number("a vendor id")?;
        self.expect(">")?;
        Some(Group { name, code, vendor, references: self.references() })
    }

    /// The content of `@add_to` or `@accessors`.
    pub(super) fn members(&mut self) -> Option<Members> {
        let target = self.grammar_name()?;
        if self.peek().ends_section() {
            return self.missing(target.span, "an AVP in `{ }` or `[ ]`");
        }
        Some(Members { target, references: self.references() })
    }

    pub(super) fn grammar_name(&mut self) -> Option<Name> {
        match self.eat("answer-message") {
            Some(span) => Some(Name { value: "answer-message".to_owned(), span }),
            None => self.name("the name of a message or group"),
        }
    }

    /// `::= < Diameter Header:` or `::= < AVP Header:`, where a hyphen may join the words.
    fn header_start(&mut self, word: &str) -> Option<()> {
        self.expect("::=")?;
        self.expect("<")?;
        if self.eat(&format!("{word}-Header")).is_none() {
            self.eat(word).or_else(|| self.unexpected(&format!("`{word} Header`")))?;
            self.expect("Header")?;
        }
        self.expect(":").map(drop)
    }

    fn references(&mut self) -> Vec<Reference> {
        let mut references = Vec::new();
        let at_end = |parser: &Self| parser.peek().ends_section() || parser.at_definition();
        while !at_end(self) {
            let start = self.peek().span;
            if let Some(reference) = self.reference() {
                references.push(reference);
                continue;
            }
            while !at_end(self) && (self.peek().span == start || !self.peek().starts_line) {
                self.advance();
            }
        }
        references
    }

    fn reference(&mut self) -> Option<Reference> {
        let start = self.peek().span;
        let min = self.optional_number("a qualifier")?;
        let qualified = match min {
            Some(_) => self.expect("*").map(|_| true)?,
            None => self.eat("*").is_some(),
        };
        let max = self.optional_number("a qualifier")?;
        let position = match self.peek() {
            token if token.is("<") => Position::Fixed,
            token if token.is("{") => Position::Required,
            token if token.is("[") => Position::Optional,
            _ => return self.unexpected("an AVP in `< >`, `{ }` or `[ ]`, or the next `Name ::=`"),
        };
        self.advance();
        let wildcard = if position == Position::Fixed { None } else { self.eat("AVP") };
        let name = match wildcard {
            Some(span) => Name { value: "AVP".to_owned(), span },
            None => self.name("an AVP name")?,
        };
        let end = self.expect(&position.brackets().1.to_string())?;
        let arity = match (qualified, position) {
            (false, Position::Optional) => Arity::OPTIONAL,
            (false, _) => Arity::ONE,
            (true, _) => Arity {
                min: min.map_or(u32::from(position == Position::Required), |min| min.value),
                max: max.map_or(u32::MAX, |max| max.value),
            },
        };
        Some(Reference { name, position, arity, span: start.to(end) })
    }
}
