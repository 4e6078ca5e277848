//! The capabilities update of RFC 6737.

use diameter::dicts::accounting;
use diameter::{Admission, CallErrorKind, Capabilities, Event, Peer, Service};
use diameter_tests::charging::{
    ccr, client, connect, grant, listen, listen_with, next_event, node, server,
};
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire::{self, number};

use crate::{Recorder, SECOND, settle};

fn without_credit_control(local: &mut Capabilities) {
    local.auth_application_id.retain(|id| *id != 4);
}

fn cur(host: &str, applications: &[u32]) -> Vec<u8> {
    let ids: Vec<_> = applications.iter().map(|id| number(258, *id)).collect();
    wire::message(0x80, 328, 10, 5, &capabilities(host, &ids))
}

/// A service with the application, and a scripted peer that has advertised `applications`.
async fn scripted_peer(applications: &[u32]) -> (Service, Script) {
    let builder = server("server.example.com", grant).client::<accounting::Dictionary>();
    let (service, address) = listen(builder.capabilities_update()).await;
    let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
    let ids: Vec<_> = applications.iter().map(|id| number(258, *id)).collect();
    assert_eq!(result_code(&script.offer(&ids).await), 2001);
    (service, script)
}

#[tokio::test(start_paused = true)]
async fn an_application_is_withdrawn_and_restored_without_a_new_connection() {
    let (hub, address) = listen(server("server.example.com", grant).capabilities_update()).await;
    let recorder = Recorder::default();
    let builder = node("client.example.com").application(recorder.clone()).capabilities_update();
    let service = connect(builder, &[&address]).await;
    let mut events = service.subscribe();
    let peer = service.peers().remove(0);
    recorder.take();

    let outcomes = hub.update_capabilities(without_credit_control).await;
    assert!(matches!(&outcomes[..], [(_, Ok(answer))] if answer.result_code.is_success()));
    let pick = |event| if let Event::Updated(peer) = event { Some(peer) } else { None };
    let updated = next_event(&mut events, pick).await;
    assert!(updated == peer && updated.is_up() && !updated.supports(4));
    assert_eq!(recorder.take(), ["peer_down server.example.com"]);
    assert_eq!(service.call(ccr(0)).await.unwrap_err().kind(), CallErrorKind::NoPeer);
    recorder.take();

    hub.update_capabilities(|_| {}).await;
    assert_eq!(recorder.take(), ["peer_up server.example.com"]);
    assert_eq!(service.call(ccr(0)).peer(&peer).await.unwrap().result_code.0, 2001);
    recorder.take();
    hub.update_capabilities(|local| local.firmware_revision = Some(7)).await;
    assert_eq!(service.peers()[0].remote().firmware_revision, Some(7));
    assert_eq!(recorder.take(), [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_peer_can_add_an_application() {
    let (_service, mut script) = scripted_peer(&[10]).await;
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 3007);
    let answer = script.ask(&cur("client.example.com", &[10, 4])).await;
    assert_eq!((result_code(&answer), answer.header.error), (2001, false));
    assert_eq!(result_code(&script.ask(&wire::ccr(2, &[])).await), 2001);
}

#[tokio::test(start_paused = true)]
async fn a_faulty_update_changes_nothing() {
    let (service, mut script) = scripted_peer(&[10, 4]).await;
    let renamed = script.ask(&cur("other.example.com", &[10])).await;
    assert_eq!(result_code(&renamed), 5004);
    assert!(renamed.avps.find(279, None).is_some());
    assert_eq!(result_code(&script.ask(&wire::message(0x80, 328, 10, 6, &[])).await), 5005);
    assert!(service.peers()[0].supports(4));
}

#[tokio::test(start_paused = true)]
async fn an_update_with_no_common_application_ends_the_connection() {
    let (_service, mut script) = scripted_peer(&[10, 4]).await;
    assert_eq!(result_code(&script.ask(&cur("client.example.com", &[77])).await), 5010);
    script.expect(282).await;
}

#[tokio::test(start_paused = true)]
async fn only_a_peer_that_names_the_application_is_sent_an_update() {
    for applications in [[4], [u32::MAX]] {
        let (service, _script) = scripted_peer(&applications).await;
        assert!(service.update_capabilities(without_credit_control).await.is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn a_later_connection_is_offered_the_update() {
    let (hub, address) = listen(server("server.example.com", grant).capabilities_update()).await;
    hub.update_capabilities(|local| local.firmware_revision = Some(7)).await;
    let service = connect(client(), &[&address]).await;
    assert_eq!(service.peers()[0].remote().firmware_revision, Some(7));
}

#[tokio::test(start_paused = true)]
async fn a_peer_in_reopen_is_told_when_it_comes_up() {
    let service = client().capabilities_update().start().unwrap();
    let address = diameter::transport::Memory::new();
    let mut listener = address.listen();
    let transport = diameter::Transport::connect(address).reconnect_timer(SECOND).okay_threshold(1);
    service.add_transport(transport).await.unwrap();
    let mut accept = async || {
        let mut script = Script::new(listener.accept_stream().await, "server.example.com");
        script.accept(&[number(258, 4), number(258, 10)]).await;
        settle().await;
        script
    };
    drop(accept().await);
    let mut script = accept().await;
    let watchdog = script.expect(280).await;
    assert!(service.update_capabilities(without_credit_control).await.is_empty());
    script.answer(&watchdog, 2001, &[]).await;
    let request = script.expect(328).await;
    assert_eq!((request.header.application_id, request.header.proxiable), (10, false));
}

#[tokio::test(start_paused = true)]
async fn an_update_cannot_add_what_the_admission_rule_refuses() {
    let builder = server("server.example.com", grant).capabilities_update();
    let rule =
        |peer: &Peer| if peer.is_agent() { Admission::UNKNOWN_PEER } else { Admission::Accept };
    let (service, address) =
        listen_with(builder, |transport| transport.on_capabilities(rule)).await;
    let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
    script.offer(&[number(258, 10)]).await;
    assert_eq!(result_code(&script.ask(&cur("client.example.com", &[10, u32::MAX])).await), 3010);
    assert!(!service.peers()[0].is_agent());
}
