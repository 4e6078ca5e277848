//! The options of a transport.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::profile::{AdmissionCallback, DisconnectCallback};
use super::tasks::{Alternative, AnyListener};
use super::{Admission, DisconnectReason};
use crate::protocol::{peer, watchdog};
use crate::service::peers::{Disconnect, Peer, PeerKind};
use crate::service::serve::Edit;
use crate::transport::{self, Connecting, Connector, Listener, Listening};
use crate::{Capabilities, DecodeOptions};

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
    pub(super) listener: Option<Box<dyn AnyListener>>,
    pub(super) alternatives: Vec<Alternative>,
    pub(super) label: Option<String>,
    pub(super) applications: Option<Vec<u32>>,
    pub(super) edits: Vec<Edit>,
    pub(super) on_capabilities: Vec<AdmissionCallback>,
    pub(super) on_disconnect: Vec<DisconnectCallback>,
    pub(super) peer_kind: Option<PeerKind>,
    pub(super) peer_name: Option<String>,
    pub(super) only_realm: Option<String>,
    pub(super) allowed_inbound: Vec<String>,
    pub(super) machine: peer::Settings,
    pub(super) reconnect_timer: Option<Duration>,
    /// An option that was given to a listener and is for connecting only.
    pub(super) misplaced: Option<&'static str>,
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
        self = self.connecting_only("or");
        self.alternatives
            .push(Alternative { connector: Box::new(connector), timeout: Duration::from_secs(10) });
        self
    }

    /// Sets how long the connector that was added last may take to connect. Default: 10 s.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        match self.alternatives.last_mut() {
            Some(alternative) => alternative.timeout = timeout,
            None => self.misplaced = Some("connect_timeout"),
        }
        self
    }

    /// Gives the transport a name of your choice, which its handle gives back.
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
        self,
        callback: impl Fn(&Peer) -> Admission + Send + Sync + 'static,
    ) -> Self {
        self.on_capabilities_async(move |peer| std::future::ready(callback(&peer)))
    }

    /// Decides on a peer whose CER or CEA is sound, with a callback that may wait, as for a database.
    ///
    /// It takes its place in order among those of [`on_capabilities`](Self::on_capabilities). The wait
    /// counts toward the [handshake timeout](Self::handshake_timeout), and delays no other connection.
    pub fn on_capabilities_async<F>(
        mut self,
        callback: impl Fn(Peer) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Admission> + Send + 'static,
    {
        self.on_capabilities.push(Box::new(move |peer| Box::pin(callback(peer))));
        self
    }

    /// Declares the peers of this transport to be agents or end nodes.
    ///
    /// A request that names another Destination-Host goes only to a peer that may be an agent. Unless it
    /// is declared, a peer that we connect to may be one, and a peer that connects to us must
    /// [show it](Peer::is_agent).
    pub fn peer_kind(self, kind: PeerKind) -> Self {
        Self { peer_kind: Some(kind), ..self }
    }

    /// Gives the Origin-Host of the peer that this transport connects to. A CEA with another is refused.
    ///
    /// No other node can then connect to us under that name, even before the peer has first been
    /// reached. Without this, the name is protected from the peer's first CEA on.
    pub fn peer_name(self, origin_host: impl AsRef<str>) -> Self {
        Self {
            peer_name: Some(origin_host.as_ref().to_owned()),
            ..self.connecting_only("peer_name")
        }
    }

    /// Lets the peer that this transport connects to also connect to us from an address or a network,
    /// such as `10.0.0.0/8`. A peer behind NAT needs this.
    ///
    /// By default it must come from an address at which we reach it or which its CEA gives, or present
    /// the same certificate. If we connect with TLS, it must use TLS in any case.
    pub fn allow_inbound_from(mut self, network: impl ToString) -> Self {
        self.allowed_inbound.push(network.to_string());
        self.connecting_only("allow_inbound_from")
    }

    /// Gives the peers of this transport only the requests whose Destination-Realm is `realm`.
    ///
    /// This is for a peer that is trusted only with its own realm, such as one found in DNS. Whatever
    /// name its CEA gives, it gets no other peer's requests, and keeps no other peer from connecting.
    pub fn only_for_realm(self, realm: impl AsRef<str>) -> Self {
        Self { only_realm: Some(realm.as_ref().to_owned()), ..self }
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

    /// Sets how long a new connection may take to open, TLS included. Default: 10 s.
    pub fn handshake_timeout(mut self, timeout: Duration) -> Self {
        self.machine.handshake_timeout = timeout;
        self
    }

    /// Sets how strictly the CER, CEA, DWR and DPR of this transport's peers are decoded.
    ///
    /// The [departures](crate::Departure) that `options` tolerate are tolerated in the messages of
    /// every application too. The other settings of an application stay its own.
    pub fn decode_options(mut self, options: DecodeOptions) -> Self {
        self.machine.decode = options;
        self
    }

    /// Sets Tc, the reconnect timer. A connecting transport waits this long between attempts (default 30 s), or Tw if that is
    /// shorter and a connection has failed. A listener remembers a failed peer for this long
    /// (default 60 s), and puts it through REOPEN if it returns within it.
    pub fn reconnect_timer(self, timer: Duration) -> Self {
        Self { reconnect_timer: Some(timer), ..self }
    }

    /// Sets TwInit, the silence after which a watchdog is sent, give or take up to 2 s. RFC 3539 allows
    /// no less than 6 s. Default: 30 s.
    pub fn watchdog_timer(mut self, timer: Duration) -> Self {
        self.machine.watchdog.timer = watchdog::Timer::Jittered(timer);
        self
    }

    /// Has `timer` give each watchdog interval Tw directly, with no jitter added and no minimum.
    pub fn watchdog_timer_with(
        mut self,
        timer: impl Fn() -> Duration + Send + Sync + 'static,
    ) -> Self {
        self.machine.watchdog.timer = watchdog::Timer::Custom(Arc::new(timer));
        self
    }

    /// Sets how many watchdogs a peer must answer after a failure, one each Tw, before it is called
    /// again. With 0, it is called at once. Default: 3, as RFC 3539 says.
    pub fn okay_threshold(mut self, answers: u32) -> Self {
        self.machine.watchdog.okay = answers;
        self
    }

    /// Sets how many times Tw a watchdog may go unanswered before calls fail over. With 0, they never
    /// do. Default: 1, as RFC 3539 says.
    pub fn suspect_threshold(mut self, expiries: u32) -> Self {
        self.machine.watchdog.suspect = expiries;
        self
    }

    fn connecting_only(mut self, option: &'static str) -> Self {
        self.misplaced = self.misplaced.or(self.listener.as_ref().map(|_| option));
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
            peer_kind: None,
            peer_name: None,
            only_realm: None,
            allowed_inbound: Vec::new(),
            machine: peer::Settings::default(),
            reconnect_timer: None,
            misplaced: None,
        }
    }
}

macro_rules! into_transport {
    ($kind:ident) => {
        impl From<transport::$kind<Connecting>> for Transport {
            fn from(connector: transport::$kind<Connecting>) -> Self {
                Self::connect(connector)
            }
        }

        impl From<transport::$kind<Listening>> for Transport {
            fn from(listener: transport::$kind<Listening>) -> Self {
                Self::listen(listener)
            }
        }
    };
}

into_transport!(Tcp);
#[cfg(feature = "tls")]
into_transport!(Secured);
#[cfg(all(feature = "sctp", target_os = "linux"))]
into_transport!(Sctp);

impl fmt::Debug for Transport {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Transport").field("label", &self.label).finish_non_exhaustive()
    }
}
