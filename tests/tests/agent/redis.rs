//! One connection for each peer over several nodes, against a real Redis.

use std::process::Stdio;
use std::time::Duration;

use diameter::ConnectionRegistry;
use diameter::agent::RedisRegistry;
use diameter_tests::charging::{grant, identity, listen, server};
use diameter_tests::process::{eventually, free_port, wait_for_port};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::process::{Child, Command};

use crate::support::*;

async fn start_redis(port: u16) -> Child {
    let mut command = Command::new("redis-server");
    command.args(["--bind", "127.0.0.1", "--save", "", "--port", &port.to_string()]);
    let child = command.stdout(Stdio::null()).kill_on_drop(true).spawn().expect("redis-server");
    wait_for_port(port).await;
    // It listens some time before it serves.
    eventually(leases(port)).await;
    child
}

async fn leases(port: u16) -> u8 {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    stream.write_all(b"DBSIZE\r\n").await.unwrap();
    let mut reply = [0; 2];
    stream.read_exact(&mut reply).await.unwrap();
    reply[1] - b'0'
}

fn registry(port: u16, seconds: u64) -> RedisRegistry {
    let registry = RedisRegistry::new(&format!("redis://127.0.0.1:{port}")).unwrap();
    registry.lease_time(Duration::from_secs(seconds))
}

/// One of several machines that are all `a.example.com`.
async fn machine(registry: RedisRegistry) -> Node {
    listen(server(&host('a'), grant).connection_registry(registry)).await
}

/// The connection, unless it is refused with 4003.
async fn knock(machine: &Node, name: char) -> Option<Script> {
    let mut script = Script::new(machine.1.connect_stream().unwrap(), &host(name));
    let code = result_code(&script.offer(&[wire::number(258, 4)]).await);
    assert!([2001, 4003].contains(&code), "{code}");
    (code == 2001).then_some(script)
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_peer_has_one_connection_among_the_machines() {
    let port = free_port();
    let _redis = start_redis(port).await;
    // Longer than the test's patience, so only a release can free it.
    let (one, two) = (machine(registry(port, 600)).await, machine(registry(port, 600)).await);
    let connection = knock(&one, 'p').await.unwrap();
    assert!(knock(&two, 'P').await.is_none());
    assert!(knock(&two, 'q').await.is_some());
    drop(connection);
    until(async || knock(&two, 'p').await.is_some()).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_lease_lasts_as_long_as_its_node() {
    let port = free_port();
    let _redis = start_redis(port).await;
    // The node has a runtime of its own, whose end is as sudden as that of a process.
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let claim =
        async move { registry(port, 3).claim(&identity(&host('a')), &identity(&host('p'))).await };
    let _lease = runtime.spawn(claim).await.unwrap().unwrap();

    let other = machine(registry(port, 3)).await;
    tokio::time::sleep(Duration::from_secs(4)).await;
    assert!(knock(&other, 'p').await.is_none());
    runtime.shutdown_background();
    until(async || knock(&other, 'p').await.is_some()).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn while_redis_is_down_connections_stay_and_new_ones_follow_the_policy() {
    let port = free_port();
    let mut redis = start_redis(port).await;
    let strict = machine(registry(port, 3)).await;
    let lenient = machine(registry(port, 3).admit_while_down(true)).await;
    let mut old = knock(&strict, 'p').await.unwrap();

    redis.kill().await.unwrap();
    assert!(knock(&strict, 'q').await.is_none());
    let _new = knock(&lenient, 'q').await.unwrap();
    // Past a renewal that fails.
    tokio::time::sleep(Duration::from_millis(1500)).await;
    assert_eq!(result_code(&old.ask(&wire::ccr(1, &[])).await), 2001);

    // It returns empty, and both connections take their leases again.
    let _redis = start_redis(port).await;
    until(async || leases(port).await == 2).await;
    assert!(knock(&lenient, 'p').await.is_none());
    assert!(knock(&strict, 'q').await.is_none());
    assert!(knock(&strict, 'r').await.is_some());
}

#[tokio::test]
async fn a_redis_that_never_replies_counts_as_down() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let machine = machine(registry(silent.local_addr().unwrap().port(), 3)).await;
    assert!(knock(&machine, 'p').await.is_none());
}

#[test]
fn a_bad_url_is_refused_without_showing_its_password() {
    let error = RedisRegistry::new("http://:secret@127.0.0.1").unwrap_err().to_string();
    assert!(error.starts_with("`url`: ") && !error.contains("secret"), "{error}");
}
