//! How `decode --summary` pairs messages that are out of order.

use crate::packets::*;
use crate::support::{answer, diameterc, request};

/// Returns the summary of one exchange's messages: `Q` for the request and `A` for the answer, each
/// with its time in milliseconds.
fn summary(messages: &[(char, u32)]) -> String {
    let mut file = pcap(&[]);
    let mut requests = 0;
    let mut answers = 0;
    for (kind, milliseconds) in messages {
        let sent = if *kind == 'Q' { &mut requests } else { &mut answers };
        let message = if *kind == 'Q' { request(1) } else { answer(1, 2001) };
        let packet =
            if *kind == 'Q' { segment(*sent, ACK, &message) } else { reply(*sent, 0, &message) };
        *sent += message.len() as u32;
        let length = packet.len() as u32;
        file.extend([1, 1000 * milliseconds, length, length].map(u32::to_le_bytes).concat());
        file.extend(packet);
    }
    let out = diameterc(&["decode", "--summary"], file).succeeds().out;
    let lines = out.lines().skip(3).filter(|line| !line.contains("Result-Code"));
    lines.map(|line| line.trim().split(", p50").next().unwrap()).collect::<Vec<_>>().join("; ")
}

#[test]
fn an_answer_before_its_request_is_one_exchange() {
    assert_eq!(summary(&[('A', 1), ('Q', 3)]), "requests 1, answers 1, unanswered 0");
    assert_eq!(
        summary(&[('A', 3), ('Q', 1)]),
        "requests 1, answers 1, unanswered 0; answer time (ms): min 2.000"
    );
    assert_eq!(
        summary(&[('A', 1), ('Q', 2), ('Q', 3)]),
        "requests 2, answers 1, unanswered 0, repeated requests 1"
    );
}

#[test]
fn a_stray_answer_does_not_take_a_request_that_gets_its_own() {
    assert_eq!(
        summary(&[('A', 1), ('Q', 2), ('A', 7)]),
        "requests 1, answers 2, unanswered 0, answers without a request 1; \
         answer time (ms): min 5.000"
    );
}
