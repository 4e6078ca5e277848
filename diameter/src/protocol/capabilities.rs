//! What two nodes have in common (RFC 6733 section 5.3).

use std::collections::BTreeSet;

use diameter_dicts::RELAY_APPLICATION;

use crate::codec::typed::{ApplicationInfo, Grammar};
use crate::dicts::base::{self, Cea, Cer, InbandSecurityId, VendorSpecificApplicationId};
use crate::{DiameterMessage, ResultCode};

/// What a node says about itself in a CER or a CEA.
pub type Capabilities = Cer;

const BASE_ACCOUNTING: u32 = 3;
/// IANA assigns ids from here on to vendors (RFC 6733 section 11.3).
const FIRST_VENDOR_APPLICATION: u32 = 0x0100_0000;

/// Adds the AVPs that advertise an application. `id` replaces that of its dictionary.
pub(crate) fn advertise(capabilities: &mut Capabilities, application: &ApplicationInfo, id: u32) {
    let is_accounting = id == BASE_ACCOUNTING
        || matches!(application.commands, [(only, _)] if only.code == base::Acr::COMMAND.code);
    let is_vendor_specific = application.vendor != 0 && is_vendors(id);
    add_id(capabilities, id, is_accounting, is_vendor_specific.then_some(application.vendor));
    add_vendors(capabilities, [application.vendor].into_iter().chain(vendors(application)));
}

/// Adds the AVPs that advertise an application whose messages stay untyped. `vendor` may be 0.
///
/// Peers differ in where they look for it. So it is named both alone and under its vendor, which
/// for credit control is what Kamailio needs.
pub(crate) fn advertise_untyped(capabilities: &mut Capabilities, id: u32, vendor: u32) {
    let is_accounting = id == BASE_ACCOUNTING;
    add_id(capabilities, id, is_accounting, None);
    if vendor != 0 {
        add_id(capabilities, id, is_accounting, Some(vendor));
        add_vendors(capabilities, [vendor]);
    }
}

fn is_vendors(id: u32) -> bool {
    (FIRST_VENDOR_APPLICATION..RELAY_APPLICATION).contains(&id)
}

fn add_id(capabilities: &mut Capabilities, id: u32, is_accounting: bool, vendor: Option<u32>) {
    match vendor {
        Some(vendor) => {
            let entry = VendorSpecificApplicationId::builder()
                .vendor_id(vendor)
                .auth_application_id((!is_accounting).then_some(id))
                .acct_application_id(is_accounting.then_some(id));
            add(&mut capabilities.vendor_specific_application_id, entry.build());
        }
        None if is_accounting => add(&mut capabilities.acct_application_id, id),
        None => add(&mut capabilities.auth_application_id, id),
    }
}

fn add_vendors(capabilities: &mut Capabilities, vendors: impl IntoIterator<Item = u32>) {
    for vendor in vendors.into_iter().filter(|vendor| *vendor != 0) {
        add(&mut capabilities.supported_vendor_id, vendor);
    }
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

/// The vendors of all AVPs that the application's grammars reach, and of those that its views add.
fn vendors(application: &ApplicationInfo) -> BTreeSet<u32> {
    let commands = application.commands.iter();
    let roots = commands.flat_map(|(request, answer)| [request.grammar, answer.grammar]);
    let rules = Grammar::reachable(roots).into_iter().flat_map(|grammar| grammar.rules);
    rules.map(|rule| rule.avp.vendor().unwrap_or(0)).collect()
}

/// The application ids that a node advertises, whichever AVP and vendor each comes under. They
/// are sorted, so that of a relay is the last.
#[derive(Clone, Debug)]
pub(crate) struct Advertised(Box<[u32]>);

impl Advertised {
    pub(crate) fn by(capabilities: &Capabilities) -> Self {
        let plain =
            capabilities.auth_application_id.iter().chain(&capabilities.acct_application_id);
        let specific = capabilities.vendor_specific_application_id.iter();
        let specific = specific
            .flat_map(|entry| entry.auth_application_id.iter().chain(&entry.acct_application_id));
        Self(plain.chain(specific).copied().collect::<BTreeSet<_>>().into_iter().collect())
    }

    /// A relay takes every application, and every node has the base protocol.
    #[inline]
    pub(crate) fn covers(&self, id: u32) -> bool {
        self.0.first() == Some(&id) || id == 0 || self.is_relay() || self.names(id)
    }

    /// Whether the node gave this very id.
    pub(crate) fn names(&self, id: u32) -> bool {
        self.0.binary_search(&id).is_ok()
    }

    pub(crate) fn is_within(&self, other: &Self) -> bool {
        self.0.iter().all(|id| other.names(*id))
    }

    #[inline]
    pub(crate) fn is_relay(&self) -> bool {
        self.0.last() == Some(&RELAY_APPLICATION)
    }
}

/// Whether to start TLS, or why the two nodes cannot talk. `is_secure` says that the connection has
/// TLS already, which satisfies a node that asks for it as well as one that does not.
pub(crate) fn negotiate(
    local: &Capabilities,
    remote: &Capabilities,
    is_secure: bool,
) -> Result<bool, ResultCode> {
    let ours = Advertised::by(local);
    let theirs = Advertised::by(remote);
    if !ours.is_relay() && !theirs.is_relay() && !ours.0.iter().any(|id| theirs.names(*id)) {
        return Err(ResultCode::NO_COMMON_APPLICATION);
    }
    if is_secure {
        return Ok(false);
    }
    let offers = |node: &Capabilities, id| match &node.inband_security_id[..] {
        [] => id == InbandSecurityId::NO_INBAND_SECURITY,
        ids => ids.contains(&id),
    };
    let common = |id| offers(local, id) && offers(remote, id);
    match (common(InbandSecurityId::TLS), common(InbandSecurityId::NO_INBAND_SECURITY)) {
        (false, false) => Err(ResultCode::NO_COMMON_SECURITY),
        (tls, _) => Ok(tls),
    }
}

/// Moves the AVPs that a CER and a CEA share from one to the other, which has `$more` besides.
macro_rules! convert {
    ($from:expr => $to:ident { $($more:tt)* }) => {{
        let from = $from;
        $to {
            origin_host: from.origin_host,
            origin_realm: from.origin_realm,
            host_ip_address: from.host_ip_address,
            vendor_id: from.vendor_id,
            product_name: from.product_name,
            origin_state_id: from.origin_state_id,
            supported_vendor_id: from.supported_vendor_id,
            auth_application_id: from.auth_application_id,
            inband_security_id: from.inband_security_id,
            acct_application_id: from.acct_application_id,
            vendor_specific_application_id: from.vendor_specific_application_id,
            firmware_revision: from.firmware_revision,
            rest: from.rest,
            $($more)*
        }
    }};
}

pub(super) fn to_answer(capabilities: &Capabilities, result_code: ResultCode) -> Cea {
    convert!(capabilities.clone() => Cea { result_code, error_message: None, failed_avp: None })
}

pub(super) fn from_answer(answer: Cea) -> Capabilities {
    convert!(answer => Cer {})
}
