//! Temporary files. They have no name, so nothing is left of them however the process ends.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use byteorder::{ByteOrder, LittleEndian};

use crate::{Error, Result, Tuple};

const BUFFER: usize = 64 << 10;

/// One temporary file, written from the start as a series of segments.
pub struct Spill {
    file: Arc<File>,
    pub(super) buffer: Vec<u8>,
    /// The key of the segment's last record.
    pub(super) last_key: Vec<u8>,
    start: u64,
    end: u64,
}

/// A finished part of a [`Spill`]. Any number of readers share its one open file.
#[derive(Clone)]
pub struct Segment {
    file: Arc<File>,
    start: u64,
    end: u64,
}

impl Spill {
    /// Starts a file in `folder`.
    pub fn new(folder: &Path) -> Result<Self> {
        let file = Arc::new(tempfile::tempfile_in(folder).map_err(Error::at(folder))?);
        Ok(Self { file, buffer: Vec::new(), last_key: Vec::new(), start: 0, end: 0 })
    }

    /// Appends a tuple.
    #[inline]
    pub fn push_tuple(&mut self, tuple: Tuple) -> Result<()> {
        self.buffer.extend_from_slice(tuple.map(u32::to_le_bytes).as_flattened());
        self.write_if_full()
    }

    #[inline]
    pub(super) fn write_if_full(&mut self) -> Result<()> {
        if self.buffer.len() >= 4 * BUFFER { self.write() } else { Ok(()) }
    }

    fn write(&mut self) -> Result<()> {
        self.file.write_all_at(&self.buffer, self.end)?;
        self.end += self.buffer.len() as u64;
        self.buffer.clear();
        self.buffer.shrink_to(8 * BUFFER);
        Ok(())
    }

    /// Everything appended since the last segment ended.
    pub fn end_segment(&mut self) -> Result<Segment> {
        self.write()?;
        self.last_key = Vec::new();
        let start = std::mem::replace(&mut self.start, self.end);
        Ok(Segment { file: self.file.clone(), start, end: self.end })
    }
}

impl Segment {
    /// A reader from the start.
    pub fn reader(&self) -> SegmentReader {
        SegmentReader { rest: self.clone(), buffer: Vec::new(), at: 0 }
    }
}

/// Reads a segment once, in order.
pub struct SegmentReader {
    rest: Segment,
    buffer: Vec<u8>,
    at: usize,
}

impl SegmentReader {
    /// The unread bytes at hand: at least `len`, unless fewer are left.
    #[inline]
    pub(super) fn peek(&mut self, len: usize) -> Result<&[u8]> {
        if self.buffer.len() - self.at < len && self.rest.start < self.rest.end {
            self.refill(len)?;
        }
        Ok(&self.buffer[self.at..])
    }

    #[inline]
    pub(super) fn consume(&mut self, len: usize) {
        self.at += len;
    }

    fn refill(&mut self, len: usize) -> Result<()> {
        self.buffer.drain(..self.at);
        self.buffer.shrink_to(2 * BUFFER);
        self.at = 0;
        let (kept, more) =
            (self.buffer.len(), (len.max(BUFFER) as u64).min(self.rest.end - self.rest.start));
        self.buffer.resize(kept + more as usize, 0);
        self.rest.file.read_exact_at(&mut self.buffer[kept..], self.rest.start)?;
        self.rest.start += more;
        Ok(())
    }

    /// The next of the tuples that [`Spill::push_tuple`] wrote.
    #[inline]
    pub fn next_tuple(&mut self) -> Result<Option<Tuple>> {
        let Some(bytes) = self.peek(16)?.first_chunk::<16>() else { return Ok(None) };
        let mut tuple = [0; 4];
        LittleEndian::read_u32_into(bytes, &mut tuple);
        self.consume(16);
        Ok(Some(tuple))
    }
}
