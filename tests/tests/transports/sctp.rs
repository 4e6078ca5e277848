//! SCTP. These run inside user-mode Linux, from the list in `guest.rs`.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use diameter::dicts::credit_control::Ccr;
use diameter::transport::Sctp;
use diameter::{Avp, CloseReason, Disconnect, Request, ResultCode, Transport};
use diameter_tests::charging::{cca, ccr, grant, next_event, server};
use diameter_tests::process::{PATIENCE, example, free_port, otp_server};
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::examples::{run_client, run_otp_client};
use crate::guest::shell;
use crate::pair::{ANY_PORT, SERVER, Server, call, closed, failure, misconfigured, says, served};

const QUICK: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(100)..=Duration::from_millis(200);

/// A DATA chunk as it crossed the loopback device.
#[derive(Debug, PartialEq)]
struct Chunk {
    command: u32,
    is_request: bool,
    stream: u16,
    is_unordered: bool,
    protocol: u32,
}

/// A raw socket, which gets a copy of each SCTP packet.
struct Tap(socket2::Socket);

impl Tap {
    fn new() -> Self {
        use socket2::{Domain, Protocol, Socket, Type};
        Self(Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(Protocol::SCTP)).unwrap())
    }

    /// The messages to and from this port so far, each once.
    fn chunks(&mut self, port: u16) -> Vec<Chunk> {
        let mut chunks = Vec::new();
        let mut seen = Vec::new();
        let mut packet = [0; 2048];
        while let Ok(length) = std::io::Read::read(&mut self.0, &mut packet) {
            let ports = &packet[20..24];
            let mut rest = &packet[32..length];
            while rest.len() >= 4 && ports.chunks(2).any(|found| found == port.to_be_bytes()) {
                let word = |at: usize| u32::from_be_bytes(rest[at..at + 4].try_into().unwrap());
                if rest[0] == 0 && !seen.contains(&word(4)) {
                    seen.push(word(4));
                    chunks.push(Chunk {
                        command: word(20) & 0xFF_FFFF,
                        is_request: word(20) >> 31 == 1,
                        stream: (word(8) >> 16) as u16,
                        is_unordered: rest[1] & 4 != 0,
                        protocol: word(12),
                    });
                }
                rest = &rest[(word(0) as usize & 0xFFFF).next_multiple_of(4)..];
            }
        }
        chunks
    }
}

pub(crate) async fn streams_are_taken_in_turn_and_answers_return_on_theirs() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let handler = {
        let seen = seen.clone();
        move |request: Request<Ccr>| {
            seen.lock().unwrap().push(request.transport_data().unwrap());
            grant(request)
        }
    };
    let mut tap = Tap::new();
    let server =
        Server::with(server(SERVER, handler).start().unwrap(), Sctp::listen(ANY_PORT).streams(3))
            .await;
    let (client, _) = served(Sctp::connect(server.address).streams(5)).await;
    for _ in 0..5 {
        call(&client).await;
    }
    for chosen in [2, 70_000] {
        client.call(ccr(1)).transport_data(chosen).await.unwrap();
    }
    assert_eq!(*seen.lock().unwrap(), [0, 1, 2, 3, 4, 0, 2, 1]);
    let chunks = tap.chunks(server.address.port());
    let answers = chunks.iter().filter(|chunk| chunk.command == 272 && !chunk.is_request);
    // The server has no streams 3 and 4, and takes its own in turn for those.
    assert_eq!(answers.map(|chunk| chunk.stream).collect::<Vec<_>>(), [0, 1, 2, 0, 1, 0, 2, 1]);
    assert!(chunks.iter().all(|chunk| !chunk.is_unordered));
}

pub(crate) async fn messages_carry_ppid_46_and_the_exchanges_keep_their_order() {
    let mut tap = Tap::new();
    let listener = Sctp::listen(ANY_PORT).unordered(true);
    let mut server =
        Server::with(diameter_tests::charging::client().start().unwrap(), listener).await;
    let connecting = diameter_tests::charging::server(SERVER, grant).start().unwrap();
    connecting.add_transport(Sctp::connect(server.address).unordered(true)).await.unwrap();
    // The responder speaks first, before it knows that its CEA has arrived.
    server.up().await;
    for _ in 0..2 {
        server.service.call(ccr(1)).transport_data(4).await.unwrap();
    }
    connecting.stop().await;
    let expected = [
        (257, true, 0, false),
        (257, false, 0, false),
        (272, true, 0, false),
        (272, false, 0, true),
        (272, true, 4, true),
        (272, false, 4, true),
        (282, true, 0, false),
        (282, false, 0, false),
    ];
    let chunk = |(command, is_request, stream, is_unordered)| Chunk {
        command,
        is_request,
        stream,
        is_unordered,
        protocol: 46,
    };
    assert_eq!(tap.chunks(server.address.port()), expected.map(chunk));
    assert!(matches!(server.closed().await.0, CloseReason::Disconnected(_)));
}

fn padded(number: u32, length: usize) -> Ccr {
    let mut request = ccr(number);
    let data = (0..length).map(|at| (at % 251) as u8).collect::<Vec<_>>();
    request.rest.push_untyped(Avp::new(9999, &data)).unwrap();
    request
}

pub(crate) async fn long_messages_pass_through_small_buffers() {
    let echo = async |request: Request<Ccr>| {
        let mut answer = cca(request.message());
        answer.rest = request.message().rest.clone();
        request.reply(answer)
    };
    let listener = Sctp::listen(ANY_PORT).send_buffer_size(16 << 10).receive_buffer_size(64 << 10);
    let server = Server::with(server(SERVER, echo).start().unwrap(), listener).await;
    let (client, peer) =
        served(Sctp::connect(server.address).send_buffer_size(16 << 10).unordered(true)).await;
    let mut calls = JoinSet::new();
    for number in 0..400 {
        let request = padded(number, if number % 100 == 50 { 300_000 } else { 2_000 });
        let call = client.call(request.clone()).timeout(PATIENCE);
        calls.spawn(async move {
            let answer = call.await.unwrap();
            assert!(answer.cc_request_number == number && answer.rest == request.rest);
        });
    }
    calls.join_all().await;

    // The guest runs as root, whose send buffers may grow beyond `net.core.wmem_max`.
    assert_eq!(peer.connection().max_message_size, Some(0xFF_FFFF));
    for length in [500_000, 900_000] {
        let request = padded(0, length);
        let answer = client.call(request.clone()).timeout(PATIENCE).await.unwrap();
        assert!(answer.rest == request.rest);
    }
}

pub(crate) async fn a_message_of_the_stated_maximum_passes() {
    let wmem_max = std::fs::read_to_string("/proc/sys/net/core/wmem_max").unwrap();
    let limit = 2 * wmem_max.trim().parse::<usize>().unwrap();
    let mut server = Server::start(Sctp::listen(ANY_PORT)).await;
    let (client, peer) = served(Sctp::connect(server.address)).await;
    assert_eq!(peer.connection().max_message_size, Some(limit));
    assert_eq!(server.up().await.connection().max_message_size, Some(limit));
    assert!(!client.call(padded(0, 500_000)).await.unwrap_err().may_have_been_sent());
    assert!(peer.is_up());
    // The rest of the request is shorter than what is taken off here.
    client.call(padded(0, limit - 400)).timeout(PATIENCE).await.unwrap();
}

pub(crate) async fn a_dpr_waits_for_an_answer_that_was_lost() {
    let answered = Arc::new(Notify::new());
    let handler = {
        let answered = answered.clone();
        move |request: Request<Ccr>| {
            let answered = answered.clone();
            async move {
                if request.message().cc_request_number == 2 {
                    shell("ip address del 10.0.3.2/32 dev lo").await;
                    return grant(request).await.after_send(move || answered.notify_one());
                }
                grant(request).await
            }
        }
    };
    shell("for a in 1 2; do ip address add 10.0.3.$a/32 dev lo; done").await;
    let slow = Duration::from_secs(1);
    let listener =
        Transport::listen(Sctp::listen("10.0.3.1:0").retransmission_timeout(slow..=slow));
    let patient =
        Disconnect::request(diameter::dicts::base::DisconnectCause::BUSY).timeout(PATIENCE);
    let listener = listener.on_disconnect(move |_, _| Some(patient));
    let server = Server::with(server(SERVER, handler).start().unwrap(), listener).await;
    let (client, _) = served(Sctp::connect(server.address).local_address([10, 0, 3, 2])).await;

    let mut tap = Tap::new();
    let pending =
        tokio::spawn(client.call(ccr(2)).transport_data(3).timeout(PATIENCE).into_future());
    answered.notified().await;
    shell("ip address add 10.0.3.2/32 dev lo").await;
    server.service.stop().await;
    assert_eq!(pending.await.unwrap().unwrap().result_code, ResultCode::SUCCESS);
    let commands: Vec<_> =
        tap.chunks(server.address.port()).iter().map(|chunk| chunk.command).collect();
    assert_eq!(commands, [272, 272, 282, 282]);
}

pub(crate) async fn a_multihomed_association_survives_a_cut() {
    shell("for a in 1.1 2.1 1.2 2.2; do ip address add 10.0.$a/32 dev lo; done").await;
    let listener =
        Sctp::listen("10.0.1.1:0").local_address([10, 0, 2, 1]).retransmission_timeout(QUICK);
    let mut server =
        Server::start(listener.heartbeat_interval(*QUICK.start()).allow("10.0.0.0/16")).await;
    let address = server.address;
    let connector = || {
        let connector =
            Sctp::connect(address).local_address([10, 0, 1, 2]).local_address([10, 0, 2, 2]);
        connector.retransmission_timeout(QUICK).heartbeat_interval(*QUICK.start())
    };
    let (client, peer) = served(connector()).await;
    let hosts =
        |addresses: &[SocketAddr]| addresses.iter().map(SocketAddr::ip).collect::<BTreeSet<_>>();
    let both = |last| [IpAddr::from([10, 0, 1, last]), IpAddr::from([10, 0, 2, last])];
    assert_eq!(hosts(&peer.connection().remote_addresses), both(1).into());
    let advertised = server.up().await.remote().host_ip_address.clone();
    assert!(
        advertised.len() == 2
            && both(2).iter().all(|address| advertised.contains(&(*address).into()))
    );

    shell("ip address del 10.0.1.1/32 dev lo").await;
    for _ in 0..20 {
        call(&client).await;
    }
    assert_eq!(client.peers(), [peer]);
    client.stop().await;
    server.closed().await;

    // A new association finds the address that is left, and ends when that is cut too.
    let (client, _) = served(connector().remote_address([10, 0, 2, 1])).await;
    let mut events = client.subscribe();
    shell("ip address del 10.0.2.1/32 dev lo").await;
    assert!(matches!(next_event(&mut events, closed).await, (CloseReason::Transport(_), true)));
}

pub(crate) async fn failures_say_why() {
    says(failure(Sctp::connect("127.0.0.1:1")).await, "Connection refused");
    says(
        misconfigured(Sctp::listen(ANY_PORT).local_address([192, 0, 2, 1])).await,
        "cannot bind 192.0.2.1",
    );
    says(misconfigured(Sctp::listen("0.0.0.0:0").local_address([127, 0, 0, 1])).await, "wildcard");

    let listener = Sctp::listen("[::]").allow("127.0.0.1").allow("::1");
    // The client comes back under the same name, and REOPEN would take a minute.
    let mut server = Server::start(diameter::Transport::from(listener).okay_threshold(0)).await;
    assert_eq!(server.address.port(), 3868);
    failure(Sctp::connect("127.0.0.1").local_address([127, 0, 0, 1]).local_address([127, 0, 0, 2]))
        .await;
    for host in ["127.0.0.1", "::1"] {
        let address: IpAddr = host.parse().unwrap();
        let (client, _) = served(Sctp::connect(host).local_address(address)).await;
        assert_eq!(server.up().await.connection().remote_addresses[0].ip(), address);
        drop(client);
        assert!(matches!(server.closed().await, (CloseReason::ClosedByPeer, true)));
    }
}

pub(crate) async fn the_examples_work_with_otp() {
    let theirs = free_port();
    let ours = free_port();
    let _ours =
        example("server", &["--listen", &format!("sctp://127.0.0.1:{ours}")]).spawn().unwrap();
    let _theirs = otp_server(theirs, &["transport=sctp"]).await;
    run_client(&["--connect", &format!("sctp://127.0.0.1:{theirs}")]).await;
    run_otp_client(ours, &["transport=sctp"]).await;
}
