//! Sending requests and reading their answers.

use diameter::dicts::base::{self, ReAuthRequestType, avp};
use diameter::dicts::credit_control::{self, Raa, Rar};
use diameter::dicts::{accounting, relay};
use diameter::{
    Action, AnswerErrors, Application, ApplicationOptions, CallErrorKind, DecodeError, Discard,
    EncodeError, Header, Message, Request, ResultCode, Service,
};
use diameter_tests::charging::{ccr, client, connect, grant, identity, listen, node, server};
use diameter_tests::wire::{self, avp, group, number};
use tokio::time::{Instant, sleep};

use crate::{Recorder, SECOND, scripted, settle};

fn recording(options: ApplicationOptions) -> (Service, Recorder) {
    let recorder = Recorder(Default::default(), options);
    (node("client.example.com").application(recorder.clone()).start().unwrap(), recorder)
}

#[tokio::test(start_paused = true)]
async fn the_stack_fills_in_a_request() {
    let service = client().start().unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let mut request = ccr(7);
    request.session_id = "client.example.com;1;2".into();
    request.cc_request_type.0 = 2;
    service.call(request).detach().await.unwrap();
    let sent = script.receive_bytes().await.unwrap();
    let expected = wire::ccr(0, &[]);
    assert_eq!((&sent[..12], &sent[20..]), (&expected[..12], &expected[20..]));
}

#[tokio::test(start_paused = true)]
async fn answers_find_their_callers_in_any_order() {
    let service = client().start().unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let calls: Vec<_> =
        (0..50).map(|number| tokio::spawn(service.call(ccr(number)).into_future())).collect();
    let mut requests = Vec::new();
    for _ in &calls {
        requests.push(script.expect(272).await);
    }
    for request in requests.iter().rev() {
        script.grant(request, 4012).await;
    }
    for (number, call) in (0..).zip(calls) {
        let answer = call.await.unwrap().unwrap();
        assert_eq!(
            (answer.cc_request_number, answer.result_code),
            (number, ResultCode::CREDIT_LIMIT_REACHED)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_call_times_out_and_late_or_second_answers_are_dropped() {
    let (service, recorder) = recording(ApplicationOptions::new());
    let mut script = scripted(&service, "server.example.com").await;
    for (call, seconds) in
        [(service.call(ccr(0)), 5), (service.call(ccr(1)).timeout(2 * SECOND), 2)]
    {
        let started = Instant::now();
        let error = call.await.unwrap_err();
        assert_eq!(
            (error.kind(), error.may_have_been_sent(), started.elapsed().as_secs()),
            (CallErrorKind::Timeout, true, seconds)
        );
        assert_eq!(error.to_string(), "no answer came in time (peer server.example.com)");
        let request = script.expect(272).await;
        script.grant(&request, 2001).await;
    }
    assert_eq!(recorder.take().iter().filter(|line| *line == "handle_error Timeout").count(), 2);

    let call = tokio::spawn(service.call(ccr(2)).into_future());
    let request = script.expect(272).await;
    let mut stranger = request.clone();
    stranger.header.end_to_end_id ^= 1;
    for (request, code) in [(&stranger, 5001), (&request, 2001), (&request, 5002)] {
        script.grant(request, code).await;
    }
    assert_eq!(call.await.unwrap().unwrap().result_code.0, 2001);
    settle().await;
    assert_eq!(
        recorder.take(),
        ["prepare_request server.example.com", "handle_answer server.example.com with 0 errors"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_dropped_call_frees_its_state() {
    let service = client().start().unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let call = tokio::spawn(service.call(ccr(0)).into_future());
    script.expect(272).await;
    assert_eq!(service.peers()[0].calls_in_flight(), 1);
    call.abort();
    settle().await;
    assert_eq!(service.peers()[0].calls_in_flight(), 0);
}

#[tokio::test(start_paused = true)]
async fn errors_before_sending_say_so() {
    let (service, recorder) = recording(ApplicationOptions::new());
    let check = |error: diameter::CallError, kind, text: &str| {
        assert_eq!(
            (error.kind(), error.may_have_been_sent(), error.to_string().as_str()),
            (kind, false, text)
        );
        assert_eq!(format!("{error:?}"), text, "`?` in `main` prints this");
        error
    };
    check(service.call(ccr(0)).await.unwrap_err(), CallErrorKind::NoPeer, "no peer is available");
    check(
        service.call(ccr(0)).detach().await.unwrap_err(),
        CallErrorKind::NoPeer,
        "no peer is available",
    );
    let _script = scripted(&service, "server.example.com").await;

    let mut blank = ccr(0);
    blank.session_id = "".into();
    let error = check(
        service.call(blank).await.unwrap_err(),
        CallErrorKind::Encode,
        "the request cannot be encoded: Session-Id: no value is given",
    );
    assert_eq!(error.cause::<EncodeError>().unwrap().path(), ["Session-Id"]);
    let other = service.call_untyped(Message::new(Header::request(9, 1)));
    check(
        other.await.unwrap_err(),
        CallErrorKind::UnknownApplication,
        "the service has no application for the request; add one with `client` or `application`",
    );

    recorder.take();
    let discarded = service.call(ccr(0)).extra("discard in prepare_request").await.unwrap_err();
    let error = check(
        discarded,
        CallErrorKind::Discarded,
        "the request was discarded: not today (peer server.example.com)",
    );
    assert_eq!(error.cause(), Some(&Discard::new("not today")));
    assert_eq!(recorder.take(), ["prepare_request server.example.com", "handle_error Discarded"]);
}

#[tokio::test(start_paused = true)]
async fn callbacks_and_hooks_can_change_a_request() {
    let (service, _) = recording(ApplicationOptions::new());
    let mut script = scripted(&service, "server.example.com").await;
    let (sender, seen) = std::sync::mpsc::channel();
    let call = service
        .call(ccr(0))
        .extra("address")
        .before_send(|request| {
            (
                request.header.hop_by_hop_id,
                request.header.end_to_end_id,
                request.header.retransmitted,
            ) = (11, 22, true)
        })
        .before_send(move |request| sender.send(request.encode().unwrap()).unwrap());
    let call = tokio::spawn(call.into_future());
    let request = script.expect(272).await;
    assert_eq!(request.encode().unwrap(), seen.recv().unwrap());
    assert_eq!(
        (request.header.hop_by_hop_id, request.header.end_to_end_id, request.header.retransmitted),
        (11, 22, true)
    );
    assert_eq!(request.avps.get::<avp::DestinationHost>().unwrap().unwrap(), "server.example.com");

    let same_id = service.call(ccr(1)).before_send(|request| request.header.hop_by_hop_id = 11);
    assert_eq!(same_id.await.unwrap_err().kind(), CallErrorKind::Busy);
    script.grant(&request, 2001).await;
    call.await.unwrap().unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_detached_call_ends_in_a_callback() {
    let (service, recorder) = recording(ApplicationOptions::new());
    let mut script = scripted(&service, "server.example.com").await;
    for number in 0..2 {
        service.call(ccr(number)).detach().await.unwrap();
    }
    let request = script.expect(272).await;
    script.grant(&request, 2001).await;
    sleep(6 * SECOND).await;
    assert_eq!(
        recorder.take()[3..],
        ["handle_answer server.example.com with 0 errors", "handle_error Timeout"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_call_can_wait_for_a_peer() {
    let service = client().start().unwrap();
    let error = service.call(ccr(0)).wait_for_peer().await.unwrap_err();
    assert_eq!((error.kind(), error.may_have_been_sent()), (CallErrorKind::NoPeer, false));
    let call = tokio::spawn(service.call(ccr(1)).wait_for_peer().into_future());
    sleep(4 * SECOND).await;
    let mut script = scripted(&service, "server.example.com").await;
    let request = script.expect(272).await;
    script.grant(&request, 2001).await;
    call.await.unwrap().unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_error_answer_reaches_the_caller_whatever_its_grammar() {
    let service = client().start().unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let experimental = group(297, &[number(266, 10415), number(298, 5030), avp(99999, "x")]);
    let cases = [
        (
            true,
            vec![number(268, 3004), avp(281, "too\nbusy")],
            Some(3004),
            None,
            "with TOO_BUSY (3004): \"too\\nbusy\"",
        ),
        (true, vec![], None, None, "rejected (peer"),
        (false, vec![number(268, 5030)], Some(5030), None, "with USER_UNKNOWN (5030)"),
        (false, vec![experimental], None, Some(5030), "with 5030 of vendor 10415"),
    ];
    for (error_bit, avps, result_code, experimental, text) in cases {
        let call = tokio::spawn(service.call(ccr(0)).into_future());
        let request = script.expect(272).await;
        script.answer_with(&request, error_bit, &avps).await;
        let error = call.await.unwrap().unwrap_err();
        assert_eq!(
            (error.kind(), error.result_code().map(|code| code.0)),
            (CallErrorKind::Rejected, result_code)
        );
        assert_eq!(
            error.experimental_result().map(|result| result.experimental_result_code),
            experimental
        );
        assert!(error.to_string().contains(text) && error.answer().is_some(), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn answer_errors_decides_on_a_faulty_success() {
    for mode in [AnswerErrors::Report, AnswerErrors::Discard, AnswerErrors::Callback] {
        let (log, _guard) = diameter_tests::log::capture(tracing::Level::WARN);
        let (service, recorder) = recording(ApplicationOptions::new().answer_errors(mode));
        let mut script = scripted(&service, "server.example.com").await;
        let call = tokio::spawn(service.call(ccr(0)).into_future());
        let request = script.expect(272).await;
        script.answer(&request, 2001, &[number(258, 4), number(416, 4)]).await;
        let outcome = call.await.unwrap();
        let callback = recorder.take().pop().unwrap();
        if mode == AnswerErrors::Callback {
            assert_eq!(
                (outcome.unwrap().result_code.0, callback.as_str()),
                (2001, "handle_answer server.example.com with 1 errors")
            );
        } else {
            assert_eq!(
                outcome.unwrap_err().cause::<DecodeError>().unwrap().path(),
                ["CC-Request-Number"]
            );
            assert_eq!(callback, "handle_error InvalidAnswer");
        }
        assert_eq!(
            log.text().contains("the answer is invalid: CC-Request-Number"),
            mode == AnswerErrors::Report
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_untyped_call_needs_no_dictionary() {
    let (_server, address) = listen(server("server.example.com", grant)).await;
    let service =
        connect(node("client.example.com").client::<relay::Dictionary>(), &[&address]).await;
    let mut avps = wire::ccr_avps("client.example.com");
    avps.rotate_left(3);
    avps.truncate(6);
    let request = Message::decode(&wire::message(wire::REQUEST, 272, 4, 0, &avps)).unwrap();
    assert_eq!(
        service.call_untyped(request).await.unwrap().result_code(),
        Some(ResultCode::SUCCESS)
    );
    let answer = service.call_untyped(Message::new(Header::request(4, 1))).await.unwrap();
    assert_eq!(
        (answer.result_code(), answer.header.error),
        (Some(ResultCode::COMMAND_UNSUPPORTED), true)
    );
}

#[tokio::test(start_paused = true)]
async fn a_program_can_send_a_watchdog_of_its_own() {
    let (_server, address) = listen(server("server.example.com", grant)).await;
    let service = connect(client().client::<base::Dictionary>(), &[&address]).await;
    assert_eq!(service.call(base::Dwr::default()).await.unwrap().origin_host, "server.example.com");
}

#[tokio::test(start_paused = true)]
async fn a_server_sends_requests_too() {
    struct Gateway;
    impl Application for Gateway {
        type Dictionary = credit_control::Dictionary;

        async fn handle_request(&self, request: Request<credit_control::Request>) -> Action {
            match request.message() {
                credit_control::Request::Rar(_) => {
                    request.reply(Raa::builder().result_code(ResultCode::LIMITED_SUCCESS).build())
                }
                _ => request.fail(ResultCode::UNKNOWN_SESSION_ID),
            }
        }
    }
    let (server, address) = listen(server("server.example.com", grant)).await;
    let _others = connect(
        node("other.example.com")
            .client::<credit_control::Dictionary>()
            .client::<accounting::Dictionary>(),
        &[&address],
    )
    .await;
    let _gateway = connect(node("gateway.example.com").application(Gateway), &[&address]).await;

    let host = identity("GATEWAY.example.com");
    let realm = identity("example.com");
    let rar = Rar::builder()
        .session_id("s;1")
        .destination_host(&host)
        .destination_realm(&realm)
        .re_auth_request_type(ReAuthRequestType::AUTHORIZE_ONLY)
        .build();
    for _ in 0..2 {
        assert_eq!(
            server.call(rar.clone()).await.unwrap().result_code,
            ResultCode::LIMITED_SUCCESS
        );
    }
    let asr = base::Asr::builder()
        .session_id("s;1")
        .destination_host(host)
        .destination_realm(realm)
        .auth_application_id(4)
        .build();
    assert_eq!(
        server.call(asr).application_id(4).await.unwrap().result_code,
        ResultCode::UNKNOWN_SESSION_ID
    );
}

#[tokio::test(start_paused = true)]
async fn another_command_or_version_with_the_same_identifiers_is_not_the_answer() {
    let service = client().start().unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let call = tokio::spawn(service.call(ccr(0)).into_future());
    let request = script.expect(272).await;
    for (version, command_code) in [(1, 271), (2, 272)] {
        let mut stray = diameter::Message::new(request.header.answer());
        stray.header.version = version;
        stray.header.command_code = command_code;
        script.send(&stray.encode().unwrap()).await;
    }
    script.grant(&request, 2002).await;
    assert_eq!(call.await.unwrap().unwrap().result_code.0, 2002);
}

#[tokio::test(start_paused = true)]
async fn two_instances_with_one_name_each_take_calls() {
    let service = client().start().unwrap();
    let mut instances = [
        scripted(&service, "server.example.com").await,
        scripted(&service, "server.example.com").await,
    ];
    let _calls = [0, 1].map(|number| tokio::spawn(service.call(ccr(number)).into_future()));
    for instance in &mut instances {
        instance.expect(272).await;
    }
    assert_eq!(service.peers().len(), 2);
}
