//! Lines that are not rows of a dump: bare hex, hex in source code, and the lines of a log.

use super::line::{Context, Line, is_hex, without_prefix};
use crate::capture::framer::{Verdict, is_one_message, verdict};

pub(super) fn parse(text: &str, context: Context) -> Line {
    let text = without_comments(text).replace("\\x", " ");
    let text = text.replace(
        [',', ';', '=', '"', '\'', '\\', '{', '}', '[', ']', '(', ')', '<', '>', '|'],
        " ",
    );
    let line = Plain::new(&text);
    (line.bare_hex(context))
        .or_else(|| line.message())
        .or_else(|| line.continuation(context))
        .or_else(|| line.mistyped())
        .unwrap_or(Line::Other)
}

struct Plain<'a> {
    words: Vec<&'a str>,
    /// For each word, its digits if it is hex.
    digits: Vec<Option<String>>,
}

impl<'a> Plain<'a> {
    fn new(text: &'a str) -> Self {
        let words: Vec<&str> = text.split_whitespace().collect();
        Self { digits: words.iter().map(|word| digits(word, words.len() == 1)).collect(), words }
    }

    /// Reads a line that has nothing but hex.
    fn bare_hex(&self, context: Context) -> Option<Line> {
        let first = self.words.first().filter(|_| self.first_other(0).is_none())?;
        // A frame number or a length may stand before a message, and look like hex itself.
        let is_numbered = self.words.len() == 2 && first.len() <= 6 && is_message(&self.run(1));
        let run = self.run(0);
        let is_data =
            context.in_message || run.len() >= 8 || first.starts_with('0') || *first == "45";
        (is_data && !is_numbered).then_some(Line::Digits(run))
    }

    /// Reads a line in which a message starts after other words.
    fn message(&self) -> Option<Line> {
        let first = (0..self.words.len()).find(|first| self.starts_message(*first))?;
        let run = self.run(first);
        let claimed = 2 * usize::from_str_radix(&run[2..8], 16).unwrap_or(0);
        Some(match self.first_other(first) {
            Some(other) if run.len() < claimed && self.hex_words(other) > 1 => {
                Line::Faulty(self.words[other].to_owned())
            }
            _ => Line::Digits(run),
        })
    }

    /// Reads a log's line that continues a message after the log's own words.
    fn continuation(&self, context: Context) -> Option<Line> {
        let first = self.digits.iter().rposition(Option::is_none)? + 1;
        let run = self.run(first);
        let continues = context.in_message
            && context.next_offset.is_none()
            && run.len() >= 8
            && run.len().is_multiple_of(8)
            && self.digits[0].as_ref().is_none_or(|start| start.len() != self.words[first].len());
        continues.then_some(Line::Digits(run))
    }

    /// Recognises a line of hex with a typing mistake, in one long word or in one of many short ones.
    fn mistyped(&self) -> Option<Line> {
        let place = self.first_other(0)?;
        let word = self.words[place];
        let count = self.words.len();
        let hex = word.bytes().filter(|byte| byte.is_ascii_hexdigit() || *byte == b':').count();
        let is_long_hex = word.len() >= 32
            && 4 * hex >= 3 * word.len()
            && (place == 0 || word.starts_with("0100"));
        let is_one_of_many = count >= 8 && self.hex_words(0) + 1 == count;
        (is_long_hex || is_one_of_many).then(|| Line::Faulty(word.to_owned()))
    }

    fn starts_message(&self, first: usize) -> bool {
        let start: String = self.hex_from(first).flat_map(str::chars).take(256).collect();
        let bytes = hex::decode(&start[..start.len() & !1]).unwrap_or_default();
        self.words[first].len() > 1
            && (bytes.len() >= 16 && verdict(&bytes) != Verdict::No
                || self.digits[first].as_deref().is_some_and(is_message))
    }

    /// Returns the digits of each word from `first` to the next that is not hex.
    fn hex_from(&self, first: usize) -> impl Iterator<Item = &str> {
        self.digits[first..].iter().map_while(Option::as_deref)
    }

    fn run(&self, first: usize) -> String {
        self.hex_from(first).collect()
    }

    /// Returns the index of the first word from `first` on that is not hex.
    fn first_other(&self, first: usize) -> Option<usize> {
        (first..self.words.len()).find(|index| self.digits[*index].is_none())
    }

    /// Counts the words from `first` on that are hex.
    fn hex_words(&self, first: usize) -> usize {
        self.digits[first..].iter().flatten().count()
    }
}

fn is_message(digits: &str) -> bool {
    hex::decode(digits).is_ok_and(|bytes| is_one_message(&bytes))
}

/// Returns the digits of a word such as `0100`, `0x1`, `01:00:02` or `data:0100`.
fn digits(word: &str, is_alone: bool) -> Option<String> {
    let word = word.trim_matches([':', '-']);
    let parts: Vec<&str> = word.split([':', '-']).map(without_prefix).collect();
    match parts[..] {
        [one] if one.len() == 1 && word.len() == 3 && is_hex(one) => Some(format!("0{one}")),
        [one] if is_hex(one) && (is_alone || one.len() % 2 == 0) => Some(one.to_owned()),
        // The time of a log's line.
        [_, _, _] if !is_alone && word.len() == 8 => None,
        _ if parts
            .iter()
            .all(|part| is_hex(part) && part.len() == parts[0].len() && part.len() % 2 == 0) =>
        {
            Some(parts.concat())
        }
        [label, next, ..] if !is_hex(label) && is_hex(next) && word.len() > 40 => {
            digits(word.split_once([':', '-'])?.1, is_alone)
        }
        _ => None,
    }
}

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    let mut kept = parts.next().unwrap_or_default().to_owned();
    kept.extend(parts.filter_map(|part| Some(part.split_once("*/")?.1)));
    let end = [" #", " //"].iter().filter_map(|mark| kept.find(mark)).min();
    // A comment must follow hex. In a log's line, a message can come after these marks.
    match end {
        Some(end)
            if kept[..end]
                .split([' ', ',', ':'])
                .map(without_prefix)
                .all(|word| word.is_empty() || is_hex(word)) =>
        {
            kept[..end].to_owned()
        }
        _ => kept,
    }
}
