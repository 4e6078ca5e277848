//! What stands in for the meters without the feature `metrics`: nothing, at no cost.

use crate::service::counters::Tally;
use crate::{Departure, DiameterIdentity, WatchdogState};

pub(in crate::service) struct Meters;

pub(in crate::service) struct Meter;

pub(in crate::service) struct Timer;

impl Meters {
    pub(in crate::service) fn new(_: &DiameterIdentity, _: &[(u32, u32)]) -> Self {
        Self
    }

    pub(in crate::service) fn connection(&self) -> Meter {
        Meter
    }
}

impl Meter {
    pub(in crate::service) fn open(&self, _: &DiameterIdentity) {}

    pub(in crate::service) fn state(&self, _: WatchdogState, _: WatchdogState) {}

    #[inline]
    pub(in crate::service) fn count(&self, _: &Tally) {}

    pub(in crate::service) fn count_tolerated(&self, _: Departure) {}

    #[inline]
    pub(in crate::service) fn call(&self) -> Timer {
        Timer
    }

    #[inline]
    pub(in crate::service) fn request(&self) -> Timer {
        Timer
    }
}

impl Timer {
    #[inline]
    pub(in crate::service) fn answered(&self) {}
}
