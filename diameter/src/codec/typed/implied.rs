//! The values that a message's header and application give to required AVPs that it lacks.

use super::Departure;
use crate::dicts::base::{self, avp};
use crate::{AvpDefinition, DiameterMessage, Header};

const VENDOR_ID: u64 = avp::VendorId::INFO.key();
const AUTH_APPLICATION_ID: u64 = avp::AuthApplicationId::INFO.key();
const ACCT_APPLICATION_ID: u64 = avp::AcctApplicationId::INFO.key();
const VENDOR_SPECIFIC_APPLICATION_ID: u64 = avp::VendorSpecificApplicationId::INFO.key();
const EXPERIMENTAL_RESULT: u64 = avp::ExperimentalResult::INFO.key();
const HOST_IP_ADDRESS: u64 = avp::HostIpAddress::INFO.key();

const TGPP: u32 = 10415;
/// TS 29.229 section 6.3.29.
const SUPPORTED_FEATURES: u64 = (TGPP as u64) << 32 | 628;

/// The M bit and the length of a 32-bit AVP without a vendor.
const FLAGS_AND_LENGTH: u32 = 0x4000_000C;

/// What the context of one message implies.
#[derive(Debug)]
pub(crate) struct Implied {
    /// The members of a Vendor-Specific-Application-Id for the message, in wire form. The data of
    /// the two members are the vendor and the application id.
    members: [[u8; 4]; 6],
    command_code: u32,
}

/// The value that is used in place of a missing AVP.
pub(super) struct Substitute<'a> {
    pub(super) departure: Departure,
    /// `None` if only a service can supply the value.
    pub(super) data: Option<&'a [u8]>,
}

impl Implied {
    /// The context of data that is not part of a message.
    pub(super) const NOTHING: &'static Self = &Self::new(&Header::request(0, 0), 0);

    /// `vendor` is that of the application, or 0.
    #[inline]
    pub(crate) const fn new(header: &Header, vendor: u32) -> Self {
        let is_accounting = header.command_code == base::Acr::COMMAND.code;
        let id_key = if is_accounting { ACCT_APPLICATION_ID } else { AUTH_APPLICATION_ID };
        let members = [
            (VENDOR_ID as u32).to_be_bytes(),
            FLAGS_AND_LENGTH.to_be_bytes(),
            vendor.to_be_bytes(),
            (id_key as u32).to_be_bytes(),
            FLAGS_AND_LENGTH.to_be_bytes(),
            header.application_id.to_be_bytes(),
        ];
        Self { members, command_code: header.command_code }
    }

    /// The substitute for the AVP with `key` in `group`, which is `None` at the top of the message.
    pub(super) fn substitute(&self, group: Option<u64>, key: u64) -> Option<Substitute<'_>> {
        let [_, _, vendor, _, _, application_id] = &self.members;
        let has_vendor = *vendor != [0; 4];
        let (departure, data): (_, Option<&[u8]>) = match (group, key) {
            (None, AUTH_APPLICATION_ID | ACCT_APPLICATION_ID) => {
                (Departure::ApplicationId, Some(application_id))
            }
            (None, VENDOR_SPECIFIC_APPLICATION_ID) if has_vendor => {
                (Departure::ApplicationId, Some(self.members.as_flattened()))
            }
            (None, HOST_IP_ADDRESS) if self.command_code == base::Cer::COMMAND.code => {
                (Departure::ImpliedAvp, None)
            }
            (Some(SUPPORTED_FEATURES), VENDOR_ID) => {
                (Departure::ImpliedAvp, Some(const { &TGPP.to_be_bytes() }))
            }
            (Some(EXPERIMENTAL_RESULT | VENDOR_SPECIFIC_APPLICATION_ID), VENDOR_ID)
                if has_vendor =>
            {
                (Departure::ImpliedAvp, Some(vendor))
            }
            _ => return None,
        };
        Some(Substitute { departure, data })
    }
}

/// Whether `key` is that of one of the three AVPs that name a message's application.
pub(super) fn is_application_id(key: u64) -> bool {
    matches!(key, AUTH_APPLICATION_ID | ACCT_APPLICATION_ID | VENDOR_SPECIFIC_APPLICATION_ID)
}
