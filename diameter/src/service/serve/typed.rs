//! The path of a request from its bytes, through its handler, to its answer.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use futures_util::future::BoxFuture;

use super::action::{Action, Response};
use super::application::{Application, Decoded};
use super::binding::Binding;
use super::duplicates::{DuplicateLookup, Duplicates, Slot};
use super::handler::HandlerContext;
use super::pending::{InFlight, PendingAnswer};
use super::request::{Context, EchoSource, Request, has_passed};
use crate::codec::typed::{Decoder, Implied};
use crate::dicts::base::avp;
use crate::protocol::Routing;
use crate::protocol::answers::{Echo, PlainRequest};
use crate::service::connection::Received;
use crate::{DecodeError, Dictionary, Message};

/// An application with its type.
pub(super) struct Typed<A> {
    pub(super) application: A,
    pub(super) duplicates: Option<Arc<Duplicates>>,
}

/// Whether a request has a Proxy-Info AVP, which its answer must echo.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ProxyInfo {
    Absent,
    MaybePresent,
}

impl<A: Application> Typed<A> {
    /// Serves one admitted request, and hands the context back for the next.
    pub(super) async fn run(
        context: HandlerContext<Self>,
        request: Received,
    ) -> HandlerContext<Self> {
        let HandlerContext { application: this, binding } = &context;
        let mut in_flight = InFlight::new(binding, &request);
        // A request that has looped would wait for itself.
        if let Some(duplicates) = &this.duplicates
            && !has_passed(&request.message, binding.peer.local())
        {
            match duplicates.look_up(&request.message) {
                Some(DuplicateLookup::First(first)) => in_flight.first = Some(first),
                Some(DuplicateLookup::Duplicate(slot)) => {
                    Box::pin(answer_duplicate(binding, in_flight, request.message, slot)).await;
                    return context;
                }
                None => {}
            }
        }
        let header = request.message.header;
        let mut echo = None;
        let action = {
            // The future is pinned here, since a combinator would move its kilobytes.
            let mut handling = pin!(this.handle(binding, request, &mut echo));
            poll_fn(|context| {
                let poll = catch_unwind(AssertUnwindSafe(|| handling.as_mut().poll(context)));
                poll.map_or(Poll::Ready(None), |poll| poll.map(Some))
            })
            .await
        };
        // There is no echo only if a value type of the program's panicked in making its blank.
        let echo = echo.unwrap_or_else(|| Echo::of(&Message::new(header)));
        let pending = PendingAnswer::new(in_flight, echo);
        match action {
            Some(action) => pending.act(binding, action),
            None => pending.send_internal_error(binding, &"the handler panicked"),
        }
        context
    }

    /// Decodes the request and runs the application. The handler may drop the request or panic, so
    /// what the answer must echo is put in `echo` before it runs.
    async fn handle(
        &self,
        binding: &Arc<Binding>,
        request: Received,
        echo: &mut Option<Echo>,
    ) -> Action {
        let context = Context::new(binding.clone(), request);
        let header = &context.untyped.header;
        let command = A::Dictionary::INFO.exchange(header.command_code);
        let is_proxiable = command.is_none_or(|(request, _)| request.proxiable);
        if let Err(error) = header.check_version().and_then(|()| header.check_bits(is_proxiable)) {
            return self.faulty_header(context, error, echo).await;
        }
        // The message is large, so it is decoded where the handler takes it from.
        let mut request = match A::Dictionary::blank_request(header.command_code) {
            Some(message) => Request { message, context },
            None => {
                let error = header.unsupported_command();
                return self.faulty_header(context, error, echo).await;
            }
        };
        // A value type of the program's can panic, and the answer to that needs its echo too.
        let decoded = catch_unwind(AssertUnwindSafe(|| Self::decode(&mut request)));
        let proxy_info = decoded.as_ref().map_or(ProxyInfo::MaybePresent, |found| *found);
        save_echo(&mut request.context, proxy_info, echo);
        decoded.unwrap_or_else(|panic| resume_unwind(panic));
        if request.errors().is_empty() {
            self.application.handle_request(request).await
        } else {
            self.faulty(Some(request.message), request.context).await
        }
    }

    #[inline]
    fn decode(request: &mut Request<Decoded<A>>) -> ProxyInfo {
        let Context { untyped, routing, findings, binding, .. } = &mut request.context;
        let implied = Implied::new(&untyped.header, A::Dictionary::INFO.vendor);
        let mut decoder = Decoder::for_message(&binding.decode, &implied, untyped.avps.as_bytes());
        A::Dictionary::decode_request(&mut request.message, untyped.avps.as_bytes(), &mut decoder);
        let lacks_proxy_info = decoder.lacks_proxy_info;
        if !decoder.is_clean() {
            let found = findings.insert(Box::new(decoder.into_findings()));
            if found.errors.is_empty() {
                binding.peer.shared().count_tolerated(&found.tolerated);
            }
        }
        if lacks_proxy_info {
            return ProxyInfo::Absent;
        }
        // A relay decodes nothing, but cannot add a Route-Record to AVPs whose lengths are wrong.
        let routing = routing.insert(Routing::of(untyped));
        if !routing.is_whole && findings.as_ref().is_none_or(|found| found.errors.is_empty()) {
            findings.get_or_insert_default().errors.extend(untyped.check_lengths().err());
        }
        if routing.has_proxy_info { ProxyInfo::MaybePresent } else { ProxyInfo::Absent }
    }

    #[cold]
    fn faulty_header(
        &self,
        mut context: Context,
        error: DecodeError,
        echo: &mut Option<Echo>,
    ) -> BoxFuture<'_, Action> {
        context.findings.get_or_insert_default().errors.push(error);
        save_echo(&mut context, ProxyInfo::MaybePresent, echo);
        self.faulty(None, context)
    }

    /// The future is boxed, or it would enlarge that of every sound request.
    #[cold]
    fn faulty(&self, message: Option<Decoded<A>>, context: Context) -> BoxFuture<'_, Action> {
        let error = context.errors().first().map(tracing::field::display);
        tracing::debug!(error, "faulty request");
        Box::pin(self.application.handle_faulty_request(Request { message, context }))
    }
}

/// Copies what the answer must echo. For a plain request that needs no pass over its AVPs.
#[inline]
fn save_echo(context: &mut Context, proxy_info: ProxyInfo, echo: &mut Option<Echo>) {
    let plain = PlainRequest::new(&context.untyped).filter(|_| proxy_info == ProxyInfo::Absent);
    match plain {
        Some(plain) => plain.save_echo(echo),
        None => {
            let full = echo.insert(Echo::of(&context.untyped));
            context.echo = EchoSource::Saved(Box::new(full.clone()));
        }
    }
}

/// Answers a duplicate as its first request was answered.
async fn answer_duplicate(
    binding: &Binding,
    in_flight: InFlight,
    request: Message,
    first: Arc<Slot>,
) {
    tracing::debug!("duplicate request");
    let echo = Echo::of(&request);
    drop(request);
    let response = first.answer().await.map_or(Response::Discard, |mut answer| {
        // The duplicate may have come by another path, with other Proxy-Info.
        answer.avps.remove::<avp::ProxyInfo>();
        echo.auto_fill(binding.peer.local()).complete_untyped(&mut answer.avps);
        Response::Forward(answer)
    });
    PendingAnswer::new(in_flight, echo).send(binding, response);
}
