//! A transport of the test's own, which carries a number beside each message.

use std::sync::Mutex;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use diameter::transport::{Connection, ConnectionInfo, Connector, Listener};
use diameter::{Answer, Application, Outgoing, Peer, Transport};
use diameter_tests::charging::{cca, ccr, node, server};
use tokio::io::ReadBuf;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

type Packet = (Vec<u8>, Option<u64>);

struct Channel(UnboundedSender<Packet>, UnboundedReceiver<Packet>);

impl Connection for Channel {
    fn info(&self) -> ConnectionInfo {
        ConnectionInfo::default()
    }

    fn keeps_boundaries(&self) -> bool {
        true
    }

    fn poll_receive(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<Option<u64>>> {
        let (bytes, data) = ready!(self.1.poll_recv(context)).unwrap_or_default();
        buffer.put_slice(&bytes);
        Poll::Ready(Ok(data))
    }

    fn poll_send(
        &mut self,
        _: &mut Context<'_>,
        bytes: &[u8],
        data: Option<u64>,
    ) -> Poll<io::Result<usize>> {
        Poll::Ready(
            self.0.send((bytes.to_vec(), data)).map(|()| bytes.len()).map_err(io::Error::other),
        )
    }

    fn poll_close(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// Gives its connection once.
struct End(Mutex<Option<Channel>>);

impl fmt::Display for End {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a channel")
    }
}

impl Connector for End {
    type Connection = Channel;

    async fn connect(&self) -> io::Result<Channel> {
        let channel = self.0.lock().unwrap().take();
        match channel {
            Some(channel) => Ok(channel),
            None => std::future::pending().await,
        }
    }
}

impl Listener for End {
    type Connection = Channel;

    async fn accept(&mut self) -> io::Result<Channel> {
        self.connect().await
    }
}

struct Client(UnboundedSender<Option<u64>>);

impl Application for Client {
    type Dictionary = diameter::dicts::credit_control::Dictionary;

    fn handle_answer(&self, answer: &Answer<'_>, _: &Outgoing, _: &Peer) {
        self.0.send(answer.transport_data).unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn transport_data_travels_with_each_message() {
    let there = unbounded_channel();
    let back = unbounded_channel();
    let mut seen = unbounded_channel();
    let end = |channel| End(Mutex::new(Some(channel)));
    let server = server("server.example.com", async |request| {
        let reply = request.reply(cca(request.message()));
        if request.transport_data() == Some(7) { reply.transport_data(70) } else { reply }
    });
    let server = server.start().unwrap();
    let client = node("client.example.com").application(Client(seen.0)).start().unwrap();
    server.add_transport(Transport::listen(end(Channel(back.0, there.1)))).await.unwrap();
    let transport =
        client.add_transport(Transport::connect(end(Channel(there.0, back.1)))).await.unwrap();
    transport.wait_until_up().await.unwrap();

    client.call(ccr(0)).await.unwrap();
    for data in [3, 7] {
        client.call(ccr(1)).transport_data(data).await.unwrap();
    }
    for expected in [None, Some(3), Some(70)] {
        assert_eq!(seen.1.recv().await, Some(expected));
    }
}
