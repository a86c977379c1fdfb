//! When posting lists last changed, so that a commit costs the cache only the lists that it touches.

use std::sync::atomic::{AtomicU64, Ordering};

const SLOTS: usize = 4096;

/// For each hash of a name, the last commit that changed such a list. A commit is noted before any
/// reader can see it, and the lock that hands out its view orders the two.
pub(crate) struct ListChanges(Box<[AtomicU64]>);

impl ListChanges {
    pub fn new() -> Self {
        Self((0..SLOTS).map(|_| AtomicU64::new(0)).collect())
    }

    fn slot(&self, name: &[u8]) -> &AtomicU64 {
        &self.0[xxhash_rust::xxh3::xxh3_64(name) as usize % SLOTS]
    }

    /// Notes a write to a piece, whose key is its list's name and two more bytes.
    pub fn note(&self, key: &[u8], commit: u64) {
        self.slot(&key[..key.len().saturating_sub(2)]).fetch_max(commit, Ordering::Relaxed);
    }

    pub fn note_all(&self, commit: u64) {
        self.0.iter().for_each(|slot| _ = slot.fetch_max(commit, Ordering::Relaxed));
    }

    /// Whether a list is sure to be the same at two commits.
    pub fn is_same(&self, name: &[u8], one: u64, other: u64) -> bool {
        one == other || self.slot(name).load(Ordering::Relaxed) <= one.min(other)
    }
}
