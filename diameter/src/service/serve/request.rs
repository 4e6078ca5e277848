//! A request as a handler gets it.

use std::fmt;

use super::action::{Action, Kind};
use crate::codec::typed::Grammar;
use crate::dicts::base::avp;
use crate::protocol::answers::{Echo, Failure};
use crate::{
    AvpDefinition, Call, CallErrorKind, DecodeError, DiameterAnswer, Message, Peer, ResultCode,
    Service,
};

/// A request from a peer: its typed message `T`, where it came from, and the ways to answer it.
pub struct Request<T> {
    pub(super) message: T,
    pub(super) context: Context,
}

pub(super) struct Context {
    pub(super) raw: Message,
    pub(super) echo: Echo,
    pub(super) errors: Vec<DecodeError>,
    pub(super) transport_data: Option<u64>,
    pub(super) peer: Peer,
    pub(super) service: Service,
    /// The index of the application that serves it.
    pub(super) application: usize,
}

impl<T> Request<T> {
    /// The typed message.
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
        &self.context.raw
    }

    /// The same, for a proxy to change before it [relays](Self::relay) it.
    pub fn untyped_mut(&mut self) -> &mut Message {
        self.context.echo.routing = None;
        &mut self.context.raw
    }

    /// The faults of a request given to
    /// [`handle_faulty_request`](crate::Application::handle_faulty_request).
    pub fn errors(&self) -> &[DecodeError] {
        &self.context.errors
    }

    /// The connection that it came on.
    pub fn peer(&self) -> &Peer {
        &self.context.peer
    }

    /// The service, to make calls of your own.
    pub fn service(&self) -> &Service {
        &self.context.service
    }

    /// The transport's value for it, such as an SCTP stream. It returns with the answer.
    pub fn transport_data(&self) -> Option<u64> {
        self.context.transport_data
    }

    /// Answers it.
    ///
    /// The stack sets the header, puts Session-Id first, fills in Origin-Host and Origin-Realm,
    /// echoes Proxy-Info, and sets the E bit for a 3xxx Result-Code. If `answer` cannot be encoded
    /// or is that of another command, an error is logged and the peer gets 5012.
    #[inline]
    pub fn reply<A: DiameterAnswer>(&self, answer: A) -> Action {
        let Context { echo, peer, .. } = &self.context;
        let command = A::COMMAND;
        if command.code != echo.header.command_code
            && command.kind != diameter_dicts::CommandKind::Error
        {
            return self.context.unsendable(&format_args!(
                "`{}` is the answer of another command",
                command.grammar.name
            ));
        }
        match echo.answer(peer.local(), &answer) {
            Ok(message) => Action::new(Kind::Reply(message)),
            Err(error) => self.context.unsendable(&error),
        }
    }

    /// Answers it with these AVPs. The stack does the same chores as for [`reply`](Self::reply).
    pub fn reply_untyped(&self, mut avps: crate::Avps) -> Action {
        let Context { echo, peer, .. } = &self.context;
        echo.chores(peer.local()).complete_untyped(&mut avps);
        Action::new(Kind::Reply(Message { header: echo.header.answer(), avps }))
    }

    /// Answers it with only a Result-Code. The other AVPs that the answer's grammar requires are
    /// copied from the request.
    pub fn fail(&self, result_code: ResultCode) -> Action {
        self.context.fail(&Failure::new(result_code, None))
    }

    /// Answers its first [error](Self::errors), with Result-Code, Error-Message and Failed-AVP.
    /// Without one, the Result-Code is 5012.
    pub fn reject(&self) -> Action {
        match self.errors().first() {
            Some(error) => self.context.fail(&error.into()),
            None => self.fail(ResultCode::UNABLE_TO_COMPLY),
        }
    }

    /// Forwards it to another peer (RFC 6733 section 6.1.9), with a Route-Record added and all
    /// else untouched. The call converts to an [`Action`]. So does its outcome, for a proxy
    /// that awaits it to see or change the answer.
    ///
    /// ```
    /// # use diameter::{Action, Filter, Request};
    /// # async fn handle_request(request: Request<()>) -> Action {
    /// request.relay().filter(Filter::DestinationRealm).into()
    /// # }
    /// ```
    pub fn relay(self) -> Call<Message> {
        let Context { mut raw, echo, peer, service, application, .. } = self.context;
        let may_have_passed = echo.routing.is_none_or(|routing| routing.has_route_record);
        let request = if may_have_passed && has_passed(&raw, peer.local()) {
            Err(CallErrorKind::Loop.into())
        } else if !raw.header.proxiable {
            Err(CallErrorKind::NotProxiable.into())
        } else {
            raw.avps.push_received(
                avp::RouteRecord::INFO
                    .header()
                    .with_data(peer.remote().origin_host.as_str().as_bytes()),
            );
            Ok(raw)
        };
        Call::relayed(service, application, peer, request, echo.routing)
    }
}

impl Context {
    fn fail(&self, failure: &Failure) -> Action {
        Action::new(Kind::Reply(self.echo.error(
            self.peer.local(),
            failure,
            self.answer_grammar(),
            &self.raw.avps,
        )))
    }

    #[cold]
    fn unsendable(&self, problem: &dyn fmt::Display) -> Action {
        if self.service.node.log.allows() {
            tracing::error!(peer = %self.peer, command = self.echo.header.command_code, "the answer cannot be sent: {problem}");
        }
        self.fail(&Failure::new(ResultCode::UNABLE_TO_COMPLY, None))
    }

    fn answer_grammar(&self) -> Option<&'static Grammar> {
        let application = &self.service.node.applications[self.application];
        Some(application.info.exchange(self.echo.header.command_code)?.1.grammar)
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
            .field("peer", &self.context.peer)
            .finish_non_exhaustive()
    }
}
