//! Routing, redirects, overload control, discovery and several machines.

mod balancing;
mod directions;
#[cfg(feature = "full")]
mod discovery;
mod processes;
mod reacting;
mod redirects;
#[cfg(feature = "full")]
mod redis;
mod reporting;
mod routing;
mod support;
