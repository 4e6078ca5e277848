//! The `server` example against the Gy requests in `../shared`.

use std::fs::File;

use diameter::Message;
use diameter::capture::Reader;
use diameter_tests::process::{eventually, free_port, listening_example};
use diameter_tests::script::{Script, result_code};
use diameter_tests::{shared, wire};
use tokio::net::TcpStream;

/// The Gy requests of a capture, or of a file of hex lines.
fn gy_requests(file: &str) -> Vec<Message> {
    let reader = Reader::new(File::open(shared::path(file)).unwrap());
    let messages = reader.map(|captured| captured.unwrap().message);
    messages.filter(|it| it.header.request && it.header.application_id == 4).collect()
}

/// The Result-Codes with which a `server` that has these arguments answers the requests.
async fn result_codes(arguments: &[&str], requests: &[Message]) -> Vec<u32> {
    let port = free_port();
    let _server = listening_example("server", port, arguments).await;
    let stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    let mut gateway = Script::new(stream, "gateway.example.com");
    assert_eq!(result_code(&eventually(gateway.offer(&[wire::number(258, 4)])).await), 2001);
    let mut codes = Vec::new();
    for request in requests {
        codes.push(result_code(&eventually(gateway.ask(&request.encode().unwrap())).await));
    }
    codes
}

#[tokio::test]
#[ignore = "needs ../shared"]
async fn the_strict_server_grants_every_gy_request_of_real_traffic() {
    for (file, count) in [("traffic/messages.hex", 7), ("traffic/gx-gy-s6a-sctp.pcapng", 14)] {
        assert_eq!(result_codes(&[], &gy_requests(file)).await, vec![2001; count], "{file}");
    }
}

#[tokio::test]
#[ignore = "needs ../shared"]
async fn only_the_tolerant_server_grants_the_gy_requests_with_departures() {
    let cases =
        ["ro-service-information", "ro-origin-twice", "kamailio-ro-ccr", "gy-starent-m-bit"];
    let requests = cases.map(|case| gy_requests(&format!("cases/{case}.hex"))).concat();
    assert_eq!(result_codes(&[], &requests).await, [2001, 5009, 5005, 5001]);
    assert_eq!(result_codes(&["--tolerant"], &requests).await, [2001; 4]);
}
