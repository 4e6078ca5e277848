//! Telling the operator which setting would admit a message that was refused.

use std::fmt::Write;

use crate::runtime::standard;
use crate::{Avp, DecodeError, Departure, ResultCode};

/// Describes a fault in a message of this application, and what would admit the message.
pub(crate) fn explain(error: &DecodeError, application_id: u32) -> String {
    let mut text = error.to_string();
    let unknown = error.faulty_avp().filter(|avp| is_unnamed(error, *avp));
    if let Some(name) = unknown.and_then(standard::avp_name) {
        _ = write!(text, "; the AVP is {name}");
    }
    let mut remedies = Vec::new();
    if let Some(avp) = unknown.filter(|_| error.departure() == Some(Departure::UnknownAvp)) {
        remedies.push(match standard::module_knowing(application_id, avp) {
            Some(module) => format!("use the dictionary `{module}`"),
            None => "add the AVP to the dictionary".to_owned(),
        });
    }
    match (error.departure(), error.result_code()) {
        (Some(departure), _) => {
            let path = error.path().join("/");
            remedies.push(format!("decode with `tolerate_at(Departure::{departure:?}, {path:?})`"));
            remedies.push("with `DecodeOptions::tolerant()`".to_owned());
        }
        (None, ResultCode::MISSING_AVP) => {
            remedies.push("decode with `strict_arity(false)`, which leaves it blank".to_owned());
        }
        (None, ResultCode::COMMAND_UNSUPPORTED) => {
            remedies.push("give the application a dictionary that has the command".to_owned());
        }
        (None, ResultCode::INVALID_MESSAGE_LENGTH) => {
            remedies.push("raise the limit `message_size`".to_owned());
        }
        // No setting admits a value that is simply wrong.
        (None, _) => return text,
    }
    format!("{text}; to admit it, {}", remedies.join(", or "))
}

/// Says what would admit the requests of an application that the connection does not share.
pub(crate) fn unshared_application(application_id: u32) -> String {
    let standard = match standard::module(application_id) {
        Some(module) => format!(" (the dictionary `{module}`)"),
        None => String::new(),
    };
    format!(
        "application {application_id}{standard} is not shared with this peer; to admit it, the \
         service and the transport need that application, and the peer must advertise it"
    )
}

/// Whether the error could only give the AVP's number.
fn is_unnamed(error: &DecodeError, avp: Avp<'_>) -> bool {
    error.path().last().is_some_and(|last| last.starts_with(&format!("AVP {}", avp.code())))
}
