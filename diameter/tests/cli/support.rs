//! Running the command, and messages to feed it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use diameter::RuntimeDictionary;
use diameter::capture::Reader;
use serde_json::Value;

pub(crate) static STANDARD: LazyLock<RuntimeDictionary> =
    LazyLock::new(RuntimeDictionary::all_standard);

pub(crate) struct Run {
    pub(crate) status: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Run {
    #[track_caller]
    pub(crate) fn succeeds(self) -> Self {
        assert_eq!(self.status, 0, "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub(crate) fn fails_with(self, status: i32, text: &str) -> Self {
        assert!(self.status == status && self.err.contains(text), "{}: {}", self.status, self.err);
        self
    }

    pub(crate) fn json(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

pub(crate) fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_diameterc"));
    command.env_remove("CLICOLOR_FORCE");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub(crate) fn diameterc(arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
    let mut child = command().args(arguments).spawn().unwrap();
    let input = input.as_ref().to_vec();
    let mut stdin = child.stdin.take().unwrap();
    // A command that fails early does not read its input.
    std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { status: output.status.code().unwrap(), out, err }
}

/// A file or folder in `../shared`, beside the checkout.
pub(crate) fn shared(relative: &str) -> String {
    let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let path: PathBuf = checkout.with_file_name("shared").join(relative);
    assert!(path.exists(), "this test needs {}", path.display());
    path.to_str().unwrap().to_owned()
}

pub(crate) fn write(folder: &tempfile::TempDir, name: &str, content: impl AsRef<[u8]>) -> String {
    let path = folder.path().join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, content).unwrap();
    path.to_str().unwrap().to_owned()
}

/// A text as editors and shells save it.
pub(crate) fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{FEFF}{windows}");
    vec![
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into(),
        marked.into(),
    ]
}

pub(crate) fn avp(code: u32, flags: u8, data: &[u8]) -> Vec<u8> {
    let length = u32::from(flags) << 24 | (8 + data.len()) as u32;
    let mut bytes = [&code.to_be_bytes(), &length.to_be_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

pub(crate) fn message(
    flags: u8,
    code: u32,
    application: u32,
    id: u32,
    avps: &[Vec<u8>],
) -> Vec<u8> {
    let body = avps.concat();
    let words =
        [1 << 24 | (20 + body.len() as u32), u32::from(flags) << 24 | code, application, id, id];
    [words.map(u32::to_be_bytes).as_flattened(), &body].concat()
}

/// A DWR of 84 bytes, whose last characters look like hex.
pub(crate) fn request(id: u32) -> Vec<u8> {
    let host = avp(264, 0x40, b"client.example.com");
    message(0x80, 280, 0, id, &[host, avp(296, 0x40, b"example.com"), avp(25, 0, b"a b cafe")])
}

pub(crate) fn answer(id: u32, result_code: u32) -> Vec<u8> {
    let result = avp(268, 0x40, &result_code.to_be_bytes());
    message(0, 280, 0, id, &[result, avp(264, 0x40, b"server"), avp(296, 0x40, b"example.com")])
}

/// The messages that the library finds in `input`, and its errors.
pub(crate) fn read(input: impl AsRef<[u8]>) -> (Vec<Vec<u8>>, Vec<String>) {
    let mut messages = Vec::new();
    let mut errors = Vec::new();
    for item in Reader::new(input.as_ref()) {
        match item {
            Ok(captured) => messages.push(captured.message.encode().unwrap()),
            Err(error) => errors.push(error.to_string()),
        }
    }
    (messages, errors)
}

/// Asserts that `input` holds these requests and nothing else.
#[track_caller]
pub(crate) fn assert_requests(input: impl AsRef<[u8]>, ids: &[u32]) {
    let expected = ids.iter().map(|id| request(*id)).collect();
    assert_eq!(
        read(&input),
        (expected, Vec::new()),
        "in\n{}",
        str::from_utf8(input.as_ref()).unwrap_or("a capture")
    );
}

/// Changes, drops or repeats a few bytes.
pub(crate) fn mutate(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    for _ in 0..random.usize(1..4) {
        let place = random.usize(..bytes.len());
        match random.u8(..8) {
            0 => drop(bytes.remove(place)),
            1 => bytes.insert(place, bytes[place]),
            2 => bytes[place] = 0,
            3 => bytes[place] ^= 1 << random.u8(..8),
            _ => bytes[place] = random.u8(..),
        }
    }
}
