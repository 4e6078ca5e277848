//! Asks a name server that knows no names.

use std::net::UdpSocket;

use diameter::agent::Discovery;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = socket.local_addr().unwrap();
    std::thread::spawn(move || {
        let mut message = [0; 512];
        while let Ok((length, client)) = socket.recv_from(&mut message) {
            // These flags turn the query into a response with the code NXDOMAIN.
            message[2..4].copy_from_slice(&[0x81, 0x83]);
            socket.send_to(&message[..length], client).unwrap();
        }
    });
    let discovery = Discovery::new("example.test", 4).unwrap().name_server(address);
    assert_eq!(discovery.lookup().await.unwrap(), []);
}
