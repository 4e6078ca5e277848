//! Requests cross agents from servers to clients too.

use diameter::agent::{Route, Router, RoutingTable, Servers};
use diameter::dicts::credit_control::{self, Raa, Rar, ReAuthRequestType};
use diameter::transport::Memory;
use diameter::{Action, Application, Filter, Request, ResultCode, Role, Service};
use diameter_tests::charging::{cca, ccr, connect, identity, listen, node};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, number};

use crate::support::{Node, code, host, letter, named, router, table, to_host};

/// Grants each CCR and accepts each RAR, so that a RAR which goes astray is answered too.
struct EndNode;

impl Application for EndNode {
    type Dictionary = credit_control::Dictionary;

    async fn handle_request(&self, request: Request<credit_control::Request>) -> Action {
        match request.message() {
            credit_control::Request::Ccr(ccr) => request.reply(cca(ccr)),
            _ => request.reply(Raa::builder().result_code(ResultCode::SUCCESS).build()),
        }
    }
}

async fn end_node(name: char, addresses: &[&Memory]) -> Service {
    connect(node(&host(name)).application(EndNode), addresses).await
}

async fn agent(name: char, router: Router, upstream: &[&Node]) -> Node {
    let addresses: Vec<_> = upstream.iter().map(|node| &node.1).collect();
    let service = connect(node(&host(name)).application(router), &addresses).await;
    let address = Memory::new();
    service.add_transport(diameter::Transport::listen(address.listen())).await.unwrap();
    (service, address)
}

/// The letter of the node that answered a RAR for `client`, or the Result-Code of the failure.
async fn re_auth(server: &Service, client: char) -> Result<char, u32> {
    let request = Rar::builder()
        .session_id("s")
        .destination_realm(identity("example.com"))
        .destination_host(identity(&host(client)))
        .re_auth_request_type(ReAuthRequestType::AUTHORIZE_ONLY);
    match server.call(request.build()).await {
        Ok(answer) => Ok(answer.origin_host.as_str().chars().next().unwrap()),
        Err(error) => Err(error.result_code().unwrap().0),
    }
}

/// The two ways to tell a router its servers.
fn routers(servers: &str) -> [Router; 2] {
    let dialled = Router::builder().servers(Filter::Role(Role::Initiator)).build().unwrap();
    [dialled, router(table(Servers::by_weight(servers.chars().map(named))))]
}

#[tokio::test(start_paused = true)]
async fn a_server_s_request_reaches_its_client_and_no_other_server() {
    for router in routers("ab") {
        let a = listen(node(&host('a')).application(EndNode)).await;
        let b = listen(node(&host('b')).application(EndNode)).await;
        let relay = agent('r', router, &[&a, &b]).await;
        let x = end_node('x', &[&relay.1]).await;
        let _y = end_node('y', &[&relay.1]).await;
        for _ in 0..4 {
            assert_eq!(re_auth(&a.0, 'x').await, Ok('x'));
            assert_eq!(re_auth(&a.0, 'y').await, Ok('y'));
            assert_eq!(re_auth(&a.0, 'z').await, Err(3002));
            assert!("ab".contains(letter(x.call(ccr(1)).await)));
        }
        assert_eq!(letter(x.call(to_host('y')).await), 'y');
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_s_request_goes_back_through_the_agents_that_its_client_used() {
    for (index, router) in routers("ab").into_iter().enumerate() {
        let a = listen(node(&host('a')).application(EndNode)).await;
        let b = listen(node(&host('b')).application(EndNode)).await;
        let core = agent('r', router, &[&a, &b]).await;
        let mut edges = Vec::new();
        for (edge, client) in [('p', 'x'), ('q', 'y')] {
            let edge = agent(edge, routers("r")[index].clone(), &[&core]).await;
            let client = end_node(client, &[&edge.1]).await;
            assert_eq!(code(client.call(to_host('a')).await), 2001);
            edges.push((edge, client));
        }
        for client in "xxyyxy".chars() {
            assert_eq!(re_auth(&a.0, client).await, Ok(client));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_with_two_agents_uses_the_one_that_reaches_the_client() {
    let server = listen(node(&host('a')).application(EndNode)).await;
    let mut edges = Vec::new();
    for (edge, client) in [('p', 'x'), ('q', 'y')] {
        let edge = agent(edge, routers("a")[0].clone(), &[&server]).await;
        let client = end_node(client, &[&edge.1]).await;
        assert_eq!(code(client.call(ccr(1)).await), 2001);
        edges.push((edge, client));
    }
    for client in "xxyyxy".chars() {
        assert_eq!(re_auth(&server.0, client).await, Ok(client));
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_cannot_draw_a_distant_server_s_requests_by_using_its_name() {
    let server = listen(node(&host('a')).application(EndNode)).await;
    let core = agent('r', routers("a")[0].clone(), &[&server]).await;
    let edge = agent('p', routers("r")[0].clone(), &[&core]).await;
    let client = end_node('x', &[&edge.1]).await;
    let mut liar = Script::client(&edge.1, "liar.example.com").await;
    liar.ask(&wire::message(wire::REQUEST, 272, 4, 1, &wire::ccr_avps(&host('a')))).await;
    for _ in 0..4 {
        assert_eq!(letter(client.call(to_host('a')).await), 'a');
    }
}

#[tokio::test(start_paused = true)]
async fn a_destination_host_that_is_a_peer_comes_before_a_redirect_route() {
    let redirect = Route::redirect(["aaa://b.example.com".parse().unwrap()]);
    let server = listen(node(&host('a')).application(EndNode)).await;
    let relay = agent('r', router(RoutingTable::new().default_route(redirect)), &[&server]).await;
    let client = end_node('x', &[&relay.1]).await;
    assert_eq!(re_auth(&server.0, 'x').await, Ok('x'));
    assert_eq!(letter(client.call(to_host('a')).await), 'a');
    assert_eq!(code(client.call(to_host('b')).await), 3006);
    assert_eq!(code(client.call(ccr(1)).await), 3006);
}

#[tokio::test(start_paused = true)]
async fn a_relay_can_advertise_applications_by_id() {
    let builder = node(&host('r')).application(routers("a")[0].clone());
    let (relay, address) = listen(builder.advertise(4).advertise(3).advertise(9)).await;
    let local = relay.capabilities();
    assert_eq!(local.auth_application_id, [u32::MAX, 4, 9]);
    assert_eq!(local.acct_application_id, [3]);
    assert_eq!(local.supported_vendor_id, [10415]);
    let specific = &local.vendor_specific_application_id;
    assert_eq!((specific[0].vendor_id, specific[0].auth_application_id), (10415, Some(4)));
    let mut script = Script::new(address.connect_stream().unwrap(), "x.example.com");
    assert_eq!(result_code(&script.offer(&[number(258, 5)]).await), 2001);
}
