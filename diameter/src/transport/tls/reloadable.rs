//! A value that was read from files, and can be read again.

use std::io;
use std::sync::Arc;

use parking_lot::RwLock;

type Read<T> = Box<dyn Fn() -> io::Result<T> + Send + Sync>;

/// Puts a value that has been read again into force.
pub(super) type Commit<'a> = Box<dyn FnOnce() + 'a>;

pub(super) struct Reloadable<T> {
    current: RwLock<Arc<T>>,
    /// `None` for a value that was given in memory.
    read: Option<Read<T>>,
}

impl<T> Reloadable<T> {
    /// A value that no reload changes.
    pub(super) fn fixed(value: T) -> Arc<Self> {
        Arc::new(Self { current: RwLock::new(Arc::new(value)), read: None })
    }

    /// Calls `read` now, and again for each reload.
    pub(super) fn load(
        read: impl Fn() -> io::Result<T> + Send + Sync + 'static,
    ) -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { current: RwLock::new(Arc::new(read()?)), read: Some(Box::new(read)) }))
    }

    pub(super) fn get(&self) -> Arc<T> {
        self.current.read().clone()
    }

    /// Reads the value again. Nothing changes until the result is called, so that several values can
    /// be replaced together or not at all.
    pub(super) fn reload(&self) -> io::Result<Commit<'_>> {
        let value = match &self.read {
            Some(read) => Arc::new(read()?),
            None => self.get(),
        };
        Ok(Box::new(move || *self.current.write() = value))
    }
}
