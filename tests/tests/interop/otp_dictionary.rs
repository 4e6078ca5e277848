//! OTP's own `rfc4006_cc.dia`, unchanged, with OTP at the other end.

use diameter::transport::Tcp;
use diameter::{Action, Application, Request, ResultCode};
use diameter_tests::charging::{identity, node};
use diameter_tests::process::{free_port, otp, otp_server, succeed};

mod cc {
    include!(concat!(env!("OUT_DIR"), "/rfc4006_cc.rs"));
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn our_client_completes_a_session_with_an_otp_server() {
    let port = free_port();
    let _server = otp_server(port, &[]).await;
    let service = node("client.example.com").client::<cc::Dictionary>().start().unwrap();
    service
        .add_transport(Tcp::connect(format!("127.0.0.1:{port}")))
        .await
        .unwrap()
        .wait_until_up()
        .await
        .unwrap();
    let session_id = service.session_id();
    let steps = [
        cc::CcRequestType::INITIAL_REQUEST,
        cc::CcRequestType::UPDATE_REQUEST,
        cc::CcRequestType::TERMINATION_REQUEST,
    ];
    for (number, step) in (0..).zip(steps) {
        let request = cc::Ccr::builder()
            .session_id(&session_id)
            .destination_realm(identity("example.com"))
            .service_context_id("32251@3gpp.org")
            .cc_request_type(step)
            .cc_request_number(number)
            .event_timestamp(diameter::Time::now())
            .multiple_services_credit_control(
                cc::MultipleServicesCreditControl::builder().rating_group(20).build(),
            );
        let answer = service.call(request.build()).await.unwrap();
        assert_eq!(
            (answer.result_code, &answer.session_id, answer.cc_request_type),
            (ResultCode::SUCCESS, &session_id, step)
        );
        let grant = &answer.multiple_services_credit_control[0];
        assert_eq!(
            (grant.rating_group, grant.granted_service_unit.as_ref().unwrap().cc_total_octets),
            (Some(20), Some(10_000_000))
        );
    }
    let peer = service.peers().remove(0);
    service.stop().await;
    assert!(
        peer.statistics()
            .counters
            .iter()
            .any(|counter| (counter.command, counter.result_code.map(|code| code.0))
                == (Some((0, 282)), Some(2001)))
    );
}

#[tokio::test]
#[ignore = "needs Erlang/OTP"]
async fn an_otp_client_completes_a_session_with_our_server() {
    struct Charging;
    impl Application for Charging {
        type Dictionary = cc::Dictionary;

        async fn handle_request(&self, request: Request<cc::Request>) -> Action {
            let cc::Request::Ccr(ccr) = request.message();
            let grant = cc::MultipleServicesCreditControl::builder().granted_service_unit(
                cc::GrantedServiceUnit::builder().cc_total_octets(10_000_000).build(),
            );
            let answer = cc::Cca::builder()
                .result_code(ResultCode::SUCCESS)
                .cc_request_type(ccr.cc_request_type)
                .cc_request_number(ccr.cc_request_number)
                .multiple_services_credit_control(grant.build());
            request.reply(answer.build())
        }
    }
    let service = node("server.example.com").application(Charging).start().unwrap();
    let port = service
        .add_transport(Tcp::listen("127.0.0.1:0"))
        .await
        .unwrap()
        .local_address()
        .unwrap()
        .port();
    assert_eq!(
        succeed(&mut otp("client", port, &[])).await,
        crate::otp::session_with("server.example.com")
    );
}
