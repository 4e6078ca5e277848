//! A configuration that cannot work.

use std::{fmt, io};

/// The reason why a service, a transport or a router cannot be set up as asked.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// An option has a value that cannot work.
    #[error("`{option}`: {problem}")]
    #[non_exhaustive]
    Invalid {
        /// The name of the option.
        option: &'static str,
        /// What is wrong with its value.
        problem: String,
    },
    /// The transport refused its address or its settings, or could not listen.
    #[error("cannot use {transport}: {error}")]
    #[non_exhaustive]
    Transport {
        /// The address of the transport.
        transport: String,
        /// The transport's own error.
        #[source]
        error: io::Error,
    },
    /// The service is stopping or has stopped.
    #[error("the service has stopped")]
    Stopped,
}

impl ConfigError {
    /// Makes an [`Invalid`](Self::Invalid) error, for code that builds on a service and checks
    /// options of its own.
    pub fn invalid(option: &'static str, problem: impl fmt::Display) -> Self {
        Self::Invalid { option, problem: problem.to_string() }
    }
}

debug_as_display!(ConfigError);
