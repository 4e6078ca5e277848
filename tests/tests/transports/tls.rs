//! TLS from the first byte: who is accepted, who is refused, and what each side is told.

use std::sync::Arc;

use diameter::transport::{Tcp, Tls};
use diameter::{Admission, CloseReason, Endpoint, Transport};
use diameter_tests::process::eventually;
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, number};
use tokio::net::TcpStream;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore, SupportedProtocolVersion};

use crate::certificates::{Authority, Identity, expired, named, subject};
use crate::pair::{ANY_PORT, CLIENT, SERVER, Server, failure, misconfigured, says, served};

async fn start(tls: Tls) -> Server {
    Server::start(Tcp::listen(ANY_PORT).tls(tls)).await
}

/// A handshake without a certificate, for a scripted peer.
pub(crate) async fn handshake(
    stream: TcpStream,
    authority: &Authority,
    version: &'static SupportedProtocolVersion,
) -> TlsStream<TcpStream> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(authority.pem().as_bytes()).unwrap()).unwrap();
    #[allow(deprecated, reason = "ring is the only provider here")]
    let config =
        ClientConfig::builder_with_protocol_versions(&[version]).with_root_certificates(roots);
    let connector = tokio_rustls::TlsConnector::from(Arc::new(config.with_no_client_auth()));
    eventually(connector.connect(SERVER.try_into().unwrap(), stream)).await.unwrap()
}

#[tokio::test]
async fn both_ends_authenticate_and_callbacks_see_the_certificate() {
    let authority = Authority::new("ours");
    let client = authority.issue(named(CLIENT));
    let expected = [client.certificate.der().to_vec()];
    let listener = Transport::listen(Tcp::listen(ANY_PORT).tls(authority.member(SERVER)));
    let server =
        Server::start(listener.on_capabilities(
            move |peer| match peer.connection().peer_certificates == expected {
                true => Admission::Accept,
                false => Admission::UNKNOWN_PEER,
            },
        ))
        .await;
    let (_client, peer) =
        served(Tcp::connect(server.address).tls(client.on(authority.anonymous()))).await;
    assert!(peer.connection().is_secure && peer.connection().peer_certificates.len() == 1);
    says(failure(Tcp::connect(server.address).tls(authority.member(CLIENT))).await, "3010");
}

#[tokio::test]
async fn expired_untrusted_and_wrong_name_certificates_are_refused_by_either_end() {
    let ours = Authority::new("ours");
    let other = Authority::new("other");
    let faulty = |host| {
        [
            (ours.issue(expired(named(host))), "certificate expired", "CertificateExpired"),
            (other.issue(named(host)), "not from a trusted authority", "UnknownCA"),
            (Identity::self_signed(named(host)), "not from a trusted authority", "alert"),
            (
                ours.issue(named("else.example.com")),
                "[\"else.example.com\"], not for its Origin-Host",
                "",
            ),
            // A Common Name does not count beside alternative names.
            (ours.issue(subject(host, &["*.org.example.com"])), "not for its Origin-Host", ""),
        ]
    };
    let mut server = start(ours.member(SERVER)).await;
    for (identity, reason, alert) in faulty(CLIENT) {
        let told = failure(Tcp::connect(server.address).tls(identity.on(ours.anonymous()))).await;
        says(told, if alert.is_empty() { "3010" } else { alert });
        says(server.refused().await, reason);
    }
    says(failure(Tcp::connect(server.address).tls(ours.anonymous())).await, "CertificateRequired");
    says(server.refused().await, "no certificates");

    for (identity, reason, _) in faulty(SERVER) {
        let server = start(identity.on(Tls::new())).await;
        says(failure(Tcp::connect(server.address).tls(ours.anonymous())).await, reason);
    }
}

#[tokio::test]
async fn common_names_wildcards_and_intermediates_are_understood() {
    let authority = Authority::new("ours");
    let issuer = authority.intermediate();
    let tls = |subject| {
        let Identity { certificate, key } = issuer.issue(subject);
        authority
            .anonymous()
            .certificate_pem(certificate.pem() + &issuer.pem(), key.serialize_pem())
            .unwrap()
    };
    for (of_server, of_client) in [
        (subject(SERVER, &[]), subject("CLIENT.example.com", &["127.0.0.1"])),
        (named("*.example.com"), subject("*.example.com", &[])),
    ] {
        let server = start(tls(of_server)).await;
        served(Tcp::connect(server.address).tls(tls(of_client).server_name(SERVER))).await;
    }
}

#[tokio::test]
async fn a_self_signed_certificate_serves_if_it_is_trusted_and_current() {
    let shared = |subject| {
        let identity = Identity::self_signed(subject);
        identity.on(Tls::new().trust_pem(identity.certificate.pem()).unwrap())
    };
    let tls = shared(named("*.example.com"));
    let server = start(tls.clone()).await;
    served(Tcp::connect(server.address).tls(tls)).await;

    let tls = shared(expired(named("*.example.com")));
    let server = start(tls.clone()).await;
    says(failure(Tcp::connect(server.address).tls(tls)).await, "certificate expired");
}

#[tokio::test]
async fn some_name_is_always_checked() {
    let authority = Authority::new("ours");
    let server = start(authority.issue(named(SERVER)).on(Tls::new())).await;
    let address = server.address;
    let tls = authority.anonymous();
    for connector in [
        Tcp::connect(format!("localhost:{}", address.port())).tls(tls.clone()),
        Tcp::connect(address).tls(tls.clone().server_name("else.example.com")),
        Tcp::connect(address).tls(tls.clone().check_origin_host(false)),
    ] {
        says(failure(connector).await, "certificate not valid for name");
    }
    let server = start(authority.issue(named("127.0.0.1")).on(Tls::new())).await;
    served(Tcp::connect(server.address).tls(tls.check_origin_host(false))).await;
}

#[tokio::test]
async fn both_versions_work_and_a_close_without_close_notify_is_an_ordinary_one() {
    let authority = Authority::new("ours");
    for version in [&rustls::version::TLS12, &rustls::version::TLS13] {
        let mut server = start(authority.member(SERVER).allow_anonymous_clients(true)).await;
        // One who never starts the handshake holds nobody up.
        let _silent = TcpStream::connect(server.address).await.unwrap();
        let stream = TcpStream::connect(server.address).await.unwrap();
        let mut script = Script::new(handshake(stream, &authority, version).await, CLIENT);
        assert_eq!(result_code(&script.offer(&[number(258, 4)]).await), 2001);
        let long = wire::avp_with(9999, 0, vec![7; 500_000]);
        script.send(&wire::ccr(5, &[long])).await;
        tokio::io::AsyncWriteExt::flush(&mut script.stream).await.unwrap();
        assert_eq!(result_code(&script.receive().await.unwrap()), 2001);
        drop(script);
        assert!(matches!(server.closed().await, (CloseReason::ClosedByPeer, true)));
    }
}

#[tokio::test]
async fn clear_text_and_tls_do_not_mix() {
    let authority = Authority::new("ours");
    let mut server = start(authority.member(SERVER)).await;
    let mut script = Script::new(TcpStream::connect(server.address).await.unwrap(), CLIENT);
    script.send(&wire::ccr(1, &[])).await;
    says(server.refused().await, "the peer does not speak TLS");

    let clear = Server::start(Tcp::listen(ANY_PORT)).await;
    says(
        failure(Tcp::connect(clear.address).tls(authority.anonymous())).await,
        "the TLS handshake failed",
    );
}

#[tokio::test]
async fn contradictions_are_refused_at_once() {
    let tls = Authority::new("ours").anonymous();
    let tcp = || Tcp::connect("127.0.0.1:1");
    says(misconfigured(Tcp::listen(ANY_PORT).tls(tls.clone())).await, "needs a certificate");
    says(misconfigured(tcp().tls(tls.clone().server_name("a b"))).await, "is not a name");
    for secured in [tcp().tls(tls.clone()), tcp().inband_tls(tls.clone())] {
        says(
            misconfigured(Transport::connect(secured).or(tcp())).await,
            "another allows clear text",
        );
    }
    let clear = "127.0.0.1:1".parse::<Endpoint>().unwrap().tls(tls);
    says(clear.connect().unwrap_err(), "does not start with tls://");
}

#[test]
fn a_faulty_file_is_named_with_its_fault() {
    let authority = Authority::new("ours");
    let files = authority.files(SERVER);
    let other = authority.files(CLIENT);
    let certificate = files.path("cert");
    let key = files.path("key");
    let odd = files.path("odd");
    let fault = |chain: &str, key: &str| Tls::new().certificate_files(chain, key).unwrap_err();
    says(fault(&odd, &key), &format!("{odd}: No such file"));
    says(fault(&key, &key), &format!("{key}: there is no certificate"));
    says(fault(&certificate, &certificate), "there is no private key");
    says(fault(&certificate, &other.path("key")), "the key does not belong");
    says(Tls::from_files(Some(certificate.as_ref()), None, None).unwrap_err(), "given together");

    let [certificate, key] = [certificate, key].map(|path| std::fs::read_to_string(path).unwrap());
    says(Tls::new().trust_pem(&certificate[..200]).unwrap_err(), "no END line");
    let encrypted = key.replace("PRIVATE", "ENCRYPTED PRIVATE");
    says(Tls::new().certificate_pem(&certificate, encrypted).unwrap_err(), "is encrypted");
    std::fs::write(&odd, format!("\u{feff}{key}{certificate}").replace('\n', "\r\n")).unwrap();
    assert!(Tls::new().certificate_files(&odd, &odd).is_ok());
    std::fs::write(&odd, b"\xFF\xFE-\0").unwrap();
    says(fault(&odd, &odd), "is UTF-16");
}
