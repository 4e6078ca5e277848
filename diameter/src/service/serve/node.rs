//! What all the tasks of a service share, and the handle to it.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio_util::sync::DropGuard;

use super::refusals::RefusalLog;
use super::{CapabilitiesUpdate, Identity, Registered};
use crate::codec::typed::Grammar;
use crate::dicts::base;
use crate::service::call::CallContext;
use crate::service::common::Common;
use crate::service::peers::{ConnectionTable, EventSender, PeerKind, TransportHandle};
use crate::{DecodeOptions, DiameterIdentity, Dictionary, Header};

/// A running Diameter node: its identity, its applications and its transports.
///
/// Clones are the same service. [`stop`](Self::stop) ends it after the requests in flight. Dropping the last clone
/// ends it at once; the handles that callbacks are given do not count for that.
///
/// ```no_run
/// use diameter::dicts::accounting::{self, AccountingRecordType, Acr};
/// use diameter::transport::Tcp;
/// use diameter::{DiameterIdentity, Service};
///
/// # async fn run() -> Result<(), Box<dyn std::error::Error>> {
/// let service = Service::builder("nas.example.com", "example.com")
///     .client::<accounting::Dictionary>()
///     .start()?;
/// service.add_transport(Tcp::connect("127.0.0.1:3868")).await?.wait_until_up().await?;
///
/// let record = Acr::builder()
///     .session_id(service.session_id())
///     .destination_realm(DiameterIdentity::new("example.com")?)
///     .accounting_record_type(AccountingRecordType::EVENT_RECORD)
///     .accounting_record_number(0);
/// let answer = service.call(record.build()).await?;
/// println!("{}", answer.result_code);
///
/// service.stop().await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Service {
    pub(crate) node: Arc<Node>,
    /// Ends the service when the last copy is dropped. The handle that a callback is given has none.
    pub(crate) drop_guard: Option<Arc<DropGuard>>,
}

/// The state of a service.
pub(crate) struct Node {
    pub(crate) common: Arc<Common>,
    pub(crate) calls: Arc<CallContext>,
    pub(crate) identity: Identity,
    /// In the same order as the applications of `calls`.
    pub(crate) applications: Vec<Registered>,
    pub(crate) tolerated_peers: Arc<HashMap<DiameterIdentity, DecodeOptions>>,
    pub(crate) declared_peers: HashMap<DiameterIdentity, PeerKind>,
    pub(crate) refuses_foreign_destinations: bool,
    /// Whether the stack runs the Capabilities Update application.
    pub(crate) updates_capabilities: bool,
    pub(crate) update: Mutex<Option<CapabilitiesUpdate>>,
    pub(crate) connections: Arc<ConnectionTable>,
    pub(crate) transports: Mutex<Vec<TransportHandle>>,
    pub(crate) events: EventSender,
    pub(crate) refusals: RefusalLog,
}

impl Service {
    /// A handle that does not keep the service alive.
    pub(crate) fn for_callbacks(node: Arc<Node>) -> Self {
        Self { node, drop_guard: None }
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Service").field(&self.node.calls.capabilities.origin_host).finish()
    }
}

impl Node {
    /// The grammar of the answer to a request, if we have it.
    pub(crate) fn answer_grammar(&self, request: &Header) -> Option<&'static Grammar> {
        let own =
            self.applications.iter().find(|application| application.id == request.application_id);
        let application = own.map_or(base::Dictionary::INFO, |application| application.info);
        let (_, answer) = application.exchange(request.command_code)?;
        Some(answer.grammar)
    }
}
