//! The examples over TLS, and both kinds of TLS against Erlang/OTP.

use diameter::transport::Tcp;
use diameter_tests::charging::ccr;
use diameter_tests::process::{
    PATIENCE, eventually, example, free_port, otp, otp_server, succeed, wait_for_port,
};

use crate::certificates::Authority;
use crate::pair::{ANY_PORT, CLIENT, SERVER, Server, says, served};

const OTP_SERVER: &str = "otp-server.example.com";
const OTP_CLIENT: &str = "otp-client.example.com";

pub(crate) async fn run_client(arguments: &[&str]) {
    assert_eq!(
        succeed(&mut example("client", arguments)).await.matches("SUCCESS (2001)").count(),
        3
    );
}

pub(crate) async fn run_otp_client(port: u16, options: &[&str]) {
    let output = succeed(&mut otp("client", port, options)).await;
    assert_eq!(output.matches("2001 from server.example.com").count(), 3, "{output}");
}

#[tokio::test]
async fn the_client_needs_no_certificate_but_must_trust_the_server() {
    let files = Authority::new("ours").files(SERVER);
    let port = free_port();
    let address = format!("tls://127.0.0.1:{port}");
    let arguments =
        ["--listen", &address, "--cert", &files.path("cert"), "--key", &files.path("key")];
    let _server = example("server", &arguments).spawn().unwrap();
    wait_for_port(port).await;
    run_client(&["--connect", &address, "--ca", &files.path("ca")]).await;

    // The system's roots, which these variables replace.
    std::fs::write(files.path("none"), "").unwrap();
    std::fs::write(files.path("other"), Authority::new("other").pem()).unwrap();
    for (roots, reason) in [
        ("none", "the system has none"),
        ("other", "not from a trusted authority"),
        ("ca", "not valid for name \"127.0.0.1\""),
    ] {
        let mut client = example("client", &["--connect", &address]);
        client.env("SSL_CERT_FILE", files.path(roots)).env_remove("SSL_CERT_DIR");
        let output = eventually(client.output()).await.unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), said.lines().count()), (Some(1), 1), "{said}");
        says(said, reason);
    }
}

#[tokio::test]
async fn the_relay_takes_tls_on_one_side_and_clear_text_on_the_other() {
    let files = Authority::new("ours").files("relay.example.com");
    let port = free_port();
    let mut server = Server::start(Tcp::listen(ANY_PORT)).await;
    let address = format!("tls://127.0.0.1:{port}");
    let mut relay =
        example("relay", &["--listen", &address, "--connect", &server.address.to_string()]);
    let _relay =
        relay.args(["--cert", &files.path("cert"), "--key", &files.path("key")]).spawn().unwrap();
    server.up().await;
    // The relay answers this only after it has taken the CEA, and so has its server.
    let refusal = server.service.call(ccr(0)).timeout(PATIENCE).await.unwrap_err();
    assert!(refusal.answer().is_some(), "{refusal}");
    wait_for_port(port).await;
    run_client(&["--connect", &address, "--ca", &files.path("ca")]).await;
}

#[cfg(unix)]
#[tokio::test]
async fn a_transport_of_the_users_own_carries_a_request() {
    says(succeed(&mut example("unix_socket", &[])).await, "SUCCESS (2001)");
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn our_client_example_with_an_otp_server_over_tls() {
    let authority = Authority::new("ours");
    let port = free_port();
    let theirs = authority.files(OTP_SERVER);
    let ours = authority.files(CLIENT);
    let _server = otp_server(port, &["transport=tls", &theirs.for_otp()]).await;
    let [cert, key, ca] = ["cert", "key", "ca"].map(|name| ours.path(name));
    run_client(&[
        "--connect",
        &format!("tls://127.0.0.1:{port}"),
        "--cert",
        &cert,
        "--key",
        &key,
        "--ca",
        &ca,
    ])
    .await;
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn an_otp_client_with_our_server_example_over_tls() {
    let authority = Authority::new("ours");
    let port = free_port();
    let theirs = authority.files(OTP_CLIENT);
    let ours = authority.files(SERVER);
    let [cert, key, ca] = ["cert", "key", "ca"].map(|name| ours.path(name));
    let arguments = [
        "--listen",
        &format!("tls://127.0.0.1:{port}"),
        "--cert",
        &cert,
        "--key",
        &key,
        "--ca",
        &ca,
    ];
    let _server = example("server", &arguments).spawn().unwrap();
    wait_for_port(port).await;
    run_otp_client(port, &["transport=tls", &theirs.for_otp()]).await;
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn our_client_with_an_otp_server_over_inband_tls() {
    let authority = Authority::new("ours");
    let port = free_port();
    let theirs = authority.files(OTP_SERVER);
    let _server = otp_server(port, &["transport=inband", &theirs.for_otp()]).await;
    let (_client, peer) =
        served(Tcp::connect(format!("127.0.0.1:{port}")).inband_tls(authority.member(CLIENT)))
            .await;
    assert!(peer.connection().is_secure);
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn an_otp_client_with_our_server_over_inband_tls() {
    let authority = Authority::new("ours");
    let theirs = authority.files(OTP_CLIENT);
    let mut server =
        Server::start(Tcp::listen(ANY_PORT).inband_tls(authority.member(SERVER))).await;
    run_otp_client(server.address.port(), &["transport=inband", &theirs.for_otp()]).await;
    assert!(!server.up().await.connection().peer_certificates.is_empty());
}
