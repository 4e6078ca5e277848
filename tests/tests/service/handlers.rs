//! What a handler can do, and what it cannot disturb.

use std::sync::{Arc, Mutex, mpsc};

use diameter::dicts::base::{self, avp};
use diameter::dicts::credit_control::{Cca, Ccr};
use diameter::transport::Tcp;
use diameter::{Action, ApplicationOptions, Avps, DiameterMessage, Request, ResultCode};
use diameter_tests::charging::{Handler, cca, ccr, grant, listen, node, server};
use diameter_tests::process::eventually;
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire;
use tokio::time::{Instant, sleep};

use crate::SECOND;

#[tokio::test(start_paused = true)]
async fn every_action() {
    let (service, address) = listen(server("server.example.com", async |request| {
        let mut answer = cca(request.message());
        match request.untyped().header.hop_by_hop_id {
            1 => Action::error(ResultCode::TOO_BUSY),
            2 => request.fail(ResultCode::USER_UNKNOWN),
            3 => Action::discard(),
            4 => {
                answer.result_code = ResultCode::REDIRECT_INDICATION;
                request.reply(answer)
            }
            5 => request.reply(base::Dwa::builder().result_code(ResultCode::SUCCESS).build()),
            6 => {
                answer.rest.push::<avp::ResultCode>(ResultCode::SUCCESS).unwrap();
                request.reply(answer)
            }
            7 => {
                let mut avps = Avps::new();
                avps.push::<avp::ResultCode>(ResultCode::LIMITED_SUCCESS).unwrap();
                request.reply_untyped(avps)
            }
            8 => request.reply(answer).before_send(|answer| {
                answer.avps.set::<avp::ResultCode>(ResultCode(4010)).unwrap()
            }),
            _ => panic!("a bug in a handler"),
        }
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    script.send(&wire::ccr(3, &[])).await;
    for (id, code, error) in [
        (1, 3004, true),
        (2, 5030, false),
        (4, 3006, true),
        (5, 5012, false),
        (6, 5012, false),
        (7, 2002, false),
        (8, 4010, false),
        (9, 5012, true),
        (1, 3004, true),
    ] {
        let answer = script.ask(&wire::ccr(id, &[])).await;
        assert_eq!((result_code(&answer), answer.header.error), (code, error), "action {id}");
        assert_eq!(answer.avps.iter().next().unwrap().data(), b"client.example.com;1;2");
        assert_eq!(answer.avps.get::<avp::OriginHost>().unwrap().unwrap(), "server.example.com");
    }
    assert_eq!(service.peers()[0].requests_in_flight(), 0);
}

#[tokio::test(start_paused = true)]
async fn an_answer_that_cannot_be_sent_tells_the_peer_so() {
    let (_service, address) = listen(server("server.example.com", async |request| {
        request.reply(base::Dwa::builder().result_code(ResultCode::SUCCESS).build())
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    let answer = script.ask(&wire::ccr(1, &[])).await;
    let text = answer.avps.get::<avp::ErrorMessage>().unwrap().unwrap();
    assert_eq!(text, "the application's answer cannot be sent; its log says why");
}

#[tokio::test(start_paused = true)]
async fn a_shared_application_answers_a_fault_that_it_finds_itself() {
    let handler =
        async |request: Request<Ccr>| match request.message().rest.get::<avp::SessionTimeout>() {
            Ok(_) => grant(request).await,
            Err(error) => request.reject_with(&error),
        };
    let shared = Arc::new(Handler(handler, ApplicationOptions::new()));
    let (_service, address) = listen(node("server.example.com").application(shared)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[wire::number(27, 5)])).await), 2001);
    let answer =
        Cca::from_message(&script.ask(&wire::ccr(2, &[wire::avp(27, "x")])).await).unwrap();
    assert_eq!(answer.result_code, ResultCode::INVALID_AVP_LENGTH);
    assert!(answer.failed_avp[0].rest.find(27, None).is_some());
}

#[tokio::test(start_paused = true)]
async fn a_request_sent_after_the_answer_follows_it() {
    let (_service, address) = listen(server("server.example.com", async |request| {
        let push = request.service().call(ccr(1)).peer(request.peer());
        request.reply(cca(request.message())).after_send(|| _ = tokio::spawn(push.detach()))
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    script.ask(&wire::ccr(1, &[])).await;
    script.expect(272).await;
}

#[tokio::test(start_paused = true)]
async fn waiting_handlers_run_at_once_and_delay_no_watchdog() {
    let (_service, address) = listen(server("server.example.com", async |request| {
        sleep(3 * SECOND).await;
        grant(request).await
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    let started = Instant::now();
    script.send(&(0..1000).flat_map(|id| wire::ccr(id, &[])).collect::<Vec<_>>()).await;
    script.ask_base(280, &[]).await;
    assert_eq!(started.elapsed().as_secs(), 0);
    for _ in 0..1000 {
        assert_eq!(result_code(&script.receive().await.unwrap()), 2001);
    }
    assert_eq!(started.elapsed().as_secs(), 3);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_handler_that_blocks_its_thread_delays_nothing_else() {
    let (release, gate) = mpsc::channel();
    let gate = Arc::new(Mutex::new(gate));
    let service = server("server.example.com", move |request| {
        if request.untyped().header.hop_by_hop_id == 0 {
            let _ = gate.lock().unwrap().recv();
        }
        grant(request)
    });
    let service = service.start().unwrap();
    let address =
        service.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap().local_address().unwrap();
    // On a runtime of its own, since it must not depend on the one under test.
    let peer = async move {
        let mut script = Script::new(
            tokio::net::TcpStream::connect(address).await.unwrap(),
            "client.example.com",
        );
        script.offer(&[wire::number(258, 4)]).await;
        for round in 0..30 {
            let slow = wire::ccr(0, &[]);
            let fast = wire::ccr(1, &[]);
            match round % 3 {
                0 => script.send(&[slow, fast].concat()).await,
                1 => script.send(&[fast, slow].concat()).await,
                _ => {
                    script.send(&slow).await;
                    sleep(SECOND / 100).await;
                    script.send(&fast).await;
                }
            }
            assert_eq!(script.receive().await.unwrap().header.hop_by_hop_id, 1);
            script.ask_base(280, &[]).await;
            release.send(()).unwrap();
            assert_eq!(script.receive().await.unwrap().header.hop_by_hop_id, 0);
        }
    };
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    tokio::task::spawn_blocking(move || runtime().block_on(eventually(peer))).await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn one_connection_uses_every_thread() {
    // No handler returns until four are running.
    let barrier = Arc::new(std::sync::Barrier::new(4));
    let (_service, address) = listen(server("server.example.com", move |request| {
        barrier.wait();
        grant(request)
    }))
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    for _ in 0..50 {
        script.send(&wire::ccr(1, &[]).repeat(8)).await;
        for _ in 0..8 {
            assert_eq!(result_code(&eventually(script.receive()).await.unwrap()), 2001);
        }
    }
}
