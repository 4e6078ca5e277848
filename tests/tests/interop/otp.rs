//! Erlang/OTP's `diameter`.

use std::collections::HashSet;
use std::time::Duration;

use diameter::CallErrorKind;
use diameter::transport::Tcp;
use diameter_tests::charging::{ccr, client};
use diameter_tests::process::{
    PATIENCE, eventually, example, free_port, listening_example, otp, otp_server, succeed,
};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire;
use tokio::net::TcpStream;
use tokio::process::{Child, Command};
use tokio::sync::watch;

pub(crate) fn session_with(host: &str) -> String {
    format!("2001 from {host} granting [10000000]\n").repeat(3)
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn our_client_example_with_an_otp_server() {
    let port = free_port();
    let _server = otp_server(port, &[]).await;
    assert_eq!(
        succeed(&mut example("client", &["--connect", &format!("127.0.0.1:{port}")])).await,
        crate::examples::SESSION
    );
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn an_otp_client_with_our_server_example() {
    let port = free_port();
    let _server = listening_example("server", port, &[]).await;
    assert_eq!(succeed(&mut otp("client", port, &[])).await, session_with("server.example.com"));
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn an_otp_client_through_our_relay_example_to_an_otp_server() {
    let server = free_port();
    let relay = free_port();
    let _server = otp_server(server, &[]).await;
    let _relay =
        listening_example("relay", relay, &["--connect", &format!("127.0.0.1:{server}")]).await;
    // The relay listens before it has its server, and answers 3002 until then.
    let stream = TcpStream::connect(("127.0.0.1", relay)).await.unwrap();
    let mut probe = Script::new(stream, "client.example.com");
    eventually(async {
        probe.offer(&[wire::number(258, 4)]).await;
        while result_code(&probe.ask(&wire::ccr(1, &[])).await) == 3002 {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
    assert_eq!(
        succeed(&mut otp("client", relay, &[])).await,
        session_with("otp-server.example.com")
    );
}

/// Returns when all its threads have stopped, which can be well after the signal.
async fn freeze(server: &Child) {
    let id = server.id().unwrap();
    succeed(Command::new("sh").args(["-c", &format!("kill -STOP {id}")])).await;
    let is_stopped = |thread: std::fs::DirEntry| {
        let status = std::fs::read_to_string(thread.path().join("status"));
        status.is_ok_and(|status| status.contains("State:\tT"))
    };
    while !std::fs::read_dir(format!("/proc/{id}/task")).unwrap().flatten().all(is_stopped) {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Erlang/OTP"]
async fn when_a_server_is_killed_under_load_the_other_answers_its_calls() {
    const CALLERS: u32 = 64;
    const EACH: u32 = 100;
    const BEFORE: u32 = 8;
    for victim in 0..2 {
        let ports = [free_port(), free_port()];
        let mut servers =
            vec![otp_server(ports[0], &[]).await, listening_example("server", ports[1], &[]).await];
        let service = client().start().unwrap();
        let mut peers = Vec::new();
        for port in ports {
            let transport =
                service.add_transport(Tcp::connect(format!("127.0.0.1:{port}"))).await.unwrap();
            peers.push(transport.wait_until_up().await.unwrap());
        }
        let (sender, mut outcomes) = tokio::sync::mpsc::channel(1);
        let frozen = watch::Sender::new(false);
        for caller in 0..CALLERS {
            let service = service.clone();
            let sender = sender.clone();
            let mut frozen = frozen.subscribe();
            tokio::spawn(async move {
                for number in caller * EACH..(caller + 1) * EACH {
                    // An answer from before the freeze must not be taken for a call that is held.
                    if number % EACH == BEFORE {
                        frozen.wait_for(|is_frozen| *is_frozen).await.unwrap();
                    }
                    // Half may fail over, and half must then fail.
                    let call = service.call(ccr(number)).timeout(PATIENCE);
                    let call = if caller % 2 == 0 { call } else { call.without_failover() };
                    sender.send((number, caller % 2 == 0, call.await)).await.unwrap();
                }
            });
        }
        drop(sender);

        let mut ended = HashSet::new();
        let mut failed = 0;
        while let Some((number, may_fail_over, outcome)) = eventually(outcomes.recv()).await {
            assert!(ended.insert(number));
            match outcome {
                Ok(answer) => {
                    assert_eq!((answer.cc_request_number, answer.result_code.0), (number, 2001))
                }
                Err(error) => {
                    assert_eq!(
                        (may_fail_over, error.kind(), error.may_have_been_sent()),
                        (false, CallErrorKind::Failover, true)
                    );
                    failed += 1;
                }
            }
            if ended.len() as u32 == CALLERS * BEFORE {
                // Frozen first, so that it surely holds calls of both kinds when it dies.
                eventually(freeze(&servers[victim])).await;
                frozen.send_replace(true);
                let peer = peers[victim].clone();
                let mut server = servers.remove(victim);
                tokio::spawn(async move {
                    while peer.calls_in_flight() < CALLERS as usize {
                        tokio::time::sleep(Duration::from_millis(10)).await;
                    }
                    server.kill().await.unwrap();
                });
            }
        }
        assert_eq!((ended.len() as u32, failed), (CALLERS * EACH, CALLERS / 2));
    }
}
