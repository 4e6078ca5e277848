//! Admitting or refusing the requests of one connection, and starting their handlers.

use std::sync::Arc;

use diameter_dicts::RELAY_APPLICATION;

use super::Node;
use super::binding::Binding;
use super::handler::HandlerRunner;
use super::queue::RequestQueue;
use super::refusals::{Cause, refuse};
use crate::Message;
use crate::protocol::Routing;
use crate::service::connection::{Dispatch, Intake, Received};
use crate::service::peers::Peer;

/// The serving side of one connection.
#[derive(Default)]
pub(crate) struct RequestIntake {
    /// Made for the first request, so that a connection which only calls does without it.
    queue: Option<Arc<RequestQueue>>,
    /// With one handler thread, handlers start here, in the connection's task.
    runner: HandlerRunner,
    /// Whether the connection is about to close, so that requests are refused.
    pub(crate) is_draining: bool,
}

impl RequestIntake {
    /// Serves or refuses a request, or gives it back if it must wait.
    #[inline]
    pub(crate) fn offer(
        &mut self,
        node: &Arc<Node>,
        peer: &Peer,
        request: Received,
    ) -> Result<(), Received> {
        let find = |id| peer.0.applications.iter().position(|shared| shared.id == id);
        let binding =
            find(request.message.header.application_id).or_else(|| find(RELAY_APPLICATION));
        let choice = match binding {
            None => Err(Cause::Application),
            Some(_) if self.is_draining || node.common.lifecycle.is_stopping() => {
                Err(Cause::Leaving)
            }
            Some(binding) if node.refuses_foreign_destinations => {
                check_destination(peer, binding, &request.message).map(|()| binding)
            }
            Some(binding) => Ok(binding),
        };
        match (peer.shared().admit(&request.message, choice.is_ok()), choice) {
            (Intake::Wait, _) => return Err(request),
            (Intake::Serve, Ok(binding)) => {
                node.calls.peers.observe(peer, &request.message);
                self.start(node, peer, binding, request);
            }
            (_, choice) => refuse(node, peer, &request, choice.err().unwrap_or(Cause::Limit)),
        }
        Ok(())
    }

    /// How many admitted requests wait for a thread.
    #[inline]
    pub(crate) fn unstarted(&self) -> usize {
        self.queue.as_ref().map_or(0, |queue| queue.len())
    }

    /// Starts tasks for the requests that wait for a thread, and tells whether there were any.
    pub(crate) fn dispatch(&self, scope: Dispatch) -> bool {
        self.queue.as_ref().is_some_and(|queue| queue.dispatch(scope))
    }

    /// Makes later requests see the peer as it is now. Those that were admitted are started first.
    pub(crate) fn rebind(&mut self) {
        self.dispatch(Dispatch::All);
        self.queue = None;
    }

    /// Frees the memory that a burst left behind.
    pub(crate) fn trim(&mut self) {
        self.runner = HandlerRunner::default();
        self.queue.iter().for_each(|queue| queue.trim());
    }

    #[inline]
    fn start(&mut self, node: &Arc<Node>, peer: &Peer, binding: usize, request: Received) {
        let queue =
            self.queue.get_or_insert_with(|| Arc::new(RequestQueue::new(Binding::all(node, peer))));
        match node.common.handler_threads {
            1 => self.runner.start(&queue.bindings[binding], request),
            _ => queue.push(binding, request),
        }
    }
}

/// A request that was admitted is served, even if the connection's task is cut short.
impl Drop for RequestIntake {
    fn drop(&mut self) {
        self.dispatch(Dispatch::All);
    }
}

/// Checks that a request is for this node (RFC 6733 section 6.1.4). One for a relay need not be.
fn check_destination(peer: &Peer, binding: usize, request: &Message) -> Result<(), Cause> {
    let local = peer.local();
    match Routing::of(request).destination(request) {
        _ if peer.0.applications[binding].id == RELAY_APPLICATION => Ok(()),
        [Some(host), _] if local.origin_host.is(host) => Ok(()),
        [Some([_, ..]), _] => Err(Cause::ForeignHost),
        [_, Some(realm)] if !local.origin_realm.is(realm) => Err(Cause::ForeignRealm),
        _ => Ok(()),
    }
}
