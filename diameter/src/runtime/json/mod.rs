//! Messages as JSON, by AVP name, and back without loss.
//!
//! Needs the feature `json`.
//!
//! [`RuntimeDictionary::to_json`] and [`RuntimeDictionary::from_json`] convert untyped messages.
//! With the feature `serde`, this module gives typed messages the same form. The manual's page
//! `json.md` defines it.

mod node;
mod read_avps;
mod read_message;
mod scalar;
#[cfg(feature = "serde")]
mod typed;
mod write;

use std::fmt;

pub(crate) use node::Node;
#[cfg(feature = "serde")]
pub use typed::{Json, deserialize, serialize};

use super::dictionary::{Grammar, RuntimeAvp, RuntimeDictionary};
use crate::{Avp, DecodeOptions, Message};

/// The keys of an object of AVPs that are not AVPs, and the key of raw data.
const FLAGS: &str = "@flags";
const PADDING: &str = "@padding";
const ORDER: &str = "@order";
const REST: &str = "@rest";
const HEX: &str = "@hex";

const SESSION_ID: u64 = 263;

impl RuntimeDictionary {
    /// The message as one line of JSON, with the faults that [`check`](Self::check) finds.
    ///
    /// Needs the feature `json`.
    ///
    /// ```
    /// let dictionary = diameter::RuntimeDictionary::standard("base").unwrap();
    /// let text = r#"{"command": "DWR", "avps": {"Origin-Host": "a.example.com"}}"#;
    ///
    /// let messages = dictionary.from_json(text)?;
    /// assert_eq!(messages[0].header.command_code, 280);
    /// assert_eq!(dictionary.from_json(dictionary.to_json(&messages[0]))?, messages);
    /// # Ok::<(), diameter::json::JsonError>(())
    /// ```
    pub fn to_json(&self, message: &Message) -> String {
        let errors = self.check(message, &DecodeOptions::new());
        self.message_node(Vec::new(), message, &errors).to_string()
    }

    /// The messages of a JSON text: one object, several in a row, or an array of them. The text
    /// may be UTF-8 or UTF-16.
    ///
    /// Names and values must be right. Grammars are not checked, so a faulty message can be written.
    ///
    /// Needs the feature `json`.
    pub fn from_json(&self, text: impl AsRef<[u8]>) -> Result<Vec<Message>, JsonError> {
        let text = node::text(text.as_ref())?;
        let mut values = serde_json::Deserializer::from_str(&text).into_iter::<Node>();
        let (mut messages, mut line, mut counted) = (Vec::new(), 1, 0);
        loop {
            let start = text.len() - text[values.byte_offset()..].trim_start().len();
            line += text[counted..start].matches('\n').count();
            counted = start;
            let (nodes, listed) = match values.next() {
                None => return Ok(messages),
                Some(Err(error)) => return Err(JsonError::new(format!("not JSON: {error}"))),
                Some(Ok(Node::Array(nodes))) => (nodes, true),
                Some(Ok(node)) => (vec![node], false),
            };
            for (index, node) in nodes.iter().enumerate() {
                let place = Some(if listed { ("message", index + 1) } else { ("line", line) });
                let message = self.read_message(node, None);
                messages.push(message.map_err(|error| JsonError { place, ..error })?);
            }
        }
    }

    /// The AVP that a key stands for. The grammar's own comes first, as in decoding.
    fn member_named(&self, grammar: Option<&Grammar>, name: &str) -> Option<&RuntimeAvp> {
        let rules = grammar.into_iter().flat_map(|grammar| &grammar.rules);
        let mut listed = rules.map(|rule| &self.entries[rule.0]);
        listed.find(|entry| entry.name == name).or_else(|| self.avp(name))
    }
}

/// JSON that does not describe a message. It prints with the place and the path to the AVP.
#[derive(Clone, PartialEq, Eq)]
pub struct JsonError {
    /// Where the message starts.
    place: Option<(&'static str, usize)>,
    path: Vec<String>,
    problem: String,
}

impl JsonError {
    fn new(problem: impl fmt::Display) -> Self {
        Self { place: None, path: Vec::new(), problem: problem.to_string() }
    }

    fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        Self::new(match diameter_dicts::nearest(name, known) {
            Some(near) => format!("unknown {what} {name:?}; did you mean {near:?}?"),
            None => format!("unknown {what} {name:?}"),
        })
    }

    fn within(mut self, key: &str) -> Self {
        self.path.insert(0, key.escape_debug().to_string());
        self
    }
}

impl fmt::Display for JsonError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.place {
            Some((unit, number)) if number > 1 => write!(formatter, "{unit} {number}: ")?,
            _ => {}
        }
        if !self.path.is_empty() {
            write!(formatter, "{}: ", self.path.join("/"))?;
        }
        formatter.write_str(&self.problem)
    }
}

impl std::error::Error for JsonError {}

/// The key of an AVP by number: `#code` or `#code/vendor`.
fn numeric_key(avp: Avp<'_>) -> String {
    match avp.vendor() {
        Some(vendor) => format!("#{}/{vendor}", avp.code()),
        None => format!("#{}", avp.code()),
    }
}

fn parse_numeric_key(key: &str) -> Option<Avp<'static>> {
    let numbers = key.strip_prefix('#')?;
    Some(match numbers.split_once('/') {
        Some((code, vendor)) => Avp::new(code.parse().ok()?, &[]).with_vendor(vendor.parse().ok()?),
        None => Avp::new(numbers.parse().ok()?, &[]),
    })
}

debug_as_display!(JsonError);
