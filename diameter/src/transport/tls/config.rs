//! From our settings to those of rustls.
//!
//! Each handshake gets a configuration of its own, so it sees the files as they were last reloaded.
//! No session is resumed, so each handshake also verifies the peer anew.

use std::io;
use std::sync::Arc;

use tokio_rustls::rustls::client::Resumption;
use tokio_rustls::rustls::pki_types::ServerName;
use tokio_rustls::rustls::server::NoServerSessionStorage;
use tokio_rustls::rustls::sign::SingleCertAndKey;
use tokio_rustls::rustls::{ClientConfig, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::Tls;
use super::verify::{ClientVerifier, ServerVerifier, Verifier};
use crate::transport::socket::invalid;

/// The name that a connector to `host` asks for.
pub(super) fn server_name(tls: &Tls, host: &str) -> io::Result<ServerName<'static>> {
    let host = tls.server_name.as_deref().unwrap_or(host);
    ServerName::try_from(host.to_owned())
        .map_err(|_| invalid(format!("{host:?} is not a name that a certificate can have")))
}

pub(super) fn connector(tls: &Tls, name: &ServerName<'_>) -> io::Result<TlsConnector> {
    // Anyone can get a public certificate for some Origin-Host, so that alone would prove nothing.
    let origin_host_suffices = matches!(name, ServerName::IpAddress(_))
        && tls.server_name.is_none()
        && !tls.trusted.is_empty()
        && !tls.ignores_origin_host;
    let verifier =
        ServerVerifier { verifier: Verifier::new(tls)?, checks_name: !origin_host_suffices };
    let builder = ClientConfig::builder_with_provider(tls.provider())
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match &tls.identity {
        Some(identity) => {
            builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity.get())))
        }
        None => builder.with_no_client_auth(),
    };
    config.resumption = Resumption::disabled();
    Ok(Arc::new(config).into())
}

pub(super) fn acceptor(tls: &Tls) -> io::Result<TlsAcceptor> {
    let Some(identity) = &tls.identity else {
        return Err(invalid("a TLS listener needs a certificate and its key"));
    };
    let builder = ServerConfig::builder_with_provider(tls.provider())
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?;
    let builder = if !tls.trusted.is_empty() {
        let verifier = ClientVerifier::new(Verifier::new(tls)?, !tls.allows_anonymous);
        builder.with_client_cert_verifier(Arc::new(verifier))
    } else if tls.revocation_lists.is_empty() {
        builder.with_no_client_auth()
    } else {
        return Err(invalid(
            "a TLS listener that trusts nobody asks for no certificate, so its revocation lists \
             would have no effect",
        ));
    };
    let mut config = builder.with_cert_resolver(Arc::new(SingleCertAndKey::from(identity.get())));
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    Ok(Arc::new(config).into())
}
