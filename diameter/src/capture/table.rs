//! The state of many flows, in bounded memory.

use std::collections::HashMap;
use std::hash::Hash;

use super::Found;

const MOST_ENTRIES: usize = 1 << 14;
/// Room for two messages of the greatest length.
const MOST_MEMORY: usize = 64 << 20;
/// Memory is counted after this much traffic.
const SWEEP_EVERY: usize = 8 << 20;

/// What is kept about one flow.
pub(super) trait State: Default {
    fn memory(&self) -> usize;

    /// Whether it is known to carry Diameter, and so is the last to be forgotten.
    fn is_diameter(&self) -> bool;

    /// Yields what it holds, since no more will come.
    fn flush(&mut self, found: &mut Found);
}

/// When full, it forgets the flows that have been quiet the longest.
pub(super) struct Table<K, S> {
    /// Each with the tick of its last use.
    entries: HashMap<K, (u64, S)>,
    tick: u64,
    traffic: usize,
}

impl<K: Copy + Eq + Hash, S: State> Table<K, S> {
    /// The state that is about to take `size` more bytes.
    pub(super) fn entry(&mut self, key: K, size: usize, found: &mut Found) -> &mut S {
        // Holding a piece costs more than its bytes.
        self.traffic += size + 256;
        if self.traffic > SWEEP_EVERY || self.entries.len() > MOST_ENTRIES {
            self.traffic = 0;
            self.keep(MOST_ENTRIES * 3 / 4, found);
        }
        self.tick += 1;
        let entry = self.entries.entry(key).or_default();
        entry.0 = self.tick;
        &mut entry.1
    }

    pub(super) fn get(&mut self, key: &K) -> Option<&mut S> {
        self.entries.get_mut(key).map(|entry| &mut entry.1)
    }

    pub(super) fn remove(&mut self, key: &K) {
        self.entries.remove(key);
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.keep(0, found);
    }

    fn keep(&mut self, most: usize, found: &mut Found) {
        let mut memory: usize = self.entries.values().map(|entry| entry.1.memory()).sum();
        if self.entries.len() <= most && memory <= MOST_MEMORY {
            return;
        }
        let mut keys: Vec<_> = self
            .entries
            .iter()
            .map(|(key, entry)| ((entry.1.is_diameter(), entry.0), *key))
            .collect();
        keys.sort_unstable_by_key(|key| key.0);
        for (_, key) in keys {
            if self.entries.len() <= most && memory <= MOST_MEMORY {
                break;
            }
            if let Some((_, mut state)) = self.entries.remove(&key) {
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
