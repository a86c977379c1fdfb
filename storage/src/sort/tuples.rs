//! Sorting tuples.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::path::{Path, PathBuf};

use super::{Segment, SegmentReader, Spill};
use crate::id::{pack, unpack};
use crate::{Result, Tuple};

/// Sorts any number of tuples and drops the repeats. It touches the disk only past its budget.
pub struct TupleSorter {
    buffer: Vec<u128>,
    capacity: usize,
    folder: PathBuf,
    spill: Option<Spill>,
    segments: Vec<Segment>,
}

impl TupleSorter {
    /// A sorter that keeps `budget` bytes in memory and the rest in `folder`.
    pub fn new(folder: &Path, budget: usize) -> Self {
        let capacity = (budget / 16).max(1024);
        Self {
            buffer: Vec::new(),
            capacity,
            folder: folder.to_owned(),
            spill: None,
            segments: Vec::new(),
        }
    }

    /// Makes room for `tuples`, as far as the budget goes.
    pub fn reserve(&mut self, tuples: u64) {
        self.buffer.reserve_exact(tuples.min(self.capacity as u64) as usize);
    }

    /// Adds a tuple.
    #[inline]
    pub fn push(&mut self, tuple: Tuple) -> Result<()> {
        if self.buffer.len() == self.buffer.capacity() {
            self.make_room()?;
        }
        self.buffer.push(pack(tuple));
        Ok(())
    }

    fn make_room(&mut self) -> Result<()> {
        let len = self.buffer.len();
        // Growing holds the old buffer and the new one for a moment.
        if len.max(512) * 3 <= self.capacity {
            self.buffer.reserve_exact(len.max(512));
            return Ok(());
        }
        if len > 0 {
            self.spill()?;
        }
        if self.buffer.capacity() < self.capacity {
            self.buffer = Vec::new();
            self.buffer.reserve_exact(self.capacity);
        }
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        self.buffer.sort_unstable();
        self.buffer.dedup();
        let spill = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(Spill::new(&self.folder)?),
        };
        self.buffer.drain(..).try_for_each(|tuple| spill.push_tuple(unpack(tuple)))?;
        self.segments.push(spill.end_segment()?);
        Ok(())
    }

    /// The distinct tuples, in order.
    pub fn finish(mut self) -> Result<SortedTuples> {
        self.buffer.sort_unstable();
        let mut readers: Vec<SegmentReader> = self.segments.iter().map(Segment::reader).collect();
        let mut heads = BinaryHeap::new();
        for (index, reader) in readers.iter_mut().enumerate() {
            heads.extend(reader.next_tuple()?.map(|tuple| Reverse((pack(tuple), index))));
        }
        Ok(SortedTuples { memory: self.buffer.into_iter(), readers, heads, last: None })
    }
}

/// The output of a [`TupleSorter`].
pub struct SortedTuples {
    memory: std::vec::IntoIter<u128>,
    readers: Vec<SegmentReader>,
    heads: BinaryHeap<Reverse<(u128, usize)>>,
    last: Option<u128>,
}

impl SortedTuples {
    /// The next tuple.
    #[inline]
    pub fn next_tuple(&mut self) -> Result<Option<Tuple>> {
        loop {
            let held = self.memory.as_slice().first();
            let next = match self.heads.peek_mut() {
                Some(mut head) if held.is_none_or(|held| head.0.0 < *held) => {
                    let Reverse((tuple, index)) = *head;
                    match self.readers[index].next_tuple()? {
                        Some(next) => head.0.0 = pack(next),
                        None => drop(PeekMut::pop(head)),
                    }
                    Some(tuple)
                }
                _ => self.memory.next(),
            };
            if next.is_none() || next != self.last {
                self.last = next;
                return Ok(next.map(unpack));
            }
        }
    }
}
