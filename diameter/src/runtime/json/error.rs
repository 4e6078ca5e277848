//! What is wrong with the JSON of a message, and where.

use std::fmt;

/// JSON that does not describe a message, or a warning about one of its values. It prints with
/// the place of the message and the path to the AVP.
#[derive(Clone, PartialEq, Eq)]
pub struct JsonError {
    place: Option<Place>,
    path: Vec<String>,
    pub(super) problem: String,
}

/// Where a message starts. Both numbers count from 1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Line(usize),
    /// An element of an array of messages.
    Element(usize),
}

impl JsonError {
    pub(super) fn new(problem: impl fmt::Display) -> Self {
        Self { place: None, path: Vec::new(), problem: problem.to_string() }
    }

    /// The error for a name that is not among the `known` ones. It suggests the nearest of them.
    pub(super) fn unknown<'a>(
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        Self::new(match diameter_dicts::nearest(name, known) {
            Some(near) => format!("unknown {what} {name:?}; did you mean {near:?}?"),
            None => format!("unknown {what} {name:?}"),
        })
    }

    /// Puts `key` at the front of the path.
    pub(super) fn within(mut self, key: &str) -> Self {
        self.path.insert(0, key.escape_debug().to_string());
        self
    }

    pub(super) fn at(self, place: Place) -> Self {
        Self { place: Some(place), ..self }
    }
}

impl fmt::Display for JsonError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Most files hold one message, so the place of the first is left out.
        match self.place {
            Some(Place::Line(line @ 2..)) => write!(formatter, "line {line}: ")?,
            Some(Place::Element(number @ 2..)) => write!(formatter, "message {number}: ")?,
            _ => {}
        }
        if !self.path.is_empty() {
            write!(formatter, "{}: ", self.path.join("/"))?;
        }
        formatter.write_str(&self.problem)
    }
}

impl std::error::Error for JsonError {}

debug_as_display!(JsonError);
