//! TCP, TLS, SCTP and a user's own transport, over real sockets.

mod certificates;
mod examples;
#[cfg(target_os = "linux")]
mod guest;
mod inband;
mod pair;
#[cfg(target_os = "linux")]
mod sctp;
mod tcp;
mod tls;
mod trust;
