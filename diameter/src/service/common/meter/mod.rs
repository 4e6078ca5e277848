//! The meters that connections report to.

#[cfg(not(feature = "metrics"))]
mod off;
#[cfg(feature = "metrics")]
mod on;
#[cfg(feature = "metrics")]
mod peer;
#[cfg(feature = "metrics")]
mod series;

#[cfg(not(feature = "metrics"))]
pub(crate) use off::{Meter, Meters, Timer};
#[cfg(feature = "metrics")]
pub(crate) use on::{Meter, Meters, Timer};
