//! freeDiameter as the relay between our examples.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use diameter_tests::process::{eventually, example, succeed};
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};
use tokio::process::Command;

async fn wait_for_line(output: impl AsyncRead + Unpin, parts: &[&str]) {
    let mut lines = BufReader::new(output).lines();
    while !eventually(lines.next_line())
        .await
        .unwrap()
        .map(|line| parts.iter().all(|part| line.contains(part)))
        .expect("the program ended")
    {}
}

#[tokio::test]
#[ignore = "needs freeDiameter, and root for a network namespace"]
async fn our_client_through_freediameter_to_our_server() {
    let (peers, folder) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("peers"), tempfile::tempdir().unwrap());
    let mut holder = Command::new(peers.join("in-namespace"));
    let mut holder = holder
        .args(["sh", "-c", "echo ready; exec cat"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    wait_for_line(holder.stdout.as_mut().unwrap(), &["ready"]).await;
    let inside = |program: &Path, arguments: &[&str]| {
        let mut command = Command::new("nsenter");
        command
            .args(["--net", "--target", &holder.id().unwrap().to_string()])
            .arg(program)
            .args(arguments)
            .kill_on_drop(true);
        command
    };
    let path = |name| Path::new(example(name, &[]).as_std().get_program()).to_owned();

    let listens = async |port: &str| {
        while !succeed(&mut inside("ss".as_ref(), &["-ltn"])).await.contains(port) {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };

    let _server = inside(&path("server"), &["--listen", "127.0.0.1:3869"]).spawn().unwrap();
    eventually(listens(":3869")).await;
    let mut relay =
        inside(&peers.join("freediameter"), &[folder.path().to_str().unwrap(), "3868", "3869"]);
    let mut relay = relay.stdout(Stdio::piped()).spawn().unwrap();
    wait_for_line(relay.stdout.as_mut().unwrap(), &["'STATE_OPEN'", "server.example.com"]).await;
    eventually(listens(":3868")).await;
    assert_eq!(
        succeed(&mut inside(&path("client"), &["--connect", "127.0.0.1:3868"])).await,
        crate::examples::SESSION
    );
}
