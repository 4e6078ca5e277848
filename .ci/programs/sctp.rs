//! Has a request answered over SCTP, or is told that the kernel has none.

mod exchange;

use diameter::transport::Sctp;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let server = exchange::server().start().unwrap();
    match server.add_transport(Sctp::listen("127.0.0.1:0")).await {
        Ok(listener) => exchange::call(Sctp::connect(listener.local_address().unwrap())).await,
        Err(error) => assert!(error.to_string().contains("this kernel has no SCTP"), "{error}"),
    }
}
