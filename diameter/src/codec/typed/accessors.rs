//! What the setters of `@accessors` call to keep a member in a group's `rest`.
//!
//! A setter returns no error, as that of a field does not. A `rest` holds encoded AVPs, so a value
//! that cannot be encoded leaves its error there instead, and the encoder reports it.

use super::{AvpDefinition, IntoRepeated};
use crate::{Avps, EncodeError};

/// An AVP header with a length of 0, which ends iteration. The text of an error follows it.
const ERROR_HEADER: [u8; 8] = [0; 8];

/// Replaces every `A` in `rest` with `value`.
pub fn set_member<A: AvpDefinition>(rest: &mut Avps, value: Option<A::Value>) {
    match value {
        Some(value) => rest.set::<A>(value).unwrap_or_else(|error| store_error(rest, &error)),
        None => rest.remove::<A>(),
    }
}

/// Adds an `A` to `rest` for each of `values`.
pub fn push_members<A: AvpDefinition>(rest: &mut Avps, values: impl IntoRepeated<A::Value>) {
    let mut list = Vec::new();
    values.append_to(&mut list);
    for value in list {
        if rest.push::<A>(value).map_err(|error| store_error(rest, &error)).is_err() {
            return;
        }
    }
}

/// The error that a setter left, given the bytes that follow the last AVP of a `rest`.
pub(super) fn stored_error(remainder: &[u8]) -> Option<EncodeError> {
    let text = remainder.strip_prefix(&ERROR_HEADER)?.split(|byte| *byte == 0).next()?;
    Some(EncodeError::new(String::from_utf8_lossy(text).replace(char::is_control, " ")))
}

#[cold]
fn store_error(rest: &mut Avps, error: &EncodeError) {
    let stored = [&ERROR_HEADER, error.to_string().as_bytes(), &[0]].concat();
    rest.insert(rest.as_bytes().len(), &stored);
}
