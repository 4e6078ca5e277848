//! The path of a request from its bytes, through its handler, to its answer.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use futures_util::future::BoxFuture;

use super::Binding;
use super::action::{Action, Kind};
use super::debt::Debt;
use super::duplicates::{Duplicates, Sighting};
use super::handler::Tools;
use super::request::{Context, Request, has_passed};
use crate::codec::typed::{Decoder, Implied};
use crate::protocol::Routing;
use crate::protocol::answers::Echo;
use crate::service::application::Decoded;
use crate::service::connection::Received;
use crate::{Application, DecodeError, Dictionary};

pub(super) struct Typed<A> {
    pub(super) application: A,
    pub(super) duplicates: Option<Arc<Duplicates>>,
}

impl<A: Application> Typed<A> {
    pub(super) async fn run((this, binding): Tools<Self>, request: Received) -> Tools<Self> {
        let mut debt = Debt::new(&binding, &request);
        debt.echo.take_leading(&request.message);
        // A request that has looped would wait for itself.
        if let Some(duplicates) = &this.duplicates
            && !has_passed(&request.message, binding.peer.local())
        {
            // Not yet the debt's, from which `handle` tells whether Session-Id leads.
            let echo = Echo::of(&request.message);
            match duplicates.observe(&request.message, &echo) {
                Some(Sighting::First(slot)) => debt.first = Some((duplicates.clone(), slot)),
                Some(Sighting::Again(slot)) => {
                    debt.echo = echo;
                    Box::pin(debt.repeat(&binding, slot)).await;
                    return (this, binding);
                }
                None => {}
            }
        }
        let action = {
            // Pinned here, since a combinator would move its kilobytes.
            let mut handling = pin!(this.handle(&binding, request, &mut debt.echo));
            poll_fn(|context| {
                let poll = catch_unwind(AssertUnwindSafe(|| handling.as_mut().poll(context)));
                poll.map_or(Poll::Ready(None), |poll| poll.map(Some))
            })
            .await
        };
        let action =
            action.unwrap_or_else(|| debt.internal_error(&binding, &"the handler panicked"));
        debt.extras = action.extras;
        match action.kind {
            Kind::Relay(call) => call.forward(binding.clone(), debt),
            kind => debt.pay(&binding, kind),
        }
        (this, binding)
    }

    /// `echo` has only a leading Session-Id, and is corrected if the request is not a plain one.
    async fn handle(&self, binding: &Arc<Binding>, request: Received, echo: &mut Echo) -> Action {
        let context = Context::new(binding.clone(), request);
        let header = &context.untyped.header;
        let is_proxiable = A::Dictionary::INFO
            .exchange(header.command_code)
            .is_none_or(|command| command.0.proxiable);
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
        if !matches!(decoded, Ok(true)) || echo.session_id.is_none() {
            complete_echo(&mut request.context, echo);
            decoded.unwrap_or_else(|panic| resume_unwind(panic));
        }
        if request.errors().is_empty() {
            self.application.handle_request(request).await
        } else {
            self.faulty(Some(request.message), request.context).await
        }
    }

    /// Tells whether the request is known to have no Proxy-Info.
    #[inline]
    fn decode(request: &mut Request<Decoded<A>>) -> bool {
        let Context { untyped, routing, findings, binding, .. } = &mut request.context;
        let implied = Implied::new(&untyped.header, A::Dictionary::INFO.vendor);
        let mut decoder = Decoder::for_message(&binding.decode, &implied, untyped.avps.as_bytes());
        A::Dictionary::decode_request(&mut request.message, untyped.avps.as_bytes(), &mut decoder);
        let lacks_proxy_info = decoder.lacks_proxy_info;
        if !decoder.is_clean() {
            let found = findings.insert(Box::new(decoder.into_findings()));
            binding.peer.0.traffic.count_tolerated(&found.tolerated);
        }
        lacks_proxy_info || {
            let routing = routing.insert(Routing::of(untyped));
            // A relay decodes nothing, but cannot add to AVPs whose lengths are wrong.
            if !routing.is_whole && findings.as_ref().is_none_or(|found| found.errors.is_empty()) {
                findings.get_or_insert_default().errors.extend(untyped.check_lengths().err());
            }
            !routing.has_proxy_info
        }
    }

    #[cold]
    fn faulty_header(
        &self,
        mut context: Context,
        error: DecodeError,
        echo: &mut Echo,
    ) -> BoxFuture<'_, Action> {
        context.findings.get_or_insert_default().errors.push(error);
        complete_echo(&mut context, echo);
        self.faulty(None, context)
    }

    /// Boxed, or its future would enlarge that of every sound request.
    #[cold]
    fn faulty(&self, message: Option<Decoded<A>>, context: Context) -> BoxFuture<'_, Action> {
        tracing::debug!(
            error = context.errors().first().map(tracing::field::display),
            "faulty request"
        );
        Box::pin(self.application.handle_faulty_request(Request { message, context }))
    }
}

/// The handler may answer through its request or drop it, so both need the echo.
fn complete_echo(context: &mut Context, echo: &mut Echo) {
    *echo = Echo::of(&context.untyped);
    context.echo = Some(Box::new(echo.clone()));
}
