//! The messages of the Capabilities Update application (RFC 6737).

use super::answers::Failure;
use super::capabilities::negotiate;
use crate::dicts::base::avp;
use crate::dicts::capabilities_update::Cur;
use crate::{Capabilities, DecodeOptions, DiameterMessage, Header, Message, ResultCode};

pub(crate) const APPLICATION: u32 = 10;

#[inline]
pub(crate) fn is_request(header: &Header) -> bool {
    header.application_id == APPLICATION && header.command_code == Cur::COMMAND.code
}

/// The CUR that announces `local`.
pub(crate) fn request(local: Capabilities) -> Cur {
    Cur {
        origin_host: local.origin_host,
        origin_realm: local.origin_realm,
        host_ip_address: local.host_ip_address,
        vendor_id: local.vendor_id,
        product_name: local.product_name,
        origin_state_id: local.origin_state_id,
        supported_vendor_id: local.supported_vendor_id,
        auth_application_id: local.auth_application_id,
        acct_application_id: local.acct_application_id,
        vendor_specific_application_id: local.vendor_specific_application_id,
        firmware_revision: local.firmware_revision,
        rest: local.rest,
    }
}

/// What a peer's capabilities are after its CUR, or why that is refused.
pub(crate) fn apply(
    message: &Message,
    local: &Capabilities,
    remote: &Capabilities,
    options: &DecodeOptions,
) -> Result<Capabilities, Failure> {
    let header = &message.header;
    let checked = header.check_version().and_then(|()| header.check_bits(false));
    checked.map_err(|error| Failure::from(&error))?;
    let (request, findings) = Cur::examine(message, options);
    if let Some(error) = findings.errors.first() {
        return Err(error.into());
    }
    // The peer was admitted under these names, so it must not take others.
    let text = "a capabilities update cannot change it";
    if request.origin_host != remote.origin_host {
        return Err(Failure::invalid_value::<avp::OriginHost>(message, text));
    }
    if request.origin_realm != remote.origin_realm {
        return Err(Failure::invalid_value::<avp::OriginRealm>(message, text));
    }
    let updated = Capabilities {
        origin_host: request.origin_host,
        origin_realm: request.origin_realm,
        host_ip_address: request.host_ip_address,
        vendor_id: request.vendor_id,
        product_name: request.product_name,
        origin_state_id: request.origin_state_id.or(remote.origin_state_id),
        supported_vendor_id: request.supported_vendor_id,
        auth_application_id: request.auth_application_id,
        inband_security_id: remote.inband_security_id.clone(),
        acct_application_id: request.acct_application_id,
        vendor_specific_application_id: request.vendor_specific_application_id,
        firmware_revision: request.firmware_revision,
        rest: request.rest,
    };
    // The security of the connection is settled, so only the applications are compared.
    match negotiate(local, &updated, true) {
        Ok(_) => Ok(updated),
        Err(_) => Err(Failure::new(ResultCode::NO_COMMON_APPLICATION, None)),
    }
}
