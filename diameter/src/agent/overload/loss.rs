//! Choosing which requests make up a reduction: those of the lowest priority (RFC 7944).

use crate::Message;

/// The code of the DRMP AVP. It is read by code, so that overload control needs no optional dictionary.
const DRMP: u32 = 301;
/// RFC 7944 gives this priority to a request without DRMP.
const DEFAULT_PRIORITY: usize = 10;
const PRIORITIES: usize = 16;
/// About how many recent requests the mix of priorities is taken from. That is enough to measure a
/// share of 1%, and few enough to follow a change of the mix quickly.
const HISTORY_LENGTH: u32 = 512;

/// How many recent requests had each priority. 0 is the highest.
#[derive(Default)]
pub(super) struct LoadShedder([u32; PRIORITIES]);

pub(super) fn priority(request: &Message) -> usize {
    let value = request.avps.find(DRMP, None).and_then(|avp| avp.data().try_into().ok());
    let value = value.map(|bytes| u32::from_be_bytes(bytes) as usize);
    value.filter(|value| *value < PRIORITIES).unwrap_or(DEFAULT_PRIORITY)
}

impl LoadShedder {
    /// Whether this request is among the `share` (0 to 1) of all requests that must be shed.
    pub(super) fn sheds(&mut self, priority: usize, share: f64) -> bool {
        if self.0.iter().sum::<u32>() >= HISTORY_LENGTH {
            self.0.iter_mut().for_each(|count| *count /= 2);
        }
        self.0[priority] += 1;
        let sum = |counts: &[u32]| f64::from(counts.iter().sum::<u32>());
        // This many requests remain to be shed after all those of lower priority.
        let left = share * sum(&self.0) - sum(&self.0[priority + 1..]);
        fastrand::f64() * f64::from(self.0[priority]) < left
    }
}
