//! From JSON to a message: its keys, its header, and the command that a name stands for.

use std::collections::BTreeSet;

use diameter_dicts::CommandKind;

use super::read_avps::AvpReader;
use super::scalar::integer;
use super::{JsonError, JsonFormat, JsonMessage, Node};
use crate::codec::MAX_LENGTH;
use crate::{Avps, Header, Message, RuntimeDictionary};

/// The keys of the header that every printed message has.
const HEADER_KEYS: &[&str] = &[
    "command",
    "application_id",
    "command_code",
    "request",
    "proxiable",
    "error",
    "retransmitted",
    "hop_by_hop_id",
    "end_to_end_id",
];

/// The other keys that are read.
const OTHER_KEYS: &[&str] = &["version", "reserved", "avps", "format"];

/// The keys that `decode` adds about a message. Their values are not read.
const REMARK_KEYS: &[&str] = &[
    "errors",
    "warnings",
    "frame",
    "line",
    "offset",
    "time",
    "transport",
    "source",
    "destination",
];

/// A command within an application. Its order is that of its fields.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct CommandId {
    application_id: u32,
    code: u32,
    is_request: bool,
}

impl RuntimeDictionary {
    /// Reads one message. `implied` is the command to take where the JSON names none.
    pub(super) fn read_message(
        &self,
        node: &Node,
        implied: Option<Header>,
    ) -> Result<JsonMessage, JsonError> {
        let Node::Object(fields) = node else { return Err(node.is_not("a message, as an object")) };
        for (index, (key, _)) in fields.iter().enumerate() {
            if fields[..index].iter().any(|earlier| earlier.0 == *key) {
                return Err(JsonError::new(format!("the key {key:?} appears twice")));
            } else if self.avp(key).is_some() && !is_known(key) {
                return Err(JsonError::new(format!("the AVP {key:?} belongs inside \"avps\"")));
            } else if !is_known(key) {
                let known = HEADER_KEYS.iter().chain(OTHER_KEYS).copied();
                return Err(JsonError::unknown("key", key, known));
            }
        }
        let header = self.read_header(node, implied)?;
        let grammar = self.command(&header).map(|command| &command.grammar);
        let format = read_format(node)?;
        let application = self.application(&header).filter(|_| !matches!(format, JsonFormat::V1));
        let mut reader = AvpReader { dictionary: self, application, format, warnings: Vec::new() };
        let body = match node.get("avps") {
            Some(avps) => reader.read_members(grammar, avps, true)?,
            None => Vec::new(),
        };
        let message = Message { header, avps: Avps::unchecked(&body) };
        message.check_size(MAX_LENGTH).map_err(JsonError::new)?;
        Ok(JsonMessage { message, warnings: reader.warnings })
    }

    fn read_header(&self, node: &Node, implied: Option<Header>) -> Result<Header, JsonError> {
        let number = |key, max: u32| {
            let number = node.get(key).map(|value| integer(value, 0, max));
            number.transpose().map_err(|error| error.within(key))
        };
        let flag = |key| match node.get(key) {
            None => Ok(None),
            Some(Node::Bool(set)) => Ok(Some(*set)),
            Some(other) => Err(other.is_not("true or false").within(key)),
        };
        let stated = number("application_id", u32::MAX)?;
        let application = stated.or_else(|| advertised(node.get("avps")?));
        let mut header = match (number("command_code", MAX_LENGTH as u32)?, node.get("command")) {
            (Some(code), name) => {
                let named = name.and_then(|name| self.find_command(name, application).ok());
                let usual = named.or(implied).filter(|usual| usual.command_code == code);
                let application = (stated.or(usual.map(|usual| usual.application_id)))
                    .or(application)
                    .or_else(|| {
                        let keys = self.commands.keys().filter(|key| key.1 == code);
                        keys.min_by_key(|key| (!is_base_accounting(key.0, key.1), key.0))
                            .map(|key| key.0)
                    })
                    .ok_or_else(|| JsonError::new("the message needs an \"application_id\""))?;
                Header {
                    request: usual.is_none_or(|usual| usual.request),
                    ..Header::request(application, code)
                }
            }
            (None, Some(name)) => self.find_command(name, application)?,
            (None, None) => implied.ok_or_else(|| {
                JsonError::new(
                    "the message needs a \"command\", such as \"CCR\", or a \"command_code\"",
                )
            })?,
        };
        header.application_id = stated.unwrap_or(header.application_id);
        header.request = flag("request")?.unwrap_or(header.request);
        let proxiable = self.command(&header).is_none_or(|command| command.proxiable);
        Ok(Header {
            version: number("version", 0xFF)?.unwrap_or(1) as u8,
            proxiable: flag("proxiable")?.unwrap_or(proxiable),
            error: flag("error")?.unwrap_or(header.error),
            retransmitted: flag("retransmitted")?.unwrap_or(false),
            reserved: number("reserved", 0x0F)?.unwrap_or(0) as u8,
            hop_by_hop_id: number("hop_by_hop_id", u32::MAX)?.unwrap_or(0),
            end_to_end_id: number("end_to_end_id", u32::MAX)?.unwrap_or(0),
            ..header
        })
    }

    /// The header of the command with that name. If several applications have it and none is given,
    /// the one with the lowest id is taken, since the others reuse its command.
    fn find_command(&self, name: &Node, application: Option<u32>) -> Result<Header, JsonError> {
        let Node::Text(name) = name else { return Err(name.is_not("a name").within("command")) };
        let commands = self.commands.iter().filter(|(key, _)| key.2 != CommandKind::Error);
        let found: BTreeSet<CommandId> = (commands.clone())
            .filter(|(_, command)| command.name.eq_ignore_ascii_case(name))
            .map(|(&(application_id, code, kind), _)| CommandId {
                application_id,
                code,
                is_request: kind == CommandKind::Request,
            })
            .collect();
        let Some(lowest) = found.first() else {
            let names = commands.map(|(_, command)| command.name.as_str());
            return Err(JsonError::unknown("command", name, names));
        };
        let lowest = found
            .iter()
            .find(|id| is_base_accounting(id.application_id, id.code))
            .unwrap_or(lowest);
        let agreed = found.iter().all(|other| other.code == lowest.code).then_some(lowest);
        let Some(&CommandId { application_id: id, code, is_request: request }) =
            found.iter().find(|id| Some(id.application_id) == application).or(agreed)
        else {
            let ids: Vec<String> = found.iter().map(|id| id.application_id.to_string()).collect();
            return Err(JsonError::new(format!(
                "{name:?} names different commands in the applications {}; give one as \"application_id\"",
                ids.join(", ")
            )));
        };
        // The base commands that are not proxiable (CER, DWR and DPR) always have application 0.
        let is_peer_command = id == 0 && !self.commands[&(id, code, kind(request))].proxiable;
        let application = application.filter(|_| !is_peer_command).unwrap_or(id);
        Ok(Header { request, ..Header::request(application, code) })
    }
}

/// ACR and ACA belong to application 3, though dictionaries with lower ids list them too.
fn is_base_accounting(application_id: u32, code: u32) -> bool {
    application_id == 3 && code == 271
}

fn is_known(key: &str) -> bool {
    [HEADER_KEYS, OTHER_KEYS, REMARK_KEYS].iter().any(|keys| keys.contains(&key))
}

/// Format 1 has no `format` key, and neither has most hand-written JSON. A printed message is
/// known by its remarks, or by a header with every key.
fn read_format(node: &Node) -> Result<JsonFormat, JsonError> {
    let is_printed = || {
        REMARK_KEYS.iter().any(|key| node.has_key(key))
            || HEADER_KEYS.iter().all(|key| node.has_key(key))
    };
    let Some(stated) = node.get("format") else {
        return Ok(if is_printed() { JsonFormat::V1 } else { JsonFormat::V2 });
    };
    match integer(stated, 0, u8::MAX) {
        Ok(1) => Ok(JsonFormat::V1),
        Ok(2) => Ok(JsonFormat::V2),
        _ => Err(stated.is_not("1 or 2, the formats that this release reads").within("format")),
    }
}

fn kind(request: bool) -> CommandKind {
    if request { CommandKind::Request } else { CommandKind::Answer }
}

/// The application that the AVPs of a message name.
fn advertised(avps: &Node) -> Option<u32> {
    let within = avps.get("Vendor-Specific-Application-Id").and_then(|group| group.each().first());
    let mut ids = [Some(avps), within].into_iter().flatten().flat_map(|group| {
        ["Auth-Application-Id", "Acct-Application-Id"].map(|name| group.get(name))
    });
    ids.find_map(|id| integer(id?.each().first()?, 0, u32::MAX).ok())
}
