//! A DNS server whose every reply a test decides.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::UdpSocket;

pub(crate) const A: u16 = 1;
pub(crate) const SRV: u16 = 33;
pub(crate) const NAPTR: u16 = 35;

#[derive(Default)]
pub(crate) struct Reply {
    /// The data of each record.
    pub(crate) records: Vec<Vec<u8>>,
    pub(crate) ttl: u32,
    pub(crate) delay: Duration,
    pub(crate) is_servfail: bool,
}

fn name(text: &str) -> Vec<u8> {
    let labels = text.split('.').chain([""]);
    labels.flat_map(|label| [&[label.len() as u8], label.as_bytes()].concat()).collect()
}

pub(crate) fn srv(host: &str, port: u16) -> Vec<u8> {
    [&[0, 0, 0, 1][..], &port.to_be_bytes(), &name(host)].concat()
}

/// A record that leads to SRV records, for any application and protocol.
pub(crate) fn naptr(replacement: &str) -> Vec<u8> {
    [&b"\0\x01\0\x01\x01s\x03aaa\0"[..], &name(replacement)].concat()
}

/// Starts a server on loopback, which calls `reply` with the name and the type of each question.
pub(crate) async fn start(
    mut reply: impl FnMut(&str, u16) -> Reply + Send + 'static,
) -> SocketAddr {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    tokio::spawn(async move {
        let mut query = [0; 512];
        while let Ok((_, client)) = socket.recv_from(&mut query).await {
            let mut labels = Vec::new();
            let mut at = 12;
            while query[at] != 0 {
                let label = &query[at + 1..][..query[at].into()];
                labels.push(String::from_utf8_lossy(label).to_lowercase());
                at += 1 + label.len();
            }
            let kind = [query[at + 1], query[at + 2]];
            let reply = reply(&labels.join("."), u16::from_be_bytes(kind));
            let records = if reply.is_servfail { &[] } else { &reply.records[..] };
            let code = if reply.is_servfail { 0x82 } else { 0x80 };
            let header = [0x81, code, 0, 1, 0, records.len() as u8, 0, 0, 0, 0];
            let mut message = [&query[..2], &header, &query[12..at + 5]].concat();
            for data in records {
                // The record's name is a pointer to that of the question.
                message.extend([0xC0, 12, kind[0], kind[1], 0, 1]);
                message.extend(reply.ttl.to_be_bytes());
                message.extend((data.len() as u16).to_be_bytes());
                message.extend(data);
            }
            tokio::time::sleep(reply.delay).await;
            socket.send_to(&message, client).await.unwrap();
        }
    });
    address
}
