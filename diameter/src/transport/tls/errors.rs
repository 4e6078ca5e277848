//! Plain words for the errors of rustls and webpki, which name most faults only by an identifier.

use std::sync::Arc;

use tokio_rustls::rustls::{
    AlertDescription, CertificateError, Error, OtherError, PeerIncompatible, PeerMisbehaved,
};

pub(super) const UNSUPPORTED_KEY: &str = "the private key is damaged or of an unsupported kind; the \
    default provider takes RSA of 2048, 3072 or 4096 bits, ECDSA on P-256 or P-384, and Ed25519";
const UNTRUSTED: &str = "the peer's certificate is not from a trusted authority";
const UNSUPPORTED_SIGNATURE: &str = "the peer's certificates use an unsupported key or signature \
    algorithm; the default provider takes RSA, ECDSA on P-256 or P-384, and Ed25519, and neither \
    SHA-1 nor MD5";

pub(super) fn describe(error: &Error) -> String {
    let plain = match error {
        Error::InvalidCertificate(error) => describe_certificate(error),
        Error::PeerIncompatible(error) => describe_incompatibility(error),
        Error::PeerMisbehaved(
            PeerMisbehaved::SignedHandshakeWithUnadvertisedSigScheme
            | PeerMisbehaved::SignedKxWithWrongAlgorithm,
        ) => Some(UNSUPPORTED_SIGNATURE),
        Error::InconsistentKeys(_) => Some("the key does not belong to the first certificate"),
        Error::InvalidMessage(_) => return format!("the peer does not speak TLS ({error})"),
        Error::AlertReceived(alert @ AlertDescription::HandshakeFailure) => {
            return format!(
                "the peer sent the alert {alert:?}; it may need a client certificate, or have no \
                 cipher suite or kind of key in common with us"
            );
        }
        Error::AlertReceived(alert) => return format!("the peer sent the alert {alert:?}"),
        _ => None,
    };
    plain.map_or_else(|| error.to_string(), str::to_owned)
}

/// Converts an error of webpki. The variant of the result decides which alert the peer is sent.
pub(super) fn from_webpki(error: webpki::Error) -> Error {
    use webpki::Error::*;
    Error::InvalidCertificate(match error {
        BadDer | BadDerTime | TrailingData(_) => CertificateError::BadEncoding,
        CertExpired { time, not_after } => CertificateError::ExpiredContext { time, not_after },
        CertNotValidYet { time, not_before } => {
            CertificateError::NotValidYetContext { time, not_before }
        }
        InvalidCertValidity => CertificateError::Expired,
        CertRevoked => CertificateError::Revoked,
        UnknownIssuer | CaUsedAsEndEntity | EndEntityUsedAsCa => CertificateError::UnknownIssuer,
        InvalidSignatureForPublicKey => CertificateError::BadSignature,
        RequiredEkuNotFoundContext(_) => CertificateError::InvalidPurpose,
        other => CertificateError::Other(OtherError(Arc::new(other))),
    })
}

fn describe_certificate(error: &CertificateError) -> Option<&'static str> {
    Some(match error {
        CertificateError::UnknownIssuer => UNTRUSTED,
        CertificateError::Revoked => "the peer's certificate, or that of its issuer, is revoked",
        CertificateError::BadEncoding => "the certificate is damaged",
        CertificateError::BadSignature => {
            "a signature of the peer or on its certificates is wrong, or was made with an RSA key of \
             less than 2048 bits"
        }
        CertificateError::InvalidPurpose => {
            "the extended key usage of the peer's certificate lacks its role: serverAuth for a \
             listener, or clientAuth for a connector"
        }
        CertificateError::UnsupportedSignatureAlgorithmContext { .. }
        | CertificateError::UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            UNSUPPORTED_SIGNATURE
        }
        CertificateError::Other(other) => return describe_webpki(other.0.downcast_ref()?),
        _ => return None,
    })
}

fn describe_webpki(error: &webpki::Error) -> Option<&'static str> {
    use webpki::Error::*;
    Some(match error {
        UnsupportedCertVersion => {
            "the certificate is not X.509 version 3; issue it with an extension, such as subjectAltName"
        }
        UnsupportedSignatureAlgorithmContext(_)
        | UnsupportedSignatureAlgorithmForPublicKeyContext(_) => UNSUPPORTED_SIGNATURE,
        InvalidCrlSignatureForPublicKey | IssuerNotCrlSigner => {
            "the revocation list for the peer's certificate is not signed by its authority"
        }
        UnsupportedCrlSignatureAlgorithmContext(_)
        | UnsupportedCrlSignatureAlgorithmForPublicKeyContext(_) => {
            "the revocation list for the peer's certificate uses an unsupported signature algorithm"
        }
        _ => return None,
    })
}

fn describe_incompatibility(error: &PeerIncompatible) -> Option<&'static str> {
    use PeerIncompatible::*;
    Some(match error {
        NoCipherSuitesInCommon => {
            "the peer has no cipher suite in common with us that suits our key; the default provider \
             needs ECDHE with AES-GCM or ChaCha20-Poly1305"
        }
        NoKxGroupsInCommon => {
            "the peer has no key exchange in common with us; the default provider needs ECDHE on \
             X25519, P-256 or P-384"
        }
        NoSignatureSchemesInCommon | NoCertificateRequestSignatureSchemesInCommon => {
            "the peer accepts no signature algorithm that our key can make"
        }
        ServerDoesNotSupportTls12Or13
        | ServerTlsVersionIsDisabledByOurConfig
        | SignatureAlgorithmsExtensionRequired
        | Tls12NotOffered
        | Tls12NotOfferedOrEnabled => {
            "the peer has no version of TLS in common with us; it needs TLS 1.2 or 1.3"
        }
        _ => return None,
    })
}
