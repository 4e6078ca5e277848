//! What the printed tree says in parentheses after the value of a 3GPP location, time zone or
//! identity. JSON keeps these values as they are on the wire.

use super::bits::Siblings;
use crate::codec::typed::Selector;
use crate::tgpp::{Imeisv, Imsi, MsTimeZone, UserLocationInfo};
use crate::{Avp, AvpValue, Format, RuntimeAvp, ValueError};

const TGPP: Option<u32> = Some(10415);

/// Subscription-Id-Type is END_USER_IMSI (RFC 8506 section 8.47).
const END_USER_IMSI: Selector = Selector { key: 450, value: 1 };
/// User-Equipment-Info-Type is IMEISV (RFC 8506 section 8.50).
const EQUIPMENT_IMEISV: Selector = Selector { key: 459, value: 0 };

/// The decoded value of an AVP, or the reason why it cannot be decoded. `None` for other AVPs.
pub(super) fn describe(
    entry: &RuntimeAvp,
    avp: Avp<'_>,
    siblings: &Siblings<'_>,
) -> Option<String> {
    let data = avp.data();
    let outcome = match (avp.vendor(), avp.code(), entry.format) {
        // 3GPP-IMSI, Subscription-Id-Data and Subscription-Id-IMSI.
        (TGPP, 1, Format::Utf8String) | (None, 661, Format::Utf8String) => imsi(data),
        (None, 444, Format::Utf8String) if siblings.contain(END_USER_IMSI) => imsi(data),
        // 3GPP-IMEISV, User-Equipment-Info-IMEISV and User-Equipment-Info-Value.
        (TGPP, 20, Format::OctetString) | (None, 654, Format::OctetString) => imeisv(data),
        (None, 460, Format::OctetString) if siblings.contain(EQUIPMENT_IMEISV) => imeisv(data),
        (TGPP, 22, Format::OctetString) => UserLocationInfo::decode(data).map(|it| it.to_string()),
        (TGPP, 23, Format::OctetString) => MsTimeZone::decode(data).map(|it| it.to_string()),
        _ => return None,
    };
    Some(outcome.unwrap_or_else(|error| error.to_string()))
}

fn imsi(data: &[u8]) -> Result<String, ValueError> {
    Imsi::decode(data).map(|imsi| format!("MCC {}", imsi.mcc()))
}

fn imeisv(data: &[u8]) -> Result<String, ValueError> {
    let device = Imeisv::decode(data)?;
    let version = device.software_version().map(|digits| format!(", SVN {digits}"));
    Ok(format!(
        "TAC {}, SNR {}{}",
        device.tac(),
        device.serial_number(),
        version.unwrap_or_default()
    ))
}
