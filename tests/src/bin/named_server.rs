//! `named_server HOST PORT`: a credit-control server with this Origin-Host, on loopback.

use diameter::transport::Tcp;
use diameter_tests::charging::{grant, server};

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let [_, host, port] = &std::env::args().collect::<Vec<_>>()[..] else {
        panic!("usage: named_server HOST PORT");
    };
    let service = server(host, grant).start().unwrap();
    service.add_transport(Tcp::listen(format!("127.0.0.1:{port}"))).await.unwrap();
    std::future::pending().await
}
