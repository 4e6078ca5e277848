//! A transport chosen by the scheme of an address.

use std::fmt;
use std::str::FromStr;

use crate::transport::Tcp;
use crate::{ConfigError, Transport};

/// An address from a command line or a configuration file: `host:port` or `tcp://host:port`.
#[derive(Clone, Debug)]
pub struct Endpoint {
    address: String,
}

impl Endpoint {
    /// A transport that connects to it.
    pub fn connect(&self) -> Result<Transport, ConfigError> {
        Ok(Tcp::connect(&self.address).into())
    }

    /// A transport that listens on it.
    pub fn listen(&self) -> Result<Transport, ConfigError> {
        Ok(Tcp::listen(&self.address).into())
    }
}

impl FromStr for Endpoint {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        match text.split_once("://").unwrap_or(("tcp", text)) {
            ("tcp", address) => Ok(Self { address: address.to_owned() }),
            (scheme, _) => {
                Err(ConfigError::invalid("address", format!("unknown scheme `{scheme}`")))
            }
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.address)
    }
}
