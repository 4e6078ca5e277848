//! The diagnostics of the sections that OTP does not have.

use diameter::DictionaryFile;

/// What `GX` and `APP` stand for in a case.
const SHORTHANDS: [(&str, &str); 2] = [
    ("GX", "@extends diameter_gx @vendor 32473 Acme @avp_types A 1 Unsigned32 V"),
    (
        "APP",
        "@id 1 @avp_types A 1 Unsigned32 M T 2 Time - G 3 Grouped M @grouped G ::= <AVP Header: 3> \
         @messages R ::= <Diameter Header: 9, REQ> [A] *[T] N ::= <Diameter Header: 9>",
    ),
];

const ACCEPTED: &[&str] = &[
    "@extends diameter_gx",
    "@extends diameter_tgpp_common",
    "GX @id 16777238 @inherits diameter_gen_base_rfc6733 @inherits diameter_tgpp_policy",
    "GX @id 16777999 @add_to CCR {A} @add_to CCA *[A]",
    "GX @add_to Subscription-Id *[AVP] @add_to Subscription-Id [A]",
    "GX @add_to Flows [Flows]",
    "GX @avp_vendor_id 5 Feature-List",
    "GX @messages R ::= <Diameter Header: 9, REQ 16777238> [A] N ::= <Diameter Header: 9>",
    "@extends diameter_gen_base_rfc6733 @add_to answer-message [Class]",
    "APP @avp_flags A - T MP @bits A @formerly_single R T",
];

/// Each with a part of our one error.
const REJECTED: &[(&str, &str)] = &[
    ("@extends", "expected a module name"),
    ("GX @extends diameter_rx", "`@extends` appears twice"),
    ("@extend diameter_gx @add_to CCR [Class]", "did you mean `@extends`?"),
    ("@extends gx @add_to CCR [Class] @avp_flags Class -", "did you mean `diameter_gx`?"),
    ("@inherits diameter_gx @add_to CCR [Class]", "`@add_to` needs `@extends`"),
    ("GX Class 2 Time V", "`Class` is also in the extended `diameter_gx`"),
    ("GX @add_to CCR", "expected an AVP in `{ }` or `[ ]` after this"),
    ("GX @add_to CCR A", "expected an AVP in"),
    ("GX @add_to CCR [B]", "`B` is neither defined nor inherited"),
    ("GX @add_to Charging-Rule-Defnition [A]", "did you mean `Charging-Rule-Definition`?"),
    ("GX @add_to Class [A]", "`Class` has no members"),
    ("GX @add_to CCR <A>", "cannot be fixed"),
    ("GX @add_to CCR 1*[A]", "its minimum cannot be 1"),
    ("GX @add_to CCR [Origin-Host]", "`CCR` already has `Origin-Host`"),
    ("GX @add_to CCR [A] @add_to CCR [A]", "`CCR` already has `A`"),
    ("GX B 264 Time - @add_to CCR [B]", "already has `Origin-Host`, with the code 264 of `B`"),
    ("GX @add_to Flows {Flows}", "group `Flows` requires itself"),
    ("GX @add_to Subscription-Id-Type [A]", "its type is Enumerated"),
    (
        "GX @messages CCR ::= <Diameter Header: 9, REQ> N ::= <Diameter Header: 9>",
        "write `@add_to CCR`",
    ),
    ("APP @avp_flags A", "expected the AVP's flags"),
    ("APP @avp_flags A\nT M", "expected the AVP's flags"),
    ("APP @avp_flags A X", "unknown flag `X`"),
    ("APP @avp_flags A VM", "the V flag of `A` cannot change"),
    ("APP @avp_flags A - A P", "twice in `@avp_flags`"),
    ("APP @avp_flags B M", "`B` is neither defined nor inherited"),
    ("APP @variable_m_bit T", "not a group without the M flag"),
    ("GX @variable_m_bit Flows", "only AVPs of this file's `@avp_types`"),
    ("APP @bits T X 1", "has `@bits`, but its type is Time"),
    ("APP @bits A X 32", "`A` has no bit 32"),
    ("APP @bits A X 1 X 2", "twice among the bits of `A`"),
    ("APP @bits A @bits A", "twice as `@bits`"),
    ("APP @bits A [T 1] X 1", "`T` cannot select bits"),
    ("APP @bits A [A 1 X 1", "expected `]`"),
    ("GX @accessors Used-Service-Unit [A]", "only standard dictionaries"),
    ("APP @former_type Tiem A", "did you mean `Time`?"),
    ("APP @former_type Time T", "still has that type"),
    ("APP @former_type Time G", "its type cannot change"),
    ("APP @formerly_single R A", "`R` has no `* [ A ]`"),
];

const DOUBTFUL: &[(&str, &str)] = &[
    ("@id 16777238 @inherits diameter_gx", "write `@extends diameter_gx`"),
    ("@id 7", "application 7 has no commands"),
    ("@avp_types A 1 Time M @avp_flags A -", "no effect in a file without commands"),
    // A later release of Gx may gain an AVP that a file has added for itself.
    (
        "GX RAT-Type 1032 Enumerated V @avp_vendor_id 10415 RAT-Type @add_to CCR [RAT-Type]",
        "not taken from `diameter_gx`",
    ),
];

/// The errors of a case, or else its warnings.
fn report(case: &str) -> String {
    let text =
        SHORTHANDS.iter().fold(case.to_owned(), |text, (short, long)| text.replace(short, long));
    match DictionaryFile::from_text(text).load() {
        Ok(dictionary) => dictionary.warnings().join("\n"),
        Err(error) => error.to_string(),
    }
}

#[test]
fn every_form_is_accepted_without_a_warning() {
    for case in ACCEPTED {
        assert_eq!(report(case), "", "{case}");
    }
}

#[test]
fn each_mistake_or_doubt_gives_one_diagnostic_that_names_it() {
    let mut wrong = Vec::new();
    for (cases, level) in [(REJECTED, "error: "), (DOUBTFUL, "warning: ")] {
        for (case, wanted) in cases {
            let found = report(case);
            let count = found.matches("error: ").chain(found.matches("warning: ")).count();
            if !found.starts_with(level) || !found.contains(wanted) || count != 1 {
                wrong.push(format!("{case}\nwanted: {wanted}\n{found}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}
