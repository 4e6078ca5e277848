//! Crates that depend on `diameter` as a user's does, built with cargo.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::fixture;

pub(crate) struct Project(pub(crate) PathBuf);

impl Project {
    /// An empty crate that knows `diameter` as `alias`.
    pub(crate) fn new(name: &str, alias: &str, edition: u32) -> Self {
        let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
        let project = Self(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
        let _ = fs::remove_dir_all(&project.0);
        let path = workspace.join("diameter");
        let manifest = format!(
            "package = {{ name = {name:?}, edition = '{edition}' }}\n\
             workspace = {{}}\n\
             profile.dev = {{ debug = false, incremental = false, package.'*'.debug = false }}\n\
             [dependencies]\n\
             {alias} = {{ package = 'diameter', path = {path:?}, default-features = false }}\n"
        );
        project.write("Cargo.toml", manifest);
        project.write("Cargo.lock", fs::read(workspace.join("Cargo.lock")).unwrap());
        project
    }

    pub(crate) fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        let path = self.0.join(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// Standard output if it succeeds, and else standard error.
    pub(crate) fn cargo(&self, command: &str, arguments: &[&str]) -> Result<String, String> {
        // The workspace's own target folder already has most of the dependencies.
        let output = Command::new(env!("CARGO"))
            .args([command, "--quiet", "--offline"])
            .args(arguments)
            .current_dir(&self.0)
            .env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap())
            .env("CARGO_TERM_COLOR", "never")
            .env("RUSTDOCFLAGS", "--deny warnings")
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
    }

    pub(crate) fn succeed(&self, command: &str, arguments: &[&str]) -> String {
        self.cargo(command, arguments).unwrap_or_else(|errors| panic!("{errors}"))
    }
}

#[test]
#[ignore = "runs cargo and clippy"]
fn generated_code_raises_no_warning_in_a_strict_crate_that_renames_ours() {
    let project = Project::new("strict", "aaa", 2021);
    project.write("src/lib.rs", include_str!("strict/lib.rs"));
    project.write("src/frozen.rs", include_str!("frozen/sample.rs").replace("::diameter", "::aaa"));
    for file in ["wild.dia", "wild_avps.dia", "wild_members.dia"] {
        project.write(file, fs::read(fixture("dia").join(file)).unwrap());
    }
    project.succeed("clippy", &["--", "--deny", "warnings"]);
    project.succeed("doc", &["--no-deps", "--document-private-items"]);
}

#[test]
#[ignore = "runs cargo"]
fn editing_a_file_or_one_it_inherits_rebuilds() {
    let project = Project::new("rebuilt", "diameter", 2024);
    project.write(
        "src/main.rs",
        r#"use diameter::AvpDefinition;
        diameter::include_dictionary!("dia/main.dia");
        fn main() { print!("{} {}", avp::Own::INFO.code(), avp::Inherited::INFO.code()) }"#,
    );
    let own = |code| format!("@inherits parent @avp_types Own {code} Time M");
    let inherited = |code| format!("@avp_types Inherited {code} Time M");
    project.write("dia/main.dia", own(1));
    project.write("dia/parent.dia", inherited("2"));
    assert_eq!(project.succeed("run", &[]), "1 2");
    project.write("dia/main.dia", own(3));
    assert_eq!(project.succeed("run", &[]), "3 2");
    project.write("dia/parent.dia", inherited("4"));
    assert_eq!(project.succeed("run", &[]), "3 4");

    project.write("dia/parent.dia", inherited("four"));
    let errors = project.cargo("run", &[]).unwrap_err();
    assert!(errors.contains("--> dia/parent.dia:1:22"), "{errors}");
    assert!(errors.contains("due to 1 previous error"), "{errors}");
}

#[test]
#[ignore = "runs cargo"]
fn a_build_script_compiles_and_watches_its_files() {
    let project = Project::new("scripted", "diameter", 2024);
    let manifest = fs::read_to_string(project.0.join("Cargo.toml")).unwrap();
    let dependency = manifest.lines().last().unwrap().replace(" }", ", features = ['build'] }");
    project.write("Cargo.toml", format!("{manifest}[build-dependencies]\n{dependency}"));
    project.write(
        "build.rs",
        r#"fn main() { diameter::DictionaryFile::new("acme.dia").compile().unwrap(); }"#,
    );
    project.write(
        "src/main.rs",
        r#"mod acme { include!(concat!(env!("OUT_DIR"), "/acme.rs")); }
        fn main() { print!("{}", acme::Tier::GOLD) }"#,
    );
    project.write("acme.dia", "@inherits parent");
    for value in [1, 2] {
        let parent = format!("@avp_types Tier 1 Enumerated M @enum Tier GOLD {value}");
        project.write("parent.dia", parent);
        assert_eq!(project.succeed("run", &[]), format!("GOLD ({value})"));
    }
}

#[test]
#[ignore = "runs cargo"]
fn checking_finds_groups_that_require_each_other_and_a_view_that_cannot_be_built() {
    let project = Project::new("checked", "diameter", 2024);
    let groups = "use diameter::GroupedAvp;
        #[derive(GroupedAvp)] struct Folder { #[avp(code = 1, min = 1)] entries: Vec<Entry> }
        #[derive(GroupedAvp)] struct Entry { #[avp(code = 2)] folder: Folder }";
    let view = "#[derive(diameter::DiameterMessage)]
        #[diameter(view = diameter::dicts::base::Dpr, request)] struct Bye {}
        fn send() { Bye::builder().build(); }";
    for (source, error) in [
        (groups, "GROUPS_MUST_NOT_REQUIRE_EACH_OTHER"),
        (view, "no field for the required AVP of code 273"),
    ] {
        project.write("src/lib.rs", source);
        let errors = project.cargo("check", &[]).unwrap_err();
        assert!(errors.contains(error), "{errors}");
    }
    project.write("src/lib.rs", groups.replace(", min = 1", ""));
    project.succeed("check", &[]);
}

#[test]
#[ignore = "runs cargo"]
fn a_program_that_sends_an_incomplete_view_does_not_build() {
    let project = Project::new("sending", "diameter", 2024);
    project.write("src/main.rs", include_str!("failing/sending.rs"));
    let errors = project.cargo("build", &[]).unwrap_err();
    for (view, avp) in [("Farewell", "Disconnect-Cause"), ("Proxy", "Proxy-State")] {
        let error =
            format!("`{view}` cannot be sent: it has no field for the required AVP `{avp}`");
        assert!(errors.contains(&error), "{errors}");
    }
}
