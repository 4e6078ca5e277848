//! Has a request answered over TLS. Both ends use one certificate, which has both names.

mod exchange;

use std::process::Command;

use diameter::transport::{Tcp, Tls};

const MAKE_CERTIFICATE: &str = "req -x509 -newkey ed25519 -noenc -keyout node.key -out node.pem \
    -subj /CN=node -addext basicConstraints=CA:FALSE \
    -addext subjectAltName=DNS:server.example.com,DNS:client.example.com,IP:127.0.0.1";

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let made = Command::new("openssl").args(MAKE_CERTIFICATE.split(' ')).output().unwrap();
    assert!(made.status.success(), "{made:?}");
    let tls = Tls::new().certificate_files("node.pem", "node.key").unwrap();
    let tls = tls.trust_file("node.pem").unwrap();

    let server = exchange::server().start().unwrap();
    let listener = server.add_transport(Tcp::listen("127.0.0.1:0").tls(tls.clone())).await.unwrap();
    exchange::call(Tcp::connect(listener.local_address().unwrap()).tls(tls)).await;
}
