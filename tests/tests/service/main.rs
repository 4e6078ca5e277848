//! The service, against scripted peers and against itself, mostly on a paused clock.

mod bounds;
mod calls;
mod choosing;
mod configuration;
mod echo;
mod exchange;
mod failover;
mod handlers;
mod leaving;
mod manual;
mod names;
mod observation;
mod promises;
mod relaying;
mod requests;
mod retries;
mod tolerance;
mod transport_data;
mod updates;
mod watchdogs;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use diameter::dicts::credit_control;
use diameter::transport::Memory;
use diameter::{
    Answer, Application, ApplicationOptions, CallError, Discard, Outgoing, Peer, Service,
    Transport, TransportHandle,
};
use diameter_tests::script::Script;

const SECOND: Duration = Duration::from_secs(1);

/// Connects `service` to a scripted server called `host`.
async fn scripted(service: &Service, host: &str) -> Script {
    scripted_with(service, host, |transport| transport).await.0
}

async fn scripted_with(
    service: &Service,
    host: &str,
    options: impl FnOnce(Transport) -> Transport,
) -> (Script, TransportHandle) {
    let address = Memory::new();
    let mut listener = address.listen();
    let transport = service.add_transport(options(Transport::connect(address))).await.unwrap();
    let script = Script::server(&mut listener, host).await;
    transport.wait_until_up().await.unwrap();
    (script, transport)
}

/// Lets everything run that can run without time passing.
async fn settle() {
    tokio::time::sleep(Duration::from_millis(1)).await;
}

/// A client that writes down its callbacks. A call's extra `&str` tells it what to do.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<Vec<String>>>, ApplicationOptions);

impl Recorder {
    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    fn note(&self, line: String) {
        self.0.lock().unwrap().push(line);
    }

    fn prepare(&self, step: &str, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        self.note(format!("{step} {peer}"));
        match request.extra::<&str>() {
            Some(order) if order.strip_prefix("discard in ") == Some(step) => {
                Err(Discard::new("not today"))
            }
            Some(&"address") => {
                request
                    .message
                    .avps
                    .set::<credit_control::avp::DestinationHost>(&peer.remote().origin_host)
                    .unwrap();
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

impl Application for Recorder {
    type Dictionary = credit_control::Dictionary;

    fn options(&self) -> ApplicationOptions {
        self.1.clone()
    }

    fn peer_up(&self, _: &Service, peer: &Peer) {
        self.note(format!("peer_up {peer}"));
    }

    fn peer_down(&self, _: &Service, peer: &Peer) {
        self.note(format!("peer_down {peer}"));
    }

    fn prepare_request(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        self.prepare("prepare_request", request, peer)
    }

    fn prepare_retransmit(&self, request: &mut Outgoing, peer: &Peer) -> Result<(), Discard> {
        self.prepare("prepare_retransmit", request, peer)
    }

    fn handle_answer(&self, answer: &Answer<'_>, _: &Outgoing, peer: &Peer) {
        self.note(format!("handle_answer {peer} with {} errors", answer.errors.len()));
    }

    fn handle_error(&self, error: &CallError, _: &Outgoing) {
        self.note(format!("handle_error {:?}", error.kind()));
    }
}

#[test]
fn the_suite_also_passes_with_the_queue_of_several_threads() {
    diameter_tests::dispatcher::run_suite_with_queue("the_suite_also_passes");
}
