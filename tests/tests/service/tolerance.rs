//! Tolerance for each application, transport and peer, and the log of what is refused.

use std::sync::{Arc, Mutex};

use diameter::dicts::credit_control::Ccr;
use diameter::transport::Memory;
use diameter::{Answer, Application, ApplicationOptions, DecodeOptions, Departure, Outgoing, Peer};
use diameter_tests::charging::{Handler, ccr, client, grant, listen, listen_with, node, server};
use diameter_tests::log::capture;
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire::{self, MANDATORY, avp, number, vendor_avp};
use tracing::Level;

use crate::{scripted_with, settle};

const SERVER: &str = "server.example.com";
const REPEATED: DecodeOptions = DecodeOptions::new().tolerate(Departure::RepeatedAvp);
const UNKNOWN: DecodeOptions = DecodeOptions::new().tolerate(Departure::UnknownAvp);

fn repeated() -> Vec<u8> {
    wire::ccr(1, &[avp(264, "again.example.com")])
}

fn unknown() -> Vec<u8> {
    wire::ccr(1, &[vendor_avp(7, MANDATORY, 32473, "x")])
}

async fn results(address: &Memory, host: &str) -> [u32; 2] {
    let mut script = Script::client(address, host).await;
    [result_code(&script.ask(&repeated()).await), result_code(&script.ask(&unknown()).await)]
}

#[tokio::test(start_paused = true)]
async fn the_tolerances_of_application_transport_and_peer_add_up() {
    let lenient = Handler(grant, ApplicationOptions::new().decode_options(REPEATED));
    let builder = node(SERVER).application(lenient).tolerate_peer("ODD.example.com", UNKNOWN);
    let (service, plain) = listen(builder).await;
    let open = Memory::new();
    let transport = diameter::Transport::listen(open.listen()).decode_options(UNKNOWN);
    service.add_transport(transport).await.unwrap();

    assert_eq!(results(&plain, "a.example.com").await, [2001, 5001]);
    assert_eq!(results(&plain, "odd.example.com").await, [2001, 2001]);
    assert_eq!(results(&open, "b.example.com").await, [2001, 2001]);
    let counts: Vec<_> = service.statistics().tolerated.into_iter().collect();
    assert_eq!(counts, [(Departure::RepeatedAvp, 3), (Departure::UnknownAvp, 2)]);
}

#[tokio::test(start_paused = true)]
async fn a_transport_s_other_settings_do_not_reach_applications() {
    let relaxed = DecodeOptions::new().strict_arity(false).strict_mandatory_bit(false);
    let (_service, address) =
        listen_with(server(SERVER, grant), |it| it.decode_options(relaxed)).await;
    assert_eq!(results(&address, "a.example.com").await, [5009, 5001]);
}

#[tokio::test(start_paused = true)]
async fn a_handler_sees_what_was_tolerated_and_every_byte() {
    let handler = |request: diameter::Request<Ccr>| async move {
        assert_eq!(request.tolerated()[0].path(), ["Origin-Host"]);
        assert_eq!(request.untyped().encode().unwrap(), repeated());
        grant(request).await
    };
    let tolerant = DecodeOptions::tolerant();
    let (_service, address) =
        listen_with(server(SERVER, handler), |it| it.decode_options(tolerant)).await;
    let mut script = Script::client(&address, "a.example.com").await;
    assert_eq!(result_code(&script.ask(&repeated()).await), 2001);
}

#[tokio::test(start_paused = true)]
async fn a_peer_may_be_excused_its_host_ip_address() {
    let builder = server(SERVER, grant).tolerate_peer("odd.example.com", DecodeOptions::tolerant());
    let (service, address) = listen(builder).await;
    for (host, expected) in [("a.example.com", 5005), ("odd.example.com", 2001)] {
        let mut avps = capabilities(host, &[number(258, 4)]);
        avps.remove(2);
        let mut script = Script::new(address.connect_stream().unwrap(), host);
        assert_eq!(
            result_code(&script.ask(&wire::message(0x80, 257, 0, 1, &avps)).await),
            expected
        );
    }
    assert_eq!(service.statistics().tolerated[&Departure::ImpliedAvp], 1);
}

#[tokio::test(start_paused = true)]
async fn an_answer_with_the_other_kind_of_application_id_is_tolerated_and_shown() {
    struct Watcher(Arc<Mutex<Vec<Option<Departure>>>>);

    impl Application for Watcher {
        type Dictionary = Ccr;

        fn handle_answer(&self, answer: &Answer<'_>, _: &Outgoing, _: &Peer) {
            self.0.lock().unwrap().extend(answer.tolerated.iter().map(|fault| fault.departure()));
        }
    }

    let seen = Arc::<Mutex<Vec<_>>>::default();
    let tolerant = node("client.example.com").application(Watcher(seen.clone()));
    for (builder, options) in
        [(client(), DecodeOptions::new()), (tolerant, DecodeOptions::tolerant())]
    {
        let service = builder.start().unwrap();
        let (mut script, _) =
            scripted_with(&service, SERVER, |it| it.decode_options(options)).await;
        let call = tokio::spawn(service.call(ccr(1)).into_future());
        let request = script.expect(272).await;
        script.answer(&request, 2001, &[number(259, 4), number(416, 4), number(415, 1)]).await;
        let id = call.await.unwrap().ok().map(|answer| answer.auth_application_id);
        assert_eq!(id, (options == DecodeOptions::tolerant()).then_some(4));
    }
    assert_eq!(*seen.lock().unwrap(), [Some(Departure::ApplicationId)]);
}

#[tokio::test(start_paused = true)]
async fn a_refusal_is_logged_once_for_each_peer_and_cause_with_its_remedy() {
    let (log, _guard) = capture(Level::WARN);
    let (_service, address) = listen(server(SERVER, grant)).await;
    let service_information = wire::ccr(1, &[vendor_avp(873, MANDATORY, 10415, [])]);
    let gx = wire::message(wire::REQUEST, 272, 16777238, 1, &wire::ccr_avps("a.example.com"));
    for host in ["a.example.com", "a.example.com", "b.example.com"] {
        let mut script = Script::client(&address, host).await;
        for request in [&service_information, &repeated(), &gx, &service_information] {
            script.ask(request).await;
        }
        drop(script);
        settle().await;
        // The peer now returns without REOPEN.
        tokio::time::sleep(std::time::Duration::from_secs(61)).await;
    }
    let text = log.text();
    let refusals: Vec<_> = text.lines().filter(|line| line.contains("request refused")).collect();
    assert_eq!(refusals.len(), 6, "{text}");
    for (line, parts) in refusals.iter().zip([
        ["5001", "the AVP is Service-Information", "use the dictionary `ro`"],
        ["5009", "a.example.com", r#"tolerate_at(Departure::RepeatedAvp, "Origin-Host")"#],
        ["3007", "WARN", "application 16777238 (the dictionary `gx`)"],
    ]) {
        assert!(parts.iter().all(|part| line.contains(part)), "{line}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_with_endless_causes_leaves_room_in_the_log_for_others() {
    let (log, _guard) = capture(Level::WARN);
    let (_service, address) = listen(server(SERVER, grant)).await;
    let mut noisy = Script::client(&address, "noisy.example.com").await;
    for code in 0..500 {
        noisy.ask(&wire::ccr(1, &[vendor_avp(code, MANDATORY, 32473, "x")])).await;
    }
    assert_eq!(results(&address, "a.example.com").await, [5009, 5001]);
    assert_eq!(log.text().matches("peer=noisy").count(), 32);
    assert_eq!(log.text().matches("request refused").count(), 34);
}
