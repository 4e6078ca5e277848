//! Finding peers through dnsmasq, on loopback.

use std::process::Stdio;

use diameter::Service;
use diameter::agent::{Discovery, Protocol, Router, RoutingTable, Servers};
use diameter::transport::Tcp;
use diameter_tests::charging::{client, grant, server};
use diameter_tests::process::{free_port, wait_for_port};
use tokio::process::{Child, Command};

use crate::support::*;

/// Serves `records` for `.test`, with this TTL, and asks no other server.
async fn start_dns(port: u16, ttl: u32, records: &[impl AsRef<str>]) -> Child {
    let mut command = Command::new("/usr/sbin/dnsmasq");
    command.args(["--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts"]);
    command.args(["--bind-interfaces", "--listen-address=127.0.0.1", "--local=/test/"]);
    command.args([format!("--port={port}"), format!("--local-ttl={ttl}")]);
    command.args(records.iter().map(|record| format!("--{}", record.as_ref())));
    let child = command.stderr(Stdio::null()).kill_on_drop(true).spawn().expect("dnsmasq");
    wait_for_port(port).await;
    child
}

fn discovery(port: u16, realm: &str, application_id: u32) -> Discovery {
    Discovery::new(realm, application_id).unwrap().name_server(([127, 0, 0, 1], port).into())
}

#[tokio::test]
#[ignore = "needs dnsmasq"]
async fn naptr_leads_to_srv_and_then_to_addresses() {
    let port = free_port();
    let records = [
        "host-record=a.test,127.0.0.1,::1",
        "host-record=b.test,127.0.0.2",
        "host-record=c.test,127.0.0.3",
        "srv-host=_pool.test,b.test,2,20,0",
        "srv-host=_pool.test,a.test,1,10,7",
        "srv-host=_pool.test,missing.test,3,10,7",
        "naptr-record=apps.test,1,1,a,aaa:diameter.tcp,,b.test",
        "naptr-record=apps.test,20,1,A,AAA+AP4:x-other:DIAMETER.TCP,,c.test",
        "naptr-record=apps.test,10,1,s,aaa+ap4:diameter.tcp,,_pool.test",
        "naptr-record=apps.test,10,1,a,aaa+ap1:diameter.tls.tcp,,a.test",
        "naptr-record=apps.test,10,1,a,aaa+ap2:diameter.sctp,,a.test",
        "naptr-record=plain.test,1,1,a,aaa,,b.test",
        "naptr-record=old.test,1,1,a,AAA+D2T,,c.test",
        "naptr-record=alias.test,1,1,,aaa,,plain.test",
        "naptr-record=loop.test,1,1,,aaa,,loop.test",
        "naptr-record=bare.test,1,1,s,SIP+D2U,,_pool.test",
        "srv-host=_diameter._tcp.bare.test,c.test,4,0,1",
        "srv-host=_diameter._tcp.closed.test",
    ];
    let _dns = start_dns(port, 60, &records).await;
    for (realm, id, expected) in [
        (
            "apps.test",
            4,
            "Tcp 7 [127.0.0.1:1, [::1]:1]; Tcp 1 [127.0.0.2:2]; Tcp 1 [127.0.0.3:3868]",
        ),
        ("apps.test", 1, "Tls 1 [127.0.0.1:5868, [::1]:5868]"),
        ("apps.test", 2, ""),
        ("apps.test", 3, ""),
        ("plain.test", 4, "Tcp 1 [127.0.0.2:3868]"),
        ("old.test", 4, "Tcp 1 [127.0.0.3:3868]"),
        ("alias.test", 4, "Tcp 1 [127.0.0.2:3868]"),
        ("loop.test", 4, ""),
        ("bare.test", 4, "Tcp 1 [127.0.0.3:4]"),
        ("closed.test", 4, ""),
        ("absent.test", 4, ""),
    ] {
        let discovery =
            discovery(port, realm, id).transports([Protocol::Tcp, Protocol::Tls], |_| None);
        let targets = discovery.lookup().await.unwrap();
        assert!(targets.is_sorted_by(|one, next| one.priority < next.priority), "{targets:?}");
        let found =
            targets.iter().map(|it| format!("{:?} {} {:?}", it.protocol, it.weight, it.addresses));
        assert_eq!(found.collect::<Vec<_>>().join("; "), expected, "{realm}, application {id}");
    }
    let error = discovery(port, "elsewhere.example", 4).lookup().await.unwrap_err().to_string();
    assert!(error.starts_with("cannot look up NAPTR of elsewhere.example"), "{error}");
}

/// A server, and its records. Its name in DNS is not its Origin-Host.
async fn published(name: char, weight: u16) -> (Service, [String; 2]) {
    let service = server(&host(name), grant).start().unwrap();
    let listener = service.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap();
    let port = listener.local_address().unwrap().port();
    let pointer = format!("srv-host=_diameter._tcp.far.test,{name}.far.test,{port},0,{weight}");
    (service, [pointer, format!("host-record={name}.far.test,127.0.0.1")])
}

async fn sample(client: &Service, router: &Router) -> String {
    let mut letters = String::new();
    for _ in 0..40 {
        let outcome = router.route(client.call(to_realm("far.test"))).await;
        letters.push(if outcome.is_ok() { letter(outcome) } else { '!' });
    }
    letters
}

#[tokio::test]
#[ignore = "needs dnsmasq"]
async fn connections_and_the_route_follow_the_records_and_expire_with_them() {
    let port = free_port();
    let (a, first) = published('a', 1).await;
    let (_b, second) = published('b', 3).await;
    let mut dns = start_dns(port, 2, &first).await;
    let client = client().start().unwrap();
    let router = router(RoutingTable::new());
    let discovery = discovery(port, "far.test", 4).balance(Servers::by_weight);
    let task = tokio::spawn(discovery.run(&client, &router).unwrap());
    let counts = async || {
        let letters = sample(&client, &router).await;
        ['a', 'b'].map(|name| letters.matches(name).count())
    };
    until(async || counts().await == [40, 0]).await;

    dns.kill().await.unwrap();
    dns = start_dns(port, 2, &[first, second.clone()].concat()).await;
    until(async || matches!(counts().await, [9..=11, 29..=31])).await;

    dns.kill().await.unwrap();
    dns = start_dns(port, 2, &second).await;
    until(async || counts().await == [0, 40] && a.peers().is_empty()).await;

    dns.kill().await.unwrap();
    until(async || client.transports().is_empty()).await;
    assert_eq!(counts().await, [0, 0]);

    let _dns = start_dns(port, 2, &second).await;
    until(async || counts().await == [0, 40]).await;
    client.stop().await;
    task.await.unwrap();
}

#[tokio::test]
#[ignore = "needs dnsmasq"]
async fn records_are_kept_for_their_ttl() {
    let port = free_port();
    let (_a, records) = published('a', 1).await;
    let mut dns = start_dns(port, 600, &records).await;
    let client = client().start().unwrap();
    let router = router(RoutingTable::new());
    let task = tokio::spawn(discovery(port, "far.test", 4).run(&client, &router).unwrap());
    until(async || !sample(&client, &router).await.contains('!')).await;

    dns.kill().await.unwrap();
    let _empty = start_dns(port, 600, &[""; 0]).await;
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    assert_count(&sample(&client, &router).await, 'a', 40, 0);

    task.abort();
    until(async || client.transports().is_empty()).await;
}
