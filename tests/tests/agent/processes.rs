//! The `agent` and `relay` examples, as processes.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use diameter::dicts::base::RedirectHostUsage;
use diameter::transport::Tcp;
use diameter::{Peer, Service};
use diameter_tests::charging::{ccr, client};
use diameter_tests::process::{PATIENCE, free_port, listening_example, wait_for_port};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire;
use tokio::net::{TcpListener, TcpStream};
use tokio::process::{Child, Command};
use tokio::task::JoinSet;

use crate::redirects::redirector;
use crate::support::*;

const SESSIONS: u32 = 600;

async fn start_server(name: char, port: u16) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_named_server"));
    let child = command.args([host(name), port.to_string()]).kill_on_drop(true).spawn().unwrap();
    wait_for_port(port).await;
    child
}

/// Connects, and waits until each of the named servers answers through that connection.
async fn join(client: &Service, port: u16, names: &str) -> Peer {
    let transport = client.add_transport(Tcp::connect(format!("127.0.0.1:{port}"))).await.unwrap();
    let peer = transport.wait_until_up().await.unwrap();
    for name in names.chars() {
        let call = || client.call(to_host(name)).peer(&peer);
        until(async || call().await.is_ok_and(|answer| answer.origin_host == host(name))).await;
    }
    peer
}

/// The server of each session, on which the agents must agree.
async fn homes(client: &Service, agents: &[Peer]) -> Vec<char> {
    let mut homes = Vec::new();
    for session in 0..SESSIONS {
        let call = |agent| client.call(ccr(session)).peer(agent).timeout(PATIENCE).into_future();
        let (one, two) = tokio::join!(call(&agents[0]), call(&agents[1]));
        homes.push(letter(one));
        assert_eq!(homes.last(), Some(&letter(two)), "session {session}");
    }
    homes
}

/// Runs every session three times, 30 calls at once, and kills `victim` when a third are done.
/// Each call must succeed. Gives the session and the server of each.
async fn load(client: &Service, mut victim: Child) -> Vec<(usize, char)> {
    let done = Arc::new(AtomicUsize::new(0));
    let mut workers = JoinSet::new();
    let third = Arc::new(tokio::sync::Notify::new());
    for worker in 0..30 {
        let client = client.clone();
        let done = done.clone();
        let third = third.clone();
        workers.spawn(async move {
            let mut served = Vec::new();
            for session in (worker..3 * SESSIONS).step_by(30).map(|number| number % SESSIONS) {
                let outcome = client.call(ccr(session)).timeout(PATIENCE).await;
                served.push((session as usize, letter(outcome)));
                if done.fetch_add(1, Ordering::Relaxed) == SESSIONS as usize {
                    third.notify_one();
                }
            }
            served
        });
    }
    diameter_tests::process::eventually(third.notified()).await;
    victim.start_kill().unwrap();
    assert!(done.load(Ordering::Relaxed) < 2 * SESSIONS as usize, "the load was over too soon");
    let served = workers.join_all().await.concat();
    assert_eq!(served.len(), 3 * SESSIONS as usize);
    served
}

#[tokio::test]
async fn two_agents_and_three_servers_survive_the_loss_of_one_of_each() {
    let mut servers = Vec::new();
    let mut arguments = Vec::new();
    for (name, weight) in [('a', 1), ('b', 2), ('c', 3)] {
        let port = free_port();
        servers.push(start_server(name, port).await);
        arguments.push(format!("--server={},127.0.0.1:{port},{weight}", host(name)));
    }
    let client = client().start().unwrap();
    let mut agents = Vec::new();
    let mut peers = Vec::new();
    for name in ["--name=one.example.com", "--name=two.example.com"] {
        // The order of the servers must not matter.
        arguments.reverse();
        let port = free_port();
        let all = [name, &arguments[0], &arguments[1], &arguments[2]];
        agents.push(listening_example("agent", port, &all).await);
        peers.push(join(&client, port, "abc").await);
    }
    let before = homes(&client, &peers).await;
    for (name, share) in [('a', 100), ('b', 200), ('c', 300)] {
        assert_count(&String::from_iter(&before), name, share, 30);
    }

    let served = load(&client, servers.remove(1)).await;
    let after = homes(&client, &peers).await;
    assert!(before.iter().zip(&after).all(|(old, new)| (old == new) == (*old != 'b')));
    assert!(
        served.iter().all(|(session, name)| [before[*session], after[*session]].contains(name))
    );

    let served = load(&client, agents.remove(0)).await;
    assert!(served.iter().all(|(session, name)| *name == after[*session]));
    assert_eq!(client.peers().len(), 1);
}

#[tokio::test]
async fn the_relay_follows_a_redirect_and_leaves_the_body_alone() {
    let redirector = redirector('r', "xa", RedirectHostUsage::DONT_CACHE).start().unwrap();
    let first = redirector.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap();
    let second = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let addresses = [first.local_address().unwrap(), second.local_addr().unwrap()];
    let port = free_port();
    let [first, other] = addresses.map(|address| address.to_string());
    let _relay = listening_example("relay", port, &["--connect", &first, &other]).await;

    // Until the server has answered its CER, the redirect has nowhere to go, and comes back.
    let stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    let mut client = Script::new(stream, "client.example.com");
    client.offer(&[wire::number(258, 4)]).await;
    until(async || result_code(&client.ask(&wire::ccr(1, &[])).await) == 3006).await;

    let mut server = Script::new(second.accept().await.unwrap().0, &host('a'));
    server.accept(&[wire::number(258, 4)]).await;
    assert_eq!(result_code(&server.ask_base(280, &[]).await), 2001);
    // The two peers take turns, so half of these are redirected.
    for id in 2..8 {
        let sent = wire::ccr(id, &[wire::avp_with(9999, 0, "odd")]);
        client.send(&sent).await;
        let request = server.expect(272).await;
        let body = [&sent[20..], &wire::avp(282, "client.example.com")].concat();
        assert_eq!((request.avps.as_bytes(), request.header.retransmitted), (&body[..], false));
        assert_eq!(request.header.end_to_end_id.to_be_bytes(), sent[16..20]);
        server.grant(&request, 2001).await;
        assert_eq!(result_code(&client.receive().await.unwrap()), 2001);
    }
}
