//! Checking a transport's options against its service, and starting it.

use std::sync::Arc;
use std::time::Duration;

use super::profile::Profile;
use super::tasks::{self, Alternative};
use crate::dicts::base::InbandSecurityId;
use crate::protocol::watchdog;
use crate::service::node::Node;
use crate::transport::InbandSecurity;
use crate::{Capabilities, ConfigError, Role, Transport, TransportHandle};

impl Transport {
    pub(in crate::service) async fn start(
        mut self,
        node: &Arc<Node>,
    ) -> Result<TransportHandle, ConfigError> {
        self.check()?;
        let applications = self.select_applications(node)?;
        let registered = applications.iter().map(|(_, index)| &node.applications[*index]);
        let capabilities = node
            .identity
            .capabilities(registered, |local| self.edits.iter().for_each(|edit| edit(local)))?;
        self.check_security(&capabilities)?;

        let (role, tc, address, local_address) = match &mut self.listener {
            Some(listener) => {
                let transport = listener.to_string();
                let bound = listener.bind().await.map_err(|error| ConfigError::Transport {
                    transport: transport.clone(),
                    error,
                })?;
                (Role::Responder, 60, transport, bound)
            }
            None => {
                let addresses: Vec<String> = self
                    .alternatives
                    .iter()
                    .map(|alternative| alternative.connector.to_string())
                    .collect();
                (Role::Initiator, 30, addresses.join(" or "), None)
            }
        };
        let handle = TransportHandle::new(node, role, address, self.label, local_address);
        self.machine.tolerated_peers = node.tolerated_peers.clone();
        let profile = Profile {
            handle: handle.clone(),
            applications,
            base: capabilities,
            on_capabilities: self.on_capabilities,
            on_disconnect: self.on_disconnect,
            machine: self.machine,
            reconnect_timer: self.reconnect_timer.unwrap_or(Duration::from_secs(tc)),
            failures: Default::default(),
        };
        // Under the lock that stopping takes, so that it either sees this transport or refuses it.
        let mut transports = node.transports.lock();
        if node.lifecycle.stopping.is_cancelled() {
            return Err(ConfigError::Stopped);
        }
        transports.push(handle.clone());
        tasks::spawn(node, Arc::new(profile), self.listener, self.alternatives);
        Ok(handle)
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
            .find(|timer| timer.1.is_zero())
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

    fn select_applications(&self, node: &Node) -> Result<Vec<(u32, usize)>, ConfigError> {
        let all = node.applications.iter().map(|application| application.id).zip(0..);
        let Some(wanted) = &self.applications else { return Ok(all.collect()) };
        match wanted.iter().find(|id| all.clone().all(|application| application.0 != **id)) {
            Some(id) => Err(ConfigError::invalid(
                "applications",
                format!("the service has no application {id}"),
            )),
            None if wanted.is_empty() => {
                Err(ConfigError::invalid("applications", "a transport needs at least one"))
            }
            None => Ok(all.filter(|application| wanted.contains(&application.0)).collect()),
        }
    }
}
