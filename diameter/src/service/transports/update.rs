//! Capabilities that change while a connection is open (RFC 6737).

use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures_util::FutureExt;
use futures_util::future::join_all;

use super::Admission;
use super::profile::Profile;
use crate::dicts::base::DisconnectCause;
use crate::dicts::capabilities_update::Cua;
use crate::protocol::answers::{Echo, Failure};
use crate::protocol::update;
use crate::service::call::CallError;
use crate::service::connection::Received;
use crate::service::peers::{Disconnect, Peer};
use crate::service::serve::{CapabilitiesUpdate, Node, Service};
use crate::{Capabilities, DiameterMessage, ResultCode};

impl Service {
    /// Changes the capabilities that the service advertises, and tells each peer that has the
    /// [Capabilities Update application](crate::ServiceBuilder::capabilities_update) with a CUR.
    /// It gives the outcome for each of those peers that is up. The others are told when they come up.
    ///
    /// `edit` starts from the capabilities of each transport as they were configured, and so replaces
    /// an earlier update. It also applies to later connections. It cannot change the Origin-Host, the
    /// Origin-Realm or the security. An application that it withdraws is still served.
    ///
    /// # Cancel safety
    ///
    /// Once this has been polled, the peers are told even if the future is dropped.
    ///
    /// ```
    /// async fn withdraw_credit_control(service: &diameter::Service) {
    ///     let outcomes = service.update_capabilities(|local| local.auth_application_id.retain(|id| *id != 4));
    ///     for (peer, outcome) in outcomes.await {
    ///         println!("{peer}: {:?}", outcome.map(|answer| answer.result_code));
    ///     }
    /// }
    /// ```
    pub async fn update_capabilities(
        &self,
        edit: impl Fn(&mut Capabilities) + Send + Sync + 'static,
    ) -> Vec<(Peer, Result<Cua, CallError>)> {
        CapabilitiesUpdate::replace(&mut self.node.update.lock(), Arc::new(edit));
        let peers = self.peers().into_iter().filter(Peer::is_up);
        let calls = peers.filter_map(|peer| {
            let task = announce(self, &peer)?;
            Some(async { Some((peer, task.await.ok()?)) })
        });
        join_all(calls.collect::<Vec<_>>()).await.into_iter().flatten().collect()
    }
}

/// The capabilities after the latest update, and the number of that update.
pub(super) fn current(node: &Node, configured: &Arc<Capabilities>) -> (Arc<Capabilities>, u64) {
    let Some(update) = node.update.lock().clone() else { return (configured.clone(), 0) };
    let mut local = Capabilities::clone(configured);
    if node.common.log.guard("update_capabilities", || (update.edit)(&mut local)).is_none() {
        return (configured.clone(), update.number);
    }
    local.origin_host = configured.origin_host.clone();
    local.origin_realm = configured.origin_realm.clone();
    local.inband_security_id = configured.inband_security_id.clone();
    (Arc::new(local), update.number)
}

/// Sends a CUR, unless the peer lacks the application or knows of the latest update.
pub(super) fn announce(
    service: &Service,
    peer: &Peer,
) -> Option<tokio::sync::oneshot::Receiver<Result<Cua, CallError>>> {
    if !service.node.updates_capabilities || !peer.0.advertised.names(update::APPLICATION) {
        return None;
    }
    let (local, number) = current(&service.node, &peer.0.offer.configured);
    if peer.0.offer.announced.fetch_max(number, Ordering::Relaxed) >= number {
        return None;
    }
    let call = service.call(update::request(Arc::unwrap_or_clone(local))).peer(peer);
    let (sender, receiver) = tokio::sync::oneshot::channel();
    service.node.common.lifecycle.spawn_work(async move {
        // Nobody waits for the outcome if the peer came up after the update.
        let _ = sender.send(call.without_failover().await);
    });
    Some(receiver)
}

/// Answers a CUR, and gives the peer as it is afterwards if that is accepted. `describe` makes the
/// peer that has the given capabilities.
#[cold]
pub(super) fn answer(
    node: &Node,
    profile: &Profile,
    peer: &Peer,
    request: &Received,
    describe: impl FnOnce(Capabilities) -> Peer,
) -> Option<Peer> {
    let message = &request.message;
    let shared = peer.0.applications.iter().find(|shared| shared.id == update::APPLICATION)?;
    let (local, _) = current(node, &peer.0.offer.configured);
    let outcome = update::apply(message, &local, peer.remote(), &shared.decode)
        .map(describe)
        .and_then(|updated| admit(node, profile, peer, updated));
    let success = Failure::new(ResultCode::SUCCESS, None);
    let result = outcome.as_ref().err().unwrap_or(&success);
    let grammar = Some(Cua::COMMAND.grammar);
    let mut answer = Echo::of(message).error(&local, result, grammar, &message.avps);
    peer.shared().send_refusal(&mut answer, request.transport_data);
    if let Err(failure) = &outcome {
        if node.common.log.allows() {
            let text = failure.text.as_deref();
            tracing::warn!(%peer, text, "a capabilities update is refused with {}", failure.result_code);
        }
        if failure.result_code == ResultCode::NO_COMMON_APPLICATION {
            peer.disconnect(Disconnect::request(DisconnectCause::DO_NOT_WANT_TO_TALK_TO_YOU));
        }
    }
    outcome.ok()
}

/// Asks `on_capabilities` about a peer that adds an application, since it may be refused for that.
/// The connection cannot wait here, so a callback that is not ready at once has not accepted.
fn admit(node: &Node, profile: &Profile, old: &Peer, new: Peer) -> Result<Peer, Failure> {
    if new.0.advertised.is_within(&old.0.advertised) {
        return Ok(new);
    }
    match profile.admit(&new, &node.common.log).now_or_never() {
        Some(Admission::Accept) => Ok(new),
        Some(Admission::Answer(code)) if code.is_success() => Ok(new),
        Some(Admission::Answer(code)) => Err(Failure::new(code, None)),
        Some(Admission::Discard) | None => {
            let text = "further applications need a new connection".to_owned();
            Err(Failure::new(ResultCode::UNABLE_TO_COMPLY, text))
        }
    }
}
