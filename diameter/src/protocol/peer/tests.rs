//! The rows of RFC 6733 section 5.6, on a clock that the test moves.

use std::net::Ipv4Addr;

use super::*;
use crate::dicts::base::{DisconnectCause, Dpa, Dpr, Dwa, Dwr, InbandSecurityId};
use crate::protocol::capabilities::to_answer;
use crate::{DiameterIdentity, ResultCode};

const PEER: DiameterIdentity = DiameterIdentity::from_static("peer.example");
const ID: u32 = 77;

struct Bench {
    machine: PeerMachine,
    now: Instant,
}

fn capabilities(application: u32, security: &[u32]) -> Capabilities {
    Capabilities::builder()
        .origin_host(PEER)
        .origin_realm(PEER)
        .host_ip_address(Ipv4Addr::LOCALHOST)
        .vendor_id(0)
        .product_name("test")
        .auth_application_id(application)
        .inband_security_id(security.iter().copied().map(InbandSecurityId).collect::<Vec<_>>())
        .build()
}

fn encode(message: &impl DiameterMessage) -> Message {
    let mut message =
        encode_message(message, &crate::protocol::answers::auto_fill(&capabilities(4, &[]), 0))
            .unwrap();
    message.header.hop_by_hop_id = ID;
    message
}

fn application_request() -> Message {
    Message::new(Header::request(4, 272))
}

impl Bench {
    fn new(role: Role, security: &[u32]) -> Self {
        let timer = watchdog::Timer::Custom(Arc::new(|| Duration::from_secs(30)));
        let settings = Settings {
            watchdog: watchdog::Settings { timer, ..Default::default() },
            ..Settings::default()
        };
        // With no bits to count in, every identifier is `ID`.
        let sequence = Arc::new(Sequence::new(ID, 0).unwrap());
        let now = Instant::now();
        Self {
            machine: PeerMachine::new(
                role,
                settings,
                Arc::new(capabilities(4, security)),
                sequence,
                now,
            ),
            now,
        }
    }

    fn open(role: Role, from: WatchdogState) -> Self {
        let mut bench = Self::new(role, &[]);
        bench.receive(&match role {
            Role::Initiator => encode(&to_answer(&capabilities(4, &[]), ResultCode::SUCCESS)),
            Role::Responder => encode(&capabilities(4, &[])),
        });
        bench.machine.admit(ResultCode::SUCCESS, from, bench.now);
        bench.outputs();
        bench
    }

    fn receive(&mut self, message: &Message) -> String {
        let delivered = self.machine.receive(message, self.now);
        self.outputs() + if delivered { "deliver" } else { "" }
    }

    fn wait(&mut self, seconds: u64) -> String {
        self.now += Duration::from_secs(seconds);
        self.machine.expire(self.now);
        self.outputs()
    }

    fn outputs(&mut self) -> String {
        let describe = |output| match output {
            Output::Send(message) | Output::SendLast(message) => {
                match (message.header.command_code, message.result_code()) {
                    (code, None) => format!("request {code}; "),
                    (code, Some(result)) => format!(
                        "answer {code} {}{}; ",
                        result.0,
                        if message.header.error { " E" } else { "" }
                    ),
                }
            }
            Output::Refused { .. } => String::new(),
            Output::Decide(_) => "decide; ".to_owned(),
            Output::Watchdog { from, to } => format!("{from:?} to {to:?}; "),
            Output::Close(reason) => format!("close: {reason}"),
            other => format!("{other:?}; "),
        };
        std::iter::from_fn(|| self.machine.poll_output()).map(describe).collect()
    }
}

#[test]
fn wait_i_cea() {
    let waiting = || {
        let mut bench = Bench::new(Role::Initiator, &[]);
        assert_eq!(bench.outputs(), "request 257; ");
        bench
    };
    let answer =
        |application, code| encode(&to_answer(&capabilities(application, &[]), ResultCode(code)));
    let mut bench = waiting();
    assert_eq!(bench.receive(&answer(4, 2001)), "decide; ");
    bench.machine.admit(ResultCode::SUCCESS, WatchdogState::Initial, bench.now);
    assert_eq!(bench.outputs(), "Initial to Okay; ");

    assert_eq!(
        waiting().receive(&answer(4, 3010)),
        "close: the peer refused the capabilities exchange with UNKNOWN_PEER (3010)"
    );
    assert_eq!(
        waiting().receive(&answer(5, 2001)),
        "close: refused peer.example with NO_COMMON_APPLICATION (5010)"
    );
    assert_eq!(
        waiting().receive(&encode(&Dwr::default())),
        "close: command 280 came before the capabilities exchange"
    );
    assert!(
        waiting()
            .receive(&Message::new(answer(4, 2001).header))
            .starts_with("close: invalid message: Result-Code: a required")
    );
    assert_eq!(waiting().wait(9), "");
    assert_eq!(waiting().wait(10), "close: the capabilities exchange timed out");
}

#[test]
fn waiting_for_a_cer() {
    let waiting = || Bench::new(Role::Responder, &[]);
    let decided = |decide: fn(&mut PeerMachine, Instant)| {
        let mut bench = waiting();
        assert_eq!(bench.receive(&encode(&capabilities(4, &[]))), "decide; ");
        decide(&mut bench.machine, bench.now);
        bench.outputs()
    };
    assert_eq!(
        decided(|machine, now| machine.admit(ResultCode(2002), WatchdogState::Initial, now)),
        "answer 257 2002; Initial to Okay; "
    );
    assert_eq!(
        decided(|machine, now| machine.admit(ResultCode(2001), WatchdogState::Down, now)),
        "answer 257 2001; Down to Reopen; request 280; "
    );
    assert_eq!(
        decided(|machine, _| machine.refuse(Some(ResultCode(3010)))),
        "answer 257 3010 E; close: refused peer.example with UNKNOWN_PEER (3010)"
    );
    assert_eq!(decided(|machine, _| machine.refuse(None)), "close: refused peer.example");

    assert!(
        waiting().receive(&encode(&capabilities(5, &[]))).starts_with("answer 257 5010; close")
    );
    assert!(
        waiting().receive(&encode(&capabilities(4, &[1]))).starts_with("answer 257 5017; close")
    );
    assert!(
        waiting()
            .receive(&Message::new(Header::request(0, 257)))
            .starts_with("answer 257 5005; close")
    );
    assert_eq!(
        waiting().receive(&application_request()),
        "close: command 272 came before the capabilities exchange"
    );
    assert_eq!(waiting().wait(10), "close: the capabilities exchange timed out");
}

#[test]
fn nothing_is_open_between_choosing_tls_and_having_it() {
    let securing = || {
        let mut bench = Bench::new(Role::Responder, &[0, 1]);
        bench.receive(&encode(&capabilities(4, &[1, 0])));
        bench.machine.admit(ResultCode::SUCCESS, WatchdogState::Initial, bench.now);
        assert_eq!(bench.outputs(), "answer 257 2001; StartTls; ");
        bench
    };
    assert!(securing().receive(&application_request()).starts_with("close"));
    let mut bench = securing();
    bench.machine.secured(bench.now);
    assert_eq!(bench.outputs(), "Initial to Okay; ");
}

#[test]
fn open_and_closing() {
    let disconnect = encode(&Dpr::builder().disconnect_cause(DisconnectCause::BUSY).build());
    let disconnected = encode(&Dpa::builder().result_code(ResultCode::SUCCESS).build());
    for role in [Role::Initiator, Role::Responder] {
        let open = || Bench::open(role, WatchdogState::Initial);
        assert_eq!(open().receive(&application_request()), "deliver");
        assert_eq!(open().receive(&encode(&Dwr::default())), "answer 280 2001; ");
        assert_eq!(open().receive(&Message::new(Header::request(0, 280))), "answer 280 5005; ");
        assert_eq!(open().receive(&encode(&capabilities(4, &[]))), "answer 257 2001; ");
        assert_eq!(open().receive(&disconnected), "");

        let mut bench = open();
        bench.machine.close(CloseReason::ClosedByPeer);
        assert_eq!(bench.outputs(), "Okay to Down; close: the peer closed the connection");

        let mut bench = open();
        assert_eq!(bench.receive(&disconnect), "Withdraw; answer 282 2001; ");
        assert_eq!(bench.wait(1), "");
        assert_eq!(bench.wait(1), "Okay to Down; close: the peer disconnected with BUSY (1)");

        let closing = || {
            let mut bench = open();
            bench.machine.disconnect(DisconnectCause::REBOOTING, Duration::from_secs(1), bench.now);
            assert_eq!(bench.outputs(), "Withdraw; request 282; ");
            bench
        };
        assert_eq!(
            closing().receive(&disconnected),
            "Okay to Down; close: the transport was stopped"
        );
        assert_eq!(closing().wait(1), "Okay to Down; close: the transport was stopped");
        assert_eq!(closing().receive(&disconnect), "answer 282 2001; ");
    }
}

#[test]
fn silence_leads_through_suspect_to_down() {
    let mut bench = Bench::open(Role::Initiator, WatchdogState::Initial);
    assert_eq!(bench.wait(30), "request 280; ");
    assert_eq!(bench.wait(30), "Okay to Suspect; ");
    assert_eq!(bench.receive(&application_request()), "Suspect to Okay; deliver");
    assert_eq!(bench.wait(30), "Okay to Suspect; ");
    assert_eq!(bench.wait(30), "Suspect to Down; close: the peer stopped answering watchdogs");
}

#[test]
fn reopen_answers_watchdogs_and_ends_at_the_third_answer() {
    let answer = encode(&Dwa::builder().result_code(ResultCode::SUCCESS).build());
    assert_eq!(
        Bench::open(Role::Responder, WatchdogState::Down).receive(&application_request()),
        "deliver"
    );
    let mut bench = Bench::open(Role::Initiator, WatchdogState::Down);
    assert_eq!(bench.receive(&application_request()), "deliver");
    assert_eq!(bench.receive(&encode(&Dwr::default())), "answer 280 2001; ");
    for _ in 0..2 {
        assert_eq!(bench.receive(&answer), "");
        assert_eq!(bench.wait(30), "request 280; ");
    }
    assert_eq!(bench.receive(&answer), "Reopen to Okay; ");
}
