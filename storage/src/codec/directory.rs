//! A directory: the inner node of a run.

use std::cell::Cell;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Block, Item};
use crate::bytes::{Reader, put_varint};
use crate::id::{pack, unpack};
use crate::{Error, Result};

/// A pointer to a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    /// The last tuple under the node, packed.
    pub last: u128,
    /// Names this version of the node; a rewritten node gets a new stamp.
    pub stamp: u64,
    /// The number of tuples under the node.
    pub count: u64,
}

/// The top node of a run. Level 0 is a block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Root {
    pub level: u8,
    pub entry: Entry,
}

impl Entry {
    pub fn write(&self, out: &mut Vec<u8>) {
        for value in unpack(self.last).map(u64::from).into_iter().chain([self.stamp, self.count]) {
            put_varint(out, value);
        }
    }

    pub fn read(input: &mut Reader<'_>) -> Result<Self> {
        let last = pack([input.id()?, input.id()?, input.id()?, input.id()?]);
        Ok(Self { last, stamp: input.varint()?, count: input.varint()? })
    }
}

impl Item for Entry {
    // Small in this crate's own tests, so that they reach several levels.
    const CAPACITY: usize = if cfg!(test) { 4 } else { 128 };

    fn encode(entries: &[Self], out: &mut Vec<u8>) -> (u128, u64) {
        entries.iter().for_each(|entry| entry.write(out));
        (entries[entries.len() - 1].last, entries.iter().map(|entry| entry.count).sum())
    }
}

/// A decoded directory.
pub(crate) struct Directory {
    pub stamp: u64,
    pub entries: Vec<Entry>,
    /// For each entry, the tuples under it and those before it.
    pub ends: Vec<u64>,
    /// The first two ids of each entry's last tuple, which take a quarter of the cache lines.
    heads: Vec<u64>,
    /// Its children, which are of one of these kinds.
    pub blocks: Shortcuts<Block>,
    pub directories: Shortcuts<Directory>,
}

fn head(tuple: u128) -> u64 {
    (tuple >> 64) as u64
}

impl Directory {
    pub(crate) fn decode(input: &mut Reader<'_>, parent: &Entry) -> Result<Self> {
        let (mut entries, mut ends, mut total) = (Vec::new(), Vec::new(), 0_u64);
        while !input.is_empty() {
            let entry = Entry::read(input)?;
            total = total.saturating_add(entry.count);
            entries.push(entry);
            ends.push(total);
        }
        if total != parent.count || entries.last().map(|entry| entry.last) != Some(parent.last) {
            return Err(Error::damaged("a directory disagrees with its parent"));
        }
        let heads = entries.iter().map(|entry| head(entry.last)).collect();
        let (blocks, directories) = (Shortcuts::new(entries.len()), Shortcuts::new(entries.len()));
        Ok(Self { stamp: parent.stamp, entries, ends, heads, blocks, directories })
    }

    /// The number of entries that end before `target`.
    #[inline]
    pub fn before(&self, target: u128) -> usize {
        // Counting lets the processor fetch all the lines at once, where bisecting waits for each.
        let is_less = |own: &&u64| **own < head(target);
        let start = 8 * self.heads.iter().skip(7).step_by(8).filter(is_less).count();
        let start = start + self.heads[start..].iter().take(8).filter(is_less).count();
        if self.heads.get(start) != Some(&head(target)) {
            return start;
        }
        start + self.entries[start..].partition_point(|entry| entry.last < target)
    }

    pub fn bytes(&self) -> usize {
        self.entries.capacity() * (size_of::<Entry>() + 48)
    }
}

/// The ways to a directory's children, for as long as the cache holds those. Finding a node by its
/// stamp would cost a random seek a third of its time.
pub(crate) struct Shortcuts<T>(Vec<Mutex<Weak<T>>>);

impl<T> Shortcuts<T> {
    fn new(len: usize) -> Self {
        Self((0..len).map(|_| Mutex::default()).collect())
    }

    /// One child, which `read` gets through the cache. The cache must hear of some uses, or it
    /// would take the busiest nodes for idle.
    #[inline]
    pub fn get(&self, index: usize, read: impl FnOnce() -> Result<Arc<T>>) -> Result<Arc<T>> {
        thread_local!(static USES: Cell<u32> = const { Cell::new(0) });
        if !USES.replace(USES.get().wrapping_add(1)).is_multiple_of(17)
            && let Some(child) = self.0[index].lock().upgrade()
        {
            return Ok(child);
        }
        read().inspect(|child| *self.0[index].lock() = Arc::downgrade(child))
    }
}
