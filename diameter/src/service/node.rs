//! What all the tasks of a service share.

use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::broadcast;

use super::builder::Edit;
use super::connection::Seats;
use super::lifecycle::Lifecycle;
use super::log::LogBudget;
use super::meter::Meters;
use super::peers::PeerTable;
use super::serve::{RefusalLog, Registered};
use crate::Header;
use crate::codec::typed::Grammar;
use crate::dicts::base;
use crate::protocol::capabilities::advertise;
use crate::protocol::identifiers::Sequence;
use crate::{
    Capabilities, ConfigError, DecodeOptions, DiameterIdentity, DiameterMessage, Dictionary, Event,
    Limits, TransportHandle,
};

pub(super) struct Node {
    pub(super) identity: Identity,
    /// Those of a transport that changes nothing.
    pub(super) capabilities: Capabilities,
    /// Everything else refers to an application by its index here.
    pub(super) applications: Vec<Registered>,
    pub(super) known_commands: Arc<[(u32, u32)]>,
    pub(super) sequence: Arc<Sequence>,
    pub(super) limits: Limits,
    pub(super) peers: PeerTable,
    pub(super) seats: Seats,
    pub(super) transports: Mutex<Vec<TransportHandle>>,
    pub(super) events: broadcast::Sender<Event>,
    pub(super) log: Arc<LogBudget>,
    pub(super) refusals: RefusalLog,
    pub(super) tolerated_peers: Arc<HashMap<DiameterIdentity, DecodeOptions>>,
    pub(super) meters: Meters,
    pub(super) lifecycle: Lifecycle,
}

impl Node {
    pub(super) fn emit(&self, event: Event) {
        // It fails only when nobody subscribes.
        let _ = self.events.send(event);
    }

    /// The grammar of the answer to a request, if we have it.
    pub(super) fn answer_grammar(&self, request: &Header) -> Option<&'static Grammar> {
        let own =
            self.applications.iter().find(|application| application.id == request.application_id);
        let application = own.map_or(base::Dictionary::INFO, |application| application.info);
        Some(application.exchange(request.command_code)?.1.grammar)
    }
}

/// What capabilities are made from.
pub(super) struct Identity {
    pub(super) origin_host: DiameterIdentity,
    pub(super) origin_realm: DiameterIdentity,
    pub(super) edits: Vec<Edit>,
}

impl Identity {
    /// The checked capabilities of a node with these applications. `last` has the last word.
    pub(super) fn capabilities<'a>(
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

/// Each command of the applications and of the base protocol, with its Application-Id.
pub(super) fn known_commands(applications: &[Registered]) -> Arc<[(u32, u32)]> {
    let all = applications
        .iter()
        .map(|application| (application.id, application.info))
        .chain([(0, base::Dictionary::INFO)]);
    all.flat_map(|(id, info)| info.commands.iter().map(move |(request, _)| (id, request.code)))
        .collect()
}
