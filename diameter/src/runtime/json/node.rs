//! A JSON value that keeps the order of keys, and keys that repeat, which `serde_json::Value` does not.

use std::fmt::{self, Write};

use serde::de::value::MapDeserializer;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};
use serde::{Serialize, Serializer};

use super::JsonError;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    Null,
    Bool(bool),
    Integer(i128),
    Float(f64),
    Text(String),
    Array(Vec<Node>),
    Object(Vec<(String, Node)>),
}

impl Node {
    pub(crate) fn text(text: impl fmt::Display) -> Self {
        Self::Text(text.to_string())
    }

    pub(crate) fn count(count: usize) -> Self {
        Self::Integer(count as i128)
    }

    pub(super) fn object<'a>(members: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        Self::Object(members.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
    }

    /// The value of a key of this object, unless it is absent or `null`.
    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        let Self::Object(members) = self else { return None };
        let (_, value) = members.iter().find(|(name, _)| name == key)?;
        (*value != Self::Null).then_some(value)
    }

    /// Whether this is an object with that key, even if its value is `null`.
    pub(super) fn has_key(&self, key: &str) -> bool {
        matches!(self, Self::Object(members) if members.iter().any(|(name, _)| name == key))
    }

    /// The elements of an array, nothing for `null`, or else the value alone.
    pub(super) fn each(&self) -> &[Self] {
        match self {
            Self::Null => &[],
            Self::Array(elements) => elements,
            single => std::slice::from_ref(single),
        }
    }

    /// The error for finding this value where another was `expected`.
    pub(super) fn is_not(&self, expected: impl fmt::Display) -> JsonError {
        JsonError::new(match self {
            Self::Array(_) => format!("expected {expected}, found an array"),
            Self::Object(_) => format!("expected {expected}, found an object"),
            _ => format!("expected {expected}, found {self}"),
        })
    }
}

/// Prints compact JSON. Characters that control a terminal or the direction of text are escaped.
impl fmt::Display for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = serde_json::to_string(self).map_err(|_| fmt::Error)?;
        if text.is_ascii() && !text.contains('\x7F') {
            return formatter.write_str(&text);
        }
        text.chars().try_for_each(|character| match character {
            '\x7F'..='\u{9F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
                write!(formatter, "\\u{:04x}", u32::from(character))
            }
            _ => formatter.write_char(character),
        })
    }
}

impl Serialize for Node {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Integer(value) => match u64::try_from(*value) {
                Ok(value) => serializer.serialize_u64(value),
                Err(_) => serializer.serialize_i64(*value as i64),
            },
            Self::Float(value) => serializer.serialize_f64(*value),
            Self::Text(text) => serializer.serialize_str(text),
            Self::Array(elements) => serializer.collect_seq(elements),
            Self::Object(members) => {
                serializer.collect_map(members.iter().map(|(key, value)| (key, value)))
            }
        }
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node, E> {
        Ok(Node::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(Node::Integer(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(Node::Integer(value.into()))
    }

    /// Without `arbitrary_precision`, `serde_json` reads an integer beyond 64 bits as a float.
    /// The result is the same with it.
    fn visit_i128<E>(self, value: i128) -> Result<Node, E> {
        Ok(i64::try_from(value).map_or(Node::Float(value as f64), |_| Node::Integer(value)))
    }

    fn visit_u128<E>(self, value: u128) -> Result<Node, E> {
        Ok(u64::try_from(value)
            .map_or(Node::Float(value as f64), |value| Node::Integer(value.into())))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(Node::Float(value))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::text(text))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Node, A::Error> {
        let elements = std::iter::from_fn(|| access.next_element().transpose());
        elements.collect::<Result<_, _>>().map(Node::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Node, A::Error> {
        let members = std::iter::from_fn(|| access.next_entry().transpose());
        let members: Vec<(String, Node)> = members.collect::<Result<_, _>>()?;
        match &members[..] {
            [(key, Node::Text(digits))] if is_number(key, digits) => {
                let number = digits.parse().ok().filter(|number: &f64| number.is_finite());
                number.map(Node::Float).ok_or_else(|| de::Error::custom("number out of range"))
            }
            _ => Ok(Node::Object(members)),
        }
    }
}

/// Whether a map with this one entry stands for a number.
///
/// Any crate in a build can turn on the `arbitrary_precision` feature of `serde_json`, which then
/// presents each number other than a 64-bit integer as a map from a private key to its digits.
/// `serde_json::Number` knows that key.
fn is_number(key: &str, digits: &str) -> bool {
    let map = MapDeserializer::<_, de::value::Error>::new([(key, digits)].into_iter());
    key.starts_with('$') && serde_json::Number::deserialize(map).is_ok()
}
