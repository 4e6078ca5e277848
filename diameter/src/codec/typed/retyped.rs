//! An AVP whose type was corrected, and which has a field of each type.

use crate::AvpValue;

/// The fields of a struct for an AVP that has a `@former_type`.
///
/// Decoding fills each field whose type can hold the data. A program that was written before the
/// correction knows only the former field, and a later one uses only the corrected field. So the
/// former field is sent if it differs from what was decoded into both, and else the corrected one.
#[derive(Debug)]
pub enum Retyped<'a, T, F> {
    Corrected(&'a Option<T>),
    Former(&'a Option<F>),
}

impl<'a, T: AvpValue, F: AvpValue + PartialEq> Retyped<'a, T, F> {
    /// Chooses the field to send. `as_decoded` is `None` unless decoding filled both fields.
    pub fn new(corrected: &'a Option<T>, former: &'a Option<F>, as_decoded: &Option<F>) -> Self {
        if former == as_decoded { Self::Corrected(corrected) } else { Self::Former(former) }
    }

    fn data(&self) -> Option<Vec<u8>> {
        let mut data = Vec::new();
        let outcome = match self {
            Self::Corrected(value) => value.as_ref()?.encode(&mut data),
            Self::Former(value) => value.as_ref()?.encode(&mut data),
        };
        outcome.ok().map(|()| data)
    }
}

/// Two are equal if they send the same data, whichever field that comes from.
impl<T: AvpValue, F: AvpValue + PartialEq> PartialEq for Retyped<'_, T, F> {
    fn eq(&self, other: &Self) -> bool {
        self.data() == other.data()
    }
}
