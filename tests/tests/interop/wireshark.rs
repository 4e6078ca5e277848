//! tshark as an independent reader of what we send.

use std::fmt::Write;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use diameter::dicts::credit_control::{CcMoney, RequestedServiceUnit, UnitValue};
use diameter::transport::Memory;
use diameter::{Address, Transport};
use diameter_tests::charging::{ccr, client, grant, listen, server};
use diameter_tests::process::succeed;
use diameter_tests::script::Script;
use diameter_tests::wire::{self, avp, group};
use tokio::process::Command;

/// Every message of a session between two of our nodes, and then our answers to faulty requests.
async fn what_we_send() -> Vec<Vec<u8>> {
    let addresses = || {
        vec![
            Ipv4Addr::LOCALHOST.into(),
            Ipv6Addr::LOCALHOST.into(),
            Address::from_e164("15550100").unwrap(),
        ]
    };
    let (_server, address) = listen(
        server("server.example.com", grant)
            .capabilities(move |local| local.host_ip_address = addresses()),
    )
    .await;
    let service = client().start().unwrap();
    let tap = Memory::new();
    let mut listener = tap.listen();
    let transport = service
        .add_transport(Transport::connect(tap).watchdog_timer(Duration::from_secs(6)))
        .await
        .unwrap();
    let session = async {
        transport.wait_until_up().await.unwrap();
        let money = CcMoney::builder()
            .unit_value(UnitValue::builder().value_digits(-5).exponent(-2).build());
        let mut request = ccr(0);
        request.event_timestamp = Some("2040-01-02T03:04:05Z".parse().unwrap());
        request.requested_service_unit = Some(
            RequestedServiceUnit::builder()
                .cc_money(money.build())
                .cc_total_octets(u64::MAX)
                .build(),
        );
        service.call(request).await.unwrap();
        while service.statistics().counters.iter().all(|counter| counter.command != Some((0, 280)))
        {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        service.stop().await;
    };
    let record = async {
        let mut near = Script::new(listener.accept_stream().await, "");
        let mut far = Script::new(address.connect_stream().unwrap(), "");
        let mut messages = Vec::new();
        while let Some(request) = near.receive_bytes().await {
            far.send(&request).await;
            let answer = far.receive_bytes().await.unwrap();
            near.send(&answer).await;
            messages.extend([request, answer]);
        }
        messages
    };
    let mut messages = tokio::join!(session, record).1;

    let mut script = Script::client(&address, "other.example.com").await;
    let mut overlong = wire::number(278, 1);
    overlong[7] = 99;
    let faulty = [group(456, &[avp(99999, "x")]), group(443, &[]), overlong]
        .map(|extra| wire::ccr(1, &[extra]));
    for request in
        faulty.into_iter().chain([wire::message(wire::REQUEST, 272, 77, 1, &[avp(263, "s")])])
    {
        script.send(&request).await;
        messages.push(script.receive_bytes().await.unwrap());
    }
    messages
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_nothing_malformed() {
    let runtime = |paused| {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .start_paused(paused)
            .build()
            .unwrap()
    };
    let mut dump = String::new();
    for message in runtime(true).block_on(what_we_send()) {
        writeln!(
            dump,
            "000000 {}",
            message.iter().map(|byte| format!("{byte:02x} ")).collect::<String>()
        )
        .unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sent.txt"), dump).unwrap();
    let run = |program: &str, arguments: &str| {
        runtime(false).block_on(succeed(
            Command::new(program)
                .args(arguments.split(' '))
                .current_dir(folder.path())
                .env("TZ", "UTC"),
        ))
    };
    run("text2pcap", "-q -T 40000,3868 sent.txt sent.pcap");
    let summary = run(
        "tshark",
        "-r sent.pcap -T fields -E separator=/s -e diameter.cmd.code -e diameter.Result-Code",
    );
    let expected = [
        "257", "257 2001", "272", "272 2001", "280", "280 2001", "282", "282 2001", "272 5001",
        "272 5005", "272 5014", "272 3007",
    ];
    assert_eq!(summary.lines().map(str::trim).collect::<Vec<_>>(), expected);
    let tree = run("tshark", "-r sent.pcap -V -O diameter");
    assert!(!tree.to_lowercase().contains("malformed"), "{tree}");
    for value in [
        "Jan  2, 2040 03:04:05",
        "Value-Digits: -5",
        "CC-Total-Octets: 18446744073709551615",
        "::1",
        "E-164",
    ] {
        assert!(tree.contains(value), "no `{value}` in\n{tree}");
    }
}
