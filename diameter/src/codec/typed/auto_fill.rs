//! What the stack writes into a message so that the application need not.

use diameter_dicts::CommandKind;

use super::flags::override_flags;
use super::{AvpInfo, DiameterMessage, Encoder, Grammar, Ready};
use crate::codec::MAX_LENGTH;
use crate::codec::buffer::{Buffer, USUAL_LENGTH};
use crate::dicts::base::avp;
use crate::{Avp, AvpDefinition, Avps, EncodeError, Header, Message, ValueError};

const SESSION_ID: u64 = avp::SessionId::INFO.key();
const ORIGIN_HOST: u64 = avp::OriginHost::INFO.key();
const ORIGIN_REALM: u64 = avp::OriginRealm::INFO.key();
const AUTH_APPLICATION_ID: u64 = avp::AuthApplicationId::INFO.key();
const ACCT_APPLICATION_ID: u64 = avp::AcctApplicationId::INFO.key();

/// The values for AVPs that are blank or absent. Empty where there is none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AutoFill<'a> {
    pub(crate) origin_host: &'a [u8],
    pub(crate) origin_realm: &'a [u8],
    /// The request's, for an answer.
    pub(crate) session_id: Option<&'a [u8]>,
    /// The request's Proxy-Info AVPs, for an answer.
    pub(crate) proxy_info: &'a [u8],
    pub(crate) application_id: u32,
}

impl<'a> AutoFill<'a> {
    /// Those of a message that no service sends.
    #[inline]
    pub(super) fn alone<M: DiameterMessage>() -> Self {
        Self { application_id: M::COMMAND.application_id, ..Self::default() }
    }

    #[inline]
    pub(super) const fn applies_to(key: u64) -> bool {
        matches!(
            key,
            SESSION_ID | ORIGIN_HOST | ORIGIN_REALM | AUTH_APPLICATION_ID | ACCT_APPLICATION_ID
        )
    }

    /// The data to send for an AVP that it [applies to](Self::applies_to).
    #[inline]
    pub(super) fn instead_of_blank<'v>(&self, key: u64, given: Ready<'v>) -> Ready<'v>
    where
        'a: 'v,
    {
        match (key, given) {
            (ORIGIN_HOST, Ready::Bytes([])) => Ready::Bytes(self.origin_host),
            (ORIGIN_REALM, Ready::Bytes([])) => Ready::Bytes(self.origin_realm),
            (SESSION_ID, Ready::Bytes([])) => self.session_id.map_or(Ready::No, Ready::Bytes),
            (
                AUTH_APPLICATION_ID | ACCT_APPLICATION_ID,
                Ready::Four([0, 0, 0, 0]) | Ready::Bytes([0, 0, 0, 0]),
            ) => Ready::Four(self.application_id.to_be_bytes()),
            _ => given,
        }
    }

    /// The same for a value that had to be encoded first, and is in `out` from `start` on.
    pub(super) fn fill(&self, key: u64, out: &mut Vec<u8>, start: usize) -> Result<(), ValueError> {
        let blank: &[u8] = match out[start..] {
            [] => &[],
            [0, 0, 0, 0] => &[0; 4],
            _ => return Ok(()),
        };
        out.truncate(start);
        match self.instead_of_blank(key, Ready::Bytes(blank)) {
            Ready::Bytes(data) => out.extend_from_slice(data),
            Ready::Four(data) => out.extend_from_slice(&data),
            _ => return Err(ValueError::invalid("no value is given")),
        }
        Ok(())
    }

    /// Adds what an untyped message lacks.
    #[cfg(feature = "service")]
    pub(crate) fn complete_untyped(&self, avps: &mut Avps) {
        self.complete(avps, &Grammar::new("", super::Source::Struct, &[], (0, 0)), false);
    }

    /// `settled` says that the grammar's own fields have given all but Session-Id and Proxy-Info.
    #[inline]
    fn complete(&self, avps: &mut Avps, grammar: &Grammar, settled: bool) {
        if !settled {
            let id = self.application_id.to_be_bytes();
            add_absent(avps, grammar, avp::OriginHost::INFO, self.origin_host);
            add_absent(avps, grammar, avp::OriginRealm::INFO, self.origin_realm);
            for info in [avp::AuthApplicationId::INFO, avp::AcctApplicationId::INFO] {
                if requires(grammar, info.key()) {
                    add_absent(avps, grammar, info, &id);
                }
            }
        }
        if avps.iter().next().is_none_or(|first| first.key() != SESSION_ID) {
            self.lead_with_session_id(avps);
        }
        if !self.proxy_info.is_empty() {
            // RFC 6733 section 6.2: all of them, in the order of the request.
            avps.remove::<avp::ProxyInfo>();
            insert(avps, grammar, self.proxy_info);
        }
    }

    fn lead_with_session_id(&self, avps: &mut Avps) {
        let from_request =
            self.session_id.map(|data| avp::SessionId::INFO.header().with_data(data));
        if let Some(session_id) = avps.iter().find(Avp::is::<avp::SessionId>).or(from_request) {
            let mut first = Avps::new();
            first.push_received(session_id);
            avps.remove::<avp::SessionId>();
            avps.insert(0, first.as_bytes());
        }
    }
}

#[inline]
pub(crate) fn encode_message<M: DiameterMessage>(
    message: &M,
    chores: &AutoFill<'_>,
) -> Result<Message, EncodeError> {
    let mut avps = Avps::from_wire(encode_fields(message, chores, Buffer::spare())?);
    chores.complete(&mut avps, M::GRAMMAR.full(), const { is_settled(M::GRAMMAR) });
    Ok(Message { header: header::<M>(chores), avps })
}

/// The wire form. Most messages need nothing added or moved, and are written just once.
#[inline]
pub(super) fn encode_bytes<M: DiameterMessage>(message: &M) -> Result<Vec<u8>, EncodeError> {
    let chores = &AutoFill::alone::<M>();
    if const { is_settled(M::GRAMMAR) && leads_with_session_id(M::GRAMMAR) } {
        let mut bytes = Vec::with_capacity(USUAL_LENGTH);
        bytes.extend_from_slice(&[0; Header::LENGTH]);
        let mut bytes = encode_fields(message, chores, bytes)?;
        if bytes.len().max(M::COMMAND.code as usize) <= MAX_LENGTH {
            let header = header::<M>(chores).to_bytes(bytes.len());
            bytes[..Header::LENGTH].copy_from_slice(&header);
            return Ok(bytes);
        }
    }
    encode_message(message, chores)?.encode()
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn encode_fields<M: DiameterMessage>(
    message: &M,
    chores: &AutoFill<'_>,
    out: Vec<u8>,
) -> Result<Vec<u8>, EncodeError> {
    const { super::checks::check_sendable(M::COMMAND.grammar.name, M::LACKS) };
    let start = out.len();
    let mut encoder = Encoder::new(out);
    encoder.chores = Some(chores);
    encoder.is_answer = M::COMMAND.kind != CommandKind::Request;
    message.encode_fields(&mut encoder);
    if let Some(rules) = const { M::GRAMMAR.full().flag_rules } {
        override_flags(&mut encoder.out()[start..], rules, M::GRAMMAR);
    }
    encoder.finish()
}

#[inline]
fn header<M: DiameterMessage>(chores: &AutoFill<'_>) -> Header {
    let command = M::COMMAND;
    Header {
        request: command.kind == CommandKind::Request,
        error: command.kind == CommandKind::Error,
        proxiable: command.proxiable,
        ..Header::request(chores.application_id, command.code)
    }
}

const fn leads_with_session_id(grammar: &Grammar) -> bool {
    matches!(grammar.rules, [first, ..] if first.avp.key() == SESSION_ID && first.min > 0)
}

const fn is_settled(grammar: &'static Grammar) -> bool {
    requires(grammar, ORIGIN_HOST)
        && requires(grammar, ORIGIN_REALM)
        && requires(grammar, AUTH_APPLICATION_ID) == requires(grammar.full(), AUTH_APPLICATION_ID)
        && requires(grammar, ACCT_APPLICATION_ID) == requires(grammar.full(), ACCT_APPLICATION_ID)
}

const fn requires(grammar: &Grammar, key: u64) -> bool {
    matches!(grammar.rule(key), Some(rule) if rule.min > 0)
}

fn add_absent(avps: &mut Avps, grammar: &Grammar, info: &AvpInfo, data: &[u8]) {
    if !data.is_empty() && avps.iter().all(|avp| avp.key() != info.key()) {
        let mut added = Avps::new();
        added.push_received(info.header().with_data(data));
        insert(avps, grammar, added.as_bytes());
    }
}

/// Inserts at the end, but before the AVPs that the grammar fixes there.
fn insert(avps: &mut Avps, grammar: &Grammar, bytes: &[u8]) {
    let allowed = || grammar.rules.iter().filter(|rule| rule.max > 0);
    let trailing = || allowed().skip_while(|rule| rule.fixed).filter(|rule| rule.fixed);
    let offset = match trailing().next() {
        None => avps.as_bytes().len(),
        Some(_) => avps.offset_of(|avp| trailing().any(|rule| rule.key() == avp.key())),
    };
    avps.insert(offset, bytes);
}
