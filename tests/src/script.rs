//! The other end of a connection, played by the test, byte by byte.

use diameter::transport::{Memory, MemoryListener};
use diameter::{Header, Message, Service, Transport};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};

use crate::wire::{self, avp, avp_with, number};

/// A scripted peer.
#[derive(Debug)]
pub struct Script<S = DuplexStream> {
    /// Its connection.
    pub stream: S,
    host: String,
}

/// The AVPs that a CER or CEA of `host` needs, and then `extra`, which names its applications.
pub fn capabilities(host: &str, extra: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let realm = host.split_once('.').map_or(host, |(_, realm)| realm);
    let own = [
        avp(264, host),
        avp(296, realm),
        avp(257, [0, 1, 127, 0, 0, 1]),
        number(266, 0),
        avp_with(269, 0, "script"),
    ];
    [&own, extra].concat()
}

impl Script {
    /// Connects as `host` with credit control, and expects to be accepted.
    pub async fn client(address: &Memory, host: &str) -> Self {
        let mut script = Self::new(address.connect_stream().unwrap(), host);
        assert_eq!(result_code(&script.offer(&[number(258, 4)]).await), 2001);
        script
    }

    /// Has `service` connect to a new server called `host`, and waits until that is up.
    pub async fn dialled_by(service: &Service, host: &str) -> Self {
        let address = Memory::new();
        let mut listener = address.listen();
        let transport = service.add_transport(Transport::connect(address)).await.unwrap();
        let script = Self::server(&mut listener, host).await;
        transport.wait_until_up().await.unwrap();
        script
    }

    /// Accepts a connection as `host` with credit control.
    pub async fn server(listener: &mut MemoryListener, host: &str) -> Self {
        let mut script = Self::new(listener.accept_stream().await, host);
        script.accept(&[number(258, 4)]).await;
        script
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> Script<S> {
    /// A peer called `host`, in the realm that is the rest of that name. It has sent nothing yet.
    pub fn new(stream: S, host: &str) -> Self {
        Self { stream, host: host.to_owned() }
    }

    /// Sends a CER with these further AVPs, and gives the CEA.
    pub async fn offer(&mut self, extra: &[Vec<u8>]) -> Message {
        self.ask(&wire::message(0x80, 257, 0, 1, &capabilities(&self.host, extra))).await
    }

    /// Takes a CER, accepts it with these further AVPs, and gives it.
    pub async fn accept(&mut self, extra: &[Vec<u8>]) -> Message {
        let request = self.expect(257).await;
        self.answer(&request, 2001, &capabilities(&self.host, extra)[2..]).await;
        request
    }

    /// Writes these bytes.
    pub async fn send(&mut self, bytes: &[u8]) {
        self.stream.write_all(bytes).await.unwrap();
    }

    /// The bytes of the next message, or `None` once the connection is closed.
    pub async fn receive_bytes(&mut self) -> Option<Vec<u8>> {
        let mut header = [0; Header::LENGTH];
        self.stream.read_exact(&mut header).await.ok()?;
        let mut bytes = header.to_vec();
        bytes.resize(Header::read(&header).1, 0);
        self.stream.read_exact(&mut bytes[Header::LENGTH..]).await.unwrap();
        Some(bytes)
    }

    /// The next message, or `None` once the connection is closed.
    pub async fn receive(&mut self) -> Option<Message> {
        Some(Message::decode(&self.receive_bytes().await?).unwrap())
    }

    /// The next message, which must be a request of this command.
    pub async fn expect(&mut self, command_code: u32) -> Message {
        let message = self.receive().await.expect("the connection closed");
        assert!(message.header.request && message.header.command_code == command_code, "{message}");
        message
    }

    /// Sends a request and gives the next message, which must be its answer.
    pub async fn ask(&mut self, request: &[u8]) -> Message {
        self.send(request).await;
        let answer = self.receive().await.expect("the connection closed");
        let (header, _) = Header::read(request.first_chunk().unwrap());
        assert_eq!(Header { error: false, ..answer.header }, header.answer(), "{answer}");
        answer
    }

    /// Sends a base request with our origin and `extra`, and gives its answer.
    pub async fn ask_base(&mut self, command_code: u32, extra: &[Vec<u8>]) -> Message {
        self.ask(&wire::message(0x80, command_code, 0, 2, &[&self.origin(), extra].concat())).await
    }

    /// Answers with the request's Session-Id, this Result-Code, our origin and `extra`.
    pub async fn answer(&mut self, request: &Message, result_code: u32, extra: &[Vec<u8>]) {
        let session_id = request.avps.find(263, None).map(|found| avp(263, found.data()));
        let avps =
            [session_id.as_slice(), &[number(268, result_code)], &self.origin(), extra].concat();
        self.answer_with(request, result_code / 1000 == 3, &avps).await;
    }

    /// Answers a CCR with a CCA that fits its grammar.
    pub async fn grant(&mut self, request: &Message, result_code: u32) {
        let echoed =
            [258, 416, 415].map(|code| avp(code, request.avps.find(code, None).unwrap().data()));
        self.answer(request, result_code, &echoed).await;
    }

    /// Answers with exactly these AVPs.
    pub async fn answer_with(&mut self, request: &Message, error: bool, avps: &[Vec<u8>]) {
        let header = request.header;
        let flags = u8::from(header.proxiable) << 6 | u8::from(error) << 5;
        let mut bytes = wire::message(
            flags,
            header.command_code,
            header.application_id,
            header.hop_by_hop_id,
            avps,
        );
        bytes[16..20].copy_from_slice(&header.end_to_end_id.to_be_bytes());
        self.send(&bytes).await;
    }

    fn origin(&self) -> Vec<Vec<u8>> {
        capabilities(&self.host, &[])[..2].to_vec()
    }
}

/// The Result-Code of an answer that must have one.
#[track_caller]
pub fn result_code(answer: &Message) -> u32 {
    answer.result_code().unwrap_or_else(|| panic!("no Result-Code in {answer}")).0
}
