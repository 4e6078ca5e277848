//! The connected peers: which connections may exist, who is up, and choosing among them.

mod candidates;
mod events;
mod filter;
mod paths;
mod peer;
mod permits;
mod registry;
mod table;
mod transport;

pub use candidates::Candidates;
pub(crate) use candidates::Search;
pub(crate) use events::EventSender;
pub use events::{Event, Events};
pub(crate) use filter::Destination;
pub use filter::Filter;
pub use peer::Peer;
pub(crate) use peer::{PeerInfo, SharedApplication};
pub(crate) use permits::{ConnectionPermit, ConnectionTable, Restriction};
pub use registry::{ConnectionRegistry, LocalRegistry};
pub(crate) use table::PeerTable;
pub use transport::TransportHandle;
pub(crate) use transport::TransportInfo;
