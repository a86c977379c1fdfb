//! A directory: the inner node of a run.

use super::Item;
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
}

impl Directory {
    pub(super) fn decode(input: &mut Reader<'_>, parent: &Entry) -> Result<Self> {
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
        Ok(Self { stamp: parent.stamp, entries, ends })
    }

    pub fn bytes(&self) -> usize {
        self.entries.capacity() * (size_of::<Entry>() + 8)
    }
}
