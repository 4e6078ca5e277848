//! The verdict on each form of the language, and OTP's on the same text.

use diameter::DictionaryFile;

use crate::otp;

/// What `BASE`, `M` and `G` stand for in a case. The last two end where a grammar's rules go.
const SHORTHANDS: [(&str, &str); 3] = [
    ("BASE", "@inherits diameter_gen_base_rfc6733"),
    (
        "M..",
        "@avp_types A 1 Time M\nB 2 Time M\nC 3 Time M\n@id 1 @messages\n\
         XA ::= <Diameter Header: 9>\nXR ::= <Diameter Header: 9, REQ>\n",
    ),
    ("G..", "@avp_types A 1 Time M\nG 2 Grouped M\n@grouped G ::= <AVP Header: 2>\n"),
];

const ACCEPTED: &[&str] = &[
    "",
    "; only a comment",
    "@end anything { at all",
    "@avp_types @grouped @avp_types @avp_vendor_id 1 @define X @custom_types m @codecs n",
    "@id 1 @messages",
    "@id 0xFFFFFFFF @name a-b @prefix c-d @vendor 0 IETF",
    "@id 007 @vendor 0X1f 3GPP @avp_types A 0xa Time PMV",
    "@avp_types A 1 DiamIdent - B 2 DiamURI M C 3 IPFilterRule P D 4 QoSFilterRule MP",
    "@avp_types '802' 1 Time - 3GPP-A 2 Time - 0xG 3 Time - 'a b;c' 4 Time - 'code' 5 Time -",
    "@avp_types A 1 'Time' 'M'",
    "@avp_types Service-Id 1 Time - Service-ID 2 Time -",
    "@vendor 1 V @avp_types A 1 Time V B 1 Time -",
    "@vendor 1 V @avp_types A 1 Time V B 1 Time V @avp_vendor_id 2 B",
    "@vendor 1 V @avp_types G 1 Grouped V @grouped G ::= <AVP-Header: 1 2>",
    "@avp_types A 1 Enumerated M",
    "@avp_types A 1 Enumerated M @enum A",
    "@avp_types A 1 Enumerated M @enum A X 0xFFFFFFFF Y 0 Z 0 '802' 1 1X 2",
    "@avp_types A 1 Enumerated M @enum A X 1 @define A Y 2",
    "@avp_types A 1 UTF8String M @define A X 1 @define Nothing X 1",
    "BASE @enum Disconnect-Cause ADDED 9 BUSY 1 RENAMED 0 REBOOTING 7",
    "BASE @avp_vendor_id 5 User-Name",
    "BASE @custom_types m User-Name @codecs m Class",
    "BASE @avp_types Same-Code 1 Time M",
    "BASE User-Name BASE Class",
    "BASE User-Name @avp_types Class 25 Time M",
    "@inherits diameter_gen_relay @inherits diameter_gen_relay",
    "BASE Proxy-Info G.. [Proxy-Info]",
    "BASE @id 1 @messages answer-message ::= <Diameter-Header: code, ERR [PXY]> 0*1<Session-Id>",
    "@id 1 @messages R ::= <Diameter-Header: 0x9, PXY, REQ 1> A ::= <Diameter Header: 9 1>",
    "@messages R ::= <Diameter Header: 9, REQ> @id 1 @messages A ::= <Diameter Header: 9>",
    "M.. *{A} 2*{AVP} 0*0[B] *0[C]",
    "M.. 0*1<A> *<B> 2*3<C> [AVP]",
    "M.. [A] *[AVP] 0*[B] <C>",
    "M.. {A}<B><C>",
    "M.. 0x1 * 0x2 { A }",
    "G..",
    "G.. [G]",
    "G.. {A} *[G]",
];

/// Each with a part of our one error.
const REJECTED: &[(&str, &str)] = &[
    ("A 1 Time M", "expected a section"),
    ("@avp_type A 1 Time M", "did you mean `@avp_types`?"),
    ("@id", "found the end of the file"),
    ("@id 1 2", "expected a section"),
    ("@vendor 1", "expected the vendor's name"),
    ("@name ''", "cannot be empty"),
    ("@name 'open", "not closed"),
    ("@name a.b", "unless it is in single quotes"),
    ("@id 1 # comment", "a comment starts with `;`"),
    ("@avp_types A\u{2013}B 1 Time M", "not ASCII"),
    ("@avp_types Header 1 Time M", "quote it: 'Header'"),
    ("@avp_types 802 1 Time M", "quote it: '802'"),
    ("@avp_types A 1 Time\nB 2 Time M", "expected the AVP's flags"),
    ("@avp_types A 1\nB 2 Time M", "expected the AVP's type"),
    ("@id 1 @id 1", "`@id` appears twice"),
    ("@name a @name b", "`@name` appears twice"),
    ("@prefix a @prefix b", "`@prefix` appears twice"),
    ("@vendor 1 A @vendor 2 B", "`@vendor` appears twice"),
    ("@id 4294967296", "out of range for an application id"),
    ("@vendor 0x100000000 V", "out of range for a vendor id"),
    ("@avp_types A 1 Time V @avp_vendor_id 4294967296 A", "out of range for a vendor id"),
    ("@avp_types A 4294967296 Time M", "out of range for an AVP code"),
    ("@define A X 4294967296", "out of range for a value"),
    ("@define A X -1", "cannot be negative"),
    ("@avp_types A 1 Time M A 2 Time M", "`A` appears twice in `@avp_types`"),
    ("@avp_types A 1 Time M B 1 Time -", "`A` and `B` both have code 1"),
    ("@vendor 7 V @avp_types A 1 Time V B 1 Time V", "both have code 1 and vendor 7"),
    ("@avp_types A 1 Utf8String M", "did you mean `UTF8String`?"),
    ("@avp_types A 1 Time X", "unknown flag `X`"),
    ("@avp_types A 1 Time MM", "flag `M` appears twice"),
    ("@avp_types A 1 Time V", "has the V flag but no vendor"),
    ("@avp_types A 1 Time M @avp_vendor_id 1 A", "lacks the V flag"),
    ("@avp_types A 1 Time V @avp_vendor_id 1 A A", "twice in `@avp_vendor_id`"),
    ("@avp_vendor_id 1 A", "`A` is neither defined nor inherited"),
    ("@custom_types m A", "`A` is neither defined nor inherited"),
    ("G.. @custom_types m A @codecs n A", "twice in `@custom_types` and `@codecs`"),
    ("@inherits absent G.. [Anything]", "cannot find the dictionary `absent`"),
    ("BASE User-Nmae", "did you mean `User-Name`?"),
    ("BASE BASE", "is inherited twice"),
    ("BASE Class Class", "more than one `@inherits`: `Class`"),
    ("BASE BASE Class", "more than one `@inherits`: `Class`"),
    ("BASE @inherits diameter_gen_base_rfc3588", "more than one `@inherits`"),
    ("BASE @avp_types Class 25 Time M", "defined here and also inherited"),
    ("BASE Class @avp_types Class 25 Time M", "defined here and also inherited"),
    ("@inherits diameter_gen_acct_rfc6733 Class", "inheritance is not transitive"),
    ("@inherits diameter_gen_acct_rfc6733 G.. [Class]", "inheritance is not transitive"),
    ("G.. [Class]", "`@inherits diameter_gen_base_rfc6733` provides it"),
    ("@avp_types G 1 Grouped M", "`G` has no grammar"),
    ("@grouped G ::= <AVP Header: 1>", "not in this file's `@avp_types`"),
    ("BASE @grouped Proxy-Info ::= <AVP Header: 284>", "not in this file's `@avp_types`"),
    ("G.. G ::= <AVP Header: 2>", "`G` appears twice in `@grouped`"),
    ("G.. A ::= <AVP Header: 1>", "has a grammar, but its type is Time"),
    ("@avp_types G 1 Grouped M @grouped G ::= <AVP Header: 2>", "`@avp_types` gives it 1"),
    ("@avp_types G 1 Grouped M @grouped G ::= <AVP Header: 1 5>", "lacks the V flag"),
    (
        "@avp_types G 1 Grouped V @avp_vendor_id 4 G @grouped G ::= <AVP Header: 1 5>",
        "`@avp_vendor_id` gives it 4",
    ),
    ("@messages", "needs an application id"),
    ("M.. XR ::= <Diameter Header: 9, REQ>", "`XR` appears twice in `@messages`"),
    ("M.. YR ::= <Diameter Header: 9, REQ>", "both the request of command 9"),
    ("M.. YR ::= <Diameter Header: 8, REQ>", "request `YR` has no answer"),
    ("M.. YA ::= <Diameter Header: 8>", "answer `YA` has no request"),
    ("M.. YA ::= <Diameter Header: 8, ERR>", "expected `REQ` or `PXY`"),
    ("M.. YA ::= <Diameter Header: 4294967296>", "out of range for a command code"),
    ("M.. YR ::= <Diameter Header: 8, REQ, REQ> YA ::= <Diameter Header: 8>", "`REQ` appears"),
    ("M.. YR ::= <Diameter Header: 8, REQ 2> YA ::= <Diameter Header: 8>", "but `@id` is 1"),
    ("M.. [D]", "`D` is neither defined nor inherited"),
    ("M.. {A} [A]", "`A` appears twice in this grammar"),
    ("M.. {AVP} *[AVP]", "`AVP` appears twice in this grammar"),
    ("M.. [A] {B}", "follows an optional one"),
    ("M.. {A} <B> [C]", "fixed AVP `B` is out of order"),
    ("M.. <AVP>", "expected an AVP name"),
    ("M.. {A]", "expected `}`"),
    ("M.. 2{A}", "expected `*`"),
    ("M.. 0*{A}", "its minimum cannot be 0"),
    ("M.. *0{A}", "its maximum cannot be 0"),
    ("M.. 1*[A]", "is optional, so its minimum cannot be 1"),
    ("M.. 3*2{A}", "minimum of 3, above its maximum of 2"),
    ("@enum A X 1", "`A` is neither defined nor inherited"),
    ("G.. @enum A X 1", "has an `@enum`, but its type is Time"),
    ("BASE @enum Result-Code X 1", "name its values with `@define`"),
    ("@avp_types A 1 Enumerated M @enum A @enum A", "twice as an `@enum`"),
    ("@define A @define A", "twice as a `@define`"),
    ("@avp_types A 1 Enumerated M @enum A X 1 X 2", "`X` appears twice among the values"),
    ("@avp_types A 1 Enumerated M @enum A X 1 @define A X 2", "`X` appears twice among"),
];

/// What OTP compiles, though no peer could exchange it.
const REJECTED_BY_US_ALONE: &[(&str, &str)] = &[
    ("G.. {G}", "group `G` requires itself: G -> G"),
    ("G.. 1*{H} H ::= <AVP Header: 3> <G> @avp_types H 3 Grouped M", "G -> H -> G"),
    ("BASE G.. [A] [User-Name]", "`A` and `User-Name` both have code 1"),
    (
        "@id 1 @messages R ::= <Diameter Header: 16777216, REQ> A ::= <Diameter Header: 16777216>",
        "the largest is 16777215",
    ),
    ("M.. *4294967296[A]", "out of range for a qualifier"),
];

/// What OTP's manual allows and its compiler does not, and spaces pasted from a specification.
const ACCEPTED_BY_US_ALONE: &[&str] = &[
    "@avp_types G 1 Grouped V @grouped G ::= <AVP Header: 1 5>",
    "@inherits diameter_gen_accounting",
    "@id\u{A0}1",
];

fn expand(case: &str) -> String {
    SHORTHANDS.iter().fold(case.to_owned(), |text, (short, long)| text.replace(short, long))
}

fn errors(text: &str) -> String {
    DictionaryFile::from_text(text).load().err().map(|error| error.to_string()).unwrap_or_default()
}

#[test]
fn every_form_is_accepted() {
    for case in ACCEPTED.iter().chain(ACCEPTED_BY_US_ALONE) {
        assert_eq!(errors(&expand(case)), "", "{case}");
    }
}

#[test]
fn each_mistake_gives_one_error_that_names_it() {
    let wrong: Vec<String> = (REJECTED.iter().chain(REJECTED_BY_US_ALONE))
        .map(|(case, wanted)| (case, wanted, errors(&expand(case))))
        .filter(|(case, wanted, found)| {
            // Both messages of a command repeat its code.
            let count = 1 + usize::from(case.contains("16777216"));
            !found.contains(**wanted) || found.matches("error: ").count() != count
        })
        .map(|(case, wanted, found)| format!("{case}\nwanted: {wanted}\n{found}"))
        .collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
#[ignore = "needs Erlang/OTP"]
fn otp_gives_the_verdicts_that_the_tables_claim() {
    let accepted = ACCEPTED.iter().chain(REJECTED_BY_US_ALONE.iter().map(|case| &case.0));
    let rejected = REJECTED.iter().map(|case| &case.0).chain(ACCEPTED_BY_US_ALONE);
    let cases: Vec<_> =
        accepted.map(|case| (case, true)).chain(rejected.map(|case| (case, false))).collect();
    let folder = tempfile::tempdir().unwrap();
    let requests: Vec<String> = (cases.iter().enumerate())
        .map(|(index, (case, _))| {
            let path = folder.path().join(format!("case{index}.dia"));
            std::fs::write(&path, expand(case)).unwrap();
            otp::about("check", &path)
        })
        .collect();
    let verdicts = cases.iter().zip(otp::ask(&requests));
    let wrong: Vec<_> = verdicts.filter(|(case, verdict)| case.1 != verdict.is_ok()).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn all_mistakes_come_in_one_run_each_with_its_place() {
    let text = "@avp_types\n\
                Tier   1 Enumerate M\n\
                Limits 2 Grouped   M\n\
                Quota  3 Unsigned64\n\
                @grouped\n\
                Limits ::= < AVP Header: 2 >\n\
                [ Teir ]\n\
                { Quota }\n\
                @enum Tier GOLD 1\n";
    let wanted = "\
error: unknown type `Enumerate`
 --> <inline>:2:10
  |
2 | Tier   1 Enumerate M
  |          ^^^^^^^^^
  |
  = help: did you mean `Enumerated`?

error: expected the AVP's flags (or `-` for none) after this
 --> <inline>:4:10
  |
4 | Quota  3 Unsigned64
  |          ^^^^^^^^^^

error: AVP `Teir` is neither defined nor inherited
 --> <inline>:7:3
  |
7 | [ Teir ]
  |   ^^^^
  |
  = help: did you mean `Tier`?

error: required AVP `Quota` follows an optional one
 --> <inline>:8:1
  |
7 | [ Teir ]
  | -------- optional
8 | { Quota }
  | ^^^^^^^^^
  |
  = help: the order is `< fixed >`, `{ required }`, `[ optional ]`";
    assert_eq!(errors(text), wanted);
}

#[test]
fn doubts_are_warnings() {
    let cases = [
        ("; only a comment", "the dictionary is empty"),
        ("G.. @custom_types mine A", "no Rust codec is mapped to `mine`"),
        ("BASE @avp_vendor_id 5 Class", "lacks the V flag, so it takes no vendor"),
        ("M.. YR ::= <Diameter Header: 8, REQ, PXY> YA ::= <Diameter Header: 8>", "on `PXY`"),
        (
            "@inherits diameter_tgpp_common @avp_vendor_id 5 Feature-List",
            "inside the inherited group `Supported-Features`",
        ),
    ];
    for (case, wanted) in cases {
        let dictionary = DictionaryFile::from_text(expand(case)).load().unwrap();
        let warnings = dictionary.warnings();
        assert!(matches!(warnings, [only] if only.contains(wanted)), "{case}: {warnings:?}");
    }
}
