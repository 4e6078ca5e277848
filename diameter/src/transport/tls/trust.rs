//! Trusted certificates, and which of them may issue others.

use std::io;

use der::asn1::AnyRef;
use der::{Tag, TagNumber, Tagged};
use tokio_rustls::rustls::pki_types::{CertificateDer, TrustAnchor};

use super::{asn1, errors, pem};
use crate::transport::socket::invalid;

/// The object identifier 2.5.29.19.
const BASIC_CONSTRAINTS: &[u8] = &[0x55, 29, 19];
/// The object identifier 2.5.29.15.
const KEY_USAGE: &[u8] = &[0x55, 29, 15];
/// The bit keyCertSign, in the first byte of a key usage.
const KEY_CERT_SIGN: u8 = 0x04;

/// A certificate that we trust.
pub(super) struct Trusted {
    pub(super) certificate: CertificateDer<'static>,
    pub(super) anchor: TrustAnchor<'static>,
    /// Whether the certificates that it signs are trusted too. If not, it stands only for itself.
    pub(super) is_authority: bool,
}

pub(super) fn from_pem(pem: &[u8]) -> io::Result<Vec<Trusted>> {
    pem::certificates(pem)?.into_iter().map(Trusted::new).collect()
}

/// The system's roots, without any that cannot be parsed.
pub(super) fn system_roots() -> io::Result<Vec<Trusted>> {
    let certificates = rustls_native_certs::load_native_certs().certs;
    let roots: Vec<_> = certificates.into_iter().flat_map(Trusted::new).collect();
    if roots.is_empty() {
        return Err(invalid("no certificate authority is given, and the system has none"));
    }
    Ok(roots)
}

impl Trusted {
    fn new(certificate: CertificateDer<'static>) -> io::Result<Self> {
        let unusable = |error| invalid(errors::describe(&errors::from_webpki(error)));
        let anchor = webpki::anchor_from_trusted_cert(&certificate).map_err(unusable)?.to_owned();
        let is_authority =
            is_authority(&certificate).ok_or_else(|| unusable(webpki::Error::BadDer))?;
        Ok(Self { certificate, anchor, is_authority })
    }
}

/// Whether a certificate may sign others (RFC 5280 sections 4.2.1.3 and 4.2.1.9), or `None` if it is
/// damaged. webpki checks this for intermediates, but takes any trusted certificate for an authority.
fn is_authority(certificate: &[u8]) -> Option<bool> {
    let signed_part = *sequence(certificate)?.first()?;
    let fields = asn1::elements(signed_part.value()).ok()?;
    let field = |number| {
        fields
            .iter()
            .find(|field| field.tag() == Tag::ContextSpecific { constructed: true, number })
    };
    // Old roots are of version 1, which has no version field and no extensions. No peer can present
    // such a certificate as its own.
    if field(TagNumber::N0).is_none() {
        return Some(true);
    }
    let Some(extensions) = field(TagNumber::N3) else { return Some(false) };
    let mut is_ca = None;
    let mut signs_certificates = None;
    for extension in sequence(extensions.value())? {
        let parts = asn1::elements(extension.value()).ok()?;
        let value = parts.last()?.value();
        match parts.first()?.value() {
            BASIC_CONSTRAINTS => {
                let is_true = |flag: &AnyRef<'_>| flag.tag() == Tag::Boolean && flag.value() != [0];
                is_ca = Some(sequence(value)?.first().is_some_and(is_true));
            }
            KEY_USAGE => {
                // The first byte of a bit string counts its unused bits.
                let bits = asn1::elements(value).ok()?.first()?.value().get(1).copied();
                signs_certificates = Some(bits.is_some_and(|bits| bits & KEY_CERT_SIGN != 0));
            }
            _ => {}
        }
    }
    // At least one of the two extensions must allow it, and neither may forbid it.
    Some(is_ca.or(signs_certificates) == Some(true) && signs_certificates != Some(false))
}

/// The elements of the SEQUENCE that `bytes` encodes.
fn sequence(bytes: &[u8]) -> Option<Vec<AnyRef<'_>>> {
    asn1::elements(asn1::elements(bytes).ok()?.first()?.value()).ok()
}
