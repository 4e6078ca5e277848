//! Reading messages from a stream of JSON, one at a time.

use std::fmt;
use std::io::{self, Read};
use std::iter::FusedIterator;

use serde::Deserialize;

use super::error::Place;
use super::strict::{Position, StrictJson};
use super::{JsonError, Node};
use crate::{Message, RuntimeDictionary};

/// An iterator over the messages in a stream of JSON, from [`RuntimeDictionary::read_json`].
///
/// It holds one message at a time, and ends after its first error.
pub struct JsonReader<'a, R> {
    dictionary: &'a RuntimeDictionary,
    text: StrictJson<R>,
    /// Inside an array of messages, the number of them that have been read.
    read_in_array: Option<usize>,
    has_ended: bool,
}

/// A message that a [`JsonReader`] has read, with the warnings about its values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JsonMessage {
    /// The message.
    pub message: Message,
    /// The values that may not be what the writer meant, such as a Framed-IP-Address of three
    /// octets. Each prints with its place and the path to its AVP.
    pub warnings: Vec<JsonError>,
}

impl<'a, R: Read> JsonReader<'a, R> {
    pub(super) fn new(dictionary: &'a RuntimeDictionary, input: R) -> Self {
        Self { dictionary, text: StrictJson::new(input), read_in_array: None, has_ended: false }
    }

    fn read_message(&mut self) -> Result<Option<JsonMessage>, JsonError> {
        let Some(place) = self.find_message()? else { return Ok(None) };
        let start = self.text.position();
        let node = Node::deserialize(&mut serde_json::Deserializer::from_reader(&mut self.text))
            .map_err(|error| syntax_error(error, start))?;
        let mut read =
            self.dictionary.read_message(&node, None).map_err(|error| error.at(place))?;
        read.warnings = read.warnings.into_iter().map(|warning| warning.at(place)).collect();
        Ok(Some(read))
    }

    /// Moves to the start of the next message. The brackets and commas of an array of messages
    /// are read here, since `serde_json` would read the whole array at once.
    fn find_message(&mut self) -> Result<Option<Place>, JsonError> {
        loop {
            let token = self.text.peek_token().map_err(unreadable)?;
            let Position { line, column } = self.text.position();
            match (self.read_in_array, token) {
                (None, None) => return Ok(None),
                (None, Some(b'[')) => self.read_in_array = Some(0),
                (None, Some(_)) => return Ok(Some(Place::Line(line))),
                (Some(_), Some(b']')) => self.read_in_array = None,
                (Some(count @ 0), Some(_)) | (Some(count), Some(b',')) => {
                    if count > 0 {
                        self.text.advance();
                    }
                    self.read_in_array = Some(count + 1);
                    return Ok(Some(Place::Element(count + 1)));
                }
                (Some(_), Some(_)) => {
                    return Err(not_json("expected `,` or `]`", line, column + 1));
                }
                (Some(_), None) => return Err(not_json("EOF while parsing a list", line, column)),
            }
            self.text.advance();
        }
    }
}

impl<R: Read> Iterator for JsonReader<'_, R> {
    type Item = Result<JsonMessage, JsonError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let item = self.read_message().transpose();
        self.has_ended = !matches!(item, Some(Ok(_)));
        item
    }
}

impl<R: Read> FusedIterator for JsonReader<'_, R> {}

impl<R: Read> fmt::Debug for JsonReader<'_, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.text.position().line;
        formatter.debug_struct("JsonReader").field("line", &line).finish_non_exhaustive()
    }
}

/// `serde_json` counts lines and columns from `start`, where the message begins.
fn syntax_error(error: serde_json::Error, start: Position) -> JsonError {
    if error.is_io() {
        return unreadable(error.into());
    }
    let text = error.to_string();
    let problem = text.rsplit_once(" at line ").map_or(text.as_str(), |(problem, _)| problem);
    match error.line() {
        0 | 1 => not_json(problem, start.line, start.column + error.column()),
        line => not_json(problem, start.line + line - 1, error.column()),
    }
}

fn not_json(problem: &str, line: usize, column: usize) -> JsonError {
    JsonError::new(format!("not JSON: {problem} at line {line} column {column}"))
}

fn unreadable(error: io::Error) -> JsonError {
    match error.kind() {
        io::ErrorKind::InvalidData => JsonError::new(error),
        _ => JsonError::new(format!("cannot read the input: {error}")),
    }
}
