//! Calls whose connection fails.

use diameter::{CallErrorKind, Service};
use diameter_tests::charging::{ccr, node};
use diameter_tests::script::Script;

use crate::{Recorder, SECOND, scripted, scripted_with, settle};

/// Calls go to the first script, which is in their realm, and fail over to the second.
async fn pair() -> (Service, Recorder, Script, Script) {
    let recorder = Recorder::default();
    let service = node("client.example.com").application(recorder.clone()).start().unwrap();
    let (first, _) = scripted_with(&service, "a.example.com", |transport| {
        transport.watchdog_timer_with(|| SECOND)
    })
    .await;
    let second = scripted(&service, "b.other").await;
    recorder.take();
    (service, recorder, first, second)
}

#[tokio::test(start_paused = true)]
async fn failover_sets_the_t_bit_and_keeps_the_end_to_end_id() {
    let (service, recorder, mut first, mut second) = pair().await;
    let call = tokio::spawn(service.call(ccr(0)).into_future());
    let original = first.expect(272).await;
    drop(first);
    let again = second.expect(272).await;
    assert_eq!((original.header.retransmitted, again.header.retransmitted), (false, true));
    assert_eq!(
        (again.header.end_to_end_id, &again.avps),
        (original.header.end_to_end_id, &original.avps)
    );
    second.grant(&again, 2001).await;
    assert_eq!(call.await.unwrap().unwrap().origin_host, "b.other");
    assert_eq!(
        recorder.take(),
        [
            "prepare_request a.example.com",
            "peer_down a.example.com",
            "prepare_retransmit b.other",
            "handle_answer b.other with 0 errors"
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn a_suspect_peer_loses_its_calls_and_its_late_answer_is_dropped() {
    let (service, recorder, mut first, mut second) = pair().await;
    let call = tokio::spawn(service.call(ccr(0)).into_future());
    let original = first.expect(272).await;
    let again = second.expect(272).await;
    first.grant(&original, 5012).await;
    settle().await;
    second.grant(&again, 2001).await;
    assert_eq!(call.await.unwrap().unwrap().result_code.0, 2001);
    assert_eq!(recorder.take().iter().filter(|line| line.starts_with("handle_")).count(), 1);
}

#[tokio::test(start_paused = true)]
async fn failover_can_be_vetoed() {
    let (service, _, mut first, second) = pair().await;
    let calls = [
        (service.call(ccr(0)).extra("discard in prepare_retransmit"), CallErrorKind::Discarded),
        (service.call(ccr(1)).without_failover(), CallErrorKind::Failover),
        (service.call(ccr(2)).peer(&service.peers()[0]), CallErrorKind::Failover),
    ];
    let calls = calls.map(|(call, kind)| (tokio::spawn(call.into_future()), kind));
    for _ in &calls {
        first.expect(272).await;
    }
    drop(first);
    for (call, kind) in calls {
        let error = call.await.unwrap().unwrap_err();
        assert_eq!((error.kind(), error.may_have_been_sent()), (kind, true));
    }
    assert_eq!(service.peers().last().unwrap().statistics().counters.len(), 2, "only CER and CEA");
    drop(second);
}
