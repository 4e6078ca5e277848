//! A relay between scripted peers.

use diameter::dicts::base::avp as names;
use diameter::dicts::relay;
use diameter::transport::Memory;
use diameter::{Action, Application, Filter, Request, Role, Service, Transport};
use diameter_tests::charging::{Handler, identity, listen, node, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, REQUEST, avp, number};
use tokio::time::Instant;

use crate::scripted;

struct Relay;

impl Application for Relay {
    type Dictionary = relay::Dictionary;

    async fn handle_request(&self, request: Request<relay::Request>) -> Action {
        request.relay().filter(Filter::Role(Role::Initiator)).into()
    }
}

async fn relay() -> (Service, Memory, Script) {
    let (service, address) = listen(node("relay.example.com").application(Relay)).await;
    let client = Script::client(&address, "client.example.com").await;
    (service, address, client)
}

#[tokio::test(start_paused = true)]
async fn the_body_passes_untouched_with_a_route_record() {
    let (service, _, mut client) = relay().await;
    let mut server = scripted(&service, "server.example.com").await;
    let mut odd = wire::vendor_avp(1, 0x7F, 32473, [0xFF]);
    *odd.last_mut().unwrap() = 0xEE;
    let body = [odd, avp(263, "s"), avp(282, "earlier.example.com"), avp(456, "not a group")];
    client.send(&wire::message(REQUEST | 0x10, 8_388_000, 4, 42, &body)).await;

    let request = server.expect(8_388_000).await;
    assert_eq!(request.avps.as_bytes(), [body.concat(), avp(282, "client.example.com")].concat());
    assert_eq!(
        (request.header.application_id, request.header.end_to_end_id, request.header.retransmitted),
        (4, 42, true)
    );
    // Even a protocol error without the E bit is not the relay's to mend.
    let answer = [avp(99999, "x"), number(268, 3004), avp(263, "s")];
    server.answer_with(&request, false, &answer).await;
    assert_eq!(
        client.receive_bytes().await.unwrap(),
        wire::message(0x40, 8_388_000, 4, 42, &answer)
    );
}

#[tokio::test(start_paused = true)]
async fn equal_hop_by_hop_ids_of_two_clients_stay_apart() {
    let (service, address, mut first) = relay().await;
    let mut second = Script::client(&address, "other.example.com").await;
    let mut server = scripted(&service, "server.example.com").await;
    first.send(&wire::ccr(7, &[])).await;
    let earlier = server.expect(272).await;
    second.send(&wire::ccr(7, &[])).await;
    let later = server.expect(272).await;
    assert_ne!(earlier.header.hop_by_hop_id, later.header.hop_by_hop_id);
    server.grant(&later, 2002).await;
    server.grant(&earlier, 2001).await;
    for (client, code) in [(&mut first, 2001), (&mut second, 2002)] {
        let answer = client.receive().await.unwrap();
        assert_eq!((answer.header.hop_by_hop_id, result_code(&answer)), (7, code));
    }
}

#[tokio::test(start_paused = true)]
async fn what_cannot_be_relayed_is_answered() {
    let (service, _, mut client) = relay().await;
    let mut expect = async |request: Vec<u8>, code: u32, seconds| {
        let started = Instant::now();
        let answer = client.ask(&request).await;
        assert_eq!(
            (result_code(&answer), answer.header.error, started.elapsed().as_secs()),
            (code, true, seconds)
        );
        assert_eq!(answer.avps.get::<names::OriginHost>().unwrap().unwrap(), "relay.example.com");
        assert_eq!(answer.avps.iter().next().unwrap().code(), 263);
    };
    expect(wire::ccr(1, &[]), 3002, 0).await;
    let _server = scripted(&service, "server.example.com").await;
    expect(wire::ccr(2, &[avp(282, "a"), avp(282, "RELAY.example.com")]), 3005, 0).await;
    expect(wire::message(0x80, 272, 4, 3, &wire::ccr_avps("client.example.com")), 3002, 0).await;
    expect(wire::ccr(4, &[vec![0, 0, 0, 1, 0, 0, 0, 99]]), 5014, 0).await;
    expect(wire::ccr(5, &[]), 3002, 5).await;
}

#[tokio::test(start_paused = true)]
async fn a_relay_fails_over_unless_the_lost_peer_was_the_destination() {
    let (service, _, mut client) = relay().await;
    let mut first = scripted(&service, "a.example.com").await;
    let mut second = scripted(&service, "b.other").await;
    client.send(&[wire::ccr(1, &[]), wire::ccr(2, &[avp(293, "A.example.com")])].concat()).await;
    first.expect(272).await;
    first.expect(272).await;
    drop(first);
    let refusal = client.receive().await.unwrap();
    assert_eq!((refusal.header.hop_by_hop_id, result_code(&refusal)), (2, 3002));
    let again = second.expect(272).await;
    assert_eq!(
        (
            again.header.retransmitted,
            again.header.end_to_end_id,
            again.avps.get_all::<names::RouteRecord>().count()
        ),
        (true, 1, 1)
    );
    second.grant(&again, 2001).await;
    assert_eq!(result_code(&client.receive().await.unwrap()), 2001);
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_advertised_the_application_is_preferred() {
    let (service, _, mut client) = relay().await;
    let _other = scripted(&service, "a.example.com").await;
    let address = Memory::new();
    let mut listener = address.listen();
    let transport = service.add_transport(Transport::connect(address)).await.unwrap();
    let mut server = Script::new(listener.accept_stream().await, "b.other");
    server.accept(&[number(258, 77)]).await;
    transport.wait_until_up().await.unwrap();
    for id in 0..4 {
        client.send(&wire::message(REQUEST, 1, 77, id, &[avp(283, "example.com")])).await;
        server.expect(1).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_proxy_changes_both_ways_and_never_sends_a_request_back() {
    let (service, address) = listen(server("proxy.example.com", async |mut request| {
        request.untyped_mut().avps.set::<names::UserName>("hidden").unwrap();
        let mut outcome = request.relay().await;
        outcome.iter_mut().for_each(|answer| answer.avps.push::<names::Class>("seen").unwrap());
        outcome.into()
    }))
    .await;
    let mut client = Script::client(&address, "client.example.com").await;
    assert_eq!(result_code(&client.ask(&wire::ccr(1, &[])).await), 3002);
    let mut server = scripted(&service, "server.other").await;
    client.send(&wire::ccr(2, &[avp(1, "alice")])).await;
    let request = server.expect(272).await;
    assert_eq!(request.avps.get::<names::UserName>().unwrap().unwrap(), "hidden");
    server.grant(&request, 2001).await;
    assert_eq!(client.receive().await.unwrap().avps.find(25, None).unwrap().data(), b"seen");
}

#[tokio::test(start_paused = true)]
async fn a_request_that_loops_is_not_taken_for_its_own_duplicate() {
    let options =
        diameter::ApplicationOptions::new().detect_duplicates(60 * crate::SECOND, 1 << 20);
    let proxy = Handler(async |request: Request<_>| request.relay().into(), options);
    let (service, address) = listen(node("relay.example.com").application(proxy)).await;
    let mut client = Script::client(&address, "client.example.com").await;
    let mut next = scripted(&service, "next.example.com").await;
    client.send(&wire::ccr(1, &[])).await;
    let mut request = next.expect(272).await;
    request.avps.push::<names::RouteRecord>(identity("relay.example.com")).unwrap();
    assert_eq!(result_code(&next.ask(&request.encode().unwrap()).await), 3005);
}

#[tokio::test(start_paused = true)]
async fn each_relayed_request_times_out_by_its_own_clock() {
    let (service, address) = listen(server("relay.example.com", async |request| {
        let timeout = crate::SECOND * request.untyped().header.hop_by_hop_id;
        request.relay().timeout(timeout).into()
    }))
    .await;
    let mut client = Script::client(&address, "client.example.com").await;
    let _silent = scripted(&service, "server.example.com").await;
    let started = Instant::now();
    client.send(&[9, 2, 4].map(|seconds| wire::ccr(seconds, &[])).concat()).await;
    for seconds in [2, 4, 9] {
        let answer = client.receive().await.unwrap();
        assert_eq!(
            (
                u64::from(answer.header.hop_by_hop_id),
                result_code(&answer),
                started.elapsed().as_secs()
            ),
            (seconds, 3002, seconds)
        );
    }
}
