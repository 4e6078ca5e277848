//! The JSON form of typed messages, through serde.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use diameter_dicts::CommandKind;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::Node;
use crate::{DecodeOptions, DiameterMessage, Header, RuntimeDictionary};

/// A typed message that implements `Serialize` and `Deserialize`.
///
/// Needs the feature `serde`.
///
/// For a field of your own struct, `#[serde(with = "diameter::json")]` does the same.
///
/// ```
/// use diameter::dicts::base::Dwr;
/// use diameter::json::Json;
///
/// let text = r#"{"avps": {"Origin-Host": "a.example.com", "Origin-Realm": "example.com"}}"#;
/// let Json(request): Json<Dwr> = serde_json::from_str(text)?;
///
/// assert_eq!(request.origin_host, "a.example.com");
/// assert_eq!(serde_json::to_value(Json(request))?["command_code"], 280);
/// # Ok::<(), serde_json::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(clippy::exhaustive_structs, reason = "a plain wrapper")]
pub struct Json<M>(pub M);

impl<M: DiameterMessage> Serialize for Json<M> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize(&self.0, serializer)
    }
}

impl<'de, M: DiameterMessage> Deserialize<'de> for Json<M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize(deserializer).map(Self)
    }
}

/// Writes a typed message in the JSON form, with Hop-by-Hop and End-to-End Identifiers of 0. It
/// serves `#[serde(with = "diameter::json")]`.
///
/// Needs the feature `serde`.
///
/// # Errors
///
/// Fails if [`to_message`](DiameterMessage::to_message) or the serializer does.
pub fn serialize<M: DiameterMessage, S: Serializer>(
    message: &M,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let message = message.to_message().map_err(ser::Error::custom)?;
    let dictionary = dictionary::<M>();
    let findings = dictionary.examine(&message, &DecodeOptions::new());
    dictionary.message_node(Vec::new(), &message, &findings).serialize(serializer)
}

/// Reads a typed message in the JSON form from any self-describing format. The command may be
/// left out. It serves `#[serde(with = "diameter::json")]`.
///
/// Needs the feature `serde`.
///
/// # Errors
///
/// Fails if the deserializer does, at an unknown name or a wrong value, or at the first way in
/// which the message breaks its grammar.
pub fn deserialize<'de, M: DiameterMessage, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<M, D::Error> {
    let implied = Header {
        request: M::COMMAND.kind == CommandKind::Request,
        error: M::COMMAND.kind == CommandKind::Error,
        ..Header::request(M::COMMAND.application_id, M::COMMAND.code)
    };
    let read = dictionary::<M>().read_message(&Node::deserialize(deserializer)?, Some(implied));
    M::from_message(&read.map_err(de::Error::custom)?.message).map_err(de::Error::custom)
}

/// The run-time dictionary of a message type, which is built once.
fn dictionary<M: DiameterMessage>() -> Arc<RuntimeDictionary> {
    static BY_TYPE: RwLock<BTreeMap<TypeId, Arc<RuntimeDictionary>>> = RwLock::new(BTreeMap::new());
    let id = TypeId::of::<M>();
    let known = BY_TYPE.read().unwrap_or_else(PoisonError::into_inner).get(&id).cloned();
    known.unwrap_or_else(|| {
        let built = Arc::new(RuntimeDictionary::from_commands([M::COMMAND]));
        BY_TYPE.write().unwrap_or_else(PoisonError::into_inner).insert(id, built.clone());
        built
    })
}
