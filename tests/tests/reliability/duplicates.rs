//! A retransmitted request is not charged twice.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use diameter::dicts::credit_control::Ccr;
use diameter::transport::Memory;
use diameter::{Action, ApplicationOptions, Message, Request, ResultCode, Service};
use diameter_tests::charging::{Handler, cca, listen, node};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, avp, group};
use tokio::time::sleep;

use crate::{SECOND, settle};

/// Takes a second, and numbers its charges in Validity-Time. It refuses User-Name `busy`.
async fn charging(time: Duration, bytes: usize) -> (Service, Memory, Arc<AtomicU32>) {
    let charges = Arc::new(AtomicU32::new(0));
    let counter = charges.clone();
    let handler = move |request: Request<Ccr>| {
        let charge = counter.fetch_add(1, Ordering::Relaxed) + 1;
        async move {
            sleep(SECOND).await;
            let mut answer = cca(request.message());
            answer.validity_time = Some(charge);
            if request.message().user_name.is_some() {
                Action::error(ResultCode::TOO_BUSY)
            } else {
                request.reply(answer)
            }
        }
    };
    let options = ApplicationOptions::new().detect_duplicates(time, bytes);
    let (service, address) =
        listen(node("server.example.com").application(Handler(handler, options))).await;
    (service, address, charges)
}

fn charge(answer: &Message) -> u32 {
    answer.avps.find(448, None).unwrap().value().unwrap()
}

/// The request with End-to-End Identifier `id`, as it comes after a failover.
fn again(id: u32, extra: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = wire::ccr(id, extra);
    bytes[4] |= 0x10;
    bytes[12] = 0x77;
    bytes
}

#[tokio::test(start_paused = true)]
async fn a_duplicate_gets_the_first_answer_even_while_that_is_computed_and_its_path_is_gone() {
    let (_service, address, charges) = charging(240 * SECOND, 1 << 20).await;
    let proxy = |name| group(284, &[avp(280, name), avp(33, name)]);
    let mut first = Script::client(&address, "a.example.com").await;
    let mut second = Script::client(&address, "b.example.com").await;
    first.send(&wire::ccr(1, &[proxy("a")])).await;
    settle().await;
    drop(first);
    for _ in 0..2 {
        let answer = second.ask(&again(1, &[proxy("b")])).await;
        assert_eq!(charge(&answer), 1);
        assert_eq!(
            answer
                .avps
                .iter()
                .filter(|found| found.code() == 284)
                .map(|found| avp(284, found.data()))
                .collect::<Vec<_>>(),
            [proxy("b")]
        );
    }
    assert_eq!(charges.load(Ordering::Relaxed), 1);

    assert_eq!(charge(&second.ask(&again(2, &[])).await), 2);
    let from_another_host =
        wire::message(wire::REQUEST, 272, 4, 1, &wire::ccr_avps("other.example.com"));
    assert_eq!(charge(&second.ask(&from_another_host).await), 3);
}

#[tokio::test(start_paused = true)]
async fn memory_is_bounded_in_time_and_size_and_holds_no_protocol_error() {
    let (_service, address, _) = charging(20 * SECOND, 4000).await;
    let mut script = Script::client(&address, "a.example.com").await;
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[avp(1, "busy")])).await), 3004);
    assert_eq!(charge(&script.ask(&again(1, &[])).await), 2);
    sleep(18 * SECOND).await;
    assert_eq!(charge(&script.ask(&again(1, &[])).await), 2);
    sleep(2 * SECOND).await;
    assert_eq!(charge(&script.ask(&again(1, &[])).await), 3);
    for id in 2..12 {
        script.ask(&wire::ccr(id, &[])).await;
    }
    assert_eq!(charge(&script.ask(&again(11, &[])).await), 13);
    assert_eq!(charge(&script.ask(&again(2, &[])).await), 14);
}

#[tokio::test(start_paused = true)]
async fn a_session_id_out_of_its_position_is_echoed() {
    let (_service, address, charges) = charging(20 * SECOND, 4000).await;
    let mut script = Script::client(&address, "a.example.com").await;
    let mut avps = wire::ccr_avps("client.example.com");
    avps.rotate_left(1);
    for _ in 0..2 {
        let answer = script.ask(&wire::message(wire::REQUEST, 272, 4, 1, &avps)).await;
        assert_eq!(result_code(&answer), 2001);
        assert_eq!(answer.avps.iter().next().unwrap().data(), b"client.example.com;1;2");
    }
    assert_eq!(charges.load(Ordering::Relaxed), 1);
}
