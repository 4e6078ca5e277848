//! Routing, redirects, overload control, discovery, and running on several machines.
//!
//! A [`Router`] is an agent when it is added to a service as an application, and steers a client's
//! calls through [`Router::route`]. A server reports overload with a [`Reporter`]. All of it is
//! built on the public API of the service, which does none of this work otherwise.

mod affinity;
#[cfg(feature = "discovery")]
mod discovery;
mod expiring;
mod overload;
mod redirects;
#[cfg(feature = "redis")]
mod redis;
mod router;
mod servers;
mod steering;
mod table;

#[cfg(feature = "redis")]
pub use self::redis::RedisRegistry;
#[cfg(feature = "discovery")]
pub use discovery::{Discovery, Protocol, Target};
pub use overload::{Abatement, Reporter};
pub use redirects::Redirects;
pub use router::{Router, RouterBuilder};
pub use servers::{Server, Servers};
pub use table::{Route, RoutingTable};

use crate::{AvpDefinition, Message};

/// The value of the first `A`. One that cannot be read counts as absent.
fn read<A: AvpDefinition>(message: &Message) -> Option<A::Value> {
    message.avps.get::<A>().ok().flatten()
}

/// The data of the first `A`, without decoding it.
fn data<A: AvpDefinition>(message: &Message) -> Option<&[u8]> {
    message.avps.iter().find(|avp| avp.is::<A>()).map(|avp| avp.data())
}
