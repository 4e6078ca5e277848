//! The steps of opening that need waiting: admitting the peer, and in-band TLS.

use std::io;
use std::sync::Arc;

use super::{Change, Decision, Description, Driver, Owner, Stage};
use crate::service::common::now;
use crate::{Address, Capabilities, CloseReason, ResultCode};

impl<O: Owner> Driver<'_, O> {
    pub(super) async fn decide(&mut self, mut remote: Arc<Capabilities>) {
        // Only tolerance admits a peer that gives no address.
        if remote.host_ip_address.is_empty() {
            let addresses = self.connection.info().remote_addresses;
            let addresses = addresses.iter().map(|address| Address::from(address.ip()));
            Arc::make_mut(&mut remote).host_ip_address.extend(addresses);
        }
        tracing::Span::current().record("peer", tracing::field::display(&remote.origin_host));
        self.remote = Some(remote.clone());
        if let Err(error) = self.connection.authenticate(&remote.origin_host) {
            self.refusal = Some(error.into());
            return self.machine.refuse(Some(ResultCode::UNKNOWN_PEER));
        }
        let description = self.describe(remote);
        let stage = if self.machine.will_start_tls() { Stage::BeforeTls } else { Stage::Only };
        let admission = self.owner.admit(description, stage);
        match self.close.during_handshake(self.machine.deadline(), admission).await {
            Ok(Decision::Admit { result_code, from }) => {
                self.machine.admit(result_code, from, now());
            }
            Ok(Decision::Refuse(result_code)) => self.machine.refuse(result_code),
            Ok(Decision::Impostor) => {
                self.refusal = Some(CloseReason::Impostor);
                self.machine.refuse(Some(ResultCode::UNKNOWN_PEER));
            }
            Err(reason) => self.machine.close(reason),
        }
    }

    pub(super) async fn start_tls(&mut self) {
        let close = self.close.clone();
        match close.during_handshake(self.machine.deadline(), self.upgrade()).await {
            Ok(Ok(())) => self.machine.secured(now()),
            Ok(Err(reason)) | Err(reason) => self.machine.close(reason),
        }
    }

    /// Makes the connection known to its owner, the first time that its watchdog reports.
    pub(super) fn open(&mut self) {
        if let Some(remote) = self.remote.clone().filter(|_| !self.is_open) {
            self.is_open = true;
            self.shared.meter.open(&remote.origin_host);
            let description = self.describe(remote);
            self.owner.update(Change::Opened(description));
        }
    }

    async fn upgrade(&mut self) -> Result<(), CloseReason> {
        // Anyone on the path could have written these bytes, and they would pass as protected.
        if !self.reader.is_empty() {
            let problem = "the peer sent clear text after TLS was agreed";
            return Err(io::Error::new(io::ErrorKind::InvalidData, problem).into());
        }
        self.flush().await?;
        self.connection.start_tls().await?;
        let Some(remote) = self.remote.clone() else { return Ok(()) };
        self.connection.authenticate(&remote.origin_host)?;
        let description = self.describe(remote);
        match self.owner.admit(description, Stage::AfterTls).await {
            Decision::Admit { .. } => Ok(()),
            Decision::Refuse(_) => Err(CloseReason::ElectionLost),
            Decision::Impostor => Err(CloseReason::Impostor),
        }
    }

    fn describe(&self, remote: Arc<Capabilities>) -> Description {
        Description { remote, info: self.connection.info(), decode: *self.machine.decode_options() }
    }
}
