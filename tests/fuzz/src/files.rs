//! The fuzz targets for users' files.

use std::path::Path;
use std::sync::LazyLock;

use diameter::dicts::credit_control;
use diameter::{DictionaryFile, Message, RuntimeDictionary};

static DICTIONARY: LazyLock<RuntimeDictionary> =
    LazyLock::new(RuntimeDictionary::of::<credit_control::Dictionary>);

fn with_file(name: &str, content: &[u8], read: impl FnOnce(&Path)) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    read(&folder.path().join(name));
}

/// A dictionary that loads must also give source that parses.
pub fn dictionary(input: &[u8]) {
    with_file("input.dia", input, |path| {
        let file = DictionaryFile::new(path).name("input");
        if file.load().is_ok() {
            file.compile_to(path.parent().unwrap()).unwrap();
        }
    });
}

/// Whatever is found can be checked and printed.
pub fn capture(input: &[u8]) {
    for found in diameter::capture::Reader::new(input) {
        match found {
            Ok(captured) => drop(captured.to_json(&DICTIONARY)),
            Err(error) => drop(error.to_string()),
        }
    }
}

/// Every message survives the way through JSON, whether it came from JSON or from the wire.
pub fn json(input: &[u8]) {
    for message in
        DICTIONARY.from_json(input).unwrap_or_default().into_iter().chain(Message::decode(input))
    {
        assert_eq!(DICTIONARY.from_json(DICTIONARY.to_json(&message)).unwrap(), [message]);
    }
}

/// What is imported must load.
pub fn xml(input: &[u8]) {
    with_file("input.xml", input, |path| {
        if let Ok(imported) = diameter::wireshark::import(path) {
            DictionaryFile::from_text(imported.text).load().unwrap();
        }
    });
}
