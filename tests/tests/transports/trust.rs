//! Whom TLS trusts over time: pinned peers, reloads, revocation, and the choice of algorithms.

use std::fs;

use diameter::transport::{Tcp, Tls};
use diameter::{Peer, Service};
use diameter_tests::charging::client;
use diameter_tests::process::{eventually, succeed};
use rcgen::{BasicConstraints, CertificateParams, IsCa, Issuer, KeyPair, KeyUsagePurpose};
use tokio::process::Command;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};

use crate::certificates::{Authority, Files, Identity, named, subject};
use crate::pair::{ANY_PORT, CLIENT, SERVER, Server, call, failure, misconfigured, says, served};

async fn start(tls: Tls) -> Server {
    Server::start(Tcp::listen(ANY_PORT).tls(tls)).await
}

fn from_files(files: &Files) -> Tls {
    let tls = Tls::new().certificate_files(files.path("cert"), files.path("key")).unwrap();
    tls.trust_file(files.path("ca")).unwrap()
}

fn copy(from: &Files, to: &Files, names: &[&str]) {
    for name in names {
        fs::copy(from.path(name), to.path(name)).unwrap();
    }
}

/// Connects a client of this name, so that several can be up at once.
async fn connect_as(host: &str, server: &Server, tls: Tls) -> (Service, Peer) {
    let service = client().start().unwrap();
    let host = diameter_tests::charging::identity(host);
    let transport = diameter::Transport::from(Tcp::connect(server.address).tls(tls))
        .capabilities(move |local| local.origin_host = host.clone());
    let transport = service.add_transport(transport).await.unwrap();
    let peer = eventually(transport.wait_until_up()).await.unwrap();
    call(&service).await;
    (service, peer)
}

fn numbered(host: &str, serial: u64) -> CertificateParams {
    let mut subject = named(host);
    subject.serial_number = Some(serial.into());
    subject
}

#[tokio::test]
async fn a_pinned_peer_cannot_issue_certificates() {
    let authority = Authority::new("ours");
    for (is_ca, key_usages) in [
        (IsCa::ExplicitNoCa, vec![]),
        (IsCa::NoCa, vec![]),
        (IsCa::ExplicitNoCa, vec![KeyUsagePurpose::KeyCertSign]),
        (IsCa::Ca(BasicConstraints::Unconstrained), vec![KeyUsagePurpose::DigitalSignature]),
    ] {
        let mut params = subject("pinned", &[SERVER, CLIENT]);
        params.is_ca = is_ca;
        params.key_usages = key_usages;
        let key = KeyPair::generate().unwrap();
        let pinned = Identity { certificate: params.self_signed(&key).unwrap(), key };
        let pinning = || authority.anonymous().trust_pem(pinned.certificate.pem()).unwrap();
        let issued = |host| {
            let key = KeyPair::generate().unwrap();
            let issuer = Issuer::from_params(&params, &pinned.key);
            Identity { certificate: named(host).signed_by(&key, &issuer).unwrap(), key }
        };

        let mut server = start(pinned.on(pinning())).await;
        failure(Tcp::connect(server.address).tls(issued(CLIENT).on(pinning()))).await;
        says(server.refused().await, "not from a trusted authority");
        served(Tcp::connect(server.address).tls(pinned.on(pinning()))).await;

        let server = start(issued(SERVER).on(Tls::new())).await;
        let refusal = failure(Tcp::connect(server.address).tls(pinning())).await;
        says(refusal, "not from a trusted authority");
    }
}

#[tokio::test]
async fn a_reload_changes_both_ends_and_drops_no_peer() {
    let old = Authority::new("old");
    let new = Authority::new("new");
    let of_server = old.files(SERVER);
    let of_client = old.files("*.example.com");
    let listening = from_files(&of_server);
    let connecting = from_files(&of_client);
    let server = start(listening.clone()).await;
    let (first, first_peer) = connect_as("first.example.com", &server, connecting.clone()).await;

    let clone = connecting.clone().server_name(SERVER);
    copy(&new.files(SERVER), &of_server, &["cert", "key", "ca"]);
    copy(&new.files("*.example.com"), &of_client, &["cert", "key", "ca"]);
    listening.reload().unwrap();
    let refusal = failure(Tcp::connect(server.address).tls(clone.clone())).await;
    says(refusal, "not from a trusted authority");
    let outdated = old.issue(named(CLIENT)).on(new.anonymous());
    says(failure(Tcp::connect(server.address).tls(outdated)).await, "UnknownCA");

    connecting.reload().unwrap();
    let (_second, peer) = connect_as("second.example.com", &server, clone).await;
    assert_ne!(peer.connection().peer_certificates, first_peer.connection().peer_certificates);
    call(&first).await;
    assert_eq!(first.peers(), [first_peer]);
}

#[tokio::test]
async fn a_bad_file_leaves_all_the_old_ones_in_force() {
    let old = Authority::new("old");
    let files = old.files(SERVER);
    let renewed = Authority::new("new").files(SERVER);
    let tls = from_files(&files);
    let server = start(tls.clone()).await;

    copy(&renewed, &files, &["cert"]);
    says(tls.reload().unwrap_err(), "the key does not belong");
    copy(&renewed, &files, &["key"]);
    fs::write(files.path("ca"), &old.pem()[..100]).unwrap();
    says(tls.reload().unwrap_err(), &format!("{}: a PEM section has no END", files.path("ca")));
    fs::remove_file(files.path("ca")).unwrap();
    says(tls.reload().unwrap_err(), "No such file");
    served(Tcp::connect(server.address).tls(old.member(CLIENT))).await;
}

#[tokio::test]
async fn a_revoked_certificate_is_refused_by_either_end() {
    let authority = Authority::new("ours");
    let files = authority.files(SERVER);
    let path = files.path("crl");
    fs::write(&path, authority.revoke(&[]).der()).unwrap();
    let tls = from_files(&files).revocation_file(&path).unwrap();
    let mut server = start(tls.clone()).await;
    let member =
        |serial| authority.issue(numbered("*.example.com", serial)).on(authority.anonymous());
    let (early, _) = connect_as("early.example.com", &server, member(7)).await;

    // The older list comes first, and must not hide the newer one.
    let lists = [authority.revoke(&[]), authority.revoke(&[7])];
    fs::write(&path, lists.map(|list| list.pem().unwrap()).concat()).unwrap();
    tls.reload().unwrap();
    says(failure(Tcp::connect(server.address).tls(member(7))).await, "CertificateRevoked");
    says(server.refused().await, "is revoked");
    connect_as("other.example.com", &server, member(8)).await;
    call(&early).await;

    let revoked = start(member(7)).await;
    let checking = member(8).revocation_file(&path).unwrap();
    says(failure(Tcp::connect(revoked.address).tls(checking)).await, "is revoked");

    fs::write(&path, authority.pem()).unwrap();
    says(tls.reload().unwrap_err(), "there is no revocation list");
    fs::write(&path, &authority.revoke(&[]).der()[..50]).unwrap();
    says(tls.reload().unwrap_err(), "the revocation list is damaged");

    fs::write(&path, authority.revoke(&[]).der()).unwrap();
    let unchecked = authority.issue(named(SERVER)).on(Tls::new()).revocation_file(&path).unwrap();
    says(misconfigured(Tcp::listen(ANY_PORT).tls(unchecked)).await, "would have no effect");
}

#[tokio::test]
async fn the_provider_decides_the_algorithms() {
    let authority = Authority::new("ours");
    let only = |suite| {
        #[allow(deprecated, reason = "ring is the only provider here")]
        let provider = CryptoProvider { cipher_suites: vec![suite], ..ring::default_provider() };
        let tls = Tls::with_provider(provider).trust_pem(authority.pem()).unwrap();
        authority.issue(named("*.example.com")).on(tls)
    };
    let aes = ring::cipher_suite::TLS13_AES_256_GCM_SHA384;
    let chacha = ring::cipher_suite::TLS13_CHACHA20_POLY1305_SHA256;
    let mut server = start(only(aes)).await;
    says(failure(Tcp::connect(server.address).tls(only(chacha))).await, "no cipher suite");
    says(server.refused().await, "the peer has no cipher suite in common");
    served(Tcp::connect(server.address).tls(only(aes))).await;
}

/// Runs openssl in the folder of `files`.
async fn openssl(files: &Files, arguments: &str) {
    succeed(Command::new("openssl").args(arguments.split_whitespace()).current_dir(files.path("")))
        .await;
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn unsupported_keys_and_signatures_are_named() {
    let files = Authority::new("ours").files(SERVER);
    let load = || Tls::new().certificate_files(files.path("cert"), files.path("key"));
    for key in ["rsa:1024", "ec -pkeyopt ec_paramgen_curve:P-521", "ed448", "rsa-pss"] {
        openssl(
            &files,
            &format!("req -x509 -nodes -subj /CN=a -keyout key -out cert -newkey {key}"),
        )
        .await;
        says(load().unwrap_err(), "of an unsupported kind; the default provider takes RSA");
    }
    for (issuer_key, digest, reason) in [
        ("rsa:2048", "-sha1", "unsupported key or signature algorithm"),
        (
            "ec -pkeyopt ec_paramgen_curve:P-521",
            "-sha256",
            "unsupported key or signature algorithm",
        ),
        ("rsa:1024", "-sha256", "RSA key of less than 2048 bits"),
    ] {
        let request = "req -x509 -nodes -newkey";
        openssl(&files, &format!("{request} {issuer_key} -subj /CN=ca -keyout ca.key -out ca"))
            .await;
        let issue = format!("-CA ca -CAkey ca.key {digest} -addext basicConstraints=CA:FALSE");
        openssl(
            &files,
            &format!("{request} ed25519 -subj /CN={SERVER} -keyout key -out cert {issue}"),
        )
        .await;
        let server = start(load().unwrap()).await;
        let tls = Tls::new().trust_file(files.path("ca")).unwrap();
        says(failure(Tcp::connect(server.address).tls(tls)).await, reason);
    }
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn the_recipe_of_the_manual_makes_a_peer_and_no_authority() {
    let manual = include_str!("../../../docs/transports.md").replace("\\\n", "");
    let recipe = manual.lines().find_map(|line| line.strip_prefix("openssl ")).unwrap();
    let files = Authority::new("ours").files(SERVER);
    openssl(&files, recipe).await;
    let pinning = Tls::new().trust_file(files.path("cert.pem")).unwrap();
    let load =
        |chain, key| Tls::new().certificate_files(files.path(chain), files.path(key)).unwrap();
    let server = start(load("cert.pem", "key.pem")).await;
    served(Tcp::connect(server.address).tls(pinning.clone())).await;

    let issue = "-CA cert.pem -CAkey key.pem -addext basicConstraints=CA:FALSE";
    openssl(
        &files,
        &format!("req -x509 -nodes -newkey ed25519 -subj /CN=other -keyout key -out cert {issue}"),
    )
    .await;
    let server = start(load("cert", "key")).await;
    says(failure(Tcp::connect(server.address).tls(pinning)).await, "not from a trusted authority");
}
