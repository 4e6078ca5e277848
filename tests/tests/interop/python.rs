//! python-diameter as a client and as a server of our examples, which decode strictly.

use std::path::Path;
use std::process::Stdio;

use diameter_tests::process::{example, free_port, listening_example, succeed};
use tokio::process::Command;

use crate::namespace::{Output, peer_file};

/// `tests/peers/python_diameter.py` as `client` or `server`.
fn python_diameter(role: &str, port: u16) -> Command {
    let python = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("target/python/bin/python");
    assert!(python.exists(), "{} is missing: `.ci/run` installs it", python.display());
    let mut command = Command::new(python);
    command.arg(peer_file("python_diameter.py")).args([role, &port.to_string()]).kill_on_drop(true);
    command
}

#[tokio::test]
#[ignore = "needs python-diameter"]
async fn python_diameter_completes_a_session_at_our_server() {
    let port = free_port();
    let _server = listening_example("server", port, &[]).await;
    assert_eq!(
        succeed(&mut python_diameter("client", port)).await,
        "type 1: 2001, seconds 60, octets None\n\
         type 2: 2001, seconds None, octets 10000000\n\
         type 3: 2001, seconds None, octets 10000000\n"
    );
}

#[tokio::test]
#[ignore = "needs python-diameter"]
async fn our_client_completes_a_session_at_python_diameter() {
    let port = free_port();
    let mut command = python_diameter("server", port);
    let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut requests = Output::new(server.stdout.take().unwrap());
    assert_eq!(requests.next_line().await, "ready");

    let mut client = example("client", &["--connect", &format!("127.0.0.1:{port}")]);
    assert_eq!(succeed(&mut client).await, crate::examples::SESSION);
    assert_eq!(requests.next_line().await, "type 1: rating group 10, used []");
    assert_eq!(requests.next_line().await, "type 2: rating group 10, used [3000000]");
    assert_eq!(requests.next_line().await, "type 3: rating group 10, used [3000000]");
}
