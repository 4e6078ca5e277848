//! What the tables of reused AVPs say of the M bit.

use std::ops::RangeInclusive;

use super::{AvpKey, Fact, normalized};

/// Reads each such table. `raw` has the lines with their indentation, and `lines` without.
pub(super) fn read(raw: &[&str], lines: &[String]) -> Vec<Fact> {
    let is_caption = |line: &String| line.starts_with("Table ") && line.contains(": ");
    let is_note = |line: &String| line.starts_with("NOTE 1") || line.starts_with("NOTE:");
    let mut facts = Vec::new();
    for start in 0..lines.len() {
        if !is_caption(&lines[start]) || !lines[start].contains("re-used") {
            continue;
        }
        let rest = &lines[start + 1..];
        let Some(length) = rest.iter().position(|line| is_caption(line) || is_note(line)) else {
            continue;
        };
        let table = Table {
            introduction: lines[start.saturating_sub(8)..start].join(" "),
            lines: &rest[..length],
            rows: rows(&raw[start + 1..][..length]),
            notes: &rest[length..rest.len().min(length + 25)],
        };
        facts.extend(table.column().into_iter().chain(table.descriptions()).chain(table.notes()));
    }
    facts
}

struct Table<'a> {
    introduction: String,
    lines: &'a [String],
    rows: Vec<Row>,
    notes: &'a [String],
}

/// An AVP's name, and the lines over which it is split.
struct Row {
    name: String,
    lines: RangeInclusive<usize>,
}

impl Row {
    fn key(&self) -> AvpKey {
        AvpKey::Name(self.name.clone())
    }

    fn mandatory(&self, is_set: bool) -> Fact {
        Fact::Mandatory { avp: self.key(), is_set }
    }
}

impl Table<'_> {
    /// The column "M-bit", whose words are each at the end of a line, and level with the name.
    fn column(&self) -> Vec<Fact> {
        let mut facts = Vec::new();
        let mut opened = None;
        for (index, line) in self.lines.iter().enumerate() {
            if line.contains("Must") {
                opened = Some((index, true));
            }
            let Some((first, is_set)) = &mut opened else { continue };
            *is_set &= !line.ends_with("not") && !line.ends_with("not set");
            if line.ends_with("set") {
                let distance =
                    |row: &&Row| (row.lines.start() + row.lines.end()).abs_diff(*first + index);
                facts.extend(
                    self.rows.iter().min_by_key(distance).map(|row| row.mandatory(*is_set)),
                );
                opened = None;
            }
        }
        facts
    }

    /// A description that clears the M bit, and the rule that sets it on other RADIUS attributes.
    fn descriptions(&self) -> Vec<Fact> {
        let says_cleared = |index: &usize| {
            let line = normalized(&self.lines[*index]);
            let next = self.lines.get(index + 1).map(|it| normalized(it)).unwrap_or_default();
            let is_quoted = self.lines[*index].contains(['"', '\'', '‘']);
            is_quoted && line.contains("them") && (line + &next).contains("cleared")
        };
        let cleared: Vec<&Row> =
            (0..self.lines.len()).filter(says_cleared).filter_map(|it| self.row_of(it)).collect();
        let is_translated = |row: &&Row| {
            let is_radius = row.name.starts_with("3GPP-") || row.name == "TWAN-Identifier";
            is_radius
                && self.introduction.contains("VSAs")
                && cleared.iter().all(|it| it.name != row.name)
        };
        let set = self.rows.iter().filter(is_translated).map(|row| row.mandatory(true));
        cleared.iter().map(|row| row.mandatory(false)).chain(set).collect()
    }

    /// A note that clears the M bit inside the groups that refer to it.
    fn notes(&self) -> Vec<Fact> {
        let note =
            self.notes.iter().find(|line| line.contains("AVPs included within this grouped"));
        let Some((number, _)) = note.and_then(|note| note.split_once(':')) else {
            return Vec::new();
        };
        let referring = (0..self.lines.len()).filter(|index| self.lines[*index].contains(number));
        let rows = referring.filter_map(|index| self.row_of(index));
        rows.map(|row| Fact::MembersNotMandatory { avp: row.key() }).collect()
    }

    /// The row to which a line of a description belongs. A description never ends above its name.
    fn row_of(&self, index: usize) -> Option<&Row> {
        self.rows.iter().rfind(|row| *row.lines.start() <= index)
    }
}

fn rows(raw: &[&str]) -> Vec<Row> {
    let mut rows: Vec<Row> = Vec::new();
    for (index, line) in raw.iter().enumerate() {
        let word = line.split_whitespace().next().unwrap();
        let indent = line.len() - line.trim_start().len();
        // Some tables are centred on the page, and there a hyphen tells a name from other text.
        let is_in_column =
            indent <= 9 || indent <= 20 && (word.contains('-') || word == "DRMP" || word == "Load");
        let is_other = ["3GPP", "IETF", "Attribute", "ETSI"].contains(&word)
            || !word.starts_with(char::is_alphanumeric)
            || word.contains('.')
            || !word.contains(char::is_alphabetic);
        if !is_in_column || is_other {
            continue;
        }
        match rows.last_mut() {
            Some(last) if last.name.ends_with('-') => {
                last.name.push_str(word);
                last.lines = *last.lines.start()..=index;
            }
            _ => rows.push(Row { name: word.to_owned(), lines: index..=index }),
        }
    }
    rows
}
