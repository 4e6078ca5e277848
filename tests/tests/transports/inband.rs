//! TLS after the capabilities exchange.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use diameter::Transport;
use diameter::dicts::base::InbandSecurityId;
use diameter::transport::{Connection, Connector, Listener, Tcp, Tls};
use diameter_tests::process::eventually;
use diameter_tests::script::{Script, capabilities, result_code};
use diameter_tests::wire::{self, number};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::version::TLS13;

use crate::certificates::{Authority, expired, named};
use crate::pair::{ANY_PORT, CLIENT, SERVER, Server, failure, misconfigured, says, served};

fn offer() -> [Vec<u8>; 2] {
    [number(258, 4), number(299, 1)]
}

#[tokio::test]
async fn tls_is_chosen_whenever_both_have_it_and_required_tls_never_falls_back() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Wish {
        Clear,
        Optional,
        Required,
    }
    macro_rules! transport {
        ($tcp:expr, $wish:expr, $tls:expr) => {
            match $wish {
                Wish::Clear => Transport::from($tcp),
                Wish::Optional => $tcp.optional_inband_tls($tls).into(),
                Wish::Required => $tcp.inband_tls($tls).into(),
            }
        };
    }
    let authority = Authority::new("ours");
    let all = [Wish::Clear, Wish::Optional, Wish::Required];
    for wishes in all.into_iter().flat_map(|first| all.map(|second| [first, second])) {
        let listener = transport!(Tcp::listen(ANY_PORT), wishes[0], authority.member(SERVER));
        let mut server = Server::start(listener).await;
        let connector =
            transport!(Tcp::connect(server.address), wishes[1], authority.member(CLIENT));
        let is_secure = !wishes.contains(&Wish::Clear);
        if !is_secure && wishes.contains(&Wish::Required) {
            says(failure(connector).await, "5017");
            continue;
        }
        let (_client, peer) = served(connector).await;
        for peer in [peer, server.up().await] {
            let info = peer.connection();
            assert_eq!(
                (info.is_secure, info.peer_certificates.len()),
                (is_secure, is_secure.into()),
                "{wishes:?}"
            );
        }
    }
}

#[tokio::test]
async fn certificates_are_checked_after_the_upgrade() {
    let authority = Authority::new("ours");
    let tls = authority.member(SERVER).authorize(|_, chain| chain.len() > 1);
    for (subject, reason) in [
        (named("else.example.com"), "not for its Origin-Host client.example.com"),
        (expired(named(CLIENT)), "certificate expired"),
        (named(CLIENT), "client.example.com is not authorized"),
    ] {
        let mut server = Server::start(Tcp::listen(ANY_PORT).inband_tls(tls.clone())).await;
        failure(
            Tcp::connect(server.address)
                .inband_tls(authority.issue(subject).on(authority.anonymous())),
        )
        .await;
        says(server.refused().await, reason);
    }
}

#[tokio::test]
async fn a_listener_never_serves_what_came_before_the_upgrade() {
    let authority = Authority::new("ours");
    let tls = authority.issue(named(SERVER)).on(Tls::new());
    let mut server = Server::start(Tcp::listen(ANY_PORT).inband_tls(tls)).await;
    let address = server.address;
    let connect = async || Script::new(TcpStream::connect(address).await.unwrap(), CLIENT);
    let cer = wire::message(0x80, 257, 0, 1, &capabilities(CLIENT, &offer()));
    let ccr = wire::ccr(2, &[]);

    // With the CER, whole or as the start of a message that protected bytes would complete.
    for injected in [&ccr[..], &ccr[..1]] {
        let mut script = connect().await;
        script.send(&[&cer[..], injected].concat()).await;
        says(server.refused().await, "clear text after TLS was agreed");
    }
    // After the CEA.
    let mut script = connect().await;
    assert_eq!(result_code(&script.offer(&offer()).await), 2001);
    script.send(&ccr).await;
    says(server.refused().await, "does not speak TLS");

    let mut script = connect().await;
    script.offer(&offer()).await;
    let mut script =
        Script::new(crate::tls::handshake(script.stream, &authority, &TLS13).await, CLIENT);
    assert_eq!(result_code(&script.ask(&ccr).await), 2001);
}

#[tokio::test]
async fn a_connector_refuses_a_cea_with_bytes_behind_it_or_without_tls() {
    let listener = TcpListener::bind(ANY_PORT).await.unwrap();
    let tls = Authority::new("ours").anonymous();
    for (offer, injected, reason) in [
        (&offer()[..], wire::ccr(2, &[]), "clear text after TLS was agreed"),
        (&offer()[..1], Vec::new(), "5017"),
    ] {
        let connector = Tcp::connect(listener.local_addr().unwrap()).inband_tls(tls.clone());
        let play = async {
            let mut script = Script::new(listener.accept().await.unwrap().0, SERVER);
            let id = script.expect(257).await.header.hop_by_hop_id;
            let avps = [vec![number(268, 2001)], capabilities(SERVER, offer)].concat();
            script.send(&[wire::message(0, 257, 0, id, &avps), injected].concat()).await;
            assert!(script.receive_bytes().await.is_none());
        };
        says(tokio::join!(failure(connector), eventually(play)).0, reason);
    }
}

#[tokio::test]
async fn capabilities_cannot_contradict_the_transport() {
    let tcp = || Tcp::connect("127.0.0.1:1");
    let tls = Authority::new("ours").anonymous();
    for (transport, id) in [
        (Transport::from(tcp()), InbandSecurityId::TLS),
        (tcp().tls(tls.clone()).into(), InbandSecurityId::TLS),
        (tcp().inband_tls(tls).into(), InbandSecurityId::NO_INBAND_SECURITY),
    ] {
        let transport = transport.capabilities(move |local| local.inband_security_id = vec![id]);
        says(misconfigured(transport).await, "Inband-Security-Id");
    }
}

/// The bytes of a TLS connection, for a script to use.
struct Plaintext<C>(C);

impl<C: Connection + Unpin> AsyncRead for Plaintext<C> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.0.poll_receive(context, buffer).map_ok(drop)
    }
}

impl<C: Connection + Unpin> AsyncWrite for Plaintext<C> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.0.poll_send(context, bytes, None)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.poll_close(context)
    }
}

#[tokio::test]
async fn a_listener_with_tls_from_the_first_byte_accepts_an_offer_of_tls() {
    let authority = Authority::new("ours");
    let server = Server::start(Tcp::listen(ANY_PORT).tls(authority.member(SERVER))).await;
    let connector = Tcp::connect(server.address).tls(authority.member(CLIENT));
    let mut connection = connector.connect().await.unwrap();
    connection.open().await.unwrap();
    let mut script = Script::new(Plaintext(connection), CLIENT);
    let answer = script.offer(&offer()).await;
    assert_eq!(result_code(&answer), 2001);
    assert_eq!(answer.avps.find(299, None).unwrap().data(), [0, 0, 0, 1]);
    assert_eq!(result_code(&script.ask(&wire::ccr(1, &[])).await), 2001);
}

#[tokio::test]
async fn a_connector_with_tls_from_the_first_byte_accepts_an_offer_of_tls() {
    let authority = Authority::new("ours");
    let mut listener = Tcp::listen(ANY_PORT).tls(authority.member(SERVER));
    let address = listener.bind().await.unwrap().unwrap();
    let script = async {
        let mut connection = listener.accept().await.unwrap();
        connection.open().await.unwrap();
        let mut script = Script::new(Plaintext(connection), SERVER);
        script.accept(&offer()).await;
        let request = script.expect(272).await;
        script.grant(&request, 2001).await;
        script
    };
    let ((_client, peer), _script) =
        tokio::join!(served(Tcp::connect(address).tls(authority.member(CLIENT))), script);
    assert_eq!(peer.remote().inband_security_id, [InbandSecurityId::TLS]);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_tls_connector_without_a_port_finds_a_listener_on_either_default_port() {
    let authority = Authority::new("ours");
    // An address of its own keeps the fixed ports free of other test processes.
    let [_, _, high, low] = std::process::id().to_be_bytes();
    let host = std::net::Ipv4Addr::new(127, 77, high, low.max(1)).to_string();
    for (address, port) in [(host.clone(), 5868), (format!("{host}:5658"), 5658)] {
        let server = Server::start(Tcp::listen(address).tls(authority.member(SERVER))).await;
        assert_eq!(server.address.port(), port);
        served(Tcp::connect(&host).tls(authority.member(CLIENT))).await;
        server.service.stop().await;
    }
}

#[tokio::test]
async fn a_stranger_that_stalls_before_tls_does_not_hold_the_name_that_it_gave() {
    let authority = Authority::new("ours");
    let listener = Transport::from(Tcp::listen(ANY_PORT).inband_tls(authority.member(SERVER)));
    let server = Server::start(listener.handshake_timeout(diameter_tests::process::PATIENCE)).await;
    let mut stranger = Script::new(TcpStream::connect(server.address).await.unwrap(), CLIENT);
    assert_eq!(result_code(&stranger.offer(&offer()).await), 2001);
    served(Tcp::connect(server.address).inband_tls(authority.member(CLIENT))).await;
}
