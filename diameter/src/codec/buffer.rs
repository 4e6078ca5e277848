//! Byte buffers that are reused.
//!
//! Each message owns a copy of its bytes, so keeping one never pins a connection's read buffer.
//! Each thread keeps a pool of dropped buffers, so that the copy needs no allocation.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

/// With the capacity below, this limits the pool of a thread to 4 MiB.
const MAX_POOLED_BUFFERS: usize = 1024;
/// A larger buffer is freed, so that one large message does not keep its memory in use.
const MAX_POOLED_CAPACITY: usize = 4096;
/// A typical request, such as a credit-control update of about 550 bytes, fits without growing.
pub(super) const INITIAL_CAPACITY: usize = 768;

thread_local! {
    static POOL: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Buffer(Vec<u8>);

impl Buffer {
    pub(crate) const fn new() -> Self {
        Self(Vec::new())
    }

    /// An empty buffer with room for a whole message.
    #[inline]
    pub(crate) fn from_pool() -> Vec<u8> {
        let pooled = POOL.try_with(|pool| pool.borrow_mut().pop()).ok().flatten();
        pooled.unwrap_or_else(|| Vec::with_capacity(INITIAL_CAPACITY))
    }

    fn recycle(&mut self) {
        let mut bytes = std::mem::take(&mut self.0);
        bytes.clear();
        // The thread may be ending, and then the buffer is simply freed.
        let _ = POOL.try_with(|pool| {
            let mut pool = pool.borrow_mut();
            if pool.len() < MAX_POOLED_BUFFERS {
                pool.push(bytes);
            }
        });
    }
}

impl From<Vec<u8>> for Buffer {
    #[inline]
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl Drop for Buffer {
    #[inline]
    fn drop(&mut self) {
        if (INITIAL_CAPACITY..=MAX_POOLED_CAPACITY).contains(&self.0.capacity()) {
            self.recycle();
        }
    }
}

impl Deref for Buffer {
    type Target = Vec<u8>;

    #[inline]
    fn deref(&self) -> &Vec<u8> {
        &self.0
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }
}
