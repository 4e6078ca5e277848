//! Checking a transport's options against its service, and starting it.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;

use super::Transport;
use super::profile::Profile;
use super::tasks::{self, Alternative};
use crate::dicts::base::InbandSecurityId;
use crate::protocol::watchdog;
use crate::service::common::ConfigError;
use crate::service::peers::{DialledPeer, TransportHandle, TransportInfo};
use crate::service::serve::Node;
use crate::transport::InbandSecurity;
use crate::{Capabilities, DiameterIdentity, Role};

/// The default Tc of a connecting transport, as RFC 6733 section 12 recommends.
const CONNECTING_TC: Duration = Duration::from_secs(30);
/// The default Tc of a listener. It is longer, so that a peer which reconnects after its own Tc is
/// still remembered.
const LISTENING_TC: Duration = Duration::from_secs(60);

impl Transport {
    pub(crate) async fn start(mut self, node: &Arc<Node>) -> Result<TransportHandle, ConfigError> {
        self.check()?;
        let applications = self.select_applications(node)?;
        let registered = applications.iter().map(|index| &node.applications[*index]);
        let capabilities = node
            .identity
            .capabilities(registered, |local| self.edits.iter().for_each(|edit| edit(local)))?;
        self.check_security(&capabilities)?;

        let identity = |option, name: &Option<String>| {
            let name = name.as_ref().map(DiameterIdentity::new).transpose();
            name.map_err(|error| ConfigError::invalid(option, error))
        };
        let peer_name = identity("peer_name", &self.peer_name)?;
        let only_realm = identity("only_for_realm", &self.only_realm)?;
        let dialled = DialledPeer {
            addresses: (self.alternatives.iter())
                .filter_map(|alternative| alternative.connector.peer_address())
                .collect(),
            allowed: self
                .allowed_inbound
                .iter()
                .map(|text| network(text))
                .collect::<Result<_, _>>()?,
            needs_tls: self
                .alternatives
                .iter()
                .any(|alternative| alternative.connector.requires_tls()),
            realm: only_realm.clone(),
            ..DialledPeer::default()
        };

        let info = self.bind().await?;
        let default_tc = if info.role == Role::Initiator { CONNECTING_TC } else { LISTENING_TC };
        let handle = TransportHandle::new(&node.common, info);
        self.machine.tolerated_peers = node.tolerated_peers.clone();
        let profile = Profile {
            handle: handle.clone(),
            applications,
            peer_kind: self.peer_kind,
            peer_name,
            only_realm,
            dialled,
            base: capabilities,
            on_capabilities: self.on_capabilities,
            on_disconnect: self.on_disconnect,
            machine: self.machine,
            reconnect_timer: self.reconnect_timer.unwrap_or(default_tc),
            failures: Default::default(),
        };
        // Under the lock that stopping takes, so that it either sees this transport or refuses it.
        let mut transports = node.transports.lock();
        if node.common.lifecycle.stopping.is_cancelled() {
            return Err(ConfigError::Stopped);
        }
        transports.push(handle.clone());
        if let Some(name) = &profile.peer_name {
            node.calls.peers.dialled.insert(handle.id(), name, profile.dialled.clone());
        }
        tasks::spawn(node, Arc::new(profile), self.listener, self.alternatives);
        Ok(handle)
    }

    /// Binds the transport's listener, if it has one.
    async fn bind(&mut self) -> Result<TransportInfo, ConfigError> {
        let label = self.label.take();
        let Some(listener) = &mut self.listener else {
            let connectors = self.alternatives.iter().map(|alternative| &alternative.connector);
            let address = connectors.map(ToString::to_string).collect::<Vec<_>>().join(" or ");
            return Ok(TransportInfo {
                role: Role::Initiator,
                address,
                label,
                local_address: None,
            });
        };
        let address = listener.to_string();
        match listener.bind().await {
            Ok(local_address) => {
                Ok(TransportInfo { role: Role::Responder, address, label, local_address })
            }
            Err(error) => Err(ConfigError::Transport { transport: address, error }),
        }
    }

    fn check(&self) -> Result<(), ConfigError> {
        if let Some(option) = self.misplaced {
            return Err(ConfigError::invalid(option, "it is for a transport that connects"));
        }
        if matches!(self.machine.watchdog.timer, watchdog::Timer::Jittered(timer) if timer < Duration::from_secs(6))
        {
            return Err(ConfigError::invalid("watchdog_timer", "RFC 3539 allows no less than 6 s"));
        }
        let timeouts =
            self.alternatives.iter().map(|alternative| ("connect_timeout", alternative.timeout));
        let retry = self
            .reconnect_timer
            .filter(|_| self.listener.is_none())
            .map(|timer| ("reconnect_timer", timer));
        if let Some((option, _)) = timeouts
            .chain(retry)
            .chain([("handshake_timeout", self.machine.handshake_timeout)])
            .find(|(_, timer)| timer.is_zero())
        {
            return Err(ConfigError::invalid(option, "it must not be 0"));
        }
        self.alternatives.iter().try_for_each(|Alternative { connector, .. }| {
            connector
                .check()
                .map_err(|error| ConfigError::Transport { transport: connector.to_string(), error })
        })
    }

    fn check_security(&self, capabilities: &Capabilities) -> Result<(), ConfigError> {
        // Whoever can block the protected way could otherwise force the other.
        let requires_tls = |alternative: &Alternative| alternative.connector.requires_tls();
        if self.alternatives.iter().any(requires_tls) && !self.alternatives.iter().all(requires_tls)
        {
            return Err(ConfigError::invalid(
                "or",
                "one alternative requires TLS, and another allows clear text",
            ));
        }
        let ids = &capabilities.inband_security_id;
        let offers =
            self.alternatives.iter().map(|alternative| alternative.connector.inband_security());
        for offer in offers.chain(self.listener.as_ref().map(|listener| listener.inband_security()))
        {
            let problem = match offer {
                InbandSecurity::None
                    if ids.iter().any(|id| *id != InbandSecurityId::NO_INBAND_SECURITY) =>
                {
                    "offers security that the transport does not have"
                }
                InbandSecurity::Optional | InbandSecurity::Required
                    if !ids.is_empty() && *ids != offer.ids() =>
                {
                    "contradicts the transport's TLS setting"
                }
                _ => continue,
            };
            return Err(ConfigError::invalid(
                "capabilities",
                format!(
                    "Inband-Security-Id {problem}; leave it empty, and it follows the transport"
                ),
            ));
        }
        Ok(())
    }

    fn select_applications(&self, node: &Node) -> Result<Vec<usize>, ConfigError> {
        let all = 0..node.applications.len();
        let id_of = |index: &usize| node.applications[*index].id;
        let Some(wanted) = &self.applications else { return Ok(all.collect()) };
        match wanted.iter().find(|id| all.clone().all(|index| id_of(&index) != **id)) {
            Some(id) => Err(ConfigError::invalid(
                "applications",
                format!("the service has no application {id}"),
            )),
            None if wanted.is_empty() => {
                Err(ConfigError::invalid("applications", "a transport needs at least one"))
            }
            None => Ok(all.filter(|index| wanted.contains(&id_of(index))).collect()),
        }
    }
}

fn network(text: &str) -> Result<IpNet, ConfigError> {
    text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
        ConfigError::invalid(
            "allow_inbound_from",
            format!("{text:?} is not an IP address or `address/bits`"),
        )
    })
}
