//! A dictionary block: the keys of 128 consecutive ids, front-coded and then compressed.

use std::cell::RefCell;

use zstd::bulk::{Compressor, Decompressor};

use crate::bytes::{Reader, put_slice, put_varint, shared_prefix};
use crate::{Error, Id, Result};

pub(crate) const BLOCK_TERMS: Id = 128;
/// A longer key is stored apart, so that reading its neighbours does not decompress it.
pub(crate) const LONGEST_INLINE: usize = 8192;
/// Stands in a block for a key that is stored apart.
pub(crate) const APART: &str = "\x7F";

thread_local! {
    static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::default();
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

pub(crate) fn compress(bytes: &[u8]) -> Result<Vec<u8>> {
    Ok(COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(bytes))?)
}

pub(crate) fn decompress(bytes: &[u8]) -> Result<Vec<u8>> {
    let damaged = || Error::damaged("a dictionary block does not decompress");
    let len = zstd::zstd_safe::get_frame_content_size(bytes).ok().flatten();
    let len = len.and_then(|len| u32::try_from(len).ok()).ok_or_else(damaged)?;
    DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(bytes, len as usize)).map_err(|_| damaged())
}

/// A decoded block.
#[derive(Clone, Default)]
pub(crate) struct TermBlock {
    text: String,
    ends: Vec<u32>,
}

impl TermBlock {
    pub fn bytes(&self) -> usize {
        self.text.capacity() + self.ends.capacity() * 4
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub(crate) fn key(&self, index: usize) -> &str {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        self.text.get(start as usize..self.ends[index] as usize).unwrap_or("")
    }

    pub(crate) fn push(&mut self, key: &str) {
        self.text.push_str(if key.len() > LONGEST_INLINE { APART } else { key });
        self.ends.push(self.text.len() as u32);
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        // Lengths apart from text: each compresses better among its own kind.
        let (mut lengths, mut suffixes, mut before) = (Vec::new(), Vec::new(), "".as_bytes());
        for key in (0..self.len()).map(|index| self.key(index).as_bytes()) {
            let shared = shared_prefix(before, key);
            put_varint(&mut lengths, shared as u64);
            put_varint(&mut lengths, (key.len() - shared) as u64);
            suffixes.extend_from_slice(&key[shared..]);
            before = key;
        }
        let mut plain = Vec::with_capacity(lengths.len() + suffixes.len() + 8);
        put_varint(&mut plain, self.text.len() as u64);
        put_slice(&mut plain, &lengths);
        plain.extend(suffixes);
        compress(&plain)
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self> {
        let plain = decompress(bytes)?;
        let mut suffixes = Reader(&plain);
        let total = (suffixes.id()? as usize).min(LONGEST_INLINE * BLOCK_TERMS as usize);
        let mut lengths = Reader(suffixes.slice()?);
        let (mut text, mut ends) =
            (Vec::with_capacity(total), Vec::with_capacity(BLOCK_TERMS as usize));
        let mut before = 0;
        while !lengths.is_empty() {
            let (shared, start) = (lengths.id()? as usize, text.len());
            if before + shared > start {
                return Err(Error::damaged("a term shares more than its neighbour has"));
            }
            text.extend_from_within(before..before + shared);
            text.extend_from_slice(suffixes.take(lengths.id()? as usize)?);
            ends.push(text.len() as u32);
            before = start;
        }
        let text = String::from_utf8(text).map_err(|_| Error::damaged("a term is not UTF-8"))?;
        Ok(Self { text, ends })
    }
}
