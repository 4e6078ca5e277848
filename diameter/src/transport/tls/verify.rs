//! Verifying a peer's certificate during the handshake.

use std::sync::Arc;
use std::{fmt, io, iter};

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use tokio_rustls::rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme,
};
use webpki::{
    CertRevocationList, EndEntityCert, KeyUsage, RevocationOptionsBuilder, UnknownStatusPolicy,
};

use super::trust::Trusted;
use super::{Tls, errors, names};

/// What one handshake trusts. Each inner list is the contents of one file.
pub(super) struct Verifier {
    trusted: Vec<Arc<Vec<Trusted>>>,
    revocation_lists: Vec<Arc<Vec<CertRevocationList<'static>>>>,
    algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
pub(super) struct ServerVerifier {
    pub(super) verifier: Verifier,
    pub(super) checks_name: bool,
}

#[derive(Debug)]
pub(super) struct ClientVerifier {
    verifier: Verifier,
    is_mandatory: bool,
    /// The subjects that we trust, which help a client to choose its certificate.
    hints: Vec<DistinguishedName>,
}

impl Verifier {
    pub(super) fn new(tls: &Tls) -> io::Result<Self> {
        let trusted = match &tls.trusted[..] {
            [] => vec![tls.system_roots()?],
            files => files.iter().map(|file| file.get()).collect(),
        };
        Ok(Self {
            trusted,
            revocation_lists: tls.revocation_lists.iter().map(|file| file.get()).collect(),
            algorithms: tls.provider().signature_verification_algorithms,
        })
    }

    fn trusted(&self) -> impl Iterator<Item = &Trusted> {
        self.trusted.iter().flat_map(|file| file.iter())
    }

    /// Checks the chain, its dates and its revocation, but no name.
    fn verify(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
        usage: KeyUsage,
    ) -> Result<(), webpki::Error> {
        let is_presented = |trusted: &Trusted| trusted.certificate[..] == certificate[..];
        let anchors: Vec<_> = (self.trusted())
            .filter(|trusted| trusted.is_authority || is_presented(trusted))
            .map(|trusted| trusted.anchor.clone())
            .collect();
        let parsed = EndEntityCert::try_from(certificate)?;
        let verify_with = |lists: &[&CertRevocationList<'_>]| {
            let revocation = RevocationOptionsBuilder::new(lists)
                .ok()
                .map(|options| options.with_status_policy(UnknownStatusPolicy::Allow).build());
            let algorithms = self.algorithms.all;
            parsed
                .verify_for_usage(algorithms, &anchors, intermediates, now, usage, revocation, None)
                .map(drop)
        };
        match verify_with(&[]) {
            // By default, `openssl req -x509` marks a self-signed certificate as an authority. webpki
            // refuses that for a peer, but only after it has found the dates good.
            Err(webpki::Error::CaUsedAsEndEntity) if self.trusted().any(is_presented) => {
                return Ok(());
            }
            verified => verified?,
        }
        // webpki consults only the first list of each issuer, so an old list could hide a new one.
        let is_relevant = |list: &&CertRevocationList<'_>| {
            let chain = iter::once(certificate).chain(intermediates);
            chain.flat_map(EndEntityCert::try_from).any(|issued| issued.issuer() == list.issuer())
        };
        let lists = self.revocation_lists.iter().flat_map(|file| file.iter());
        lists.filter(is_relevant).try_for_each(|list| verify_with(&[list]))
    }
}

impl ClientVerifier {
    pub(super) fn new(verifier: Verifier, is_mandatory: bool) -> Self {
        let subject = |trusted: &Trusted| DistinguishedName::in_sequence(&trusted.anchor.subject);
        let hints = verifier.trusted().map(subject).collect();
        Self { verifier, is_mandatory, hints }
    }
}

/// Defines the methods that the two traits share, which check that the peer holds the certificate's
/// key.
macro_rules! signature_checks {
    ($($check:ident)*) => {
        $(fn $check(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            crypto::$check(message, certificate, signature, &self.verifier.algorithms)
        })*

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.verifier.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for ServerVerifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.verifier
            .verify(certificate, intermediates, now, KeyUsage::server_auth())
            .map_err(errors::from_webpki)?;
        if self.checks_name {
            names::check(certificate, &name.to_str()).map_err(|names| {
                let presented = names.iter().map(|name| format!("{name:?}")).collect();
                CertificateError::NotValidForNameContext { expected: name.to_owned(), presented }
            })?;
        }
        Ok(ServerCertVerified::assertion())
    }

    signature_checks!(verify_tls12_signature verify_tls13_signature);
}

impl ClientCertVerifier for ClientVerifier {
    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.verifier
            .verify(certificate, intermediates, now, KeyUsage::client_auth())
            .map_err(errors::from_webpki)?;
        Ok(ClientCertVerified::assertion())
    }

    fn client_auth_mandatory(&self) -> bool {
        self.is_mandatory
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.hints
    }

    signature_checks!(verify_tls12_signature verify_tls13_signature);
}

impl fmt::Debug for Verifier {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Verifier").finish_non_exhaustive()
    }
}
