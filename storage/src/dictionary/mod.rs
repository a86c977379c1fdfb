//! The dictionary: terms to ids and back.
//!
//! Id to term is a block lookup. Term to id has two parts. A bulk build numbers terms in key
//! order, so those need only one separator for each block; a term added later gets the next free
//! id and an entry under its hash.

mod build;
mod check;
mod intern;
pub mod term;

use std::ops::Range;
use std::sync::Arc;

use byteorder::{BigEndian, ByteOrder};

pub use build::DictionaryBuilder;

use crate::codec::terms::{self as block, APART, BLOCK_TERMS, TermBlock};
use crate::view::{CacheKey, Cached};
use crate::{Error, Family, Id, Result, View};

const SEPARATOR: u8 = b's';

fn numbered(tag: u8, number: Id) -> [u8; 5] {
    let mut key = [tag; 5];
    BigEndian::write_u32(&mut key[1..], number);
    key
}

fn block_key(number: Id) -> [u8; 5] {
    numbered(b'b', number)
}

fn apart_key(id: Id) -> [u8; 5] {
    numbered(b'l', id)
}

fn hash_key(key: &str) -> [u8; 9] {
    let mut hashed = [b'h'; 9];
    BigEndian::write_u64(&mut hashed[1..], xxhash_rust::xxh3::xxh3_64(key.as_bytes()));
    hashed
}

fn ids_in(bytes: &[u8]) -> Vec<Id> {
    bytes.chunks_exact(4).map(BigEndian::read_u32).collect()
}

impl View {
    /// A reader of terms by id.
    pub fn terms(&self) -> TermReader {
        TermReader { view: self.clone(), recent: vec![None; 8], misses: 0, last: 0, apart: None }
    }

    /// The id of the term with this key, if the dictionary has it.
    pub fn id_of(&self, key: &str) -> Result<Option<Id>> {
        let mut terms = self.terms();
        let (id, found) = self.sorted_bound(key.as_bytes(), &mut terms)?;
        if found {
            return Ok(Some(id));
        }
        if self.id_end() > self.sorted_end() {
            let ids = self.get(Family::TermIds, &hash_key(key), |bytes| Ok(ids_in(bytes)))?;
            for id in ids.into_iter().flatten() {
                if terms.key(id)? == key {
                    return Ok(Some(id));
                }
            }
        }
        Ok(None)
    }

    /// Ids below this ascend with their keys.
    #[inline]
    pub fn sorted_end(&self) -> Id {
        self.0.state.ids.sorted_end
    }

    /// The ids below [`Self::sorted_end`] whose keys start with `prefix`.
    pub fn sorted_range(&self, prefix: &str) -> Result<Range<Id>> {
        let mut terms = self.terms();
        let past = [prefix.as_bytes(), &[0xFF]].concat();
        Ok(self.sorted_bound(prefix.as_bytes(), &mut terms)?.0
            ..self.sorted_bound(&past, &mut terms)?.0)
    }

    /// Where `key` falls among the sorted ids, and whether it is there.
    fn sorted_bound(&self, key: &[u8], terms: &mut TermReader) -> Result<(Id, bool)> {
        // A block's separator is greater than its keys, and not greater than any later key.
        let scan = self.scan(Family::TermIds, &[&[SEPARATOR], key, &[0]].concat())?;
        let Some(&[first, end]) = scan.entry().map(|(_, value)| ids_in(value)).as_deref() else {
            return Ok((self.sorted_end(), false));
        };
        let (mut low, mut high) = (first, end);
        while low < high {
            let middle = low + (high - low) / 2;
            match terms.key(middle)?.as_bytes().cmp(key) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => return Ok((middle, true)),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        Ok((low, false))
    }

    /// The block that holds `id`, at least as far as that id.
    fn term_block(&self, id: Id) -> Result<Arc<TermBlock>> {
        let (number, index) = (id / BLOCK_TERMS, (id % BLOCK_TERMS) as usize);
        let (cache, key) = (&self.0.generation.cache, block_key(number));
        // An edit may be dropped and its ids given to other terms, so its blocks stay its own.
        let shared = !self.0.writes[Family::Terms as usize].contains_key(&key[..]);
        if shared
            && let Some(Cached::Terms(block)) = cache.get(&CacheKey::Terms(number))
            && index < block.len()
        {
            return Ok(block);
        }
        let block =
            self.get(Family::Terms, &key, TermBlock::decode)?.filter(|block| index < block.len());
        let block = Arc::new(block.ok_or_else(|| Error::damaged(format!("term {id} is missing")))?);
        if shared {
            cache.insert(CacheKey::Terms(number), Cached::Terms(block.clone()));
        }
        Ok(block)
    }
}

const MOST_RECENT: usize = 4096;

/// Reads terms by id, keeping hold of the blocks that it used last.
pub struct TermReader {
    view: View,
    /// By the low bits of their numbers. It grows while it keeps missing.
    recent: Vec<Option<(Id, Arc<TermBlock>)>>,
    misses: usize,
    last: Id,
    apart: Option<(Id, String)>,
}

impl TermReader {
    /// The key of `id`.
    #[inline]
    pub fn key(&mut self, id: Id) -> Result<&str> {
        let (number, index) = (id / BLOCK_TERMS, (id % BLOCK_TERMS) as usize);
        if self.misses > 2 * self.recent.len() && self.recent.len() < MOST_RECENT {
            self.recent = vec![None; 8 * self.recent.len()];
        }
        let place = number as usize & (self.recent.len() - 1);
        let slot = &mut self.recent[place];
        slot.take_if(|(held, block)| *held != number || index >= block.len());
        let (_, block) = match slot {
            Some(held) => held,
            None => {
                let block = self.view.term_block(id)?;
                // Blocks of long texts would pin too much, and a pass in order comes back to none.
                self.misses += usize::from(block.bytes() < 16 << 10 && number != self.last + 1);
                self.last = number;
                slot.insert((number, block))
            }
        };
        match block.key(index) {
            APART => read_apart(&self.view, id, &mut self.apart),
            key => Ok(key),
        }
    }

    /// The term that `id` stands for.
    pub fn term(&mut self, id: Id) -> Result<oxrdf::Term> {
        Ok(term::from_key(self.key(id)?).into_owned())
    }
}

#[cold]
fn read_apart<'a>(view: &View, id: Id, held: &'a mut Option<(Id, String)>) -> Result<&'a str> {
    if held.as_ref().is_none_or(|(held, _)| *held != id) {
        let bytes = view.get(Family::Terms, &apart_key(id), block::decompress)?;
        let key = bytes.and_then(|bytes| String::from_utf8(bytes).ok());
        *held = Some((id, key.ok_or_else(|| Error::damaged(format!("term {id} is missing")))?));
    }
    Ok(held.as_ref().map_or("", |(_, key)| key))
}
