//! Setting up services and transports.

use std::collections::HashSet;
use std::net::Ipv4Addr;
use std::time::Duration;

use diameter::dicts::base::{Cea, Dwa, InbandSecurityId, VendorSpecificApplicationId};
use diameter::dicts::{accounting, credit_control};
use diameter::transport::{Memory, Tcp};
use diameter::{
    Capabilities, DiameterMessage, Limits, LocalRegistry, Service, ServiceBuilder, Transport,
};
use diameter_tests::charging::{
    ccr, client, connect, grant, identity, listen, listen_with, server,
};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, number};

use crate::{SECOND, scripted, scripted_with};

async fn offer(address: &Memory, extra: &[Vec<u8>]) -> (Script, u32) {
    let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
    let code = result_code(&script.offer(extra).await);
    (script, code)
}

#[tokio::test]
async fn a_bad_service_is_refused_by_name() {
    let error = |builder: ServiceBuilder| builder.start().unwrap_err().to_string();
    assert_eq!(
        error(Service::builder("a b", "c")),
        "`origin_host`: \"a b\": a Diameter identity is printable ASCII without spaces"
    );
    assert!(error(Service::builder("a", "")).starts_with("`origin_realm`"));
    assert_eq!(error(Service::builder("a", "b")), "`application`: a service needs at least one");
    assert_eq!(
        error(client().client::<credit_control::Ccr>()),
        "`application`: two applications have the id 4"
    );
    assert_eq!(error(client().sequence(2, 31)), "`sequence`: 2 above 31 bits does not fit in 32");
    assert!(error(client().sequence(0, 33)).starts_with("`sequence`"));
    assert!(
        error(client().limits(Limits::new().message_size(1 << 24))).starts_with("`message_size`")
    );
    assert!(
        error(client().limits(Limits::new().queued_bytes(1 << 20))).starts_with("`queued_bytes`")
    );
    let no_id = |local: &mut Capabilities| {
        local
            .vendor_specific_application_id
            .push(VendorSpecificApplicationId::builder().vendor_id(1).build())
    };
    assert!(
        error(client().capabilities(no_id))
            .starts_with("`capabilities`: a Vendor-Specific-Application-Id")
    );
}

#[test]
fn starting_outside_a_runtime_is_an_error() {
    assert_eq!(
        client().start().unwrap_err().to_string(),
        "`start`: it must be called inside a tokio runtime"
    );
}

#[tokio::test]
async fn a_bad_transport_is_refused_by_name() {
    let service = client().start().unwrap();
    let error = async |transport: Transport| {
        service.add_transport(transport).await.unwrap_err().to_string()
    };
    let connecting = || Transport::connect(Memory::new());
    assert_eq!(
        error(connecting().watchdog_timer(5 * SECOND)).await,
        "`watchdog_timer`: RFC 3539 allows no less than 6 s"
    );
    assert_eq!(
        error(connecting().reconnect_timer(Duration::ZERO)).await,
        "`reconnect_timer`: it must not be 0"
    );
    assert_eq!(
        error(connecting().applications([5])).await,
        "`applications`: the service has no application 5"
    );
    assert!(
        error(
            connecting().capabilities(|local| local.inband_security_id.push(InbandSecurityId::TLS))
        )
        .await
        .contains("Inband-Security-Id")
    );
    assert!(
        error(Transport::listen(Memory::new().listen()).or(Memory::new()))
            .await
            .starts_with("`or`")
    );
    assert!(error(Tcp::connect("host:port").into()).await.contains("the port is not a number"));

    let taken =
        service.add_transport(Tcp::listen("127.0.0.1:0")).await.unwrap().local_address().unwrap();
    assert!(error(Tcp::listen(taken).into()).await.contains("Address already in use"));
    assert_eq!(service.transports().len(), 1);
    service.stop().await;
    assert_eq!(error(connecting()).await, "the service has stopped");
}

#[tokio::test(start_paused = true)]
async fn every_capability_is_sent() {
    let builder = server("server.example.com", grant)
        .client::<accounting::Dictionary>()
        .capabilities(|local| {
            local.host_ip_address.push(Ipv4Addr::new(192, 0, 2, 1).into());
            local.vendor_id = 32473;
            local.product_name = "Acme".into();
            local.origin_state_id = Some(diameter::origin_state_id());
            local.firmware_revision = Some(7);
            local.supported_vendor_id.push(10415);
            local.inband_security_id.push(InbandSecurityId::NO_INBAND_SECURITY);
            local.vendor_specific_application_id.push(
                VendorSpecificApplicationId::builder()
                    .vendor_id(10415)
                    .auth_application_id(4)
                    .build(),
            );
        });
    let (service, address) = listen(builder).await;
    let mut script = Script::new(address.connect_stream().unwrap(), "client.example.com");
    let answer = Cea::from_message(&script.offer(&[number(258, 4)]).await).unwrap();
    assert_eq!(
        (answer.origin_host.as_str(), answer.origin_realm.as_str()),
        ("server.example.com", "example.com")
    );
    assert_eq!(answer.host_ip_address[..], [Ipv4Addr::new(192, 0, 2, 1).into()]);
    assert_eq!(
        (answer.vendor_id, answer.product_name.as_str(), answer.firmware_revision),
        (32473, "Acme", Some(7))
    );
    assert_eq!(
        (answer.auth_application_id, answer.acct_application_id, answer.supported_vendor_id),
        (vec![4], vec![3], vec![10415])
    );
    assert_eq!(answer.inband_security_id, [InbandSecurityId::NO_INBAND_SECURITY]);
    assert_eq!(
        answer.vendor_specific_application_id,
        service.capabilities().vendor_specific_application_id
    );
    assert_eq!(service.applications().collect::<Vec<_>>(), [4, 3]);

    // 1968-01-20T03:14:08Z is this many seconds before 1970.
    let started = diameter::Time::now().unix_seconds() + 61_505_152;
    assert!((started - 3600..=started).contains(&answer.origin_state_id.unwrap().into()));
    assert_eq!(
        Dwa::from_message(&script.ask_base(280, &[]).await).unwrap().origin_state_id,
        answer.origin_state_id
    );
}

#[tokio::test]
async fn host_ip_address_comes_from_the_socket() {
    let service = server("server.example.com", grant)
        .capabilities(|local| local.origin_state_id = Some(0))
        .start()
        .unwrap();
    let address =
        service.add_transport(Tcp::listen("127.0.0.2:0")).await.unwrap().local_address().unwrap();
    let mut script =
        Script::new(tokio::net::TcpStream::connect(address).await.unwrap(), "client.example.com");
    let answer = Cea::from_message(&script.offer(&[number(258, 4)]).await).unwrap();
    assert_eq!((answer.host_ip_address, answer.origin_state_id), (vec![address.ip().into()], None));
    assert_eq!(
        service.peers()[0].connection().remote_addresses,
        [script.stream.local_addr().unwrap()]
    );
}

#[tokio::test(start_paused = true)]
async fn a_transport_can_be_another_node() {
    let rename = |transport: Transport| {
        transport.capabilities(|local| {
            (local.origin_host, local.origin_realm) = (identity("b.other"), identity("other"))
        })
    };
    let (_server, address) = listen_with(server("server.example.com", grant), rename).await;
    let answer = connect(client(), &[&address]).await.call(ccr(0)).await.unwrap();
    assert_eq!((answer.origin_host.as_str(), answer.origin_realm.as_str()), ("b.other", "other"));

    let service = client().start().unwrap();
    let (mut script, _) = scripted_with(&service, "server.example.com", rename).await;
    service.call(ccr(0)).detach().await.unwrap();
    let request = credit_control::Ccr::from_message(&script.expect(272).await).unwrap();
    assert_eq!((request.origin_host.as_str(), request.origin_realm.as_str()), ("b.other", "other"));
}

#[tokio::test(start_paused = true)]
async fn a_transport_can_be_restricted_to_some_applications() {
    let builder = server("server.example.com", grant).client::<accounting::Dictionary>();
    let (service, address) = listen_with(builder, |transport| transport.applications([3])).await;
    assert_eq!(offer(&address, &[number(258, 4)]).await.1, 5010);
    let (mut script, _) = offer(&address, &[number(258, 4), number(259, 3)]).await;
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 3007);
    assert_eq!(service.peers()[0].applications().collect::<Vec<_>>(), [3]);
}

#[tokio::test(start_paused = true)]
async fn a_sequence_fixes_the_top_bits_and_uses_all_the_others() {
    let service = client().sequence(0xABCDEF, 8).start().unwrap();
    let mut script = scripted(&service, "server.example.com").await;
    let mut seen = HashSet::new();
    for number in 0..256 {
        service.call(ccr(number)).detach().await.unwrap();
        let request = script.expect(272).await;
        assert_eq!(
            (request.header.hop_by_hop_id >> 8, request.header.end_to_end_id >> 8),
            (0xABCDEF, 0xABCDEF)
        );
        assert!(seen.insert(request.header.end_to_end_id));
        script.grant(&request, 2001).await;
    }
}

#[tokio::test]
async fn session_ids_are_unique_across_services() {
    let services = [client().start().unwrap(), client().start().unwrap()];
    let ids: HashSet<_> = (0..1000).map(|index| services[index % 2].session_id()).collect();
    assert_eq!(ids.len(), 1000);
    for id in ids {
        let parts: Vec<&str> = id.split(';').collect();
        assert!(
            matches!(parts[..], ["client.example.com", high, low] if high.parse::<u32>().is_ok() && low.parse::<u32>().is_ok()),
            "{id}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_connection_is_refused_unless_allowed() {
    for (restrict, second) in [(true, 4003), (false, 2001)] {
        let (_service, address) =
            listen(server("server.example.com", grant).restrict_connections(restrict)).await;
        let mut first = Script::client(&address, "CLIENT.example.com").await;
        assert_eq!(offer(&address, &[number(258, 4)]).await.1, second);
        assert_eq!(result_code(&first.ask(&wire::ccr(1, &[])).await), 2001);
        drop(first);
        assert_eq!(offer(&address, &[number(258, 4)]).await.1, 2001);
    }
}

#[tokio::test(start_paused = true)]
async fn a_registry_spans_services() {
    let registry = LocalRegistry::new();
    let start =
        || listen(server("server.example.com", grant).connection_registry(registry.clone()));
    let (_left, left) = start().await;
    let (_right, right) = start().await;
    let first = Script::client(&left, "client.example.com").await;
    assert_eq!(offer(&right, &[number(258, 4)]).await.1, 4003);
    drop(first);
    crate::settle().await;
    assert_eq!(offer(&right, &[number(258, 4)]).await.1, 2001);
}
