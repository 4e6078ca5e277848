//! Text to tokens.

use crate::diagnostic::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// `@` and a word.
    Tag,
    Word,
    /// A word that has a meaning in headers, and is a name only in quotes.
    Keyword,
    /// Decimal or hexadecimal, of any size.
    Number,
    Symbol,
    /// Text that is no token, with the reason.
    Invalid(&'static str),
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    /// Without the quotes of a quoted word.
    pub(super) text: &'a str,
    pub(super) span: Span,
    pub(super) starts_line: bool,
}

impl Token<'_> {
    pub(super) fn is(&self, text: &str) -> bool {
        matches!(self.kind, Kind::Symbol | Kind::Keyword) && self.text == text
    }

    pub(super) fn ends_section(&self) -> bool {
        matches!(self.kind, Kind::Tag | Kind::End)
    }
}

/// OTP makes an Erlang atom of each name, and an atom has at most this many characters.
const MAX_WORD_LENGTH: usize = 255;

const KEYWORDS: &[&str] = &[
    "answer-message",
    "code",
    "AVP",
    "AVP-Header",
    "Diameter",
    "Diameter-Header",
    "Header",
    "REQ",
    "PXY",
    "ERR",
];

/// The `@name` of a file, found without parsing the rest.
pub(crate) fn declared_name(text: &str) -> Option<&str> {
    let mut tokens = Lexer::new(text);
    tokens.find(|token| token.kind == Kind::Tag && token.text == "@name")?;
    tokens.next().filter(|token| token.kind == Kind::Word).map(|token| token.text)
}

/// How a `.dia` file writes `name`: in quotes, unless it can only be read as a name. `None` if it
/// cannot be written at all.
pub fn spell(name: &str) -> Option<String> {
    let is_plain = (name.starts_with(|c: char| c.is_ascii_alphabetic()) || name.starts_with("3G"))
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    is_plain.then(|| name.to_owned()).into_iter().chain([format!("'{name}'")]).find(|form| {
        Lexer::new(form).next().is_some_and(|token| token.kind == Kind::Word && token.text == name)
    })
}

/// Yields tokens up to `@end` or the end of the text.
pub(super) struct Lexer<'a> {
    text: &'a str,
    offset: usize,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, offset: 0 }
    }

    /// Skips white space and comments, and tells whether a line ended.
    fn skip_blanks(&mut self) -> bool {
        let mut new_line = self.offset == 0;
        loop {
            let rest = &self.text[self.offset..];
            self.offset += match rest.as_bytes().first() {
                Some(b' ' | b'\t') => 1,
                Some(b';') => rest.find('\n').unwrap_or(rest.len()),
                Some(b'\n') => {
                    new_line = true;
                    1
                }
                _ => match rest.chars().next() {
                    Some(blank) if is_blank(blank) => blank.len_utf8(),
                    _ => return new_line,
                },
            };
        }
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        let starts_line = self.skip_blanks();
        let rest = &self.text[self.offset..];
        let (kind, length) = match rest.as_bytes().first()? {
            b'@' => (Kind::Tag, 1 + run_length(&rest[1..])),
            b':' if rest.starts_with("::=") => (Kind::Symbol, 3),
            b'{' | b'}' | b'<' | b'>' | b'[' | b']' | b'*' | b':' | b',' | b'-' => {
                (Kind::Symbol, 1)
            }
            b'\'' => quoted(rest),
            _ => word(&rest[..run_length(rest)]),
        };
        let kind = match kind {
            Kind::Invalid(_) => kind,
            _ if length > MAX_WORD_LENGTH + 2 * usize::from(rest.starts_with('\'')) => {
                Kind::Invalid("a word has at most 255 characters")
            }
            _ if rest[..length].contains(is_hidden) => {
                Kind::Invalid("a control character cannot be part of a word")
            }
            _ => kind,
        };
        let text = match &rest[..length] {
            "@end" => return None,
            text if kind == Kind::Word => text.trim_matches('\''),
            text => text,
        };
        let span = Span { start: self.offset, end: self.offset + length };
        self.offset = span.end;
        Some(Token { kind, text, span, starts_line })
    }
}

/// Includes the no-break and zero-width spaces that come with text pasted from a specification.
fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}' | '\u{2060}' | '\u{FEFF}')
}

/// Names are printed and go into doc comments, where rustc refuses changes of text direction.
fn is_hidden(character: char) -> bool {
    character.is_control() && character != '\t'
        || matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

fn run_length(text: &str) -> usize {
    let ends = |character| match character {
        'a'..='z' | 'A'..='Z' | '0'..='9' | '-' => false,
        '{' | '}' | '<' | '>' | '[' | ']' | '*' | ':' | ',' | ';' | '@' | '\'' => true,
        _ => is_blank(character),
    };
    text.find(ends).unwrap_or(text.len())
}

fn quoted(text: &str) -> (Kind, usize) {
    let inner = text[1..].find(['\'', '\n']).unwrap_or(text.len() - 1);
    match text[1 + inner..].starts_with('\'') {
        true if inner == 0 => (Kind::Invalid("a quoted name cannot be empty"), 2),
        true => (Kind::Word, inner + 2),
        false => (Kind::Invalid("the quote is not closed on this line"), inner + 1),
    }
}

fn word(text: &str) -> (Kind, usize) {
    let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let is_name_byte = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_';
    let kind = if !text.is_ascii() {
        Kind::Invalid("a character here is not ASCII; if it was pasted, type it again")
    } else if text.starts_with('_') || !text.bytes().all(is_name_byte) {
        Kind::Invalid(
            "a name has only letters, digits, `-` and `_` unless it is in single quotes; a comment starts with `;`",
        )
    } else if text.bytes().all(|byte| byte.is_ascii_digit())
        || hexadecimal.is_some_and(|digits| {
            !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
        })
    {
        Kind::Number
    } else if KEYWORDS.contains(&text) {
        Kind::Keyword
    } else {
        Kind::Word
    };
    (kind, text.len())
}
