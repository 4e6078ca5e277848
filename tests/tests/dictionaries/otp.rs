//! Asking Erlang/OTP. `otp.escript` lists the requests.

use std::path::Path;
use std::process::Command;

/// A request about a file.
pub(crate) fn about(verb: &str, path: &Path) -> String {
    format!("{verb}\t{}", path.display())
}

/// The answer to each request, all from one Erlang node.
pub(crate) fn ask(requests: &[String]) -> Vec<Result<String, String>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, requests.join("\n")).unwrap();
    let output = Command::new("escript")
        .arg(crate::fixture("otp.escript"))
        .arg(file.path())
        .output()
        .expect("this test needs Erlang/OTP");
    let printed = String::from_utf8_lossy(&output.stdout);
    let answers: Vec<_> = (printed.lines())
        .filter_map(|line| match line.split_once('\t')? {
            ("ok", result) => Some(Ok(result.to_owned())),
            ("error", reason) => Some(Err(reason.to_owned())),
            _ => None,
        })
        .collect();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert_eq!(answers.len(), requests.len(), "{printed}{errors}");
    answers
}
