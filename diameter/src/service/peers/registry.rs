//! One connection for each peer, over several services or machines.

use std::collections::HashSet;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;

use crate::DiameterIdentity;
use crate::protocol::election::Pair;

/// Knows which peers are connected, among all the services that share it.
///
/// A service keeps to one connection for each peer by itself. A registry extends that to several
/// services with the same Origin-Host.
pub trait ConnectionRegistry: Send + Sync + 'static {
    /// Records a connection from `local` to `remote`, until the result is dropped.
    ///
    /// The result is `None` if there is one already, and the new one is then refused with 4003. The
    /// time that this
    /// takes counts toward the timeout of the capabilities exchange.
    fn claim(
        &self,
        local: &DiameterIdentity,
        remote: &DiameterIdentity,
    ) -> impl Future<Output = Option<Box<dyn Send + Sync>>> + Send;

    /// Completes when every claim that was dropped has been released.
    ///
    /// [`Service::stop`](crate::Service::stop) waits for this, for up to the drain timeout. A registry
    /// that releases a claim in the background needs it, and by default it completes at once.
    fn released(&self) -> impl Future<Output = ()> + Send {
        std::future::ready(())
    }
}

/// A registry for the services of one process. Clones are the same registry.
#[derive(Clone, Debug, Default)]
pub struct LocalRegistry(Arc<Mutex<HashSet<Pair>>>);

struct LocalLease {
    registry: LocalRegistry,
    pair: Pair,
}

impl LocalRegistry {
    /// Makes a registry without connections.
    pub fn new() -> Self {
        Self::default()
    }
}

impl ConnectionRegistry for LocalRegistry {
    async fn claim(&self, local: &DiameterIdentity, remote: &DiameterIdentity) -> Option<Lease> {
        let pair = (local.clone(), remote.clone());
        let is_new = self.0.lock().insert(pair.clone());
        is_new.then(|| Box::new(LocalLease { registry: self.clone(), pair }) as Lease)
    }
}

impl Drop for LocalLease {
    fn drop(&mut self) {
        self.registry.0.lock().remove(&self.pair);
    }
}

pub(crate) type Lease = Box<dyn Send + Sync>;

pub(crate) trait AnyRegistry: Send + Sync {
    fn claim<'a>(&'a self, pair: &'a Pair) -> BoxFuture<'a, Option<Lease>>;
    fn released(&self) -> BoxFuture<'_, ()>;
}

impl<R: ConnectionRegistry> AnyRegistry for R {
    fn claim<'a>(&'a self, pair: &'a Pair) -> BoxFuture<'a, Option<Lease>> {
        let (local, remote) = pair;
        Box::pin(ConnectionRegistry::claim(self, local, remote))
    }

    fn released(&self) -> BoxFuture<'_, ()> {
        Box::pin(ConnectionRegistry::released(self))
    }
}
