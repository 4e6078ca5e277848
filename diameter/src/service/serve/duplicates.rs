//! Recognising a request that was sent again (RFC 6733 appendix C).

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::SetOnce;

use crate::dicts::base::avp;
use crate::protocol::answers::Echo;
use crate::protocol::later;
use crate::{DiameterIdentity, Message, OctetString};

/// About what an entry takes besides its strings and its answer.
const OVERHEAD: usize = 400;

pub(super) struct Duplicates {
    time: Duration,
    bytes: usize,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    entries: HashMap<Arc<Key>, (Arc<Slot>, usize)>,
    /// Oldest first, with the time at which each is forgotten.
    order: VecDeque<(Instant, Arc<Key>)>,
    bytes: usize,
}

/// The RFC needs only the first two. The others keep a client that restarts and reuses its
/// identifiers from getting the answer of another session.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    origin_host: DiameterIdentity,
    end_to_end_id: u32,
    command_code: u32,
    session_id: Option<OctetString>,
}

/// Where the first request's answer appears. `None` if it got none.
pub(super) struct Slot {
    key: Arc<Key>,
    answer: SetOnce<Option<Message>>,
}

pub(super) enum Sighting {
    First(Arc<Slot>),
    Again(Arc<Slot>),
}

impl Duplicates {
    pub(super) fn new((time, bytes): (Duration, usize)) -> Self {
        Self { time, bytes, table: Mutex::default() }
    }

    /// `None` for a request without a readable Origin-Host.
    pub(super) fn observe(&self, request: &Message, echo: &Echo) -> Option<Sighting> {
        let key = Key {
            origin_host: request.avps.get::<avp::OriginHost>().ok()??,
            end_to_end_id: echo.header.end_to_end_id,
            command_code: echo.header.command_code,
            session_id: echo.session_id.clone(),
        };
        let (now, mut table) = (crate::service::now(), self.table.lock());
        table.forget(|table, expiry| expiry <= now || table.bytes > self.bytes);
        if let Some((slot, _)) = table.entries.get(&key) {
            return Some(Sighting::Again(slot.clone()));
        }
        let slot = Arc::new(Slot { key: Arc::new(key), answer: SetOnce::new() });
        table.bytes += slot.key.weight();
        table.entries.insert(slot.key.clone(), (slot.clone(), 0));
        table.order.push_back((later(now, self.time), slot.key.clone()));
        Some(Sighting::First(slot))
    }

    /// Gives the first request's answer to those that wait, and keeps it unless trying again makes
    /// sense: after a protocol error, or no answer.
    pub(super) fn complete(&self, slot: &Arc<Slot>, answer: Option<&Message>) {
        let mut table = self.table.lock();
        let kept = answer.filter(|answer| !answer.header.error);
        let _ = slot.answer.set(answer.cloned());
        if let Some((_, length)) =
            table.entries.get_mut(&slot.key).filter(|entry| Arc::ptr_eq(&entry.0, slot))
        {
            match kept {
                Some(answer) => {
                    *length = answer.length();
                    table.bytes += answer.length();
                }
                None => _ = table.entries.remove(&slot.key),
            }
        }
    }
}

impl Slot {
    pub(super) async fn answer(&self) -> Option<Message> {
        self.answer.wait().await.clone()
    }
}

impl Key {
    fn weight(&self) -> usize {
        OVERHEAD
            + self.origin_host.as_str().len()
            + self.session_id.as_ref().map_or(0, |id| id.len())
    }
}

impl Table {
    fn forget(&mut self, is_due: impl Fn(&Self, Instant) -> bool) {
        while self.order.front().is_some_and(|oldest| is_due(self, oldest.0))
            && let Some((_, key)) = self.order.pop_front()
        {
            self.bytes -= key.weight();
            // The same request may have come again since, as a new entry.
            if self.entries.get(&key).is_some_and(|entry| Arc::ptr_eq(&entry.0.key, &key)) {
                self.bytes -= self.entries.remove(&key).map_or(0, |entry| entry.1);
            }
        }
    }
}
