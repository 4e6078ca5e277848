//! Each limit, and the refusal past it.

use diameter::{CallErrorKind, CloseReason, Event, Events, Limits};
use diameter_tests::charging::{cca, ccr, client, connect, grant, listen, next_event, server};
use diameter_tests::log;
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire::{self, avp_with, number};
use tokio::io::AsyncWriteExt;
use tokio::time::{Instant, sleep};

use crate::{SECOND, settle};

async fn closed(events: &mut Events) -> String {
    let reason: CloseReason = next_event(events, |event| {
        if let Event::Closed { reason, .. } = event { Some(reason) } else { None }
    })
    .await;
    reason.to_string()
}

fn ccr_of_length(length: usize) -> Vec<u8> {
    wire::ccr(1, &[avp_with(99999, 0, vec![0; length - wire::ccr(1, &[]).len() - 8])])
}

#[tokio::test(start_paused = true)]
async fn a_message_may_have_a_mebibyte_and_no_more() {
    let (service, address) = listen(server("server.example.com", grant)).await;
    let mut events = service.subscribe();
    let mut script = Script::client(&address, "client.example.com").await;
    assert_eq!(result_code(&script.ask(&ccr_of_length(1 << 20)).await), 2001);
    // The refusal needs only the header.
    assert_eq!(result_code(&script.ask(&ccr_of_length((1 << 20) + 4)[..20]).await), 5015);
    assert_eq!(
        closed(&mut events).await,
        "invalid message: Message Length 1048580 is over the limit of 1048576 (Result-Code 5015)"
    );
}

#[tokio::test(start_paused = true)]
async fn a_stranger_may_send_only_64_kibibytes() {
    let (_service, address) = listen(server("server.example.com", grant)).await;
    for (padding, expected) in [(65_000, 2001), (65_536, 5015)] {
        let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
        let request = wire::message(
            0x80,
            257,
            0,
            1,
            &capabilities(
                "client.example.com",
                &[number(258, 4), avp_with(99999, 0, vec![0; padding])],
            ),
        );
        assert_eq!(result_code(&script.ask(&request).await), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn we_send_nothing_over_the_limit() {
    let limits = Limits::new().message_size(4096);
    let handler = async |request: diameter::Request<_>| {
        let mut answer = cca(request.message());
        answer.user_name = Some("x".repeat(5000).into());
        request.reply(answer)
    };
    let (_service, address) = listen(server("server.example.com", handler).limits(limits)).await;
    let service = connect(client().limits(limits), &[&address]).await;
    let mut request = ccr(0);
    assert_eq!(service.call(request.clone()).await.unwrap_err().result_code().unwrap().0, 5012);
    request.user_name = Some("x".repeat(5000).into());
    let error = service.call(request).await.unwrap_err();
    assert!(
        error.kind() == CallErrorKind::Encode && error.to_string().contains("the limit is 4096"),
        "{error}"
    );
}

#[tokio::test(start_paused = true)]
async fn an_error_answer_does_not_repeat_a_huge_avp() {
    let (_service, address) = listen(server("server.example.com", grant)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    let answer = script.ask(&wire::ccr(1, &[wire::avp(99999, vec![0; 1_048_380])])).await;
    assert_eq!(
        (result_code(&answer), answer.avps.find(279, None).unwrap().data()),
        (5001, &wire::avp(99999, [])[..])
    );
}

#[tokio::test(start_paused = true)]
async fn requests_past_the_limit_get_3004_and_watchdogs_their_answer() {
    let slow = async |request| {
        sleep(SECOND).await;
        grant(request).await
    };
    for (limits, length) in [
        (Limits::new().requests_in_flight(3), 200),
        (Limits::new().message_size(8192).queued_bytes(24_576), 8192),
    ] {
        let (_service, address) = listen(server("server.example.com", slow).limits(limits)).await;
        let mut script = Script::client(&address, "client.example.com").await;
        let started = Instant::now();
        script.send(&ccr_of_length(length).repeat(3)).await;
        assert_eq!(result_code(&script.ask(&wire::ccr(2, &[])).await), 3004);
        assert_eq!(
            (result_code(&script.ask_base(280, &[]).await), started.elapsed().as_secs()),
            (2001, 0)
        );
        // Another peer has a limit of its own.
        assert_eq!(
            result_code(
                &Script::client(&address, "other.example.com").await.ask(&wire::ccr(1, &[])).await
            ),
            2001
        );
        for _ in 0..3 {
            assert_eq!(result_code(&script.receive().await.unwrap()), 2001);
        }
        assert_eq!(result_code(&script.ask(&wire::ccr(3, &[])).await), 2001);
    }
}

#[tokio::test(start_paused = true)]
async fn connections_past_the_limit_are_closed() {
    let (service, address) =
        listen(server("server.example.com", grant).limits(Limits::new().connections(2))).await;
    let mut events = service.subscribe();
    let first = Script::client(&address, "a.example.com").await;
    let _second = Script::client(&address, "b.example.com").await;
    assert_eq!(
        Script::new(address.connect_stream().unwrap(), "c.example.com").receive().await,
        None
    );
    assert_eq!(closed(&mut events).await, "the limit `connections` was reached");
    drop(first);
    settle().await;
    Script::client(&address, "c.example.com").await;
}

#[tokio::test(start_paused = true)]
async fn idle_sockets_cannot_lock_a_peer_out() {
    let (service, address) =
        listen(server("server.example.com", grant).limits(Limits::new().handshakes(8))).await;
    let mut events = service.subscribe();
    let started = Instant::now();
    let mut early = Script::client(&address, "early.example.com").await;
    let mut idle: Vec<_> =
        (0..100).map(|_| Script::new(address.connect_stream().unwrap(), "")).collect();
    let mut late = Script::client(&address, "late.example.com").await;
    assert_eq!((idle[92].receive().await, started.elapsed().as_secs()), (None, 0));
    assert_eq!(closed(&mut events).await, "the limit `handshakes` was reached");
    for script in [&mut early, &mut late] {
        assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 2001);
    }
}

#[tokio::test(start_paused = true)]
async fn a_trickled_message_runs_out_of_time() {
    let (service, address) = listen(
        server("server.example.com", grant)
            .limits(Limits::new().partial_message_timeout(10 * SECOND)),
    )
    .await;
    let mut events = service.subscribe();
    let mut script = Script::client(&address, "client.example.com").await;
    // Each message has its own time, also when it starts in the write that ends the last.
    let request = wire::ccr(1, &[]);
    script.send(&request[..50]).await;
    for _ in 0..3 {
        sleep(9 * SECOND).await;
        script.send(&[&request[50..], &request[..50]].concat()).await;
        assert_eq!(result_code(&script.receive().await.unwrap()), 2001);
    }
    let started = Instant::now();
    for byte in &request[50..] {
        sleep(SECOND).await;
        if script.stream.write_u8(*byte).await.is_err() {
            break;
        }
    }
    assert!((10..=11).contains(&started.elapsed().as_secs()));
    assert_eq!(closed(&mut events).await, "the limit `partial_message_timeout` was reached");
}

#[tokio::test(start_paused = true)]
async fn peers_cannot_flood_the_log() {
    let (log, _guard) = log::capture(tracing::Level::INFO);
    let (_service, address) = listen(server("server.example.com", grant)).await;
    for index in 0..1000 {
        let mut script = Script::client(&address, &format!("client{index}.example.com")).await;
        script.ask(&wire::ccr(1, &[wire::avp(99999, "x")])).await;
        script.send(&[0; 20]).await;
    }
    settle().await;
    assert_eq!(log.text().lines().count(), 101);
    assert!(log.text().ends_with("the rest of them are left out\n"));
    sleep(60 * SECOND).await;
    let _script = Script::client(&address, "later.example.com").await;
    assert!(log.text().contains("peer=later.example.com"));
}
