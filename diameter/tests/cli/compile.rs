//! Compiling, `check` and `avps`.

use crate::support::{diameterc, saved_forms, write};

const ACME: &str =
    "@name acme\n@vendor 32473 Acme\n@inherits common\n@avp_types\n  Tier 1 Enumerated MV\n";

#[test]
fn otps_options_work() {
    let folder = tempfile::tempdir().unwrap();
    let file = write(&folder, "acme.dia", ACME);
    write(&folder, "more/parts.dia", "@avp_types Part 70000 OctetString -");
    let [more, out] = ["more", "out"].map(|name| folder.path().join(name));
    let options =
        ["-i", more.to_str().unwrap(), "-o", out.to_str().unwrap(), "--inherits", "common/parts"];
    let run = |before: &[&str]| diameterc(&[before, &options, &[&file]].concat(), "").succeeds();

    for quiet in ["-E", "-H", "check"] {
        assert_eq!(run(&[quiet]).out, "");
        assert!(!out.exists());
    }
    assert_eq!(
        run(&["avps"]).out,
        "name\tcode\tvendor_id\ttype\tflags\nPart\t70000\t-\tOctetString\t-\nTier\t1\t32473\tEnumerated\tVM\n"
    );
    run(&["--name", "other", "--prefix", "p"]);
    assert!(std::fs::read_to_string(out.join("other.rs")).unwrap().contains("Tier"));
    diameterc(&["check", "--inherits", "-", &file], "").succeeds();
}

#[test]
fn errors_fail_and_warnings_do_not() {
    let folder = tempfile::tempdir().unwrap();
    let wrong = write(&folder, "wrong.dia", "@avp_types\n  A 1 Unsigned23 -\n");
    let doubtful =
        write(&folder, "doubtful.dia", "@avp_types A 1 OctetString -\n@custom_types mine A");
    for command in ["check", "avps", "-E"] {
        let run = diameterc(&[command, &wrong], "").fails_with(1, "wrong.dia:2:7");
        assert!(run.out.is_empty() && !run.err.contains('\x1B'));
        diameterc(&[command, &doubtful], "").fails_with(0, "warning: no Rust codec");
    }
    assert_eq!(
        diameterc(&["check", "--codec", "mine=crate::mine", &doubtful], "").succeeds().err,
        ""
    );
    diameterc(&["check", "absent.dia"], "").fails_with(1, "absent.dia");
    diameterc(&["check"], "").fails_with(2, "<FILE>");
    diameterc(&[], "").fails_with(2, "Usage");
}

#[test]
fn files_as_people_save_them() {
    let folder = tempfile::tempdir().unwrap();
    for form in saved_forms(&ACME.replace("@inherits common", "; caf\u{E9}")) {
        let run = diameterc(&["avps", &write(&folder, "acme.dia", form)], "").succeeds();
        assert_eq!(run.out.lines().nth(1), Some("Tier\t1\t32473\tEnumerated\tVM"));
    }
}
