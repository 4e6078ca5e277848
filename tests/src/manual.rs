//! The Rust samples of the manual, as doctests.

#[doc = include_str!("../../docs/defining-messages.md")]
mod defining_messages {}

#[doc = include_str!("../../docs/dia-format.md")]
mod dia_format {}

#[cfg(feature = "full")]
#[doc = include_str!("../../docs/json.md")]
mod json {}

#[doc = include_str!("../../docs/deployment.md")]
#[cfg(feature = "full")]
mod deployment {}

#[cfg(target_os = "linux")]
#[doc = include_str!("../../docs/transports.md")]
mod transports {}

#[cfg(feature = "full")]
#[doc = include_str!("../../docs/standard-dictionaries.md")]
mod standard_dictionaries {}

#[doc = include_str!("../../README.md")]
mod readme {}

#[doc = include_str!("../../docs/getting-started.md")]
mod getting_started {}

#[doc = include_str!("../../docs/services.md")]
mod services {}

#[doc = include_str!("../../docs/reliability.md")]
mod reliability {}

#[doc = include_str!("../../docs/tolerance.md")]
mod tolerance {}
