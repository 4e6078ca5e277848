//! freeDiameter as the relay between our examples.

use std::process::Stdio;

use diameter_tests::process::succeed;

use crate::namespace::{Namespace, Output, peer_file};

#[tokio::test]
#[ignore = "needs freeDiameter, and root for a network namespace"]
async fn our_client_through_freediameter_to_our_server() {
    let folder = tempfile::tempdir().unwrap();
    let network = Namespace::new().await;
    let _server = network.example("server", &["--listen", "127.0.0.1:3869"]).spawn().unwrap();
    network.wait_for_port(3869).await;

    let arguments = [folder.path().to_str().unwrap(), "3868", "3869"];
    let mut relay = network.command(peer_file("freediameter"), &arguments);
    let mut relay = relay.stdout(Stdio::piped()).spawn().unwrap();
    let mut log = Output::new(relay.stdout.as_mut().unwrap());
    log.wait_for(&["'STATE_OPEN'", "server.example.com"]).await;
    network.wait_for_port(3868).await;
    assert_eq!(
        succeed(&mut network.example("client", &["--connect", "127.0.0.1:3868"])).await,
        crate::examples::SESSION
    );
}
