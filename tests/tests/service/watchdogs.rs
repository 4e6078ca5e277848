//! Watchdogs and reconnection, as a peer sees them.

use diameter::transport::Memory;
use diameter::{CallErrorKind, Event, Filter, Transport, WatchdogState};
use diameter_tests::charging::{ccr, client, grant, listen_with, next_event, node, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire;
use tokio::time::{Instant, sleep};

use crate::{Recorder, SECOND, scripted_with, settle};

fn exact(transport: Transport) -> Transport {
    transport.watchdog_timer_with(|| 10 * SECOND)
}

fn transition(event: Event) -> Option<(WatchdogState, WatchdogState)> {
    if let Event::Watchdog { from, to, .. } = event { Some((from, to)) } else { None }
}

#[tokio::test(start_paused = true)]
async fn a_watchdog_follows_silence_with_jitter() {
    let service = client().start().unwrap();
    let (mut script, _) = scripted_with(&service, "server.example.com", |transport| {
        transport.watchdog_timer(6 * SECOND)
    })
    .await;
    // Traffic keeps it from being sent at all.
    for _ in 0..10 {
        sleep(3 * SECOND).await;
        script.ask_base(280, &[]).await;
    }
    let mut silences = Vec::new();
    for _ in 0..50 {
        let started = Instant::now();
        let request = script.expect(280).await;
        silences.push(started.elapsed().as_millis());
        script.answer(&request, 2001, &[]).await;
    }
    let least = *silences.iter().min().unwrap();
    let most = *silences.iter().max().unwrap();
    assert!(least >= 4000 && most <= 8010 && most - least > 1000, "{silences:?}");
}

#[tokio::test(start_paused = true)]
async fn a_silent_peer_is_suspect_and_then_down() {
    use WatchdogState::{Down, Initial, Okay, Suspect};
    let recorder = Recorder::default();
    let service = node("client.example.com").application(recorder.clone()).start().unwrap();
    let mut events = service.subscribe();
    let started = Instant::now();
    let (mut script, transport) = scripted_with(&service, "server.example.com", exact).await;
    let mut expect = async |change, seconds| {
        assert_eq!(
            (next_event(&mut events, transition).await, started.elapsed().as_secs()),
            (change, seconds)
        )
    };
    expect((Initial, Okay), 0).await;
    let request = script.expect(280).await;
    expect((Okay, Suspect), 20).await;
    assert_eq!(service.call(ccr(0)).await.unwrap_err().kind(), CallErrorKind::NoPeer);
    assert_eq!(transport.peers()[0].watchdog_state(), Suspect);
    script.answer(&request, 2001, &[]).await;
    expect((Suspect, Okay), 20).await;
    expect((Okay, Suspect), 40).await;
    expect((Suspect, Down), 50).await;
    script.expect(280).await;
    assert_eq!(script.receive().await, None);
    let up = "peer_up server.example.com";
    let down = "peer_down server.example.com";
    assert_eq!(recorder.take(), [up, down, "handle_error NoPeer", up, down]);
}

#[tokio::test(start_paused = true)]
async fn the_suspect_threshold_delays_failover() {
    let service = client().start().unwrap();
    let _peer = scripted_with(&service, "server.example.com", |transport| {
        exact(transport).suspect_threshold(3)
    })
    .await;
    let started = Instant::now();
    next_event(&mut service.subscribe(), |event| matches!(event, Event::Down(_)).then_some(()))
        .await;
    assert_eq!(started.elapsed().as_secs(), 40);
}

#[tokio::test(start_paused = true)]
async fn reconnection_never_gives_up() {
    let service = client().start().unwrap();
    let address = Memory::new();
    let mut events = service.subscribe();
    let started = Instant::now();
    service
        .add_transport(Transport::connect(address.clone()).reconnect_timer(7 * SECOND))
        .await
        .unwrap();
    for attempt in 1..=500 {
        next_event(&mut events, |event| matches!(event, Event::Reconnect(_)).then_some(())).await;
        assert_eq!(started.elapsed().as_secs(), 7 * attempt);
    }
    let _script = Script::server(&mut address.listen(), "server.example.com").await;
    assert_eq!(
        service.wait_for_peer(Filter::ANY_PEER).await.unwrap().remote().origin_host,
        "server.example.com"
    );
}

#[tokio::test(start_paused = true)]
async fn a_failed_peer_is_tried_each_tw_and_must_answer_watchdogs() {
    for answers in [3, 1, 0] {
        let service = client().start().unwrap();
        let address = Memory::new();
        let mut listener = address.listen();
        let transport = service
            .add_transport(exact(Transport::connect(address)).okay_threshold(answers))
            .await
            .unwrap();
        let first = Script::server(&mut listener, "server.example.com").await;
        transport.wait_until_up().await.unwrap();
        drop(first);
        let started = Instant::now();
        let mut script = Script::server(&mut listener, "server.example.com").await;
        assert_eq!(started.elapsed().as_secs(), 10);
        for _ in 0..answers {
            let request = script.expect(280).await;
            assert_eq!(transport.peers()[0].watchdog_state(), WatchdogState::Reopen);
            script.answer(&request, 2001, &[]).await;
        }
        settle().await;
        assert!(transport.peers()[0].is_up());
    }
}

#[tokio::test(start_paused = true)]
async fn a_listener_remembers_a_failed_peer_for_tc() {
    let (service, address) = listen_with(server("server.example.com", grant), |transport| {
        exact(transport).reconnect_timer(20 * SECOND)
    })
    .await;
    drop(Script::client(&address, "client.example.com").await);
    sleep(19 * SECOND).await;
    let mut script = Script::client(&address, "client.example.com").await;
    script.expect(280).await;
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 2001);
    assert_eq!(service.peers()[0].watchdog_state(), WatchdogState::Reopen);
    drop(script);
    sleep(21 * SECOND).await;
    let _script = Script::client(&address, "client.example.com").await;
    assert_eq!(service.peers()[0].watchdog_state(), WatchdogState::Okay);
}
