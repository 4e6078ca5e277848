//! Reading facts from a specification's text, as converted from its PDF.

use std::fs;

use diameter_dicts::Format;
use diameter_tests::shared;

use super::sources::{TRACE_CLAUSES, Text};
use super::{AvpKey, Fact, Facts, grammars, normalized, reused};

const TGPP: u32 = 10415;

/// The facts of each part of a specification.
pub(super) fn read(text: &Text) -> Vec<Facts> {
    let content = fs::read(shared::path(text.path)).unwrap();
    let content = String::from_utf8_lossy(&content);
    let raw: Vec<&str> =
        content.lines().map(without_page_header).filter(|it| !it.trim().is_empty()).collect();
    let lines: Vec<String> =
        raw.iter().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    // The table of contents has each heading too, and comes first.
    let start = |heading: &str| {
        let found =
            lines.iter().rposition(|line| line.starts_with(heading) && !line.contains("...."));
        found.unwrap_or_else(|| panic!("{} has no `{heading}`", text.name))
    };
    let starts: Vec<usize> =
        text.parts.iter().map(|part| start(part.0)).chain([lines.len()]).collect();
    let vendor = if text.name.starts_with("RFC") { 0 } else { TGPP };

    let parts = text.parts.iter().zip(starts.windows(2)).filter(|(part, _)| !part.1.is_empty());
    let read_part = |(part, ends): (&(&str, &'static [&'static str]), &[usize])| {
        let lines = &lines[ends[0]..ends[1]];
        let mut facts = values(lines, text.name == "32.422");
        if text.name != "32.422" {
            facts.extend((0..lines.len()).filter_map(|index| grammars::read(&lines[index..])));
            facts.extend(table_rows(lines, vendor));
            facts.extend(sentences(lines));
            facts.extend(result_codes(lines));
            facts.extend(reused::read(&raw[ends[0]..ends[1]], lines));
        }
        Facts { source: text.name, modules: part.1, facts }
    };
    parts.map(read_part).collect()
}

/// The conversion joins a page's header to the last line of the page before.
fn without_page_header(line: &str) -> &str {
    let is_rfc_margin = line.contains("[Page ") || line.starts_with("RFC ") && line.len() > 70;
    if is_rfc_margin || ["ETSI", "3GPP"].contains(&line.trim()) {
        return "";
    }
    if line.contains("ETSI TS 1") && (line.contains(" version ") || line.starts_with("ETSI")) {
        return "";
    }
    match line.rfind("Release ") {
        Some(start) if line[start..].contains("3GPP TS") && line.trim_end().ends_with(')') => {
            line[..start].trim_end().trim_end_matches("3GPP")
        }
        _ => line,
    }
}

fn format(word: &str) -> Option<Format> {
    let name = match normalized(word).as_str() {
        "diamident" | "diameterident" => "diameteridentity".to_owned(),
        "diamuri" => "diameteruri".to_owned(),
        "ipfiltrrule" => "ipfilterrule".to_owned(),
        "enumerate" => "enumerated".to_owned(),
        name => name.to_owned(),
    };
    use Format::*;
    let numbers =
        [Integer32, Integer64, Unsigned32, Unsigned64, Float32, Float64, Enumerated, Time];
    let texts = [Utf8String, DiameterIdentity, DiameterUri, IpFilterRule, QosFilterRule];
    let mut all = numbers.into_iter().chain(texts).chain([OctetString, Address, Grouped]);
    all.find(|format| normalized(format.name()) == name)
}

/// The rows of the tables of AVPs: a name, a code, perhaps a clause, a type, and the flags.
fn table_rows(lines: &[String], vendor: u32) -> Vec<Fact> {
    let mut facts = Vec::new();
    let mut table_vendor = vendor;
    for line in lines {
        if line.starts_with("Table ") && line.contains(':') {
            table_vendor = if line.contains("IETF") { 0 } else { vendor };
        }
        let spaced = line.replace('|', " | ");
        let words: Vec<&str> = spaced.split_whitespace().skip_while(|it| *it == "|").collect();
        // The tables of RFC 7155 have a name, a section, and the flags to set and not to set.
        if let [name, section, "|", "M", "|", "V", "|"] = words[..]
            && section.contains('.')
        {
            facts.push(Fact::Mandatory { avp: AvpKey::Name(name.to_owned()), is_set: true });
        }
        let Some(place) = words.iter().take(2).position(|word| word.parse::<u32>().is_ok()) else {
            continue;
        };
        let is_clause_or_use =
            |word: &&&str| word.starts_with(|it: char| it.is_ascii_digit()) || word.len() <= 2;
        let between = words[place + 1..].iter().take_while(is_clause_or_use).count();
        let rest = &words[place + 1 + between..];
        // TS 32.299 refers to TS 29.061 for the RADIUS attributes, and gives them all the M bit.
        if rest == ["refer", "[207]"] {
            let avp = AvpKey::Code { vendor, code: words[place].parse().unwrap() };
            facts.push(Fact::Mandatory { avp, is_set: true });
        }
        let Some(format) = rest.first().and_then(|word| format(word)).filter(|_| between > 0)
        else {
            continue;
        };
        // The first cell has the flags that must be set.
        let cell = rest[1..].join(" ").replace(" ,", ",").replace(", ", ",").replace(". ", ",");
        let must = match cell.strip_prefix('|') {
            Some(cells) => cells.split('|').next().unwrap().trim(),
            None => cell.split(' ').next().unwrap(),
        };
        let code = words[place].parse().unwrap();
        let name = words[..place].concat();
        // The tables of 3GPP also have AVPs of the IETF, where V is among the flags not to set.
        let is_of_ietf = !must.contains('V') || name.starts_with("OC-") || name == "DRMP";
        let avp = AvpKey::Code { vendor: if is_of_ietf { 0 } else { table_vendor }, code };
        let is_set = must.contains('M') && !(is_of_ietf && must.contains('V'));
        // An empty cell leaves the choice to the sender, or its flags are on another line.
        let is_decided = must.contains(['M', 'V']) || !name.is_empty() && cell.starts_with("| | V");
        if is_decided {
            facts.push(Fact::Mandatory { avp: avp.clone(), is_set });
        }
        facts.push(Fact::Definition { name, avp, format });
    }
    facts
}

/// Sentences such as "The Class AVP (AVP Code 25) is of type OctetString".
fn sentences(lines: &[String]) -> Vec<Fact> {
    let text = joined(lines);
    let words: Vec<&str> = text.split(' ').collect();
    let definition = |words: &[&str]| {
        let ["The", name, "AVP", rest @ ..] = words else { return None };
        let (code, rest) = match rest {
            ["(AVP", "Code" | "code", code, rest @ ..] => {
                (code.trim_end_matches(')').parse().ok(), rest)
            }
            _ => (None, rest),
        };
        let ["is", "of", "type", type_name, ..] = rest else { return None };
        let avp = AvpKey::Name((*name).to_owned());
        let name = (*name).to_owned();
        Some((Fact::Definition { name, avp, format: format(type_name)? }, code))
    };
    let mut facts = Vec::new();
    for (fact, code) in words.windows(10).filter_map(definition) {
        if let (Fact::Definition { avp, .. }, Some(code)) = (&fact, code) {
            facts.push(Fact::Code { avp: avp.clone(), code });
        }
        facts.push(fact);
    }
    facts
}

/// Lines as one, with the names that a line's end had split at a hyphen made whole.
fn joined(lines: &[String]) -> String {
    let with_space =
        |line: &String| if line.ends_with('-') { line.clone() } else { format!("{line} ") };
    lines.iter().map(with_space).collect()
}

/// The number of a clause, if the line is its heading.
fn clause(line: &str) -> Option<&str> {
    let mut words = line.split(' ');
    let number = words.next()?;
    let is_number = number.starts_with(|it: char| it.is_ascii_digit())
        && number.trim_end_matches('.').contains('.');
    let is_title = words
        .next()
        .is_none_or(|word| !word.starts_with(|it: char| it.is_lowercase() && !word.contains('-')));
    (is_number && is_title && words.count() < 10).then_some(number)
}

/// The values that each clause lists after saying that its AVP is Enumerated.
fn values(lines: &[String], is_trace: bool) -> Vec<Fact> {
    let mut facts = Vec::new();
    for lines in lines.chunk_by(|_, next| clause(next).is_none()) {
        let name = if is_trace {
            let found = TRACE_CLAUSES.iter().find(|it| Some(it.0) == clause(&lines[0]));
            found.map(|it| it.1.to_owned())
        } else {
            let opening = joined(&lines[..lines.len().min(4)]);
            let before = opening.split_once("is of type Enumerated").map(|it| it.0);
            let name = before.and_then(|it| it.rsplit_once("The ")?.1.split(" AVP").next());
            let name = name.and_then(|it| it.split(" (").next());
            name.map(str::to_owned)
        };
        let Some(name) = name else { continue };
        let avp = AvpKey::Name(name);
        let listed = lines[1..].iter().filter_map(|line| value(line));
        facts.extend(listed.map(|(name, value)| Fact::Value { avp: avp.clone(), name, value }));
    }
    facts
}

/// A line such as `ENABLED (2)`, `2 ENABLED` or `ENABLED 2`.
fn value(line: &str) -> Option<(String, u32)> {
    let line = line.trim_matches(['-', '•', ' ', ',', '.', ';', ':']);
    let (name, number) = if let Some(opened) = line.strip_suffix(')')
        && let Some(found) = opened.rsplit_once('(')
        && found.1.parse::<u32>().is_ok()
    {
        found
    } else if let Some((first, rest)) = line.split_once(' ')
        && first.parse::<u32>().is_ok()
    {
        (rest, first)
    } else {
        line.rsplit_once(' ')
            .filter(|(name, _)| !name.contains(char::is_lowercase) && !name.contains(' '))?
    };
    let is_short = name.split_whitespace().count() <= 6;
    is_short.then_some((name.trim().to_owned(), number.parse().ok()?))
}

/// Headings and list items such as `DIAMETER_ERROR_USER_UNKNOWN (5001)`.
fn result_codes(lines: &[String]) -> Vec<Fact> {
    let result_code = |line: &String| {
        let line = clause(line).map_or(line.as_str(), |number| &line[number.len()..]);
        let (name, value) = value(line)?;
        let is_name = name.starts_with("DIAMETER_") && !name.contains(char::is_lowercase);
        (is_name && (1000..6000).contains(&value)).then_some(Fact::ResultCode { name, value })
    };
    lines.iter().filter_map(result_code).collect()
}
