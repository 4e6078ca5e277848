//! One message costs only itself, and one peer only its own share.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use diameter::agent::Router;
use diameter::dicts::credit_control::Ccr;
use diameter::transport::Memory;
use diameter::{Action, CallErrorKind, Limits, Request, Service, Transport};
use diameter_tests::charging::{ccr, client, grant, listen, node, server};
use diameter_tests::located::Located;
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, REQUEST, avp, avp_with, group};

use crate::{SECOND, settle};

fn padding(length: usize) -> Vec<u8> {
    avp_with(99999, 0, vec![0; length])
}

/// A request of exactly this length, most of which an answer must echo.
fn with_proxy_info(length: usize) -> Vec<u8> {
    let request = |state| {
        let proxy_info = group(284, &[avp(280, "proxy.example.com"), avp(33, vec![7; state])]);
        wire::ccr(1, &[proxy_info])
    };
    request(length - request(0).len())
}

async fn relay() -> (Service, Memory) {
    listen(node("relay.example.com").application(Router::builder().build().unwrap())).await
}

#[tokio::test(start_paused = true)]
async fn a_request_over_the_limit_is_refused_and_the_next_is_served() {
    let (_service, address) = listen(server("server.example.com", grant)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    let refusal = script.ask(&wire::ccr(1, &[padding(3 << 20)])).await;
    assert_eq!(result_code(&refusal), 5015);
    assert_eq!(refusal.avps.find(263, None).unwrap().data(), b"client.example.com;1;2");
    assert_eq!(result_code(&script.ask(&wire::ccr(2, &[])).await), 2001);
}

#[tokio::test(start_paused = true)]
async fn an_answer_over_the_limit_fails_only_its_call() {
    let service = client().start().unwrap();
    let mut script = Script::dialled_by(&service, "server.example.com").await;
    let calls = [0, 1].map(|number| tokio::spawn(service.call(ccr(number)).into_future()));
    let requests = [script.expect(272).await, script.expect(272).await];
    script.answer(&requests[0], 2001, &[padding(2 << 20)]).await;
    script.grant(&requests[1], 2001).await;
    let [first, second] = calls;
    assert_eq!(first.await.unwrap().unwrap_err().kind(), CallErrorKind::InvalidAnswer);
    assert_eq!(second.await.unwrap().unwrap().result_code.0, 2001);
}

#[tokio::test(start_paused = true)]
async fn no_length_near_the_limit_closes_a_server_behind_a_relay() {
    let (relay, address) = relay().await;
    let mut servers = Vec::new();
    for host in ["a.example.com", "a-server-with-a-much-longer-name-than-usual.example.com"] {
        let (service, address) = listen(server(host, grant)).await;
        let transport = relay.add_transport(Transport::connect(address)).await.unwrap();
        servers.push((service, transport.wait_until_up().await.unwrap()));
    }
    let mut script = Script::client(&address, "client.example.com").await;
    for spare in [0, 8, 24, 28, 32, 48, 64, 128] {
        let answer = script.ask(&with_proxy_info((1 << 20) - spare)).await;
        assert!(answer.length() <= 1 << 20);
        assert!(servers.iter().all(|(_, peer)| peer.is_up()), "with {spare} bytes to spare");
    }
    assert_eq!(result_code(&script.ask(&wire::ccr(2, &[])).await), 2001);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_the_transport_cannot_send_fails_alone() {
    let (relay, address) = relay().await;
    let (_server, server_address) = listen(server("server.example.com", grant)).await;
    let connector = Located::at("192.0.2.1", server_address).with_max_message_size(200_000);
    let transport = relay.add_transport(Transport::connect(connector)).await.unwrap();
    let peer = transport.wait_until_up().await.unwrap();
    let mut script = Script::client(&address, "client.example.com").await;
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[padding(500_000)])).await), 3002);
    assert_eq!(result_code(&script.ask(&wire::ccr(2, &[])).await), 2001);
    assert!(peer.is_up());
}

#[tokio::test(start_paused = true)]
async fn a_request_that_makes_servers_close_does_not_reach_them_all() {
    for (length, servers, expected) in [(0, 5, 3), (20_000, 5, 2), (20_000, 2, 1)] {
        let (relay, address) = relay().await;
        let closed = Arc::new(AtomicUsize::new(0));
        for index in 0..servers {
            let mut server =
                Script::dialled_by(&relay, &format!("server{index}.example.com")).await;
            let closed = closed.clone();
            tokio::spawn(async move {
                server.expect(272).await;
                closed.fetch_add(1, Ordering::Relaxed);
            });
        }
        let mut script = Script::client(&address, "client.example.com").await;
        assert_eq!(result_code(&script.ask(&wire::ccr(1, &[padding(length)])).await), 3002);
        assert_eq!(closed.load(Ordering::Relaxed), expected);
    }
}

/// A server that holds the requests of `flood` for an hour, and counts them.
async fn holding(limits: Limits) -> (Service, Memory, Arc<AtomicUsize>) {
    let held = Arc::new(AtomicUsize::new(0));
    let counter = held.clone();
    let handler = move |request: Request<Ccr>| {
        let is_held = request.message().origin_host.as_str().starts_with("flood");
        counter.fetch_add(is_held.into(), Ordering::Relaxed);
        async move {
            if !is_held {
                return grant(request).await;
            }
            tokio::time::sleep(3600 * SECOND).await;
            Action::discard()
        }
    };
    let (service, address) = listen(server("server.example.com", handler).limits(limits)).await;
    (service, address, held)
}

/// Connects, sends ten requests of 50 kB, and goes away.
async fn flood(address: &Memory, host: &str) {
    let mut script = Script::client(address, host).await;
    let avps = [wire::ccr_avps(host), vec![padding(50_000)]].concat();
    for id in 0..10 {
        script.send(&wire::message(REQUEST, 272, 4, id, &avps)).await;
    }
    settle().await;
    drop(script);
    settle().await;
}

#[tokio::test(start_paused = true)]
async fn reconnecting_gains_a_peer_no_further_requests() {
    let (_service, address, held) = holding(Limits::new().requests_in_flight(15)).await;
    for _ in 0..5 {
        flood(&address, "flood.example.com").await;
    }
    assert_eq!(held.load(Ordering::Relaxed), 15);
}

#[tokio::test(start_paused = true)]
async fn new_names_meet_the_total_of_the_service_and_other_peers_are_still_served() {
    let limits = Limits::new().queued_bytes(2 << 20).total_request_bytes(2 << 20);
    let (_service, address, held) = holding(limits).await;
    let mut script = Script::client(&address, "client.example.com").await;
    for index in 0..100 {
        flood(&address, &format!("flood{index}.example.com")).await;
    }
    let bytes = held.load(Ordering::Relaxed) * 50_000;
    assert!((2 << 20..5 << 20).contains(&bytes), "{bytes} bytes are held");
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 2001);
}

#[cfg(unix)]
#[tokio::test]
async fn idle_sockets_keep_no_peer_out_when_descriptors_run_out() {
    use diameter_tests::process::{eventually, example, free_port, wait_for_port};
    use diameter_tests::wire::number;
    use tokio::net::TcpStream;

    let port = free_port();
    let program = example("server", &[]).as_std().get_program().to_owned();
    let mut command = tokio::process::Command::new("sh");
    command.args(["-c", r#"ulimit -n 64 && exec "$0" --listen "$1""#]);
    command.arg(program).arg(format!("127.0.0.1:{port}"));
    command.stdout(std::process::Stdio::null()).stderr(std::process::Stdio::null());
    let _server = command.kill_on_drop(true).spawn().unwrap();
    wait_for_port(port).await;
    let mut idle = Vec::new();
    for _ in 0..100 {
        idle.push(TcpStream::connect(("127.0.0.1", port)).await.unwrap());
    }
    let stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    let mut script = Script::new(stream, "client.example.com");
    assert_eq!(result_code(&eventually(script.offer(&[number(258, 4)])).await), 2001);
    // Had the peer waited for the handshake timeout, that would have closed every idle socket
    // that was accepted. Shedding closes only the older ones.
    let is_open = |socket: &TcpStream| {
        socket.try_read(&mut [0]).is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock)
    };
    assert!(is_open(idle.last().unwrap()) && !is_open(&idle[0]));
}
