//! Tokens to sections. After a mistake it picks up at the next definition, to report them all.

use std::collections::HashMap;

use super::lexer::{Kind, Lexer, Token};
use super::{
    AvpFlagLine, AvpType, BitNames, File, List, Name, NamedNumber, Number, Spanned, Values,
};
use crate::diagnostic::{Diagnostic, Span};

const TAGS: &[&str] = &[
    "@id",
    "@name",
    "@prefix",
    "@vendor",
    "@inherits",
    "@avp_vendor_id",
    "@custom_types",
    "@codecs",
    "@avp_types",
    "@messages",
    "@grouped",
    "@enum",
    "@define",
    "@extends",
    "@add_to",
    "@avp_flags",
    "@bits",
    "@variable_m_bit",
    "@accessors",
    "@former_type",
    "@formerly_single",
    "@end",
];

pub(crate) fn parse(text: &str) -> (File, Vec<Diagnostic<Span>>) {
    let mut tokens: Vec<Token<'_>> = Lexer::new(text).collect();
    let span = tokens.last().map(|token| token.span).unwrap_or_default();
    tokens.push(Token { kind: Kind::End, text: "", span, starts_line: true });
    let mut parser = Parser {
        tokens,
        position: 0,
        file: File::default(),
        found: Vec::new(),
        single_sections: HashMap::new(),
    };
    if parser.peek().kind == Kind::End {
        parser.found.push(Diagnostic::warning(span, "the dictionary is empty"));
    }
    while parser.peek().kind != Kind::End {
        let tag = parser.peek();
        if parser.section().is_none() {
            parser.file.unparsed.insert(tag.text.to_owned());
            // The skipped text may define any of the names in it.
            while !parser.peek().ends_section() {
                let skipped = parser.advance().text.to_owned();
                parser.file.unparsed.insert(skipped);
            }
        }
    }
    (parser.file, parser.found)
}

/// Methods return `None` once they have reported a mistake.
pub(super) struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
    pub(super) file: File,
    pub(super) found: Vec<Diagnostic<Span>>,
    single_sections: HashMap<&'a str, Span>,
}

impl<'a> Parser<'a> {
    fn section(&mut self) -> Option<()> {
        let tag = self.peek();
        if tag.kind != Kind::Tag {
            return self.unexpected("a section, such as `@avp_types`");
        }
        self.advance();
        if matches!(tag.text, "@id" | "@name" | "@prefix" | "@vendor" | "@extends")
            && let Some(first) = self.single_sections.insert(tag.text, tag.span)
        {
            let error = Diagnostic::error(tag.span, format!("`{}` appears twice", tag.text));
            self.found.push(error.related(first, "first here"));
            return None;
        }
        match tag.text {
            "@id" => self.file.id = Some(self.number("an application id")?),
            "@name" => self.file.name = Some(self.name("a module name")?),
            "@prefix" => self.file.prefix = Some(self.name("a prefix")?),
            "@vendor" => {
                self.file.vendor = Some(self.number("a vendor id")?);
                self.name("the vendor's name")?;
            }
            "@inherits" | "@custom_types" | "@codecs" => {
                let argument = self.name("a module name")?;
                let list = List { argument, names: self.names() };
                match tag.text {
                    "@inherits" => self.file.inherits.push(list),
                    "@codecs" => self.file.codecs.push(list),
                    _ => self.file.custom_types.push(list),
                }
            }
            "@avp_vendor_id" => {
                let argument = self.number("a vendor id")?;
                let names = self.names();
                self.file.vendor_ids.push(List { argument, names });
            }
            "@avp_types" => {
                let avps = self.lines(Self::avp_type);
                self.file.avps.extend(avps);
            }
            "@enum" | "@define" => {
                let name = self.name("an AVP name")?;
                let entries = self.lines(Self::named_value);
                self.file.values.push(Values { name, is_enum: tag.text == "@enum", entries });
            }
            "@messages" => {
                self.file.messages_tag.get_or_insert(tag.span);
                let messages = self.definitions(Self::message, tag.text);
                self.file.messages.extend(messages);
            }
            "@grouped" => {
                let groups = self.definitions(Self::group, tag.text);
                self.file.groups.extend(groups);
            }
            "@extends" => self.file.extends = Some(self.name("a module name")?),
            "@add_to" => {
                let members = self.members()?;
                self.file.additions.push(members);
            }
            "@accessors" => {
                let members = self.members()?;
                self.file.accessors.push(members);
            }
            "@avp_flags" => {
                let lines = self.lines(Self::avp_flag_line);
                self.file.flags.extend(lines);
            }
            "@bits" => {
                let bits = self.bit_names()?;
                self.file.bits.push(bits);
            }
            "@variable_m_bit" => {
                let names = self.names();
                self.file.variable_m_bit.extend(names);
            }
            "@former_type" => {
                let argument = self.name("a type")?;
                let names = self.names();
                self.file.former_types.push(List { argument, names });
            }
            "@formerly_single" => {
                let argument = self.grammar_name()?;
                let names = self.names();
                self.file.formerly_single.push(List { argument, names });
            }
            unknown => {
                let error = Diagnostic::error(tag.span, format!("unknown section `{unknown}`"));
                let error = error.suggest(unknown, TAGS.iter().copied());
                self.found.push(error);
                // It may be a misspelling of any tag whose absence is checked.
                // An unparsed `@extends` hides every unknown name, so it needs a close match.
                let near = crate::nearest(unknown, TAGS.iter().copied());
                let tags = TAGS.iter().filter(|tag| **tag != "@extends" || near == Some(**tag));
                self.file.unparsed.extend(tags.map(|tag| (*tag).to_owned()));
                return None;
            }
        }
        Some(())
    }

    fn names(&mut self) -> Vec<Name> {
        self.lines(|parser| parser.name("an AVP name"))
    }

    fn avp_type(&mut self) -> Option<AvpType> {
        let name = self.name("an AVP name")?;
        let code = self.number("an AVP code")?;
        // If a column is left out, the name on the next line must not be read in its place.
        let next_definition =
            |parser: &Self| parser.peek().starts_line && parser.peek_second().kind == Kind::Number;
        if next_definition(self) {
            return self.missing(code.span, "the AVP's type");
        }
        let format = self.name("the AVP's type")?;
        if next_definition(self) || self.peek().ends_section() {
            return self.missing(format.span, "the AVP's flags (or `-` for none)");
        }
        let flags = self.flags()?;
        Some(AvpType { name, code, format, flags })
    }

    fn avp_flag_line(&mut self) -> Option<AvpFlagLine> {
        let name = self.name("an AVP name")?;
        if self.peek().starts_line || self.peek().ends_section() {
            return self.missing(name.span, "the AVP's flags (or `-` for none)");
        }
        Some(AvpFlagLine { name, flags: self.flags()? })
    }

    fn flags(&mut self) -> Option<Name> {
        match self.eat("-") {
            Some(span) => Some(Name { value: String::new(), span }),
            None => self.name("the AVP's flags (or `-` for none)"),
        }
    }

    fn bit_names(&mut self) -> Option<BitNames> {
        let name = self.name("an AVP name")?;
        let mut selector = None;
        if self.eat("[").is_some() {
            let name = self.name("an AVP name")?;
            selector = Some(NamedNumber { name, number: self.number("a value")? });
            self.expect("]")?;
        }
        Some(BitNames { name, selector, entries: self.lines(Self::named_value) })
    }

    fn named_value(&mut self) -> Option<NamedNumber> {
        let name = self.name("the name of a value")?;
        if let Some(minus) = self.eat("-") {
            let error = Diagnostic::error(minus, "values cannot be negative");
            self.found.push(error.help("write the two's complement: 0xFFFFFFFF for -1"));
            return None;
        }
        if self.peek().starts_line && self.peek().kind != Kind::Number {
            return self.missing(name.span, "a value");
        }
        Some(NamedNumber { name, number: self.number("a value")? })
    }

    fn lines<T>(&mut self, item: fn(&mut Self) -> Option<T>) -> Vec<T> {
        self.items(item, |parser| parser.peek().starts_line)
    }

    fn definitions<T>(&mut self, item: fn(&mut Self) -> Option<T>, tag: &str) -> Vec<T> {
        let mistakes = self.found.len();
        let items = self.items(item, Self::at_definition);
        if self.found.len() > mistakes {
            self.file.unparsed.insert(tag.to_owned());
        }
        items
    }

    fn items<T>(&mut self, item: fn(&mut Self) -> Option<T>, resume: fn(&Self) -> bool) -> Vec<T> {
        let mut items = Vec::new();
        while !self.peek().ends_section() {
            let start = self.position;
            let first = self.peek();
            if let Some(item) = item(self) {
                items.push(item);
                continue;
            }
            self.file.unparsed.insert(first.text.to_owned());
            while !self.peek().ends_section() && (self.position == start || !resume(self)) {
                self.advance();
            }
        }
        items
    }

    pub(super) fn at_definition(&self) -> bool {
        self.peek_second().is("::=")
    }

    pub(super) fn name(&mut self, what: &str) -> Option<Name> {
        if self.peek().kind != Kind::Word {
            return self.unexpected(what);
        }
        let token = self.advance();
        Some(Name { value: token.text.to_owned(), span: token.span })
    }

    pub(super) fn number(&mut self, what: &str) -> Option<Number> {
        if self.peek().kind != Kind::Number {
            return self.unexpected(what);
        }
        let Token { text, span, .. } = self.advance();
        let value = match text.get(..2) {
            Some("0x" | "0X") => u32::from_str_radix(&text[2..], 16),
            _ => text.parse(),
        };
        if value.is_err() {
            let error = Diagnostic::error(span, format!("{text} is out of range for {what}"));
            self.found.push(error.help(format!("the largest is {}", u32::MAX)));
        }
        value.ok().map(|value| Spanned { value, span })
    }

    /// `Some(None)` if the next token is not a number.
    pub(super) fn optional_number(&mut self, what: &str) -> Option<Option<Number>> {
        match self.peek().kind {
            Kind::Number => self.number(what).map(Some),
            _ => Some(None),
        }
    }

    pub(super) fn expect(&mut self, text: &str) -> Option<Span> {
        self.eat(text).or_else(|| self.unexpected(&format!("`{text}`")))
    }

    pub(super) fn eat(&mut self, text: &str) -> Option<Span> {
        self.peek().is(text).then(|| self.advance().span)
    }

    pub(super) fn unexpected<T>(&mut self, what: &str) -> Option<T> {
        let token = self.peek();
        let found = match token.kind {
            Kind::End => "the end of the file".to_owned(),
            _ => {
                let shown = token.text.chars().take(40);
                format!("`{}`", shown.flat_map(char::escape_default).collect::<String>())
            }
        };
        let error = Diagnostic::error(token.span, format!("expected {what}, found {found}"));
        self.found.push(match token.kind {
            Kind::Invalid(reason) => error.help(reason),
            Kind::Keyword | Kind::Number if what.contains("name") => {
                error.help(format!("to use it as a name, quote it: '{}'", token.text))
            }
            _ => error,
        });
        None
    }

    pub(super) fn missing<T>(&mut self, after: Span, what: &str) -> Option<T> {
        self.found.push(Diagnostic::error(after, format!("expected {what} after this")));
        None
    }

    pub(super) fn peek(&self) -> Token<'a> {
        self.tokens[self.position]
    }

    fn peek_second(&self) -> Token<'a> {
        self.tokens[(self.position + 1).min(self.tokens.len() - 1)]
    }

    pub(super) fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }
}
