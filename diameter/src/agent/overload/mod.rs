//! Overload control (RFC 7683), with the loss algorithm.

mod governor;
mod loss;
mod reactor;
mod reporter;

pub use reactor::Abatement;
pub(super) use reactor::Reactor;
pub use reporter::Reporter;

use crate::dicts::doic::{OcSupportedFeatures, avp};
use crate::{Avps, Message};

/// OLR_DEFAULT_ALGO, section 7.2.
const LOSS_ALGORITHM: u64 = 1;
/// In seconds, section 7.5.
const DEFAULT_VALIDITY: u32 = 30;

fn has_features(message: &Message) -> bool {
    super::data::<avp::OcSupportedFeatures>(message).is_some()
}

/// Says that the loss algorithm is supported, or selected.
fn set_features(avps: &mut Avps) {
    let features = OcSupportedFeatures::builder().oc_feature_vector(LOSS_ALGORITHM).build();
    // A number always encodes.
    let _ = avps.set::<avp::OcSupportedFeatures>(features);
}
