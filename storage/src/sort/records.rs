//! Merging segments of records that are sorted by a key of bytes.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::{Segment, SegmentReader, Spill};
use crate::Result;
use crate::bytes::{Reader, put_varint, shared_prefix};

impl Spill {
    /// Appends a record. The keys of one segment must ascend.
    pub fn push_record(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let shared = shared_prefix(&self.last_key, key);
        for len in [shared, key.len() - shared, value.len()] {
            put_varint(&mut self.buffer, len as u64);
        }
        self.buffer.extend_from_slice(&key[shared..]);
        self.buffer.extend_from_slice(value);
        self.last_key.truncate(shared);
        self.last_key.extend_from_slice(&key[shared..]);
        self.write_if_full()
    }
}

/// One record of a merge.
pub struct Record<'a> {
    /// Its key.
    pub key: &'a [u8],
    /// Its value.
    pub value: &'a [u8],
    /// The index of the segment that it came from.
    pub segment: usize,
}

struct Head {
    key: Vec<u8>,
    value: Vec<u8>,
    segment: usize,
    reader: SegmentReader,
}

impl Head {
    fn advance(&mut self) -> Result<bool> {
        let bytes = self.reader.peek(30)?;
        if bytes.is_empty() {
            return Ok(false);
        }
        let mut header = Reader(bytes);
        let [shared, suffix, value] =
            [header.varint()?, header.varint()?, header.varint()?].map(|len| len as usize);
        let header_len = bytes.len() - header.0.len();
        self.reader.consume(header_len);
        let mut body = Reader(self.reader.peek(suffix + value)?);
        self.key.truncate(shared);
        self.key.extend_from_slice(body.take(suffix)?);
        body.take(value)?.clone_into(&mut self.value);
        self.reader.consume(suffix + value);
        Ok(true)
    }
}

impl Ord for Head {
    fn cmp(&self, other: &Self) -> Ordering {
        (&other.key, other.segment).cmp(&(&self.key, self.segment))
    }
}

impl PartialOrd for Head {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head {}

/// Yields the records of several segments by key, and for equal keys by segment.
pub struct RecordMerge {
    heads: BinaryHeap<Box<Head>>,
    started: bool,
}

impl RecordMerge {
    /// Starts before the first record.
    pub fn new(segments: &[Segment]) -> Result<Self> {
        let mut heads = BinaryHeap::new();
        for (segment, source) in segments.iter().enumerate() {
            let mut head =
                Head { key: Vec::new(), value: Vec::new(), segment, reader: source.reader() };
            if head.advance()? {
                heads.push(Box::new(head));
            }
        }
        Ok(Self { heads, started: false })
    }

    /// The next record.
    pub fn next_record(&mut self) -> Result<Option<Record<'_>>> {
        if std::mem::replace(&mut self.started, true)
            && let Some(mut head) = self.heads.peek_mut()
            && !head.advance()?
        {
            PeekMut::pop(head);
        }
        Ok(self.heads.peek().map(|head| Record {
            key: &head.key,
            value: &head.value,
            segment: head.segment,
        }))
    }
}
