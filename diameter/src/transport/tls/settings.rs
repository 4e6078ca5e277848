//! Who we are in TLS, and whom we trust.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use parking_lot::Mutex;
use tokio_rustls::rustls::Error;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::sign::CertifiedKey;
use webpki::CertRevocationList;

use super::reloadable::Reloadable;
use super::trust::{self, Trusted};
use super::{errors, names, pem};
use crate::DiameterIdentity;
use crate::transport::socket::{invalid, with_context};

type Authorize = Arc<dyn Fn(&DiameterIdentity, &[Vec<u8>]) -> bool + Send + Sync>;

/// The contents of one file. Clones of a [`Tls`] share it, so a reload reaches them all.
type Shared<T> = Arc<Reloadable<T>>;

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
/// let connector = Tcp::connect("ocs.example.com").inband_tls(tls.clone());
///
/// // Later, when the files have been renewed:
/// tls.reload()?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Tls {
    pub(super) identity: Option<Shared<CertifiedKey>>,
    pub(super) trusted: Vec<Shared<Vec<Trusted>>>,
    pub(super) revocation_lists: Vec<Shared<Vec<CertRevocationList<'static>>>>,
    pub(super) server_name: Option<String>,
    pub(super) allows_anonymous: bool,
    pub(super) ignores_origin_host: bool,
    /// Loaded when a connector first needs them.
    system_roots: Arc<Mutex<Option<Shared<Vec<Trusted>>>>>,
    provider: Option<Arc<CryptoProvider>>,
    authorize: Option<Authorize>,
}

impl Tls {
    /// Creates settings without a certificate, with the default checks and the algorithms of ring.
    pub fn new() -> Self {
        Self::default()
    }

    /// Creates settings without a certificate, which use a `CryptoProvider` of rustls 0.23 in place
    /// of ring. The provider decides the cipher suites, the key exchanges, and which keys and
    /// signatures are supported.
    pub fn with_provider(provider: impl Into<Arc<CryptoProvider>>) -> Self {
        Self { provider: Some(provider.into()), ..Self::default() }
    }

    /// Creates settings from the PEM files that a command line may name: our certificate, its key,
    /// and the certificates to trust.
    ///
    /// # Errors
    ///
    /// Fails if only one of `certificate` and `key` is given, or if a file cannot be read or used.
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

    /// Reads our certificate, followed by any intermediates, and its unencrypted key from PEM files.
    /// They may be one file.
    ///
    /// # Errors
    ///
    /// Fails, naming the file, if it cannot be read or parsed, if the key is of an unsupported kind,
    /// or if the key does not belong to the first certificate.
    pub fn certificate_files(
        self,
        chain: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> io::Result<Self> {
        let chain = chain.as_ref().to_owned();
        let key = key.as_ref().to_owned();
        let provider = self.provider();
        let identity = Reloadable::load(move || {
            identity(
                pem::read(&chain, pem::certificates)?,
                pem::read(&key, pem::private_key)?,
                &provider,
            )
            .map_err(|error| {
                with_context(format!("{} and {}", chain.display(), key.display()), error)
            })
        })?;
        Ok(Self { identity: Some(identity), ..self })
    }

    /// Takes our certificate, followed by any intermediates, and its unencrypted key from PEM in
    /// memory.
    ///
    /// # Errors
    ///
    /// Fails if either cannot be parsed, if the key is of an unsupported kind, or if the key does not
    /// belong to the first certificate.
    pub fn certificate_pem(
        self,
        chain: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
    ) -> io::Result<Self> {
        let chain = pem::certificates(chain.as_ref())?;
        let identity = identity(chain, pem::private_key(key.as_ref())?, &self.provider())?;
        Ok(Self { identity: Some(Reloadable::fixed(identity)), ..self })
    }

    /// Adds the certificates in a PEM file to those that we trust.
    ///
    /// An authority's certificate (`CA:TRUE`) makes us trust all that it issues. A peer's self-signed
    /// certificate that is not marked as an authority stands only for itself.
    ///
    /// # Errors
    ///
    /// Fails, naming the file, if it cannot be read, has no certificate, or has a damaged one.
    pub fn trust_file(mut self, path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref().to_owned();
        self.trusted.push(Reloadable::load(move || pem::read(&path, trust::from_pem))?);
        Ok(self)
    }

    /// Adds the certificates of PEM in memory to those that we trust, under the rules of
    /// [`trust_file`](Self::trust_file).
    ///
    /// # Errors
    ///
    /// Fails if there is no certificate, or a damaged one.
    pub fn trust_pem(mut self, pem: impl AsRef<[u8]>) -> io::Result<Self> {
        self.trusted.push(Reloadable::fixed(trust::from_pem(pem.as_ref())?));
        Ok(self)
    }

    /// Adds the certificate revocation lists in a file, which is PEM or DER.
    ///
    /// A handshake fails if a list revokes the peer's certificate or an intermediate. A list still
    /// counts after its next update is due, and an authority need not have one.
    ///
    /// # Errors
    ///
    /// Fails, naming the file, if it cannot be read, has no list, or has one that is damaged or not
    /// of version 2.
    #[doc(alias = "crl")]
    pub fn revocation_file(mut self, path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref().to_owned();
        let lists = Reloadable::load(move || pem::read(&path, pem::revocation_lists))?;
        self.revocation_lists.push(lists);
        Ok(self)
    }

    /// Reads all the files again: our certificate and key, the trusted certificates or the system's
    /// roots, and the revocation lists.
    ///
    /// Later handshakes use the new contents, on every transport that was given these settings or a
    /// clone of them. Connections that are open stay open. This blocks while it reads.
    ///
    /// # Errors
    ///
    /// Fails, naming the file, if one cannot be read or used. All the old contents then stay in force.
    pub fn reload(&self) -> io::Result<()> {
        let system_roots = self.system_roots.lock().clone();
        let identity = self.identity.iter().map(|file| file.reload());
        let trusted = self.trusted.iter().chain(&system_roots).map(|file| file.reload());
        let lists = self.revocation_lists.iter().map(|file| file.reload());
        for commit in identity.chain(trusted).chain(lists).collect::<io::Result<Vec<_>>>()? {
            commit();
        }
        Ok(())
    }

    /// Sets the name that a connector asks for, which the server's certificate must cover.
    ///
    /// Default: the host that it connects to. If that is an IP address and the trusted certificates
    /// are your own, covering the Origin-Host is enough.
    pub fn server_name(self, name: impl Into<String>) -> Self {
        Self { server_name: Some(name.into()), ..self }
    }

    /// Sets whether a listener that trusts someone also accepts a client without a certificate, which
    /// may then give any Origin-Host. Default: no.
    pub fn allow_anonymous_clients(self, allow: bool) -> Self {
        Self { allows_anonymous: allow, ..self }
    }

    /// Sets whether a peer's certificate must cover its Origin-Host. Default: yes.
    pub fn check_origin_host(self, check: bool) -> Self {
        Self { ignores_origin_host: !check, ..self }
    }

    /// Sets a further check of each peer, which is refused unless `callback` returns `true`.
    ///
    /// The callback gets the peer's Origin-Host and its verified certificates in DER, its own first.
    /// An anonymous client has none. Unlike `on_capabilities`, it also sees those of in-band TLS.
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
            && self.revocation_lists.is_empty()
            && self.server_name.is_none()
            && self.authorize.is_none()
    }

    /// The default is named here, because the default of the process may be another or none.
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds quickly everywhere"
    )]
    pub(super) fn provider(&self) -> Arc<CryptoProvider> {
        self.provider.clone().unwrap_or_else(|| Arc::new(ring::default_provider()))
    }

    pub(super) fn system_roots(&self) -> io::Result<Arc<Vec<Trusted>>> {
        Ok(match &mut *self.system_roots.lock() {
            Some(roots) => roots.get(),
            empty => empty.insert(Reloadable::load(trust::system_roots)?).get(),
        })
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
}

fn identity(
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
    provider: &CryptoProvider,
) -> io::Result<CertifiedKey> {
    CertifiedKey::from_der(chain, key, provider).map_err(|error| match error {
        // This is how a provider refuses a key.
        Error::General(_) => invalid(errors::UNSUPPORTED_KEY),
        error => invalid(errors::describe(&error)),
    })
}

impl fmt::Debug for Tls {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Tls")
            .field("server_name", &self.server_name)
            .finish_non_exhaustive()
    }
}
