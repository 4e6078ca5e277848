//! Turning hand-written JSON into the strict JSON that `serde_json` reads.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::characters::Characters;

/// A place in the text. Lines count from 1, and `column` is the number of bytes before the place
/// on its line, which is how `serde_json` counts.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub(super) line: usize,
    pub(super) column: usize,
}

/// Reads a text as UTF-8 with spaces in place of its comments and trailing commas. All else keeps
/// its line and column.
pub(super) struct StrictJson<R> {
    characters: Characters<R>,
    /// The bytes that are converted and not yet read.
    output: VecDeque<u8>,
    /// The place of the next byte to be read.
    position: Position,
    state: State,
    /// Whether the last token ends a value. Only then may a comma be a trailing one.
    is_after_value: bool,
    /// Whether `output` starts with a comma, which the next token may show to be a trailing one.
    is_comma_pending: bool,
}

#[derive(Clone, Copy)]
enum State {
    BetweenTokens,
    String { is_escaped: bool },
    LineComment,
    BlockComment { first_line: usize, is_after_star: bool },
}

impl<R: Read> StrictJson<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            characters: Characters::new(input),
            output: VecDeque::new(),
            position: Position { line: 1, column: 0 },
            state: State::BetweenTokens,
            is_after_value: false,
            is_comma_pending: false,
        }
    }

    pub(super) fn position(&self) -> Position {
        self.position
    }

    /// Skips white space, and returns the first byte of the next token without reading it.
    pub(super) fn peek_token(&mut self) -> io::Result<Option<u8>> {
        while let Some(b' ' | b'\n') = self.peek()? {
            self.advance();
        }
        self.peek()
    }

    /// Reads the byte that was last peeked at.
    pub(super) fn advance(&mut self) {
        match self.output.pop_front() {
            Some(b'\n') => self.position = Position { line: self.position.line + 1, column: 0 },
            Some(_) => self.position.column += 1,
            None => {}
        }
    }

    fn peek(&mut self) -> io::Result<Option<u8>> {
        while self.output.is_empty() || self.is_comma_pending {
            let Some(character) = self.characters.next()? else {
                if let State::BlockComment { first_line, .. } = self.state {
                    return Err(not_json(format!("the comment at line {first_line} has no end")));
                }
                break;
            };
            self.convert(character)?;
        }
        Ok(self.output.front().copied())
    }

    fn convert(&mut self, character: char) -> io::Result<()> {
        match self.state {
            State::BetweenTokens => return self.convert_between_tokens(character),
            State::String { is_escaped } => {
                self.state = match character {
                    '"' if !is_escaped => State::BetweenTokens,
                    _ => State::String { is_escaped: character == '\\' && !is_escaped },
                };
                self.push(character);
            }
            State::LineComment => {
                if character == '\n' {
                    self.state = State::BetweenTokens;
                }
                self.push_blank(character);
            }
            State::BlockComment { first_line, is_after_star } => {
                self.state = match character {
                    '/' if is_after_star => State::BetweenTokens,
                    _ => State::BlockComment { first_line, is_after_star: character == '*' },
                };
                self.push_blank(character);
            }
        }
        Ok(())
    }

    fn convert_between_tokens(&mut self, character: char) -> io::Result<()> {
        match character {
            // A byte-order mark takes no column. Files that are joined have one each.
            '\u{FEFF}' => {}
            // DOS editors end a file with Ctrl-Z.
            _ if character.is_whitespace() || character == '\u{1A}' => self.push_blank(character),
            '#' => {
                self.state = State::LineComment;
                self.push(' ');
            }
            '/' => {
                let line = self.characters.line;
                self.state = match self.characters.next()? {
                    Some('/') => State::LineComment,
                    Some('*') => State::BlockComment { first_line: line, is_after_star: false },
                    _ => return Err(not_json(format!("the `/` at line {line} starts no comment"))),
                };
                self.output.extend(b"  ");
            }
            _ => {
                if self.is_comma_pending && matches!(character, '}' | ']') {
                    self.output[0] = b' ';
                }
                self.is_comma_pending = character == ',' && self.is_after_value;
                self.is_after_value = !matches!(character, '{' | '[' | ':' | ',');
                if character == '"' {
                    self.state = State::String { is_escaped: false };
                }
                self.push(character);
            }
        }
        Ok(())
    }

    fn push(&mut self, character: char) {
        match u8::try_from(character) {
            Ok(byte) if byte.is_ascii() => self.output.push_back(byte),
            _ => self.output.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }

    fn push_blank(&mut self, character: char) {
        self.output.push_back(if character == '\n' { b'\n' } else { b' ' });
    }
}

/// Gives one byte at a time, so that it never waits for input beyond the end of a message.
impl<R: Read> Read for StrictJson<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(slot) = buffer.first_mut() else { return Ok(0) };
        let Some(byte) = self.peek()? else { return Ok(0) };
        *slot = byte;
        self.advance();
        Ok(1)
    }
}

fn not_json(problem: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("not JSON: {problem}"))
}
