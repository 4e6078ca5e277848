//! Walking the DER of a certificate, for the few fields that webpki does not expose.

use der::asn1::AnyRef;
use der::{Decode, Reader, SliceReader};

/// Splits the contents of a SEQUENCE or a SET into its elements.
pub(super) fn elements(contents: &[u8]) -> der::Result<Vec<AnyRef<'_>>> {
    let mut reader = SliceReader::new(contents)?;
    let next = || (!reader.is_finished()).then(|| AnyRef::decode(&mut reader));
    std::iter::from_fn(next).collect()
}
