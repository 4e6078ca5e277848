//! The other crates that are part of this one's API. A program must use the same major version.
//!
//! | Crate | Feature | Where it shows |
//! |---|---|---|
//! | `tokio` 1 | `service` | The runtime; `ReadBuf`, `AsyncRead`, `AsyncWrite` and `DuplexStream` in `transport` |
//! | `futures-core` 0.3 | `service` | `Events` is a `Stream` |
//! | `tracing` 0.1 | `service` | The log goes to its subscriber |
//! | `metrics` 0.25 | `metrics` | The figures go to its recorder; one of another version gets none |
//! | `serde` 1 | `serde` | `json::Json` implements its traits |
//!
//! These versions stay. A later, incompatible `metrics` would get a feature of its own.

#[cfg(feature = "metrics")]
pub use metrics;
#[cfg(feature = "serde")]
pub use serde;
#[cfg(feature = "service")]
pub use {futures_core, tokio, tracing};
