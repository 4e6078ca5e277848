//! What one line of pasted text holds, and the rows of dumps.

use super::plain;

/// What a line holds.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Line {
    /// A row of a dump, without its offset and its column of characters.
    Row { offset: u64, bytes: Vec<u8> },
    /// The `*` with which a dump leaves out rows that repeat the last.
    Repeat,
    /// Hex digits. Their count may be odd, where long lines are wrapped.
    Digits(String),
    /// Hex with a mistake in this word.
    Faulty(String),
    /// Wireshark's heading of data that it has put together from frames.
    Reassembled,
    /// A blank line, a comment, or a log's line without a message.
    Other,
}

/// What the earlier lines tell about the next one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Context {
    /// The offset of the next row, inside a dump.
    pub(super) next_offset: Option<u64>,
    pub(super) after_repeat: bool,
    /// Whether a message is partly read.
    pub(super) in_message: bool,
}

pub(super) fn parse(line: &str, context: Context) -> Line {
    // Pasting leaves no-break spaces, and joining files leaves byte-order marks.
    let line =
        line.replace(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}'), " ");
    let text = line.trim();
    if text == "*" && context.next_offset.is_some() {
        return Line::Repeat;
    }
    if text.starts_with(['#', ';']) || text.starts_with("//") {
        return Line::Other;
    }
    if text.starts_with("Reassembled ") && text.ends_with("bytes):") {
        return Line::Reassembled;
    }
    // A log puts its own words before each row: a time, a level and a few names.
    const MAX_PREFIX_WORDS: usize = 16;
    let has_words =
        |start: &usize| *start == 0 || !words(&text[..*start]).all(|word| is_hex(word.1));
    let mut starts = words(text).take(MAX_PREFIX_WORDS).map(|word| word.0).filter(has_words);
    starts.find_map(|start| row(&text[start..], start > 0, context)).unwrap_or_else(|| {
        match row_bytes(text) {
            RowBytes { bytes, has_characters: true, .. } => Line::Digits(hex::encode(bytes)),
            _ => plain::parse(text, context),
        }
    })
}

/// Returns each word with its offset in `text`.
fn words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let place = move |word: &str| word.as_ptr().addr() - text.as_ptr().addr();
    text.split(' ').filter(|word| !word.is_empty()).map(move |word| (place(word), word))
}

pub(super) fn is_hex(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub(super) fn without_prefix(word: &str) -> &str {
    word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")).unwrap_or(word)
}

fn row(text: &str, has_prefix: bool, context: Context) -> Option<Line> {
    let (label, rest) = text.split_once(' ').unwrap_or((text, ""));
    let digits = without_prefix(label.trim_matches(['[', ']', ':', '|']).trim_end_matches('h'));
    let is_marked = label.ends_with([':', ']', '|']);
    if !is_hex(digits) || digits.len() > 16 || digits.len() < 3 && (!is_marked || has_prefix) {
        return None;
    }
    // Most dumps count in hex, some in decimal, and `od` in octal.
    let readings = [16, 10, 8].map(|radix| u64::from_str_radix(digits, radix).ok());
    let expected = context.next_offset.filter(|next| readings.contains(&Some(*next)));
    let offset = expected.or(readings[0])?;
    let RowBytes { mut bytes, width, .. } = row_bytes(rest);
    // Without options, `hexdump` prints little-endian words, as does `od -x`.
    if label.len() == 7 && !is_marked && width == 4 {
        bytes.chunks_mut(2).for_each(<[u8]>::reverse);
    }
    let is_clearly_offset =
        is_marked || digits.len() == 7 || width == 2 && bytes.len() >= 8 && digits.len() <= 8;
    let is_row = match (expected, offset) {
        // `hexdump` and `od` end with the length alone.
        _ if bytes.is_empty() => {
            rest.is_empty() && !has_prefix && (expected.is_some() || context.after_repeat)
        }
        (Some(_), _) => true,
        (None, 0) if has_prefix => is_clearly_offset && bytes.len() >= 8,
        // An offset can look like the groups after it. It is one if they make a full row without it.
        (None, 0) => is_clearly_offset || !context.in_message && matches!(bytes.len(), 8 | 16 | 32),
        _ if has_prefix => context.after_repeat && is_clearly_offset,
        // A number and a colon may also start a log's line, and a first word may be a header's.
        _ => is_clearly_offset && width <= 8 && offset < 1 << 24,
    };
    is_row.then_some(Line::Row { offset, bytes })
}

/// The hex of a row, after its offset.
struct RowBytes {
    bytes: Vec<u8>,
    /// How many digits each group has.
    width: usize,
    /// Whether a column of characters shows the same bytes.
    has_characters: bool,
}

fn row_bytes(text: &str) -> RowBytes {
    let mut bytes = Vec::new();
    let mut width = 0;
    let mut end = 0;
    let mut before_gap = None;
    for (start, word) in words(text) {
        // The column of characters may itself look like hex.
        if (start - end >= 2 || bytes.len() > 4)
            && !bytes.is_empty()
            && shows_as_characters(&text[start..], &bytes)
        {
            return RowBytes { bytes, width, has_characters: true };
        }
        if start - end >= 3 && !bytes.is_empty() {
            before_gap.get_or_insert(bytes.len());
        }
        end = start + word.len();
        if matches!(word, "-" | "|") {
            continue;
        }
        // Some dumps join the halves of a row with a dash.
        let groups: Vec<&str> =
            word.trim_end_matches(',').split(['-', ':']).map(without_prefix).collect();
        let group_width = groups[0].len();
        match hex::decode(groups.concat()) {
            Ok(group) if !group.is_empty() && (width == 0 || group_width <= width) => {
                bytes.extend(group)
            }
            _ => {
                bytes.truncate(before_gap.unwrap_or(bytes.len()));
                break;
            }
        }
        width = width.max(group_width);
    }
    RowBytes { bytes, width, has_characters: false }
}

/// Whether `column` shows `bytes` as characters. It may have bars around it and a space in the
/// middle, and has lost the spaces at its ends.
fn shows_as_characters(column: &str, bytes: &[u8]) -> bool {
    if column.len() > 4 * bytes.len() + 3 {
        return false;
    }
    let shows = |column: &str, bytes: &[u8]| {
        let start = bytes.iter().take_while(|byte| **byte == b' ').count();
        let end =
            bytes.len() - bytes[start..].iter().rev().take_while(|byte| **byte == b' ').count();
        let column = column.trim();
        let bytes = &bytes[start..end];
        column.chars().count() == bytes.len()
            && column.chars().zip(bytes).all(|(shown, byte)| match byte {
                b'!'..=b'~' => shown == char::from(*byte),
                _ => !shown.is_ascii_alphanumeric(),
            })
    };
    let inner = column.strip_prefix(['|', '>']).and_then(|rest| rest.strip_suffix(['|', '<']));
    let spaced = bytes.split_at_checked(8).map(|(left, right)| [left, b" ", right].concat());
    [Some(column), inner].into_iter().flatten().any(|column| {
        // tcpdump and Wireshark's streams show a space as a dot.
        let dotted = |bytes: &[u8]| {
            bytes.iter().map(|byte| if *byte == b' ' { 0 } else { *byte }).collect::<Vec<_>>()
        };
        [Some(bytes), spaced.as_deref()]
            .into_iter()
            .flatten()
            .any(|bytes| shows(column, bytes) || shows(column, &dotted(bytes)))
    })
}
