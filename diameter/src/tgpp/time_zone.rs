//! 3GPP-MS-TimeZone (3GPP TS 29.061 section 16.4.7.2).

use std::fmt;
use std::str::FromStr;

use super::{number, unexpected};
use crate::{OctetString, ValueError};

/// The first octet counts quarters of an hour in two decimal digits, the tens in its low half.
/// The sign takes one bit of the tens, which leaves 79 as the largest count.
const MAX_QUARTERS: u16 = 79;
const SIGN_BIT: u8 = 0x08;
const MAX_DAYLIGHT_SAVING_HOURS: u8 = 2;

/// The time zone in which a device is, as in 3GPP-MS-TimeZone.
///
/// It prints and parses as `-03:30`, or as `+02:00 DST 1` where one hour of the offset is daylight
/// saving time.
///
/// ```
/// use diameter::OctetString;
/// use diameter::tgpp::MsTimeZone;
///
/// let zone = MsTimeZone::try_from(&OctetString::from([0x80, 0x01]))?;
/// assert_eq!(zone.offset_minutes(), 120);
/// assert_eq!(zone.to_string(), "+02:00 DST 1");
/// # Ok::<(), diameter::ValueError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MsTimeZone {
    offset_minutes: i16,
    daylight_saving_hours: u8,
}

impl MsTimeZone {
    pub(super) const UTC: Self = Self { offset_minutes: 0, daylight_saving_hours: 0 };

    /// Makes a time zone from the minutes by which local time is ahead of UTC, and the hours of
    /// daylight saving time that those include.
    ///
    /// # Errors
    ///
    /// Fails if the offset is not a multiple of 15 minutes or is beyond 19:45 either way, or if there
    /// are more than 2 hours of daylight saving time.
    pub fn new(offset_minutes: i16, daylight_saving_hours: u8) -> Result<Self, ValueError> {
        if offset_minutes % 15 != 0 || offset_minutes.unsigned_abs() > 15 * MAX_QUARTERS {
            return Err(ValueError::invalid(format_args!(
                "an offset of {offset_minutes} minutes is not a multiple of 15 within 19:45 of UTC"
            )));
        }
        if daylight_saving_hours > MAX_DAYLIGHT_SAVING_HOURS {
            return Err(ValueError::invalid(format_args!(
                "daylight saving time is 0, 1 or 2 hours, not {daylight_saving_hours}"
            )));
        }
        Ok(Self { offset_minutes, daylight_saving_hours })
    }

    /// Returns the minutes by which local time is ahead of UTC, daylight saving time included.
    pub fn offset_minutes(self) -> i16 {
        self.offset_minutes
    }

    /// Returns how many hours of the offset are daylight saving time: 0, 1 or 2.
    pub fn daylight_saving_hours(self) -> u8 {
        self.daylight_saving_hours
    }

    pub(super) fn from_octets(octets: &[u8]) -> Result<Self, ValueError> {
        let &[zone, daylight_saving] = octets else {
            return Err(ValueError::length(octets.len(), 2));
        };
        let units = zone >> 4;
        if units > 9 {
            return Err(ValueError::invalid("the time zone is not in decimal digits"));
        }
        let minutes = 15 * i16::from(10 * (zone & 0x07) + units);
        // The other bits of the second octet are spare.
        Self::new(if zone & SIGN_BIT == 0 { minutes } else { -minutes }, daylight_saving & 0x03)
    }

    pub(super) fn to_octets(self) -> OctetString {
        let quarters = (self.offset_minutes.unsigned_abs() / 15) as u8;
        let sign = if self.offset_minutes < 0 { SIGN_BIT } else { 0 };
        [((quarters % 10) << 4) | sign | (quarters / 10), self.daylight_saving_hours].into()
    }
}

impl FromStr for MsTimeZone {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        const EXPECTED: &str = "a time zone such as `-03:30` or `+02:00 DST 1`";
        let parse = || {
            let (offset, daylight_saving) = text.split_once(" DST ").unwrap_or((text, "0"));
            let (hours, minutes) = offset.strip_prefix(['+', '-'])?.split_once(':')?;
            let part = |digits| number::<u8>(digits, EXPECTED).ok();
            let minutes = part(minutes).filter(|minutes| *minutes < 60)?;
            let minutes = 60 * i16::from(part(hours)?) + i16::from(minutes);
            let signed = if offset.starts_with('-') { -minutes } else { minutes };
            Some(Self::new(signed, part(daylight_saving)?))
        };
        parse().unwrap_or_else(|| Err(unexpected(text, EXPECTED)))
    }
}

impl fmt::Display for MsTimeZone {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.offset_minutes < 0 { '-' } else { '+' };
        let minutes = self.offset_minutes.unsigned_abs();
        write!(formatter, "{sign}{:02}:{:02}", minutes / 60, minutes % 60)?;
        match self.daylight_saving_hours {
            0 => Ok(()),
            hours => write!(formatter, " DST {hours}"),
        }
    }
}
