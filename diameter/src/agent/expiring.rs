//! A map with a maximum size, whose entries expire. It holds what peers tell us.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tokio::time::Instant;

pub(super) struct Expiring<K, V> {
    /// Lets readers skip the lock while there are no entries.
    is_empty: AtomicBool,
    entries: Mutex<Entries<K, V>>,
}

pub(super) struct Entries<K, V> {
    capacity: usize,
    values: HashMap<K, (Deadline, V)>,
    deadlines: BTreeMap<Deadline, K>,
    inserted: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Deadline {
    time: Instant,
    /// Tells entries apart that expire at the same time.
    serial: u64,
}

impl<K: Clone + Eq + Hash, V> Expiring<K, V> {
    pub(super) fn new(capacity: usize) -> Self {
        let entries =
            Entries { capacity, values: HashMap::new(), deadlines: BTreeMap::new(), inserted: 0 };
        Self { is_empty: AtomicBool::new(true), entries: Mutex::new(entries) }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.is_empty.load(Ordering::Relaxed)
    }

    /// Gives `action` the entries that have not expired, and the time.
    pub(super) fn with<T>(&self, action: impl FnOnce(&mut Entries<K, V>, Instant) -> T) -> T {
        let mut entries = self.entries.lock();
        let now = Instant::now();
        while entries.deadlines.first_key_value().is_some_and(|(deadline, _)| deadline.time <= now)
        {
            entries.remove_first();
        }
        let result = action(&mut entries, now);
        self.is_empty.store(entries.values.is_empty(), Ordering::Relaxed);
        result
    }
}

impl<K: Clone + Eq + Hash, V> Entries<K, V> {
    pub(super) fn get(&mut self, key: &K) -> Option<&mut V> {
        self.values.get_mut(key).map(|(_, value)| value)
    }

    /// Inserts an entry. If the map is full, the entry that would expire next is removed first.
    pub(super) fn insert(&mut self, key: K, value: V, expiry: Instant) {
        self.remove(&key);
        if self.values.len() >= self.capacity {
            self.remove_first();
        }
        if self.capacity > 0 {
            self.inserted += 1;
            let deadline = Deadline { time: expiry, serial: self.inserted };
            self.deadlines.insert(deadline, key.clone());
            self.values.insert(key, (deadline, value));
        }
    }

    pub(super) fn remove(&mut self, key: &K) -> Option<V> {
        let (deadline, value) = self.values.remove(key)?;
        self.deadlines.remove(&deadline);
        Some(value)
    }

    fn remove_first(&mut self) {
        if let Some((_, key)) = self.deadlines.pop_first() {
            self.values.remove(&key);
        }
    }
}
