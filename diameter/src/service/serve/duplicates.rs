//! Recognising a request that was sent again (RFC 6733 appendix C).

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::SetOnce;

use crate::dicts::base::avp;
use crate::protocol::later;
use crate::service::common::now;
use crate::{DiameterIdentity, Message, OctetString};

/// About what an entry takes besides its strings and its answer.
const OVERHEAD: usize = 400;

/// For how long, and within how many bytes, requests are remembered.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DuplicateLimits {
    pub(crate) time: Duration,
    pub(crate) bytes: usize,
}

pub(super) struct Duplicates {
    limits: DuplicateLimits,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    entries: HashMap<Arc<Key>, Entry>,
    /// Oldest first, with the time at which each is forgotten.
    order: VecDeque<(Instant, Arc<Key>)>,
    bytes: usize,
}

struct Entry {
    slot: Arc<Slot>,
    /// 0 until the answer is known.
    answer_length: usize,
}

/// The RFC needs only the first two fields. The others keep a client that restarts and reuses its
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

pub(super) enum DuplicateLookup {
    First(FirstRequest),
    Duplicate(Arc<Slot>),
}

/// A request that has not come before, and whose duplicates wait for its answer.
pub(super) struct FirstRequest {
    duplicates: Arc<Duplicates>,
    slot: Arc<Slot>,
}

impl Duplicates {
    pub(super) fn new(limits: DuplicateLimits) -> Self {
        Self { limits, table: Mutex::default() }
    }

    /// Remembers a request, or finds its first copy. One without a readable Origin-Host gives `None`.
    pub(super) fn look_up(self: &Arc<Self>, request: &Message) -> Option<DuplicateLookup> {
        let session_id = request.avps.iter().find(|avp| avp.is::<avp::SessionId>());
        let key = Key {
            origin_host: request.avps.get::<avp::OriginHost>().ok()??,
            end_to_end_id: request.header.end_to_end_id,
            command_code: request.header.command_code,
            session_id: session_id.map(|avp| avp.data().into()),
        };
        let now = now();
        let mut table = self.table.lock();
        table.forget(|table, expiry| expiry <= now || table.bytes > self.limits.bytes);
        if let Some(entry) = table.entries.get(&key) {
            return Some(DuplicateLookup::Duplicate(entry.slot.clone()));
        }
        let slot = Arc::new(Slot { key: Arc::new(key), answer: SetOnce::new() });
        table.bytes += slot.key.estimated_size();
        table.entries.insert(slot.key.clone(), Entry { slot: slot.clone(), answer_length: 0 });
        table.order.push_back((later(now, self.limits.time), slot.key.clone()));
        Some(DuplicateLookup::First(FirstRequest { duplicates: self.clone(), slot }))
    }
}

impl FirstRequest {
    /// Gives the answer to the duplicates that wait, and keeps it unless trying again makes sense:
    /// after a protocol error, or no answer.
    pub(super) fn complete(self, answer: Option<&Message>) {
        let Self { duplicates, slot } = self;
        let mut table = duplicates.table.lock();
        let _ = slot.answer.set(answer.cloned());
        let is_ours = |entry: &&mut Entry| Arc::ptr_eq(&entry.slot, &slot);
        let Some(entry) = table.entries.get_mut(&slot.key).filter(is_ours) else { return };
        match answer.filter(|answer| !answer.header.error) {
            Some(answer) => {
                entry.answer_length = answer.length();
                table.bytes += answer.length();
            }
            None => _ = table.entries.remove(&slot.key),
        }
    }
}

impl Slot {
    pub(super) async fn answer(&self) -> Option<Message> {
        self.answer.wait().await.clone()
    }
}

impl Key {
    fn estimated_size(&self) -> usize {
        OVERHEAD
            + self.origin_host.as_str().len()
            + self.session_id.as_ref().map_or(0, |id| id.len())
    }
}

impl Table {
    fn forget(&mut self, is_due: impl Fn(&Self, Instant) -> bool) {
        while self.order.front().is_some_and(|(expiry, _)| is_due(self, *expiry))
            && let Some((_, key)) = self.order.pop_front()
        {
            self.bytes -= key.estimated_size();
            // The same request may have come again since, as a new entry.
            if self.entries.get(&key).is_some_and(|entry| Arc::ptr_eq(&entry.slot.key, &key)) {
                self.bytes -= self.entries.remove(&key).map_or(0, |entry| entry.answer_length);
            }
        }
    }
}
