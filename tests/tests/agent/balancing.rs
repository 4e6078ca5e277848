//! Sharing requests among the servers of a route.

use std::time::Duration;

use diameter::agent::{Server, Servers};
use diameter_tests::charging::{ccr, grant, listen, server};
use tokio::time::sleep;

use crate::support::*;

fn weighted() -> [Server; 3] {
    [named('a'), named('b').weight(2), named('c').weight(3)]
}

#[tokio::test(start_paused = true)]
async fn weights_hold_also_while_a_server_is_down() {
    fix_chance();
    let nodes = servers("abc").await;
    let client = client_of(&nodes).await;
    let router = router(table(Servers::by_weight(weighted())));
    let letters = spread(&client, &router, 0..600).await;
    for (name, share) in [('a', 100), ('b', 200), ('c', 300)] {
        assert_count(&letters, name, share, 5);
    }
    nodes[1].0.stop().await;
    let letters = spread(&client, &router, 0..1200).await;
    assert_count(&letters, 'a', 300, 50);
    assert_count(&letters, 'c', 900, 50);
}

#[tokio::test(start_paused = true)]
async fn a_standby_is_used_only_when_the_others_are_down() {
    let nodes = servers("abc").await;
    let members = [named('c').priority(1).weight(100), named('a'), named('b')];
    let client = client_of(&nodes).await;
    let router = router(table(Servers::by_session(members)));
    assert_count(&spread(&client, &router, 0..50).await, 'c', 0, 0);
    nodes[0].0.stop().await;
    assert_count(&spread(&client, &router, 0..50).await, 'b', 50, 0);
    nodes[1].0.stop().await;
    assert_count(&spread(&client, &router, 0..50).await, 'c', 50, 0);
}

#[tokio::test(start_paused = true)]
async fn least_outstanding_avoids_a_slow_server() {
    let mut nodes = servers("a").await;
    let slow = |request| async {
        sleep(Duration::from_secs(1)).await;
        grant(request).await
    };
    nodes.push(listen(server(&host('b'), slow)).await);
    let client = client_of(&nodes).await;
    let router = router(table(Servers::least_outstanding([named('a'), named('b')])));
    let mut calls = tokio::task::JoinSet::new();
    for number in 0..100 {
        calls.spawn(router.route(client.call(ccr(number))).into_future());
        sleep(Duration::from_millis(1)).await;
    }
    assert_count(&calls.join_all().await.into_iter().map(letter).collect::<String>(), 'b', 1, 0);
}

/// Agents of different releases must agree, so these values may never change. They were computed
/// apart from the library, with floating-point logarithms.
#[tokio::test(start_paused = true)]
async fn the_server_of_a_session_is_pinned() {
    const PINNED: &str = "bcbbbbbaabaccbcccbcccbccbcccbcccccbcaccccbaaccccccccbcbccacbcbcc";
    let nodes = servers("abc").await;
    let client = client_of(&nodes).await;
    let respelled = [Server::new("C.Example.COM").weight(3), named('a'), named('b').weight(2)];
    for members in [weighted(), respelled] {
        let router = router(table(Servers::by_session(members)));
        assert_eq!(spread(&client, &router, 0..64).await, PINNED);
        assert_eq!(spread(&client, &router, 0..64).await, PINNED);
    }
}

#[tokio::test(start_paused = true)]
async fn only_the_sessions_of_a_server_that_left_move() {
    let nodes = servers("abc").await;
    let client = client_of(&nodes).await;
    let router = router(table(Servers::by_session(weighted())));
    let before = spread(&client, &router, 0..1200).await;
    assert_eq!(['a', 'b', 'c'].map(|name| before.matches(name).count()), [181, 405, 614]);

    nodes[1].0.stop().await;
    let after = spread(&client, &router, 0..1200).await;
    assert!(before.chars().zip(after.chars()).all(|(old, new)| old == new || old == 'b'));
    assert_count(&after, 'a', 300, 40);

    // Taking it out of the table is the same as its being down.
    router.replace_routes(table(Servers::by_session([named('a'), named('c').weight(3)]))).unwrap();
    assert_eq!(spread(&client, &router, 0..1200).await, after);
}
