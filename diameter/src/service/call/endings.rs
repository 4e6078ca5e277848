//! What a call does when a transmission has ended: finish, fail over, or try again.

use super::retry::{Attempt, LARGE_REQUEST, MAX_DEFAULT_RETRIES, Rejection};
use super::state::Next;
use super::{CallError, CallState};
use crate::Message;
use crate::dicts::base::avp;
use crate::service::connection::Received;
use crate::service::peers::{Filter, Peer};

/// A request that makes each peer close its connection must not reach them all. Two failovers
/// still get a call through when two of three servers fail together.
const DEFAULT_MAX_FAILOVERS: u8 = 2;
/// However a rule of the program's decides, a call ends after this many attempts.
const MAX_ATTEMPTS: usize = 16;

impl CallState {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn answered(&mut self, mut answer: Received) -> Result<Next, CallError> {
        let Some(peer) = &self.peer else { return Ok(Next::Finish(Ok(answer))) };
        let rejection = Rejection::of(&answer.message, peer);
        self.learn(peer, &answer.message, rejection);
        if let Some(steering) = &self.options.steering
            && steering.sends_again(&mut answer.message, &mut self.request, peer)
            && let Some(peer) = self.pick()?
        {
            return self.prepare(peer);
        }
        if (rejection.is_some() || self.options.retry_rule.is_some())
            && let Some(peer) = self.peer_for_retry(Some(&answer.message), rejection)
        {
            // A protocol error says that no application has seen the request. After any other
            // answer it is a new request, or the server would take it for a duplicate.
            if !answer.message.header.error && !self.is_relayed() {
                let end_to_end_id = self.context().common.sequence.end_to_end_id();
                self.request.message.header.end_to_end_id = end_to_end_id;
                self.request.message.header.retransmitted = false;
            }
            // An agent also answers 3002 when it has given up waiting for a server that has the request.
            if rejection == Some(Rejection::Undeliverable) {
                self.request.message.header.retransmitted = true;
            }
            return self.prepare(peer);
        }
        Ok(Next::Finish(Ok(answer)))
    }

    #[cold]
    pub(super) fn timed_out(&mut self) -> Result<Next, CallError> {
        let is_attempt = self.attempt_deadline.take().is_some_and(|end| end < self.call_deadline());
        match is_attempt.then(|| self.peer_for_retry(None, None)).flatten() {
            Some(peer) => {
                self.request.message.header.retransmitted = true;
                self.prepare(peer)
            }
            None => Err(self.timeout_error.into()),
        }
    }

    /// Sends the request again with the T bit, after its connection has failed.
    #[cold]
    pub(super) fn fail_over(&mut self) -> Result<Next, CallError> {
        let is_large = self.request.message.length() > LARGE_REQUEST;
        let default = if is_large { 1 } else { DEFAULT_MAX_FAILOVERS };
        let max = self.options.max_failovers.unwrap_or(default);
        // A connection that was being closed with a DPR was not closed by this request.
        let is_suspect = !self.peer.as_ref().is_some_and(|peer| peer.shared().was_withdrawn());
        if is_suspect {
            self.failovers = self.failovers.saturating_add(1);
        }
        if max == 0 || self.failovers > max {
            return Err(self.no_peer().into());
        }
        // RFC 6733 section 5.5.4: a request for the very host that failed can go nowhere else.
        // A client may still reach it through an agent, but an agent answers 3002.
        let host = self.request.message.avps.get::<avp::DestinationHost>().ok().flatten();
        if self.is_relayed()
            && self.peer.as_ref().map(|peer| &peer.remote().origin_host) == host.as_ref()
        {
            self.options.filters.push(Filter::DestinationHost);
        }
        self.request.message.header.retransmitted = true;
        self.tried.clear();
        if is_large && is_suspect && self.options.max_failovers.is_none() {
            return self.fail_over_unless_last();
        }
        self.pick_and_prepare()
    }

    /// Fails over only if yet another peer would remain, should the request close this one too.
    fn fail_over_unless_last(&mut self) -> Result<Next, CallError> {
        let peer = self.pick()?.filter(|peer| self.pick_untried(peer.clone()).is_some());
        self.tried.clear();
        self.prepare(peer.ok_or(self.no_peer())?)
    }

    /// Updates what the service knows of the peer, and of the hosts behind it.
    #[inline]
    fn learn(&self, peer: &Peer, answer: &Message, rejection: Option<Rejection>) {
        let peers = &self.context().peers;
        peers.observe(peer, answer);
        match rejection {
            None => peer.0.busy.served(self.started),
            Some(Rejection::Leaving) => peer.0.busy.refused(true),
            Some(Rejection::PeerBusy) => peer.0.busy.refused(false),
            Some(Rejection::BusyBeyond) => {}
            Some(Rejection::Undeliverable) => {
                match self.request.message.avps.get::<avp::DestinationHost>() {
                    Ok(Some(host)) => peers.paths.forget(peer, &host),
                    // An agent that has lost all its servers is as useless as a peer that is busy.
                    _ => peer.0.busy.refused(false),
                }
            }
        }
    }

    /// The peer for another attempt, if one is due. `answer` is `None` after a timeout.
    #[cold]
    fn peer_for_retry(
        &mut self,
        answer: Option<&Message>,
        rejection: Option<Rejection>,
    ) -> Option<Peer> {
        let peer = self.peer.clone()?;
        self.attempts += 1;
        let attempt = Attempt { number: self.attempts, peer: &peer, answer };
        if let Some(rule) = &mut self.options.retry_rule {
            if self.attempts >= MAX_ATTEMPTS || !rule(attempt) {
                return None;
            }
            return self.pick_untried(peer).or_else(|| {
                self.tried.clear();
                self.pick().ok()?
            });
        }
        let is_due = match answer.zip(rejection) {
            Some((answer, rejection)) => rejection.allows_retry(&self.request.message, answer),
            None => answer.is_none(),
        };
        if !is_due || self.attempts > MAX_DEFAULT_RETRIES || self.options.max_failovers == Some(0) {
            return None;
        }
        let other = self.pick_untried(peer)?;
        let is_free = rejection.is_none_or(|rejection| rejection == Rejection::Leaving);
        (is_free || !other.0.busy.is_avoided() && self.context().retry_budget.try_spend())
            .then_some(other)
    }

    /// An error of the steering counts as no peer, since the call already has an outcome.
    fn pick_untried(&mut self, tried: Peer) -> Option<Peer> {
        self.tried.push(tried);
        self.pick().ok()?
    }
}
