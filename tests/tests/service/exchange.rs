//! The capabilities exchange, and the election.

use std::time::Duration;

use diameter::dicts::base::Cea;
use diameter::dicts::{accounting, relay};
use diameter::transport::Memory;
use diameter::{
    Admission, CloseReason, DecodeOptions, DiameterMessage, Event, Message, ResultCode, Role,
    Transport,
};
use diameter_tests::charging::{ccr, client, grant, listen, listen_with, next_event, node, server};
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire::{self, group, number};
use tokio::time::{Instant, sleep};

use crate::{SECOND, settle};

async fn offer_as(address: &Memory, host: &str, extra: &[Vec<u8>]) -> Message {
    Script::new(address.connect_stream().unwrap(), host).offer(extra).await
}

fn closed(event: Event) -> Option<CloseReason> {
    if let Event::Closed { reason, .. } = event { Some(reason) } else { None }
}

#[tokio::test(start_paused = true)]
async fn applications_are_common_however_they_are_advertised() {
    let (_service, address) =
        listen(server("server.example.com", grant).client::<accounting::Dictionary>()).await;
    let cases = [
        (vec![number(258, 9), number(258, 4), number(258, 1)], 2001),
        (vec![number(259, 3)], 2001),
        (vec![number(259, 4)], 2001),
        (vec![group(260, &[number(258, 4), number(266, 193)])], 2001),
        (vec![group(260, &[number(266, 10415), number(266, 5535), number(259, 3)])], 2001),
        (vec![number(258, u32::MAX)], 2001),
        (vec![number(258, 5), group(260, &[number(266, 4), number(258, 16_777_238)])], 5010),
        (vec![number(258, 0)], 5010),
        (vec![], 5010),
        (vec![number(258, 4), number(299, 1)], 5017),
        (vec![number(258, 4), number(299, 1), number(299, 0)], 2001),
    ];
    for (index, (avps, expected)) in cases.iter().enumerate() {
        let answer = offer_as(&address, &format!("client{index}.example.com"), avps).await;
        assert_eq!(
            (Cea::from_message(&answer).unwrap().result_code.0, answer.header.error),
            (*expected, false),
            "case {index}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_relay_shares_every_application() {
    let (_service, address) = listen(node("relay.example.com").client::<relay::Dictionary>()).await;
    let answer =
        Cea::from_message(&offer_as(&address, "client.example.com", &[number(258, 77)]).await)
            .unwrap();
    assert_eq!((answer.result_code.0, answer.auth_application_id), (2001, vec![u32::MAX]));
}

#[tokio::test(start_paused = true)]
async fn capability_callbacks_run_in_order() {
    let (service, address) = listen_with(server("server.example.com", grant), |transport| {
        transport
            .on_capabilities(|peer| match peer.remote().origin_realm.as_str() {
                "unknown" => Admission::UNKNOWN_PEER,
                "silent" => Admission::Discard,
                "limited" => Admission::Answer(ResultCode::LIMITED_SUCCESS),
                "panic" => panic!("a bug in a callback"),
                _ => Admission::Accept,
            })
            .on_capabilities(|peer| {
                if peer.remote().origin_realm == "fine" {
                    Admission::Accept
                } else {
                    Admission::Answer(ResultCode(5003))
                }
            })
    })
    .await;
    let mut events = service.subscribe();
    for (realm, code, stays) in [
        ("unknown", 3010, false),
        ("panic", 5012, false),
        ("other", 5003, false),
        ("limited", 2002, true),
        ("fine", 2001, true),
    ] {
        let mut script = Script::new(address.connect_stream().unwrap(), &format!("a.{realm}"));
        let answer = script.offer(&[number(258, 4)]).await;
        assert_eq!((result_code(&answer), answer.header.error), (code, code == 3010));
        script.send(&wire::ccr(1, &[])).await;
        assert_eq!(script.receive().await.is_some(), stays, "{realm}");
    }
    assert_eq!(
        next_event(&mut events, closed).await.to_string(),
        "refused a.unknown with UNKNOWN_PEER (3010)"
    );
    let mut script = Script::new(address.connect_stream().unwrap(), "a.silent");
    script
        .send(&wire::message(0x80, 257, 0, 1, &capabilities("a.silent", &[number(258, 4)])))
        .await;
    assert_eq!(script.receive().await, None);
}

#[tokio::test(start_paused = true)]
async fn nothing_is_served_before_the_exchange() {
    let (service, address) = listen(server("server.example.com", grant)).await;
    let mut events = service.subscribe();
    for early in [
        wire::ccr(1, &[]),
        wire::message(0x80, 280, 0, 1, &[]),
        b"GET / HTTP/1.1\r\nHost: a\r\n\r\n".to_vec(),
    ] {
        let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
        script.send(&early).await;
        assert_eq!(script.receive().await, None);
    }
    assert!(matches!(
        next_event(&mut events, closed).await,
        CloseReason::UnexpectedMessage { command_code: 272, .. }
    ));

    // A request that follows the CER in the same write is not early.
    let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
    script
        .send(
            &[
                wire::message(
                    0x80,
                    257,
                    0,
                    1,
                    &capabilities("client.example.com", &[number(258, 4)]),
                ),
                wire::ccr(2, &[]),
            ]
            .concat(),
        )
        .await;
    for command_code in [257, 272] {
        let answer = script.receive().await.unwrap();
        assert_eq!((answer.header.command_code, result_code(&answer)), (command_code, 2001));
    }
}

#[tokio::test(start_paused = true)]
async fn a_faulty_cer_gets_a_readable_cea_unless_checks_are_relaxed() {
    let mut avps = capabilities("client.example.com", &[number(258, 4)]);
    avps.remove(2);
    for (strict, expected) in [(true, 5005), (false, 2001)] {
        let relax = |transport: Transport| {
            transport.decode_options(DecodeOptions::new().strict_arity(strict))
        };
        let (_service, address) = listen_with(server("server.example.com", grant), relax).await;
        let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
        let answer =
            Cea::from_message(&script.ask(&wire::message(0x80, 257, 0, 1, &avps)).await).unwrap();
        assert_eq!(answer.result_code.0, expected);
        assert_eq!(
            answer.failed_avp.is_some_and(|failed| failed.rest.find(257, None).is_some()),
            strict
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_exchange_times_out_on_both_sides() {
    let (service, address) = listen_with(server("server.example.com", grant), |transport| {
        transport.handshake_timeout(3 * SECOND)
    })
    .await;
    let mut events = service.subscribe();
    let started = Instant::now();
    assert_eq!(
        Script::new(address.connect_stream().unwrap(), "client.example.com").receive().await,
        None
    );
    assert_eq!(started.elapsed().as_secs(), 3);
    assert!(matches!(next_event(&mut events, closed).await, CloseReason::HandshakeTimeout));

    let service = client().start().unwrap();
    let address = Memory::new();
    let started = Instant::now();
    let _listener = address.listen();
    let transport = service.add_transport(Transport::connect(address)).await.unwrap();
    assert!(matches!(transport.wait_until_up().await, Err(CloseReason::HandshakeTimeout)));
    assert_eq!(started.elapsed().as_secs(), 10);
}

#[tokio::test(start_paused = true)]
async fn an_initiator_judges_the_cea() {
    let cases = [
        (3010, vec![], "the peer refused the capabilities exchange with UNKNOWN_PEER (3010)"),
        (
            2001,
            vec![],
            "invalid message: Host-IP-Address: a required AVP is missing (Result-Code 5005)",
        ),
        (
            2001,
            capabilities("a.b", &[number(258, 5)])[2..].to_vec(),
            "refused server.example.com with NO_COMMON_APPLICATION (5010)",
        ),
        (
            2001,
            capabilities("a.b", &[number(258, 4), number(299, 1)])[2..].to_vec(),
            "refused server.example.com with NO_COMMON_SECURITY (5017)",
        ),
        (2001, capabilities("a.b", &[number(258, 4)])[2..].to_vec(), "refused server.example.com"),
    ];
    for (code, avps, expected) in cases {
        let service = client().start().unwrap();
        let address = Memory::new();
        let mut listener = address.listen();
        let transport = service
            .add_transport(Transport::connect(address).on_capabilities(|_| Admission::Discard))
            .await
            .unwrap();
        let mut script = Script::new(listener.accept_stream().await, "server.example.com");
        let request = script.expect(257).await;
        script.answer(&request, code, &avps).await;
        assert_eq!(transport.wait_until_up().await.unwrap_err().to_string(), expected);
        assert_eq!(script.receive().await, None);
    }
}

#[tokio::test(start_paused = true)]
async fn an_election_with_a_peer_that_follows_the_rfc_keeps_the_connection_of_the_lower_name() {
    for (peer, survivor) in [("a.example.com", Role::Responder), ("Z.example.com", Role::Initiator)]
    {
        let (service, ours) = listen(server("m.example.com", grant)).await;
        let theirs = Memory::new();
        let mut listener = theirs.listen();
        service.add_transport(Transport::connect(theirs)).await.unwrap();
        let mut called = Script::new(listener.accept_stream().await, peer);
        let mut calling = Script::new(ours.connect_stream().unwrap(), peer);
        let mut kept = if survivor == Role::Responder {
            // The peer lost, and waits for our CEA.
            assert_eq!(result_code(&calling.offer(&[number(258, 4)]).await), 2001);
            drop(called);
            calling
        } else {
            calling
                .send(&wire::message(0x80, 257, 0, 1, &capabilities(peer, &[number(258, 4)])))
                .await;
            settle().await;
            called.accept(&[number(258, 4)]).await;
            assert_eq!(result_code(&calling.receive().await.unwrap()), 4003);
            called
        };
        assert_eq!(result_code(&kept.ask(&wire::ccr(1, &[])).await), 2001);
        assert_eq!(
            service
                .peers()
                .iter()
                .filter(|peer| peer.is_up())
                .map(|peer| peer.role())
                .collect::<Vec<_>>(),
            [survivor]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn when_both_ends_dial_exactly_one_connection_survives() {
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let left = listen(server("a.example.com", grant)).await;
        let right = listen(server("b.example.com", grant)).await;
        for (from, to) in [(&left.0, &right.1), (&right.0, &left.1)] {
            let delay = Duration::from_millis([0, 1, 40, 400, 900][random.usize(..5)]);
            from.add_transport(Transport::connect(diameter_tests::link::delayed(to, delay)))
                .await
                .unwrap();
        }
        sleep(10 * SECOND).await;
        let survivors = [left.0.peers(), right.0.peers()];
        assert!(
            matches!(&survivors, [a, b] if a.len() == 1 && b.len() == 1 && a[0].role() != b[0].role()),
            "seed {seed}: {survivors:?}"
        );

        // The transport that lost stands by, and disturbs nothing.
        sleep(300 * SECOND).await;
        assert_eq!([left.0.peers(), right.0.peers()], survivors, "seed {seed}");
        for service in [&left.0, &right.0] {
            service.call(ccr(0)).await.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        }
    }
}
