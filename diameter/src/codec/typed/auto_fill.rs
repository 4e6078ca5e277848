//! What the stack writes into a message so that the application need not.

use diameter_dicts::CommandKind;

use super::flags::override_flags;
use super::{AvpInfo, DiameterMessage, Encoder, Grammar, Ready};
use crate::codec::MAX_LENGTH;
use crate::codec::buffer::{Buffer, INITIAL_CAPACITY};
use crate::dicts::base::avp;
use crate::{Avp, AvpDefinition, Avps, EncodeError, Header, Message, ValueError};

const SESSION_ID: u64 = avp::SessionId::INFO.key();
const ORIGIN_HOST: u64 = avp::OriginHost::INFO.key();
const ORIGIN_REALM: u64 = avp::OriginRealm::INFO.key();
const AUTH_APPLICATION_ID: u64 = avp::AuthApplicationId::INFO.key();
const ACCT_APPLICATION_ID: u64 = avp::AcctApplicationId::INFO.key();

/// The values that the stack supplies for AVPs that a message leaves blank or out. A field is empty
/// if the stack has no value for it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AutoFill<'a> {
    pub(crate) origin_host: &'a [u8],
    pub(crate) origin_realm: &'a [u8],
    /// For an answer, the Session-Id of its request.
    pub(crate) session_id: Option<&'a [u8]>,
    /// For an answer, the encoded Proxy-Info AVPs of its request.
    pub(crate) proxy_info: &'a [u8],
    pub(crate) application_id: u32,
}

impl<'a> AutoFill<'a> {
    /// The values for a message that is encoded outside a service, which are only the application
    /// id.
    #[inline]
    pub(super) fn alone<M: DiameterMessage>() -> Self {
        Self { application_id: M::COMMAND.application_id, ..Self::default() }
    }

    /// Whether a blank value of the AVP with this key is filled in.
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

    /// Fills in a blank value that has already been encoded, and is in `out` from `start` on.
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

    /// Adds the AVPs that the fields did not give, and moves Session-Id to the front. With
    /// `has_fields`, only Session-Id and Proxy-Info can be missing.
    #[inline]
    fn complete(&self, avps: &mut Avps, grammar: &Grammar, has_fields: bool) {
        if !has_fields {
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
    auto_fill: &AutoFill<'_>,
) -> Result<Message, EncodeError> {
    let mut avps = Avps::from_wire(encode_fields(message, auto_fill, Buffer::from_pool())?);
    auto_fill.complete(
        &mut avps,
        M::GRAMMAR.full(),
        const { has_fields_for_auto_fill(M::GRAMMAR) },
    );
    Ok(Message { header: header::<M>(auto_fill), avps })
}

/// Encodes a message to its wire form. Where the grammar shows that no AVP has to be added or
/// moved, the fields are written straight behind the header. That saves the copy of the whole body
/// that going through a [`Message`] takes.
#[inline]
pub(super) fn encode_bytes<M: DiameterMessage>(message: &M) -> Result<Vec<u8>, EncodeError> {
    let auto_fill = &AutoFill::alone::<M>();
    if const { has_fields_for_auto_fill(M::GRAMMAR) && leads_with_session_id(M::GRAMMAR) } {
        let mut bytes = Vec::with_capacity(INITIAL_CAPACITY);
        bytes.extend_from_slice(&[0; Header::LENGTH]);
        let mut bytes = encode_fields(message, auto_fill, bytes)?;
        if bytes.len().max(M::COMMAND.code as usize) <= MAX_LENGTH {
            let header = header::<M>(auto_fill).to_bytes(bytes.len());
            bytes[..Header::LENGTH].copy_from_slice(&header);
            return Ok(bytes);
        }
    }
    encode_message(message, auto_fill)?.encode()
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn encode_fields<M: DiameterMessage>(
    message: &M,
    auto_fill: &AutoFill<'_>,
    out: Vec<u8>,
) -> Result<Vec<u8>, EncodeError> {
    const { super::checks::check_sendable(M::COMMAND.grammar.name, M::LACKS) };
    let start = out.len();
    let mut encoder = Encoder::new(out);
    encoder.auto_fill = Some(auto_fill);
    encoder.is_answer = M::COMMAND.kind != CommandKind::Request;
    message.encode_fields(&mut encoder);
    if let Some(rules) = const { M::GRAMMAR.full().flag_rules } {
        override_flags(&mut encoder.out()[start..], rules, M::GRAMMAR);
    }
    encoder.finish()
}

#[inline]
fn header<M: DiameterMessage>(auto_fill: &AutoFill<'_>) -> Header {
    let command = M::COMMAND;
    Header {
        request: command.kind == CommandKind::Request,
        error: command.kind == CommandKind::Error,
        proxiable: command.proxiable,
        ..Header::request(auto_fill.application_id, command.code)
    }
}

const fn leads_with_session_id(grammar: &Grammar) -> bool {
    matches!(grammar.rules, [first, ..] if first.avp.key() == SESSION_ID && first.min > 0)
}

/// Whether the struct has required fields for Origin-Host, Origin-Realm and the application id, so
/// that encoding the fields fills them in.
const fn has_fields_for_auto_fill(grammar: &'static Grammar) -> bool {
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

/// Inserts encoded AVPs at the end, but before the AVPs that the grammar fixes there.
fn insert(avps: &mut Avps, grammar: &Grammar, bytes: &[u8]) {
    let allowed = || grammar.rules.iter().filter(|rule| rule.max > 0);
    let trailing = || allowed().skip_while(|rule| rule.fixed).filter(|rule| rule.fixed);
    let offset = match trailing().next() {
        None => avps.as_bytes().len(),
        Some(_) => avps.offset_of(|avp| trailing().any(|rule| rule.key() == avp.key())),
    };
    avps.insert(offset, bytes);
}
