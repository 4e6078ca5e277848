//! Ties one connection to its service: admitting its peer, registering it, and serving its requests.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use diameter_dicts::RELAY_APPLICATION;
use futures_util::FutureExt;
use tracing::Instrument;

use super::admission::{Admitting, learn_dialled};
use super::profile::Profile;
use super::registration::PeerRegistration;
use super::{DisconnectReason, update};
use crate::codec::typed::Grammar;
use crate::dicts::base::avp;
use crate::protocol::capabilities::Advertised;
use crate::protocol::peer::{PeerMachine, Settings};
use crate::protocol::reconnect::state_after;
use crate::protocol::{self, later};
use crate::service::common::now;
use crate::service::connection::{
    self, Change, Decision, Description, Dispatch, Intake, Leave, Owner, Parts, Received,
    SharedConnection, Stage,
};
use crate::service::peers::{ConnectionPermit, Offer, Peer, PeerInfo, SharedApplication};
use crate::service::serve::{Node, RequestIntake};
use crate::transport::{Connection, InbandSecurity};
use crate::{
    Capabilities, CloseReason, DecodeOptions, DiameterIdentity, Header, Role, WatchdogState,
};

/// A connection that a transport has just accepted or made.
pub(super) struct NewConnection {
    pub(super) connection: Box<dyn Connection>,
    pub(super) security: InbandSecurity,
    pub(super) permit: ConnectionPermit,
    /// `None` for a connection that was accepted.
    pub(super) history: Option<History>,
}

/// What a connecting transport remembers from its earlier connections.
#[derive(Clone)]
pub(super) struct History {
    /// Who answered at its address last.
    pub(super) remote: Option<DiameterIdentity>,
    /// The state from which the watchdog of its next connection starts.
    pub(super) state: WatchdogState,
}

/// How a connection ended.
pub(super) struct Ending {
    pub(super) reason: CloseReason,
    /// Who was at the other end, if we learnt that.
    pub(super) remote: Option<DiameterIdentity>,
    pub(super) was_open: bool,
}

struct ConnectionOwner {
    node: Arc<Node>,
    profile: Arc<Profile>,
    local: Arc<Capabilities>,
    offer: Arc<Offer>,
    /// What the transport and the peer's name tolerate, once the connection is open.
    decode: DecodeOptions,
    shared: Arc<SharedConnection>,
    /// For a connection that we made, the state from which its watchdog starts.
    first_state: Option<WatchdogState>,
    /// The name in the peer's CER or CEA, once that has reached `admit`.
    remote: Option<DiameterIdentity>,
    is_verified: Arc<AtomicBool>,
    requests: RequestIntake,
    /// Set once the connection is open.
    registration: Option<PeerRegistration>,
    permit: ConnectionPermit,
}

/// Runs a connection to its end, which a panic in its transport also is.
pub(super) async fn run(node: Arc<Node>, profile: Arc<Profile>, new: NewConnection) -> Ending {
    let span = tracing::info_span!("connection", transport = %profile.handle, peer = tracing::field::Empty);
    let task = AssertUnwindSafe(open_and_run(&node, &profile, new)).catch_unwind();
    let outcome = task.instrument(span.clone()).await;
    let panicked = |_| Err(std::io::Error::other("the transport panicked").into());
    outcome.unwrap_or_else(panicked).unwrap_or_else(|reason| {
        span.in_scope(|| profile.report(&node, None, &reason));
        Ending { reason, remote: None, was_open: false }
    })
}

/// The error is the reason why the connection failed before its capabilities exchange.
async fn open_and_run(
    node: &Arc<Node>,
    profile: &Arc<Profile>,
    new: NewConnection,
) -> Result<Ending, CloseReason> {
    let NewConnection { mut connection, security, permit, history } = new;
    let started = now();
    let close = permit.close_handle().clone();
    let deadline = later(started, profile.machine.handshake_timeout);
    close.during_handshake(deadline, connection.open()).await??;

    let common = node.common.clone();
    let info = connection.info();
    let configured = profile.capabilities(security, &info);
    let (local, update_number) = update::current(node, &configured);
    if let Some(history) = &history {
        if let Some(name) = &profile.peer_name {
            learn_dialled(node, profile, name, &info, &[]);
        }
        permit.announce(&local.origin_host, history.remote.clone());
    }
    let settings = Settings { is_secure: info.is_secure, ..profile.machine.clone() };
    let role = profile.handle.role();
    let machine = PeerMachine::new(role, settings, local.clone(), common.sequence.clone(), started);
    let shared = Arc::new(SharedConnection::new(&common, info.max_message_size));
    let mut owner = ConnectionOwner {
        node: node.clone(),
        profile: profile.clone(),
        local,
        offer: Arc::new(Offer { configured, announced: update_number.into() }),
        decode: DecodeOptions::new(),
        shared: shared.clone(),
        first_state: history.map(|history| history.state),
        remote: None,
        is_verified: Arc::default(),
        requests: RequestIntake::default(),
        registration: None,
        permit,
    };
    let reason =
        connection::run(Parts { common, connection, machine, shared, close }, &mut owner).await;
    let remote = match &reason {
        // A refusal tells who is at the address too. It comes if the peer has connected to us first.
        CloseReason::RefusedByPeer { answer, .. } => {
            let name = answer.avps.get::<avp::OriginHost>().ok().flatten();
            let name = name.filter(|name| profile.peer_name.as_ref().is_none_or(|own| own == name));
            name.inspect(|name| learn_dialled(node, profile, name, &info, &[]))
        }
        _ => owner.remote.take(),
    };
    let remote = profile.peer_name.clone().or(remote);
    Ok(Ending { reason, remote, was_open: owner.registration.is_some() })
}

impl Owner for ConnectionOwner {
    async fn admit(&mut self, peer: Description, stage: Stage) -> Decision {
        self.remote = Some(peer.remote.origin_host.clone());
        let peer = self.describe(peer);
        let first_state = self.first_state;
        let Self { node, profile, permit, .. } = self;
        Admitting { node, profile, permit, peer, first_state }.decide(stage).await
    }

    fn update(&mut self, change: Change<'_>) {
        match (change, &mut self.registration) {
            (Change::Opened(peer), _) => {
                self.permit.opened();
                self.decode = peer.decode;
                self.registration =
                    Some(PeerRegistration::new(self.node.clone(), self.describe(peer)));
            }
            (Change::Watchdog { from, to }, Some(registration)) => registration.change(from, to),
            (Change::Refused { header, error }, Some(registration)) => {
                self.node.refusals.report_fault(&registration.peer, header, error);
            }
            (Change::TimerFired, _) => self.requests.trim(),
            (Change::Draining, Some(registration)) => {
                registration.withdraw();
                self.requests.is_draining = true;
            }
            (Change::Withdrawn, Some(registration)) => registration.withdraw(),
            (Change::Closed(reason), _) => self.closed(reason),
            (_, None) => {}
        }
    }

    #[inline]
    fn offer(&mut self, request: Received) -> Result<(), Received> {
        match &self.registration {
            Some(registration) if self.is_update(&registration.peer, &request) => {
                self.update_peer(registration.peer.clone(), request)
            }
            Some(registration) => self.requests.offer(&self.node, &registration.peer, request),
            None => Ok(()),
        }
    }

    #[inline]
    fn unstarted(&self) -> usize {
        self.requests.unstarted()
    }

    fn dispatch(&self, scope: Dispatch) -> bool {
        self.requests.dispatch(scope)
    }

    fn disconnect(&self) -> Leave {
        let common = &self.node.common;
        let reason = match common.lifecycle.is_stopping() {
            true => DisconnectReason::ServiceStopped,
            false => DisconnectReason::TransportRemoved,
        };
        self.profile.disconnect(reason, self.peer()?, &common.log).request
    }

    fn answer_grammar(&self, request: &Header) -> Option<&'static Grammar> {
        self.node.answer_grammar(request)
    }
}

impl ConnectionOwner {
    fn peer(&self) -> Option<&Peer> {
        self.registration.as_ref().map(|registration| &registration.peer)
    }

    #[inline]
    fn is_update(&self, peer: &Peer, request: &Received) -> bool {
        protocol::update::is_request(&request.message.header)
            && self.node.updates_capabilities
            && peer.applications().any(|id| id == protocol::update::APPLICATION)
    }

    /// Serves a CUR, or gives it back if it must wait.
    #[cold]
    fn update_peer(&mut self, peer: Peer, request: Received) -> Result<(), Received> {
        if let Intake::Wait = self.shared.admit(&request.message, false) {
            return Err(request);
        }
        let describe = |remote| {
            let info = peer.connection().clone();
            self.describe(Description { remote: Arc::new(remote), info, decode: self.decode })
        };
        if let Some(updated) = update::answer(&self.node, &self.profile, &peer, &request, describe)
        {
            self.requests.rebind();
            if let Some(registration) = &mut self.registration {
                registration.replace(updated);
            }
        }
        Ok(())
    }

    fn describe(&self, Description { remote, info, decode }: Description) -> Peer {
        let advertised = Advertised::by(&remote);
        let applications = (self.profile.applications.iter())
            .map(|index| (*index, &self.node.applications[*index]))
            .filter(|(_, own)| own.id == RELAY_APPLICATION || advertised.covers(own.id))
            .map(|(index, own)| SharedApplication {
                id: own.id,
                index,
                decode: own.options.decode.tolerating_as(&decode),
            })
            .collect();
        Peer(Arc::new(PeerInfo {
            id: self.permit.id(),
            transport: self.profile.handle.clone(),
            local: self.local.clone(),
            offer: self.offer.clone(),
            declared_kind: self
                .node
                .declared_peers
                .get(&remote.origin_host)
                .copied()
                .or(self.profile.peer_kind),
            only_realm: self.profile.only_realm.clone(),
            is_verified: self.is_verified.clone(),
            busy: Default::default(),
            close: self.permit.close_handle().clone(),
            remote,
            advertised,
            applications,
            has_foreign_traffic: false.into(),
            last_observation: 0.into(),
            connection: info,
            shared: self.shared.clone(),
        }))
    }

    fn closed(&mut self, reason: &CloseReason) {
        let peer = self.peer().cloned();
        if let Some(peer) = peer.as_ref().filter(|peer| peer.role() == Role::Responder)
            && state_after(reason) == WatchdogState::Down
        {
            let mut failures = self.profile.failures.lock();
            failures.remember(&peer.remote().origin_host, now(), self.profile.reconnect_timer);
        }
        self.permit.release_peer();
        self.profile.report(&self.node, peer, reason);
    }
}

impl Drop for ConnectionOwner {
    fn drop(&mut self) {
        let peer = self.peer().cloned();
        self.registration = None;
        self.shared.close();
        self.profile.handle.connection_ended(peer.as_ref(), &self.shared.statistics());
    }
}
