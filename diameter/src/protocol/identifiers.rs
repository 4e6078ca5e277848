//! Header identifiers, Session-Ids and the Origin-State-Id.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::{DiameterIdentity, Time, Utf8String};

/// A value for Origin-State-Id that grows with each restart: the seconds from
/// 1968-01-20T03:14:08Z to the first call in this process.
pub fn origin_state_id() -> u32 {
    static STARTED: LazyLock<u32> = LazyLock::new(|| Time::now().seconds_since_1968());
    *STARTED
}

/// `host;high;low` (RFC 6733 section 8.8).
pub(crate) fn session_id(origin_host: &DiameterIdentity) -> Utf8String {
    // It starts at the time in units of 2^-32 seconds, and no process counts that fast, so even a
    // restart within the second repeats nothing.
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        AtomicU64::new(((now.as_nanos() << 32) / 1_000_000_000) as u64)
    });
    let number = NEXT.fetch_add(1, Ordering::Relaxed);
    format!("{};{};{}", origin_host.as_str(), number >> 32, number as u32).into()
}

/// Hop-by-Hop and End-to-End Identifiers: a constant prefix above a counter.
#[derive(Debug)]
pub(crate) struct Sequence {
    prefix: u32,
    mask: u32,
    /// Two, so that End-to-End Identifiers last through the whole range before one repeats.
    hop_by_hop: AtomicU32,
    end_to_end: AtomicU32,
}

impl Sequence {
    /// `None` if `bits` is above 32, or `high` does not fit in the rest.
    pub(crate) fn new(high: u32, bits: u32) -> Option<Self> {
        let prefix =
            u32::try_from(u64::from(high).checked_shl(bits).filter(|_| bits <= 32)?).ok()?;
        // RFC 6733 section 3: the clock in the top 12 bits keeps a restart from repeating them.
        let first = Time::now().seconds_since_1968() << 20 | fastrand::u32(..1 << 20);
        Some(Self {
            prefix,
            mask: ((1_u64 << bits) - 1) as u32,
            hop_by_hop: first.into(),
            end_to_end: first.into(),
        })
    }

    #[inline]
    pub(crate) fn hop_by_hop_id(&self) -> u32 {
        self.prefix | self.hop_by_hop.fetch_add(1, Ordering::Relaxed) & self.mask
    }

    #[inline]
    pub(crate) fn end_to_end_id(&self) -> u32 {
        self.prefix | self.end_to_end.fetch_add(1, Ordering::Relaxed) & self.mask
    }
}
