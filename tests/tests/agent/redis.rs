//! One connection for each peer over several nodes, against a real Redis.

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::SeqCst;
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

use crate::certificates::Authority;
use crate::support::*;

async fn start_redis(port: u16) -> Child {
    start_redis_with(port, &[]).await
}

async fn start_redis_with(port: u16, options: &[&str]) -> Child {
    let mut command = Command::new("redis-server");
    command.args(options).args(["--bind", "127.0.0.1", "--port", &port.to_string()]);
    if !options.contains(&"--sentinel") {
        command.args(["--save", ""]);
    }
    let child = command.stdout(Stdio::null()).kill_on_drop(true).spawn().expect("redis-server");
    wait_for_port(port).await;
    // It listens some time before it serves.
    eventually(ask(port, "PING")).await;
    child
}

/// The reply to one command, as it is on the wire.
async fn ask(port: u16, command: &str) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    stream.write_all(format!("{command}\r\n").as_bytes()).await.unwrap();
    let mut reply = vec![0; 4096];
    let length = stream.read(&mut reply).await.unwrap();
    String::from_utf8_lossy(&reply[..length]).trim().to_owned()
}

async fn leases(port: u16) -> u8 {
    ask(port, "DBSIZE").await[1..].parse().unwrap()
}

/// Passes each new connection on to the port that `target` has then, as a name that is moved does.
async fn forward(target: Arc<AtomicU16>) -> u16 {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let mut far = TcpStream::connect(("127.0.0.1", target.load(SeqCst))).await.unwrap();
            tokio::spawn(async move { tokio::io::copy_bidirectional(&mut near, &mut far).await });
        }
    });
    port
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
    let one = machine(registry(port, 600)).await;
    let two = machine(registry(port, 600)).await;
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
#[ignore = "needs redis-server"]
async fn a_primary_that_becomes_a_replica_is_left() {
    let old = free_port();
    let _old = start_redis(old).await;
    let new = free_port();
    let _new = start_redis(new).await;
    let target = Arc::new(AtomicU16::new(old));
    let machine = machine(registry(forward(target.clone()).await, 600)).await;
    let _first = knock(&machine, 'p').await.unwrap();

    // It has no primary to copy, and answers READONLY on the connection that stays open.
    assert_eq!(ask(old, &format!("REPLICAOF 127.0.0.1 {}", free_port())).await, "+OK");
    target.store(new, SeqCst);
    let _second = knock(&machine, 'q').await.unwrap();
    assert_eq!(leases(new).await, 1);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn sentinels_lead_to_the_primary_before_and_after_a_failover() {
    let folder = tempfile::tempdir().unwrap();
    let old = free_port();
    let common = ["--dir", folder.path().to_str().unwrap(), "--repl-diskless-sync-delay", "0"];
    let mut primary = start_redis_with(old, &common).await;
    let new = free_port();
    let _replica = start_redis_with(new, &common).await;
    assert_eq!(ask(new, &format!("REPLICAOF 127.0.0.1 {old}")).await, "+OK");
    until(async || ask(old, "INFO replication").await.contains("state=online")).await;

    let file = folder.path().join("sentinel.conf");
    let monitor = format!("sentinel monitor leases 127.0.0.1 {old} 1");
    let timers =
        "sentinel down-after-milliseconds leases 2000\nsentinel failover-timeout leases 5000";
    std::fs::write(&file, format!("requirepass s&t\n{monitor}\n{timers}\n")).unwrap();
    let port = free_port();
    let _sentinel = start_redis_with(port, &[file.to_str().unwrap(), "--sentinel"]).await;
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let hosts = format!("{},127.0.0.1:{port}", silent.local_addr().unwrap());
    let url = format!("redis+sentinel://{hosts}/leases?sentinel_password=s%26t");
    let machine = machine(RedisRegistry::new(&url).unwrap()).await;
    let _first = knock(&machine, 'p').await.unwrap();
    assert_eq!(leases(old).await, 1);

    until(async || std::fs::read_to_string(&file).unwrap().contains("known-replica")).await;
    primary.kill().await.unwrap();
    until(async || knock(&machine, 'q').await.is_some()).await;
    assert!(ask(new, "ROLE").await.contains("master"));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn tls_is_verified_by_both_ends() {
    let authority = Authority::new("ours");
    let files = authority.files("localhost");
    let [certificate, key, trusted] = ["cert", "key", "ca"].map(|name| files.path(name));
    let secure = free_port().to_string();
    let options = [
        ["--tls-port", &secure],
        ["--tls-cert-file", &certificate],
        ["--tls-key-file", &key],
        ["--tls-ca-cert-file", &trusted],
    ];
    let _redis = start_redis_with(free_port(), options.as_flattened()).await;
    for (server, tls, is_admitted) in [
        ("localhost", authority.anonymous(), false),
        ("localhost", Authority::new("other").member(&host('a')), false),
        ("127.0.0.1", authority.member(&host('a')), false),
        ("localhost", authority.member(&host('a')), true),
    ] {
        let registry = RedisRegistry::new(&format!("rediss://{server}:{secure}/1")).unwrap();
        let machine = machine(registry.tls(tls).unwrap()).await;
        assert_eq!(knock(&machine, 'p').await.is_some(), is_admitted, "{server}");
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_service_has_released_its_leases_when_it_has_stopped() {
    let port = free_port();
    let _redis = start_redis(port).await;
    let registry = registry(port, 600);
    // Another user of the registry keeps its lease, and `stop` must not wait for that.
    let _kept = registry.claim(&identity(&host('b')), &identity(&host('p'))).await.unwrap();
    let nodes = [machine(registry).await];
    let _client = client_of(&nodes).await;
    assert_eq!(leases(port).await, 2);

    // Writes wait meanwhile and reads do not, so a release that is not awaited is seen missing.
    assert_eq!(ask(port, "CLIENT PAUSE 300 WRITE").await, "+OK");
    nodes[0].0.stop().await;
    assert_eq!(leases(port).await, 1);
}

#[tokio::test]
async fn a_redis_that_never_replies_counts_as_down() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let machine = machine(registry(silent.local_addr().unwrap().port(), 3)).await;
    assert!(knock(&machine, 'p').await.is_none());
}

#[test]
fn a_bad_url_is_refused_without_showing_its_password() {
    for url in [
        "http://:secret@127.0.0.1",
        "rediss://:secret@127.0.0.1#insecure",
        "redis+sentinel://:secret@127.0.0.1",
        "redis+sentinel://:secret@127.0.0.1,,127.0.0.2/name",
        "redis+sentinel://:secret@127.0.0.1/name/first",
        "redis+sentinel://127.0.0.1/name?password=secret",
    ] {
        let error = RedisRegistry::new(url).unwrap_err().to_string();
        assert!(error.starts_with("`url`: ") && !error.contains("secret"), "{url}: {error}");
    }
}

#[test]
fn certificates_are_refused_for_a_url_without_tls() {
    let error = registry(1, 3).tls(diameter::transport::Tls::new()).unwrap_err().to_string();
    assert!(error.contains("the scheme is not rediss"), "{error}");
}
