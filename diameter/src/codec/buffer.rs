//! Byte buffers that are reused.
//!
//! Each message owns a copy of its bytes, so keeping one never pins a connection's read buffer.
//! Reuse makes that copy free of allocation.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

/// A thread holds at most `MOST_SPARES * LARGEST_SPARE` bytes: 4 MiB.
const MOST_SPARES: usize = 1024;
const LARGEST_SPARE: usize = 4096;
/// Holds most messages without growing.
pub(super) const USUAL_LENGTH: usize = 768;

thread_local! {
    static SPARES: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Buffer(Vec<u8>);

impl Buffer {
    pub(crate) const fn new() -> Self {
        Self(Vec::new())
    }

    /// An empty buffer with room for a whole message.
    #[inline]
    pub(crate) fn spare() -> Vec<u8> {
        let spare = SPARES.try_with(|spares| spares.borrow_mut().pop()).ok().flatten();
        spare.unwrap_or_else(|| Vec::with_capacity(USUAL_LENGTH))
    }

    fn recycle(&mut self) {
        let mut bytes = std::mem::take(&mut self.0);
        bytes.clear();
        // The thread may be ending, and then the buffer is simply freed.
        let _ = SPARES.try_with(|spares| {
            let mut spares = spares.borrow_mut();
            if spares.len() < MOST_SPARES {
                spares.push(bytes);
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
        if (USUAL_LENGTH..=LARGEST_SPARE).contains(&self.0.capacity()) {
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
