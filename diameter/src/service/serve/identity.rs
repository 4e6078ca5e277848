//! Making the capabilities of a service or of one of its transports.

use std::net::Ipv4Addr;

use super::Registered;
use crate::dicts::base;
use crate::protocol::capabilities::advertise;
use crate::service::common::ConfigError;
use crate::{Capabilities, DiameterIdentity, DiameterMessage};

/// A change that the program makes to the capabilities.
pub(crate) type Edit = Box<dyn Fn(&mut Capabilities) + Send + Sync>;

type SharedEdit = std::sync::Arc<dyn Fn(&mut Capabilities) + Send + Sync>;

/// The latest change to the capabilities of a running service.
#[derive(Clone)]
pub(crate) struct CapabilitiesUpdate {
    /// It counts the updates from 1.
    pub(crate) number: u64,
    pub(crate) edit: SharedEdit,
}

impl CapabilitiesUpdate {
    pub(crate) fn replace(latest: &mut Option<Self>, edit: SharedEdit) {
        let number = latest.as_ref().map_or(0, |latest| latest.number) + 1;
        *latest = Some(Self { number, edit });
    }
}

/// What capabilities are made from.
pub(crate) struct Identity {
    pub(crate) origin_host: DiameterIdentity,
    pub(crate) origin_realm: DiameterIdentity,
    pub(crate) edits: Vec<Edit>,
}

impl Identity {
    /// The checked capabilities of a node with these applications. `last` edits them after
    /// the service's own edits.
    pub(crate) fn capabilities<'a>(
        &self,
        applications: impl Iterator<Item = &'a Registered>,
        last: impl FnOnce(&mut Capabilities),
    ) -> Result<Capabilities, ConfigError> {
        let mut local = Capabilities::builder()
            .origin_host(&self.origin_host)
            .origin_realm(&self.origin_realm)
            .host_ip_address(Vec::new())
            .vendor_id(0)
            .product_name("diameter")
            .build();
        applications
            .for_each(|application| advertise(&mut local, application.info, application.id));
        self.edits.iter().for_each(|edit| edit(&mut local));
        last(&mut local);
        // RFC 6733 section 8.16: 0 says nothing.
        local.origin_state_id = local.origin_state_id.filter(|id| *id != 0);

        let has_one_id = |entry: &base::VendorSpecificApplicationId| {
            entry.auth_application_id.is_some() != entry.acct_application_id.is_some()
        };
        if !local.vendor_specific_application_id.iter().all(has_one_id) {
            return Err(ConfigError::invalid(
                "capabilities",
                "a Vendor-Specific-Application-Id needs exactly one application id",
            ));
        }
        let mut sample = local.clone();
        sample.host_ip_address.push(Ipv4Addr::LOCALHOST.into());
        sample.encode().map_err(|error| ConfigError::invalid("capabilities", error))?;
        Ok(local)
    }
}
