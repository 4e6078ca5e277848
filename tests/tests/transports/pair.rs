//! A server and a client, each with the transport under test.

use std::net::SocketAddr;

use diameter::{CloseReason, Event, Events, Peer, ResultCode, Service, Transport};
use diameter_tests::charging::{ccr, client, grant, next_event, server};
use diameter_tests::process::eventually;

pub(crate) const ANY_PORT: &str = "127.0.0.1:0";
pub(crate) const SERVER: &str = "server.example.com";
pub(crate) const CLIENT: &str = "client.example.com";

pub(crate) struct Server {
    pub(crate) service: Service,
    pub(crate) address: SocketAddr,
    events: Events,
}

impl Server {
    pub(crate) async fn start(listener: impl Into<Transport>) -> Self {
        Self::with(server(SERVER, grant).start().unwrap(), listener).await
    }

    pub(crate) async fn with(service: Service, listener: impl Into<Transport>) -> Self {
        let events = service.subscribe();
        let address =
            service.add_transport(listener.into()).await.unwrap().local_address().unwrap();
        Self { service, address, events }
    }

    /// The next peer that comes up.
    pub(crate) async fn up(&mut self) -> Peer {
        let pick = |event| if let Event::Up(peer) = event { Some(peer) } else { None };
        eventually(next_event(&mut self.events, pick)).await
    }

    /// Why the next connection ended, and whether it was ever open.
    pub(crate) async fn closed(&mut self) -> (CloseReason, bool) {
        eventually(next_event(&mut self.events, closed)).await
    }

    /// Why the next connection ended, which must never have opened.
    pub(crate) async fn refused(&mut self) -> String {
        let (reason, was_open) = self.closed().await;
        assert!(!was_open, "{reason}");
        reason.to_string()
    }
}

pub(crate) fn closed(event: Event) -> Option<(CloseReason, bool)> {
    match event {
        Event::Closed { reason, peer, .. } => Some((reason, peer.is_some())),
        _ => None,
    }
}

/// Connects a client, and sees it served.
pub(crate) async fn served(connector: impl Into<Transport>) -> (Service, Peer) {
    let service = client().start().unwrap();
    let transport = service.add_transport(connector.into()).await.unwrap();
    let peer = eventually(transport.wait_until_up()).await.unwrap();
    call(&service).await;
    (service, peer)
}

pub(crate) async fn call(service: &Service) {
    let answer = service.call(ccr(1)).timeout(diameter_tests::process::PATIENCE).await;
    assert_eq!(answer.unwrap().result_code, ResultCode::SUCCESS);
}

/// Why a client's first connection ends.
pub(crate) async fn failure(connector: impl Into<Transport>) -> String {
    let service = client().start().unwrap();
    let mut events = service.subscribe();
    service.add_transport(connector.into()).await.unwrap();
    eventually(next_event(&mut events, closed)).await.0.to_string()
}

/// Why a transport cannot be added.
pub(crate) async fn misconfigured(transport: impl Into<Transport>) -> String {
    client().start().unwrap().add_transport(transport.into()).await.unwrap_err().to_string()
}

#[track_caller]
pub(crate) fn says(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{text:?} lacks {part:?}");
}
