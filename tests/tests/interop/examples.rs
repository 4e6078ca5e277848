//! The examples, run as their users run them.

use diameter_tests::process::{eventually, example, free_port, listening_example, succeed};

pub(crate) const SESSION: &str = "INITIAL_REQUEST (1): SUCCESS (2001)\nUPDATE_REQUEST (2): SUCCESS (2001)\nTERMINATION_REQUEST (3): SUCCESS (2001)\n";

#[tokio::test]
async fn credit_control_prints_each_message() {
    let output = succeed(&mut example("credit_control", &[])).await;
    assert_eq!(output.matches("CCR (272) request").count(), 3, "{output}");
    assert_eq!(output.matches("Result-Code (268) M: SUCCESS (2001)").count(), 3, "{output}");
}

#[tokio::test]
async fn vendor_command_gets_its_quota() {
    let output = succeed(&mut example("vendor_command", &[])).await;
    assert!(output.contains("SUCCESS (2001)") && output.contains("5000000000"), "{output}");
}

#[tokio::test]
async fn the_client_can_run_again_and_again() {
    let port = free_port();
    let _server = listening_example("server", port, &[]).await;
    for _ in 0..3 {
        assert_eq!(
            succeed(&mut example("client", &["--connect", &format!("localhost:{port}")])).await,
            SESSION
        );
    }
}

#[tokio::test]
async fn a_relay_goes_by_the_name_that_it_is_given() {
    let server = format!("127.0.0.1:{}", free_port());
    let port = free_port();
    let arguments = ["--connect", &server, "--name", "edge.example.com"];
    let _relay = listening_example("relay", port, &arguments).await;
    let mut client = example("client", &["--connect", &format!("127.0.0.1:{port}")]);
    let said = String::from_utf8(eventually(client.output()).await.unwrap().stderr).unwrap();
    assert!(said.contains("(3002)") && said.contains("(peer edge.example.com)"), "{said}");
}

#[tokio::test]
async fn a_client_with_nobody_to_talk_to_says_so_in_one_line() {
    let address = format!("127.0.0.1:{}", free_port());
    let output = eventually(example("client", &["--connect", &address]).output()).await.unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), said.lines().count()), (Some(1), 1));
    assert!(
        said.starts_with(&format!("error: cannot connect to {address}: Connection refused")),
        "{said}"
    );
}

#[tokio::test]
async fn the_s6a_example_registers_one_subscriber_and_is_refused_another() {
    assert_eq!(
        succeed(&mut example("s6a_location_update", &[])).await,
        "HSS: 001010000000001 is in MCC 001, MNC 01\n\
         MME: 001010000000001 has the number +15555550123\n\
         HSS: 001010000000002 is in MCC 001, MNC 01\n\
         MME: 001010000000002 is refused with 5001\n"
    );
}

#[tokio::test]
async fn the_gy_example_uses_up_a_balance_and_tops_it_up() {
    assert_eq!(
        succeed(&mut example("gy_charging", &[])).await,
        "gateway: 1000 octets granted\n\
         OCS: 1000 octets used on \"internet\": QUOTA_EXHAUSTED (3)\n\
         gateway: the last 500 octets granted\n\
         OCS: 500 octets used on \"internet\": QUOTA_EXHAUSTED (3)\n\
         gateway: CREDIT_LIMIT_REACHED (4012)\n\
         OCS: topped up; the gateway answered LIMITED_SUCCESS (2002)\n\
         gateway: 1000 octets granted\n"
    );
}

#[tokio::test]
async fn the_gx_example_pushes_its_rule() {
    assert_eq!(
        succeed(&mut example("gx_push_rule", &[])).await,
        "gateway: installing `permit out 17 from 192.0.2.0/24 to 10.45.0.2 5060`\n\
         PCRF: the gateway answered SUCCESS (2001)\n"
    );
}
