//! A transport chosen by the scheme of an address.

use std::fmt;
use std::str::FromStr;

use super::Transport;
use crate::service::common::ConfigError;
#[cfg(all(feature = "sctp", target_os = "linux"))]
use crate::transport::Sctp;
use crate::transport::Tcp;
#[cfg(feature = "tls")]
use crate::transport::Tls;

/// An address from a command line or a configuration file: `host:port` or `tcp://host:port`, and
/// with their features `tls://host:port` and `sctp://host:port`.
///
/// ```
/// use diameter::Endpoint;
///
/// let transport = "tcp://ocs.example.com:3868".parse::<Endpoint>()?.connect()?;
/// assert!("udp://ocs.example.com".parse::<Endpoint>().is_err());
/// # Ok::<(), diameter::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Endpoint {
    scheme: Scheme,
    address: String,
    #[cfg(feature = "tls")]
    tls: Tls,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scheme {
    Tcp,
    #[cfg(feature = "tls")]
    Tls,
    #[cfg(all(feature = "sctp", target_os = "linux"))]
    Sctp,
}

impl Endpoint {
    /// Gives a `tls://` address its certificates. Any other address then refuses to connect or
    /// listen, unless there are none, rather than send in clear text.
    ///
    /// Needs the feature `tls`.
    #[cfg(feature = "tls")]
    #[must_use]
    pub fn tls(self, tls: Tls) -> Self {
        Self { tls, ..self }
    }

    /// Whether the address starts with `tls://`.
    ///
    /// Needs the feature `tls`.
    #[cfg(feature = "tls")]
    pub fn is_tls(&self) -> bool {
        self.scheme == Scheme::Tls
    }

    /// Makes a transport that connects to this address.
    ///
    /// # Errors
    ///
    /// Fails if certificates were given for an address that does not start with `tls://`.
    pub fn connect(&self) -> Result<Transport, ConfigError> {
        Ok(match self.checked_scheme()? {
            Scheme::Tcp => Tcp::connect(&self.address).into(),
            #[cfg(feature = "tls")]
            Scheme::Tls => Tcp::connect(&self.address).tls(self.tls.clone()).into(),
            #[cfg(all(feature = "sctp", target_os = "linux"))]
            Scheme::Sctp => Sctp::connect(&self.address).into(),
        })
    }

    /// Makes a transport that listens on this address.
    ///
    /// # Errors
    ///
    /// Fails if certificates were given for an address that does not start with `tls://`.
    pub fn listen(&self) -> Result<Transport, ConfigError> {
        Ok(match self.checked_scheme()? {
            Scheme::Tcp => Tcp::listen(&self.address).into(),
            #[cfg(feature = "tls")]
            Scheme::Tls => Tcp::listen(&self.address).tls(self.tls.clone()).into(),
            #[cfg(all(feature = "sctp", target_os = "linux"))]
            Scheme::Sctp => Sctp::listen(&self.address).into(),
        })
    }

    fn checked_scheme(&self) -> Result<Scheme, ConfigError> {
        #[cfg(feature = "tls")]
        if !self.is_tls() && !self.tls.is_empty() {
            let problem = format!("certificates are given, but {self} does not start with tls://");
            return Err(ConfigError::invalid("address", problem));
        }
        Ok(self.scheme)
    }
}

impl FromStr for Endpoint {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let (scheme, address) = text.split_once("://").unwrap_or(("tcp", text));
        let scheme = match &*scheme.to_ascii_lowercase() {
            "tcp" => Scheme::Tcp,
            #[cfg(feature = "tls")]
            "tls" => Scheme::Tls,
            #[cfg(all(feature = "sctp", target_os = "linux"))]
            "sctp" => Scheme::Sctp,
            other => {
                let problem = match other {
                    "tls" => "tls:// needs the cargo feature `tls`".to_owned(),
                    "sctp" => "sctp:// needs Linux and the cargo feature `sctp`".to_owned(),
                    _ => format!("unknown scheme `{scheme}`; expected tcp, tls or sctp"),
                };
                return Err(ConfigError::invalid("address", problem));
            }
        };
        Ok(Self {
            scheme,
            address: address.to_owned(),
            #[cfg(feature = "tls")]
            tls: Tls::new(),
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = match self.scheme {
            Scheme::Tcp => "",
            #[cfg(feature = "tls")]
            Scheme::Tls => "tls://",
            #[cfg(all(feature = "sctp", target_os = "linux"))]
            Scheme::Sctp => "sctp://",
        };
        write!(formatter, "{scheme}{}", self.address)
    }
}
