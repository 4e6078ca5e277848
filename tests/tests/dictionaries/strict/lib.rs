//! A crate under strict lints, in which `diameter` is called `aaa`.
#![forbid(missing_docs, unsafe_code)]
#![warn(rust_2018_idioms, rust_2024_compatibility, let_underscore_drop, unused, unreachable_pub)]
#![warn(missing_debug_implementations, missing_copy_implementations, trivial_casts)]
#![warn(trivial_numeric_casts, unnameable_types, unused_qualifications, unused_results)]
#![warn(variant_size_differences, clippy::pedantic, clippy::nursery)]
#![warn(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, clippy::as_conversions)]

use aaa::dicts::base;
use aaa::{Avps, DiameterMessage, Enumerated, GroupedAvp};

/// In place.
pub mod wild {
    aaa::include_dictionary!("wild.dia");
}

mod unused {
    aaa::include_dictionary!("wild.dia");
}

/// From generated source.
pub mod frozen;

aaa::dictionary! {
    pub mod public = "wild_avps.dia";
    /// With a comment.
    pub mod relay = text("@id 0xFFFFFFFF");
    pub mod no_commands = text("@id 1 @prefix p");
    mod private = text("");
    pub mod extension = text("
        @extends diameter_gen_base_rfc6733
        @avp_types Mask 9001 Unsigned32 -  Mac 9002 UTF8String -  Features 9003 Grouped -
        @grouped Features ::= < AVP Header: 9003 > [ Mac ] * [ Mask ]
        @add_to Proxy-Info [ Features ]
        @avp_flags Mask M  @variable_m_bit Features  @bits Mask FIRST 0
        @former_type Address Mac  @formerly_single Features Mask
    ");
}

/// A request.
#[derive(Debug, DiameterMessage)]
#[diameter(application = 16_777_999, command = 9001, answer = Pong)]
pub struct Ping {
    #[avp(base::avp::SessionId, fixed)]
    session_id: String,
    #[avp(code = 100_000, vendor = 32473, max = 8)]
    buckets: Vec<Bucket>,
    #[avp(rest)]
    rest: Avps,
}

/// An answer.
#[derive(Clone, Copy, Debug, DiameterMessage)]
#[diameter(application = 16_777_999, command = 9001)]
pub struct Pong;

/// The requests.
#[derive(Debug, DiameterMessage)]
pub enum Requests {
    /// The only one.
    Ping(Ping),
}

/// A view.
#[derive(Debug, DiameterMessage)]
#[diameter(view = base::Dwr, request)]
pub struct Watchdog {
    /// The sender.
    pub origin_host: String,
}

#[derive(Debug, GroupedAvp)]
struct Bucket {
    #[avp(code = 2)]
    tier: Tier,
    #[avp(code = 3)]
    inner: Option<Box<Self>>,
}

/// An enumeration.
#[derive(Clone, Copy, Enumerated)]
#[diameter(values(GOLD = 1, LARGE = 1_000_000, NONE = -1))]
pub struct Tier(pub i32);
