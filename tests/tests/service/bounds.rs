//! Peers whose requests would make our answers too long, or too many.

use diameter::dicts::base::avp as names;
use diameter::{Action, CloseReason, Event, Limits};
use diameter_tests::charging::{cca, grant, listen, next_event, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, REQUEST, avp, group};
use tokio::time::sleep;

use crate::SECOND;

#[tokio::test(start_paused = true)]
async fn no_answer_is_longer_than_the_limit_of_a_message() {
    const LIMIT: usize = 4096;
    let limits = Limits::new().message_size(LIMIT);
    let (_service, address) = listen(server("server.example.com", grant).limits(limits)).await;
    let mut client = Script::client(&address, "client.example.com").await;
    let session_id = || avp(263, [b's'; LIMIT - 28]);
    let proxy_info = || group(284, &[avp(280, "p"), avp(33, [0; LIMIT - 48])]);
    // An application's answer that is too long becomes 5012. The stack's own is only shortened.
    for (command, application, code) in [(272, 4, 5012), (999, 4, 5012), (272, 99, 3007)] {
        for echoed in [session_id(), proxy_info()] {
            let request = wire::message(REQUEST, command, application, 1, &[echoed]);
            assert_eq!(request.len(), LIMIT);
            let answer = client.ask(&request).await;
            assert!(answer.length() <= LIMIT && result_code(&answer) == code, "{answer}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn small_requests_cannot_pile_up_large_answers() {
    let limits = Limits::new().message_size(32 << 10).queued_bytes(64 << 10);
    let (service, address) = listen(
        server("server.example.com", async |request| -> Action {
            sleep(SECOND).await;
            let mut answer = cca(request.message());
            answer.rest.push::<names::Class>([0; 30_000]).unwrap();
            request.reply(answer)
        })
        .limits(limits),
    )
    .await;
    let mut events = service.subscribe();
    let mut client = Script::client(&address, "client.example.com").await;
    client.send(&(0..60).flat_map(|id| wire::ccr(id, &[])).collect::<Vec<_>>()).await;
    let reason = next_event(&mut events, |event| match event {
        Event::Closed { reason, .. } => Some(reason),
        _ => None,
    });
    assert!(matches!(reason.await, CloseReason::Limit("queued_bytes")));
}
