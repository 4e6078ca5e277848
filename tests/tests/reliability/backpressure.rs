//! Peers that are slow, deaf or flooding.

use diameter::transport::Tcp;
use diameter::{CallErrorKind, Limits, Service};
use diameter_tests::charging::{cca, ccr, client, connect, grant, listen, server};
use diameter_tests::process::eventually;
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use crate::{SECOND, settle};

const SMALL: Limits = Limits::new().message_size(32 << 10).queued_bytes(128 << 10);

#[tokio::test(start_paused = true)]
async fn callers_wait_their_turn_or_are_told_that_the_peer_is_busy() {
    let service = client().limits(Limits::new().calls_in_flight(2)).start().unwrap();
    let mut script = Script::dialled_by(&service, "server.example.com").await;
    let calls: Vec<_> = (0..20)
        .map(|number| tokio::spawn(service.call(ccr(number)).timeout(60 * SECOND).into_future()))
        .collect();
    settle().await;
    for (call, seconds) in [(service.call(ccr(99)).fail_if_busy(), 0), (service.call(ccr(99)), 5)] {
        let started = Instant::now();
        let error = call.await.unwrap_err();
        assert_eq!(
            (error.kind(), error.may_have_been_sent(), started.elapsed().as_secs()),
            (CallErrorKind::Busy, false, seconds)
        );
    }
    // Those that give up, sent or waiting, must pass their place on.
    [0, 2, 3].into_iter().for_each(|index| calls[index].abort());
    for _ in 0..18 {
        let request = script.expect(272).await;
        assert!(service.peers()[0].calls_in_flight() <= 2);
        script.grant(&request, 2001).await;
    }
    let mut answered = 0;
    for call in calls {
        answered += call.await.map_or(0, |outcome| outcome.map(|_| 1).unwrap());
    }
    assert_eq!(answered, 17);
}

#[tokio::test(start_paused = true)]
async fn a_deaf_server_holds_bounded_bytes_and_loses_its_share() {
    let (_server, address) = listen(server("alive.example.com", grant)).await;
    let service = connect(client().limits(SMALL), &[&address]).await;
    let _deaf = Script::dialled_by(&service, "deaf.example.com").await;
    let deaf = service.peers().remove(1);
    let mut request = ccr(0);
    request.user_name = Some("x".repeat(4000).into());
    // Each call times out and frees its place, but its bytes stay unsent.
    let mut kinds = Vec::new();
    for _ in 0..1000 {
        kinds.push(
            service
                .call(request.clone())
                .peer(&deaf)
                .timeout(SECOND / 100)
                .await
                .unwrap_err()
                .kind(),
        );
    }
    assert_eq!((kinds[0], kinds[999]), (CallErrorKind::Timeout, CallErrorKind::Busy));
    assert!(deaf.statistics().bytes_sent <= (128 + 64 + 1) << 10);
    for _ in 0..10 {
        assert_eq!(service.call(request.clone()).await.unwrap().origin_host, "alive.example.com");
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_never_reads_is_slowed_loses_nothing_and_starves_no_one() {
    let watchdog = wire::message(0x80, 280, 0, 1, &capabilities("client.example.com", &[])[..2]);
    for request in [wire::ccr(1, &[]), wire::message(wire::REQUEST, 1, 77, 1, &[]), watchdog] {
        let (service, address) = listen(server("server.example.com", grant).limits(SMALL)).await;
        let mut script = Script::client(&address, "client.example.com").await;
        let mut sent = 0;
        let mut rest = &request[..];
        while let Ok(written) = timeout(SECOND, script.stream.write(rest)).await {
            rest = &rest[written.unwrap()..];
            if rest.is_empty() {
                rest = &request;
                sent += 1;
            }
            assert!(sent * request.len() < 1 << 20, "the server keeps reading");
        }
        assert!(service.statistics().bytes_sent < 512 << 10);
        assert_eq!(
            result_code(
                &Script::client(&address, "other.example.com").await.ask(&wire::ccr(1, &[])).await
            ),
            2001
        );
        for _ in 0..sent {
            timeout(SECOND, script.receive()).await.unwrap().unwrap();
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_never_reads_is_dropped_by_the_watchdog() {
    let (service, address) = listen(server("server.example.com", grant).limits(SMALL)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    let started = Instant::now();
    while script.stream.write_all(&wire::ccr(1, &[])).await.is_ok() {}
    assert!(started.elapsed() < 100 * SECOND);
    sleep(SECOND).await;
    assert_eq!(service.peers(), []);
}

/// Both ends send far more than the buffers between them hold, in requests or in answers.
async fn flood(left: Service, right: Service) {
    let mut calls = JoinSet::new();
    for (number, service) in (0..3000).zip([left, right].iter().cycle()) {
        let mut request = ccr(number);
        request.user_name = (number % 3 == 0).then(|| "x".repeat(30_000).into());
        let service = service.clone();
        calls.spawn(
            async move { (number, service.call(request).timeout(50 * SECOND).await, service) },
        );
    }
    for (number, outcome, _) in eventually(calls.join_all()).await {
        assert_eq!(outcome.unwrap().cc_request_number, number);
    }
}

fn talkative(host: &str) -> diameter::ServiceBuilder {
    let handler = async |request: diameter::Request<_>| {
        let mut answer = cca(request.message());
        answer.user_name = Some("x".repeat(30_000).into());
        request.reply(answer)
    };
    server(host, handler).limits(SMALL)
}

#[tokio::test(start_paused = true)]
async fn two_nodes_that_flood_each_other_do_not_deadlock() {
    let (left, address) = listen(talkative("left.example.com")).await;
    flood(left, connect(talkative("right.example.com"), &[&address]).await).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn nor_do_they_on_threads_and_sockets() {
    let start = |host| talkative(host).start().unwrap();
    let left = start("left.example.com");
    let right = start("right.example.com");
    let listener = Tcp::listen("127.0.0.1:0").send_buffer_size(64 << 10);
    let listener = left.add_transport(listener).await.unwrap();
    let connector = Tcp::connect(listener.local_address().unwrap()).send_buffer_size(64 << 10);
    right.add_transport(connector).await.unwrap().wait_until_up().await.unwrap();
    listener.wait_until_up().await.unwrap();
    flood(left, right).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn a_burst_of_quick_requests_is_served_whole_even_if_the_peer_then_stops_sending() {
    const COUNT: usize = 20_000;
    let (_service, address) = listen(server("server.example.com", grant)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    let one = script.ask(&wire::ccr(1, &[])).await.encode().unwrap();
    let (mut reader, mut writer) = tokio::io::split(script.stream);
    let mut answers = Vec::new();
    let send = async {
        writer.write_all(&wire::ccr(1, &[]).repeat(COUNT)).await.unwrap();
        writer.shutdown().await.unwrap();
    };
    eventually(async { tokio::join!(send, reader.read_to_end(&mut answers)).1.unwrap() }).await;
    assert!(answers == one.repeat(COUNT), "{} of {} bytes", answers.len(), one.len() * COUNT);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn large_answers_to_a_burst_are_made_no_faster_than_they_are_read() {
    // All are admitted at once, and their answers are 28 times `queued_bytes`.
    const COUNT: usize = 120;
    let (service, address) = listen(talkative("server.example.com")).await;
    let mut script = Script::client(&address, "client.example.com").await;
    for _ in 0..5 {
        script.send(&wire::ccr(1, &[]).repeat(COUNT)).await;
        sleep(SECOND / 20).await;
        for _ in 0..COUNT {
            assert_eq!(result_code(&eventually(script.receive()).await.unwrap()), 2001);
        }
    }
    assert!(service.peers()[0].is_up());
}

#[tokio::test(start_paused = true)]
async fn a_disconnect_is_answered_after_the_requests_that_wait_for_the_peer_to_read() {
    const COUNT: usize = 20;
    let (_service, address) = listen(talkative("server.example.com")).await;
    let mut script = Script::client(&address, "client.example.com").await;
    let avps = [&capabilities("client.example.com", &[])[..2], &[wire::number(273, 0)]].concat();
    let disconnect = wire::message(0x80, 282, 0, 2, &avps);
    script.send(&[wire::ccr(1, &[]).repeat(COUNT), disconnect].concat()).await;
    for command_code in [272; COUNT].into_iter().chain([282]) {
        let answer = script.receive().await.unwrap();
        assert_eq!((answer.header.command_code, result_code(&answer)), (command_code, 2001));
    }
}
