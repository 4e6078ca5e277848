//! Overload control (RFC 7683), with the loss algorithm.

mod controller;
mod loss;
mod reactor;
mod reporter;

pub use reactor::Abatement;
pub(super) use reactor::Reactor;
pub use reporter::Reporter;

use crate::dicts::doic::{OcSupportedFeatures, avp};
use crate::{Avps, Message};

/// The bit OLR_DEFAULT_ALGO of OC-Feature-Vector (RFC 7683 section 7.2).
const LOSS_ALGORITHM: u64 = 1;
/// The default of OC-Validity-Duration, in seconds (RFC 7683 section 7.5).
const DEFAULT_VALIDITY: u32 = 30;

fn has_features(message: &Message) -> bool {
    super::data::<avp::OcSupportedFeatures>(message).is_some()
}

/// Sets OC-Supported-Features. In a request it offers the loss algorithm, and in an answer it selects it.
fn set_features(avps: &mut Avps) {
    let features = OcSupportedFeatures::builder().oc_feature_vector(LOSS_ALGORITHM).build();
    // A number always encodes.
    let _ = avps.set::<avp::OcSupportedFeatures>(features);
}
