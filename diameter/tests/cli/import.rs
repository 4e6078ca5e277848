//! `import`.

use std::collections::HashSet;

use diameter::{DictionaryFile, Value, wireshark};

use crate::support::{diameterc, saved_forms, write};

const ACME: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<vendor vendor-id="Acme" code="32473" name="Acme">
  <typedefn type-name="Count" type-parent="Unsigned32"/>
  <avp name="Tier" code="1" vendor-id="Acme" mandatory="must" vendor-bit="must">
    <type type-name="Enumerated"/>
    <enum name="Gold &amp; more" code="1"/> <enum name="Spare" code="2"/> <enum name="Spare" code="-1"/>
  </avp>
  <avp name="Odd name" code="2" vendor-id="Acme"><type type-name="Count"/><enum name="code" code="0"/></avp>
  <avp name="Again" code="2" vendor-id="Acme"><type type-name="Time"/></avp>
  <avp name="Tier" code="300" vendor-id="TGPP"><type type-name="IPAddress"/></avp>
  <avp name="Lost" code="4" vendor-id="Nobody"><type type-name="Time"/></avp>
  <avp name="Plan" code="5" vendor-id="Acme">
    <grouped><gavp name="Tier"/><gavp name="Rating-Group"/><gavp name="Plan"/><gavp name="Absent"/></grouped>
  </avp>
</vendor>
<application id="16777999" name="Acme"><command name="Quota" code="9001"/></application>
"#;

#[test]
fn a_vendors_file_converts_and_its_losses_are_reported() {
    let folder = tempfile::tempdir().unwrap();
    let xml = write(&folder, "Acme.xml", ACME);
    let run = diameterc(&["import", "-o", folder.path().to_str().unwrap(), &xml], "").succeeds();
    for note in [
        "Acme.xml:9: AVP `Again` is left out",
        "`Nobody`",
        "`Absent`",
        "`Odd-name`",
        "`Spare`",
        "command 9001",
    ] {
        assert!(run.err.contains(note), "{}", run.err);
    }
    let dia = folder.path().join("acme.dia");
    assert_eq!(
        diameterc(&["avps", dia.to_str().unwrap()], "").succeeds().out.replace('\t', " "),
        "name code vendor_id type flags
Odd-name 2 32473 Unsigned32 V
Plan 5 32473 Grouped V
Rating-Group 432 - Unsigned32 M
Tier 1 32473 Enumerated VM
Tier-300 300 10415 Address V
"
    );
    let dictionary = DictionaryFile::new(&dia).load().unwrap();
    let name = |value| dictionary.avp("Tier").unwrap().value_name(&Value::Enumerated(value));
    assert_eq!([name(1), name(-1)], [Some("Gold & more"), Some("Spare_4294967295")]);
    for form in saved_forms(ACME) {
        let imported = wireshark::import(write(&folder, "Acme.xml", form)).unwrap();
        assert_eq!(imported.text, std::fs::read_to_string(&dia).unwrap());
    }
}

#[test]
#[cfg(unix)]
fn nothing_outside_the_folder_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let definition =
        |name| format!(r#"<avp name="{name}" code="7000"><type type-name="Time"/></avp>"#);
    let outside = write(&folder, "outside.xml", definition("Secret"));
    write(&folder, "in/part.xml", definition("Inner") + "&part;");
    for link in ["in/link.xml", "in/dictionary.xml"] {
        std::os::unix::fs::symlink(&outside, folder.path().join(link)).unwrap();
    }
    let main = format!(
        r#"<!DOCTYPE dictionary SYSTEM "dictionary.dtd" [
            <!ENTITY up SYSTEM "../outside.xml"> <!ENTITY absolute SYSTEM "{outside}">
            <!ENTITY url SYSTEM "file://{outside}"> <!ENTITY link SYSTEM "link.xml">
            <!ENTITY part SYSTEM 'part.xml'> ]>
        <dictionary>&up;&absolute;&url;&link;&part;</dictionary>"#
    );
    let run = diameterc(&["import", &write(&folder, "in/main.xml", main)], "").succeeds();
    assert!(run.out.contains("Inner") && !run.out.contains("Secret"), "{}", run.out);
    assert_eq!(run.err.matches("outside the dictionary's folder").count(), 5, "{}", run.err);
}

#[test]
fn names_that_a_dia_file_cannot_hold_are_changed() {
    let folder = tempfile::tempdir().unwrap();
    let long = "n".repeat(300);
    let names = [&long, &"\u{C9}".repeat(200), "a\u{202E}b", "a&#10;b", "''", "", "Same"];
    let values =
        names.map(|name| format!(r#"<enum name="{name}" code="1"/>"#).repeat(200)).concat();
    let avp = |vendor, values| {
        format!(
            r#"<avp name="{long}" code="7" vendor-id="{vendor}"><type type-name="Enumerated"/>{values}</avp>"#
        )
    };
    let avps: String = (1..200).map(|vendor| avp(vendor, "")).chain([avp(200, &values)]).collect();
    let imported =
        wireshark::import(write(&folder, "long.xml", format!("<base>{avps}</base>"))).unwrap();
    assert_eq!(imported.text.matches("Enumerated").count(), 200);
    DictionaryFile::from_text(imported.text).load().unwrap();
}

#[test]
fn a_broken_file_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (text, error) in [
        ("<vendor>\n<avp>\n</vendor>", "bad.xml:3"),
        ("<vendor>\n<avp>", "ends inside the <avp> of line 2"),
        ("<html></html>", "not a Wireshark dictionary"),
        ("@id 4", "not a Wireshark dictionary"),
        ("", "not a Wireshark dictionary"),
    ] {
        assert_eq!(
            diameterc(&["import", &write(&folder, "bad.xml", text)], "").fails_with(1, error).out,
            ""
        );
    }
}

#[test]
#[ignore = "needs Wireshark"]
fn each_file_of_wireshark_imports_and_passes_check() {
    let folder = tempfile::tempdir().unwrap();
    let files = std::fs::read_dir("/usr/share/wireshark/diameter")
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files: Vec<_> = files.filter(|path| path.extension().unwrap() == "xml").collect();
    assert!(files.len() >= 25);
    for path in files {
        let run = diameterc(&["import", path.to_str().unwrap()], "").succeeds();
        let dia = write(&folder, "imported.dia", &run.out);
        diameterc(&["check", &dia], "").succeeds();

        // Each AVP is there under its name, or a note tells why not.
        let dictionary = DictionaryFile::new(dia).load().unwrap();
        let names: HashSet<&str> = dictionary.avps().map(|avp| avp.name()).collect();
        let xml = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
        let live: String =
            xml.split("-->").map(|part| part.split("<!--").next().unwrap()).collect();
        for name in
            live.split("<avp name=\"").skip(1).map(|rest| rest.split('"').next().unwrap().trim())
        {
            assert!(
                names.contains(name) || run.err.contains(&format!("AVP `{name}` is")),
                "{name}"
            );
        }
    }
}
