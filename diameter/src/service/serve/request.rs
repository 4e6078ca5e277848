//! A request as a handler gets it.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::Service;
use super::action::{Action, Response};
use super::binding::Binding;
use crate::codec::typed::AutoFill;
use crate::dicts::base::avp;
use crate::protocol::Routing;
use crate::protocol::answers::{Echo, Failure, PlainRequest, encode_answer};
use crate::service::call::{Call, CallErrorKind};
use crate::service::common::remedy;
use crate::service::connection::Received;
use crate::service::peers::Peer;
use crate::{AvpDefinition, DecodeError, DiameterAnswer, Findings, Header, Message, ResultCode};

/// A request from a peer: its typed message `T`, where it came from, and the ways to answer it.
///
/// [`Application`](crate::Application) has an example of a handler.
pub struct Request<T> {
    pub(super) message: T,
    pub(super) context: Context,
}

pub(super) struct Context {
    pub(super) untyped: Message,
    pub(super) echo: EchoSource,
    /// Where the routing AVPs are, if they had to be looked for and the request has not changed.
    pub(super) routing: Option<Routing>,
    /// `None` for a request that fits its grammar.
    pub(super) findings: Option<Box<Findings>>,
    transport_data: Option<u64>,
    pub(super) binding: Arc<Binding>,
}

/// Where an answer finds what it must echo of its request.
pub(super) enum EchoSource {
    /// In `untyped`, which is a [`PlainRequest`] and is as it was received.
    Request,
    /// In a copy, since the request is not a plain one or may have been changed.
    Saved(Box<Echo>),
}

impl<T> Request<T> {
    /// The request as its typed message.
    #[inline]
    pub fn message(&self) -> &T {
        &self.message
    }

    /// Takes the typed message out, and leaves the means to answer.
    #[inline]
    pub fn into_parts(self) -> (T, Request<()>) {
        (self.message, Request { message: (), context: self.context })
    }

    /// The request as it was received, with its header and every AVP.
    pub fn untyped(&self) -> &Message {
        &self.context.untyped
    }

    /// The untyped request, for a proxy to change before it [relays](Self::relay) it. The typed
    /// message does not follow the change.
    pub fn untyped_mut(&mut self) -> &mut Message {
        let Context { untyped, echo, routing, .. } = &mut self.context;
        if matches!(echo, EchoSource::Request) {
            *echo = EchoSource::Saved(Box::new(Echo::of(untyped)));
        }
        *routing = None;
        untyped
    }

    /// The faults of a request given to
    /// [`handle_faulty_request`](crate::Application::handle_faulty_request).
    pub fn errors(&self) -> &[DecodeError] {
        self.context.errors()
    }

    /// The [departures](crate::Departure) from the grammar that were tolerated in the request.
    pub fn tolerated(&self) -> &[DecodeError] {
        self.context.findings.as_ref().map_or(&[], |findings| &findings.tolerated)
    }

    /// The connection that the request came on.
    pub fn peer(&self) -> &Peer {
        &self.context.binding.peer
    }

    /// The service that received the request, for making calls of your own.
    pub fn service(&self) -> &Service {
        &self.context.binding.service
    }

    /// The transport's value for the request, such as an SCTP stream. It returns with the answer.
    pub fn transport_data(&self) -> Option<u64> {
        self.context.transport_data
    }

    /// Answers the request with a typed answer.
    ///
    /// The stack sets the header, puts Session-Id first, fills in Origin-Host and Origin-Realm,
    /// echoes Proxy-Info, and sets the E bit for a 3xxx Result-Code. If `answer` cannot be encoded
    /// or is that of another command, an error is logged and the peer gets 5012.
    #[inline]
    pub fn reply<A: DiameterAnswer>(&self, answer: A) -> Action {
        let command = A::COMMAND;
        let header = self.context.header();
        if command.code != header.command_code && command.kind != diameter_dicts::CommandKind::Error
        {
            return self.context.unsendable(&format_args!(
                "`{}` is the answer of another command",
                command.grammar.name
            ));
        }
        match encode_answer(header, &answer, &self.context.auto_fill()) {
            Ok(message) => Action::new(Response::Reply(message)),
            Err(error) => self.context.unsendable(&error),
        }
    }

    /// Answers the request with these AVPs. The stack sets the header, and adds Session-Id, the origin
    /// and Proxy-Info as it does for [`reply`](Self::reply).
    pub fn reply_untyped(&self, mut avps: crate::Avps) -> Action {
        self.context.auto_fill().complete_untyped(&mut avps);
        Action::new(Response::Reply(Message { header: self.context.header().answer(), avps }))
    }

    /// Answers the request with only a Result-Code. The other AVPs that the answer's grammar requires are
    /// copied from the request.
    pub fn fail(&self, result_code: ResultCode) -> Action {
        self.context.fail(&Failure::new(result_code, None))
    }

    /// Answers the request's first [error](Self::errors), with Result-Code, Error-Message and Failed-AVP.
    /// Without one, the Result-Code is 5012.
    pub fn reject(&self) -> Action {
        match self.errors().first() {
            Some(error) => self.reject_with(error),
            None => self.fail(ResultCode::UNABLE_TO_COMPLY),
        }
    }

    /// Answers with the Result-Code, Error-Message and Failed-AVP of an error that the handler found,
    /// as in reading a message's `rest`.
    pub fn reject_with(&self, error: &DecodeError) -> Action {
        let header = self.context.header();
        // Each fault is logged, since mending only the first would not admit the request.
        for fault in [error].into_iter().chain(self.errors().iter().filter(|other| *other != error))
        {
            let explain = || remedy::explain(fault, header.application_id);
            self.context.binding.report_refusal(header, fault.result_code(), fault.path(), explain);
        }
        self.context.fail(&error.into())
    }

    /// Answers 3001 for an application that has no handler.
    pub(super) fn unhandled(&self) -> Action {
        let result_code = ResultCode::COMMAND_UNSUPPORTED;
        let explanation = "the application has no handler; to admit it, implement `handle_request`";
        self.context
            .binding
            .report_refusal(self.context.header(), result_code, (), || explanation.to_owned());
        Action::error(result_code)
    }

    /// Forwards the request to another peer (RFC 6733 section 6.1.9), with a Route-Record added and all
    /// else untouched. The call converts to an [`Action`]. So does its outcome, for a proxy
    /// that awaits it to see or change the answer.
    ///
    /// ```
    /// # use diameter::{Action, Filter, Request};
    /// # async fn handle_request(request: Request<()>) -> Action {
    /// request.relay().filter(Filter::DestinationRealm).into()
    /// # }
    /// ```
    #[inline]
    pub fn relay(self) -> Call<Message> {
        let Context { mut untyped, routing, binding, .. } = self.context;
        let may_have_passed = routing.is_none_or(|routing| routing.has_route_record);
        if may_have_passed && has_passed(&untyped, binding.peer.local()) {
            return Call::refused(CallErrorKind::Loop);
        }
        if !untyped.header.proxiable {
            return Call::refused(CallErrorKind::NotProxiable);
        }
        let origin = binding.peer.remote().origin_host.as_str().as_bytes();
        untyped.avps.push_received(avp::RouteRecord::INFO.header().with_data(origin));
        Call::relayed(binding.relay_origin.clone(), untyped, routing)
    }
}

impl Context {
    #[inline]
    pub(super) fn new(binding: Arc<Binding>, request: Received) -> Self {
        let Received { message: untyped, transport_data } = request;
        Self {
            untyped,
            echo: EchoSource::Request,
            routing: None,
            findings: None,
            transport_data,
            binding,
        }
    }

    /// The header of the request as it was received.
    #[inline]
    fn header(&self) -> &Header {
        match &self.echo {
            EchoSource::Saved(echo) => &echo.header,
            EchoSource::Request => &self.untyped.header,
        }
    }

    /// What the stack writes into the answer.
    #[inline]
    fn auto_fill(&self) -> AutoFill<'_> {
        let local = self.binding.peer.local();
        match &self.echo {
            EchoSource::Saved(echo) => echo.auto_fill(local),
            EchoSource::Request => PlainRequest::auto_fill(&self.untyped, local),
        }
    }

    #[inline]
    pub(super) fn errors(&self) -> &[DecodeError] {
        self.findings.as_ref().map_or(&[], |findings| &findings.errors)
    }

    fn fail(&self, failure: &Failure) -> Action {
        let Self { untyped, echo, binding, .. } = self;
        let echo = match echo {
            EchoSource::Saved(echo) => Cow::Borrowed(&**echo),
            EchoSource::Request => Cow::Owned(Echo::of(untyped)),
        };
        let grammar = binding.answer_grammar(echo.header.command_code);
        Action::new(Response::Reply(echo.error(
            binding.peer.local(),
            failure,
            grammar,
            &untyped.avps,
        )))
    }

    #[cold]
    fn unsendable(&self, problem: &dyn fmt::Display) -> Action {
        if self.binding.log().allows() {
            let command = self.header().command_code;
            tracing::error!(peer = %self.binding.peer, command, "the answer cannot be sent: {problem}");
        }
        // The problem may quote the application's data, which is not the peer's business.
        let text = "the application's answer cannot be sent; its log says why";
        self.fail(&Failure::new(ResultCode::UNABLE_TO_COMPLY, text.to_owned()))
    }
}

/// Whether a Route-Record of the request names us.
pub(super) fn has_passed(request: &Message, local: &crate::Capabilities) -> bool {
    request.avps.iter().any(|avp| avp.is::<avp::RouteRecord>() && local.origin_host.is(avp.data()))
}

impl<T: fmt::Debug> fmt::Debug for Request<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Request")
            .field("message", &self.message)
            .field("peer", self.peer())
            .finish_non_exhaustive()
    }
}
