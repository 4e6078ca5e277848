//! Reporting overload.

use std::time::Duration;

use diameter::agent::{Abatement, Reporter, Router};
use diameter::dicts::doic::{OcOlr, OcReportType, avp};
use diameter::{Filter, Transport};
use diameter_tests::charging::{ccr, grant, listen, node, server};
use diameter_tests::overload::{Control, run};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, avp_with};
use tokio::time::sleep;

use crate::support::*;

/// A server that takes 10 ms for a request, one at a time.
async fn reporting(reporter: &Reporter) -> Node {
    let reporter = reporter.clone();
    let worker = std::sync::Arc::new(tokio::sync::Mutex::new(()));
    listen(server(&host('a'), move |request| {
        let reporter = reporter.clone();
        let worker = worker.clone();
        let work = |request| async move {
            let _turn = worker.lock().await;
            sleep(Duration::from_millis(10)).await;
            grant(request).await
        };
        async move { reporter.serve(request, work).await }
    }))
    .await
}

/// Through a new connection, so that there is no watchdog to answer in between.
async fn next_report(node: &Node) -> Option<OcOlr> {
    let mut client = Script::client(&node.1, &format!("c{}.example.com", fastrand::u64(..))).await;
    let answer = client.ask(&wire::ccr(1, &[avp_with(621, 0, [])])).await;
    let features = answer.avps.get::<avp::OcSupportedFeatures>().unwrap().unwrap();
    assert_eq!(features.oc_feature_vector, Some(1));
    answer.avps.get::<avp::OcOlr>().unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_report_is_issued_renewed_and_ended() {
    let reporter = Reporter::for_realm();
    let node = reporting(&reporter).await;
    assert_eq!(next_report(&node).await, None);

    reporter.set_reduction(40);
    let first = next_report(&node).await.unwrap();
    assert_eq!(first.oc_report_type, OcReportType::REALM_REPORT);
    assert_eq!((first.oc_reduction_percentage, first.oc_validity_duration), (Some(40), Some(30)));
    assert_eq!(next_report(&node).await.as_ref(), Some(&first));

    sleep(Duration::from_secs(16)).await;
    let renewed = next_report(&node).await.unwrap();
    assert!(renewed.oc_sequence_number > first.oc_sequence_number);

    reporter.set_reduction(0);
    let end = next_report(&node).await.unwrap();
    assert!(end.oc_sequence_number > renewed.oc_sequence_number);
    assert_eq!(end.oc_validity_duration, Some(0));
    sleep(Duration::from_secs(29)).await;
    assert_eq!(next_report(&node).await.as_ref(), Some(&end));
    sleep(Duration::from_secs(2)).await;
    assert_eq!(next_report(&node).await, None);

    let restarted = Reporter::for_realm();
    restarted.set_reduction(10);
    let later = next_report(&reporting(&restarted).await).await.unwrap();
    assert!(later.oc_sequence_number > end.oc_sequence_number);
}

#[tokio::test(start_paused = true)]
async fn those_who_get_no_reports_are_refused_instead() {
    let reporter = Reporter::for_host().disclose_to(!Filter::ANY_PEER);
    let node = reporting(&reporter).await;
    let mut client = Script::client(&node.1, "client.example.com").await;
    for (percent, extra, expected) in [
        (0, vec![avp_with(621, 0, [])], 2001),
        (100, vec![], 3004),
        (100, vec![avp_with(621, 0, [])], 3004),
        (200, vec![wire::avp(293, host('a'))], 5012),
    ] {
        reporter.set_reduction(percent);
        let answer = client.ask(&wire::ccr(1, &extra)).await;
        assert_eq!(result_code(&answer), expected);
        assert!(answer.avps.iter().all(|avp| ![621, 623].contains(&avp.code())), "{answer}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_reduction_follows_the_load_up_and_down() {
    fix_chance();
    let reporter = Reporter::for_host().target_latency(Duration::from_millis(50));
    let nodes = [reporting(&reporter).await];
    let client = client_of(&nodes).await;
    for (gap, expected) in [(12, 0..=0), (4, 35..=80), (20, 0..=0)] {
        for number in 0..5000 / gap {
            client.call(ccr(number)).detach().await.unwrap();
            sleep(Duration::from_millis(gap.into())).await;
        }
        assert!(expected.contains(&reporter.reduction()), "{gap} ms apart: {reporter:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_reduction_ends_while_the_server_rests() {
    fix_chance();
    let reporter = Reporter::for_host().target_latency(Duration::from_millis(50));
    let nodes = [reporting(&reporter).await];
    let client = client_of(&nodes).await;
    for rest in [35, 10] {
        for number in 0..2000 {
            client.call(ccr(number)).detach().await.unwrap();
            sleep(Duration::from_millis(1)).await;
        }
        assert!(reporter.reduction() > 80, "{reporter:?}");
        sleep(Duration::from_secs(rest)).await;
        for number in 0..30 {
            assert_eq!(code(client.call(ccr(number)).await), 2001, "after {rest} s");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_demanded_reduction_leaves_none_behind() {
    let reporter = Reporter::for_host().target_latency(Duration::from_millis(50));
    let node = reporting(&reporter).await;
    reporter.set_reduction(90);
    for _ in 0..50 {
        next_report(&node).await.unwrap();
    }
    reporter.set_reduction(0);
    assert_eq!(reporter.reduction(), 0);
}

/// The agent next to the client does not believe the reports that the other agent passes on.
#[tokio::test(start_paused = true)]
async fn a_reduction_is_made_once_behind_two_reacting_agents() {
    fix_chance();
    let reacting =
        || Router::builder().abate_overload(Abatement::trusting(Filter::ANY_PEER)).build().unwrap();
    for (reporter, request) in
        [(Reporter::for_host(), to_host('a')), (Reporter::for_realm(), ccr(0))]
    {
        let nodes = [reporting(&reporter).await];
        let inner = agent(&reacting(), &nodes).await;
        let outer = [listen(node("outer.example.com").application(reacting())).await];
        let transport = outer[0].0.add_transport(Transport::connect(inner.1.clone())).await;
        transport.unwrap().wait_until_up().await.unwrap();
        let client = client_of(&outer).await;
        for (percent, expected) in [(50, 80..=120), (100, 0..=1), (0, 200..=200)] {
            reporter.set_reduction(percent);
            // The reports of the step before expire.
            sleep(Duration::from_secs(40)).await;
            let mut served = 0;
            for _ in 0..200 {
                served += u32::from(code(client.call(request.clone()).await) == 2001);
            }
            assert!(expected.contains(&served), "{served} served at {reporter:?}");
        }
    }
}

/// The clock is simulated, so the machine's speed plays no part.
#[tokio::test(start_paused = true)]
async fn a_server_at_three_times_its_capacity_stays_useful() {
    fix_chance();
    let without = run(Control::None).await;
    let with = run(Control::BothEnds).await;
    assert!(without.useful_rate < 30.0, "{without:?}");
    assert!(with.useful_rate > 180.0 && with.median < Duration::from_millis(200), "{with:?}");
    assert!(with.urgent_served > 0.85 && with.timed_out == 0.0, "{with:?}");
}
