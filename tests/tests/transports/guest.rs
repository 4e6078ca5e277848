//! Tests that run as a guest, where they may change addresses and names: in user-mode Linux for
//! SCTP, and else in namespaces of their own.

use std::time::Duration;

use diameter::Transport;
use diameter::transport::Tcp;
use diameter_tests::charging::{grant, server};
use diameter_tests::process::{eventually, succeed};
use tokio::process::Command;

use crate::certificates::Authority;
use crate::pair::{CLIENT, SERVER, Server, failure, served};

/// Runs a command line in the guest.
pub(crate) async fn shell(line: &str) {
    succeed(Command::new("sh").args(["-ec", line])).await;
}

/// Makes one test of these functions. It runs itself again, through the command `$host`.
macro_rules! as_guest {
    (#[$ignore:meta] $name:ident in $host:expr => $($case:path,)*) => {
        #[tokio::test]
        #[$ignore]
        async fn $name() {
            if std::env::var_os("IS_GUEST").is_none() {
                return enter(&$host, stringify!($name), &[$(stringify!($case)),*]).await;
            }
            $(
                let started = std::time::Instant::now();
                let outcome = tokio::task::LocalSet::new()
                    .run_until(async { tokio::task::spawn_local(eventually($case())).await })
                    .await;
                let verdict = if outcome.is_ok() { "passed" } else { "FAILED" };
                println!("{}: {verdict} in {:.1?}", stringify!($case), started.elapsed());
            )*
        }
    };
}

as_guest! {
    #[ignore = "needs user-mode Linux and Erlang/OTP"]
    sctp_on_a_real_kernel in [concat!(env!("CARGO_MANIFEST_DIR"), "/../.ci/with-sctp")] =>
    crate::sctp::streams_are_taken_in_turn_and_answers_return_on_theirs,
    crate::sctp::messages_carry_ppid_46_and_the_exchanges_keep_their_order,
    crate::sctp::long_messages_pass_through_small_buffers,
    crate::sctp::a_dpr_waits_for_an_answer_that_was_lost,
    crate::sctp::a_multihomed_association_survives_a_cut,
    crate::sctp::failures_say_why,
    crate::sctp::the_examples_work_with_otp,
}

as_guest! {
    #[ignore = "needs user-mode Linux"]
    sctp_without_privileges in [
        concat!(env!("CARGO_MANIFEST_DIR"), "/../.ci/with-sctp"), "setpriv", "--bounding-set=-net_admin"
    ] =>
    crate::sctp::a_message_of_the_stated_maximum_passes,
}

/// Gives the guest a loopback device and a hosts file of its own.
const PREPARE: &str = r#"ip link set lo up; hosts=$(mktemp); cp /etc/hosts "$hosts"
    mount --bind "$hosts" /etc/hosts; rm "$hosts"; exec "$@""#;

as_guest! {
    #[ignore = "needs network namespaces"]
    addresses_and_names in ["unshare", "--map-root-user", "--net", "--mount", "sh", "-ec", PREPARE, "sh"] =>
    default_ports_and_both_ip_versions,
    a_name_is_resolved_again_and_a_dead_address_is_passed_over,
}

async fn enter(host: &[&str], test: &str, cases: &[&str]) {
    let mut guest = Command::new(host[0]);
    guest.args(&host[1..]).env("IS_GUEST", "1");
    guest.arg(std::env::current_exe().unwrap()).args(["--ignored", "--nocapture", test]);
    let output = guest.output().await.unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    println!("{said}");
    assert!(said.contains("test result"), "the guest did not run to its end");
    let is_missing = |case: &&&str| !said.contains(&format!("{case}: passed"));
    assert_eq!(cases.iter().filter(is_missing).collect::<Vec<_>>(), [&""; 0]);
    assert!(output.status.success());
}

async fn default_ports_and_both_ip_versions() {
    let mut server =
        Server::start(Tcp::listen("[::]").allow("::ffff:127.0.0.1").allow("::1")).await;
    assert_eq!(server.address.port(), 3868);
    for host in ["127.0.0.1", "::1"] {
        let (client, _) = served(Tcp::connect(host)).await;
        let peer = server.up().await;
        let address = host.parse::<std::net::IpAddr>().unwrap();
        assert_eq!(peer.connection().remote_addresses[0].ip(), address);
        assert_eq!(peer.local().host_ip_address, [address.into()]);
        client.stop().await;
    }
    failure(Tcp::connect("127.0.0.1").local_address([127, 0, 0, 2])).await;
    server.service.stop().await;

    let authority = Authority::new("ours");
    let server = Server::start(Tcp::listen("::1").tls(authority.member(SERVER))).await;
    assert_eq!(server.address.port(), 5868);
    served(Tcp::connect("[::1]").tls(authority.member(CLIENT))).await;
}

async fn a_name_is_resolved_again_and_a_dead_address_is_passed_over() {
    // The resolver puts IPv6 first, and this link swallows what is sent to that address.
    shell(
        "ip link add hole type veth peer name end; ip link set hole up; ip link set end up
         ip address add 2001:db8::1/64 dev hole nodad
         ip neighbour add 2001:db8::2 lladdr 02:00:00:00:00:02 dev hole
         printf '2001:db8::2 peer.test\n127.0.0.11 peer.test\n' > /etc/hosts",
    )
    .await;
    assert!(tokio::net::lookup_host("peer.test:1").await.unwrap().next().unwrap().is_ipv6());
    let first = Server::start(Tcp::listen("127.0.0.11:4000")).await;
    let moved = server("moved.example.com", grant).start().unwrap();
    let mut second = Server::with(moved, Tcp::listen("127.0.0.12:4000")).await;
    let connector = Transport::connect(Tcp::connect("peer.test:4000"));
    let _client = served(connector.reconnect_timer(Duration::from_millis(100))).await;

    shell("echo 127.0.0.12 peer.test > /etc/hosts").await;
    first.service.stop().await;
    assert_eq!(second.up().await.to_string(), CLIENT);
}
