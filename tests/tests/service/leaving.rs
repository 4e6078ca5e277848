//! Disconnecting, removing transports, and stopping.

use diameter::dicts::base::{DisconnectCause, Dpr};
use diameter::transport::Memory;
use diameter::{
    CallErrorKind, DiameterMessage, Disconnect, DisconnectReason, Event, Limits, Transport,
};
use diameter_tests::charging::{cca, ccr, client, connect, grant, listen, next_event, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, number};
use tokio::time::{Instant, sleep};

use crate::{SECOND, scripted, scripted_with, settle};

async fn take_dpr(script: &mut Script) -> DisconnectCause {
    let request = script.expect(282).await;
    script.answer(&request, 2001, &[]).await;
    assert_eq!(script.receive().await, None);
    Dpr::from_message(&request).unwrap().disconnect_cause
}

#[tokio::test(start_paused = true)]
async fn removing_and_stopping_send_their_causes() {
    let service = client().start().unwrap();
    let (mut first, handle) = scripted_with(&service, "a.example.com", |transport| transport).await;
    let (mut second, _) =
        scripted_with(&service, "b.example.com", |transport| transport.label("backup")).await;
    let mut third = scripted(&service, "c.example.com").await;

    let goodbye = DisconnectCause::DO_NOT_WANT_TO_TALK_TO_YOU;
    assert_eq!(tokio::join!(handle.remove(), take_dpr(&mut first)).1, goodbye);
    assert_eq!(
        tokio::join!(
            service.remove_transports(|transport| transport.label() == Some("backup")),
            take_dpr(&mut second)
        )
        .1,
        goodbye
    );
    assert_eq!((service.transports().len(), service.peers().len()), (1, 1));
    assert_eq!(tokio::join!(service.stop(), take_dpr(&mut third)).1, DisconnectCause::REBOOTING);
    assert_eq!(service.call(ccr(0)).await.unwrap_err().kind(), CallErrorKind::Stopped);
}

#[tokio::test(start_paused = true)]
async fn disconnect_callbacks_choose_cause_and_timeout() {
    let service = client().start().unwrap();
    let choose = |transport: Transport| {
        transport
            .on_disconnect(|reason, _| {
                (reason == DisconnectReason::ServiceStopped).then(Disconnect::close)
            })
            .on_disconnect(|_, peer| {
                (peer.remote().origin_host == "a.example.com")
                    .then(|| Disconnect::request(DisconnectCause::BUSY).timeout(4 * SECOND))
            })
    };
    for (host, cause, seconds) in [("a.example.com", 1, 4), ("b.example.com", 2, 1)] {
        let (mut script, transport) = scripted_with(&service, host, choose).await;
        let started = Instant::now();
        let unanswered = async move {
            assert_eq!(
                Dpr::from_message(&script.expect(282).await).unwrap().disconnect_cause.0,
                cause
            );
            assert_eq!((script.receive().await, started.elapsed().as_secs()), (None, seconds));
        };
        tokio::join!(transport.remove(), unanswered);
    }
    let (mut script, _) = scripted_with(&service, "a.example.com", choose).await;
    assert_eq!(tokio::join!(service.stop(), script.receive()).1, None);
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_sent_dpr_gets_no_calls_but_may_still_answer() {
    let service = client().start().unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let call = tokio::spawn(service.call(ccr(0)).into_future());
    let request = script.expect(272).await;
    assert_eq!(result_code(&script.ask_base(282, &[number(273, 0)]).await), 2001);
    assert_eq!(service.call(ccr(1)).await.unwrap_err().kind(), CallErrorKind::NoPeer);
    script.grant(&request, 2001).await;
    call.await.unwrap().unwrap();
    let started = Instant::now();
    assert_eq!((script.receive().await, started.elapsed().as_secs()), (None, 2));
}

#[tokio::test(start_paused = true)]
async fn the_disconnect_cause_decides_when_to_return() {
    // REBOOTING: after Tc. BUSY and DO_NOT_WANT_TO_TALK_TO_YOU: when needed, or after 20 times Tc.
    for (cause, call_after, expected) in
        [(0, None, 30), (1, None, 600), (2, None, 600), (1, Some(100), 100), (2, Some(5), 30)]
    {
        let service = client().start().unwrap();
        let address = Memory::new();
        let mut listener = address.listen();
        let transport = service.add_transport(Transport::connect(address)).await.unwrap();
        Script::server(&mut listener, "server.example.com")
            .await
            .ask_base(282, &[number(273, cause)])
            .await;
        let started = Instant::now();
        if let Some(seconds) = call_after {
            sleep(seconds * SECOND).await;
            assert!(service.call(ccr(0)).await.is_err());
        }
        let _script = Script::server(&mut listener, "server.example.com").await;
        assert_eq!(started.elapsed().as_secs(), expected, "cause {cause}");
        settle().await;
        assert!(transport.peers()[0].is_up(), "a peer that left in good order needs no REOPEN");
    }
}

#[tokio::test(start_paused = true)]
async fn stopping_finishes_requests_in_flight_and_refuses_new_ones() {
    let (service, address) = listen(server("server.example.com", async |request| {
        sleep(2 * SECOND).await;
        grant(request).await
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    script.send(&wire::ccr(1, &[])).await;
    settle().await;
    let peer = async move {
        settle().await;
        assert!(address.connect_stream().is_err());
        assert_eq!(result_code(&script.ask(&wire::ccr(2, &[])).await), 3004);
        assert_eq!(result_code(&script.ask_base(280, &[]).await), 2001);
        assert_eq!(result_code(&script.receive().await.unwrap()), 2001);
        take_dpr(&mut script).await;
    };
    let started = Instant::now();
    tokio::join!(service.stop(), peer);
    assert_eq!(started.elapsed().as_secs(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_handler_can_still_call_while_the_service_stops() {
    let (_backend, backend) = listen(server("backend.example.com", grant)).await;
    let (front, address) = listen(server("front.example.com", async |request| {
        sleep(SECOND).await;
        let inner = request
            .service()
            .call(ccr(9))
            .filter(diameter::Filter::Role(diameter::Role::Initiator))
            .await
            .unwrap();
        assert_eq!(inner.origin_host, "backend.example.com");
        request.reply(cca(request.message()))
    }))
    .await;
    front.add_transport(Transport::connect(backend)).await.unwrap().wait_until_up().await.unwrap();
    let caller = connect(client(), &[&address]).await;
    let call = tokio::spawn(caller.call(ccr(0)).into_future());
    settle().await;
    front.stop().await;
    assert!(call.await.unwrap().unwrap().result_code.is_success());
}

#[tokio::test(start_paused = true)]
async fn stopping_gives_up_at_its_deadline() {
    let service = server("client.example.com", |_| std::future::pending())
        .limits(Limits::new().drain_timeout(3 * SECOND))
        .start()
        .unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let call = tokio::spawn(service.call(ccr(0)).timeout(std::time::Duration::MAX).into_future());
    script.expect(272).await;
    script.send(&wire::ccr(1, &[])).await;
    settle().await;
    let started = Instant::now();
    tokio::join!(service.stop(), async move { take_dpr(&mut script).await });
    assert_eq!(started.elapsed().as_secs(), 3);
    let error = call.await.unwrap().unwrap_err();
    assert_eq!((error.kind(), error.may_have_been_sent()), (CallErrorKind::Stopped, true));
}

#[tokio::test(start_paused = true)]
async fn a_handler_can_stop_its_own_service() {
    let (service, address) = listen(server("server.example.com", async |request| {
        request.service().stop().await;
        grant(request).await
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    script.send(&wire::ccr(1, &[])).await;
    take_dpr(&mut script).await;
    service.stop().await;
}

#[tokio::test(start_paused = true)]
async fn the_answers_that_a_peer_is_owed_go_before_the_dpa() {
    for (milliseconds, order) in [(100, [272, 282]), (900, [282, 272])] {
        let (_service, address) = listen(server("server.example.com", move |request| async move {
            sleep(SECOND * milliseconds / 1000).await;
            grant(request).await
        }))
        .await;
        let mut script = Script::client(&address, "client.example.com").await;
        let origin = &wire::ccr_avps("client.example.com")[1..3];
        let dpr = wire::message(0x80, 282, 0, 2, &[origin, &[number(273, 0)]].concat());
        script.send(&[wire::ccr(1, &[]), dpr].concat()).await;
        for command_code in order {
            assert_eq!(script.receive().await.unwrap().header.command_code, command_code);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_has_finished_sending_gets_each_answer_when_it_is_ready() {
    let (_service, address) = listen(server("server.example.com", async |request| {
        sleep(SECOND * request.untyped().header.hop_by_hop_id).await;
        grant(request).await
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    let started = Instant::now();
    script.send(&[1, 4, 60].map(|seconds| wire::ccr(seconds, &[])).concat()).await;
    tokio::io::AsyncWriteExt::shutdown(&mut script.stream).await.unwrap();
    for (id, seconds) in [(Some(1), 1), (Some(4), 4), (None, 5)] {
        let answer = script.receive().await;
        assert_eq!(
            (answer.map(|answer| answer.header.hop_by_hop_id), started.elapsed().as_secs()),
            (id, seconds)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_in_reopen_is_sent_a_dpr_too() {
    let service = client().start().unwrap();
    let address = Memory::new();
    let mut listener = address.listen();
    service.add_transport(Transport::connect(address)).await.unwrap();
    drop(Script::server(&mut listener, "server.example.com").await);
    let mut script = Script::server(&mut listener, "server.example.com").await;
    script.expect(280).await;
    assert_eq!(tokio::join!(service.stop(), take_dpr(&mut script)).1, DisconnectCause::REBOOTING);
}

#[tokio::test(start_paused = true)]
async fn a_connection_that_is_reported_closed_is_no_longer_among_the_peers() {
    let (service, address) = listen(server("server.example.com", |_| std::future::pending())).await;
    let mut events = service.subscribe();
    let mut script = Script::client(&address, "client.example.com").await;
    // The answer that it is owed keeps the connection's task alive.
    script.send(&wire::ccr(1, &[])).await;
    drop(script);
    next_event(&mut events, |event| matches!(event, Event::Closed { .. }).then_some(())).await;
    assert_eq!(service.peers(), []);
}
