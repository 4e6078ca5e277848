//! The connected peers: which connections may exist, who is up, and choosing among them.

mod busy;
mod candidates;
mod dialled;
mod disconnect;
mod eligibility;
mod events;
mod filter;
mod paths;
mod peer;
mod permits;
mod registry;
mod table;
mod transport;

pub use candidates::Candidates;
pub(crate) use dialled::{DialledPeer, Standing};
pub use disconnect::Disconnect;
pub(crate) use eligibility::Search;
pub(crate) use events::EventSender;
pub use events::{Event, Events};
pub(crate) use filter::Destination;
pub use filter::Filter;
pub(crate) use peer::{Offer, PeerInfo, SharedApplication};
pub use peer::{Peer, PeerKind};
pub(crate) use permits::{Claim, ConnectionPermit, ConnectionTable, Restriction};
pub use registry::{ConnectionRegistry, LocalRegistry};
pub(crate) use table::PeerTable;
pub use transport::TransportHandle;
pub(crate) use transport::TransportInfo;
