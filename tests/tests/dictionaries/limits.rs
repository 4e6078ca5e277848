//! Odd and huge input. At these sizes, quadratic work would take minutes.

use diameter::DictionaryFile;

use crate::files::folder;

const MANY: usize = 10_000;

fn many(line: impl Fn(usize) -> String) -> String {
    (0..MANY).map(|index| line(index) + "\n").collect()
}

/// The errors of a file that may inherit `parent`, which has `MANY` AVPs and groups.
fn errors(text: &str) -> String {
    let parent = match text.contains("parent") {
        true => many(|n| {
            format!(
                "@avp_types Plain-{n} {n} Time V Group-{n} {n} Grouped - \
                 @grouped Group-{n} ::= <AVP Header: {n}> [Plain-{n}]"
            )
        }),
        false => String::new(),
    };
    let folder = folder(&[("main.dia", text), ("parent.dia", &(parent + "@vendor 1 V"))]);
    let outcome = DictionaryFile::new(folder.path().join("main.dia")).load();
    outcome.err().map(|error| error.to_string()).unwrap_or_default()
}

#[test]
fn large_sound_files_compile() {
    let text = many(|n| format!("@inherits parent Plain-{n} Group-{n} @avp_vendor_id 2 Plain-{n}"));
    assert_eq!(errors(&text), "");
}

#[test]
#[ignore = "slow in a debug build"]
fn a_flood_of_mistakes_is_cut_short() {
    let cases = [
        many(|n| format!("@inherits parent Plane-{n} @inherits parent")),
        many(|n| format!("@inherits absent-{n}")),
        many(|n| format!("@avp_types Known-{n} {n} Time - @grouped Group-{n} ::= <AVP Header: 1>")),
        many(|n| {
            format!("@avp_types G{n} {n} Grouped - @grouped G{n} ::= <AVP Header: {n}> {{G{n}}}")
        }),
        many(|n| format!("@avp_types Known-{n} {n} Time - @enum Knwon-{n}")),
        "@avp_types A 1 Time - ".repeat(MANY),
        "@".repeat(MANY),
    ];
    for text in cases {
        let errors = errors(&text);
        assert!(errors.ends_with("more errors are not shown"), "{}", &text[..80]);
        assert!(errors.len() < 100_000, "{}: {} bytes", &text[..80], errors.len());
    }
}

#[test]
fn a_huge_word_gives_a_short_error() {
    let word = "A".repeat(1 << 18);
    let digits = "9".repeat(1 << 18);
    for text in [word.clone(), format!("@id {digits}"), format!("@enum {word}"), format!("@{word}")]
    {
        assert!((1..2000).contains(&errors(&text).len()), "{}", &text[..20]);
    }
}

#[test]
fn control_characters_are_not_printed() {
    for text in ["@enum '\u{1B}[2J'", "@inherits '\u{1B}[2J'", "@avp_types '\u{1B}' 1 Grouped -"] {
        let errors = errors(text);
        assert!(!errors.is_empty() && !errors.contains('\u{1B}'), "{errors:?}");
    }
}

#[test]
fn a_file_may_have_16_mib() {
    let comment = ";".repeat(16 << 20);
    assert_eq!(errors(&comment), "");
    assert!(errors(&(comment + ";")).contains("larger than the limit of 16 MiB"));
}

#[test]
fn inheritance_may_be_32_deep() {
    // Each inherits all that follow, so a walk that forgot what it had seen would not end.
    let inherits = |n| (n + 1..34).map(|next| format!("@inherits d{next} ")).collect::<String>();
    let files: Vec<_> = (0..34).map(|n| (format!("d{n}.dia"), inherits(n))).collect();
    let folder = folder(&files);
    DictionaryFile::new(folder.path().join("d1.dia")).compile_to(folder.path()).unwrap();
    let error = DictionaryFile::new(folder.path().join("d0.dia")).load().unwrap_err();
    assert!(error.to_string().contains("inheritance is more than 32 files deep"));
}

#[test]
fn required_groups_may_nest_as_deep_as_a_decoder_reads() {
    let chain = |depth: usize, (open, close)| {
        let group = |n| {
            let member = n + 1;
            format!(
                "@avp_types G{n} {n} Grouped - @grouped G{n} ::= <AVP Header: {n}> {open}G{member}{close}\n"
            )
        };
        (0..depth).map(group).collect::<String>() + &format!("@avp_types G{depth} {depth} Time -")
    };
    assert_eq!(errors(&chain(32, ('{', '}'))), "");
    assert!(errors(&chain(33, ('{', '}'))).contains("`G0` requires groups more than 32 deep"));
    assert_eq!(errors(&chain(MANY, ('[', ']'))), "");
}

#[test]
fn no_damage_to_a_file_panics() {
    let sound = std::fs::read(crate::fixture("dia/wild.dia")).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("damaged.dia");
    let mut accepted = 0;
    for _ in 0..300 {
        let mut bytes = sound.clone();
        let place = random.usize(..bytes.len());
        match random.u8(..4) {
            0 => bytes.truncate(place),
            1 => bytes[place] = random.u8(..),
            2 => bytes[place] = random.choice(*b"@'<>{}[]*:,;-_09aZ \n").unwrap(),
            _ => bytes[place..].fill_with(|| random.u8(..)),
        }
        std::fs::write(&path, bytes).unwrap();
        match DictionaryFile::new(&path).include(crate::fixture("dia")).load() {
            Ok(_) => accepted += 1,
            Err(error) => assert!(error.to_string().contains("damaged.dia:"), "{error}"),
        }
    }
    assert!((1..300).contains(&accepted));
}
