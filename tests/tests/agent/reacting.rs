//! Acting on overload reports.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use diameter::agent::{Abatement, Router, RouterBuilder, Servers};
use diameter::dicts::credit_control::Ccr;
use diameter::{Avp, Filter, Message, Service};
use diameter_tests::charging::{ccr, grant, listen, server};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, avp_with};
use tokio::time::sleep;

use crate::support::*;

const HOST: u32 = 0;
const REALM: u32 = 1;

fn number(code: u32, value: u32) -> Vec<u8> {
    avp_with(code, 0, value.to_be_bytes())
}

/// The data of an OC-OLR.
fn report(sequence: u64, kind: u32, percent: u32, seconds: u32) -> Vec<u8> {
    let sequence = avp_with(624, 0, sequence.to_be_bytes());
    [sequence, number(626, kind), number(627, percent), number(625, seconds)].concat()
}

/// The server `a`, which puts the reports that a test gives it in its next answer, and `b`.
struct Network {
    nodes: Vec<Node>,
    client: Service,
    next: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Network {
    async fn new() -> Self {
        fix_chance();
        let next = Arc::<Mutex<Vec<Vec<u8>>>>::default();
        let queue = next.clone();
        let reporting = server(&host('a'), move |request| {
            let reports = std::mem::take(&mut *queue.lock().unwrap());
            let add = move |answer: &mut Message| {
                answer.avps.push_untyped(Avp::new(621, &[])).unwrap();
                reports
                    .iter()
                    .for_each(|data| answer.avps.push_untyped(Avp::new(623, data)).unwrap());
            };
            async move { grant(request).await.before_send(add) }
        });
        let mut nodes = vec![listen(reporting).await];
        nodes.extend(servers("b").await);
        Self { client: client_of(&nodes).await, nodes, next }
    }

    /// Has `router` see a report, in the answer to a request that no earlier report stops.
    async fn report(&self, router: &Router, report: Vec<u8>) {
        self.next.lock().unwrap().push(report);
        for _ in 0..200 {
            if letter(router.route(self.client.call(to_host('a'))).await) == 'a' {
                return;
            }
        }
        panic!("no request got through");
    }

    async fn send(&self, router: &Router, request: Ccr, count: usize) -> String {
        let mut letters = String::new();
        for _ in 0..count {
            letters.push(letter(router.route(self.client.call(request.clone())).await));
        }
        letters
    }
}

fn reacting() -> RouterBuilder {
    Router::builder().abate_overload(Abatement::trusting(Filter::ANY_PEER))
}

#[tokio::test(start_paused = true)]
async fn a_host_report_throttles_what_is_tied_to_the_host_and_diverts_the_rest() {
    let network = Network::new().await;
    let router = reacting().build().unwrap();
    network.report(&router, report(1, HOST, 60, 30)).await;
    assert_count(&network.send(&router, to_host('a'), 500).await, '-', 300, 55);
    assert_count(&network.send(&router, to_host('b'), 50).await, 'b', 50, 0);

    network.report(&router, report(2, HOST, 100, 30)).await;
    assert_count(&network.send(&router, ccr(0), 50).await, 'b', 50, 0);
    router.replace_routes(table(Servers::by_weight([named('a'), named('b')]))).unwrap();
    assert_count(&network.send(&router, ccr(0), 50).await, 'b', 50, 0);
    // Another server would not know the session.
    router.replace_routes(table(Servers::by_session([named('a'), named('b')]))).unwrap();
    assert_count(&spread(&network.client, &router, 0..200).await, '-', 100, 25);
}

#[tokio::test(start_paused = true)]
async fn a_realm_report_throttles_only_requests_for_that_realm_without_a_host() {
    let network = Network::new().await;
    let router = reacting().build().unwrap();
    network.report(&router, report(1, REALM, 100, 30)).await;
    assert_eq!(network.send(&router, ccr(0), 4).await, "----");
    assert_eq!(network.send(&router, to_host('a'), 4).await, "aaaa");
    assert_count(&network.send(&router, to_realm("other.test"), 4).await, '-', 0, 0);
}

#[tokio::test(start_paused = true)]
async fn only_a_newer_and_sound_report_counts() {
    let network = Network::new().await;
    let router = reacting().build().unwrap();
    for (step, (report, expected)) in [
        (report(5, REALM, 100, 30), "-"),
        (report(5, REALM, 0, 0), "-"),
        (report(4, REALM, 0, 0), "-"),
        (report(6, REALM, 100, 0), "+"),
        (report(5, REALM, 100, 30), "+"),
        (report(7, REALM, 101, 30), "+"),
        (report(8, 2, 100, 30), "+"),
        (report(9, REALM, 100, 30)[..30].to_vec(), "+"),
        (report(u64::MAX - 1, REALM, 100, 30), "-"),
        (report(u64::MAX / 2, REALM, 0, 30), "-"),
        (report(0, REALM, 0, 30), "+"),
    ]
    .into_iter()
    .enumerate()
    {
        network.report(&router, report).await;
        let letters = network.send(&router, ccr(0), 5).await.replace(['a', 'b'], "+");
        assert_eq!(letters, expected.repeat(5), "step {step}");
    }
}

#[tokio::test(start_paused = true)]
async fn traffic_returns_gradually_when_a_report_expires() {
    // More than a day means the default.
    for (validity, seconds) in [(10, 10), (86_401, 30)] {
        let network = Network::new().await;
        let router = reacting().build().unwrap();
        network.report(&router, report(1, REALM, 100, validity)).await;
        sleep(Duration::from_secs(seconds)).await;
        // Seeing it again does not renew it.
        network.report(&router, report(1, REALM, 100, validity)).await;
        assert_count(&network.send(&router, ccr(0), 20).await, '-', 20, 0);
        sleep(Duration::from_millis(2500)).await;
        assert_count(&network.send(&router, ccr(0), 200).await, '-', 100, 40);
        sleep(Duration::from_millis(2500)).await;
        assert_count(&network.send(&router, ccr(0), 20).await, '-', 0, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn low_priorities_go_first() {
    let network = Network::new().await;
    let router = reacting().build().unwrap();
    network.report(&router, report(1, HOST, 50, 30)).await;
    let mut letters = [const { String::new() }; 3];
    for _ in 0..300 {
        for (priority, letters) in [Some(15_u32), None, Some(0)].into_iter().zip(&mut letters) {
            let mut request = to_host('a');
            if let Some(priority) = priority {
                request.rest.push_untyped(Avp::new(301, &priority.to_be_bytes())).unwrap();
            }
            *letters += &network.send(&router, request, 1).await;
        }
    }
    assert_count(&letters[0], '-', 300, 2);
    assert_count(&letters[1], '-', 150, 45);
    assert_count(&letters[2], '-', 0, 0);
}

#[tokio::test(start_paused = true)]
async fn reports_are_bounded() {
    let abatement = Abatement::trusting(Filter::ANY_PEER).max_reports(1);
    let network = Network::new().await;
    let router = reacting().abate_overload(abatement).build().unwrap();
    network.report(&router, report(1, REALM, 100, 30)).await;
    network.report(&router, report(1, HOST, 100, 30)).await;
    assert_eq!(network.send(&router, to_host('a'), 2).await, "--");
    assert_eq!(network.send(&router, ccr(0), 2).await, "bb");
}

#[tokio::test(start_paused = true)]
async fn a_report_needs_a_trusted_peer_that_speaks_for_itself() {
    let network = Network::new().await;
    let any = || Abatement::trusting(Filter::ANY_PEER);
    let hop = [agent(&Router::builder().build().unwrap(), &network.nodes[..1]).await];
    let distant = client_of(&hop).await;
    for (client, abatement, realm, is_believed) in [
        (&network.client, any(), "example.com", true),
        (&network.client, Abatement::trusting(!Filter::ANY_PEER), "example.com", false),
        (&network.client, any(), "rival.test", false),
        (&distant, any(), "example.com", false),
        (&distant, any().forwarded_by(Filter::ANY_PEER), "example.com", true),
        (&distant, any().forwarded_by(Filter::ANY_PEER), "rival.test", false),
    ] {
        let router = Router::builder().abate_overload(abatement).build().unwrap();
        let mut request = to_realm(realm);
        request.destination_host = to_host('a').destination_host;
        network.next.lock().unwrap().push(report(1, REALM, 100, 30));
        let answer = router.route(client.call(request)).await.unwrap();
        assert_eq!(answer.rest.find(623, None).is_some(), is_believed);
        assert_eq!(letter(router.route(client.call(ccr(0))).await) == '-', is_believed);
    }
}

#[tokio::test(start_paused = true)]
async fn an_agent_reacts_only_for_clients_that_cannot() {
    let network = Network::new().await;
    let abatement = Abatement::trusting(Filter::ANY_PEER);
    let insiders = Filter::custom(|peer| peer.remote().origin_realm == "example.com");
    let router = Router::builder().abate_overload(abatement.disclose_to(insiders)).build().unwrap();
    let (_agent, address) = agent(&router, &network.nodes[..1]).await;
    let features = [avp_with(621, 0, [])];
    let to_a = wire::avp(293, host('a'));
    for (name, announced, reacts) in [
        ("new.example.com", &features[..], true),
        ("old.example.com", &[], false),
        ("new.outside.test", &features, false),
    ] {
        let mut client = Script::client(&address, name).await;
        network.next.lock().unwrap().push(report(1, REALM, 100, 30));
        let answer =
            client.ask(&wire::ccr(1, &[announced, std::slice::from_ref(&to_a)].concat())).await;
        assert_eq!([621, 623].map(|code| answer.avps.find(code, None).is_some()), [reacts; 2]);
        let expected = if reacts { 2001 } else { 5012 };
        assert_eq!(result_code(&client.ask(&wire::ccr(2, announced)).await), expected, "{name}");
    }
}
