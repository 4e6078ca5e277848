//! The steps of opening that need waiting: admitting the peer, and in-band TLS.

use std::io;
use std::sync::Arc;

use super::{Change, Decision, Description, Driver, Owner};
use crate::service::common::now;
use crate::{Address, Capabilities, ResultCode};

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
        let admission = self.owner.admit(description);
        match self.close.during_handshake(self.machine.deadline(), admission).await {
            Ok(Decision::Admit { result_code, from }) => {
                self.machine.admit(result_code, from, now());
            }
            Ok(Decision::Refuse(result_code)) => self.machine.refuse(result_code),
            Err(reason) => self.machine.close(reason),
        }
    }

    pub(super) async fn start_tls(&mut self) {
        let close = self.close.clone();
        match close.during_handshake(self.machine.deadline(), self.upgrade()).await {
            Ok(Ok(())) => self.machine.secured(now()),
            Ok(Err(error)) => self.machine.close(error.into()),
            Err(reason) => self.machine.close(reason),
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

    async fn upgrade(&mut self) -> io::Result<()> {
        // Anyone on the path could have written these bytes, and they would pass as protected.
        if !self.reader.is_empty() {
            let problem = "the peer sent clear text after TLS was agreed";
            return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
        }
        self.flush().await?;
        self.connection.start_tls().await?;
        self.remote.iter().try_for_each(|remote| self.connection.authenticate(&remote.origin_host))
    }

    fn describe(&self, remote: Arc<Capabilities>) -> Description {
        Description { remote, info: self.connection.info(), decode: *self.machine.decode_options() }
    }
}
