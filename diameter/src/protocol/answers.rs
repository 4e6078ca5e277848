//! What every answer takes from its request, and the answers that report errors.

use super::Capabilities;
use crate::codec::typed::{AutoFill, Content, Grammar, Rule, encode_message, zeros};
use crate::codec::validate;
use crate::dicts::base::avp;
use crate::{
    Avp, AvpDefinition, Avps, DecodeError, DiameterMessage, EncodeError, Format, Header, Message,
    OctetString, ResultCode,
};

/// A Failed-AVP beyond this is left out, so that a large request cannot cause an answer that is
/// over the peer's limit.
const MAX_FAILED_AVP: usize = 32 << 10;

/// The parts of a request that return in its answer (RFC 6733 section 6.2).
#[derive(Clone, Debug)]
pub(crate) struct Echo {
    pub(crate) header: Header,
    pub(crate) session_id: Option<OctetString>,
    proxy_info: Avps,
}

/// A request that starts with its Session-Id and has no Proxy-Info, as nearly all do. Its echo is
/// known without a pass over its AVPs.
pub(crate) struct PlainRequest<'a> {
    header: &'a Header,
    session_id: &'a [u8],
}

/// An error to report.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) result_code: ResultCode,
    pub(crate) text: Option<String>,
    failed_avp: Avps,
}

impl Failure {
    pub(crate) fn new(result_code: ResultCode, text: impl Into<Option<String>>) -> Self {
        Self { result_code, text: text.into(), failed_avp: Avps::new() }
    }

    /// A 5004 for the first `A` of `request`.
    pub(crate) fn invalid_value<A: crate::AvpDefinition>(request: &Message, text: &str) -> Self {
        let text = format!("{}: {text}", A::INFO.name());
        let mut failure = Self::new(ResultCode::INVALID_AVP_VALUE, text);
        if let Some(avp) = request.avps.iter().find(Avp::is::<A>) {
            failure.failed_avp.push_received(avp);
        }
        failure
    }
}

impl From<&DecodeError> for Failure {
    fn from(error: &DecodeError) -> Self {
        Self {
            failed_avp: error.failed_avp().clone(),
            ..Self::new(error.result_code(), error.to_string())
        }
    }
}

impl Echo {
    pub(crate) fn of(request: &Message) -> Self {
        let session_id = request.avps.iter().find(Avp::is::<avp::SessionId>);
        let mut proxy_info = Avps::new();
        let found = request.avps.iter().filter(Avp::is::<avp::ProxyInfo>);
        found.for_each(|avp| proxy_info.push_received(avp));
        Self {
            header: request.header,
            session_id: session_id.map(|avp| avp.data().into()),
            proxy_info,
        }
    }

    #[inline]
    pub(crate) fn auto_fill<'a>(&'a self, local: &'a Capabilities) -> AutoFill<'a> {
        AutoFill {
            session_id: self.session_id.as_deref(),
            proxy_info: self.proxy_info.as_bytes(),
            ..auto_fill(local, self.header.application_id)
        }
    }

    #[inline]
    pub(crate) fn answer<M: DiameterMessage>(
        &self,
        local: &Capabilities,
        answer: &M,
    ) -> Result<Message, EncodeError> {
        encode_answer(&self.header, answer, &self.auto_fill(local))
    }

    /// An answer that reports `failure`.
    ///
    /// A protocol error has the E bit and the grammar of RFC 6733 section 7.2. Any other has the
    /// command's own `grammar`, whose required AVPs are copied from `request` where they can be,
    /// so that a strict peer can still read it. If we do not know that grammar, section 7.1.5
    /// allows the first form.
    pub(crate) fn error(
        &self,
        local: &Capabilities,
        failure: &Failure,
        grammar: Option<&'static Grammar>,
        request: &Avps,
    ) -> Message {
        let header = Header {
            error: failure.result_code.is_protocol_error() || grammar.is_none(),
            ..self.header.answer()
        };
        let mut avps = Avps::new();
        let mut add =
            |info: &crate::AvpInfo, data: &[u8]| avps.push_received(info.header().with_data(data));
        add(avp::OriginHost::INFO, local.origin_host.as_str().as_bytes());
        add(avp::OriginRealm::INFO, local.origin_realm.as_str().as_bytes());
        add(avp::ResultCode::INFO, &failure.result_code.0.to_be_bytes());
        let grammar = grammar.filter(|_| !header.error).map(Grammar::full);
        let mut fixed = Avps::new();
        for rule in grammar.iter().flat_map(|grammar| grammar.rules).filter(|rule| rule.min > 0) {
            if avps.iter().all(|avp| avp.key() != rule.key()) {
                copy_or_invent(
                    rule,
                    request,
                    header.application_id,
                    if rule.fixed { &mut fixed } else { &mut avps },
                    0,
                );
            }
        }
        avps.insert(0, fixed.as_bytes());
        let allows = |key| {
            grammar.is_none_or(|grammar| {
                grammar.rule(key).map_or(grammar.others.1, |rule| rule.max) > 0
            })
        };
        if let Some(text) = failure.text.as_ref().filter(|_| allows(avp::ErrorMessage::INFO.key()))
        {
            avps.push_received(avp::ErrorMessage::INFO.header().with_data(text.as_bytes()));
        }
        if let Some(first) = failure.failed_avp.iter().next() {
            let mut failed = failure.failed_avp.clone();
            if failed.as_bytes().len() > MAX_FAILED_AVP {
                failed = Avps::new();
                failed.push_received(first.with_data(&[]));
            }
            avps.push_received(avp::FailedAvp::INFO.header().with_data(failed.as_bytes()));
        }
        self.auto_fill(local).complete_untyped(&mut avps);
        Message { header, avps }
    }
}

impl<'a> PlainRequest<'a> {
    /// Gives `None` unless the request starts with its Session-Id. The caller knows that it has no
    /// Proxy-Info.
    #[inline]
    pub(crate) fn new(request: &'a Message) -> Option<Self> {
        Some(Self { header: &request.header, session_id: leading_session_id(request)? })
    }

    /// Makes the echo of the request in `place`, since moving a Session-Id just copied is slow.
    #[inline]
    pub(crate) fn save_echo(&self, place: &mut Option<Echo>) {
        let echo = Echo { header: *self.header, session_id: None, proxy_info: Avps::new() };
        place.insert(echo).session_id.insert(OctetString::default()).assign(self.session_id);
    }

    /// What the stack writes into the answer to a plain request, which needs no copy of its echo.
    #[inline]
    pub(crate) fn auto_fill(request: &'a Message, local: &'a Capabilities) -> AutoFill<'a> {
        AutoFill {
            session_id: leading_session_id(request),
            ..auto_fill(local, request.header.application_id)
        }
    }
}

#[inline]
pub(crate) fn encode_answer<M: DiameterMessage>(
    request: &Header,
    answer: &M,
    auto_fill: &AutoFill<'_>,
) -> Result<Message, EncodeError> {
    let mut message = encode_message(answer, auto_fill)?;
    message.header = Header { error: message.header.error, ..request.answer() };
    Ok(message)
}

#[inline]
fn leading_session_id(request: &Message) -> Option<&[u8]> {
    request.avps.iter().next().filter(Avp::is::<avp::SessionId>).map(|avp| avp.data())
}

#[inline]
pub(crate) fn auto_fill(local: &Capabilities, application_id: u32) -> AutoFill<'_> {
    AutoFill {
        origin_host: local.origin_host.as_str().as_bytes(),
        origin_realm: local.origin_realm.as_str().as_bytes(),
        application_id,
        ..AutoFill::default()
    }
}

fn copy_or_invent(rule: &Rule, request: &Avps, application_id: u32, out: &mut Avps, depth: usize) {
    let header = rule.avp.header();
    let format = rule.avp.format();
    let is_sound = |avp: &Avp<'_>| match format {
        Format::Grouped => avp.value::<Avps>().is_ok(),
        _ => validate(format, avp.data()).is_ok(),
    };
    if let Some(avp) = request.iter().find(|avp| avp.key() == rule.key()).filter(is_sound) {
        return out.push_received(header.with_data(avp.data()));
    }
    match rule.avp.content() {
        // An answer has a Session-Id only if its request has.
        _ if header.is::<avp::SessionId>() => {}
        _ if header.is::<avp::AuthApplicationId>() || header.is::<avp::AcctApplicationId>() => {
            out.push_received(header.with_data(&application_id.to_be_bytes()));
        }
        Content::Named([(first, _), ..]) => {
            out.push_received(header.with_data(&first.to_be_bytes()))
        }
        Content::Group(grammar) if depth < 4 => {
            let mut members = Avps::new();
            for rule in grammar.full().rules.iter().filter(|rule| rule.min > 0) {
                copy_or_invent(rule, &Avps::new(), application_id, &mut members, depth + 1);
            }
            out.push_received(header.with_data(members.as_bytes()));
        }
        _ if format == Format::Address => out.push_received(header.with_data(&[0, 1, 0, 0, 0, 0])),
        _ => out.push_received(header.with_data(zeros(format))),
    }
}

/// Makes an error answer fit `limit`, by leaving out what it echoes of an outsized request. A peer
/// with the same limit would close the connection on it.
#[cold]
pub(crate) fn shorten(answer: &mut Message, limit: usize) {
    answer.avps.remove::<avp::ProxyInfo>();
    if answer.length() > limit {
        answer.avps.retain(|avp| avp.data().len() <= 255);
    }
}
