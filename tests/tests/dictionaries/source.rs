//! Generated source files.

use std::fs;

use diameter::{DiameterIdentity, DiameterMessage, DictionaryFile, RuntimeDictionary};
use diameter_tests::random::Messages;

use crate::project::Project;
use crate::{fixture, recode};

/// Written by release 0.1.0. Users keep such files, so it must never be edited or regenerated.
mod frozen {
    include!("frozen/sample.rs");
}

#[test]
fn source_from_the_first_release_still_works() {
    for (command, bytes) in Messages::file(&fixture("frozen/sample.dia"), 1).of_each_command(20) {
        let recode = if command.name == "QR" { recode::<frozen::Qr> } else { recode::<frozen::Qa> };
        assert_eq!(recode(&bytes), bytes);
    }
    let request = frozen::AcmeQr::builder()
        .session_id("s;1")
        .origin_host(DiameterIdentity::from_static("example.com"))
        .bucket(frozen::Bucket::builder().tier(frozen::Tier::GOLD).build())
        .build();
    let dictionary = RuntimeDictionary::of::<frozen::Dictionary>();
    assert!(dictionary.display(&request.to_message().unwrap()).to_string().contains("GOLD (1)"));
    assert_eq!(frozen::disconnect_cause::MOVING.0, 9);
}

/// Written by the release that added `@avp_flags` and `@bits`. It must never be regenerated either.
mod sections {
    include!("frozen/sections.rs");
}

#[test]
fn source_with_the_sections_that_otp_lacks_still_works() {
    for (_, bytes) in Messages::file(&fixture("frozen/sections.dia"), 1).of_each_command(20) {
        let is_request = bytes[4] & 0x80 != 0;
        let recode = if is_request { recode::<sections::Qr> } else { recode::<sections::Qa> };
        assert_eq!(recode(&bytes), bytes);
    }
    let features = sections::Features::builder().kind(1).mask(sections::mask_1::FIRST).m_bit(true);
    let message = sections::Qr::builder().features(features.build()).build().to_message().unwrap();
    let tree = RuntimeDictionary::of::<sections::Dictionary>().display(&message).to_string();
    assert!(tree.contains("Features (9003) M\n"), "{tree}");
    assert!(tree.ends_with("Mask (9001): 1 (FIRST)"), "{tree}");
}

#[test]
fn source_is_formatted_and_documented() {
    let folder = tempfile::tempdir().unwrap();
    let path = DictionaryFile::new(fixture("frozen/sample.dia")).compile_to(folder.path()).unwrap();
    let source = fs::read_to_string(path).unwrap();
    let wanted = "
    /// `Bucket`: code 2, vendor 32473, Grouped, flags V.
    ///
    /// ```text
    /// Bucket ::= < AVP Header: 2 32473 >
    ///       { Tier }
    ///       [ Bucket ]
    /// ```
    #[derive(Clone, Debug, PartialEq)]
    pub struct Bucket {
        /// `Tier`: code 1, vendor 32473, Enumerated, flags VM.
        pub tier: Tier,
";
    assert!(source.contains(wanted), "{source}");
}

/// Debug output shows every name and value, and an error every rule.
const COMPARISON: &str = r#"
use diameter::DiameterMessage;

mod from_macro { diameter::include_dictionary!(WILD); }
mod wild;

fn outcome<M: DiameterMessage + std::fmt::Debug>(bytes: &[u8]) -> String {
    format!("{:?}", M::decode(bytes).map(|message| (message.encode(), message)))
}

fn main() {
    let mut sound = 0;
    for file in std::fs::read_dir("messages").unwrap() {
        let bytes = &std::fs::read(file.unwrap().path()).unwrap();
        let ours = [outcome::<wild::WildRequest>(bytes), outcome::<wild::WildAnswer>(bytes)];
        assert_eq!(ours[0], outcome::<from_macro::WildRequest>(bytes));
        assert_eq!(ours[1], outcome::<from_macro::WildAnswer>(bytes));
        sound += ours.iter().filter(|outcome| outcome.starts_with("Ok")).count();
    }
    print!("{sound}");
}
"#;

#[test]
#[ignore = "runs cargo"]
fn source_behaves_as_the_macro_does() {
    let project = Project::new("compared", "diameter", 2024);
    let wild = fixture("dia/wild.dia");
    DictionaryFile::new(&wild).compile_to(project.0.join("src")).unwrap();
    project.write("src/main.rs", COMPARISON.replace("WILD", &format!("{wild:?}")));
    let mut random = fastrand::Rng::with_seed(1);
    for (index, (_, mut bytes)) in (0..).zip(Messages::file(&wild, 2).of_each_command(100)) {
        project.write(&format!("messages/{index}"), &bytes);
        let place = random.usize(20..bytes.len());
        bytes[place] ^= 1 << random.u8(..8);
        project.write(&format!("messages/{index}-damaged"), &bytes);
    }
    let sound: usize = project.succeed("run", &[]).parse().unwrap();
    assert!((201..400).contains(&sound), "{sound}");
}
