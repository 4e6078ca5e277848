//! A credit-control client and server for tests to build on.

use diameter::dicts::credit_control::{self, CcRequestType, Cca, Ccr};
use diameter::transport::Memory;
use diameter::{
    Action, Application, ApplicationOptions, DiameterIdentity, Event, Events, Request, ResultCode,
    Service, ServiceBuilder, Transport,
};

/// A checked name.
pub fn identity(name: &str) -> DiameterIdentity {
    DiameterIdentity::new(name).unwrap()
}

/// A request with this CC-Request-Number, for the realm `example.com`.
pub fn ccr(number: u32) -> Ccr {
    Ccr::builder()
        .session_id(format!("client.example.com;1;{number}"))
        .destination_realm(identity("example.com"))
        .service_context_id("32251@3gpp.org")
        .cc_request_type(CcRequestType::EVENT_REQUEST)
        .cc_request_number(number)
        .build()
}

/// The successful answer to `request`.
pub fn cca(request: &Ccr) -> Cca {
    Cca::builder()
        .result_code(ResultCode::SUCCESS)
        .cc_request_type(request.cc_request_type)
        .cc_request_number(request.cc_request_number)
        .build()
}

/// Answers each request with success.
pub async fn grant(request: Request<Ccr>) -> Action {
    request.reply(cca(request.message()))
}

/// An application whose handler is a function.
#[derive(Debug)]
pub struct Handler<F>(pub F, pub ApplicationOptions);

impl<F, R> Application for Handler<F>
where
    F: Fn(Request<Ccr>) -> R + Send + Sync + 'static,
    R: Future<Output = Action> + Send,
{
    type Dictionary = Ccr;

    fn options(&self) -> ApplicationOptions {
        self.1.clone()
    }

    fn handle_request(&self, request: Request<Ccr>) -> impl Future<Output = Action> + Send {
        self.0(request)
    }
}

/// A service called `host` in the realm that is the rest of that name.
pub fn node(host: &str) -> ServiceBuilder {
    crate::dispatcher::configure(Service::builder(host, host.split_once('.').unwrap().1))
}

/// A server called `host` with this handler.
pub fn server<R>(
    host: &str,
    handler: impl Fn(Request<Ccr>) -> R + Send + Sync + 'static,
) -> ServiceBuilder
where
    R: Future<Output = Action> + Send,
{
    node(host).application(Handler(handler, ApplicationOptions::new()))
}

/// `client.example.com`, with the default callbacks.
pub fn client() -> ServiceBuilder {
    node("client.example.com").client::<credit_control::Dictionary>()
}

/// Starts a service that listens on a new in-memory address.
pub async fn listen(service: ServiceBuilder) -> (Service, Memory) {
    listen_with(service, |transport| transport).await
}

/// The same, with options on the transport.
pub async fn listen_with(
    service: ServiceBuilder,
    options: impl FnOnce(Transport) -> Transport,
) -> (Service, Memory) {
    let service = service.start().unwrap();
    let address = Memory::new();
    service.add_transport(options(Transport::listen(address.listen()))).await.unwrap();
    (service, address)
}

/// Starts a service, and connects it to each address.
pub async fn connect(service: ServiceBuilder, addresses: &[&Memory]) -> Service {
    let service = service.start().unwrap();
    for address in addresses {
        let transport =
            service.add_transport(Transport::connect((*address).clone())).await.unwrap();
        transport.wait_until_up().await.unwrap();
    }
    service
}

/// Skips events until `pick` takes one.
pub async fn next_event<T>(events: &mut Events, mut pick: impl FnMut(Event) -> Option<T>) -> T {
    loop {
        if let Some(picked) = pick(events.next().await.expect("the service stopped")) {
            return picked;
        }
    }
}
