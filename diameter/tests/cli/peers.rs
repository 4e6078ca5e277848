//! `send`, `ping` and `load`, against a service of ours and against Erlang/OTP.

use std::collections::HashSet;
use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use diameter::dicts::accounting::{Aca, Acr};
use diameter::transport::{Tcp, Tls};
use diameter::{Action, Application, Request, ResultCode, Service};
use tokio::runtime::Runtime;

use crate::support::diameterc;

/// Long enough for a loaded machine.
const PATIENCE: &str = "--timeout=60s";

/// An accounting server. The record's number says what it does.
pub(crate) struct Server {
    pub(crate) address: String,
    pub(crate) runtime: Runtime,
    pub(crate) service: Service,
    seen: Arc<Mutex<Vec<Acr>>>,
}

pub(crate) const REFUSED: u32 = 1;
pub(crate) const DISCARDED: u32 = 2;
const BLOCKS_ONCE: u32 = 3;

struct Accounting(Arc<Mutex<Vec<Acr>>>);

impl Application for Accounting {
    type Dictionary = Acr;

    async fn handle_request(&self, request: Request<Acr>) -> Action {
        let record = request.message();
        let mut seen = self.0.lock().unwrap();
        seen.push(record.clone());
        let result_code = match record.accounting_record_number {
            REFUSED => ResultCode::OUT_OF_SPACE,
            DISCARDED => return Action::discard(),
            BLOCKS_ONCE if seen.len() == 1 => {
                std::thread::sleep(Duration::from_millis(500));
                ResultCode::SUCCESS
            }
            _ => ResultCode::SUCCESS,
        };
        let answer = Aca::builder()
            .result_code(result_code)
            .accounting_record_type(record.accounting_record_type)
            .accounting_record_number(record.accounting_record_number);
        request.reply(answer.build())
    }
}

impl Server {
    pub(crate) fn start(host: &str) -> Self {
        let runtime = Runtime::new().unwrap();
        let seen = Arc::<Mutex<_>>::default();
        let (service, address) = runtime.block_on(async {
            let builder =
                Service::builder(host, "example.net").application(Accounting(seen.clone()));
            let service = builder.start().unwrap();
            let transport = service.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap();
            (service, transport.local_address().unwrap().to_string())
        });
        Self { address, runtime, service, seen }
    }

    fn seen(&self) -> Vec<Acr> {
        self.seen.lock().unwrap().clone()
    }
}

pub(crate) fn record(number: u32) -> String {
    format!(
        r#"{{"command": "ACR", "avps": {{"Accounting-Record-Type": "EVENT_RECORD", "Accounting-Record-Number": {number}}}}}"#
    )
}

#[test]
fn send_fills_in_a_short_request() {
    let server = Server::start("server.example.net");
    let run = diameterc(&["send", &server.address, "-", PATIENCE], record(0)).succeeds();
    assert!(
        run.out.contains("Result-Code (268) M: SUCCESS (2001)") && run.err.is_empty(),
        "{}",
        run.err
    );
    let seen = &server.seen()[0];
    assert!(seen.session_id.starts_with(seen.origin_host.as_str()));
    assert_eq!(seen.destination_realm, "example.net");
}

#[test]
fn send_replays_what_decode_prints() {
    let server = Server::start("server.example.net");
    let arguments = ["send", "--json", "-v", &server.address, "-", PATIENCE];
    let first =
        diameterc(&[&arguments[..], &["--origin-host", "a.example.org"]].concat(), record(0))
            .succeeds();
    let decoded = diameterc(&["decode", "--json"], diameterc(&["encode"], first.out).out).out;
    let second =
        diameterc(&arguments, decoded).fails_with(0, "1 of 2 messages are left out").json();
    assert_eq!(second[1]["avps"]["Result-Code"], 2001);
    assert_eq!(second[0]["hop_by_hop_id"], second[1]["hop_by_hop_id"]);
    let seen = server.seen();
    assert!(seen[0] == seen[1] && seen[0].origin_host == "a.example.org");
}

#[test]
fn send_fails_with_the_reason() {
    let server = Server::start("server.example.net");
    let send = |timeout, input: &str| diameterc(&["send", &server.address, "-", timeout], input);
    assert!(
        send(PATIENCE, &record(REFUSED))
            .fails_with(1, "does not report success")
            .out
            .contains("4002")
    );
    // Connecting must fit in this time too.
    send("--timeout=5s", &record(DISCARDED)).fails_with(1, "no answer came in time");
    let run = send(PATIENCE, r#"{"command": "ACR"}"#)
        .fails_with(1, "Accounting-Record-Type: a required AVP is missing");
    assert!(run.out.contains("5005"));
    send(PATIENCE, r#"{"command": "ULR"}"#).fails_with(1, "NO_COMMON_APPLICATION");
    send("--timeout=0", "").fails_with(2, "a time above 0");
    diameterc(&["ping", "http://127.0.0.1:1"], "").fails_with(2, "scheme");
}

#[test]
fn a_misspelt_avp_stops_before_connecting() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    for command in ["send", "load"] {
        diameterc(&[command, &address, "-"], record(0).replace("Number", "Numbr"))
            .fails_with(1, r#"did you mean "Accounting-Record-Number"?"#);
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
    diameterc(&["ping", &address, "--timeout=200ms"], "").fails_with(1, "cannot connect to");
}

#[test]
fn ping_shows_capabilities_and_watchdogs() {
    let server = Server::start("server.example.net");
    let out =
        diameterc(&["ping", &server.address, "-c2", "--interval=1ms", PATIENCE], "").succeeds().out;
    for part in [
        "is server.example.net\n",
        "Acct-Application-Id (259) M: 3",
        "watchdog 2: SUCCESS (2001) in ",
    ] {
        assert!(out.contains(part), "{out}");
    }
}

#[test]
fn load_gives_each_session_a_fresh_id() {
    let server = Server::start("server.example.net");
    let session =
        record(0).replace("\"avps\": {", "\"avps\": {\"Session-Id\": \"old\", ") + &record(REFUSED);
    let run = diameterc(
        &["load", &server.address, "-", "--in-flight=8", "--count=100", PATIENCE],
        session,
    )
    .fails_with(1, "100 of 200 requests did not succeed");
    for part in
        ["200 requests, 200 answers", "2001 SUCCESS: 100", "4002 OUT_OF_SPACE: 100", " p99 "]
    {
        assert!(run.out.contains(part), "{}", run.out);
    }
    let ids: HashSet<_> = server.seen().into_iter().map(|record| record.session_id).collect();
    assert!(ids.len() == 100 && !ids.contains("old"));
}

#[test]
fn load_at_a_fixed_rate_counts_the_wait_behind_a_stall() {
    let server = Server::start("server.example.net");
    let arguments = ["load", &server.address, "-", "--rate=200", "--duration=250ms", PATIENCE];
    let out = diameterc(&arguments, record(BLOCKS_ONCE)).succeeds().out;
    assert!(out.starts_with("50 requests, 50 answers"), "{out}");
    // All were due in the first half of the stall.
    let least: f64 = out.split("min ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
    assert!(least >= 250.0, "{out}");
}

#[test]
fn load_ends_when_the_peer_is_silent_or_gone() {
    let server = Server::start("server.example.net");
    let arguments = ["load", &server.address, "-", "-c3", "-d1s", "--timeout=5s"];
    let run = diameterc(&arguments, record(DISCARDED)).fails_with(1, "3 in flight");
    assert!(run.out.contains("no answer came in time: 3"), "{}", run.out);

    std::thread::scope(|scope| {
        let load = scope.spawn(|| {
            diameterc(&["load", &server.address, "-", "-r100", "-d60", PATIENCE], record(0))
        });
        while server.seen().len() < 5 && !load.is_finished() {
            std::thread::sleep(Duration::from_millis(10));
        }
        server.runtime.block_on(server.service.stop());
        load.join().unwrap().fails_with(1, "the connection was lost");
    });
}

#[test]
#[ignore = "needs openssl"]
fn send_over_tls() {
    let folder = tempfile::tempdir().unwrap();
    let [server_files, client_files] = ["server.example.net", "client.example.net"].map(|name| {
  let files = ["pem", "key"].map(|kind| format!("{}/{name}.{kind}", folder.path().display()));
  let arguments = format!("req -x509 -nodes -newkey ed25519 -subj /CN={name} -addext subjectAltName=DNS:{name} -addext basicConstraints=critical,CA:FALSE");
  let mut openssl = Command::new("openssl");
  openssl.args(arguments.split(' ')).args(["-out", &files[0], "-keyout", &files[1]]);
  assert!(openssl.output().unwrap().status.success());
  files
 });
    let server = Server::start("server.example.net");
    let tls = Tls::new()
        .certificate_files(&server_files[0], &server_files[1])
        .unwrap()
        .trust_file(&client_files[0])
        .unwrap();
    let transport = server
        .runtime
        .block_on(server.service.add_transport(Tcp::listen("127.0.0.1:0").tls(tls)))
        .unwrap();
    let address = format!("tls://{}", transport.local_address().unwrap());
    let send = |authority: &str| {
        let options = ["--cert", &client_files[0], "--key", &client_files[1], "--ca", authority];
        let arguments = ["send", &address, "-", "--origin-host=client.example.net", PATIENCE];
        diameterc(&[&arguments[..], &options].concat(), record(0))
    };
    assert!(send(&server_files[0]).succeeds().out.contains("SUCCESS (2001)"));
    send(&client_files[0]).fails_with(1, "cannot connect to tls://");
}

#[test]
#[ignore = "needs Erlang/OTP"]
fn all_three_work_against_otp() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/peers/node.escript");
    let mut otp = Command::new("escript");
    // It serves until its input closes.
    otp.args([script, "server", "0"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut otp = otp.spawn().unwrap();
    let mut line = String::new();
    BufReader::new(otp.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    let port: u16 = line.trim().parse().expect(&line);

    let address = format!("127.0.0.1:{port}");
    let request = r#"{"command": "CCR", "avps": {
        "Service-Context-Id": "32251@3gpp.org", "CC-Request-Type": "INITIAL_REQUEST", "CC-Request-Number": 0,
        "Multiple-Services-Credit-Control": {"Rating-Group": 10, "Requested-Service-Unit": {}}}}"#;
    let out = diameterc(&["ping", &address, PATIENCE], "").succeeds().out;
    assert!(out.contains("\"OTP\"") && out.contains("watchdog 1: SUCCESS"), "{out}");

    let answer =
        &diameterc(&["send", "--json", &address, "-", PATIENCE], request).succeeds().json()[0];
    let granted = &answer["avps"]["Multiple-Services-Credit-Control"][0]["Granted-Service-Unit"];
    assert_eq!(granted["CC-Total-Octets"], 10_000_000, "{answer}");

    for pace in ["--in-flight=32", "--rate=2000"] {
        let out = diameterc(&["load", &address, "-", pace, "--count=1000", PATIENCE], request)
            .succeeds()
            .out;
        assert!(out.contains("Result-Code 2001 SUCCESS: 1000"), "{out}");
    }
    drop(otp.stdin.take());
    otp.wait().unwrap();
}

#[test]
fn ping_works_with_the_applications_that_it_is_told_to_advertise() {
    let server = Server::start("server.example.net");
    let ping = |id: &str| diameterc(&["ping", &server.address, "--application", id, PATIENCE], "");
    assert!(ping("3").succeeds().out.contains("watchdog 1: SUCCESS (2001)"));
    ping("4").fails_with(1, "5010");
}
