//! The options of TCP, alternatives, and a listener in trouble.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;
use std::{fmt, io};

use diameter::transport::{Connector, Memory, Tcp};
use diameter::{Address, Endpoint, Transport};
use diameter_tests::charging::{grant, listen, server};
use diameter_tests::process::{eventually, free_port};

use crate::pair::{ANY_PORT, SERVER, Server, failure, misconfigured, says, served};

#[cfg(target_os = "linux")]
#[tokio::test]
async fn the_local_address_is_used_advertised_and_checked_against_the_allow_list() {
    let mut server = Server::start(Tcp::listen(ANY_PORT).allow("::1").allow("127.0.1.0/24")).await;
    failure(Tcp::connect(server.address).local_address([127, 0, 2, 9])).await;

    let local = Ipv4Addr::new(127, 0, 1, 9);
    let port = free_port();
    let _client = served(Tcp::connect(server.address).local_address(local).local_port(port)).await;
    let peer = server.up().await;
    assert_eq!(peer.connection().remote_addresses, [(local, port).into()]);
    assert_eq!(peer.remote().host_ip_address, [Address::from(local)]);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn buffer_sizes_reach_the_socket() {
    let seen = Arc::new(AtomicUsize::new(0));
    let look = {
        let seen = seen.clone();
        move |socket: std::os::fd::BorrowedFd<'_>| {
            let socket =
                tokio::net::TcpSocket::from_std_stream(socket.try_clone_to_owned()?.into());
            // Linux doubles them for its own bookkeeping.
            assert_eq!((socket.send_buffer_size()?, socket.recv_buffer_size()?), (20_000, 60_000));
            seen.fetch_add(1, Ordering::Relaxed);
            Ok(())
        }
    };
    let listener = Tcp::listen(ANY_PORT).send_buffer_size(10_000).receive_buffer_size(30_000);
    let server = Server::start(listener.socket_options(look.clone())).await;
    let connector =
        Tcp::connect(server.address).send_buffer_size(10_000).receive_buffer_size(30_000);
    served(connector.socket_options(look)).await;
    assert_eq!(seen.load(Ordering::Relaxed), 2);
}

#[tokio::test]
async fn what_cannot_work_is_refused_at_once() {
    says(
        misconfigured(Tcp::listen(ANY_PORT).allow("10.0.0.0/33")).await,
        "cannot allow \"10.0.0.0/33\"",
    );
    says(misconfigured(Tcp::connect("localhost:70000")).await, "the port is not a number");
    says(
        misconfigured(Tcp::connect("[::1]").local_address([127, 0, 0, 1])).await,
        "another IP version",
    );
    let taken = Server::start(Tcp::listen(ANY_PORT)).await;
    says(misconfigured(Tcp::listen(taken.address)).await, "in use");
    says("udp://localhost".parse::<Endpoint>().unwrap_err(), "unknown scheme `udp`");
    for text in ["localhost:1", "tls://localhost:1"] {
        assert_eq!(text.parse::<Endpoint>().unwrap().to_string(), text);
    }
}

/// Swallows each attempt.
struct Silent;

impl Connector for Silent {
    type Connection = <Memory as Connector>::Connection;

    async fn connect(&self) -> io::Result<Self::Connection> {
        std::future::pending().await
    }
}

impl fmt::Display for Silent {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("silence")
    }
}

#[tokio::test(start_paused = true)]
async fn alternatives_are_tried_in_order_each_for_its_own_time() {
    let (_second, second) = listen(server(SERVER, grant)).await;
    let (_third, third) = listen(server("third.example.com", grant)).await;
    let silent =
        || Transport::connect(Silent).connect_timeout(Duration::from_secs(3)).or(Memory::new());

    let start = tokio::time::Instant::now();
    let (_client, peer) = served(silent().or(second).or(third)).await;
    assert_eq!((peer.to_string().as_str(), start.elapsed().as_secs()), (SERVER, 3));
    assert_eq!(
        failure(silent()).await,
        "cannot connect to silence: timed out; cannot connect to memory: connection refused"
    );
}

/// With SCTP in the kernel, nobody listens; without it, there is no socket. Either way TCP is next.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn sctp_falls_back_to_tcp_and_says_why_it_failed() {
    use diameter::transport::Sctp;

    let server = Server::start(Tcp::listen(ANY_PORT)).await;
    served(Transport::connect(Sctp::connect(server.address)).or(Tcp::connect(server.address)))
        .await;
    let said = failure(Sctp::connect(server.address)).await;
    if std::path::Path::new("/proc/net/sctp").exists() {
        says(said, "refused");
    } else {
        says(said, "this kernel has no SCTP");
        says(misconfigured(Sctp::listen(ANY_PORT)).await, "this kernel has no SCTP");
    }
    says(misconfigured(Sctp::connect(server.address).streams(0)).await, "`streams` must not be 0");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_listener_survives_running_out_of_descriptors() {
    use diameter_tests::process::{example, wait_for_port};
    use tokio::net::TcpStream;

    const LIMIT: usize = 32;
    let port = free_port();
    let address = format!("127.0.0.1:{port}");
    let mut shell = tokio::process::Command::new("sh");
    shell.args(["-c", &format!("ulimit -n {LIMIT} && exec \"$0\" --listen {address}")]);
    let _server = shell
        .arg(example("server", &[]).as_std().get_program())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    wait_for_port(port).await;
    let (early, _) = served(Tcp::connect(&address)).await;

    let mut idle = Vec::new();
    for _ in 0..2 * LIMIT {
        idle.push(TcpStream::connect(&address).await.unwrap());
    }
    // The server has met its limit by the time that it closes the oldest.
    let _ = eventually(tokio::io::AsyncReadExt::read(&mut idle[0], &mut [0])).await;
    crate::pair::call(&early).await;
    early.stop().await;

    drop(idle);
    served(Tcp::connect(&address)).await;
}
