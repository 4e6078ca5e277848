//! Admits a peer although Redis hangs up.

mod exchange;

use std::net::TcpListener;

use diameter::agent::RedisRegistry;
use diameter::transport::Tcp;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let redis = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("redis://{}", redis.local_addr().unwrap());
    let asked = std::thread::spawn(move || redis.accept().map(drop));

    let registry = RedisRegistry::new(&url).unwrap().admit_while_down(true);
    let server = exchange::server().connection_registry(registry).start().unwrap();
    let listener = server.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap();
    exchange::call(Tcp::connect(listener.local_address().unwrap())).await;
    asked.join().unwrap().unwrap();
}
