//! Messages as JSON, by AVP name, and back without loss.
//!
//! Needs the feature `json`.
//!
//! [`RuntimeDictionary::to_json`] and [`RuntimeDictionary::from_json`] convert untyped messages,
//! and [`RuntimeDictionary::read_json`] reads them from a stream.
//! With the feature `serde`, this module gives typed messages the same form. The manual's page
//! `json.md` defines it.

mod characters;
mod error;
mod known_octets;
mod node;
mod read_avps;
mod read_message;
mod reader;
mod scalar;
mod strict;
#[cfg(feature = "serde")]
mod typed;
mod write;

use std::io::Read;

pub use error::JsonError;
pub(crate) use node::Node;
pub use reader::{JsonMessage, JsonReader};
#[cfg(feature = "serde")]
pub use typed::{Json, deserialize, serialize};

use super::dictionary::{Grammar, RuntimeAvp, RuntimeDictionary};
use crate::{Avp, DecodeOptions, Findings, Message};

// The keys that may stand among AVPs, and say how those are laid out on the wire.
const FLAGS: &str = "@flags";
const PADDING: &str = "@padding";
const ORDER: &str = "@order";
const REST: &str = "@rest";

/// The one key of an object that gives the data of an AVP as hex.
const HEX: &str = "@hex";

/// The [`Avp::key`] of Session-Id, which is the first AVP of a message.
const SESSION_ID: u64 = 263;

/// The version of the JSON form, which is the value of a message's key `format`.
#[derive(Clone, Copy)]
enum JsonFormat {
    /// The text of any OctetString stands for its characters. AVPs have the flags of their
    /// definitions in every application, and their former types.
    V1 = 1,
    /// The text of an OctetString with a known form stands for an address, a number and so on.
    /// AVPs have the flags of the message's application.
    V2 = 2,
}

impl RuntimeDictionary {
    /// Prints a message as one line of JSON, with the faults that [`check`](Self::check) finds.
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
        self.to_json_with(message, &Findings { errors, ..Findings::default() })
    }

    /// The message as one line of JSON, with what [`examine`](Self::examine) found as its `errors`
    /// and `warnings`.
    ///
    /// Needs the feature `json`.
    pub fn to_json_with(&self, message: &Message, findings: &Findings) -> String {
        self.message_node(Vec::new(), message, findings).to_string()
    }

    /// Reads all the messages of a JSON text: one object, several in a row, or an array of them.
    /// The text may be UTF-8 or UTF-16, and may have comments and trailing commas.
    ///
    /// Grammars are not checked, so a faulty message can be written. To get warnings about
    /// doubtful values as well, use [`read_json`](Self::read_json).
    ///
    /// Needs the feature `json`.
    ///
    /// # Errors
    ///
    /// Fails if the text is not JSON, or at the first unknown name or wrong value.
    pub fn from_json(&self, text: impl AsRef<[u8]>) -> Result<Vec<Message>, JsonError> {
        self.read_json(text.as_ref()).map(|read| Ok(read?.message)).collect()
    }

    /// Reads the messages of a stream of JSON one at a time, each with its warnings. It takes
    /// the same text as [`from_json`](Self::from_json), and buffers `input` itself.
    ///
    /// Needs the feature `json`.
    ///
    /// ```
    /// let dictionary = diameter::RuntimeDictionary::standard("nas").unwrap();
    /// let text = r#"{"command": "AAR", "avps": {"Framed-IP-Address": "0xc00002"}}"#;
    ///
    /// let read = dictionary.read_json(text.as_bytes()).next().unwrap()?;
    /// assert_eq!(read.message.header.command_code, 265);
    /// assert_eq!(read.warnings[0].to_string(), "Framed-IP-Address: the data has 3 bytes, not 4");
    /// # Ok::<(), diameter::json::JsonError>(())
    /// ```
    pub fn read_json<R: Read>(&self, input: R) -> JsonReader<'_, R> {
        JsonReader::new(self, input)
    }

    /// The AVP of that name. A member of `grammar` wins over others, as it does in decoding.
    fn member_named(&self, grammar: Option<&Grammar>, name: &str) -> Option<&RuntimeAvp> {
        let rules = grammar.into_iter().flat_map(|grammar| &grammar.rules);
        let mut listed = rules.map(|rule| &self.entries[rule.entry]);
        listed.find(|entry| entry.name == name).or_else(|| self.avp(name))
    }
}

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
