//! Starting the handlers of one connection's requests, no faster than they and the peer can go.

use std::collections::VecDeque;
use std::sync::Arc;

use diameter_dicts::RELAY_APPLICATION;

use super::traffic::{Intake, Traffic, weight};
use super::wire::Received;
use crate::Peer;
use crate::service::node::Node;
use crate::service::serve::{Binding, Cause, Crew, Starter, refuse};

/// Requests that wait for a thread. Beyond this the threads are behind, and reading on would only
/// turn a burst into refusals.
const MOST_UNSTARTED: usize = 256;

#[derive(Default)]
pub(super) struct Requests {
    /// Those that wait for the peer to read its answers.
    backlog: VecDeque<Received>,
    backlog_bytes: usize,
    /// From the first request on.
    crew: Option<Arc<Crew>>,
    /// With one thread, handlers start in the connection's task: no other could run them sooner.
    starter: Starter,
    /// The transport is being removed, so requests are refused.
    pub(super) is_draining: bool,
}

impl Requests {
    #[inline]
    pub(super) fn receive(&mut self, node: &Arc<Node>, peer: &Peer, request: Received) {
        let waiting =
            if self.backlog.is_empty() { self.start(node, peer, request) } else { Some(request) };
        if let Some(request) = waiting {
            self.backlog_bytes += weight(&request.message);
            self.backlog.push_back(request);
        }
    }

    /// Starts those that were waiting, and tells whether there were any.
    pub(super) fn resume(&mut self, node: &Arc<Node>, peer: &Peer) -> bool {
        let before = self.backlog.len();
        // A turn's worth, so that the connection writes and other tasks run in between.
        while before - self.backlog.len() < MOST_UNSTARTED
            && let Some(request) = self.backlog.pop_front()
        {
            let weight = weight(&request.message);
            if let Some(request) = self.start(node, peer, request) {
                self.backlog.push_front(request);
                break;
            }
            self.backlog_bytes -= weight;
        }
        self.backlog.len() < before
    }

    /// Whether the threads keep up. Requests that wait for the peer to read are not theirs to catch up
    /// with, and must not keep us from reading: that peer may be waiting for just that.
    #[inline]
    pub(super) fn keeps_up(&self, traffic: &Traffic) -> bool {
        self.waiting() < MOST_UNSTARTED || traffic.is_backed_up()
    }

    /// Gives the requests that wait to the other threads, unless their answers would pile up, and
    /// tells whether it did. If so, it must be called again before the connection's task sleeps.
    #[inline]
    pub(super) fn dispatch(&self, node: &Node, traffic: &Traffic) -> bool {
        let is_due = self.waiting() > 0 && !traffic.is_backed_up();
        is_due && self.crew.as_ref().is_some_and(|crew| crew.dispatch(node.lifecycle.threads - 1))
    }

    /// Starts a task for each request that waits for a thread, even if their answers will pile up.
    pub(super) fn dispatch_all(&self) {
        self.crew.iter().for_each(|crew| _ = crew.dispatch(usize::MAX));
    }

    #[inline]
    pub(super) fn backlog_bytes(&self) -> usize {
        self.backlog_bytes
    }

    pub(super) fn trim(&mut self) {
        self.starter = Starter::default();
        self.crew.iter().for_each(|crew| crew.trim());
        self.backlog.shrink_to_fit();
    }

    #[inline]
    fn waiting(&self) -> usize {
        self.crew.as_ref().map_or(0, |crew| crew.waiting())
    }

    /// Gives the request back if it must wait.
    #[inline]
    fn start(&mut self, node: &Arc<Node>, peer: &Peer, request: Received) -> Option<Received> {
        let id = request.message.header.application_id;
        let find = |id| peer.0.applications.iter().position(|shared| shared.id == id);
        let binding = find(id).or_else(|| find(RELAY_APPLICATION));
        let may_serve = binding.is_some() && !self.is_draining && !node.lifecycle.is_stopping();
        match (peer.0.traffic.admit(&request.message, may_serve), binding) {
            (Intake::Wait, _) => return Some(request),
            (Intake::Serve, Some(binding)) => {
                let crew =
                    self.crew.get_or_insert_with(|| Arc::new(Crew::new(Binding::all(node, peer))));
                match node.lifecycle.threads {
                    1 => self.starter.start(&crew.bindings[binding], request),
                    _ => crew.push(binding, request),
                }
            }
            (_, Some(_)) if !may_serve => refuse(node, peer, &request, Cause::Leaving),
            (_, Some(_)) => refuse(node, peer, &request, Cause::Limit),
            (_, None) => refuse(node, peer, &request, Cause::Application),
        }
        None
    }
}

/// What was admitted is served, even if the connection's task is cut short.
impl Drop for Requests {
    fn drop(&mut self) {
        self.dispatch_all();
    }
}
