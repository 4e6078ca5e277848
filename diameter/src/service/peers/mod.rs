//! The connected peers, and choosing among them.

mod candidates;
mod filter;
mod paths;
mod peer;
mod table;

pub use candidates::Candidates;
pub(super) use candidates::Search;
pub(super) use filter::Destination;
pub use filter::Filter;
pub use peer::Peer;
pub(super) use peer::{Link, SharedApplication};
pub(super) use table::PeerTable;
