//! The steps of opening that need waiting: admitting the peer, and in-band TLS.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use super::Driver;
use crate::protocol::capabilities::Advertised;
use crate::service::now;
use crate::service::peers::{Link, Peer, SharedApplication};
use crate::{Admission, Capabilities, CloseReason, ResultCode};

/// Runs a step of opening, unless time runs out or the connection is told to close.
pub(super) async fn within<T>(
    interruption: impl Future<Output = CloseReason>,
    deadline: Instant,
    step: impl Future<Output = T>,
) -> Result<T, CloseReason> {
    tokio::select! {
        biased;
        reason = interruption => Err(reason),
        outcome = tokio::time::timeout_at(deadline.into(), step) => outcome.map_err(|_| CloseReason::HandshakeTimeout),
    }
}

impl Driver {
    pub(super) async fn decide(&mut self, mut remote: Arc<Capabilities>) {
        // Only tolerance admits a peer that gives no address.
        if remote.host_ip_address.is_empty() {
            let addresses = self.connection.info().remote_addresses.into_iter();
            Arc::make_mut(&mut remote)
                .host_ip_address
                .extend(addresses.map(|address| crate::Address::from(address.ip())));
        }
        tracing::Span::current().record("peer", tracing::field::display(&remote.origin_host));
        self.remote = Some(remote.clone());
        if let Err(error) = self.connection.authenticate(&remote.origin_host) {
            self.cause = Some(error.into());
            return self.machine.refuse(Some(ResultCode::UNKNOWN_PEER));
        }
        let result_code = match self.profile.admit(&self.describe(remote.clone()), &self.node.log) {
            Admission::Accept => ResultCode::SUCCESS,
            Admission::Answer(code) if code.is_success() => code,
            Admission::Answer(code) => return self.machine.refuse(Some(code)),
            Admission::Discard => return self.machine.refuse(None),
        };
        let (interruption, deadline) = (self.seat.interruption(), self.machine.deadline());
        let claim = self.seat.claim((self.local.origin_host.clone(), remote.origin_host.clone()));
        match within(interruption, deadline, claim).await {
            Ok(true) => {
                let state = self.first_state.unwrap_or_else(|| {
                    self.profile.failures.lock().recall(&remote.origin_host, now())
                });
                self.machine.admit(result_code, state, now());
            }
            Ok(false) => self.machine.refuse(Some(ResultCode::ELECTION_LOST)),
            Err(reason) => self.machine.close(reason),
        }
    }

    pub(super) async fn start_tls(&mut self) {
        let (interruption, deadline) = (self.seat.interruption(), self.machine.deadline());
        let upgrade = async {
            // Anyone on the path could have written them, and they would pass as protected.
            if !self.reader.is_empty() {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    "the peer sent clear text after TLS was agreed",
                ));
            }
            self.flush().await?;
            self.connection.start_tls().await?;
            self.remote
                .iter()
                .try_for_each(|remote| self.connection.authenticate(&remote.origin_host))
        };
        match within(interruption, deadline, upgrade).await.and_then(|upgraded| Ok(upgraded?)) {
            Ok(()) => self.machine.secured(now()),
            Err(reason) => self.machine.close(reason),
        }
    }

    /// Makes the connection known to the service, the first time that its watchdog reports.
    pub(super) fn open(&mut self) {
        if let (None, Some(remote)) = (&self.presence.peer, &self.remote) {
            self.seat.opened();
            self.presence.open(self.describe(remote.clone()));
        }
    }

    fn describe(&self, remote: Arc<Capabilities>) -> Peer {
        let advertised = Advertised::by(&remote);
        let is_shared = |(id, _): &(u32, usize)| {
            *id == diameter_dicts::RELAY_APPLICATION || advertised.covers(*id)
        };
        let share = |(id, index): (u32, usize)| {
            let own = self.node.applications[index].options.decode;
            SharedApplication {
                id,
                index,
                decode: own.tolerating_as(self.machine.decode_options()),
            }
        };
        Peer(Arc::new(Link {
            id: self.seat.id,
            transport: self.profile.handle.clone(),
            local: self.local.clone(),
            remote,
            applications: self
                .profile
                .applications
                .iter()
                .copied()
                .filter(is_shared)
                .map(share)
                .collect(),
            has_foreign_traffic: false.into(),
            last_observation: 0.into(),
            advertised,
            connection: self.connection.info(),
            traffic: self.traffic.clone(),
        }))
    }
}
