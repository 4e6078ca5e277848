//! The options of a transport.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::profile::{AdmissionCallback, DisconnectCallback, Profile};
use super::tasks::{self, Alternative, AnyListener};
use crate::dicts::base::InbandSecurityId;
use crate::protocol::{peer, watchdog};
use crate::service::builder::Edit;
use crate::service::node::Node;
use crate::transport::{Connecting, Connector, InbandSecurity, Listener, Listening, Tcp};
use crate::{
    Admission, Capabilities, ConfigError, DecodeOptions, Disconnect, DisconnectReason, Peer, Role,
    TransportHandle,
};

/// A way to reach peers, with the options of its connections.
///
/// ```
/// use std::time::Duration;
/// use diameter::transport::Tcp;
/// use diameter::{Admission, Transport};
///
/// let transport = Transport::listen(Tcp::listen("0.0.0.0:3868"))
///     .watchdog_timer(Duration::from_secs(10))
///     .on_capabilities(|peer| match peer.remote().origin_realm == "example.com" {
///         true => Admission::Accept,
///         false => Admission::UNKNOWN_PEER,
///     });
/// ```
#[must_use = "a transport does nothing until it is added to a service"]
pub struct Transport {
    listener: Option<Box<dyn AnyListener>>,
    alternatives: Vec<Alternative>,
    label: Option<String>,
    applications: Option<Vec<u32>>,
    edits: Vec<Edit>,
    on_capabilities: Vec<AdmissionCallback>,
    on_disconnect: Vec<DisconnectCallback>,
    machine: peer::Settings,
    reconnect_timer: Option<Duration>,
    /// An option that was given to a listener and is for connecting only.
    misplaced: Option<&'static str>,
}

impl Transport {
    /// Connects to one peer, and again whenever the connection is lost.
    pub fn connect(connector: impl Connector) -> Self {
        Self::new(None).or(connector)
    }

    /// Accepts connections from any number of peers.
    pub fn listen(listener: impl Listener) -> Self {
        Self::new(Some(Box::new(listener)))
    }

    /// Adds another way to the same peer, to try when those before it cannot connect.
    pub fn or(mut self, connector: impl Connector) -> Self {
        self.misplaced = self.misplaced.or(self.listener.as_ref().map(|_| "or"));
        self.alternatives
            .push(Alternative { connector: Box::new(connector), timeout: Duration::from_secs(10) });
        self
    }

    /// How long the connector that was added last may take to connect. Default: 10 s.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        match self.alternatives.last_mut() {
            Some(alternative) => alternative.timeout = timeout,
            None => self.misplaced = Some("connect_timeout"),
        }
        self
    }

    /// A name of your choice, which its handle gives back.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// Advertises and serves only the service's applications that have these ids.
    pub fn applications(self, ids: impl IntoIterator<Item = u32>) -> Self {
        Self { applications: Some(ids.into_iter().collect()), ..self }
    }

    /// Changes the service's capabilities for this transport. With another Origin-Host, one service
    /// is several nodes.
    pub fn capabilities(
        mut self,
        edit: impl Fn(&mut Capabilities) + Send + Sync + 'static,
    ) -> Self {
        self.edits.push(Box::new(edit));
        self
    }

    /// Decides on a peer whose CER or CEA is sound. Callbacks run in the order given, until one
    /// does not accept.
    pub fn on_capabilities(
        mut self,
        callback: impl Fn(&Peer) -> Admission + Send + Sync + 'static,
    ) -> Self {
        self.on_capabilities.push(Box::new(callback));
        self
    }

    /// Decides how to leave a peer that is up. Callbacks run in the order given, until one returns
    /// `Some`. By default, a DPR is sent.
    pub fn on_disconnect(
        mut self,
        callback: impl Fn(DisconnectReason, &Peer) -> Option<Disconnect> + Send + Sync + 'static,
    ) -> Self {
        self.on_disconnect.push(Box::new(callback));
        self
    }

    /// How long a new connection may take to open, TLS included. Default: 10 s.
    pub fn handshake_timeout(mut self, timeout: Duration) -> Self {
        self.machine.handshake_timeout = timeout;
        self
    }

    /// How strictly the base protocol's own messages are decoded, for a peer whose CER is off.
    pub fn decode_options(mut self, options: DecodeOptions) -> Self {
        self.machine.decode = options;
        self
    }

    /// Tc. A connecting transport waits this long between attempts (default 30 s), or Tw if that is
    /// shorter and a connection has failed. A listener remembers a failed peer for this long
    /// (default 60 s), and puts it through REOPEN if it returns within it.
    pub fn reconnect_timer(self, timer: Duration) -> Self {
        Self { reconnect_timer: Some(timer), ..self }
    }

    /// TwInit: the silence after which a watchdog is sent, give or take up to 2 s. RFC 3539 allows
    /// no less than 6 s. Default: 30 s.
    pub fn watchdog_timer(mut self, timer: Duration) -> Self {
        self.machine.watchdog.timer = watchdog::Timer::Jittered(timer);
        self
    }

    /// Gives each Tw directly, with no jitter added and no minimum.
    pub fn watchdog_timer_with(
        mut self,
        timer: impl Fn() -> Duration + Send + Sync + 'static,
    ) -> Self {
        self.machine.watchdog.timer = watchdog::Timer::Custom(Arc::new(timer));
        self
    }

    /// How many watchdogs a peer must answer after a failure, one each Tw, before it is called
    /// again. With 0, it is called at once. Default: 3, as RFC 3539 says.
    pub fn okay_threshold(mut self, answers: u32) -> Self {
        self.machine.watchdog.okay = answers;
        self
    }

    /// How many times Tw a watchdog may go unanswered before calls fail over. With 0, they never
    /// do. Default: 1, as RFC 3539 says.
    pub fn suspect_threshold(mut self, expiries: u32) -> Self {
        self.machine.watchdog.suspect = expiries;
        self
    }

    fn new(listener: Option<Box<dyn AnyListener>>) -> Self {
        Self {
            listener,
            alternatives: Vec::new(),
            label: None,
            applications: None,
            edits: Vec::new(),
            on_capabilities: Vec::new(),
            on_disconnect: Vec::new(),
            machine: peer::Settings::default(),
            reconnect_timer: None,
            misplaced: None,
        }
    }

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

impl From<Tcp<Connecting>> for Transport {
    fn from(tcp: Tcp<Connecting>) -> Self {
        Self::connect(tcp)
    }
}

impl From<Tcp<Listening>> for Transport {
    fn from(tcp: Tcp<Listening>) -> Self {
        Self::listen(tcp)
    }
}

impl fmt::Debug for Transport {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Transport").field("label", &self.label).finish_non_exhaustive()
    }
}
