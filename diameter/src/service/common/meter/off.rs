//! What stands in for the meters without the feature `metrics`: nothing, at no cost.

use crate::service::common::counters::Tally;
use crate::{Departure, DiameterIdentity, WatchdogState};

pub(crate) struct Meters;

pub(crate) struct Meter;

pub(crate) struct Timer;

impl Meters {
    pub(crate) fn new(_: &DiameterIdentity, _: &[(u32, u32)]) -> Self {
        Self
    }

    pub(crate) fn connection(&self) -> Meter {
        Meter
    }
}

impl Meter {
    pub(crate) fn open(&self, _: &DiameterIdentity) {}

    pub(crate) fn state(&self, _: WatchdogState, _: WatchdogState) {}

    #[inline]
    pub(crate) fn count(&self, _: &Tally) {}

    pub(crate) fn count_tolerated(&self, _: Departure) {}

    #[inline]
    pub(crate) fn call(&self) -> Timer {
        Timer
    }

    #[inline]
    pub(crate) fn request(&self) -> Timer {
        Timer
    }
}

impl Timer {
    #[inline]
    pub(crate) fn stop(self, _: bool) {}
}
