//! The answers that the stack gives by itself.

use diameter::dicts::base::AnswerMessage;
use diameter::dicts::credit_control::{Cca, Ccr};
use diameter::{
    Action, Application, ApplicationOptions, DecodeOptions, DiameterMessage, Request, ResultCode,
};
use diameter_tests::charging::{Handler, cca, grant, listen, node, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, REQUEST, avp, group, number};

fn proxy_info() -> [Vec<u8>; 2] {
    ["z", "a"].map(|name| group(284, &[avp(280, name), avp(33, name)]))
}

/// A request whose Session-Id is not first, with two Proxy-Info and then `extra`.
fn request(flags: u8, command: u32, application: u32, without: u32, extra: &[Vec<u8>]) -> Vec<u8> {
    let mut avps = wire::ccr_avps("client.example.com");
    avps.swap(0, 1);
    avps.retain(|avp| avp[..4] != without.to_be_bytes());
    wire::message(flags, command, application, 5, &[&avps[..], &proxy_info(), extra].concat())
}

#[tokio::test(start_paused = true)]
async fn each_fault_is_answered_and_the_connection_lives_on() {
    let with = |extra: &[Vec<u8>]| request(REQUEST, 272, 4, 0, extra);
    let nested = |inner: Vec<u8>| group(456, &[group(446, &[inner])]);
    let mut overlong = number(278, 1);
    overlong[7] = 99;
    let cases = [
        (with(&[]), 2001, vec![]),
        (request(0x80, 272, 4, 0, &[]), 2001, vec![]),
        (request(REQUEST | 0x1F, 272, 4, 0, &[wire::avp_with(99999, 0, "x")]), 2001, vec![]),
        (request(REQUEST, 9999, 4, 0, &[]), 3001, vec![]),
        (request(REQUEST, 9999, 0, 0, &[]), 3001, vec![]),
        (request(REQUEST, 272, 77, 0, &[]), 3007, vec![]),
        (request(REQUEST | 0x20, 272, 4, 0, &[]), 3008, vec![]),
        (with(&[nested(avp(99999, "x"))]), 5001, nested(avp(99999, "x"))),
        (with(&[avp(1, [0xFF])]), 5004, avp(1, [0xFF])),
        (request(REQUEST, 272, 4, 416, &[]), 5005, number(416, 0)),
        (
            with(&[group(443, &[number(450, 0), avp(444, "1"), avp(1, "x")])]),
            5008,
            group(443, &[avp(1, "x")]),
        ),
        (with(&[number(415, 8)]), 5009, number(415, 8)),
        ([&[2], &with(&[])[1..]].concat(), 5011, vec![]),
        (with(&[nested(avp(420, [0; 5]))]), 5014, nested(avp(420, [0; 5]))),
        (with(&[overlong]), 5014, number(278, 0)),
    ];
    let (_service, address) = listen(server("server.example.com", grant)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    for (bytes, code, failed_avp) in cases {
        let answer = script.ask(&bytes).await;
        assert_eq!(
            (result_code(&answer), answer.header.error),
            (code, code / 1000 == 3),
            "{answer}"
        );
        assert!(
            answer.avps.as_bytes().starts_with(&avp(263, "client.example.com;1;2")),
            "{answer}"
        );
        let echoed: Vec<_> = answer
            .avps
            .iter()
            .filter(|found| found.code() == 284)
            .map(|found| avp(284, found.data()))
            .collect();
        assert_eq!(echoed, proxy_info(), "{answer}");
        assert_eq!(
            answer.avps.find(279, None).map_or(&[][..], |found| found.data()),
            failed_avp,
            "{answer}"
        );
        // A strict peer can read it.
        if answer.header.error {
            assert_eq!(
                AnswerMessage::from_message(&answer).unwrap().origin_host,
                "server.example.com"
            );
        } else {
            let (answer, errors) =
                Cca::from_message_with(&answer, &DecodeOptions::new().strict_enumerations(true));
            assert_eq!(
                (errors, answer.cc_request_number, answer.auth_application_id),
                (vec![], 7, 4)
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn faulty_base_requests_are_answered_too() {
    let (_service, address) = listen(server("server.example.com", grant)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    assert_eq!(result_code(&script.ask_base(280, &[avp(99999, "x")]).await), 5001);
    assert_eq!(result_code(&script.ask_base(282, &[]).await), 5005);
    assert_eq!(result_code(&script.ask(&wire::message(REQUEST, 280, 0, 1, &[])).await), 3008);
    let without_session = script.ask(&request(REQUEST, 272, 4, 263, &[])).await;
    assert_eq!((result_code(&without_session), without_session.avps.find(263, None)), (5005, None));
}

#[tokio::test(start_paused = true)]
async fn an_unusable_message_length_is_answered_and_ends_the_connection() {
    let (_service, address) = listen(server("server.example.com", grant)).await;
    for length in [0_u32, 19, 181, 0x10_0004] {
        let mut script = Script::client(&address, &format!("client{length}.example.com")).await;
        let mut bytes = wire::ccr(2, &[]);
        bytes[1..4].copy_from_slice(&length.to_be_bytes()[1..]);
        script.send(&[wire::ccr(1, &[]), bytes].concat()).await;
        let mut result_codes = Vec::new();
        // A length over the limit closes the connection only because the rest never comes, and a
        // watchdog may be sent before that.
        while let Some(message) = script.receive().await {
            result_codes.extend(message.result_code().map(|code| code.0));
        }
        // A handler on another thread may answer the first request after the second is refused.
        result_codes.sort_unstable();
        assert_eq!(result_codes, [2001, 5015], "length {length}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_application_can_take_faults_over() {
    struct Forgiving;
    impl Application for Forgiving {
        type Dictionary = Ccr;

        async fn handle_faulty_request(&self, request: Request<Option<Ccr>>) -> Action {
            match (request.message(), request.errors()) {
                (Some(ccr), [only])
                    if only.path() == ["User-Name"]
                        && request.untyped().avps.find(1, None).is_some() =>
                {
                    request.reply(cca(ccr))
                }
                (None, _) => Action::error(ResultCode::UNABLE_TO_DELIVER),
                _ => request.reject(),
            }
        }
    }
    let (_service, address) = listen(node("server.example.com").application(Forgiving)).await;
    let mut script = Script::client(&address, "client.example.com").await;
    let cases = [
        (wire::ccr(1, &[avp(1, [0xFF])]), 2001),
        (request(REQUEST, 9999, 4, 0, &[]), 3002),
        (wire::ccr(1, &[number(415, 1)]), 5009),
        (wire::ccr(1, &[]), 3001),
    ];
    for (bytes, code) in cases {
        assert_eq!(result_code(&script.ask(&bytes).await), code);
    }
}

#[tokio::test(start_paused = true)]
async fn an_application_can_relax_or_tighten_the_checks() {
    let options = DecodeOptions::new()
        .strict_mandatory_bit(false)
        .strict_arity(false)
        .strict_enumerations(true);
    let (_service, address) = listen(
        node("server.example.com")
            .application(Handler(grant, ApplicationOptions::new().decode_options(options))),
    )
    .await;
    let mut script = Script::client(&address, "client.example.com").await;
    assert_eq!(
        result_code(
            &script.ask(&request(REQUEST, 272, 4, 461, &[avp(99999, "x"), number(415, 1)])).await
        ),
        2001
    );
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[number(436, 99)])).await), 5004);
}
