//! Starting the handlers of one connection's requests, no faster than they and the peer can go.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Waker};

use diameter_dicts::RELAY_APPLICATION;
use futures_util::task::AtomicWaker;

use super::traffic::{Intake, weight};
use super::wire::Received;
use crate::service::node::Node;
use crate::service::serve::{Handler, Job, refuse};
use crate::{Peer, ResultCode, Service};

/// Handlers that have a task and have not run yet. Beyond this the threads are behind, and reading
/// on would only turn a burst into refusals.
const MOST_UNSTARTED: usize = 256;

#[derive(Default)]
pub(super) struct Requests {
    /// Those that wait for the peer to read its answers.
    backlog: VecDeque<Received>,
    backlog_bytes: usize,
    /// The last handler that finished without waiting, and the index of its application.
    spare: Option<(usize, Pin<Box<dyn Handler>>)>,
    unstarted: Arc<(AtomicUsize, AtomicWaker)>,
    /// The transport is being removed, so requests are refused.
    pub(super) is_draining: bool,
    /// Whether a handler was given a task since this was last cleared.
    pub(super) has_spawned: bool,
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

    /// Whether handlers keep up. If not, `waker` is woken when they do.
    #[inline]
    pub(super) fn keeps_up(&self, waker: &Waker) -> bool {
        let (count, reader) = &*self.unstarted;
        let keeps_up = || count.load(Ordering::Acquire) < MOST_UNSTARTED;
        keeps_up() || {
            reader.register(waker);
            keeps_up()
        }
    }

    #[inline]
    pub(super) fn backlog_bytes(&self) -> usize {
        self.backlog_bytes
    }

    pub(super) fn trim(&mut self) {
        self.spare = None;
        self.backlog.shrink_to_fit();
    }

    /// Gives the request back if it must wait.
    #[inline]
    fn start(&mut self, node: &Arc<Node>, peer: &Peer, request: Received) -> Option<Received> {
        let id = request.message.header.application_id;
        let find =
            |id| peer.0.applications.iter().find(|shared| shared.0 == id).map(|shared| shared.1);
        let application = find(id).or_else(|| find(RELAY_APPLICATION));
        let may_serve = application.is_some() && !self.is_draining && !node.lifecycle.is_stopping();
        match (peer.0.traffic.admit(&request.message, may_serve), application) {
            (Intake::Wait, _) => return Some(request),
            (Intake::Serve, Some(application)) => {
                let job = Job {
                    request,
                    peer: peer.clone(),
                    service: Service::for_callbacks(node.clone()),
                    application,
                };
                self.serve(node, job);
            }
            (_, Some(_)) => refuse(peer, &request, ResultCode::TOO_BUSY),
            // Every node has the base protocol, so there it is the command that is unknown.
            (_, None) if id == 0 => refuse(peer, &request, ResultCode::COMMAND_UNSUPPORTED),
            (_, None) => refuse(peer, &request, ResultCode::APPLICATION_UNSUPPORTED),
        }
        None
    }

    #[inline]
    fn serve(&mut self, node: &Node, job: Job) {
        let application = job.application;
        let mut handler = match self.spare.take_if(|spare| spare.0 == application) {
            Some((_, mut spare)) => {
                spare.as_mut().restart(job);
                spare
            }
            None => node.applications[application].callbacks.clone().serve(job),
        };
        if !node.lifecycle.is_single_threaded {
            let unstarted = self.unstarted.clone();
            unstarted.0.fetch_add(1, Ordering::AcqRel);
            self.has_spawned = true;
            return node.lifecycle.spawn_work(async move {
                if unstarted.0.fetch_sub(1, Ordering::AcqRel) == MOST_UNSTARTED / 2 {
                    unstarted.1.wake();
                }
                handler.await;
            });
        }
        // Most handlers never wait, and need no task. One that does is polled again in its own.
        match handler.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready() {
            true => self.spare = Some((application, handler)),
            false => node.lifecycle.spawn_work(handler),
        }
    }
}
