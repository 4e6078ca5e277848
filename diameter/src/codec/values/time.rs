//! Time.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use time::{Date, Month, UtcDateTime};

use super::AvpValue;
use crate::codec::typed::Ready;
use crate::{Format, ValueError};

/// The first second that can be encoded, 1968-01-20T03:14:08Z, counted from 1970. On the wire it
/// is 2^31: values with the top bit clear belong to the era that starts in 2036 (RFC 5905).
const MIN_UNIX_SECONDS: i64 = (1 << 31) - 2_208_988_800;
const ERA_BIT: u32 = 1 << 31;

/// A time in whole seconds, from 1968-01-20T03:14:08Z to 2104-02-26T09:42:23Z.
///
/// It prints and parses in that form.
///
/// ```
/// let time: diameter::Time = "1970-01-01T00:01:00Z".parse()?;
/// assert_eq!(time.unix_seconds(), 60);
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    since_minimum: u32,
}

impl Time {
    /// Returns the system clock's time, or the nearest time that can be encoded.
    pub fn now() -> Self {
        let since_minimum = unix_seconds(SystemTime::now())
            .saturating_sub(MIN_UNIX_SECONDS)
            .clamp(0, u32::MAX.into());
        Self { since_minimum: since_minimum as u32 }
    }

    /// Makes a time from the seconds since 1970, which are negative before it.
    ///
    /// # Errors
    ///
    /// Fails for a time before 1968-01-20T03:14:08Z or after 2104-02-26T09:42:23Z.
    pub fn from_unix_seconds(seconds: i64) -> Result<Self, ValueError> {
        match u32::try_from(seconds.saturating_sub(MIN_UNIX_SECONDS)) {
            Ok(since_minimum) => Ok(Self { since_minimum }),
            Err(_) => Err(ValueError::invalid(
                "the time is outside 1968-01-20T03:14:08Z to 2104-02-26T09:42:23Z",
            )),
        }
    }

    /// Returns the seconds since 1970, which are negative before it.
    pub fn unix_seconds(self) -> i64 {
        MIN_UNIX_SECONDS + i64::from(self.since_minimum)
    }

    #[cfg(feature = "service")]
    pub(crate) fn seconds_since_1968(self) -> u32 {
        self.since_minimum
    }
}

/// The whole seconds since 1970, rounded down also for earlier times.
fn unix_seconds(time: SystemTime) -> i64 {
    let whole = |duration: Duration| i64::try_from(duration.as_secs()).unwrap_or(i64::MAX);
    match time.duration_since(UNIX_EPOCH) {
        Ok(after) => whole(after),
        Err(before) => -whole(before.duration()) - i64::from(before.duration().subsec_nanos() > 0),
    }
}

impl AvpValue for Time {
    const FORMAT: Format = Format::Time;

    #[inline]
    fn blank() -> Self {
        Self { since_minimum: 0 }
    }

    #[inline]
    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        u32::decode(data).map(|seconds| Self { since_minimum: seconds ^ ERA_BIT })
    }

    #[inline]
    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        (self.since_minimum ^ ERA_BIT).encode(out)
    }

    #[inline]
    fn ready(&self) -> Ready<'_> {
        Ready::Four((self.since_minimum ^ ERA_BIT).to_be_bytes())
    }
}

/// Encoding drops the fraction of a second, and fails outside the range of [`Time`].
impl AvpValue for SystemTime {
    const FORMAT: Format = Format::Time;

    fn blank() -> Self {
        UNIX_EPOCH
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        Time::decode(data).map(Self::from)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        Time::try_from(*self)?.encode(out)
    }
}

impl From<Time> for SystemTime {
    fn from(time: Time) -> Self {
        UNIX_EPOCH - Duration::from_secs(MIN_UNIX_SECONDS.unsigned_abs())
            + Duration::from_secs(time.since_minimum.into())
    }
}

impl TryFrom<SystemTime> for Time {
    type Error = ValueError;

    fn try_from(time: SystemTime) -> Result<Self, ValueError> {
        Self::from_unix_seconds(unix_seconds(time))
    }
}

impl FromStr for Time {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        let parse = || {
            let (date, clock) = text.strip_suffix('Z')?.split_once('T')?;
            let mut date = date.splitn(3, '-');
            let mut clock = clock.splitn(3, ':');
            let small = |part: Option<&str>| part?.parse::<u8>().ok();
            let year = date.next()?.parse().ok()?;
            let month = Month::try_from(small(date.next())?).ok()?;
            let date = Date::from_calendar_date(year, month, small(date.next())?).ok()?;
            let time =
                date.with_hms(small(clock.next())?, small(clock.next())?, small(clock.next())?);
            Some(time.ok()?.as_utc().unix_timestamp())
        };
        let invalid = || {
            ValueError::invalid(format_args!("{text:?} is not a time like 2026-01-31T23:59:59Z"))
        };
        Self::from_unix_seconds(parse().ok_or_else(invalid)?)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = UtcDateTime::from_unix_timestamp(self.unix_seconds()).map_err(|_| fmt::Error)?;
        let (hour, minute, second) = time.as_hms();
        write!(formatter, "{}T{hour:02}:{minute:02}:{second:02}Z", time.date())
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
