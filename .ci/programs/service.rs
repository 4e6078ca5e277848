//! Has a request answered over TCP.

mod exchange;

use diameter::transport::Tcp;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let server = exchange::server().start().unwrap();
    let listener = server.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap();
    exchange::call(Tcp::connect(listener.local_address().unwrap())).await;
}
