//! IP reassembly.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use super::table::{State, Table};
use super::{CaptureError, Found, Stamp};
use crate::codec::DEFAULT_PORT;

/// Identifications come round again, so older fragments belong to another datagram (RFC 8200 section 4.5).
const LIFETIME: Duration = Duration::from_secs(60);

/// Source, destination, protocol and identification.
pub(super) type Key = (IpAddr, IpAddr, u8, u32);

#[derive(Default)]
pub(super) struct Fragments(Table<Key, Datagram>);

#[derive(Default)]
struct Datagram {
    pieces: BTreeMap<usize, Vec<u8>>,
    length: Option<usize>,
    stamp: Option<Stamp>,
}

impl Fragments {
    /// The whole payload, if this fragment completes it.
    pub(super) fn add(
        &mut self,
        key: Key,
        offset: usize,
        is_last: bool,
        data: &[u8],
        stamp: Stamp,
        found: &mut Found,
    ) -> Option<Vec<u8>> {
        let datagram = self.0.entry(key, data.len(), found);
        let age = datagram.stamp.and_then(|last| stamp.time?.duration_since(last.time?).ok());
        let clashes = |old: &Vec<u8>| old.iter().zip(data).any(|(old, new)| old != new);
        if age.is_some_and(|age| age > LIFETIME)
            || datagram.pieces.get(&offset).is_some_and(clashes)
        {
            std::mem::take(datagram).flush(found);
        }
        datagram.stamp = Some(stamp);
        let piece = datagram.pieces.entry(offset).or_default();
        if piece.len() < data.len() {
            *piece = data.to_vec();
        }
        if is_last {
            datagram.length = Some(offset + data.len());
        }
        let length = datagram.length?;
        let mut whole = Vec::new();
        for (offset, piece) in &datagram.pieces {
            whole.extend_from_slice(
                piece.get(whole.len().checked_sub(*offset)?..).unwrap_or_default(),
            );
        }
        whole.truncate(length);
        self.0.remove(&key);
        Some(whole)
    }

    pub(super) fn flush(&mut self, found: &mut Found) {
        self.0.flush(found);
    }
}

impl State for Datagram {
    fn memory(&self) -> usize {
        self.pieces.values().map(|piece| piece.len() + 64).sum()
    }

    /// By the ports, with which both TCP and SCTP start.
    fn is_diameter(&self) -> bool {
        let ports = self.pieces.get(&0).and_then(|piece| piece.first_chunk::<4>());
        ports.is_some_and(|ports| ports.as_chunks().0.contains(&DEFAULT_PORT.to_be_bytes()))
    }

    fn flush(&mut self, found: &mut Found) {
        if let Some(stamp) = self.stamp.filter(|_| self.is_diameter()) {
            found.push_back(Err(CaptureError::gap(
                stamp,
                "the capture lacks fragments of an IP packet",
            )));
        }
    }
}
