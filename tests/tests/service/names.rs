//! An Origin-Host is only a claim: who may use the name of a peer that we dial, or that is connected.

use diameter::transport::{Memory, MemoryListener, Tcp};
use diameter::{CallErrorKind, CloseReason, Event, Filter, Service, Transport};
use diameter_tests::charging::{ccr, client, grant, identity, listen, next_event, server};
use diameter_tests::located::Located;
use diameter_tests::process::free_port;
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire::{self, avp, number};
use tokio::time::Instant;

use crate::{SECOND, scripted, settle};

const SERVER: &str = "server.example.com";
const HOME: &str = "192.0.2.1";
const ELSEWHERE: &str = "198.51.100.1";

/// Adds a listener, and gives its address. `place` says where its peers are.
async fn entrance(
    service: &Service,
    place: impl FnOnce(MemoryListener) -> Located<MemoryListener>,
) -> Memory {
    let address = Memory::new();
    service.add_transport(Transport::listen(place(address.listen()))).await.unwrap();
    address
}

/// The connection, if it is admitted as `SERVER`.
async fn claim(address: &Memory, extra: &[Vec<u8>]) -> Option<Script> {
    let mut script = Script::new(address.connect_stream().unwrap(), SERVER);
    let avps = capabilities(SERVER, &[&[number(258, 4)], extra].concat());
    script.send(&wire::message(0x80, 257, 0, 1, &avps)).await;
    let is_admitted = script.receive().await.is_some_and(|answer| result_code(&answer) == 2001);
    is_admitted.then_some(script)
}

/// A client whose server was up and has dropped, and the listener at which it dials again.
async fn after_a_drop(transport: impl FnOnce(Memory) -> Transport) -> (Service, MemoryListener) {
    let service = client().start().unwrap();
    let address = Memory::new();
    let mut listener = address.listen();
    let transport = service.add_transport(transport(address)).await.unwrap();
    let script = Script::server(&mut listener, SERVER).await;
    transport.wait_until_up().await.unwrap();
    drop(script);
    settle().await;
    (service, listener)
}

fn at_home(address: Memory) -> Transport {
    Transport::connect(Located::at(HOME, address))
}

#[tokio::test(start_paused = true)]
async fn a_stranger_cannot_stand_for_a_server_that_has_dropped() {
    let (service, mut listener) = after_a_drop(at_home).await;
    let mut events = service.subscribe();
    let address = entrance(&service, |listener| Located::at(ELSEWHERE, listener)).await;
    // What the stranger's own CER says of its address counts for nothing.
    assert!(claim(&address, &[avp(257, [0, 1, 192, 0, 2, 1])]).await.is_none());
    let is_impostor = |event| matches!(event, Event::Closed { reason: CloseReason::Impostor, .. });
    next_event(&mut events, |event| is_impostor(event).then_some(())).await;
    assert_eq!(service.call(ccr(0)).await.unwrap_err().kind(), CallErrorKind::NoPeer);
    Script::server(&mut listener, SERVER).await;
}

#[tokio::test(start_paused = true)]
async fn a_server_may_call_back_from_its_address_or_from_an_allowed_network() {
    for (source, allowed) in [(HOME, "203.0.113.7"), (ELSEWHERE, "198.51.100.0/24")] {
        let transport = |address| at_home(address).allow_inbound_from(allowed);
        let (service, _listener) = after_a_drop(transport).await;
        let address = entrance(&service, |listener| Located::at(source, listener)).await;
        let _script = claim(&address, &[]).await.unwrap();
        let _other = Script::client(&address, "other.example.com").await;
        let call = service.call(ccr(0)).filter(Filter::Dialled).await;
        assert_eq!(call.unwrap_err().peer().unwrap().to_string(), SERVER);
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_we_dial_with_tls_needs_tls_and_its_address_or_certificate() {
    for (source, certificate, is_admitted) in [
        (HOME, None, false),
        (HOME, Some("renewed"), true),
        (ELSEWHERE, Some("its own"), true),
        (ELSEWHERE, Some("another"), false),
    ] {
        let secure = |address| Located::at(HOME, address).with_certificate("its own");
        let (service, _listener) =
            after_a_drop(|address| Transport::connect(secure(address))).await;
        let address = entrance(&service, |listener| match certificate {
            Some(certificate) => Located::at(source, listener).with_certificate(certificate),
            None => Located::at(source, listener),
        })
        .await;
        assert_eq!(claim(&address, &[]).await.is_some(), is_admitted, "{source} {certificate:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_stranger_that_came_first_gives_way_when_the_server_is_reached() {
    let service = client().start().unwrap();
    let address = entrance(&service, |listener| Located::at(ELSEWHERE, listener)).await;
    let mut stranger = claim(&address, &[]).await.unwrap();
    let (_server, server_address) = listen(server(SERVER, grant)).await;
    let transport = service.add_transport(at_home(server_address)).await.unwrap();
    transport.wait_until_up().await.unwrap();
    assert!(stranger.receive().await.is_none());
    assert_eq!(service.call(ccr(0)).await.unwrap().result_code.0, 2001);
}

#[tokio::test(start_paused = true)]
async fn a_given_name_is_protected_before_the_server_is_first_reached() {
    let service = client().start().unwrap();
    let server_address = Memory::new();
    service.add_transport(at_home(server_address.clone()).peer_name(SERVER)).await.unwrap();
    let address = entrance(&service, |listener| Located::at(ELSEWHERE, listener)).await;
    assert!(claim(&address, &[]).await.is_none());

    let mut other = Script::server(&mut server_address.listen(), "other.example.com").await;
    assert!(other.receive().await.is_none());
    assert!(service.peers().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_client_with_a_certificate_displaces_one_in_clear_text_and_not_the_reverse() {
    let service = client().start().unwrap();
    let clear = entrance(&service, |listener| Located::at(ELSEWHERE, listener)).await;
    let secure =
        entrance(&service, |listener| Located::at(HOME, listener).with_certificate("own")).await;
    let mut stranger = claim(&clear, &[]).await.unwrap();
    let mut real = claim(&secure, &[number(278, 1)]).await.unwrap();
    assert!(stranger.receive().await.is_none());
    assert!(claim(&clear, &[number(278, 2)]).await.is_none());
    assert_eq!(result_code(&real.ask_base(280, &[]).await), 2001);
}

#[tokio::test(start_paused = true)]
async fn a_peer_for_another_realm_gets_nothing_by_taking_the_home_servers_name() {
    let service = client().start().unwrap();
    let address = Memory::new();
    let mut listener = address.listen();
    let foreign = Transport::connect(address).only_for_realm("other.net");
    let transport = service.add_transport(foreign).await.unwrap();
    let _foreign = Script::server(&mut listener, SERVER).await;
    transport.wait_until_up().await.unwrap();
    let mut by_name = ccr(0);
    by_name.destination_host = Some(identity(SERVER));
    for request in [ccr(0), by_name.clone()] {
        assert_eq!(service.call(request).await.unwrap_err().kind(), CallErrorKind::NoPeer);
    }

    let (_server, address) = listen(server(SERVER, grant)).await;
    let home = service.add_transport(at_home(address)).await.unwrap();
    home.wait_until_up().await.unwrap();
    for request in [ccr(0), ccr(1), by_name.clone(), by_name] {
        assert_eq!(service.call(request).await.unwrap().result_code.0, 2001);
    }
}

#[tokio::test(start_paused = true)]
async fn a_restarted_client_replaces_its_silent_connection_within_seconds() {
    let (service, address) = listen(server("hub.example.com", grant)).await;
    let _old = claim(&address, &[number(278, 1)]).await.unwrap();
    assert!(claim(&address, &[number(278, 1)]).await.is_none(), "it has not restarted");
    let started = Instant::now();
    let mut new = claim(&address, &[number(278, 2)]).await.unwrap();
    assert!(started.elapsed() <= 3 * SECOND);
    assert_eq!(result_code(&new.ask(&wire::ccr(1, &[])).await), 2001);
    assert!(service.peers().iter().map(|peer| peer.is_up()).eq([true]));
}

#[tokio::test(start_paused = true)]
async fn a_claimed_restart_does_not_displace_a_connection_that_answers() {
    let (_service, address) = listen(server("hub.example.com", grant)).await;
    let mut old = claim(&address, &[number(278, 1)]).await.unwrap();
    let answer_probe = async {
        let probe = old.expect(280).await;
        old.answer(&probe, 2001, &[]).await;
    };
    let state = [number(278, 2)];
    let (new, ()) = tokio::join!(claim(&address, &state), answer_probe);
    assert!(new.is_none());
    assert_eq!(result_code(&old.ask(&wire::ccr(1, &[])).await), 2001);
}

#[tokio::test(start_paused = true)]
async fn an_answer_for_another_session_is_an_error() {
    let service = client().start().unwrap();
    let mut script = scripted(&service, SERVER).await;
    let call = tokio::spawn(service.call(ccr(0)).into_future());
    let mut request = script.expect(272).await;
    request.avps.set::<diameter::dicts::base::avp::SessionId>("another;1;1").unwrap();
    script.grant(&request, 2001).await;
    let error = call.await.unwrap().unwrap_err();
    assert_eq!(error.kind(), CallErrorKind::InvalidAnswer);
    assert!(error.to_string().contains("Session-Id"), "{error}");
}

#[tokio::test]
async fn a_named_server_may_call_in_from_its_address_before_we_reach_it() {
    let service = client().start().unwrap();
    let unreachable = Tcp::connect(format!("127.0.0.1:{}", free_port()));
    service.add_transport(Transport::connect(unreachable).peer_name(SERVER)).await.unwrap();
    let address = entrance(&service, |listener| Located::at("127.0.0.1", listener)).await;
    assert!(claim(&address, &[]).await.is_some());
}
