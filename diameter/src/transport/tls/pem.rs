//! Reading certificates, keys and revocation lists from PEM.

use std::io;
use std::path::Path;

use tokio_rustls::rustls::pki_types::pem::{self, PemObject};
use tokio_rustls::rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, PrivateKeyDer,
};
use webpki::{CertRevocationList, OwnedCertRevocationList};

use super::errors::UNSUPPORTED_KEY;
use crate::transport::socket::{invalid, with_context};

/// The first byte of a revocation list in DER, which is the tag of a SEQUENCE.
const DER_SEQUENCE: u8 = 0x30;

/// Parses a file, and names it in any error.
pub(super) fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> io::Result<T>) -> io::Result<T> {
    let parsed = std::fs::read(path).and_then(|bytes| match bytes[..] {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => {
            Err(invalid("the file is UTF-16; PEM must be ASCII"))
        }
        _ => parse(&bytes),
    });
    parsed.map_err(|error| with_context(path.display(), error))
}

pub(super) fn certificates(pem: &[u8]) -> io::Result<Vec<CertificateDer<'static>>> {
    sections(pem, "there is no certificate in PEM form")
}

pub(super) fn private_key(pem: &[u8]) -> io::Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(without_bom(pem)).map_err(|error| match error {
        _ if contains(pem, "ENCRYPTED") => {
            invalid("the private key is encrypted; `openssl pkey` removes its password")
        }
        pem::Error::NoItemsFound if contains(pem, "BEGIN DSA PRIVATE KEY") => {
            invalid(UNSUPPORTED_KEY)
        }
        pem::Error::NoItemsFound => invalid("there is no private key in PEM form"),
        error => damaged(error),
    })
}

/// Authorities publish their lists in DER, so that is accepted as well as PEM.
pub(super) fn revocation_lists(bytes: &[u8]) -> io::Result<Vec<CertRevocationList<'static>>> {
    let lists: Vec<CertificateRevocationListDer<'_>> =
        if bytes.first() == Some(&DER_SEQUENCE) && !contains(bytes, "-----BEGIN") {
            vec![bytes.into()]
        } else {
            sections(bytes, "there is no revocation list in PEM or DER form")?
        };
    let parse = |list: &CertificateRevocationListDer<'_>| {
        OwnedCertRevocationList::from_der(list).map(Into::into).map_err(|error| {
            invalid(format!(
                "the revocation list is damaged or unsupported ({error:?}); it must be of version 2, \
                 with a next update, and neither a delta list nor an indirect one"
            ))
        })
    };
    lists.iter().map(parse).collect()
}

/// All the sections of one type. `missing` is the error if there is none.
fn sections<T: PemObject>(pem: &[u8], missing: &str) -> io::Result<Vec<T>> {
    match T::pem_slice_iter(without_bom(pem)).collect::<Result<Vec<_>, _>>() {
        Ok(sections) if sections.is_empty() => Err(invalid(missing)),
        parsed => parsed.map_err(damaged),
    }
}

/// Editors on Windows put a byte order mark first, which would hide the first section.
fn without_bom(pem: &[u8]) -> &[u8] {
    pem.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(pem)
}

fn contains(bytes: &[u8], text: &str) -> bool {
    String::from_utf8_lossy(bytes).contains(text)
}

fn damaged(error: pem::Error) -> io::Error {
    invalid(match error {
        pem::Error::MissingSectionEnd { .. } => "a PEM section has no END line",
        pem::Error::IllegalSectionStart { .. } => "a PEM section has a faulty BEGIN line",
        _ => "a PEM section is not valid base64",
    })
}
