//! Finding files, the options, and files as people save them.

use std::fs;

use diameter::{DictionaryFile, RuntimeDictionary};
use tempfile::TempDir;

pub(crate) fn folder<N: AsRef<str>, T: AsRef<[u8]>>(files: &[(N, T)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name.as_ref());
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

fn main_of(folder: &TempDir) -> DictionaryFile {
    DictionaryFile::new(folder.path().join("main.dia"))
}

fn names(dictionary: &RuntimeDictionary) -> Vec<&str> {
    dictionary.avps().map(|avp| avp.name()).collect()
}

#[test]
fn every_way_to_save_a_file_gives_the_same_source() {
    let text = "; caf\u{E9} \u{A9}\n@name saved\n@id 1\n@inherits parent\n@messages\n\
                R ::= < Diameter Header: 9, REQ >\n  { A } ; one\n\
                S ::= < Diameter Header: 9 >\n  * [ AVP ]\n";
    let parent = "@name parent ; not the stem\n@avp_types\n  A 1 Time M\n";
    let forms: [fn(&str) -> Vec<u8>; 11] = [
        |text| text.into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{FEFF}{text}").into(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.replace(' ', "\u{A0}").chars().map(|latin1| latin1 as u8).collect(),
        |text| text.replace(' ', "\u{A0}").into(),
        |text| text.replace(' ', "\t").into(),
        |text| text.trim_end().into(),
    ];
    let sources = forms.map(|save| {
        let folder = folder(&[("main.dia", save(text)), ("other.dia", save(parent))]);
        fs::read_to_string(main_of(&folder).compile_to(folder.path()).unwrap()).unwrap()
    });
    assert!(sources[0].contains("pub a: ::diameter::Time"));
    for (index, source) in sources.iter().enumerate() {
        assert_eq!(*source, sources[0], "form {index}");
    }
}

#[test]
fn an_error_has_the_path_line_and_column_whatever_ends_the_lines() {
    for end in ["\n", "\r\n", "\r"] {
        let parent = format!("\u{FEFF}@avp_types{end}{end}  A 1 Tine M");
        let folder = folder(&[("main.dia", "@inherits parent"), ("parent.dia", &parent)]);
        let error = main_of(&folder).load().unwrap_err().to_string();
        assert!(error.contains("parent.dia:3:7\n"), "{error}");
        assert_eq!(error.matches("error: ").count(), 1);
    }
}

#[test]
fn lookup_goes_by_name_then_stem_and_beside_then_included_then_standard() {
    let files = [
        ("main.dia", "@inherits diameter_drmp"),
        ("any.dia", "@name diameter_drmp @avp_types Named 1 Time -"),
        ("diameter_drmp.dia", "@avp_types Stem 1 Time -"),
        ("first/diameter_drmp.dia", "@avp_types First 1 Time -"),
        ("second/x.DIA", "@name diameter_drmp @avp_types Second 1 Time -"),
    ];
    let folder = folder(&files);
    let file =
        main_of(&folder).include(folder.path().join("first")).include(folder.path().join("second"));
    for ((path, _), name) in files[1..].iter().zip(["Named", "Stem", "First", "Second"]) {
        assert_eq!(names(&file.load().unwrap()), [name]);
        fs::remove_file(folder.path().join(path)).unwrap();
    }
    assert_eq!(names(&file.load().unwrap()), ["DRMP"]);
}

#[test]
fn a_failed_lookup_says_where_it_looked() {
    let folder = folder(&[
        ("main.dia", "@inherits acme_avp @inherits common @inherits twin @inherits credit-control"),
        ("acme_avps.dia", ""),
        ("a.dia", "@name twin"),
        ("b.dia", "@name twin"),
    ]);
    let error = main_of(&folder).include("absent").load().unwrap_err().to_string();
    let beside = folder.path().canonicalize().unwrap();
    let looked = format!(
        "looked in `{}`, then in `absent` (no such folder), then among the standard dictionaries",
        beside.display()
    );
    for part in [
        &looked,
        "did you mean `acme_avps`?",
        "did you mean `diameter_credit_control`?",
        "give the inherits option `common/diameter_gen_base_rfc6733`",
        "have `@name twin`: a.dia, b.dia",
    ] {
        assert!(error.contains(part), "{part}\n{error}");
    }
    let error = DictionaryFile::new("absent.dia").load().unwrap_err().to_string();
    assert!(error.starts_with("error: cannot read `absent.dia`: "), "{error}");
}

#[test]
fn the_inherits_option_adds_drops_and_renames() {
    let folder = folder(&[
        ("main.dia", "@inherits a"),
        ("a.dia", "@avp_types A 1 Time -"),
        ("b.dia", "@avp_types B 2 Time -"),
        ("c.dia", "@inherits common @avp_types C 3 Grouped - @grouped C ::= <AVP Header: 3> [B]"),
    ]);
    let cases: [(&[&str], &[&str]); 6] = [
        (&[], &["A"]),
        (&["b"], &["A", "B"]),
        (&["-"], &[]),
        (&["-", "b"], &["B"]),
        (&["a/b"], &["B"]),
        // A rename reaches inherited files too.
        (&["a/c", "common/b"], &["C"]),
    ];
    for (changes, wanted) in cases {
        let file = changes.iter().fold(main_of(&folder), |file, change| file.inherits(*change));
        assert_eq!(names(&file.load().unwrap()), wanted, "{changes:?}");
    }
}

#[test]
fn the_name_and_prefix_options_replace_the_sections() {
    let text = "@name a @prefix b @avp_types G 1 Grouped - @grouped G ::= <AVP Header: 1>";
    let file = DictionaryFile::from_text(text);
    let folder = tempfile::tempdir().unwrap();
    let path = file.clone().name("c").prefix("d").compile_to(folder.path()).unwrap();
    assert_eq!(path, folder.path().join("c.rs"));
    assert!(fs::read_to_string(path).unwrap().contains("G as DG"));

    let error = file.clone().name("../c").compile_to(folder.path()).unwrap_err();
    assert!(error.to_string().contains("cannot be a file's name"));
    let error = file.codec("m", "not a path").compile_to(folder.path()).unwrap_err();
    assert!(error.to_string().contains("is not a Rust path"));
}

#[test]
fn an_inheritance_cycle_is_named() {
    let folder =
        folder(&[("main.dia", "@inherits a"), ("a.dia", "@inherits b"), ("b.dia", "@inherits a")]);
    let error = main_of(&folder).load().unwrap_err().to_string();
    assert!(error.starts_with("error: inheritance cycle: a -> b -> a\n"), "{error}");
    assert_eq!(error.matches("error: ").count(), 1);
}

#[test]
fn an_inherited_avp_vendor_id_is_honoured_with_a_warning() {
    let parent = "@vendor 1 V @avp_types A 1 Time V B 2 Time V @avp_vendor_id 2 B";
    for (more, vendor, warnings) in [("", 2, 1), ("@avp_vendor_id 3 B", 3, 0)] {
        let main = format!("@vendor 9 Other @inherits parent {more}");
        let folder = folder(&[("main.dia", main.as_str()), ("parent.dia", parent)]);
        let dictionary = main_of(&folder).load().unwrap();
        assert_eq!(dictionary.avp("A").unwrap().vendor(), Some(1));
        assert_eq!(dictionary.avp("B").unwrap().vendor(), Some(vendor));
        assert_eq!(dictionary.warnings().len(), warnings);
    }
}

#[test]
fn a_file_keeps_its_own_avp_when_a_standard_dictionary_has_one_of_that_name() {
    let own = "@avp_types Load-Value 7 Time -";
    for text in
        [format!("@inherits diameter_load {own}"), "@inherits diameter_load @inherits own".into()]
    {
        let folder = folder(&[("main.dia", text.as_str()), ("own.dia", own)]);
        let dictionary = main_of(&folder).load().unwrap();
        assert_eq!(dictionary.avp("Load-Value").unwrap().code(), 7);
        assert_eq!(dictionary.avp("Load-Type").unwrap().code(), 651);
        let warning =
            "not taken from `diameter_load`, since this file already has them: `Load-Value`";
        assert!(dictionary.warnings()[0].contains(warning), "{:?}", dictionary.warnings());
    }
    // Asked for by name, or from one of OTP's modules, it is still a mistake.
    for text in [
        format!("@inherits diameter_load Load-Value {own}"),
        "@inherits diameter_gen_base_rfc6733 @avp_types Class 7 Time -".into(),
    ] {
        let error = DictionaryFile::from_text(text).load().unwrap_err().to_string();
        assert!(error.contains("is defined here and also inherited"), "{error}");
    }
}
