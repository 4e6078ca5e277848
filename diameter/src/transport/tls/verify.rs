//! From our settings to those of rustls, and the verification of a peer's certificate.

use std::io;
use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::client::{Resumption, verify_server_cert_signed_by_trust_anchor};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use tokio_rustls::rustls::server::{
    NoServerSessionStorage, ParsedCertificate, WebPkiClientVerifier,
};
use tokio_rustls::rustls::sign::SingleCertAndKey;
use tokio_rustls::rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error, RootCertStore,
    ServerConfig, SignatureScheme,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::{Tls, names};
use crate::transport::socket::invalid;

/// Our end of a handshake. No session is resumed, so each handshake verifies anew.
#[derive(Clone)]
pub(super) enum Prepared {
    Client(TlsConnector, ServerName<'static>),
    Server(TlsAcceptor),
}

pub(super) fn client(tls: &Tls, host: &str) -> io::Result<Prepared> {
    let host = tls.server_name.as_deref().unwrap_or(host);
    let name = ServerName::try_from(host.to_owned())
        .map_err(|_| invalid(format!("{host:?} is not a name that a certificate can have")))?;
    // Anyone can get a public certificate for some Origin-Host, so that alone would prove nothing.
    let origin_host_suffices = matches!(name, ServerName::IpAddress(_))
        && tls.server_name.is_none()
        && !tls.trusted.is_empty()
        && !tls.ignores_origin_host;
    let purpose = OfServer { roots: roots(tls)?, checks_name: !origin_host_suffices };
    let builder = ClientConfig::builder_with_provider(Arc::new(super::provider()))
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(Verifier::new(tls, purpose));
    let mut config = match tls.identity.clone() {
        Some(identity) => {
            builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
        }
        None => builder.with_no_client_auth(),
    };
    config.resumption = Resumption::disabled();
    Ok(Prepared::Client(Arc::new(config).into(), name))
}

pub(super) fn server(tls: &Tls) -> io::Result<Prepared> {
    let identity = tls.identity.clone();
    let identity =
        identity.ok_or_else(|| invalid("a TLS listener needs a certificate and its key"))?;
    let provider = Arc::new(super::provider());
    let builder = ServerConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?;
    let builder = if tls.trusted.is_empty() {
        builder.with_no_client_auth()
    } else {
        let chains = WebPkiClientVerifier::builder_with_provider(Arc::new(roots(tls)?), provider);
        let chains = chains.build().map_err(io::Error::other)?;
        let purpose = OfClient { chains, is_mandatory: !tls.allows_anonymous };
        builder.with_client_cert_verifier(Verifier::new(tls, purpose))
    };
    let mut config = builder.with_cert_resolver(Arc::new(SingleCertAndKey::from(identity)));
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    Ok(Prepared::Server(Arc::new(config).into()))
}

fn roots(tls: &Tls) -> io::Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &tls.trusted[..] {
        [] => rustls_native_certs::load_native_certs().certs,
        trusted => trusted.to_vec(),
    });
    if roots.is_empty() {
        return Err(invalid("no certificate authority is given, and the system has none"));
    }
    Ok(roots)
}

/// rustls names the commonest faults only by an identifier.
pub(super) fn describe(error: &Error) -> String {
    let said = match (error, cause(error)) {
        (Error::InvalidCertificate(CertificateError::UnknownIssuer), _)
        | (_, Some(webpki::Error::CaUsedAsEndEntity)) => {
            "the peer's certificate is not from a trusted authority"
        }
        (_, Some(webpki::Error::UnsupportedCertVersion)) => {
            "the certificate is not X.509 version 3; issue it with an extension, such as subjectAltName"
        }
        (Error::InvalidCertificate(CertificateError::BadEncoding), _) => {
            "the certificate is damaged"
        }
        (Error::InconsistentKeys(_), _) => "the key does not belong to the first certificate",
        (Error::InvalidMessage(_), _) => return format!("the peer does not speak TLS ({error})"),
        (Error::AlertReceived(alert), _) => return format!("the peer sent the alert {alert:?}"),
        _ => return error.to_string(),
    };
    said.to_owned()
}

fn cause(error: &Error) -> Option<&webpki::Error> {
    match error {
        Error::InvalidCertificate(CertificateError::Other(other)) => other.0.downcast_ref(),
        _ => None,
    }
}

#[derive(Debug)]
struct Verifier<Purpose> {
    purpose: Purpose,
    trusted: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
struct OfServer {
    roots: RootCertStore,
    checks_name: bool,
}

#[derive(Debug)]
struct OfClient {
    chains: Arc<dyn ClientCertVerifier>,
    is_mandatory: bool,
}

impl<Purpose> Verifier<Purpose> {
    fn new(tls: &Tls, purpose: Purpose) -> Arc<Self> {
        let algorithms = super::provider().signature_verification_algorithms;
        Arc::new(Self { purpose, trusted: tls.trusted.clone(), algorithms })
    }

    /// `openssl req -x509` marks a self-signed certificate as an authority, which webpki refuses
    /// for a peer once it has found the dates good. One that is itself trusted needs no chain.
    fn excuse(&self, certificate: &CertificateDer<'_>, error: Error) -> Result<(), Error> {
        let is_authority = matches!(cause(&error), Some(webpki::Error::CaUsedAsEndEntity));
        let is_trusted = self.trusted.iter().any(|trusted| trusted[..] == certificate[..]);
        if is_authority && is_trusted { Ok(()) } else { Err(error) }
    }
}

/// The methods that the two traits share: proof that the peer holds the certificate's key.
macro_rules! signature_checks {
    ($($check:ident)*) => {
        $(fn $check(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            crypto::$check(message, certificate, signature, &self.algorithms)
        })*

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Verifier<OfServer> {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let (parsed, roots) = (ParsedCertificate::try_from(certificate)?, &self.purpose.roots);
        verify_server_cert_signed_by_trust_anchor(
            &parsed,
            roots,
            intermediates,
            now,
            self.algorithms.all,
        )
        .or_else(|error| self.excuse(certificate, error))?;
        if self.purpose.checks_name {
            names::check(certificate, &name.to_str()).map_err(|names| {
                let presented = names.iter().map(|name| format!("{name:?}")).collect();
                CertificateError::NotValidForNameContext { expected: name.to_owned(), presented }
            })?;
        }
        Ok(ServerCertVerified::assertion())
    }

    signature_checks!(verify_tls12_signature verify_tls13_signature);
}

impl ClientCertVerifier for Verifier<OfClient> {
    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let verified = self.purpose.chains.verify_client_cert(certificate, intermediates, now);
        verified.or_else(|error| {
            self.excuse(certificate, error).map(|()| ClientCertVerified::assertion())
        })
    }

    fn client_auth_mandatory(&self) -> bool {
        self.purpose.is_mandatory
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.purpose.chains.root_hint_subjects()
    }

    signature_checks!(verify_tls12_signature verify_tls13_signature);
}
