//! The state of many flows, in bounded memory.

use std::collections::HashMap;
use std::hash::Hash;

use super::Found;

/// Far more than the connections of a Diameter node, which leaves room for other traffic.
const MAX_ENTRIES: usize = 1 << 14;
/// Room for two messages of the greatest length.
const MAX_MEMORY: usize = 64 << 20;
/// Counting memory visits every flow, so it is done only after this many bytes of traffic. They
/// can add an eighth to `MAX_MEMORY`.
const BYTES_BETWEEN_COUNTS: usize = 8 << 20;

/// What is kept about one flow.
pub(super) trait State: Default {
    /// Returns about how many bytes it holds.
    fn memory(&self) -> usize;

    /// Whether it is known to carry Diameter, and so is the last to be forgotten.
    fn is_diameter(&self) -> bool;

    /// Yields what it holds, since no more will come.
    fn flush(&mut self, found: &mut Found);
}

/// The state of each flow. When the table is full, it finishes and forgets the flows that have been
/// quiet the longest.
pub(super) struct Table<K, S> {
    entries: HashMap<K, Entry<S>>,
    /// How often the table has been used.
    tick: u64,
    /// The bytes that were added since memory was last counted.
    traffic: usize,
}

#[derive(Default)]
struct Entry<S> {
    last_used: u64,
    state: S,
}

impl<K: Copy + Eq + Hash, S: State> Table<K, S> {
    /// Returns the state of a flow that is about to take `size` more bytes.
    pub(super) fn entry(&mut self, key: K, size: usize, found: &mut Found) -> &mut S {
        // Holding a piece costs more than its bytes.
        self.traffic += size + 256;
        if self.traffic > BYTES_BETWEEN_COUNTS || self.entries.len() > MAX_ENTRIES {
            self.traffic = 0;
            self.shrink_to(MAX_ENTRIES * 3 / 4, found);
        }
        self.tick += 1;
        let entry = self.entries.entry(key).or_default();
        entry.last_used = self.tick;
        &mut entry.state
    }

    pub(super) fn get(&mut self, key: &K) -> Option<&mut S> {
        self.entries.get_mut(key).map(|entry| &mut entry.state)
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.shrink_to(0, found);
    }

    /// Finishes flows until at most `limit` are left, and their memory is within its bound.
    fn shrink_to(&mut self, limit: usize, found: &mut Found) {
        let mut memory: usize = self.entries.values().map(|entry| entry.state.memory()).sum();
        if self.entries.len() <= limit && memory <= MAX_MEMORY {
            return;
        }
        let mut keys: Vec<_> = self
            .entries
            .iter()
            .map(|(key, entry)| ((entry.state.is_diameter(), entry.last_used), *key))
            .collect();
        keys.sort_unstable_by_key(|key| key.0);
        for (_, key) in keys {
            if self.entries.len() <= limit && memory <= MAX_MEMORY {
                break;
            }
            if let Some(Entry { mut state, .. }) = self.entries.remove(&key) {
                memory -= state.memory();
                state.flush(found);
            }
        }
    }
}

impl<K, S> Default for Table<K, S> {
    fn default() -> Self {
        Self { entries: HashMap::new(), tick: 0, traffic: 0 }
    }
}
