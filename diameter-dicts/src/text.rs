//! Text files as people save them.

/// Decodes a file into text with `\n` line ends.
///
/// UTF-16 and UTF-32 are known by their byte-order mark, or else by where the zero bytes of ASCII
/// characters fall. Anything else is UTF-8, in which a stray byte counts as Latin-1.
pub fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    };
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    if !text.contains('\r') {
        return text.to_owned();
    }
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect(characters, rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest)
}

/// Damage stays visible, so that the reader of the text can point at it.
fn collect(characters: impl Iterator<Item = Option<char>>, rest: &[u8]) -> String {
    characters
        .chain(rest.first().map(|_| None))
        .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "@id 4 ; caf\u{E9}\n@name x\n";
        let marked = format!("\u{FEFF}{text}");
        for source in [text, &marked] {
            let forms: [Vec<u8>; 5] = [
                source.bytes().collect(),
                source.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                source.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                source.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                source.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for form in forms {
                assert_eq!(decode(&form), text);
            }
        }
        assert_eq!(decode(b"@id 4 ; caf\xE9\r\n@name x\r\x1A"), text);
    }

    #[test]
    fn half_a_character_stays_visible() {
        assert_eq!(decode(b"\xFF\xFEa\0b"), "a\u{FFFD}");
    }
}
