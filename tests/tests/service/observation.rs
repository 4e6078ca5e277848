//! Events, information, counters and the log.

use diameter::{Direction, Event, Role, Statistics, Transport, WatchdogState};
use diameter_tests::charging::{ccr, client, connect, grant, listen, listen_with, server};
use diameter_tests::script::Script;
use diameter_tests::{log, wire};

use crate::settle;

fn count(
    statistics: &Statistics,
    command: Option<(u32, u32)>,
    direction: Direction,
    result_code: Option<u32>,
) -> u64 {
    let counters = statistics.counters.iter();
    counters
        .filter(|counter| {
            (counter.command, counter.direction, counter.result_code.map(|code| code.0))
                == (command, direction, result_code)
        })
        .map(|counter| counter.count)
        .sum()
}

#[tokio::test(start_paused = true)]
async fn every_event_comes_in_order() {
    let builder = client();
    let mut events = builder.subscribe();
    let service = builder.start().unwrap();
    let address = diameter::transport::Memory::new();
    service
        .add_transport(Transport::connect(address.clone()))
        .await
        .unwrap()
        .wait_until_up()
        .await
        .unwrap_err();
    let _script = Script::server(&mut address.listen(), "server.example.com").await;
    settle().await;
    service.stop().await;
    let mut seen = Vec::new();
    while let Some(event) = events.next().await {
        seen.push(match event {
            Event::Up(peer) => format!("up {peer}"),
            Event::Down(peer) => format!("down {peer}"),
            Event::Watchdog { from, to, .. } => format!("{from:?} to {to:?}"),
            Event::Reconnect(transport) => format!("reconnect {transport}"),
            Event::Closed { peer, reason, .. } => format!("closed {}: {reason}", peer.is_some()),
            other => format!("{other:?}"),
        });
    }
    let expected = [
        "Start",
        "closed false: cannot connect to memory: connection refused",
        "reconnect memory",
        "Initial to Okay",
        "up server.example.com",
        "Okay to Down",
        "down server.example.com",
        "closed true: the transport was stopped",
        "Stop",
    ];
    assert_eq!(seen, expected);
    assert!(service.subscribe().next().await.is_none());
}

#[tokio::test(start_paused = true)]
async fn a_slow_subscriber_is_told_what_it_missed() {
    let (service, address) = listen(server("server.example.com", grant)).await;
    let mut events = service.subscribe();
    for _ in 0..1500 {
        drop(address.connect_stream());
        settle().await;
    }
    assert!(matches!(events.next().await, Some(Event::Missed(476))));
    assert!(matches!(events.next().await, Some(Event::Closed { .. })));
}

#[tokio::test(start_paused = true)]
async fn transports_and_connections_describe_themselves() {
    let (service, address) =
        listen_with(server("server.example.com", grant), |transport| transport.label("access"))
            .await;
    let script = Script::client(&address, "client.example.com").await;
    let transport = &service.transports()[0];
    let peer = &service.peers()[0];
    assert_eq!(
        (transport.role(), transport.label(), transport.peers()),
        (Role::Responder, Some("access"), vec![peer.clone()])
    );
    assert_eq!(
        (peer.transport(), peer.watchdog_state(), peer.is_up()),
        (transport, WatchdogState::Okay, true)
    );
    assert_eq!(
        (peer.local().origin_host.as_str(), peer.remote().product_name.as_str()),
        ("server.example.com", "script")
    );
    assert!(peer.supports(4) && !peer.supports(3));
    drop(script);
    settle().await;
    assert_eq!(
        (peer.watchdog_state(), peer.is_up(), service.peers()),
        (WatchdogState::Down, false, vec![])
    );
}

#[tokio::test(start_paused = true)]
async fn counters_add_up_and_outlive_their_connection() {
    let (service, address) = listen(server("server.example.com", grant)).await;
    let client = connect(client(), &[&address]).await;
    for number in 0..3 {
        client.call(ccr(number)).await.unwrap();
    }
    let ours = client.peers()[0].statistics();
    let theirs = service.statistics();
    assert_eq!((ours.bytes_sent, ours.bytes_received), (theirs.bytes_received, theirs.bytes_sent));
    assert_eq!(count(&ours, Some((4, 272)), Direction::Sent, None), 3);
    assert_eq!(count(&ours, Some((4, 272)), Direction::Received, Some(2001)), 3);
    client.stop().await;
    settle().await;
    let after = service.transports()[0].statistics();
    for (command, total) in [((4, 272), 3), ((0, 257), 1), ((0, 282), 1)] {
        assert_eq!(count(&after, Some(command), Direction::Received, None), total);
        assert_eq!(count(&after, Some(command), Direction::Sent, Some(2001)), total);
    }
}

#[tokio::test(start_paused = true)]
async fn unknown_ids_cannot_grow_the_counters_or_crowd_out_real_ones() {
    let (service, address) = listen(server("server.example.com", grant)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    for id in 1000..3000 {
        script.ask(&wire::message(wire::REQUEST, id, id, id, &[])).await;
    }
    script.ask(&wire::ccr(1, &[])).await;
    let statistics = service.statistics();
    assert!(statistics.counters.len() < 140, "{}", statistics.counters.len());
    assert_eq!(statistics.counters.iter().map(|counter| counter.count).sum::<u64>(), 2 * 2002);
    assert_eq!(count(&statistics, Some((4, 272)), Direction::Sent, Some(2001)), 1);
    assert!(count(&statistics, None, Direction::Received, None) > 1900);
}

#[tokio::test(start_paused = true)]
async fn the_log_names_the_peer_and_the_command_and_keeps_their_text_as_text() {
    let (log, _guard) = log::capture(tracing::Level::DEBUG);
    let (_service, address) = listen(server("server.example.com", grant)).await;
    connect(client(), &[&address]).await.call(ccr(0)).await.unwrap();
    Script::client(&address, "evil\n\x1b[2J.example.com").await.ask(&wire::ccr(1, &[])).await;
    let text = log.text();
    for expected in [
        "request{peer=client.example.com command=272}",
        "request sent peer=server.example.com command=272",
        r"peer up peer=evil\n\u{1b}[2J.example.com",
    ] {
        assert!(text.contains(expected), "no `{expected}` in\n{text}");
    }
    assert!(!text.contains('\x1b'));
}

#[tokio::test(start_paused = true)]
async fn a_relayed_request_has_the_span_of_a_call() {
    let (log, _guard) = log::capture(tracing::Level::DEBUG);
    let (_server, address) = listen(server("server.example.com", grant)).await;
    let router = diameter::agent::Router::builder().build().unwrap();
    let (relay, front) =
        listen(diameter_tests::charging::node("relay.example.com").application(router)).await;
    let upstream = relay.add_transport(diameter::Transport::connect(address)).await.unwrap();
    upstream.wait_until_up().await.unwrap();
    Script::client(&front, "client.example.com").await.ask(&wire::ccr(1, &[])).await;
    let text = log.text();
    for event in ["request sent", "answer received"] {
        let line = text.lines().find(|line| line.contains(event)).unwrap();
        assert!(line.contains("command=272}:call{application=4 command=272}"), "{line}");
    }
}
