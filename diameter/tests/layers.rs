//! The modules of the crate, and the layers of its service, import in one direction only.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Lowest first. The names of one entry may import each other.
const CRATE: &[&[&str]] = &[
    &["codec", "dicts", "macros", "private", "__private", "dependencies"],
    &["tgpp"],
    &["runtime"],
    &["capture", "wireshark"],
    &["protocol"],
    &["transport"],
    &["service"],
    &["agent"],
];

const SERVICE: &[&[&str]] = &[
    &["common"],
    &["connection"],
    &["peers"],
    &["call"],
    &["serve"],
    &["handle", "builder", "transports"],
];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The text of a file without its comments, since documentation may link anywhere.
fn code(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Expands the path or `use` tree at the start of `text`, and moves `text` past it.
fn paths(text: &mut &str) -> Vec<Vec<String>> {
    *text = text.trim_start();
    if let Some(rest) = text.strip_prefix('{') {
        *text = rest;
        let mut all = Vec::new();
        loop {
            all.extend(paths(text));
            let end = text.find([',', '}']).unwrap();
            let is_last = text[end..].starts_with('}');
            *text = &text[end + 1..];
            if is_last {
                return all;
            }
        }
    }
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    let (name, rest) = text.split_at(end);
    *text = rest;
    match rest.strip_prefix("::") {
        _ if name.is_empty() => Vec::new(),
        Some(rest) if !rest.starts_with('<') => {
            *text = rest;
            paths(text).into_iter().map(|tail| [vec![name.to_owned()], tail].concat()).collect()
        }
        _ => vec![vec![name.to_owned()]],
    }
}

/// The paths that follow each `marker` in `code`.
fn paths_after(code: &str, marker: &str) -> Vec<Vec<String>> {
    code.match_indices(marker).flat_map(|(at, _)| paths(&mut &code[at + marker.len()..])).collect()
}

/// For each name that a module re-exports, the child module that it comes from.
fn exports(file: &Path) -> HashMap<String, String> {
    let paths = paths_after(&code(file), "pub use ");
    paths.into_iter().map(|path| (path.last().unwrap().clone(), path[0].clone())).collect()
}

/// Every path from the crate's root that the file names, with re-exports followed to their source.
fn imports(file: &Path) -> Vec<Vec<String>> {
    let relative = file.strip_prefix(source()).unwrap().with_extension("");
    let mut module: Vec<_> =
        relative.iter().map(|part| part.to_str().unwrap().to_owned()).collect();
    module.pop_if(|last| last == "mod");
    let code = code(file);
    let mut all = paths_after(&code, "crate::");
    for (at, _) in code.match_indices("super::").filter(|(at, _)| !code[..*at].ends_with("::")) {
        for path in paths(&mut &code[at..]) {
            let up = path.iter().take_while(|part| *part == "super").count();
            all.push([&module[..module.len().saturating_sub(up)], &path[up..]].concat());
        }
    }
    let of_crate = exports(&source().join("lib.rs"));
    let of_service = exports(&source().join("service/mod.rs"));
    for path in all.iter_mut().filter(|path| !path.is_empty()) {
        let home = of_service.contains_key(&path[0]).then_some("service");
        if let Some(home) = home.or(of_crate.get(&path[0]).map(String::as_str)) {
            path.insert(0, home.to_owned());
        }
        if let Some(home) =
            path.get(1).filter(|_| path[0] == "service").and_then(|name| of_service.get(name))
        {
            path.insert(1, home.clone());
        }
    }
    all
}

/// The imports that go from one of `layers`, which are the children of `parent`, to a higher one.
fn upward_imports(parent: &[&str], layers: &[&[&str]]) -> Vec<String> {
    let rank = |name: &str| layers.iter().position(|layer| layer.contains(&name));
    let folder = source().join(parent.join("/"));
    let mut faults = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "mod", "bin"].contains(&name) {
            continue;
        }
        let own = rank(name).unwrap_or_else(|| panic!("give `{name}` a layer in this test"));
        for file in files(&path) {
            for import in imports(&file) {
                let is_inside = import.len() > parent.len() && import[..parent.len()] == *parent;
                if is_inside && rank(&import[parent.len()]).is_some_and(|other| other > own) {
                    faults.push(format!("{}: {}", file.display(), import.join("::")));
                }
            }
        }
    }
    faults
}

#[test]
fn the_modules_of_the_crate_import_only_those_below() {
    assert_eq!(upward_imports(&[], CRATE), [""; 0]);
}

#[test]
fn the_layers_of_the_service_import_only_those_below() {
    assert_eq!(upward_imports(&["service"], SERVICE), [""; 0]);
}

#[test]
fn the_check_finds_imports_when_the_order_is_reversed() {
    let reversed: Vec<_> = SERVICE.iter().rev().copied().collect();
    let faults = upward_imports(&["service"], &reversed);
    for import in ["service::peers::Peer", "service::connection::Received", "service::call::Call"] {
        assert!(faults.iter().any(|fault| fault.ends_with(import)), "{import}");
    }
}
