//! Requests that are sent again after an answer or a timeout, and peers that leave in good order.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use diameter::dicts::base::DisconnectCause;
use diameter::dicts::credit_control::Ccr;
use diameter::transport::Memory;
use diameter::{Action, Admission, Disconnect, Filter, Request, ResultCode, Service, Transport};
use diameter_tests::charging::{ccr, client, connect, grant, listen, listen_with, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, number};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use crate::{SECOND, scripted, settle};

/// The first call goes to the first script.
async fn pair() -> (Service, Script, Script) {
    let service = client().start().unwrap();
    let first = scripted(&service, "a.example.com").await;
    let second = scripted(&service, "b.example.com").await;
    (service, first, second)
}

#[tokio::test(start_paused = true)]
async fn a_busy_answer_is_tried_on_another_peer_and_then_returned() {
    for last in [2001, 3004] {
        let (service, mut first, mut second) = pair().await;
        let call = tokio::spawn(service.call(ccr(0)).into_future());
        let original = first.expect(272).await;
        first.answer(&original, 3004, &[]).await;
        let again = second.expect(272).await;
        assert_eq!(again.header.end_to_end_id, original.header.end_to_end_id);
        assert!(!again.header.retransmitted);
        second.grant(&again, last).await;
        let outcome = call.await.unwrap();
        let code = outcome.map_or_else(|error| error.result_code().unwrap(), |cca| cca.result_code);
        assert_eq!(code.0, last);
    }
}

#[tokio::test(start_paused = true)]
async fn retries_add_little_when_every_server_is_overloaded() {
    // With half refused, no server has a streak that would steer calls away.
    for refused_in_four in [2, 4] {
        let seen = Arc::new(AtomicUsize::new(0));
        let mut nodes = Vec::new();
        for host in ["a.example.com", "b.example.com", "c.example.com"] {
            let seen = seen.clone();
            let handler = move |request: Request<Ccr>| {
                let is_refused = seen.fetch_add(1, Ordering::Relaxed) % 4 < refused_in_four;
                async move {
                    if is_refused {
                        Action::error(ResultCode::TOO_BUSY)
                    } else {
                        grant(request).await
                    }
                }
            };
            nodes.push(listen(server(host, handler)).await);
        }
        let addresses: Vec<_> = nodes.iter().map(|(_, address)| address).collect();
        let service = connect(client(), &addresses).await;
        for number in 0..2000 {
            let _ = service.call(ccr(number)).await;
        }
        let seen = seen.load(Ordering::Relaxed);
        assert!((2001..=2500).contains(&seen), "the servers saw {seen} requests");
    }
}

#[tokio::test(start_paused = true)]
async fn an_attempt_timeout_sends_a_retransmission_to_another_peer() {
    let (service, mut first, mut second) = pair().await;
    let started = Instant::now();
    let call = tokio::spawn(service.call(ccr(0)).attempt_timeout(SECOND).into_future());
    let original = first.expect(272).await;
    let again = second.expect(272).await;
    assert_eq!(started.elapsed().as_secs(), 1);
    assert_eq!(again.header.end_to_end_id, original.header.end_to_end_id);
    assert!(again.header.retransmitted);
    first.grant(&original, 5012).await;
    second.grant(&again, 2001).await;
    assert_eq!(call.await.unwrap().unwrap().result_code.0, 2001);
}

#[tokio::test(start_paused = true)]
async fn a_rule_retries_an_applications_answer_as_a_new_request() {
    let (service, mut first, mut second) = pair().await;
    let call = service.call(ccr(0)).retry_if(|attempt| {
        attempt.answer.and_then(|answer| answer.result_code()) == Some(ResultCode::OUT_OF_SPACE)
    });
    let call = tokio::spawn(call.into_future());
    let original = first.expect(272).await;
    first.grant(&original, 4002).await;
    let again = second.expect(272).await;
    assert_ne!(again.header.end_to_end_id, original.header.end_to_end_id);
    assert!(!again.header.retransmitted);
    // The rule stands in place of the default one, so a 3004 ends the call.
    second.answer(&again, 3004, &[]).await;
    assert_eq!(call.await.unwrap().unwrap_err().result_code(), Some(ResultCode::TOO_BUSY));
}

#[tokio::test(start_paused = true)]
async fn an_orderly_stop_of_one_of_two_servers_fails_no_call() {
    let slow = async |request: Request<Ccr>| {
        sleep(SECOND / 2).await;
        grant(request).await
    };
    let (first, first_address) = listen(server("a.example.com", slow)).await;
    let (_second, second_address) = listen(server("b.example.com", slow)).await;
    let service = connect(client(), &[&first_address, &second_address]).await;
    let stopping = tokio::spawn(async move {
        sleep(SECOND).await;
        first.stop().await;
    });
    let mut calls = JoinSet::new();
    for number in 0..600 {
        calls.spawn(service.call(ccr(number)).into_future());
        sleep(SECOND / 200).await;
    }
    stopping.await.unwrap();
    for outcome in calls.join_all().await {
        assert_eq!(outcome.unwrap().result_code.0, 2001);
    }
}

#[tokio::test(start_paused = true)]
async fn clients_come_back_soon_when_a_listener_is_replaced() {
    let (hub, address) = listen(server("server.example.com", grant)).await;
    let service = connect(client(), &[&address]).await;
    hub.remove_transports(|_| true).await;
    hub.add_transport(Transport::listen(address.listen())).await.unwrap();
    let started = Instant::now();
    service.wait_for_peer(Filter::custom(|_| true)).await.unwrap();
    assert!(started.elapsed() <= 31 * SECOND, "{:?}", started.elapsed());
}

#[tokio::test(start_paused = true)]
async fn an_operator_can_disconnect_one_peer() {
    let (service, address) = listen(server("server.example.com", grant)).await;
    let mut first = Script::client(&address, "first.example.com").await;
    let mut second = Script::client(&address, "second.example.com").await;
    settle().await;
    let peer = service.peers().into_iter().find(|peer| peer.to_string() == "first.example.com");
    peer.unwrap().disconnect(Disconnect::request(DisconnectCause::BUSY));
    let request = first.expect(282).await;
    assert_eq!(request.avps.find(273, None).unwrap().data(), [0, 0, 0, 1]);
    first.answer(&request, 2001, &[]).await;
    assert!(first.receive().await.is_none());
    assert_eq!(result_code(&second.ask(&wire::ccr(1, &[])).await), 2001);
    Script::client(&address, "first.example.com").await;
}

#[tokio::test(start_paused = true)]
async fn a_slow_decision_on_one_peer_delays_no_other() {
    let (_service, address) = listen_with(server("server.example.com", grant), |transport| {
        transport.on_capabilities_async(async |peer| {
            if peer.to_string() != "slow.example.com" {
                return Admission::Accept;
            }
            sleep(3 * SECOND).await;
            Admission::Answer(ResultCode::UNKNOWN_PEER)
        })
    })
    .await;
    let mut slow = Script::new(address.connect_stream().unwrap(), "slow.example.com");
    let slow = tokio::spawn(async move { slow.offer(&[number(258, 4)]).await });
    settle().await;
    Script::client(&address, "quick.example.com").await;
    assert!(!slow.is_finished());
    assert_eq!(result_code(&slow.await.unwrap()), 3010);
}

#[tokio::test(start_paused = true)]
async fn a_connection_that_we_made_serves_requests_in_reopen() {
    let service = server("hub.example.com", grant).start().unwrap();
    let address = Memory::new();
    let mut listener = address.listen();
    service.add_transport(Transport::connect(address)).await.unwrap();
    drop(Script::server(&mut listener, "client.example.com").await);
    let mut script = Script::server(&mut listener, "client.example.com").await;
    script.expect(280).await;
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 2001);
    assert!(!service.peers()[0].is_up());
}
