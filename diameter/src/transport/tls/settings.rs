//! Who we are in TLS, and whom we trust.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use tokio_rustls::rustls::pki_types::pem::{self, PemObject};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::sign::CertifiedKey;
use tokio_rustls::rustls::{Error, RootCertStore};

use super::{names, verify};
use crate::DiameterIdentity;
use crate::transport::socket::{invalid, with_context};

type Authorize = Arc<dyn Fn(&DiameterIdentity, &[Vec<u8>]) -> bool + Send + Sync>;

/// The certificates and the checks of TLS 1.2 and 1.3. No setting accepts an unverified certificate.
///
/// Needs the feature `tls`.
///
/// A listener needs a [certificate](Self::certificate_files). If it [trusts](Self::trust_file)
/// anyone, each client needs one too. A connector that is given nobody to trust uses the system's
/// roots.
///
/// ```no_run
/// use diameter::transport::{Tcp, Tls};
///
/// let tls = Tls::new().certificate_files("node.pem", "node.key")?.trust_file("ca.pem")?;
/// let listener = Tcp::listen("[::]").tls(tls.clone());
/// let connector = Tcp::connect("ocs.example.com").inband_tls(tls);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Tls {
    pub(super) identity: Option<Arc<CertifiedKey>>,
    pub(super) trusted: Vec<CertificateDer<'static>>,
    pub(super) server_name: Option<String>,
    pub(super) allows_anonymous: bool,
    pub(super) ignores_origin_host: bool,
    pub(super) authorize: Option<Authorize>,
}

impl Tls {
    /// No certificate, and the default checks.
    pub fn new() -> Self {
        Self::default()
    }

    /// From the PEM files that a command line may name: our certificate and its key, and whom to trust.
    pub fn from_files(
        certificate: Option<&Path>,
        key: Option<&Path>,
        trusted: Option<&Path>,
    ) -> io::Result<Self> {
        let tls = match (certificate, key) {
            (Some(certificate), Some(key)) => Self::new().certificate_files(certificate, key)?,
            (None, None) => Self::new(),
            _ => return Err(invalid("a certificate and its key must be given together")),
        };
        trusted.into_iter().try_fold(tls, Self::trust_file)
    }

    /// Our certificate, followed by any intermediates, and its unencrypted key. They may be one file.
    pub fn certificate_files(
        self,
        chain: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> io::Result<Self> {
        let (chain, key) = (chain.as_ref(), key.as_ref());
        self.identify(read(chain, certificates)?, read(key, private_key)?).map_err(|error| {
            with_context(format!("{} and {}", chain.display(), key.display()), error)
        })
    }

    /// The same from PEM in memory.
    pub fn certificate_pem(
        self,
        chain: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
    ) -> io::Result<Self> {
        self.identify(certificates(chain.as_ref())?, private_key(key.as_ref())?)
    }

    /// Adds the authorities in a PEM file to those that we trust. A peer's self-signed
    /// certificate can stand among them.
    pub fn trust_file(self, path: impl AsRef<Path>) -> io::Result<Self> {
        read(path.as_ref(), |pem| self.trust_pem(pem))
    }

    /// The same from PEM in memory.
    pub fn trust_pem(mut self, pem: impl AsRef<[u8]>) -> io::Result<Self> {
        for certificate in certificates(pem.as_ref())? {
            RootCertStore::empty().add(certificate.clone()).map_err(unusable)?;
            self.trusted.push(certificate);
        }
        Ok(self)
    }

    /// For a connector: the name to ask for, which the server's certificate must cover. Default:
    /// the host that it connects to. If that is an IP address and the trusted certificates are
    /// your own, covering the Origin-Host is enough.
    pub fn server_name(self, name: impl Into<String>) -> Self {
        Self { server_name: Some(name.into()), ..self }
    }

    /// For a listener that trusts someone: whether a client may also come without a certificate,
    /// and then under any Origin-Host. Default: no.
    pub fn allow_anonymous_clients(self, allow: bool) -> Self {
        Self { allows_anonymous: allow, ..self }
    }

    /// Whether a peer's certificate must cover its Origin-Host. Default: yes.
    pub fn check_origin_host(self, check: bool) -> Self {
        Self { ignores_origin_host: !check, ..self }
    }

    /// A further check of a peer's Origin-Host and verified certificates (DER, its own first; none
    /// if it is anonymous). Unlike `on_capabilities`, it also sees those of in-band TLS.
    pub fn authorize(
        self,
        callback: impl Fn(&DiameterIdentity, &[Vec<u8>]) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self { authorize: Some(Arc::new(callback)), ..self }
    }

    /// Whether it holds nothing that a transport without TLS would lose.
    pub(crate) fn is_empty(&self) -> bool {
        self.identity.is_none()
            && self.trusted.is_empty()
            && self.server_name.is_none()
            && self.authorize.is_none()
    }

    pub(super) fn authenticate(
        &self,
        host: &DiameterIdentity,
        chain: &[Vec<u8>],
    ) -> io::Result<()> {
        let refuse = |problem| io::Error::new(io::ErrorKind::PermissionDenied, problem);
        if let Some(certificate) = chain.first().filter(|_| !self.ignores_origin_host) {
            names::check(&certificate[..].into(), host.as_str()).map_err(|names| {
                refuse(format!(
                    "the peer's certificate is for {names:?}, not for its Origin-Host {host}"
                ))
            })?;
        }
        match &self.authorize {
            Some(authorize) if !authorize(host, chain) => {
                Err(refuse(format!("{host} is not authorized")))
            }
            _ => Ok(()),
        }
    }

    fn identify(
        self,
        chain: Vec<CertificateDer<'static>>,
        key: PrivateKeyDer<'static>,
    ) -> io::Result<Self> {
        let identity = CertifiedKey::from_der(chain, key, &super::provider()).map_err(unusable)?;
        Ok(Self { identity: Some(Arc::new(identity)), ..self })
    }
}

fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> io::Result<T>) -> io::Result<T> {
    let parsed = std::fs::read(path).and_then(|bytes| match bytes[..] {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => {
            Err(invalid("the file is UTF-16; PEM must be ASCII"))
        }
        _ => parse(&bytes),
    });
    parsed.map_err(|error| with_context(path.display(), error))
}

/// Editors on Windows put a byte order mark first, which would hide the first section.
fn unmarked(pem: &[u8]) -> &[u8] {
    pem.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(pem)
}

fn certificates(pem: &[u8]) -> io::Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(unmarked(pem)).collect::<Result<Vec<_>, _>>() {
        Ok(chain) if chain.is_empty() => Err(invalid("there is no certificate in PEM form")),
        parsed => parsed.map_err(damaged),
    }
}

fn private_key(pem: &[u8]) -> io::Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(unmarked(pem)).map_err(|error| match error {
        _ if String::from_utf8_lossy(pem).contains("ENCRYPTED") => {
            invalid("the private key is encrypted; `openssl pkey` removes its password")
        }
        pem::Error::NoItemsFound => invalid("there is no private key in PEM form"),
        error => damaged(error),
    })
}

fn damaged(error: pem::Error) -> io::Error {
    invalid(match error {
        pem::Error::MissingSectionEnd { .. } => "a PEM section has no END line",
        pem::Error::IllegalSectionStart { .. } => "a PEM section has a faulty BEGIN line",
        _ => "a PEM section is not valid base64",
    })
}

fn unusable(error: Error) -> io::Error {
    invalid(verify::describe(&error))
}

impl fmt::Debug for Tls {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Tls")
            .field("server_name", &self.server_name)
            .finish_non_exhaustive()
    }
}
