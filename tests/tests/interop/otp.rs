//! Erlang/OTP's `diameter`.

use diameter_tests::process::{example, free_port, listening_example, otp, otp_server, succeed};

pub(crate) fn session_with(host: &str) -> String {
    format!("2001 from {host} granting [10000000]\n").repeat(3)
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn our_client_example_with_an_otp_server() {
    let port = free_port();
    let _server = otp_server(port, &[]).await;
    assert_eq!(
        succeed(&mut example("client", &["--connect", &format!("127.0.0.1:{port}")])).await,
        crate::examples::SESSION
    );
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn an_otp_client_with_our_server_example() {
    let port = free_port();
    let _server = listening_example("server", port, &[]).await;
    assert_eq!(succeed(&mut otp("client", port, &[])).await, session_with("server.example.com"));
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn an_otp_client_through_our_relay_example_to_an_otp_server() {
    let (server, relay) = (free_port(), free_port());
    let _server = otp_server(server, &[]).await;
    let _relay =
        listening_example("relay", relay, &["--connect", &format!("127.0.0.1:{server}")]).await;
    assert_eq!(
        succeed(&mut otp("client", relay, &[])).await,
        session_with("otp-server.example.com")
    );
}
